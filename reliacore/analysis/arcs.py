"""Turns any question into one kind: does a root reach every terminal along working arcs?"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Flags, Indices
from reliacore.analysis.parts import part_slices
from reliacore.network.question import Question

NO_PART = -1


class Arcs(NamedTuple):
    """A directed graph whose last node is the root. Parts are numbered as in `parts`."""

    tails: Indices
    heads: Indices
    parts: Indices  # the link or node that each arc stands for, or NO_PART for an arc from the root
    terminal: Flags


def as_arcs(question: Question, split: NDArray[np.bool_] | None = None) -> Arcs:
    """An undirected link becomes two arcs, and a node flagged in `split` an arc to an exit of its own."""
    split_nodes = np.flatnonzero([] if split is None else split)
    root = question.node_count + len(split_nodes)
    exits = np.arange(question.node_count)
    exits[split_nodes] = np.arange(question.node_count, root)
    links = np.flatnonzero(question.tails != question.heads)
    tails, heads = question.tails[links], question.heads[links]
    starts = (
        np.flatnonzero(question.terminal)[:1] if question.source is None else np.flatnonzero(question.source)
    )
    blocks = [
        (np.full(len(starts), root), starts, np.full(len(starts), NO_PART)),
        (split_nodes, exits[split_nodes], len(question.tails) + split_nodes),
        (exits[tails], heads, links),
    ]
    if not question.directed:
        blocks.append((exits[heads], tails, links))
    terminal = np.zeros(root + 1, dtype=np.uint8)
    terminal[exits] = question.terminal
    tails, heads, parts = (np.concatenate(column).astype(np.int32) for column in zip(*blocks, strict=True))
    return Arcs(tails, heads, parts, terminal)


def arcs_of_parts(question: Question, arcs: Arcs) -> list[list[int]]:
    """Return the arcs that each part fails. A node has one only if it was split."""
    groups, link_count = question.groups, len(question.tails)
    members: list[list[int]] = [[] for _ in range(link_count + question.node_count)]
    for arc, part in enumerate(arcs.parts.tolist()):
        if part != NO_PART:
            members[part].append(arc)
    for group in range(len(groups.q)):
        links = groups.links[groups.link_start[group] : groups.link_start[group + 1]]
        nodes = groups.nodes[groups.node_start[group] : groups.node_start[group + 1]]
        members.append([arc for part in (*links, *(link_count + nodes)) for arc in members[part]])
    return members


def arcs_for_failures(question: Question, can_fail: NDArray[np.bool_]) -> Arcs:
    """Return arcs among which each part that is flagged in `can_fail` has its own."""
    _, nodes, groups = part_slices(question)
    split = can_fail[nodes].copy()
    split[question.groups.nodes] |= can_fail[groups].any()
    return as_arcs(question, split)
