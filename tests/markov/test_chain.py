import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from reliacore import InputError, LimitError, markov
from tests.markov.models import assert_close

RATES = np.array([[0, 1, 0], [2, 0, 3], [4, 0, 0]])
GENERATOR = RATES - np.diag(RATES.sum(axis=1))
NAMED = markov.Chain(
    RATES, states=["ok", "worn", "broken"], labels={"working": ["ok", "worn"]}, initial="worn"
)


@pytest.mark.parametrize(
    "source",
    [
        RATES,
        RATES.tolist(),
        list(RATES),
        RATES + 7 * np.eye(3),
        GENERATOR,
        GENERATOR.astype(np.float32),
        np.asfortranarray(GENERATOR),
        sparse.csc_matrix(GENERATOR),
        sparse.lil_array(RATES),
        [(2, 0, 4), (0, 1, Fraction(1)), (1, 0, 2), (1, 2, 1), (1, 2, 2), (2, 2, 9), (0, 2, 0)],
        iter([["a", "b", 1], ["b", "a", 2], ["b", "c", 3], ["c", "a", 4]]),
    ],
)
def test_every_form_gives_the_same_rates(source):
    chain = markov.Chain(source)
    assert chain.rates.toarray().tolist() == RATES.tolist()
    assert (chain.rates.nnz, chain.discrete) == (4, False)


def test_three_tuples_are_transitions():
    assert markov.Chain([(0, 1, 5), (1, 2, 6), (2, 0, 7)]).rates.data.tolist() == [5, 6, 7]


def test_a_chain_shares_nothing():
    source = sparse.csr_array(GENERATOR.astype(float))
    chain = markov.Chain(source)
    assert source.toarray().tolist() == GENERATOR.tolist()
    source.data[:] = chain.rates.data[:] = 0
    assert chain.rates.toarray().tolist() == RATES.tolist()


def test_names_survive_pickling():
    assert NAMED.labels == {"working": {"ok", "worn"}}
    again = pickle.loads(pickle.dumps(NAMED))
    assert (again.states, again.labels, again.initial) == (NAMED.states, NAMED.labels, "worn")


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ([("a", "b", 1), ("b", "a", -1)], {}, "transition 1, from 'b' to 'a'.*not -1"),
        ([("a", "b", math.inf)], {}, "transition 0.*finite"),
        ([("a", "b", math.nan)], {}, "transition 0.*finite"),
        ([("a", "b", "1")], {}, "transition 0.*number"),
        ([("a", "b")], {}, "transition 0 must be"),
        ([(["a"], "b", 1)], {}, "hashable"),
        ([("a", "b", 1e308), ("a", "b", 1e308)], {}, "state 'a'.*add up"),
        ([("a", "b", 1)], {"states": ["a"]}, "'b' is not in states"),
        ([], {}, "no states"),
        ("chain.csv", {}, "read_chain"),
        ([[0, 1], [-1, 0]], {}, "row 1, column 0"),
        (sparse.csr_array([[0, math.nan], [1, 0]]), {}, "row 0, column 1"),
        ([[0, 1], [1, -math.inf]], {}, "row 1, column 1"),
        (np.ones((2, 3)), {}, r"square.*\(2, 3\)"),
        (sparse.csr_array((3, 2)), {}, "square"),
        ([[0, 1], [1]], {}, "equal length"),
        (np.eye(2) * 1j, {}, "real numbers"),
        ([[-1, 1], [2, -3]], {}, "row 1: the diagonal"),
        ([[-1, 1], [2, 0]], {}, "row 1: the diagonal"),
        (RATES, {"states": "ab"}, "2 names"),
        (RATES, {"states": "aba"}, "'a' more than once"),
        (RATES, {"states": {"a", "b", "c"}}, "a set has no order"),
        (RATES, {"initial": 3}, "initial: 3 is not a state"),
        (RATES, {"labels": {"up": [5]}}, "label 'up': 5"),
        (RATES, {"labels": ["up"]}, "labels must map"),
        (RATES, {"discrete": True}, "state 1: its probabilities sum to 5"),
        (GENERATOR, {"discrete": True}, "negative diagonal"),
    ],
)
def test_refused_chains(source, options, message):
    with pytest.raises(InputError, match=message):
        markov.Chain(source, **options)


@pytest.mark.parametrize(
    "up",
    [
        "working",
        ["worn", "ok"],
        {"ok", "worn"},
        [True, True, False],
        np.arange(3) < 2,
        lambda s: s != "broken",
    ],
)
def test_every_way_to_say_up(up):
    assert_close(markov.availability(NAMED, up).unavailability, 3 / 27)


def test_a_tuple_may_be_one_state_or_several():
    chain = markov.nf_chain(1, 1, 1, 1)
    assert_close(markov.availability(chain, (1, 1)).availability, 2 / 7)
    assert_close(markov.availability(chain, ((1, 1), (1, 0))).availability, 3 / 7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"up": "workng"}, "did you mean 'working'"),
        ({"up": "zzz"}, "labels are 'working'"),
        ({"up": ["ok", "wron"]}, "'wron' is not a state.*did you mean 'worn'"),
        ({"up": [True, False]}, "needs 3 values"),
        ({"up": {"ok": True, "broken": False}}, "not a mapping"),
        ({"up": None}, "None is not a state"),
        ({"initial": "new"}, "initial: 'new' is not a state"),
        ({"initial": [1, 0]}, "needs 3 probabilities"),
        ({"initial": {"ok": 0.5}}, "sum to 1"),
        ({"initial": [2, -1, 0]}, "-1 for state 'worn'"),
    ],
)
def test_refused_states(options, message):
    with pytest.raises(InputError, match=message):
        markov.availability(NAMED, **{"up": "working", **options})


def test_a_mask_of_zeros_and_ones_is_not_taken_for_states():
    with pytest.raises(InputError, match="True and False"):
        markov.availability(markov.Chain(RATES), np.array([1, 0, 0]))


def test_several_marked_starts_are_not_chosen_between():
    with pytest.raises(InputError, match="several states are labelled 'init'"):
        markov.mean_time_to_failure(markov.Chain(RATES, labels={"init": [0, 1]}), [0, 1])


def test_discrete_time_is_assumed_only_with_a_self_loop():
    assert markov.Chain([[0.5, 0.5], [1, 0]]).discrete
    assert not markov.Chain([[0.5, 0.5], [1, 0]], discrete=False).discrete
    assert not markov.Chain([[0, 1], [1, 0]]).discrete


def test_explore_builds_k_out_of_n_with_limited_crews():
    def rule(failed):
        return {failed + 1: (5 - failed) * 0.01, failed - 1: min(failed, 2) * 1.0}

    chain = markov.explore(0, rule, labels={"up": lambda failed: failed <= 2})
    weights = np.cumprod([1, 0.05, 0.02, 0.015, 0.01, 0.005])
    assert (chain.states, chain.initial) == ((0, 1, 2, 3, 4, 5), 0)
    assert_close(markov.availability(chain, "up").unavailability, weights[3:].sum() / weights.sum())


@pytest.mark.parametrize(
    ("moves", "message"),
    [
        (None, "must give"),
        ([1], "not a pair"),
        ([([], 1)], "hashable"),
        ([(1, -1)], r"transitions\(0\).*negative"),
    ],
)
def test_explore_refuses_a_wrong_rule(moves, message):
    with pytest.raises(InputError, match=message):
        markov.explore(0, lambda state: moves)


def test_explore_stops_an_endless_rule():
    with pytest.raises(LimitError, match="more than 100 states"):
        markov.explore(0, lambda state: [(state + 1, 1)], max_states=100)
