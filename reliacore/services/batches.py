"""Sorts rows into batches, each of which one pass serves."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reliacore._core.arrays import Flags, Floats, Indices
from reliacore._graph.states import reached_nodes
from reliacore.network.question import Question

Numbers = NDArray[np.intp]


class Batch(NamedTuple):
    """Rows that each ask whether a target is cut off: from all of the question's sources, or from one."""

    question: Question  # its terminals are the targets
    rows: Numbers  # their places in the result
    targets: Numbers
    sources: Numbers | None = None  # each row's own, in ascending order
    is_all_pairs: bool = False  # of an undirected network, so that each pair may be counted both ways
    needs_all: bool = False  # its one row needs every terminal of the question, so no pass serves it
    most_seconds: float = np.inf  # of counted work for its passes. If that is finite, no row is solved alone

    @property
    def is_brief(self) -> bool:
        return self.most_seconds < np.inf

    def row_question(self, index: int) -> Question:
        if self.needs_all:
            return self.question
        question = self.question._replace(terminal=_flags(self.question, self.targets[index]))
        if self.sources is None:
            return question
        return question._replace(source=_flags(question, self.sources[index]))

    def only(self, chosen: int | Numbers) -> "Batch":
        """The batch of some of its rows, given by their indices in ascending order."""
        chosen = np.atleast_1d(chosen)
        sources = None if self.sources is None else self.sources[chosen]
        return self._replace(
            rows=self.rows[chosen], targets=self.targets[chosen], sources=sources, is_all_pairs=False
        )

    def narrowed(self) -> "Batch":
        """The same rows, in a question with no sources and targets but theirs."""
        if self.needs_all:
            return self
        question = self.question._replace(terminal=_flags(self.question, self.targets))
        if self.sources is not None:
            question = question._replace(source=_flags(question, self.sources))
        return self._replace(question=question)

    def by_source(self) -> Iterator[tuple[int | None, slice]]:
        """Yield each single source, or None for all together, with the slice of its rows."""
        if self.sources is None:
            yield None, slice(0, len(self.rows))
            return
        starts = [0, *(np.flatnonzero(np.diff(self.sources)) + 1).tolist()]
        for start, stop in zip(starts, [*starts[1:], len(self.rows)], strict=True):
            yield int(self.sources[start]), slice(start, stop)

    def served(self, parts_up: NDArray[np.bool_], asked: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Flag those of the rows `asked` about that are served in one state of the parts."""
        found = np.zeros(len(self.rows), dtype=bool)
        for source, rows in self.by_source() if asked.any() else ():
            if asked[rows].any():
                question = self.question if source is None else self.row_question(rows.start)
                reached = reached_nodes(question, parts_up.view(np.uint8))
                found[rows] = (
                    reached[question.terminal != 0].all() if self.needs_all else reached[self.targets[rows]]
                )
        return found & asked

    def seconds_alone(self, with_derivatives: bool) -> float:
        """About what each row adds if it is solved alone, on a few cores, where a pass has only one."""
        is_two_way = not self.question.directed and self.question.one_way is None
        return (0.025 if is_two_way else 0.5) * (4 if with_derivatives else 1)

    def isolation(self) -> Floats:
        """A guess at each row: the chance that its target, or its only source, fails or loses all links."""
        question = self.question
        two_way = np.full(len(question.tails), not question.directed)
        if question.one_way is not None:
            two_way &= question.one_way == 0

        def loses(near: Indices, far: Indices) -> Floats:
            lost = np.ones(question.node_count)
            np.multiply.at(lost, near, np.minimum(question.link_q + question.node_q[far], 1))
            np.multiply.at(
                lost, far[two_way], np.minimum(question.link_q + question.node_q[near], 1)[two_way]
            )
            return lost + question.node_q

        ways_in, ways_out = loses(question.heads, question.tails), loses(question.tails, question.heads)
        assert question.source is not None
        at_source = ways_out[question.source != 0].prod() if self.sources is None else ways_out[self.sources]
        guess: Floats = np.minimum(ways_in[self.targets] + at_source, 1)
        return guess


def _flags(question: Question, nodes: ArrayLike) -> Flags:
    flags = np.zeros(question.node_count, dtype=np.uint8)
    flags[np.asarray(nodes)] = 1
    return flags


def reversed_links(question: Question) -> Question:
    return question._replace(tails=question.heads, heads=question.tails)


def _common_sources(question: Question, rows: Numbers, targets: Numbers, sources: ArrayLike) -> Batch:
    question = question._replace(terminal=_flags(question, targets), source=_flags(question, sources))
    return Batch(question, rows, targets)


def every_node(question: Question) -> Batch:
    """A row for each node, from the question's sources."""
    nodes = np.arange(question.node_count)
    return Batch(question._replace(terminal=_flags(question, nodes)), nodes, nodes)


def all_pairs(question: Question) -> list[Batch]:
    """In the order of ``itertools.combinations``."""
    starts, ends = np.triu_indices(question.node_count, 1)
    if not len(starts):
        return []
    everyone = np.ones(question.node_count, dtype=np.uint8)
    question = question._replace(terminal=everyone, source=everyone)
    two_way = not question.directed and question.one_way is None
    return [Batch(question, np.arange(len(starts)), ends, starts, two_way)]


def _pairs(question: Question, rows: Numbers, starts: Numbers, ends: Numbers) -> Batch:
    if len(np.unique(ends)) < len(np.unique(starts)):  # each source costs a sweep
        question, starts, ends = reversed_links(question), ends, starts
    if (starts == starts[0]).all():
        return _common_sources(question, rows, ends, starts[0])
    order = np.argsort(starts, kind="stable")
    return _common_sources(question, rows[order], ends[order], starts)._replace(sources=starts[order])


def of_services(question: Question, ends: Sequence[tuple[int, frozenset[int]]]) -> list[Batch]:
    """Each service starts at a node, and must reach one of a set of others."""
    pairs: list[tuple[int, int, int]] = []
    by_set: dict[frozenset[int], list[tuple[int, int]]] = defaultdict(list)
    for row, (start, others) in enumerate(ends):
        if len(others) == 1 and start not in others:
            pairs.append((row, start, min(others)))
        else:
            by_set[others].append((row, start))
    batches = [_pairs(question, *np.array(pairs).T)] if pairs else []
    for others, members in by_set.items():  # seen backwards, the set feeds the start
        rows, starts = np.array(members).T
        batches.append(_common_sources(reversed_links(question), rows, starts, sorted(others)))
    return batches


def to_all(question: Question, row: int, start: int, others: Sequence[int]) -> Batch:
    """One service that must reach every one of the others."""
    batch = _common_sources(question, np.array([row]), np.array(others), start)
    return batch._replace(targets=batch.targets[:1], needs_all=True)
