"""Minimal cuts and paths: the least that must fail to break a system, and the least that keeps it up."""

import math
import sys
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Literal, overload

import numpy as np

from reliacore._core.arguments import whole_number
from reliacore._core.budget import Budget
from reliacore._core.display import Rows, Summary, Tabular, columns_of, printable
from reliacore._core.phrases import MINUTES_PER_YEAR, amount
from reliacore._core.tolerances import SMALLEST
from reliacore._cuts.questions import ANY_SIZE, LARGEST_BATCH, lazily, likeliest_first, paths, smallest_first
from reliacore.network.model import Network
from reliacore.network.parts import part_chances, part_label, part_slices
from reliacore.network.question import Nodes, Question, lower

_SIZE_ADVICE = "Give a smaller max_size, or raise the limit."
_BYTES_PER_CUT = 400  # a rough allowance for a Cut object and its fields


@dataclass(frozen=True, repr=False)
class Cut:
    """Parts whose joint failure breaks the system, and none of which can be left out.

    Attributes
    ----------
    links, nodes, risk_groups : tuple
        Indices into ``Network.links``, node names, and indices into ``Network.risk_groups``.
    probability : float
        The probability that all of them are down at once. It is 0 only if one of them cannot fail.
    """

    links: tuple[int, ...]
    nodes: tuple[Hashable, ...]
    risk_groups: tuple[int, ...]
    probability: float
    _names = ()  # of the parts. It is no field, so cuts compare and unpack by their four values alone

    def __repr__(self) -> str:
        return f"<Cut: {printable(self._text())}, probability {self.probability:.6g}>"

    def _text(self) -> str:
        kinds = ("link", self.links), ("node", self.nodes), ("risk group", self.risk_groups)
        names = self._names or [f"{kind} {part}" for kind, parts in kinds for part in parts]
        return " + ".join(names) or "no part, as the system never works"


class Cuts(Tabular, list[Cut]):
    """A list of cuts that shows as one table."""

    def _summary(self) -> Summary:
        rows = ((cut.probability, amount(cut.probability * MINUTES_PER_YEAR), cut._text()) for cut in self)
        table = Rows(("probability", "minutes a year", "parts that are down together"), rows, len(self))
        return Summary("The likeliest ways to fail" if self else "No cuts", tables=[table])

    def _table(self) -> dict[str, list[Any]]:
        rows = ((cut._text(), cut.probability, cut.links, cut.nodes, cut.risk_groups) for cut in self)
        return columns_of(("parts", "probability", "links", "nodes", "risk_groups"), rows)


@overload
def minimal_cuts(
    net: Network,
    terminals: Nodes = None,
    *,
    sources: Nodes = None,
    max_size: int | None = None,
    all_parts: Literal[False] = False,
    time_limit: float | None = None,
    memory_limit: float | None = None,
) -> Iterator[tuple[int, ...]]: ...
@overload
def minimal_cuts(
    net: Network,
    terminals: Nodes = None,
    *,
    sources: Nodes = None,
    max_size: int | None = None,
    all_parts: Literal[True],
    time_limit: float | None = None,
    memory_limit: float | None = None,
) -> Iterator[Cut]: ...
def minimal_cuts(
    net: Network,
    terminals: Nodes = None,
    *,
    sources: Nodes = None,
    max_size: int | None = None,
    all_parts: bool = False,
    time_limit: float | None = None,
    memory_limit: float | None = None,
) -> Iterator[tuple[int, ...]] | Iterator[Cut]:
    """Yield the minimal sets of links whose failure breaks the system, smallest first.

    A cut of k links costs about k maximum flows (Lawler's partitioning [1]_), and the search keeps
    about 100 bytes for each link of each cut that it has yielded.

    Parameters
    ----------
    net : Network
        The network.
    terminals, sources : iterable of nodes, optional
        The nodes that must stay connected (by default all), and any that they must be reached from.
    max_size : int, optional
        The most parts that a cut may have.
    all_parts : bool, optional
        Let cuts hold risk groups and the nodes that can fail too, and yield `Cut` objects. With
        ``max_size=1`` these are the single points of failure.
    time_limit, memory_limit : float, optional
        Seconds and bytes. Time spent in the caller's loop does not count.

    Returns
    -------
    iterator of tuple of int, or of Cut
        Sorted link indices. A system that fails with every link up has one cut, the empty one.

    Raises
    ------
    InputError
        At once, for a bad argument.
    LimitError
        During the iteration, when a limit is reached.

    See Also
    --------
    most_probable_cuts : Cuts in order of probability.
    minimal_paths : The sets that keep the system up.

    References
    ----------
    .. [1] E. L. Lawler, "A procedure for computing the K best solutions to discrete optimization
       problems and its application to the shortest path problem", 1972.

    Examples
    --------
    >>> net = Network([("s", "a"), ("a", "t"), ("a", "t")], p=0.9)
    >>> list(minimal_cuts(net, ["s", "t"]))
    [(0,), (1, 2)]
    """
    with Budget(time_limit, memory_limit, advice=_SIZE_ADVICE) as budget:
        question = lower(net, terminals, sources)
        links, nodes, groups = part_slices(question)
        can_fail = np.zeros(groups.stop, dtype=bool)
        can_fail[links] = True
        if all_parts:
            can_fail[nodes], can_fail[groups] = question.node_q > 0, True
        cuts = lazily(smallest_first(question, can_fail, _size_limit(max_size), budget), budget)
        return map(_describer(net, question), cuts) if all_parts else cuts


