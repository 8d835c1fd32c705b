"""The importance measures, and how they follow from a value and its derivatives."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Protocol, get_args

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats, frozen
from reliacore._core.display import MOST_ROWS, Displayed, Summary
from reliacore._core.extras import import_extra
from reliacore._core.phrases import downtime_text
from reliacore.analysis.causes import NEGLIGIBLE, Causes, ranked_causes, supported_ranks
from reliacore.network.model import Network
from reliacore.network.parts import PartSlices

PartKind = Literal["links", "nodes", "risk_groups"]


class ImportanceSource(Protocol):
    """What an `Importance` asks for the measures of the other parts."""

    @property
    def network(self) -> Network | None: ...  # for their names

    def measures(self, parts: PartKind, *, failing_only: bool = False) -> "Importance":
        """With `failing_only`, nodes that never fail may be passed over, which saves a larger problem."""


@dataclass(frozen=True, eq=False, repr=False)
class Importance(Displayed):
    """How much each link matters, in read-only arrays in the order of ``Network.links``.

    `nodes` and `risk_groups` hold the same measures for the other parts.

    Attributes
    ----------
    birnbaum : ndarray
        dQ/dq: the probability that the system works with the part up and fails with it down. With congestion,
        less that of the reverse, so it is negative for a part whose failure mostly relieves others.
    criticality : ndarray
        ``birnbaum * q / Q``: the share of Q that a perfect part would remove.
    raw : ndarray
        Risk achievement worth: Q with the part down, over Q.
    rrw : ndarray
        Risk reduction worth: Q, over Q with the part perfect. Infinite if no risk would be left.
    unreliability : float
        Q. Where it is 0, a ratio 0/0 counts as no change: criticality 0, and a worth of 1.
    kind : str
        ``"exact"`` or ``"estimate"``.
    interval, criticality_interval : tuple of ndarray
        ``(low, high)`` for the Birnbaum values and the criticalities: equal ends, guaranteed bounds, or a
        95% interval for each.
    unreliability_interval : tuple of float
        The same for Q.
    guaranteed : bool
        Whether the intervals are certain to hold their values.
    converged : bool
        False when the work ended before it had pinned down Q and the largest criticalities.
    seed : int or None
        What repeats an estimate.
    note : str
        Anything else that the reader should know.
    """

    birnbaum: Floats
    criticality: Floats
    raw: Floats
    rrw: Floats
    unreliability: float
    kind: Literal["exact", "estimate"]
    interval: tuple[Floats, Floats]
    criticality_interval: tuple[Floats, Floats]
    unreliability_interval: tuple[float, float]
    guaranteed: bool
    converged: bool
    seed: int | None
    note: str
    _study: ImportanceSource
    _parts: PartKind

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """Pickles from the first release have an interval for the Birnbaum values only."""
        if "criticality_interval" not in fields:
            exact, shares = fields["kind"] == "exact", fields["criticality"]
            unknown = frozen(np.zeros_like(shares)), frozen(np.ones_like(shares))
            self.__dict__.update(
                criticality_interval=(shares, shares) if exact else unknown,
                unreliability_interval=(fields["unreliability"],) * 2 if exact else (0.0, 1.0),
                guaranteed=exact,
                converged=exact,
                _parts="links",
            )
        self.__dict__.update(fields)

    @cached_property
    def nodes(self) -> "Importance":
        """The measures of the nodes, in the order of ``Network.nodes``.

        If some node is neither a terminal nor able to fail, the first use solves a larger problem.
        """
        return self._study.measures("nodes")

    @cached_property
    def risk_groups(self) -> "Importance":
        """The measures of the risk groups, in the order of ``Network.risk_groups``."""
        return self._study.measures("risk_groups")

    @cached_property
    def rank(self) -> NDArray[np.int64]:
        """Each part's place by criticality, from 1. Parts share one unless their intervals set them apart."""
        return frozen(supported_ranks(*self.criticality_interval))

    def causes(self, count: int | None = 10, *, negligible: float = NEGLIGIBLE) -> Causes:
        """Return the links, nodes and risk groups that cause most of the downtime, in one ranking.

        Parameters
        ----------
        count : int or None, optional
            How many to return at most, or None for no limit.
        negligible : float, optional
            Parts are left out if their share is below this fraction of the largest. 0 keeps all with any.

        Returns
        -------
        list of named tuples
            The largest first. Each has a `name`, the `share` of the downtime that its failures cause,
            the `interval` of that share, its `kind` ("links", "nodes" or "risk_groups"), its `number` among
            those, and its `rank`. Parts that must fail together for an outage each count all of it.
        """
        kinds = (self._study.measures(kind, failing_only=True) for kind in get_args(PartKind))
        shares = [(each.criticality, *each.criticality_interval) for each in kinds]
        return ranked_causes(self._study.network, shares, count, negligible)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as plain lists and numbers.

        Returns
        -------
        dict
            The fields by name, and `rank`. For the other parts, use ``nodes.to_dict()`` and the like.
        """
        names = [name for name in (*self.__dataclass_fields__, "rank") if not name.startswith("_")]
        return {name: np.asarray(getattr(self, name)).tolist() for name in names}

    def to_pandas(self) -> Any:
        """Return the measures as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each part, in the network's order, with its name, rank, measures and intervals.
        """
        pandas = import_extra("pandas", "pandas", "to_pandas")
        network = self._study.network
        columns = {
            **({} if network is None else _name_columns(network, self._parts)),
            "rank": self.rank,
            "criticality": self.criticality,
            "criticality_low": self.criticality_interval[0],
            "criticality_high": self.criticality_interval[1],
            "birnbaum": self.birnbaum,
            "birnbaum_low": self.interval[0],
            "birnbaum_high": self.interval[1],
            "raw": self.raw,
            "rrw": self.rrw,
        }
        return pandas.DataFrame(columns)

    def _summary(self) -> Summary:
        """That of the links ranks all parts, since a duct or a site may matter more than any link."""
        if self._parts == "links":
            title, causes = "What causes the downtime", self.causes(MOST_ROWS + 1)
        else:
            title = f"Which {self._parts.replace('_', ' ')} cause the downtime"
            own = [it for it in self.causes(None, negligible=0) if it.kind == self._parts]
            causes = Causes(it for it in own if it.share >= NEGLIGIBLE * own[0].share)
        fields = [
            ("unreliability", self.unreliability),
            ("downtime", downtime_text(self.unreliability, self.unreliability_interval, self.guaranteed)),
        ]
        meaning = (
            "A share is what would go if that part never failed. Shares overlap where parts fail together."
        )
        notes = [
            meaning if causes else "None would change the downtime if it alone never failed.",
            "For more rows, see causes(count) and to_pandas()." if len(causes) > MOST_ROWS else "",
            self.note,
        ]
        return Summary(title, fields, [causes._rows(self.unreliability)._replace(total=0)], notes)


def _name_columns(network: Network, parts: PartKind) -> dict[str, list[Hashable]]:
    if parts == "nodes":
        return {"node": list(network.nodes)}
    if parts == "risk_groups":
        return {"name": [group.name for group in network.risk_groups]}
    ends = {"from": [tail for tail, _ in network.links], "to": [head for _, head in network.links]}
    return {"name": list(network.link_names), **ends} if network.link_names else ends


@dataclass(frozen=True, eq=False)
class Derivatives:
    """A value that is linear in each part's q, such as Q or a mean of several, with its derivatives.

    Arrays are by part: links, then nodes, then risk groups. An interval that is left out has equal ends.
    """

    value: float
    birnbaum: Floats  # the derivative by each part's q
    if_perfect: Floats  # the value if the part never failed: 0 only if that is certain, and NaN if unknown
    p: Floats
    q: Floats
    counts: tuple[int, int, int]  # of links, nodes and risk groups
    kind: Literal["exact", "estimate"] = "exact"
    interval: tuple[Floats, Floats] | None = None  # of `birnbaum`
    value_interval: tuple[float, float] | None = None
    guaranteed: bool = False  # for an estimate
    converged: bool = True
    seed: int | None = None
    note: str = ""
    underflows: bool = False  # the value is positive, but too small to divide by
    network: Network | None = None  # for the names in `Importance.to_pandas`
    monotone: bool = True  # so a derivative below 0 is noise

    def measures(
        self, parts: PartKind = "links", source: ImportanceSource | None = None, *, failing_only: bool = False
    ) -> Importance:
        """Return the measures of one kind of part. The others will come from `source`, or from here."""
        links, nodes, _ = np.cumsum(self.counts).tolist()
        chosen = getattr(PartSlices(slice(0, links), slice(links, nodes), slice(nodes, None)), parts)
        p, q, birnbaum = self.p[chosen], self.q[chosen], frozen(self.birnbaum[chosen])
        low, high = (frozen(end[chosen]) for end in self.interval or (self.birnbaum, self.birnbaum))
        least, most = self.value_interval or (self.value, self.value)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            criticality = self._criticality(q, birnbaum, self.value)
            shares = (
                self._criticality(q, low, np.where(low < 0, least, most)),
                self._criticality(q, high, np.where(high < 0, most, least)),
            )
            raw = 1 + np.where((p > 0) & self._matters(birnbaum), p * (birnbaum / self.value), 0)
            rrw = np.where(criticality > 0, np.maximum(self.value / self.if_perfect[chosen], 1), 1)
            rrw = np.where(criticality < 0, 1 / (1 - criticality), rrw)
        if self.underflows:
            criticality[:] = raw[:] = rrw[:] = shares[0][:] = shares[1][:] = np.nan
        unknown = "A ratio is NaN where its divisor is too small to compute." if np.isnan(rrw).any() else ""
        return Importance(
            birnbaum,
            frozen(criticality),
            frozen(raw),
            frozen(rrw),
            self.value,
            self.kind,
            (low, high),
            (frozen(shares[0]), frozen(shares[1])),
            (least, most),
            self.guaranteed or self.kind == "exact",
            self.converged,
            self.seed,
            f"{self.note} {unknown}".strip(),
            source or self,
            parts,
        )

    def _matters(self, birnbaum: Floats) -> NDArray[np.bool_]:
        return birnbaum > 0 if self.monotone else birnbaum != 0

    def _criticality(self, q: Floats, birnbaum: Floats, value: Floats | float) -> Floats:
        """Dividing first keeps the digits of a small product."""
        return np.where((q > 0) & self._matters(birnbaum), np.minimum(q * (birnbaum / value), 1), 0)
