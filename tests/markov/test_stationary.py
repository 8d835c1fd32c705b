import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import cython_blas

from reliacore import ConvergenceError, InputError, ReliacoreError, markov
from reliacore._core.budget import Budget
from reliacore.markov import graph, iteration
from reliacore.markov._iteration.levels import ChainLevel, PlainSweeps, TreeErrorBound
from reliacore.markov.weights import Weights
from tests.markov import models
from tests.markov.models import assert_close

SOLVERS = ["gth", "iterative"]


def solve(rates, method="auto", **options):
    return markov.stationary(markov.Chain(rates), method, **options)


@pytest.mark.parametrize("method", SOLVERS)
@pytest.mark.parametrize("decades", [1, 15, 250])
def test_small_chains_match_fractions(method, decades):
    rng = np.random.default_rng(decades)
    for _ in range(20):
        rates = models.random_rates(rng, rng.integers(2, 8), decades)
        assert_close(solve(rates, method).probabilities, models.exact_stationary(rates))


@pytest.mark.parametrize("method", ["auto", *SOLVERS])
def test_the_chain_that_traps_the_papers_stop_rule(method):
    pairs = [("a", "b", 1), ("b", "a", 1), ("c", "d", 1), ("d", "c", 1), ("b", "c", 1e-6), ("c", "b", 2e-6)]
    assert_close(solve(pairs, method).probabilities, [1 / 3, 1 / 3, 1 / 6, 1 / 6])