def most_probable_cuts(
    net: Network,
    terminals: Nodes = None,
    *,
    sources: Nodes = None,
    count: int = 10,
    time_limit: float | None = None,
    memory_limit: float | None = None,
) -> Cuts:
    """Return the most probable minimal cuts, of links, nodes and risk groups.

    The method is that of `minimal_cuts`. Probabilities that agree to about 10 digits count as ties.

    Parameters
    ----------
    net : Network
        The network.
    terminals, sources : iterable of nodes, optional
        The nodes that must stay connected (by default all), and any that they must be reached from.
    count : int, optional
        How many cuts to return.
    time_limit, memory_limit : float, optional
        Seconds and bytes; by default no time limit, and half of the memory available.

    Returns
    -------
    list of Cut
        The likeliest first. Cuts that cannot happen are left out, so there may be fewer than `count`.

    Raises
    ------
    InputError
        For a bad argument.
    LimitError
        If the search does not fit the limits.

    See Also
    --------
    minimal_cuts : Cuts in order of size.

    References
    ----------
    .. [1] E. L. Lawler, "A procedure for computing the K best solutions to discrete optimization
       problems and its application to the shortest path problem", 1972.

    Examples
    --------
    >>> net = Network([("s", "a"), ("a", "t"), ("a", "t")], q=[0.125, 0.5, 0.5])
    >>> [(cut.links, cut.probability) for cut in most_probable_cuts(net, ["s", "t"], count=2)]
    [((1, 2), 0.25), ((0,), 0.125)]
    """
    with Budget(time_limit, memory_limit, advice="Ask for fewer cuts, or raise the limit.") as budget:
        question = lower(net, terminals, sources)
        count = whole_number("count", count, minimum=0)
        listing = likeliest_first(question, part_chances(question).q, budget)
        describe = _describer(net, question)
        cuts: list[Cut] = []
        while found := listing.take(min(count - len(cuts), LARGEST_BATCH)):
            budget.charge(sum(map(sys.getsizeof, found)) + _BYTES_PER_CUT * len(found))
            cuts += map(describe, found)
    return Cuts(sorted(cuts, key=lambda cut: -cut.probability))


def minimal_paths(
    net: Network,
    terminals: Nodes = None,
    *,
    sources: Nodes = None,
    max_size: int | None = None,
    time_limit: float | None = None,
) -> Iterator[tuple[int, ...]]:
    """Yield the minimal sets of links that keep the system up while all nodes work, in no set order.

    These are the paths between two terminals, or the trees that join more. The wait for the next is
    polynomial and memory is linear, except that a `max_size` for three or more terminals, but not
    all, is the Steiner tree problem.

    Parameters
    ----------
    net : Network
        The network.
    terminals, sources : iterable of nodes, optional
        The nodes that must stay connected (by default all), and any that they must be reached from.
    max_size : int, optional
        The most links that a set may have.
    time_limit : float, optional
        Seconds. Time spent in the caller's loop does not count.

    Returns
    -------
    iterator of tuple of int
        Sorted link indices.

    Raises
    ------
    InputError
        At once, for a bad argument.
    LimitError
        During the iteration, when a limit is reached.

    See Also
    --------
    minimal_cuts : The sets that break the system.

    References
    ----------
    .. [1] The manual, "What to fix first" (docs/explain.md).

    Examples
    --------
    >>> net = Network([("s", "a"), ("a", "t"), ("a", "t")], p=0.9)
    >>> sorted(minimal_paths(net, ["s", "t"]))
    [(0, 1), (0, 2)]
    """
    with Budget(time_limit, advice=_SIZE_ADVICE) as budget:
        return lazily(paths(lower(net, terminals, sources), _size_limit(max_size), budget), budget)


def _size_limit(max_size: int | None) -> int:
    return ANY_SIZE if max_size is None else min(whole_number("max_size", max_size, minimum=0), ANY_SIZE)


def _describer(network: Network, question: Question) -> Callable[[tuple[int, ...]], Cut]:
    _, nodes, groups = part_slices(question)
    q = part_chances(question).q.tolist()
    label = cache(partial(part_label, network))

    def describe(parts: tuple[int, ...]) -> Cut:
        cut = Cut(
            tuple(part for part in parts if part < nodes.start),
            tuple(network.nodes[part - nodes.start] for part in parts if nodes.start <= part < nodes.stop),
            tuple(part - groups.start for part in parts if part >= groups.start),
            math.prod((q[part] for part in parts), start=1.0) or SMALLEST * all(q[part] for part in parts),
        )
        object.__setattr__(cut, "_names", tuple(map(label, parts)))
        return cut

    return describe
