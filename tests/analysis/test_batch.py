import dataclasses
import threading

import pytest

import reliacore as rc
from tests.clusters import local_client, process_pool
from tests.interrupts import assert_interruptible
from tests.networks import BRIDGE, complete, grid
from tests.twins import random_question

BRIDGE_NET = rc.Network(BRIDGE, p=0.9)
HOPELESS = rc.Network(grid(14), q=0.1)
# The last is beyond the exact engine, so it is estimated.
QUESTIONS = [*map(random_question, range(50)), (rc.Network(complete(40), q=0.9), None, None)]
OPTIONS = {"rel_error": 0.1, "seed": 5}


def timeless(results):
    return [dataclasses.replace(result, seconds=0) for result in results]


@pytest.fixture(scope="module")
def one_by_one():
    results = [
        rc.reliability(net, terminals, sources=sources, rel_error=0.1, seed=5 + number)
        for number, (net, terminals, sources) in enumerate(QUESTIONS)
    ]
    assert results[-1].kind == "estimate"
    return timeless(results)


@pytest.mark.parametrize("threads", [1, 3])
def test_threads_change_no_bit(one_by_one, threads):
    assert timeless(rc.reliability_batch(iter(QUESTIONS), threads=threads, **OPTIONS)) == one_by_one


def test_a_process_pool_changes_no_bit(one_by_one):
    with process_pool(2) as pool:
        assert timeless(rc.reliability_batch(QUESTIONS, executor=pool, **OPTIONS)) == one_by_one


def test_a_dask_cluster_changes_no_bit(one_by_one):
    with local_client(processes=False) as client:
        assert timeless(rc.reliability_batch(QUESTIONS, executor=client, **OPTIONS)) == one_by_one


def test_the_forms_of_a_question():
    results = rc.reliability_batch([BRIDGE_NET, (BRIDGE_NET, iter("st")), [BRIDGE_NET, "t", "s"]])
    assert [result.reliability for result in results] == pytest.approx([0.97686, 0.97848, 0.97848])
    assert rc.reliability_batch([]) == []


@pytest.mark.parametrize(
    ("questions", "message"),
    [
        (BRIDGE_NET, "questions must be a list"),
        ([BRIDGE_NET, "st"], "question 1 must be a Network"),
        ([("s", "t")], "question 0: expected a Network"),
        ([HOPELESS, (BRIDGE_NET, ["s", "T"])], "question 1: .*did you mean 't'"),
    ],
)
def test_bad_questions_are_named_before_any_is_solved(questions, message):
    with pytest.raises(rc.InputError, match=message):
        rc.reliability_batch(questions, method="backtracking")


@pytest.mark.parametrize("threads", [1, 2])
def test_a_limit_names_its_question(threads):
    with pytest.raises(rc.LimitError, match="question 1: the time limit"):
        rc.reliability_batch([BRIDGE_NET, HOPELESS], method="backtracking", time_limit=0.2, threads=threads)


def test_ctrl_c_stops_every_thread():
    before = threading.active_count()
    assert_interruptible(lambda: rc.reliability_batch([HOPELESS] * 4, method="backtracking", threads=2))
    assert threading.active_count() <= before
