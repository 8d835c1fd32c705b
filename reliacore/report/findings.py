"""Works out what a report says. A section that does not fit the limits is left out, with its reason."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore._core.errors import InputError, LimitError
from reliacore._core.result import Result
from reliacore.analysis.causes import supported_ranks
from reliacore.analysis.cuts import Cut, minimal_cuts, most_probable_cuts
from reliacore.analysis.importance import importance
from reliacore.analysis.importance_result import Importance
from reliacore.analysis.outages import Outages, outages
from reliacore.analysis.reliability import reliability
from reliacore.network.model import Network
from reliacore.report.wording import MINUTES_PER_YEAR, group_text, link_text

SHOWN = 10  # rows in a ranking
_LARGER_CUTS = 5  # cuts of several parts that are shown even when single parts fill the ranking
_MOST_SINGLES_SKIPPED = 500  # in the search for those
_LEAST_SECONDS = 0.05  # for a section after the time has run out: enough for a small network


class Gain(NamedTuple):
    """What making one part perfect would bring."""

    name: str
    unavailability: float
    criticality: float  # the share of the downtime that would go
    minutes_saved: float  # a year
    interval: tuple[float, float]  # of the criticality
    rank: int  # shared by the parts that an estimate cannot tell apart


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
    importance: Importance | None = None
    other_gains: list[Gain] = field(default_factory=list)  # of nodes and risk groups, the largest first
    missing: dict[str, str] = field(default_factory=dict)  # why a section is empty or incomplete
    disconnected: bool = False  # even with every part working

    @property
    def importance_estimated(self) -> bool:
        return self.importance is not None and self.importance.kind != "exact"

    @cached_property
    def criticality(self) -> Floats | None:
        """By link."""
        return None if self.importance is None else np.nan_to_num(self.importance.criticality)

    @cached_property
    def link_ranks(self) -> dict[int, int]:
        """The links whose improvement would help, the most helpful first, each with its rank."""
        return {} if self.importance is None else _ranking([self.importance])

    def best_links(self) -> list[int]:
        return list(self.link_ranks)

    def link_gain(self, link: int) -> Gain:
        assert self.importance is not None
        name, rank = link_text(self.network, link), self.link_ranks.get(link, 0)
        return self.gain(name, self.network.q[link], self.importance, link, rank)

    def gain(self, name: str, q: float, found: Importance, index: int, rank: int) -> Gain:
        values = found.criticality, *found.criticality_interval
        share, low, high = (0.0 if math.isnan(each[index]) else float(each[index]) for each in values)
        return Gain(
            name, float(q), share, share * self.result.unreliability * MINUTES_PER_YEAR, (low, high), rank
        )


def _ranking(kinds: list[Importance]) -> dict[int, int]:
    """Rank the parts of these kinds together, but for those with no share. Ties keep the file's order.

    Exact values are numbered one by one. Estimates share a rank unless their intervals set them apart.
    """
    shares = np.nan_to_num(np.concatenate([kind.criticality for kind in kinds]))
    ranks = supported_ranks(*np.hstack([kind.criticality_interval for kind in kinds]))
    digits, exponents = np.frexp(shares)  # rounding noise must not break a tie
    order = np.argsort(-np.ldexp(digits.astype(np.float32).astype(float), exponents), kind="stable")
    helpful = [part for part in order.tolist() if shares[part] > 0]
    exact = all(kind.kind == "exact" for kind in kinds)
    return {part: place if exact else int(ranks[part]) for place, part in enumerate(helpful, 1)}


def share_of_time(budget: Budget, share: float) -> float | None:
    """The time limit for a step that may use `share` of the time that is left."""
    return budget.time_share(share, _LEAST_SECONDS)


def find_outages(
    network: Network, terminals: Any, sources: Any, result: Result, **options: Any
) -> tuple[Outages | None, str]:
    """Return the outages beside a result, or None and the reason. A network without MTBFs needs no reason."""
    if network.mtbf is None:
        return None, ""
    method: Any = "auto" if result.kind == "exact" else "estimate"
    try:
        return outages(network, terminals, sources=sources, method=method, **options), ""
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
    # Each step gets a share of the time that is left, and what it does not use passes to the later ones.
    budget = Budget(time_limit)

    def keywords(share: float) -> dict[str, Any]:
        return {"sources": sources, "memory_limit": memory_limit, "time_limit": share_of_time(budget, share)}

    def fill(section: str, add: Callable[..., None], share: float, **more: Any) -> None:
        if error := budget.run_until_limit(lambda: add(findings, **keywords(share), **more)):
            findings.missing[section] = str(error)

    result = reliability(
        network, terminals, seed=seed, threads=threads, executor=executor, progress=progress, **keywords(0.4)
    )
    findings = Findings(network, terminals, sources, result)
    fill("single_points", _add_single_points, 0.2)
    if any(not _size(cut) for cut in findings.single_points):
        findings.disconnected, findings.single_points = True, []
        return findings
    findings.single_points.sort(key=lambda cut: (-cut.probability, cut.links))
    fill("cuts", _add_cuts, 0.25)
    fill("importance", _add_importance, 0.6, seed=seed, threads=threads)
    findings.outages, reason = find_outages(
        network, terminals, result=result, seed=seed, threads=threads, **keywords(1)
    )
    if reason:
        findings.missing["outages"] = reason
    return findings


def _size(cut: Cut) -> int:
    return len(cut.links) + len(cut.nodes) + len(cut.risk_groups)


def _add_single_points(findings: Findings, **options: Any) -> None:
    for cut in minimal_cuts(findings.network, findings.terminals, max_size=1, all_parts=True, **options):
        findings.single_points.append(cut)  # one by one, so that a limit keeps those found so far


def _add_cuts(findings: Findings, **options: Any) -> None:
    count = SHOWN + min(len(findings.single_points), _MOST_SINGLES_SKIPPED)
    cuts = most_probable_cuts(findings.network, findings.terminals, count=count, **options)
    ranked = list(enumerate(cuts, 1))
    findings.cuts = ranked[:SHOWN]
    if all(_size(cut) == 1 for _, cut in findings.cuts):
        findings.cuts += [(rank, cut) for rank, cut in ranked if _size(cut) > 1][:_LARGER_CUTS]


def _add_importance(findings: Findings, **options: Any) -> None:
    network = findings.network
    findings.importance = found = importance(network, findings.terminals, **options)
    kinds: list[Importance] = []
    parts: list[tuple[str, float, Importance, int]] = []
    if network.node_q.any():
        kinds.append(nodes := found.nodes)
        parts += [(f"node {node}", network.node_q[at], nodes, at) for at, node in enumerate(network.nodes)]
    if network.risk_groups:
        kinds.append(groups := found.risk_groups)
        parts += [
            (group_text(network, at), group.q, groups, at) for at, group in enumerate(network.risk_groups)
        ]
    if kinds:
        findings.other_gains = [findings.gain(*parts[part], rank) for part, rank in _ranking(kinds).items()]
