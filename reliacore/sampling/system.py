"""Every kind of question in one form: a root must reach all terminals along arcs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reliacore._core.arrays import Floats, Indices
from reliacore.network.question import Question
from reliacore.sampling.kernels import breadth_first


class Arcs(NamedTuple):
    """Arcs sorted by origin. Those of vertex v are ``start[v]:start[v + 1]``."""

    start: Indices
    origins: Indices
    ends: Indices
    elements: Indices


class System(NamedTuple):
    """Vertex 0 is the root, and the others are numbered outwards from it.

    The parts that fail are the elements, then the risk groups. An element is a link, with an arc for
    each way it can be used, or a node that can fail, which is an arc between two vertices. An arc is
    usable while its element and every group that holds the element are up.
    """

    vertex_count: int
    element_count: int
    forward: Arcs
    backward: Arcs
    p: Floats
    q: Floats
    group_start: Indices
    group_elements: Indices
    terminals: Indices
    undirected: bool  # whether any terminal could serve as the root

    @property
    def size(self) -> int:
        return len(self.q) + len(self.forward.ends) + self.vertex_count

    def weights(self, of_working: bool = False) -> Floats:
        """Return -log q, or -log p, of every part."""
        chance, other = (self.p, self.q) if of_working else (self.q, self.p)
        with np.errstate(divide="ignore"):
            return np.abs(np.where(chance < 0.5, np.log(chance), np.log1p(-other)))


def sorted_arcs(vertex_count: int, origins: Indices, ends: Indices, elements: Indices) -> Arcs:
    """Group arcs by origin, keeping their order."""
    order = np.argsort(origins, kind="stable")
    start = np.searchsorted(origins[order], np.arange(vertex_count + 1))
    return Arcs(*(array.astype(np.int32) for array in (start, origins[order], ends[order], elements[order])))


class _Piece(NamedTuple):
    """One question, before it is joined to others."""

    vertex_count: int
    root: int
    arcs: Indices  # rows: tails, heads, elements
    p: Floats
    q: Floats
    members: Indices  # rows: groups, elements
    terminals: Indices
    undirected: bool


def _piece(question: Question) -> _Piece:
    nodes, links, groups = question.node_count, len(question.tails), question.groups
    can_fail = question.node_q > 0
    can_fail[groups.nodes] = True
    fragile = np.flatnonzero(can_fail)
    # A node is entered at its own number and left at its exit.
    exits, node_element = np.arange(nodes), np.zeros(nodes, dtype=np.int32)
    exits[fragile] = nodes + np.arange(len(fragile))
    node_element[fragile] = links + np.arange(len(fragile))
    proper = np.flatnonzero(question.tails != question.heads)
    tails, heads = question.tails[proper], question.heads[proper]
    arcs = [
        np.array([exits[tails], heads, proper]),
        np.array([fragile, exits[fragile], node_element[fragile]]),
    ]
    if not question.directed:
        arcs.append(np.array([exits[heads], tails, proper]))
    p, q = [question.link_p, question.node_p[fragile]], [question.link_q, question.node_q[fragile]]

    terminals = np.flatnonzero(question.terminal)
    sources = terminals[:1] if question.source is None else np.flatnonzero(question.source)
    vertex_count = nodes + len(fragile)
    if len(sources) == 1:
        root = int(sources[0])
    else:  # a new root feeds the sources through one element that never fails
        root, vertex_count = vertex_count, vertex_count + 1
        arcs.append(np.array(np.broadcast_arrays(root, sources, links + len(fragile))))
        p.append(np.ones(1))
        q.append(np.zeros(1))

    numbers = np.arange(len(groups.q))
    members = [
        np.array([np.repeat(numbers, np.diff(groups.link_start)), groups.links]),
        np.array([np.repeat(numbers, np.diff(groups.node_start)), node_element[groups.nodes]]),
    ]
    ends_are_sound = len(sources) == 1 and not can_fail[terminals].any() and not can_fail[sources].any()
    return _Piece(
        vertex_count,
        root,
        np.hstack(arcs),
        np.concatenate(p),
        np.concatenate(q),
        np.hstack(members),
        exits[terminals].astype(np.int32),
        ends_are_sound and not question.directed,
    )


def build_system(questions: Sequence[Question]) -> System:
    """Return the system that works when all of the independent `questions` do: they share its root."""
    pieces = [_piece(question) for question in questions]
    arcs, members, terminals = [], [], []
    vertex_count, element_count, group_count = 1, 0, 0
    for question, piece in zip(questions, pieces, strict=True):
        vertices = vertex_count + np.arange(piece.vertex_count)
        vertices[piece.root :] -= 1
        vertices[piece.root] = 0
        arcs.append(np.array([*vertices[piece.arcs[:2]], piece.arcs[2] + element_count]))
        members.append(piece.members + np.array([[group_count], [element_count]]))
        terminals.append(vertices[piece.terminals[piece.terminals != piece.root]])
        vertex_count += piece.vertex_count - 1
        element_count += len(piece.q)
        group_count += len(question.groups.q)

    tails, heads, elements = np.hstack(arcs)
    ranks, _, _ = breadth_first(
        sorted_arcs(vertex_count, tails, heads, elements), np.zeros(1, dtype=np.int32)
    )
    holders, held = np.hstack(members)
    holdings = sorted_arcs(group_count, holders, held, held)
    return System(
        vertex_count,
        element_count,
        sorted_arcs(vertex_count, ranks[tails], ranks[heads], elements),
        sorted_arcs(vertex_count, ranks[heads], ranks[tails], elements),
        np.concatenate([piece.p for piece in pieces] + [question.groups.p for question in questions]),
        np.concatenate([piece.q for piece in pieces] + [question.groups.q for question in questions]),
        holdings.start,
        holdings.ends,
        np.sort(ranks[np.concatenate(terminals)]),
        all(piece.undirected for piece in pieces),
    )
