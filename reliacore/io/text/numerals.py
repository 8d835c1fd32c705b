"""Numbers as people write them: decimal commas, grouped digits, percent signs and units."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from decimal import Context, Decimal

from reliacore.network.probabilities import HOURS_PER_YEAR

UnitSizes = Mapping[str, float]


def _unit_sizes(sizes: Mapping[str, float]) -> UnitSizes:
    return {name: size for names, size in sizes.items() for name in names.split()}


HOURS = _unit_sizes(
    {
        "s sec secs second seconds": 1 / 3600,
        "min mins minute minutes": 1 / 60,
        "h hr hrs hour hours h:mm hh:mm hh:mm:ss": 1.0,
        "d day days": 24.0,
        "wk wks week weeks": 168.0,
        "month months": HOURS_PER_YEAR / 12,
        "y yr yrs year years": HOURS_PER_YEAR,
    }
)
KILOMETRES = _unit_sizes(
    {
        "m meter meters metre metres": 1e-3,
        "km kms kilometer kilometers kilometre kilometres": 1.0,
        "mi mile miles": 1.609344,
        "ft feet": 0.0003048,
    }
)
MILLISECONDS = _unit_sizes(
    {"us µs μs microseconds": 1e-3, "ms msec millisecond milliseconds": 1.0, "s sec seconds": 1e3}
)
PERCENT = _unit_sizes({"% pct percent": 0.01})
CLOCK_UNIT = "h:mm"
INFINITY_WORDS = ("inf", "+inf", "infinity", "∞")

# A context of our own, since the caller's may round to a few digits or trap.
EXACT = Context(prec=400, traps=[])
_NUMBER = re.compile(r"([+-]?)([0-9.,' ]*[0-9][.,]?)([eE][+-]?[0-9]{1,4})? ?(%|(?:/|per )?[A-Za-z]*)")
_CLOCK = re.compile(
    r"(?:([0-9]{1,6}) days?,? )?([0-9]{1,6}):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]{1,9})?))?(?: ?h)?"
)
CURRENCY = re.compile(r"[A-Z]{0,2}\$|[€£¥₩₹]|\b(?:USD|EUR|GBP|CHF|JPY|CNY|KRW|INR|CAD|AUD|SEK|NOK|DKK|PLN)")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,' ])(?:[0-9]{2,3}\1)*[0-9]{3}")


class NumeralError(ValueError):
    """A text is not the number that is needed. The message completes a sentence about that text."""


def parse_number(text: str, decimal_marks: str = ".,", group_marks: str = "") -> tuple[Decimal, str]:
    """Return the exact value of `text`, and the unit or percent sign after it.

    Only the likes of 1.234 and 1,234 can be read in two ways. They are decimals if their mark is among
    `decimal_marks`, thousands if it is among `group_marks`, and otherwise refused.
    """
    text = unicodedata.normalize("NFKC", text.partition(" #")[0]).strip().lstrip("'")
    if ":" in text and (clock := _CLOCK.fullmatch(text)):  # 4:30, or "0 days 04:30:00" from pandas
        days, hours, minutes = (int(part or 0) for part in clock.groups()[:3])
        seconds = EXACT.add(((24 * days + hours) * 60 + minutes) * 60, Decimal(clock[4] or 0))
        return EXACT.divide(seconds, 3600), CLOCK_UNIT
    match = len(text) <= 400 and _NUMBER.fullmatch(text.replace("−", "-").replace("’", "'"))
    if not match:
        raise NumeralError("is not a number")
    sign, digits, exponent, unit = match.groups("")
    grouped = _GROUPED.fullmatch(digits)
    if grouped and grouped[1] in ".," and digits.count(grouped[1]) == 1:
        mark = grouped[1]
        if exponent or unit == "%" or mark in decimal_marks:
            grouped = None
        elif mark not in group_marks:
            whole, fraction = digits.replace(mark, ""), digits.replace(mark, ".")
            raise NumeralError(f"could mean {whole} or {fraction}: write {whole}, or {digits}0")
    point = -1 if grouped else max(digits.rfind("."), digits.rfind(","))
    whole, fraction = (digits, "") if point < 0 else (digits[:point], digits[point + 1 :])
    if (grouped := _GROUPED.fullmatch(whole)) and (point < 0 or grouped[1] != digits[point]):
        whole = whole.replace(grouped[1], "")
    if not (whole + fraction).isdigit():
        raise NumeralError("is not a number")
    return Decimal(f"{sign}{whole or 0}.{fraction}{exponent}"), unit.lower()


def parse_money(text: str, decimal_marks: str = ".,", group_marks: str = "") -> tuple[Decimal, str]:
    """`parse_number` for a cost. A currency before or after it is returned as its unit."""
    currency = CURRENCY.search(text)
    if not currency:
        return parse_number(text, decimal_marks, group_marks)
    if decimal_marks != ".,":
        # Prices seldom have three decimals, so 1,200 and 1.200 are thousands where they can be.
        point_groups = currency[0][-1] not in "$£" and decimal_marks != "."
        decimal_marks, group_marks = "", "," * (decimal_marks != ",") + "." * point_groups
    value, unit = parse_number(text.replace(currency[0], "", 1), decimal_marks, group_marks)
    if unit:
        raise NumeralError("is not a number")
    return value, currency[0]


def parse_probability(text: str, percent: bool = False) -> Decimal:
    """Return the exact value of 0.999, 0,999, 99.9% or 1/3. With `percent`, the sign may be left out."""
    above, slash, below = text.partition("/")
    value, unit = parse_number(above if slash and above.strip().isdigit() else text)
    if slash:
        divisor, unit = parse_number(below)
        if not divisor:
            raise NumeralError("divides by zero")
        value = EXACT.divide(value, divisor)
    if unit not in ("", "%"):
        raise NumeralError("is not a number")
    if unit or percent:
        value = value.scaleb(-2, EXACT)
    elif 1 < value <= 100:
        raise NumeralError(f"is not between 0 and 1. If it is a percentage, write {text.strip()}%")
    if not 0 <= value <= 1:
        raise NumeralError("is not a probability between 0 and 1")
    return value.copy_abs()


def with_complement(value: Decimal) -> tuple[float, float]:
    """Return `value` and 1 - `value`, each as the nearest double."""
    return float(value), float(EXACT.subtract(1, value))


def shows_decimal_mark(texts: Iterable[str], mark: str) -> bool:
    """Whether any of `texts` is a number in which `mark` can only separate decimals."""
    mark, other = re.escape(mark), "," if mark == "." else r"\."
    number = rf"[+-]?[0-9]+(?:{other}[0-9]{{3}})*{mark}[0-9]+(?:[eE][+-]?[0-9]+| ?%)?\n"
    pattern = rf"\n(?![+-]?[1-9][0-9]{{0,2}}{mark}[0-9]{{3}}\n){number}"
    return bool(re.search(pattern, "\n" + "\n".join(texts) + "\n"))
