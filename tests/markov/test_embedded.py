"""Park and Na's method, against the numbers in their paper."""

import math

import numpy as np
import pytest

from reliacore import ConvergenceError, markov
from reliacore.markov import embedded
from tests.markov.models import assert_close

FIRST, SECOND, THIRD = (1, 1, 1, 1, 1), (4, 6, 2, 8, 1), (1, 9, 3, 2, 2)


def nf(rates):
    return markov.nf_chain(*rates[:4])


def sq(rates):
    return markov.sq_chain(*rates)


@pytest.mark.parametrize(
    ("chain", "exact", "iterations", "value"),
    [
        (nf(FIRST), 3 / 7, 13, 0.42861),
        (nf(SECOND), 42 / 73, 8, 0.57533),
        (nf(THIRD), 36 / 49, 13, 0.73474),
        (sq(FIRST), 2 / 5, 3, 0.40000),
        (sq(SECOND), 294 / 517, 10, 0.56865),
        (sq(THIRD), 396 / 545, 14, 0.72661),
    ],
)
@pytest.mark.parametrize("keep_iterates", [False, True])
def test_the_six_cases(chain, exact, iterations, value, keep_iterates):
    result = markov.stationary(chain, "embedded_power", 1e-4, keep_iterates=keep_iterates)
    assert (result.iterations, result.period) == (iterations, 2)
    assert result.probabilities[:2].sum() == pytest.approx(value, abs=1e-5)
    assert_close(markov.availability(chain, "up").availability, exact, 1e-15)


@pytest.mark.parametrize(
    ("chain", "rows"),
    [
        (nf(FIRST), {1: [0.5, 0.25, 0.25, 0], 4: [0.40625, 0.1875, 0.3125, 0.09375]}),
        (nf(FIRST), {13: [0.40002, 0.20001, 0.29999, 0.09998]}),
        (sq(FIRST), {1: [0.5, 0.25, 0.25, 0, 0], 3: [0.25, 0.25, 0.25, 0.125, 0.125]}),
        (nf(SECOND), {2: [0.44444, 0.16667, 0.33333, 0.05556], 8: [0.45001, 0.14998, 0.35002, 0.04999]}),
        (sq(SECOND), {10: [0.39474, 0.17761, 0.32239, 0.0592, 0.04606]}),
        (nf(THIRD), {6: [0.39844, 0.30469, 0.19531, 0.10156], 13: [0.40002, 0.30002, 0.19998, 0.09998]}),
        (sq(THIRD), {14: [0.36257, 0.30706, 0.19294, 0.10235, 0.03508]}),
    ],
)
def test_rows_of_the_tables(chain, rows):
    result = markov.stationary(chain, "embedded_power", 1e-4, keep_iterates=True)
    assert len(result.iterates) == result.iterations
    for step, row in rows.items():
        assert result.iterates[step - 1] == pytest.approx(row, abs=6e-6)


@pytest.mark.parametrize("period", [1, 2, 3, 7, 60])
@pytest.mark.parametrize("spread", [False, True])
def test_any_period_is_found_and_averaged_over(period, spread):
    rng = np.random.default_rng(period)
    rates = np.kron(np.roll(np.eye(period), 1, axis=1), np.ones((3, 3))) * rng.uniform(
        0.1, 9, (3 * period,) * 2
    )
    np.fill_diagonal(rates, 0)
    chain = markov.Chain(rates)
    start = rng.dirichlet(np.ones(len(rates))) if spread else np.eye(len(rates))[-1]
    result = markov.stationary(chain, "embedded_power", initial=start, keep_iterates=True)
    assert result.period == period
    assert_close(result.probabilities, markov.stationary(chain).probabilities, 1e-9)
    plain = [start]
    for _ in range(result.iterations):
        plain.append(plain[-1] / rates.sum(axis=1) @ rates)
    assert_close(result.iterates[-2], np.mean(plain[-period - 1 : -1], axis=0))


def test_the_stop_rule_is_trapped_and_the_result_claims_no_bound():
    pairs = [("a", "b", 1), ("b", "a", 1), ("c", "d", 1), ("d", "c", 1), ("b", "c", 1e-6), ("c", "b", 2e-6)]
    result = markov.stationary(markov.Chain(pairs), "embedded_power", 1e-4)
    assert result.probabilities == pytest.approx([0.5, 0.5, 0, 0], abs=1e-5)
    assert result.error_bound == math.inf


def test_an_iteration_that_never_stops_is_an_error(monkeypatch):
    monkeypatch.setattr(embedded, "_MOST_STEPS", 5)
    with pytest.raises(ConvergenceError, match="after 6 steps"):
        markov.stationary(nf(FIRST), "embedded_power")
