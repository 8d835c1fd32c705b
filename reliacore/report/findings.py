"""Works out what a report says. A part that does not fit the limits is left out, with its reason."""

import time
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from reliacore._core.arrays import Floats
from reliacore._core.errors import InputError, LimitError
from reliacore._core.result import Result
from reliacore.analysis.cuts import Cut, minimal_cuts, most_probable_cuts
from reliacore.analysis.importance import Importance, importance
from reliacore.analysis.outages import Outages, outages
from reliacore.analysis.reliability import reliability
from reliacore.network.model import Network
from reliacore.report.wording import MINUTES_PER_YEAR, group_text, link_text

SHOWN = 10  # rows in a ranking
_LARGER_CUTS = 5  # cuts of several parts that are shown even when single parts fill the ranking
_MOST_SINGLES_SKIPPED = 500


class Gain(NamedTuple):
    """What making one part perfect would bring."""

    name: str
    unavailability: float
    criticality: float  # the share of the downtime that would go
    minutes_saved: float  # a year


@dataclass
class Findings:
    """Everything on the page but its inputs."""

    network: Network
    terminals: list[Hashable] | None
    sources: list[Hashable] | None
    result: Result
    outages: Outages | None = None
    single_points: list[Cut] = field(default_factory=list)
    cuts: list[tuple[int, Cut]] = field(default_factory=list)  # with their ranks
    criticality: Floats | None = None  # by link
    importance_estimated: bool = False
    other_gains: list[Gain] = field(default_factory=list)  # of nodes and risk groups, the largest first
    missing: dict[str, str] = field(default_factory=dict)  # why a section is empty or incomplete
    disconnected: bool = False  # even with every part working

    def best_links(self) -> list[int]:
        """The links whose improvement would help, the most helpful first. Ties keep the file's order."""
        if self.criticality is None:
            return []
        digits, exponents = np.frexp(self.criticality)  # rounding noise must not break a tie
        order = np.argsort(-np.ldexp(digits.astype(np.float32).astype(float), exponents), kind="stable")
        return [link for link in order.tolist() if self.criticality[link] > 0]

    def link_gain(self, link: int) -> Gain:
        assert self.criticality is not None
        return self.gain(link_text(self.network, link), self.network.q[link], self.criticality[link])

    def gain(self, name: str, q: float, share: float) -> Gain:
        return Gain(name, float(q), float(share), float(share) * self.result.unreliability * MINUTES_PER_YEAR)


class Clock:
    """Shares one time limit among several steps."""

    def __init__(self, time_limit: float | None) -> None:
        self._end = None if time_limit is None else time.monotonic() + time_limit

    def share(self, fraction: float) -> float | None:
        """That share of the time that is left, but enough for a small network to finish."""
        return None if self._end is None else max(fraction * (self._end - time.monotonic()), 0.05)


def find_outages(network: Network, terminals: Any, sources: Any, **limits: Any) -> tuple[Outages | None, str]:
    """Return the outages where times are known, or None and the reason if some are but it did not work."""
    if network.mtbf is None:
        return None, ""
    try:
        return outages(network, terminals, sources=sources, **limits), ""
    except (InputError, LimitError) as error:
        return None, str(error)


def examine(
    network: Network,
    terminals: list[Hashable] | None,
    sources: list[Hashable] | None,
    *,
    time_limit: float | None,
    memory_limit: int | None,
    seed: int,
    threads: int | None,
    executor: Any,
    progress: bool,
) -> Findings:
    """Answer the question and explain the answer, within one `time_limit` for it all."""
    clock = Clock(time_limit)
    asked: dict[str, Any] = {"sources": sources, "memory_limit": memory_limit}
    solving = {**asked, "seed": seed, "threads": threads}
    result = reliability(
        network, terminals, time_limit=clock.share(0.4), executor=executor, progress=progress, **solving
    )
    findings = Findings(network, terminals, sources, result)
    try:
        for cut in minimal_cuts(
            network, terminals, max_size=1, all_parts=True, time_limit=clock.share(0.2), **asked
        ):
            findings.single_points.append(cut)
    except LimitError as error:
        findings.missing["single_points"] = str(error)
    if any(not _size(cut) for cut in findings.single_points):
        findings.disconnected, findings.single_points = True, []
        return findings
    findings.single_points.sort(key=lambda cut: (-cut.probability, cut.links))
    try:
        count = SHOWN + min(len(findings.single_points), _MOST_SINGLES_SKIPPED)
        ranked = list(
            enumerate(
                most_probable_cuts(network, terminals, count=count, time_limit=clock.share(0.25), **asked), 1
            )
        )
        findings.cuts = ranked[:SHOWN]
        if all(_size(cut) == 1 for _, cut in findings.cuts):
            findings.cuts += [(rank, cut) for rank, cut in ranked if _size(cut) > 1][:_LARGER_CUTS]
    except LimitError as error:
        findings.missing["cuts"] = str(error)
    try:
        _add_importance(findings, importance(network, terminals, time_limit=clock.share(0.6), **solving))
    except LimitError as error:
        findings.missing["importance"] = str(error)
    findings.outages, reason = find_outages(
        network, terminals, sources, time_limit=clock.share(1), memory_limit=memory_limit, threads=threads
    )
    if reason:
        findings.missing["outages"] = reason
    return findings


def _size(cut: Cut) -> int:
    return len(cut.links) + len(cut.nodes) + len(cut.risk_groups)


def _add_importance(findings: Findings, found: Importance) -> None:
    network = findings.network
    findings.criticality = np.nan_to_num(found.criticality)
    findings.importance_estimated = found.kind != "exact"
    gains: list[Gain] = []
    if network.node_q.any():
        names = [f"node {node}" for node in network.nodes]
        gains += map(findings.gain, names, network.node_q, found.nodes.criticality)
    if network.risk_groups:
        names = [group_text(network, group) for group in range(len(network.risk_groups))]
        gains += map(
            findings.gain,
            names,
            [group.q for group in network.risk_groups],
            found.risk_groups.criticality,
        )
    findings.other_gains = sorted(
        (gain for gain in gains if gain.criticality > 0), key=lambda gain: -gain.criticality
    )
