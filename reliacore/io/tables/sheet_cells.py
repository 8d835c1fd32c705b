"""Turns a cell of a workbook into the text that it shows, but with all its digits."""

import re
from datetime import time, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from reliacore.io.text.decoding import plain_characters
from reliacore.io.text.numerals import EXACT, HOURS, KILOMETRES

_PIECE = re.compile(r'"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|[_*].|\[[^\]]*\]|General|[Ee][+-]|(?P<bare>.)')


class _Format(NamedTuple):
    power: int  # of ten, by which the value is scaled
    width: int  # to which a whole number is padded with zeros
    unit: str


def cell_text(cell: Any) -> str:
    """The text of a filled cell, with the percent sign, the unit or the leading zeros of its format."""
    value = cell.value
    if type(value) in (int, float):
        power, width, unit = _number_format(cell.number_format)
        if power:
            return f"{Decimal(repr(value)).scaleb(power, EXACT):f}{unit}"
        return repr(value).removesuffix(".0").zfill(width if isinstance(value, int) else 0) + unit
    if isinstance(value, time):  # what 4:30 becomes when it is typed
        value = timedelta(0, value.second, value.microsecond, minutes=value.minute, hours=value.hour)
    if isinstance(value, timedelta):
        return f"{value.total_seconds() / 3600:.17e} h"
    return plain_characters(str(value)).strip()


def may_be_days(cell: Any) -> bool:
    """Whether a cell looks as pandas writes a timedelta: in days, whose fraction the format ``0`` hides."""
    if type(cell.value) is not float or cell.value % 1 == 0 or not 0 < cell.value < 1e5:
        return False
    seconds = cell.value * 86_400
    return bool(cell.number_format == "0" and abs(seconds - round(seconds)) < 1e-4)


def may_be_whole_days(cell: Any) -> bool:
    """Whether a cell looks as pandas writes a timedelta of whole days. So does a number with no decimals."""
    return type(cell.value) is int and 0 < cell.value < 1e5 and cell.number_format == "0"


@lru_cache
def _number_format(code: str) -> _Format:
    """Read the first section of a format, which is that for positive numbers."""
    digits, words = "", ""
    for piece in _PIECE.finditer(code):
        bare = piece["bare"] or ""
        if bare == ";":
            break
        if piece[0] == "General" or (bare and bare in "0#?.,%"):
            digits, words = digits + piece[0], ""  # only words after the number can be its unit
        else:
            words += piece["quoted"] or piece["escaped"] or bare
    unit = words.strip(" .)")
    if "%" in digits:
        return _Format(2, 0, "%")
    width = 0 if digits.strip("0") else min(len(digits), 40)
    thousands = len(digits) - len(digits.rstrip(","))  # each comma at the end divides by 1000
    if not re.search(r"[^\W\d]|%", unit) or (thousands and unit.lower() not in (*HOURS, *KILOMETRES)):
        return _Format(0, width, "")
    if re.search(r"\[[<>=]", code):
        unit = "in a unit that depends on its size"
    return _Format(-3 * thousands, width, unit if unit == "%" else f" {unit}")