@pytest.mark.parametrize(("size", "decades"), [(25, 3), (70, 100), (300, 20), (600, 1)])
def test_dense_chains_are_eliminated_in_blocks(size, decades):
    rng = np.random.default_rng(size)
    weights, flows = 10 ** rng.uniform(-decades, 0, size), np.zeros((size, size))
    for _ in range(size // 2):
        ring = rng.permutation(size)
        flows[ring, np.roll(ring, 1)] += 10 ** rng.uniform(-decades, 0)
    assert_close(solve(flows / weights[:, None]).probabilities, weights / weights.sum())


@pytest.mark.parametrize("side", [40, 90, 3000])
@pytest.mark.parametrize("shuffled", [False, True])
def test_two_wells_share_correctly_over_a_barrier_beyond_any_double(side, shuffled):
    births = np.repeat([1e-9, 1.0], side)
    deaths = births[::-1].copy()
    births[side] = 3
    rates, expected = models.line(births, deaths)
    order = np.random.default_rng(1).permutation(len(expected)) if shuffled else np.arange(len(expected))
    assert expected[-1] == pytest.approx(0.75)
    assert_close(solve(rates[order][:, order]).probabilities, expected[order], 1e-11)


@pytest.mark.parametrize("method", SOLVERS)
@pytest.mark.parametrize("shape", [(3000, 1, 0.5), (40, 2, 1.0), (40, 2, 1e-9), (9, 3, 0.9), (2, 8, 1e-50)])
def test_grids(method, shape):
    rates, expected = models.grid(*shape)
    assert_close(solve(rates, method).probabilities, expected, 1e-11)


@pytest.mark.parametrize("method", SOLVERS)
@pytest.mark.parametrize("coupling", [1e-3, 1e-13, 1e-40, 1e-250])
@pytest.mark.parametrize(("blocks", "size"), [(2, 700), (30, 40)])
def test_nearly_decomposable_chains(method, coupling, blocks, size):
    rates, expected = models.coupled_blocks(np.random.default_rng(size), blocks, size, coupling)
    result = solve(rates, method)
    assert result.error_bound <= 1e-9
    assert_close(result.probabilities, expected, 1e-11)


def test_a_chain_too_large_to_eliminate_finds_the_share_of_each_part():
    rates, expected = models.coupled_blocks(np.random.default_rng(0), 2, 11_000, 1e-15, rings=1)
    result = solve(rates)
    assert result.method == "multilevel"
    assert_close(result.probabilities, expected, 1e-11)


def test_components_on_many_time_scales():
    rates, expected = models.independent([models.line(10.0 ** (-k - 2), 10.0**-k) for k in range(11)])
    assert_close(solve(rates, "iterative").probabilities, expected)


def test_sparse_elimination_with_hubs_matches_iteration():
    rng = np.random.default_rng(5)
    for size in (250, 900):
        rates = models.random_rates(rng, size, 3, density=1 / size)
        rates[3, :] = rates[:, 7] = 1e-3
        assert_close(solve(rates, "gth").probabilities, solve(rates, "iterative").probabilities, 1e-11)


def test_a_star():
    leaves = np.arange(1, 20_000)
    ends = np.r_[leaves, 0 * leaves], np.r_[0 * leaves, leaves]
    weights = np.r_[1, 1 / leaves]
    rates = sparse.coo_array((np.r_[leaves, np.ones(len(leaves))], ends))
    assert_close(solve(rates).probabilities, weights / weights.sum())


def test_a_tolerance_below_the_sum_of_all_rounding_is_reached_by_refinement():
    rates, expected = models.grid(12, 3, 0.7)
    assert solve(rates, "iterative").error_bound > 1e-13
    result = solve(rates, "iterative", tol=1e-13)
    assert 0 < result.error_bound <= 1e-13
    assert_close(result.probabilities, expected, 1e-13)


@pytest.mark.parametrize("coupling", [1.0, 1e-30, 1e-120])
@pytest.mark.parametrize("error", [1e-11, 1e-4])
def test_the_proof_covers_an_error_that_no_sweep_would_notice(coupling, error):
    rates, expected = models.coupled_blocks(np.random.default_rng(2), 3, 30, coupling)
    rates = markov.Chain(rates).rates
    order = graph.breadth_first(rates, 0)[0]
    level = ChainLevel(len(order), Budget())
    level.load(graph.by_rows(rates.T), order)
    level.mark()
    wrong = expected * np.repeat([1, 1 + error, 1], 30)
    level.grow(wrong[order] / Weights(*TreeErrorBound(level).result(order)).shares()[order])
    assert error * 0.999 < TreeErrorBound(level).error_bound < error * 1000


def test_an_iteration_that_stops_early_is_an_error_and_not_an_answer(monkeypatch):
    monkeypatch.setattr(iteration, "_SETTLED", 1e3)
    with pytest.raises(ConvergenceError, match="could not prove"):
        solve(models.grid(40, 2)[0], "iterative")


@pytest.mark.parametrize(("size", "expected"), [(2, 3.846643763715e-5), (4, 7.875914862062e-5)])
@pytest.mark.parametrize("method", SOLVERS)
def test_workstation_cluster(size, expected, method):
    chain = models.cluster(size)
    down = [state not in chain.labels["premium"] for state in chain.states]
    assert_close(markov.stationary(chain, method).probabilities[down].sum(), expected)


REDUCIBLE = [("s", "a", 1), ("s", "x", 3), ("a", "b", 1), ("b", "a", 4), ("t", "s", 1)]


def test_several_closed_classes_need_an_initial_state():
    with pytest.raises(InputError, match=r"2 closed classes .*: \{'a', 'b'\}, \{'x'\}"):
        solve(REDUCIBLE)


@pytest.mark.parametrize("method", ["auto", "iterative", "embedded_power"])
def test_closed_classes_are_weighted_from_the_initial_state(method):
    assert_close(solve(REDUCIBLE, method, initial="t").probabilities, [0, 0.2, 0.75, 0.05, 0])
    assert_close(solve(REDUCIBLE, method, initial="x").probabilities, [0, 0, 1, 0, 0])
    mixed = solve(REDUCIBLE, method, initial={"s": 0.5, "b": 0.5})
    assert_close(mixed.probabilities, [0, 0.5, 0.375, 0.125, 0])


def test_one_closed_class_needs_no_initial_state():
    assert_close(solve([("s", "a", 1), ("a", "b", 1), ("b", "a", 3)]).probabilities, [0, 0.75, 0.25])
    assert_close(solve([("s", "a", 1)]).probabilities, [0, 1])
    assert_close(solve([[0.0]]).probabilities, [1])


def test_absorption_is_right_when_the_time_until_it_overflows():
    rates = sparse.lil_array(
        sparse.block_diag([models.line(np.full(60, 1e-9), np.ones(60))[0], np.zeros((2, 2))])
    )
    rates[60, 61], rates[60, 62] = 1, 1e-200
    assert_close(solve(rates, initial=0).probabilities[-2:], [1, 1e-200])


def test_random_reducible_chains_match_a_very_long_time():
    rng = np.random.default_rng(3)
    for _ in range(12):
        rates = models.random_rates(rng, 6, 4, density=0.22, irreducible=False)
        expected = models.precise_distribution(rates, 1e25, digits=80).astype(float)
        np.testing.assert_allclose(solve(rates, initial=0).probabilities, expected, rtol=1e-12, atol=1e-40)


def test_results_are_plain_data():
    result = solve([[0, 1], [3, 0]], "embedded_power")
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["probabilities"] == [0.75, 0.25]
    assert pickle.loads(pickle.dumps(result)).method == "embedded_power"


@pytest.mark.parametrize("backward", [False, True])
def test_sweeps_in_waves_are_plain_sweeps_on_any_number_of_threads(backward):
    rates = markov.Chain(models.grid(330, 2, 0.9)[0]).rates
    order = graph.breadth_first(rates, 0)[0]
    level = ChainLevel(len(order), Budget())
    level.load(graph.by_rows(rates.T), order)
    sweeps, alone, together = PlainSweeps(level), np.ones(len(order)), np.ones(len(order))
    for _ in range(22):
        sweeps.run(alone, 1, backward, 1)
    sweeps.run(together, 22, backward, 3)
    assert alone.max() > 1
    assert np.array_equal(alone, together)


def test_threads_may_share_a_chain():
    rates, expected = models.grid(18, 2, 0.5)
    chain = markov.Chain(rates)
    with ThreadPoolExecutor(8) as pool:
        for result in pool.map(lambda method: markov.stationary(chain, method), SOLVERS * 4):
            assert_close(result.probabilities, expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "embeded_power"}, "did you mean 'embedded_power'"),
        ({"tol": 0}, "tol must be a number above 0"),
        ({"tol": 2}, "tol must be below 1"),
        ({"keep_iterates": True}, "needs method"),
    ],
)
def test_refused_options(options, message):
    with pytest.raises(InputError, match=message):
        solve([[0, 1], [1, 0]], **options)


@pytest.mark.parametrize(("routine", "in_floats"), [("dgemm", "sgemm"), ("dtrsm", "strsm")])
def test_a_blas_routine_of_another_signature_is_not_called(monkeypatch, routine, in_floats):
    monkeypatch.setitem(cython_blas.__pyx_capi__, routine, cython_blas.__pyx_capi__[in_floats])
    with pytest.raises(ReliacoreError, match=f"BLAS routine {routine} is"):
        markov.stationary(markov.Chain(np.ones((40, 40))))
