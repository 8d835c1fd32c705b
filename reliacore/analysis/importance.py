"""Which links, nodes and risk groups matter most."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arguments import choice, positive_number, seed_or_random, thread_count
from reliacore._core.budget import Budget
from reliacore._core.result import underflow_note
from reliacore._core.tolerances import TINY, UNDERFLOWS
from reliacore.analysis.importance_result import Derivatives, Importance, PartKind
from reliacore.analysis.recording import usual_nodes
from reliacore.analysis.sensitivity import INSTEAD, METHODS, Sensitivity, sensitivity
from reliacore.analysis.states import possible_outcomes, works_in
from reliacore.network.model import Network
from reliacore.network.parts import part_chances, part_slices
from reliacore.network.question import Nodes, Question, lower

_ADVICE = "Raise the limit."


def importance(
    net: Network,
    terminals: Nodes = None,
    *,
    sources: Nodes = None,
    method: Literal["auto", "exact", "estimate"] = "auto",
    time_limit: float | None = None,
    memory_limit: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
) -> Importance:
    """Return the Birnbaum and criticality importance, and the risk worths, of every part.

    Exact values take one recorded solution and one backward pass, and each keeps its relative precision.

    Parameters
    ----------
    net : Network
        The network.
    terminals, sources : iterable of nodes, optional
        The nodes that must stay connected (by default all), and any that they must be reached from.
    method : {"auto", "exact", "estimate"}, optional
        ``"auto"`` is exact where that fits the limits, and otherwise estimates. An estimate applies the exact
        reductions, solves the blocks that are cheap, bounds the others by their cuts, and samples last.
    time_limit, memory_limit : float, optional
        Seconds and bytes; by default no time limit, and half of the memory available.
    seed : int, optional
        Repeats an estimate.
    threads : int, optional
        The cores to use; by default all.

    Returns
    -------
    Importance
        The measures of the links, with those of the other parts in its `nodes` and `risk_groups`.

    Raises
    ------
    InputError
        For a bad argument.
    LimitError
        If the method asked for does not fit the limits.

    See Also
    --------
    most_probable_cuts : The failures that matter most together.
    Model.gradient : Birnbaum values for many sets of probabilities.

    References
    ----------
    .. [1] Z. W. Birnbaum, "On the importance of different components in a multicomponent system", 1969.

    Examples
    --------
    >>> net = Network([("s", "a"), ("a", "t"), ("a", "t")], q=[0, 0.5, 0.25])
    >>> found = importance(net, ["s", "t"])
    >>> found.birnbaum.tolist(), found.rrw.tolist()
    ([0.875, 0.25, 0.5], [1.0, inf, inf])
    """
    with Budget(None, memory_limit, advice=_ADVICE):
        study = _Study(
            lower(net, terminals, sources),
            choice("method", method, METHODS),
            None if time_limit is None else positive_number("time_limit", time_limit),
            memory_limit,
            seed_or_random(seed),
            thread_count(threads),
            net,
        )
        return study.measures("links")


@dataclass
class _Study:
    """A question with its options, kept so that nodes can be solved when they are first asked for."""

    question: Question
    method: str
    time_limit: float | None
    memory_limit: float | None
    seed: int
    threads: int
    network: Network | None = None  # pickles from the first release have none

    @cached_property
    def usual(self) -> Sensitivity:
        """The solution that serves the links and the risk groups. Pickles hold it under this name."""
        return self.solve(usual_nodes(self.question))

    def solve(self, varying_nodes: NDArray[np.bool_]) -> Sensitivity:
        with Budget(self.time_limit, self.memory_limit, advice=_ADVICE, instead=INSTEAD) as budget:
            return sensitivity(self.question, varying_nodes, self.method, self.seed, self.threads, budget)

    def measures(self, parts: PartKind, *, failing_only: bool = False) -> Importance:
        question = self.question
        if parts == "nodes" and not failing_only and not usual_nodes(question).all():
            found = self.solve(np.ones(question.node_count, dtype=bool))
        else:
            found = self.usual
        chosen = getattr(part_slices(question), parts)
        fails, if_perfect = found.unreliability, found.if_perfect.copy()
        tiny = chosen.start + np.flatnonzero(if_perfect[chosen] < TINY)  # either 0 or lost to underflow
        with Budget() as budget:
            underflows = fails < TINY and possible_outcomes(question, budget).may_fail
            if fails >= TINY and len(tiny):
                if_perfect[tiny] = np.where(self.may_fail_if_perfect(tiny, budget), np.nan, 0)
        return Derivatives(
            fails,
            found.birnbaum,
            if_perfect,
            *part_chances(question),
            (len(question.tails), question.node_count, len(question.groups.q)),
            "exact" if found.seed is None else "estimate",
            found.interval,
            found.unreliability_interval or ((0.0, TINY) if underflows else None),
            found.guaranteed,
            found.converged,
            found.seed,
            " ".join(filter(None, [found.note, *_notes_on_zeros(found, chosen, underflows)])),
            underflows,
        ).measures(parts, self)

    def may_fail_if_perfect(self, parts: NDArray[np.intp], budget: Budget) -> NDArray[np.bool_]:
        """Return, for each of these parts made perfect in turn, whether Q stays above 0."""
        up = np.tile(part_chances(self.question).q == 0, (len(parts), 1))
        up[np.arange(len(parts)), parts] = True
        return ~works_in(self.question, up, budget)


def _notes_on_zeros(found: Sensitivity, parts: slice, q_underflows: bool) -> list[str]:
    """Say which values are 0, or nearly, only because they are too small to hold or were never met."""
    birnbaum, high = found.birnbaum[parts], found.interval[1][parts]
    notes = [underflow_note("unreliability")] if q_underflows else []
    tiny = high < UNDERFLOWS
    if lost := np.count_nonzero(tiny & (high > birnbaum)):
        notes.append(
            f"Parts whose Birnbaum importance is too small to tell from 0 (near {TINY} or below): {lost:,}."
        )
    if unmet := np.count_nonzero(~tiny & (birnbaum == 0)):
        notes.append(
            f"Parts that caused none of the failures found, and so have 0 with an upper bound: {unmet:,}."
        )
    return notes
