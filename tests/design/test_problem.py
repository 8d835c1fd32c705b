"""The forms that a design problem may take, and those that are refused."""

import math
from decimal import Decimal

import numpy as np
import pytest

import reliacore as rc
from reliacore import design

NAN, INF = math.nan, math.inf
THREE = [[0, 5, 7], [5, 0, 2], [7, 2, 0]]


def cheapest(costs=THREE, **options):
    return design.minimize_cost(costs, **{"p": 0.9, "min_reliability": 0.8, **options})


@pytest.mark.parametrize(
    "costs",
    [
        THREE,
        np.array(THREE),
        np.triu(THREE),
        np.tril(THREE),
        tuple(map(tuple, THREE)),
        [[NAN, 5, 7], [NAN, NAN, 2], [NAN, NAN, NAN]],
        [[None, 5, 7], [None, None, 2], [None, None, None]],
        [[INF, 5, INF], [5, INF, 2], [INF, 2, INF]],
        np.ma.masked_equal([[0, 5, 1], [5, 0, 2], [1, 2, 0]], 1),
        [[5, 7], [2]],
        [[5, 7], [2], []],
        [[0, 5, 7], [0, 2], [0]],
        [(0, 1, 5), (0, 2, 7), (1, 2, 2)],
        [(0, 1, Decimal(5)), (1, 1, 0), (0, 2, INF), (1, 2, 2)],
        {(0, 1): 5, (0, 2): 7, (1, 2): 2},
    ],
)
def test_forms_of_costs(costs):
    found = cheapest(costs)
    assert (found.links, found.link_costs, found.cost) == (((0, 1), (1, 2)), (5, 2), 7)


def test_a_probability_for_each_link():
    expected = ((0, 2), (1, 2))
    assert cheapest(p=[[1, 0.5, 0.9], [0.5, 1, 0.9], [0.9, 0.9, 1]]).links == expected
    assert cheapest(p=None, q=np.array([[0, 0.5, 0.1], [0, 0, 0.1], [0, 0, 0]])).links == expected
    assert cheapest([(0, 1, 5, 0.5), (0, 2, 7, 0.9), (1, 2, 2, 0.9)], p=None).links == expected
    timed = cheapest([(0, 1, 5), (0, 2, 7), (1, 2, 2)], p=None, mtbf=[1, 9, 9], mttr=1)
    assert (timed.links, timed.network.mtbf.tolist()) == (expected, [9, 9])


def test_existing_pairs_take_the_place_of_candidates():
    for costs in (THREE, [(0, 1, 5), (0, 2, 7), (1, 2, 2)]):
        found = cheapest(costs, existing=[(2, 0)], min_reliability=0.97)
        assert (found.cost, len(found.network.links)) == (7, 3)
        with pytest.raises(rc.InputError, match=r"best possible is 0\.972"):
            cheapest(costs, existing=[(2, 0)], min_reliability=0.98)


