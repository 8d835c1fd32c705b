"""Reads how likely each row's part works: from a probability, or from MTTR with MTBF or a rate."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats, frozen
from reliacore._core.errors import InputError
from reliacore.io.errors import MissingProbabilityError
from reliacore.io.tables.headers import BARE_PROBABILITY, IMPLIED_RATE_UNITS, RATE, match_columns
from reliacore.io.tables.table import Table
from reliacore.io.text.display import quoted
from reliacore.io.text.notes import Guess, flag, option
from reliacore.io.text.numerals import HOURS, PERCENT, parse_probability
from reliacore.io.text.rates import CELL_RATES, RateUnit, rate_unit
from reliacore.network.probabilities import HOURS_PER_YEAR, Probabilities, from_lifetimes, from_times, resolve

KINDS = Probabilities._fields  # p, q, mtbf, mttr
FAILURE_KINDS = ("p", "q", "mtbf", RATE)  # those that say how often a part fails

LengthsOf = Callable[[NDArray[np.intp]], Floats]  # the kilometres of some rows

_AGREEMENT = 0.01  # two columns may differ by this share of q, as MTTR/MTBF and MTTR/(MTBF + MTTR) do
_RATE_AGREEMENT = 0.1  # a rate beside an MTBF is often rounded to a digit or two
_ROUNDING = 4e-16  # the error of 1 - p in doubles


def keep_chosen_kind(table: Table, prefix: str, named: set[str]) -> None:
    """Once the caller has `named` one way to give the probabilities, forget the columns of the others."""
    kinds = [kind for kind in (*KINDS, RATE) if prefix + kind in named]
    ways = [kind for kind in kinds if kind != "mttr"]
    if len(ways) > 1 or (len(kinds) > 1 and ways[0] in ("p", "q")):
        raise InputError(
            f"give only one of {prefix}p, {prefix}q, or {prefix}mtbf or a rate with {prefix}mttr"
        )
    if ways:
        for kind in {*KINDS, RATE} - {*ways, *(() if ways[0] in ("p", "q") else ("mttr",))}:
            table.roles.pop(prefix + kind, None)


def table_chances(
    table: Table, prefix: str, given: Mapping[str, Any], lengths: LengthsOf | None = None
) -> Probabilities:
    """Return the chances of each row, with NaN where it has none. `given` values replace columns.

    Rows may use different columns. A row that uses several must agree with itself.
    """
    values = {kind: given.get(prefix + kind) for kind in KINDS}
    replaced = {kind for kind, value in values.items() if value is not None}
    for kind in replaced:
        table.roles.pop(prefix + kind, None)
    if replaced & {"p", "q"}:
        chances = resolve(len(table), table.place, values["p"], values["q"], None, None, prefix)
        assert chances is not None
        return chances

    _check_duration(table, prefix)
    mtbf, mttr = (_times(table, prefix, kind, values[kind]) for kind in ("mtbf", "mttr"))
    _check_units(table, prefix)
    if prefix + RATE in table:
        mtbf = _with_rates(table, prefix, mtbf, lengths)
    mttr[np.isinf(mtbf) & np.isnan(mttr)] = 0  # what never fails needs no repair
    p, q = np.full((2, len(table)), np.nan)
    timed = np.flatnonzero(~np.isnan(mtbf) & ~np.isnan(mttr))
    p[timed], q[timed] = from_times(mtbf[timed], mttr[timed], lambda row: table.place(timed[row]))[:2]
    for kind in ("q", "p"):  # the more precise sources come first
        if prefix + kind in table:
            value, complement = table.probabilities(prefix + kind, empty=math.nan)
            works, fails = (value, complement) if kind == "p" else (complement, value)
            _check_percentages(table, prefix + kind, works)
            if not replaced:  # a time from the caller overrides the file, so it need not agree
                _check_agreement(table, prefix + kind, fails, q)
            p, q = np.where(np.isnan(q), works, p), np.where(np.isnan(q), fails, q)
    with np.errstate(all="ignore"):  # an availability and a repair time imply the time up
        mtbf = np.where(np.isnan(mtbf) & (mttr > 0) & np.isfinite(mttr), mttr * p / q, mtbf)
    return Probabilities(p, q, mtbf, mttr)


def saved_chances(table: Table, prefix: str) -> Probabilities:
    """Return the chances that `write_network` stored, to the last bit, after checking that they agree."""
    checked = table_chances(table, prefix, {})
    if prefix + "p" not in table or prefix + "q" not in table:
        return checked
    p, q = (table.probabilities(prefix + kind, empty=math.nan)[0] for kind in ("p", "q"))
    # A saved p and q differ from 1 only by rounding, and q from that of the times by little more.
    if rows := np.flatnonzero((abs(p + q - 1) > 1e-15) | (abs(q - checked.q) > 1e-12 * q)).tolist():
        cause = "p, q, mtbf and mttr contradict each other. After changing one, remove the others"
        raise table.error(rows[0], cause)
    both = ~np.isnan(p + q)
    mtbf, mttr = (_times(table, prefix, kind) for kind in ("mtbf", "mttr"))
    return Probabilities(np.where(both, p, checked.p), np.where(both, q, checked.q), mtbf, mttr)


def refuse_bare_probability(table: Table, prefix: str) -> None:
    """A column named "probability" does not say of what."""
    if found := match_columns(table.header, {"bare": BARE_PROBABILITY}).get("bare"):
        name = table.header[found[0]]
        raise table.header_error(
            f"{table.title(found[0])} could be the probability of working or of "
            f"failing. Rename it to 'availability' or 'unavailability', or say which it is with "
            f"{flag('column', f'{prefix}p={name}')} or {option('column', f'{prefix}q={name}')}"
        )


def require_every_row(
    table: Table, prefix: str, chances: Probabilities, advice: str, or_lifetimes: bool = False
) -> None:
    """Refuse the first row that has no probability. With `or_lifetimes`, a table may hold MTBFs alone."""
    _, q, mtbf, _ = chances
    assert mtbf is not None
    missing = np.isnan(q)
    if or_lifetimes and prefix + "mttr" not in table and not (q > 0).any():
        missing &= np.isnan(mtbf)
    if not missing.any():
        return
    row = int(missing.argmax())
    has_mtbf = not np.isnan(mtbf[row])
    needed = [prefix + kind for kind in (("mttr",) if has_mtbf else FAILURE_KINDS) if prefix + kind in table]
    if needed:
        column = table.roles[needed[0]][0]
        title, cell = table.title(column), table.stored[column][row]
        cause = f"{quoted(cell)} in {title} is not a number" if cell else f"{title} is empty"
        cause += f", so there is no probability. {advice}"
    elif has_mtbf:
        advice = (
            "Add a column 'MTTR'"
            if prefix == "group_"
            else f"Give {option(prefix.replace('_', '-') + 'mttr', 'HOURS')}"
        )
        cause = f"there is an MTBF but no MTTR, so there is no probability. {advice}"
    else:
        refuse_bare_probability(table, prefix)
        cause = f"there is no probability. {table.listing()}. {advice}"
    raise table.error(row, cause, MissingProbabilityError)


def frozen_chances(chances: Probabilities) -> Probabilities:
    """Freeze the arrays, and keep times only for parts that have both, unless all have only lifetimes."""
    p, q, mtbf, mttr = chances
    if mtbf is not None and (np.isnan(q) & ~np.isnan(mtbf)).any():
        return from_lifetimes(np.where(np.isnan(mtbf), np.inf, mtbf))
    if mtbf is None or mttr is None or (unknown := np.isnan(mtbf) | np.isnan(mttr)).all():
        return Probabilities(frozen(p), frozen(q))
    return Probabilities(frozen(p), frozen(q), *(frozen(np.where(unknown, np.nan, t)) for t in (mtbf, mttr)))


def writable(chances: Probabilities) -> list[Floats]:
    """Copies of all four arrays, with NaN for times that are not known."""
    return [np.full(len(chances.q), np.nan) if array is None else array.copy() for array in chances]


def made_perfect(chances: Probabilities, rows: Any) -> Probabilities:
    """Return the chances with `rows` that never fail. They get times only if others have them."""
    p, q, mtbf, mttr = writable(chances)
    p[rows], q[rows] = 1, 0
    if not (np.isnan(mtbf) & np.isnan(mttr)).all():
        mtbf[rows], mttr[rows] = math.inf, 0
    return Probabilities(p, q, mtbf, mttr)


def _times(table: Table, prefix: str, kind: str, given: Any = None) -> Floats:
    """The MTBF or the MTTR of each row: the `given` ones, else those of a column, else NaN."""
    if given is not None:
        pair = {"mtbf": 1.0, "mttr": 1.0, kind: given}  # `resolve` checks times only as a pair
        return np.array(getattr(resolve(len(table), table.place, None, None, **pair, prefix=prefix), kind))
    if prefix + kind in table:
        return table.numbers(prefix + kind, minimum=0, empty=math.nan, infinite=True, units=HOURS)
    return np.full(len(table), np.nan)


def _with_rates(table: Table, prefix: str, mtbf: Floats, lengths: LengthsOf | None) -> Floats:
    """Fill in `mtbf` from the rates of failure. A rate per km and one for the whole part add up."""
    role = prefix + RATE
    columns: dict[bool, tuple[int, RateUnit]] = {}  # by whether they are per km
    for column in table.roles[role]:
        unit = _rate_unit(table, prefix, column)
        if (other := columns.setdefault(unit.per_km, (column, unit))[0]) != column:
            titles = f"{table.title(other)} and {table.title(column)}"
            raise table.header_error(
                f"{titles} both give rates. Choose one, as in {table.choosing(role, other)}"
            )
    total = np.full(len(table), np.nan)
    for column, (size, per_km) in columns.values():
        rates = table.numbers(
            column, minimum=0, empty=math.nan, units={} if per_km else CELL_RATES, plain_size=size
        )
        with np.errstate(over="ignore"):
            if per_km and len(rows := np.flatnonzero(rates > 0)):
                if lengths is None:
                    raise table.header_error(f"{table.title(column)} is per km, but only links have lengths")
                rates[rows] *= lengths(rows)
            total = np.where(np.isnan(total), rates, total + np.where(np.isnan(rates), 0, rates))
        if too_large := np.flatnonzero(np.isinf(total)).tolist():
            raise table.error(too_large[0], f"{table.title(column)} gives a rate that is too large")
    with np.errstate(all="ignore"):
        implied = HOURS_PER_YEAR / total
        if rows_at_odds := np.flatnonzero(abs(implied / mtbf - 1) > _RATE_AGREEMENT).tolist():
            cause = (
                "the rate of failures contradicts the MTBF. Correct it, "
                f"or choose as in {table.choosing(prefix + 'mtbf', prefix + 'mtbf')}"
            )
            raise table.error(rows_at_odds[0], cause)
    return np.where(np.isnan(mtbf), implied, mtbf)


def _rate_unit(table: Table, prefix: str, column: int) -> RateUnit:
    """A rate with no unit may be per hour or per year, which is a factor of 8760."""
    text = table.unit(column) or IMPLIED_RATE_UNITS.get(table.plain_name(column))
    if text and (unit := rate_unit(text)):
        return unit
    if text:
        raise table.header_error(
            f"{table.title(column)} has the unknown unit {quoted(text)}. Use one such as 1/yr, 1/h, "
            "per km-year or FIT"
        )
    if prefix + RATE in table.chosen or not table.lacks_units(column):
        return RateUnit(1.0, per_km=False)
    raise table.header_error(
        f"{table.title(column)} may hold how likely a {prefix.rstrip('_') or 'link'} fails, "
        "but has no unit. Add one to "
        f"its name, such as (1/h), (per km-year) or (FIT). If it counts failures a year, give "
        f"{table.choosing(prefix + RATE, column)}. If it does not matter, give {table.ignoring(column)}"
    )


def _check_duration(table: Table, prefix: str) -> None:
    """A plain "Duration" is that of an outage only beside a rate of outages."""
    role = prefix + "mttr"
    if role in table and role not in table.chosen and table.plain_name(role) == "duration":
        if prefix + RATE not in table:
            del table.roles[role]
        elif table.lacks_units(role) and "permoutrate" not in map(
            table.plain_name, table.roles[prefix + RATE]
        ):
            note = (
                f"{table.title(role)} was read as the hours to repair. If it is not, add its unit to its name"
            )
            table.notes.append(Guess(f"{note}, or give {option('mttr', 'HOURS')}" if not prefix else note))


def _check_units(table: Table, prefix: str) -> None:
    """Beside "MTBF (years)", a plain "MTTR" could be in years or in hours."""
    roles = [prefix + "mtbf", prefix + "mttr"]
    if all(role in table for role in roles):
        for marked, plain in (roles, roles[::-1]):
            if HOURS.get(table.unit(marked), 1.0) != 1.0 and table.lacks_units(plain):
                raise table.header_error(
                    f"{table.title(marked)} has a unit, but {table.title(plain)} "
                    "has none. Add one, such as (h)"
                )


def _check_percentages(table: Table, role: str, works: Floats) -> None:
    """Under "availability (%)", 0.999 is more likely a fraction than a link that hardly ever works."""
    if role.endswith("p") and table.unit(role) in PERCENT:
        texts = table.stored[table.index(role)]
        for row in np.flatnonzero((works > 0) & (works <= 0.01)).tolist():
            if "%" not in texts[row]:
                cause = f"{quoted(texts[row])} in {table.title(role)} could be a fraction or a percentage"
                raise table.error(row, f"{cause}. Write it with a percent sign")


def _check_agreement(table: Table, role: str, fails: Floats, known: Floats) -> None:
    """Refuse a row whose column `role` gives another q than is `known` from its other columns."""
    difference = abs(fails - known)
    texts, percent = table.stored[table.index(role)], table.unit(role) in PERCENT
    last_digits: dict[str, float] = {}
    for row in np.flatnonzero(difference > _AGREEMENT * known + _ROUNDING).tolist():
        text = texts[row]
        if text not in last_digits:  # a column that was worked out from another is often rounded
            last_digits[text] = 10.0 ** min(int(parse_probability(text, percent).as_tuple().exponent), -4)
        if difference[row] > last_digits[text]:
            raise table.error(
                row,
                f"{quoted(text)} in {table.title(role)} contradicts the other columns, which give an "
                f"unavailability of {known[row]:.6g}. Correct it, "
                f"or choose as in {table.choosing(role, role)}",
            )
