"""Named networks with known answers, as lists of pairs. The benchmarks use them too."""

import itertools
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the corpus of real files is not here")

BRIDGE = [("s", "a"), ("s", "b"), ("a", "b"), ("a", "t"), ("b", "t")]
DODECAHEDRON_ANTIPODES = (0, 15)


def grid(size):
    """Nodes are numbered by rows, so 0 and size**2 - 1 are opposite corners."""
    across = [(node, node + 1) for node in range(size * size) if (node + 1) % size]
    return sorted(across + [(node, node + size) for node in range(size * (size - 1))])


def complete(size):
    return list(itertools.combinations(range(size), 2))


def ladder(rungs):
    rails = [(node, node + 2) for node in range(2 * rungs - 2)]
    return rails + [(node, node + 1) for node in range(0, 2 * rungs, 2)]


def ladder_reliability(rungs, p):
    """Between opposite corners. Both nodes of a rung are reached, or one is, or the ladder has failed."""
    q = 1 - p
    both, same_rail, other_rail = p, q, 0.0
    for _ in range(rungs - 1):
        both, same_rail, other_rail = (
            both * (p * p + 2 * p * q * p) + (same_rail + other_rail) * p * p,
            (both * q + same_rail) * p * q,
            (both * q + other_rail) * p * q,
        )
    return both + other_rail


def dodecahedron():
    import networkx as nx

    return list(nx.dodecahedral_graph().edges)


def skewed_barbell():
    """Two K5 joined by two links. The weakest s-t cut is no layer around s."""
    left, right = ["s", "a1", "a2", "a3", "a4"], ["b1", "b2", "b3", "b4", "t"]
    return [*itertools.combinations(left, 2), *itertools.combinations(right, 2), ("s", "b1"), ("a1", "b2")]
