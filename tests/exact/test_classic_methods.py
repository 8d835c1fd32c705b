"""Factoring and backtracking, on questions as they come."""

import functools
import random

import pytest

import reliacore as rc
from reliacore._core.budget import Budget
from reliacore.exact import backtracking, factoring
from reliacore.network.question import lower
from tests.interrupts import assert_interruptible
from tests.networks import BRIDGE, DODECAHEDRON_ANTIPODES, complete, dodecahedron, grid, ladder
from tests.twins import brute_force, random_question

both_methods = pytest.mark.parametrize("method", [factoring, backtracking], ids=["factoring", "backtracking"])
HOPELESS = rc.Network(grid(14), q=0.1)


def solve(method, net, terminals=None, sources=None, **limits):
    with Budget(**limits) as budget:
        return method.solve(lower(net, terminals, sources), budget)


def close_to(expected):
    return pytest.approx(expected, rel=1e-12, abs=0)


@functools.cache
def solved_questions():
    return [(question, brute_force(*question)) for question in map(random_question, range(300))]


@both_methods
def test_every_kind_of_question_matches_brute_force(method):
    for seed, (question, expected) in enumerate(solved_questions()):
        assert solve(method, *question) == close_to(expected), seed


def test_remembering_subproblems_changes_no_answer_on_larger_questions():
    for seed in range(300):
        question = random_question(seed, max_nodes=11, max_links=22)
        assert solve(factoring, *question) == close_to(solve(backtracking, *question)), seed


@both_methods
def test_the_example_of_kim_and_song(method):
    arcs = [(0, 1, 0.01), (0, 2, 0.02), (1, 2, 0.12), (1, 3, 0.13), (2, 3, 0.23)]
    assert solve(method, rc.Network(arcs, directed=True), [2, 3], [0])[0] == close_to(0.0050082176)


@both_methods
def test_a_tiny_unreliability_keeps_its_digits(method):
    net = rc.Network(dodecahedron(), q=1e-6)
    assert solve(method, net, DODECAHEDRON_ANTIPODES)[1] == close_to(2.000006000018e-18)


@both_methods
def test_a_long_chain_needs_no_recursion(method):
    links = 100_000
    net = rc.Network([(node, node + 1) for node in range(links)], p=1 - 2**-20)
    assert solve(method, net, [0, links])[0] == pytest.approx((1 - 2**-20) ** links, rel=1e-10)


def test_factoring_solves_a_shuffled_ladder_with_far_too_many_cuts_to_list():
    rungs, p, q = 40, 0.9, 0.1
    joined, apart = p, q  # the ends of the last rung, given that every node reaches one of them
    for _ in range(rungs - 1):
        joined, apart = joined * (p * p + 2 * p * q * p) + apart * p**3, (joined * 2 * q + apart * p) * p * q
    links = ladder(rungs)
    random.Random(1).shuffle(links)
    assert solve(factoring, rc.Network(links, p=p))[0] == close_to(joined)


def test_factoring_forgets_subproblems_when_memory_is_short():
    net = rc.Network(complete(8), q=0.3)
    assert solve(factoring, net, memory_limit=20_000) == close_to(solve(backtracking, net))


@both_methods
@pytest.mark.parametrize("limit", [{"time_limit": 0.02}, {"memory_limit": 1000}])
def test_limits_end_the_work_and_the_next_call_works(method, limit):
    with pytest.raises(rc.LimitError):
        solve(method, HOPELESS, **limit)
    assert solve(method, rc.Network(BRIDGE, p=0.5), ["s", "t"]) == (0.5, 0.5)


@both_methods
def test_ctrl_c(method):
    assert_interruptible(lambda: solve(method, HOPELESS))
    assert solve(method, rc.Network(BRIDGE, p=0.5), ["s", "t"]) == (0.5, 0.5)


@both_methods
def test_progress_rises(method):
    seen = []

    def record(fraction):
        seen.append(fraction)
        if len(set(seen)) == 2:
            raise StopIteration

    with pytest.raises(StopIteration):
        solve(method, rc.Network(complete(24), q=0.1), progress=record, time_limit=60)
    assert 0 <= seen[0] < seen[-1] < 1
