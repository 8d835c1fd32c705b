import numpy as np
import pytest

import reliacore as rc
from reliacore.network.question import lower
from reliacore.network.reduce import reduce_question
from tests.networks import BRIDGE, ladder
from tests.twins import brute_force, random_question


def solve_block(block):
    groups = block.groups
    members = np.split(groups.links, groups.link_start[1:-1]) if len(groups.q) else []
    assert not len(groups.nodes)
    assert not block.node_q[block.terminal == 1].any()
    net = rc.Network(
        zip(block.tails.tolist(), block.heads.tolist(), strict=True),
        q=block.link_q,
        nodes=range(block.node_count),
        node_q=block.node_q,
        risk_groups=[rc.RiskGroup(q=q, links=links) for q, links in zip(groups.q, members, strict=True)],
        directed=block.directed,
    )
    return brute_force(net, np.flatnonzero(block.terminal).tolist(), [0] if block.directed else None)


@pytest.mark.parametrize("batch", range(6))
def test_reductions_keep_the_answer(batch):
    for seed in range(100 * batch, 100 * batch + 100):
        net, terminals, sources = random_question(seed, max_nodes=7, max_links=8)
        (p, q), blocks = reduce_question(lower(net, terminals, sources))
        for block in blocks:
            block_p, block_q = solve_block(block)
            p, q = p * block_p, q + p * block_q
        reliability, unreliability = brute_force(net, terminals, sources)
        assert q == pytest.approx(unreliability, rel=1e-12, abs=0), seed
        assert p == pytest.approx(reliability, rel=1e-6, abs=0), seed  # the twin rebuilds a block's p from q


def test_series_parallel_networks_vanish():
    assert reduce_question(lower(rc.Network(ladder(50_000), q=1e-3)))[1] == []


def test_irrelevant_parts_are_dropped_and_blocks_are_split():
    second = [(f"{tail}2", f"{head}2") for tail, head in BRIDGE]
    dead_end = [("a", "x"), ("x", "y"), ("y", "a")]
    net = rc.Network([*BRIDGE, ("t", "s2"), *second, *dead_end], q=0.25)
    factor, blocks = reduce_question(lower(net, ["s", "t2"]))
    assert factor == (0.75, 0.25)
    assert [(block.node_count, len(block.tails)) for block in blocks] == [(4, 5), (4, 5)]
