"""Options that several commands share. Each passes the keyword that the Python functions take."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import PurePath
from typing import Any, TypeVar

import click

from reliacore._core.errors import InputError
from reliacore._core.extras import import_extra
from reliacore.io.assembly.choices import MIRRORS
from reliacore.io.text.numerals import (
    CURRENCY,
    HOURS,
    KILOMETRES,
    MILLISECONDS,
    NumeralError,
    parse_money,
    parse_number,
    parse_probability,
)
from reliacore.io.text.rates import CELL_RATES

_Command = TypeVar("_Command", bound=Callable[..., Any])

_BYTES = {
    prefix + suffix: 1024**power
    for power, prefix in enumerate(("", "k", "m", "g", "t"))
    for suffix in ("", "b", "ib")
}
_SECONDS = {"": 1.0, "ms": 1e-3, **{unit: hours * 3600 for unit, hours in HOURS.items()}}
_CONNECT_SECONDS = 10

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")


class ListOption(click.Option):
    """An option that takes every value up to the next option, as in ``--terminals A B``."""


class Parsed(click.ParamType):  # type: ignore[type-arg,unused-ignore]  # generic only in newer clicks
    """A value that one of our own parsers reads. With `or_column`, a word passes as a column's name."""

    def __init__(self, name: str, parse: Callable[[str], Any], or_column: bool = False) -> None:
        self.name, self._parse, self._or_column = name, parse, or_column

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isinstance(value, str) or (self._or_column and re.match(r"(?!nan$|inf$)[^\W\d]", value, re.I)):
            return value
        try:
            return self._parse(value)
        except NumeralError as error:
            self.fail(f"{value!r} {error}", param, ctx)


def quantity(sizes: dict[str, float]) -> Callable[[str], float]:
    """Return a parser of numbers, not below 0, that may end in one of the units of `sizes`."""

    def parse(text: str) -> float:
        value, unit = parse_number(text, decimal_marks=".")
        if unit not in sizes:
            raise NumeralError("has an unknown unit")
        if value < 0:
            raise NumeralError("must be 0 or more")
        return float(value) * sizes[unit]

    return parse


def _whole(sizes: dict[str, int]) -> Callable[[str], int]:
    def parse(text: str) -> int:
        value, unit = parse_number(text, decimal_marks=".", group_marks=",")
        if unit not in sizes or not 0 < value * sizes[unit] < Decimal(2**63) or (not unit and value % 1):
            sized = ", or a size such as 2GB" if len(sizes) > 1 else ""
            raise NumeralError(f"must be a whole number above 0{sized}")
        return int(value * sizes[unit])

    return parse


def plain_number(name: str) -> Parsed:
    """A number of 0 or more, with no unit. --help shows its `name`."""
    return Parsed(name, quantity({"": 1.0}))


def _cost(text: str) -> float:
    if match := re.fullmatch(r"(.*[0-9]) ?([kKmM])", text):
        return float(Decimal(repr(_cost(match[1]))).scaleb(3 if match[2] in "kK" else 6))
    currency = CURRENCY.search(text)
    value = parse_money(text, decimal_marks=".")[0] if currency else quantity({"": 1.0})(text)
    if value < 0:
        raise NumeralError("must be 0 or more")
    return float(value)


COST = Parsed("cost", _cost)  # 1200, $1,200 or 1.2k
RATE = Parsed("rate", quantity({"": 1.0, **CELL_RATES}), or_column=True)  # a year, or 500FIT, or a column
PROBABILITY = Parsed("probability", parse_probability)  # 0.999 or 99.9%, as an exact Decimal
COUNT = Parsed("count", _whole({"": 1}))  # 1000000 or 1e6
CHANCE = Parsed("value", parse_probability, or_column=True)  # the same as PROBABILITY, or a column
DURATION = Parsed("hours", quantity({"": 1.0, **HOURS}))  # 730 or 1y
LENGTH = Parsed("km", quantity({"": 1.0, **KILOMETRES}))  # 700 or 400mi
LATENCY = Parsed("ms", quantity({"": 1.0, **MILLISECONDS}))  # 4 or 500us
SHARE = Parsed("share", quantity({"": 1.0, "%": 0.01}))  # 0.01 or 1%
TIME = Parsed("hours", quantity({"": 1.0, **HOURS}), or_column=True)  # 12, 30min, or a column