def test_existing_network_keeps_all_that_it_has():
    old = rc.Network(
        [("a", "b")],
        q=1e-20,
        node_mtbf={"b": 99},
        node_mttr={"b": 1},
        risk_groups=[rc.RiskGroup(q=0.02, links=[0])],
        link_names=["old"],
        positions={"a": (1, 2)},
    )
    found = cheapest([["c", "a", 3]], existing=old)
    net = found.network
    assert found.reliability == pytest.approx(0.9 * 0.99 * 0.98)
    assert (net.nodes, net.q[0], net.link_names) == (("a", "b", "c"), 1e-20, ("old", "new 1"))
    assert (net.node_mtbf.tolist(), dict(net.positions)) == ([INF, 99, INF], {"a": (1, 2)})
    assert cheapest(existing=old, nodes=["c", "b", "a"]).links == (("c", "b"),)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"costs": [[0, 5, 7], [5, 0, 2], [7, 3, 0]]}, r"costs\[1\]\[2\] is 2, but costs\[2\]\[1\] is 3"),
        ({"costs": [[0, 5, 7], [5, 0, 2], [0, 2, 0]]}, r"costs\[0\]\[2\] is 7, but costs\[2\]\[0\] is 0"),
        ({"costs": [[0, 5, 7], [5, 0, -2], [7, -2, 0]]}, r"costs\[1\]\[2\] is negative"),
        ({"costs": [[0, 0, 0], [5, 0, 0], [7, -2, 0]]}, r"costs\[2\]\[1\] is negative"),
        ({"costs": [[0, 5, 7], [5, 0, 2], [NAN, 2, 0]]}, r"costs\[2\]\[0\] is NaN"),
        ({"costs": [[0, 5, 7], [5, NAN, 2], [7, 2, 0]]}, r"costs\[1\]\[1\] is NaN"),
        ({"costs": [[0, NAN], [NAN, 0]]}, r"costs\[0\]\[1\] is NaN"),
        ({"costs": [[0, NAN], [0, 0]]}, r"costs\[0\]\[1\] is NaN"),
        ({"costs": [[0, "5"], [5, 0]]}, r"costs\[0\]\[1\] must be a number"),
        ({"costs": np.ones((2, 3))}, r"square matrix"),
        ({"costs": [[0, 1, 5], [1, 2, 2]]}, r"square matrix.*as tuples"),
        ({"costs": [1, 2, 3]}, r"square matrix"),
        ({"costs": "costs.csv"}, r"a matrix or a list"),
        ({"costs": []}, r"no nodes"),
        ({"costs": [("a", "b", -1)]}, r"candidate 0 \('a' - 'b'\): the cost"),
        ({"costs": [("a", "b", NAN)]}, r"candidate 0 \('a' - 'b'\): the cost"),
        ({"costs": [("a", "b", 1), ("b", "c")]}, r"candidate 1 is"),
        ({"costs": [("a", "b", 1, 0.9)]}, r"cannot be given too"),
        ({"costs": [("a", "b", 1e300)]}, r"too large"),
        ({"p": None}, r"no probability"),
        ({"p": 1.5}, r"p must be a probability"),
        ({"p": [[1, 0.9, 0.9], [0.9, 1, 0.9], [0.9, 0.8, 1]]}, r"p is not symmetric"),
        ({"p": [[1, 0.9], [0.9, 1]]}, r"p has 2 rows"),
        ({"min_reliability": None}, r"give a target"),
        ({"min_reliability": 95}, r"min_reliability must be a probability"),
        ({"min_reliability": NAN}, r"min_reliability must be a probability"),
        ({"max_unreliability": 0.1}, r"only one of"),
        ({"nodes": "abc"}, r"nodes must be a list"),
        ({"nodes": ["a", "b"]}, r"2 names"),
        ({"terminals": [0, 7]}, r"terminal 7 is not a node"),
        ({"existing": [(0, 7)]}, r"existing: 7 is not a node"),
        ({"existing": [(0,)]}, r"existing link 0 must be"),
        ({"existing": rc.Network([(0, 1)], p=0.9, directed=True)}, r"directed"),
        ({"existing": rc.Network([(2, 0), (0, 1)], p=0.9)}, r"give nodes="),
        ({"costs": [(0, 1, 1, 0.9)], "p": None, "existing": [(1, 2)]}, r"give it as \(u, v, p\)"),
        ({"method": "genetics"}, r"did you mean 'genetic'"),
        ({"evaluator": "backtracking"}, r"'genetic' only"),
        ({"method": "genetic", "restarts": 2}, r"one run"),
        ({"restarts": 0}, r"restarts must be"),
        ({"executor": 4}, r"executor must be"),
    ],
)
def test_refused(options, message):
    with pytest.raises(rc.InputError, match=message):
        cheapest(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give a limit"),
        ({"budget": -1}, "budget must be"),
        ({"max_links": 1.5}, "max_links must be"),
        ({"budget": 6}, "that takes 7"),
        ({"budget": 9, "method": "genetic"}, "method must be"),
    ],
)
def test_refused_limits(options, message):
    with pytest.raises(rc.InputError, match=message):
        design.maximize_reliability(THREE, p=0.9, **options)


def test_a_mapping_of_costs_takes_a_mapping_of_probabilities():
    costs = {(0, 1): 5, (0, 2): 7, (1, 2): 2}
    assert cheapest(costs, p={(1, 2): 0.9, (0, 2): 0.9, (0, 1): 0.5}).links == ((0, 2), (1, 2))
    with pytest.raises(rc.InputError, match=r"p has no value for the candidate \(0, 2\)"):
        cheapest(costs, p={(0, 1): 0.9, (1, 2): 0.9})


def test_new_links_get_names_that_are_not_taken():
    earlier = rc.Network([(0, 1), (0, 1)], p=0.9, link_names=["old", "new 1"])
    assert cheapest([(1, 2, 1)], existing=earlier).network.link_names == ("old", "new 1", "new 2")
