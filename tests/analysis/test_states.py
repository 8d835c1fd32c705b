import numpy as np
import pytest

import reliacore as rc
from tests.analysis.explain_twins import mixed_question, part_count, structure
from tests.interrupts import assert_interruptible
from tests.networks import BRIDGE, grid


@pytest.mark.parametrize("seed", range(80))
def test_states_match_the_twin(seed):
    net, terminals, sources = mixed_question(seed)
    works = structure(net, terminals, sources)
    up = np.random.default_rng(seed).random((40, part_count(net))) < 0.8
    links, nodes, groups = np.split(up, [len(net.links), len(net.links) + len(net.nodes)], axis=1)
    found = rc.is_connected(net, links, terminals, sources=sources, nodes_up=nodes, groups_up=groups)
    assert found.tolist() == [works(frozenset(np.flatnonzero(~row).tolist())) for row in up]
    alone = rc.is_connected(net, links[0].tolist(), terminals, sources=sources)
    assert alone is works(frozenset(np.flatnonzero(~links[0]).tolist()))


def test_threads_share_a_batch_and_one_row_serves_all():
    net = rc.Network([(0, 1), (1, 2), (0, 2)], p=0.5)
    up = np.random.default_rng(0).random((100_000, 3)) < 0.5
    assert np.array_equal(rc.is_connected(net, up, threads=3), up.sum(axis=1) >= 2)
    assert np.array_equal(rc.is_connected(net, up, [0, 2], nodes_up=[1, 0, 1], threads=3), up[:, 2])
    assert rc.is_connected(net, up[:0]).shape == (0,)


@pytest.mark.parametrize(
    ("links_up", "options", "message"),
    [
        ([1, 1], {}, r"shape \(5,\) or \(scenarios, 5\)"),
        ([[1] * 5, [1, 1, 0.5, 1, 1]], {}, r"links_up\[1, 2\] \(scenario 1, link 2\) must be 0 or 1"),
        ([[1] * 5, [1]], {}, "rows of one length"),
        (["1"] * 5, {}, "real numbers"),
        ([[1] * 5] * 2, {"nodes_up": [[1] * 4] * 3}, "nodes_up has 3 scenarios, but links_up has 2"),
        ([1] * 5, {"groups_up": [1]}, "one value per risk group"),
    ],
)
def test_bad_states_are_refused(links_up, options, message):
    with pytest.raises(rc.InputError, match=message):
        rc.is_connected(rc.Network(BRIDGE, p=0.9), links_up, **options)


def test_ctrl_c():
    net = rc.Network(grid(100), p=0.9, risk_groups=[rc.RiskGroup(q=0.1, links=[0])])
    states = np.ones((1_000_000, 1), dtype=bool)
    assert_interruptible(lambda: rc.is_connected(net, np.ones(len(net.links)), groups_up=states), after=0.05)
