"""Numbers and lists in words, for messages, summaries, the terminal and the report."""

import math
from collections.abc import Callable, Hashable, Sequence
from decimal import Context, Decimal

MINUTES_PER_YEAR = 60 * 8760

_MOST_NAMES = 8
_ENOUGH_DIGITS = Context(prec=60)
_LARGE_NUMBERS = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))


def amount(number: float) -> str:
    """Three digits, or all that stand before the point."""
    return f"{number:,.0f}" if 100 <= number < 1e15 else f"{number:.3g}"


def range_text(low: float, high: float, text: Callable[[float], str] = amount) -> str:
    """``150 to 170``. Empty if both ends read the same, as the range then adds nothing to the value."""
    least, most = text(low), text(high)
    return "" if least == most else f"{least} to {most}"


def how_often(per_year: float) -> str:
    """``2.5 times a year``, or ``once in 800 years`` for 0.00125. Empty for NaN."""
    if math.isnan(per_year):
        return ""
    if per_year == 0:
        return "never"
    times, years = amount(per_year), _years(per_year)
    if "1" in (times, years):
        return "once a year"
    return f"{times} times a year" if per_year > 1 else f"once in {years} years"


def how_often_range(low: float, high: float) -> str:
    """``once in 700 to 900 years``, or the like. Empty if both ends read the same."""
    if how_often(low) == how_often(high):
        return ""
    if low == 0:
        return f"at most {how_often(high)}"
    if high == math.inf:
        return f"at least {how_often(low)}"
    if high < 1:
        return f"once in {_years(high)} to {_years(low)} years"
    return f"{amount(low)} to {amount(high)} times a year"


def _years(per_year: float) -> str:
    """The years between events, to three digits."""
    years = float(f"{1 / per_year:.3g}")
    for size, word in _LARGE_NUMBERS:
        if size <= years < 1000 * size:
            return f"{amount(years / size)} {word}"
    return amount(years)


def percent_text(works: float, fails: float) -> str:
    """An availability, with three digits after its nines. It never rounds to 100%."""
    if fails == 0 or works < 0.5:
        return f"{100 * works:.4g}%"
    if fails < 1e-13:
        return f"100% − {100 * fails:.3g}%"
    places = max(math.ceil(-math.log10(fails)), 2)
    percent = f"{_ENOUGH_DIGITS.subtract(1, Decimal(fails)).scaleb(2, _ENOUGH_DIGITS):.{places}f}"
    return percent.rstrip("0").rstrip(".") + "%"


def share_text(share: float, low: float, high: float) -> str:
    """A share in percent, with its interval unless all of its digits that are shown hold."""
    percent = "{:.3g}%".format
    between = range_text(100 * low, 100 * high, percent)
    return percent(100 * share) + (between and f" ({between})")


def rough_percent(share: float) -> str:
    """Two digits, or all that stand before the point."""
    return f"{100 * share:,.0f}%" if share >= 0.1 else f"{100 * share:.2g}%"


def downtime_unit(minutes: float) -> str:
    """The words after a number of minutes a year, with the same time in a handier unit if there is one."""
    if minutes >= 2 * 1440:
        return f"minutes a year ({amount(minutes / 1440)} days)"
    if minutes >= 2 * 60:
        return f"minutes a year ({amount(minutes / 60)} hours)"
    return f"minutes a year ({amount(minutes * 60)} seconds)" if 1e-4 < minutes < 1 else "minutes a year"


def downtime_text(
    unavailability: float, interval: tuple[float, float] = (0, 0), guaranteed: bool = False
) -> str:
    """``166 minutes a year (2.77 hours)``, and the `interval` unless both of its ends read the same."""
    minutes, low, high = (share * MINUTES_PER_YEAR for share in (unavailability, *interval))
    between = range_text(low, high)
    doubt = doubt_text(between and f"{between} minutes", guaranteed)
    return f"{amount(minutes)} {downtime_unit(minutes)}{doubt}"


def doubt_text(between: str, guaranteed: bool) -> str:
    """What follows a value whose range is `between`, which may be empty."""
    return between and (f"; certainly {between}" if guaranteed else f"; 95% interval: {between}")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(nodes: Sequence[Hashable], word: str) -> str:
    """``a, b and c``, with `word` before the last. A long list ends in a count."""
    names = list(map(str, nodes))
    if len(names) > _MOST_NAMES:
        names[_MOST_NAMES - 1 :] = [f"{len(names) - _MOST_NAMES + 1:,} more"]
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} {word} {names[-1]}"
