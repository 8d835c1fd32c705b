import math
from fractions import Fraction

import pytest

import reliacore as rc
from tests.analysis.explain_twins import mixed_question, structure, subsets
from tests.interrupts import assert_interruptible
from tests.networks import BRIDGE, grid, ladder


@pytest.mark.parametrize("seed", range(40))
def test_counts_match_a_listing_of_all_states(seed):
    net, terminals, sources = mixed_question(seed)
    net = rc.Network(net.links, q=net.q, nodes=net.nodes, directed=net.directed)
    works = structure(net, terminals, sources)
    sizes = [len(net.links) - len(down) for down in subsets(range(len(net.links))) if works(down)]
    expected = tuple(map(sizes.count, range(len(net.links) + 1)))
    assert rc.reliability_polynomial(net, terminals, sources=sources).counts == expected


def test_the_bridge():
    polynomial = rc.reliability_polynomial(rc.Network(BRIDGE, p=0.9), ["s", "t"])
    assert polynomial.coefficients == (0, 0, 2, 2, -5, 2)
    assert polynomial(Fraction(9, 10)) == Fraction(97848, 100000)
    assert polynomial([0, 0.5, 1]).tolist() == [0, 0.5, 1]
    for wrong in (1.5, math.nan, "0.5", None):
        with pytest.raises(rc.InputError, match="probability"):
            polynomial(wrong)


def test_counts_that_need_several_primes():
    bundle = rc.reliability_polynomial(rc.Network([(0, 1)] * 200, p=0.5))
    assert bundle.counts == (0, *(math.comb(200, k) for k in range(1, 201)))
    counts = rc.reliability_polynomial(rc.Network(grid(7), p=0.5), threads=3).counts
    assert counts[47:49] == (0, 19872369301840986112)  # the spanning trees, by Kirchhoff's theorem
    assert counts[-3:] == (math.comb(84, 2) - 4, 84, 1)


def test_refusals_limits_and_ctrl_c():
    with pytest.raises(rc.InputError, match="node 'a' can fail"):
        rc.reliability_polynomial(rc.Network(BRIDGE, p=0.9, node_q={"a": 0.1}))
    net = rc.Network(ladder(1000), p=0.9)
    with pytest.raises(rc.LimitError, match="time"):
        rc.reliability_polynomial(net, time_limit=0.05)
    with pytest.raises(rc.LimitError, match="memory"):
        rc.reliability_polynomial(net, memory_limit=1e6)
    assert_interruptible(lambda: rc.reliability_polynomial(net), after=0.1)
