"""The one ranking of links, nodes and risk groups, which every table, map and summary shows."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arguments import float_or_nan, whole_number
from reliacore._core.arrays import Floats
from reliacore._core.display import Rows, Summary, Tabular, columns_of
from reliacore._core.errors import InputError
from reliacore._core.phrases import MINUTES_PER_YEAR, amount, share_text
from reliacore.network.model import Network
from reliacore.network.parts import KINDS, part_label

NEGLIGIBLE = 0.01  # of the largest share. A fixed share would drop every part of a large, even network
_TIE = 1e-9  # criticalities that differ by a smaller share differ by rounding

Shares = tuple[Floats, Floats, Floats]  # of the parts of one kind, with the two ends of their intervals


class Cause(NamedTuple):
    """A part, with the share of the downtime that would go if it never failed."""

    name: str
    share: float
    interval: tuple[float, float]
    kind: str  # "links", "nodes" or "risk_groups"
    number: int  # among the parts of its kind
    rank: int  # shared by parts that are level, or that an estimate cannot tell apart


class Causes(Tabular, list[Cause]):
    """A list of causes that shows as one table."""

    def _summary(self) -> Summary:
        title = "The share of the downtime that would go if a part never failed"
        return Summary(
            title if self else "No single part was found to change the downtime", tables=[self._rows()]
        )

    def _rows(self, unavailability: float = math.nan) -> Rows:
        """With the `unavailability` that is shared out, the table has minutes too."""
        minutes = unavailability * MINUTES_PER_YEAR
        rows = (
            (
                it.rank,
                it.name,
                share_text(it.share, *it.interval),
                amount(it.share * minutes) if minutes > 0 else "",
            )
            for it in self
        )
        return Rows(("rank", "part", "share", "minutes a year"), rows, len(self))

    def _table(self) -> dict[str, list[Any]]:
        rows = ((it.rank, it.name, it.kind, it.number, it.share, *it.interval) for it in self)
        return columns_of(("rank", "name", "kind", "number", "share", "low", "high"), rows)


def ranked_causes(
    network: Network | None, by_kind: Sequence[Shares], count: int | None, negligible: float
) -> Causes:
    """Rank the links, nodes and risk groups of `by_kind` together. Ties keep the network's order."""
    count = None if count is None else whole_number("count", count)
    if not 0 <= (least := float_or_nan(negligible)) <= 1:
        raise InputError(f"negligible must be a number from 0 to 1, not {negligible!r}")
    shares, low, high = (np.concatenate(column) for column in zip(*by_kind, strict=True))
    ranks = supported_ranks(low, high)
    shares = np.nan_to_num(shares)
    digits, exponents = np.frexp(shares)  # rounding noise must not break a tie
    order = np.lexsort((-np.ldexp(digits.astype(np.float32).astype(float), exponents), ranks))
    order = order[(shares[order] > 0) & (shares[order] >= least * shares.max(initial=0))][:count]
    starts = np.cumsum([0, *(len(kind[0]) for kind in by_kind)])
    causes = Causes()
    for part, kind in zip(order.tolist(), np.searchsorted(starts, order, "right") - 1, strict=True):
        number = part - int(starts[kind])
        unnamed = f"{('link', 'node', 'risk group')[kind]} {number}"  # old pickles hold no network
        name = unnamed if network is None else part_label(network, part)
        interval = float(low[part]), float(high[part])
        causes.append(Cause(name, float(shares[part]), interval, KINDS[kind], number, int(ranks[part])))
    return causes


def notable(causes: Sequence[Cause]) -> list[Cause]:
    """Those of a whole ranking that are not negligible."""
    least = NEGLIGIBLE * max((cause.share for cause in causes), default=0)
    return [cause for cause in causes if cause.share >= least]


def supported_ranks(low: Floats, high: Floats) -> NDArray[np.int64]:
    """Rank from the largest value down, so that two ranks differ only where the intervals do not meet."""
    low, high = np.nan_to_num(low, nan=0.0), np.nan_to_num(high, nan=np.inf)
    order = np.argsort(-high, kind="stable")
    starts = np.ones(len(order), dtype=bool)
    starts[1:] = high[order[1:]] < (1 - _TIE) * np.minimum.accumulate(low[order[:-1]])
    ranks = np.empty(len(order), dtype=np.int64)
    ranks[order] = np.maximum.accumulate(np.where(starts, np.arange(1, len(order) + 1), 0))
    return ranks
