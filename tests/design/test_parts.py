"""The Prüfer code, and the bounds that the proof starts from."""

import itertools

import networkx as nx
import numpy as np
import pytest

import reliacore as rc
from reliacore.design._heuristics import pruefer_tree
from reliacore.design.link_count import fewest_links, least_risk
from reliacore.design.proof import common_divisor
from tests.design.design_twins import all_designs
from tests.networks import complete


def as_sets(links):
    return set(map(frozenset, links))


def test_pruefer_example_of_the_paper():
    tree = [(u + 1, v + 1) for u, v in pruefer_tree([0, 0, 1, 1])]
    assert as_sets(tree) == as_sets([(3, 1), (4, 1), (1, 2), (5, 2), (2, 6)])


@pytest.mark.parametrize("size", [2, 3, 5])
def test_every_pruefer_number(size):
    for genes in itertools.product(range(size), repeat=size - 2):
        assert as_sets(pruefer_tree(genes)) == as_sets(nx.from_prufer_sequence(genes).edges)


@pytest.mark.parametrize("q", [0.6, 0.1, 1e-3, 1e-9])
def test_no_network_beats_the_bound_for_its_number_of_links(q):
    costs = [(u, v, 1) for u, v in complete(6)]
    _, counts, fails = all_designs(costs, [q] * 15, rc.Network([], nodes=range(6)), None)
    for count in range(5, 16):
        best = -np.log1p(-fails[counts == count].min())
        assert fewest_links(6, q, best * (1 + 1e-9)) <= count
        if 6 <= count <= 8:
            assert 0.6 * best < least_risk(6, count - 6, q) <= best * (1 + 1e-12)


@pytest.mark.parametrize(
    ("costs", "divisor"),
    [([75, 100, 0], 25), ([0.1, 0.3, 1.25], 0.05), ([1, 1 / 3], 0), ([1e-9], 0), ([], 0)],
)
def test_common_divisor(costs, divisor):
    assert common_divisor(np.array(costs, dtype=float)) == divisor