def together(*options: Callable[[Any], Any]) -> Callable[[_Command], _Command]:
    """Join several option decorators into one."""

    def decorate(command: _Command) -> _Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def list_option(*flags: str, **settings: Any) -> Callable[[_Command], _Command]:
    """An option with several values after one flag. The command gets a tuple, empty by default."""
    return click.option(*flags, cls=ListOption, multiple=True, **settings)


def _chosen_columns(ctx: click.Context, param: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    for pair in pairs:
        if not all(pair.partition("=")):
            raise click.BadParameter(f"{pair!r} is not ROLE=NAME, as in from=Origin")
    return {role.strip().lower(): name for role, _, name in (pair.partition("=") for pair in pairs)}


json_option = click.option("--json", "as_json", is_flag=True, help="Print strict JSON instead of a table.")
threads_option = click.option(
    "--threads", type=COUNT, metavar="N", help="Threads to use. Default: all cores."
)
limit_options = together(
    click.option(
        "--time-limit",
        type=Parsed("seconds", quantity(_SECONDS)),
        help="Longest time to work: 30, 5min or 2h.",
    ),
    click.option(
        "--memory-limit",
        type=Parsed("size", _whole(_BYTES)),
        help="Most memory to use: bytes, 500MB or 2GB. Default: half of what is free.",
    ),
)
solver_options = together(
    limit_options,
    click.option("--seed", type=int, metavar="N", help="Repeats a run that draws random numbers."),
    threads_option,
    click.option(
        "--scheduler", metavar="ADDRESS", help="Spread the work over the Dask cluster at this address."
    ),
)
column_option = click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="ROLE=NAME",
    callback=_chosen_columns,
    help="Give a column its role: from=Origin, or 'q=#3' for the third. May be repeated.",
)
encoding_option = click.option(
    "--encoding", metavar="NAME", help="The text encoding, such as cp949. Default: detected."
)
table_options = together(
    column_option,
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook to read."),
    encoding_option,
)
GUESS_KEYWORDS = ("mirrors", "length_unit", "ignore", "exact_names")
guess_options = together(
    click.option(
        "--mirrors",
        type=click.Choice(MIRRORS),
        help="Whether rows A,B and B,A are one link. Default: they are, if every row has such a mirror.",
    ),
    click.option(
        "--length-unit",
        type=click.Choice(list(KILOMETRES), case_sensitive=False),
        metavar="UNIT",
        help="The unit of lengths that have none: m, km, mi or ft.",
    ),
    click.option(
        "--ignore",
        multiple=True,
        metavar="NAME",
        help="Pass over this column, sheet or risk group. May be repeated.",
    ),
    click.option(
        "--exact-names", is_flag=True, help="Take names as written, so that 2 and 2.0 are two nodes."
    ),
)


def flag_of(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def check_suffix(flag: str, path: str | None, *suffixes: str) -> None:
    """Refuse a name that promises another format than is written. ``""`` allows none, as for a pipe."""
    if path is not None and PurePath(path).suffix.lower() not in suffixes:
        raise InputError(f"{flag} must end in one of {', '.join(filter(None, suffixes))}, not {path!r}")


def on_terminal() -> bool:
    """The value for ``progress=``: a bar is shown only to someone who is watching."""
    return sys.stderr.isatty()


@contextmanager
def executor_at(scheduler: str | None) -> Iterator[Any]:
    """Yield the value for ``executor=``: a Dask client for ``--scheduler ADDRESS``, or None without it."""
    if scheduler is None:
        yield None
        return
    distributed = import_extra("distributed", "dask", "--scheduler")
    if not scheduler.strip():  # Dask would start a cluster of its own
        raise InputError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler!r}: {error}") from None
    with client:
        yield client
