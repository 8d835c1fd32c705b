"""How service levels show themselves. Causes are left to `causes`, as finding them takes time."""

import math
from typing import TYPE_CHECKING

import numpy as np

from reliacore._core import phrases
from reliacore._core.display import Rows, Summary

if TYPE_CHECKING:
    from reliacore.services.levels import ServiceLevels

_HEADER = ("name", "availability", "minutes a year", "SLA", "verdict", "outages", "protection")


def levels_summary(levels: "ServiceLevels") -> Summary:
    promised = int((~np.isnan(levels.sla)).sum())
    weighted = "weighted " if len(np.unique(levels.weights[levels.weights > 0])) > 1 else ""
    fields = [
        ("miss their SLA", f"{levels.misses_sla.sum():,} of {promised:,}" if promised else ""),
        (f"{weighted}mean downtime", phrases.downtime_text(levels.mean_unavailability)),
    ]
    rows = ((*_row(levels, row), levels.routing[row]) for row in levels.worst_first)
    title = f"Service levels: {phrases.counted(len(levels), 'row')}, the worst first"
    return Summary(title, fields, [Rows(_HEADER, rows, len(levels))], [levels.note])


def _row(levels: "ServiceLevels", row: int) -> tuple[str, ...]:
    name, down, sla = levels.names[row], float(levels.unavailability[row]), levels.sla[row]
    minutes, low, high = (
        each[row] * phrases.MINUTES_PER_YEAR for each in (levels.unavailability, *levels.interval)
    )
    is_pair = isinstance(name, tuple) and name not in levels._study.network._index
    verdict = "meets" if levels.meets_sla[row] else "MISSES" if levels.misses_sla[row] else "unclear"
    return (
        " – ".join(map(str, name)) if is_pair else str(name),
        phrases.percent_text(1 - down, down),
        phrases.range_text(low, high) if high - low > 0.01 * minutes else phrases.amount(minutes),
        "" if math.isnan(sla) else f"{100 * sla:.12g}%",
        "" if math.isnan(sla) else verdict,
        "never up" if down == 1 else phrases.how_often(levels.outages_per_year[row]),
    )
