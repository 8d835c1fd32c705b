"""Markov solvers beside Storm, QuantEcon and SciPy.

Storm alone needs minutes for the large cluster. ``-k "not storm"`` leaves it out.
"""

import time
from functools import cache

import numpy as np
import pytest
from scipy import sparse

from bench.chart import OURS, Panel
from bench.measure import best_seconds, in_fresh_process
from reliacore import markov
from reliacore.markov._transient import choice
from tests.markov.models import independent, line_rates, pools, units

YEAR = 8760
STATIONS = 128
CLUSTER = Panel("Long-run availability of the workstation cluster", "states")
NO_PREMIUM = 2.0621089065e-3  # as in the Quantitative Verification Benchmark Set


@cache
def cluster(stations):
    """The rates and the premium states of `tests.markov.models.cluster`, built with arrays.

    A state counts what is down, so in state 0 everything works.
    """
    counts = np.array([stations, stations, 1, 1, 1])
    shape = (*(counts + 1), 6)
    strides = np.cumprod((1, *shape[:0:-1]))[::-1]
    *down, in_repair = np.indices(shape, dtype=np.int16).reshape(6, -1)  # 0 is no repair, k + 1 is kind k
    exists = np.choose(in_repair, [1, *down]) > 0
    cells, numbers = np.flatnonzero(exists), np.cumsum(exists, dtype=np.int32) - 1
    down, in_repair = np.array(down)[:, exists], in_repair[exists]
    working = counts[:, None] - down
    rates = sparse.csr_array((len(cells), len(cells)))
    for kind, (life, repair) in enumerate([(500, 2), (500, 2), (4000, 0.25), (4000, 0.25), (5000, 0.125)]):
        for rate, shift in (
            (working[kind] / life, strides[kind]),
            (10.0 * ((in_repair == 0) & (down[kind] > 0)), kind + 1),
            (repair * (in_repair == kind + 1), -strides[kind] - kind - 1),
        ):
            origins = np.flatnonzero(rate).astype(np.int32)
            ends = origins, numbers[cells[origins] + shift]
            rates += sparse.csr_array((rate[origins], ends), shape=rates.shape)
    left, right = working[0] * working[2], working[1] * working[3]
    return rates, np.where(working[2:].all(axis=0), left + right, np.maximum(left, right)) >= stations


def solve_cluster(stations):
    rates, premium = cluster(stations)
    return markov.availability(markov.Chain(rates), premium).unavailability


def solve_cluster_with_storm(stations, sound):
    """Return the unavailability, and the seconds that solving alone took."""
    import stormpy
    from stormpy import datastructures, models

    rates, premium = cluster(stations)
    size, entries = len(premium), rates.tocoo()
    builder = datastructures.SparseMatrixBuilder[float](rows=size, columns=size, entries=rates.nnz)
    builder.add_next_values(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), [])
    labels = models.StateLabeling(size)
    for name, states in (("init", [0]), ("down", np.flatnonzero(~premium).tolist())):
        labels.add_label(name)
        labels.set_states(name, datastructures.BitVector(size, states))
    parts = models.SparseModelComponents[float](builder.build(), labels, rate_transitions=True)
    model = models.SparseCtmc[float](parts)
    question = stormpy.parse_properties('LRA=? ["down"]')[0]
    started = time.perf_counter()
    result = stormpy.model_checking(model, question, environment=None if sound else stormpy.Environment())
    return result.get_value(0), time.perf_counter() - started


def test_cluster(benchmark, target):
    rates, premium = cluster(STATIONS)
    chain = markov.Chain(rates)
    assert len(chain.states) == 597_012
    result = benchmark.pedantic(markov.availability, (chain, premium), rounds=3)
    error = abs(result.unavailability / NO_PREMIUM - 1)
    assert error < 1e-9
    target("Cluster of 597,012 states, seconds", benchmark.stats["min"])
    target("Cluster, relative distance from the 11-digit reference", error, at_most=1e-9)
    target(
        "Cluster, peak MB with its building", in_fresh_process(solve_cluster, STATIONS)[2] / 1e6, at_most=500
    )


@pytest.mark.parametrize("stations", [4, 8, 16, 32, 64, STATIONS])
def test_cluster_beside_storm(benchmark, target, curve, stations):
    """stormpy defaults to sound solvers. A plain ``Environment()`` picks quicker ones, with no bound."""
    rates, premium = cluster(stations)
    result = benchmark.pedantic(markov.availability, (markov.Chain(rates), premium), rounds=3)
    curve(CLUSTER, OURS, len(premium), benchmark.stats["min"])
    for peer, sound in (("Storm, defaults", True), ("Storm, no error bound", False)):
        theirs, seconds = in_fresh_process(solve_cluster_with_storm, stations, sound)[0]
        assert theirs == pytest.approx(result.unavailability, rel=1e-2)
        curve(CLUSTER, peer, len(premium), seconds)
        if stations == STATIONS:
            target(f"Cluster, seconds of {peer}", seconds)
            target("  its relative error", abs(theirs / NO_PREMIUM - 1))
            target("  times faster", seconds / benchmark.stats["min"], at_least=25)


def stiff_question(model, enough):
    """A chain, the states in which fewer than `enough` units are down, and the exact chance of the others."""
    rates, down, distribution = model
    return markov.Chain(rates), down < enough, distribution[down >= enough].sum()


def thirteen_units(reboot, time):
    return stiff_question(units([1e-4] * 13, [reboot, 1 / 720] + [0.25] * 11, time), 3)


def solve_lattice():
    """Two pools of 316 units: one reboots in a second, and the other waits 30 days for a spare."""
    chain, up, exact = stiff_question(pools(316, [1e-2, 1e-4], [3600, 1 / 720], YEAR), 40)
    assert len(chain.states) > 100_000
    return abs(markov.availability(chain, up, YEAR).unavailability / exact - 1)


def test_thirteen_units(benchmark, target):
    chain, up, exact = thirteen_units(3600, YEAR)
    assert exact == pytest.approx(5.989795980796e-7, rel=1e-12, abs=0)
    result = benchmark.pedantic(markov.availability, (chain, up, YEAR), rounds=2)
    assert result.unavailability == pytest.approx(exact, rel=1e-8, abs=0)
    target("13 stiff units at a year, seconds", benchmark.stats["min"], at_most=10)
    target("13 stiff units, relative error", abs(result.unavailability / exact - 1), at_most=1e-8)
    for name, reboot, horizon in (
        ("a reboot 1,000 times faster", 3.6e6, YEAR),
        ("100 years", 3600, 100 * YEAR),
    ):
        chain, up, exact = thirteen_units(reboot, horizon)
        started = time.perf_counter()
        result = markov.availability(chain, up, horizon)
        ratio = (time.perf_counter() - started) / benchmark.stats["min"]
        assert abs(result.unavailability / exact - 1) <= result.error_bound <= 1e-8
        target(f"13 stiff units, {name}, times as long", ratio, at_most=2)


def test_stiff_chain_beside_squaring(benchmark, target, monkeypatch):
    """Nine single units beside a pool of six: a shape that fills in heavily, which suits squaring best."""
    singles = units([1e-4] * 9, [3600] + [0.25] * 8, YEAR)
    pool = pools(6, [1e-4], [1 / 720], YEAR)
    rates, distribution = independent([singles[::2], pool[::2]])
    chain, up, exact = stiff_question((rates, np.add.outer(singles[1], pool[1]).ravel(), distribution), 4)
    result = benchmark.pedantic(markov.availability, (chain, up, YEAR), rounds=3)
    monkeypatch.setattr(choice, "_planned", lambda *_: None)
    started = time.perf_counter()
    squared = markov.availability(chain, up, YEAR)
    seconds = time.perf_counter() - started
    assert (result.method, squared.method) == ("resolvent", "squaring")
    assert [result.unavailability, squared.unavailability] == pytest.approx([exact] * 2, rel=1e-8, abs=0)
    target("3,584 stiff states at a year, seconds", benchmark.stats["min"])
    target("3,584 stiff states, times faster than squaring", seconds / benchmark.stats["min"], at_least=10)


def test_stiff_lattice(benchmark, target):
    error, seconds, peak = benchmark.pedantic(in_fresh_process, (solve_lattice,), rounds=1)
    assert error < 1e-8
    target("Stiff lattice of 100,489 states at a year, seconds", seconds, at_most=30)
    target("Stiff lattice, relative error", error, at_most=1e-8)
    target("Stiff lattice, peak MB", peak / 1e6, at_most=2000)


def test_dense(benchmark, target):
    from quantecon import gth_solve  # not above, where it would count in the memory of the fresh processes

    rates = np.random.default_rng(0).random((2000, 2000))
    np.fill_diagonal(rates, 0)
    ours = benchmark.pedantic(lambda: markov.stationary(markov.Chain(rates)), rounds=7).probabilities
    error = np.abs(ours / gth_solve(rates) - 1).max()  # this call also compiles the peer
    assert error < 1e-12
    seconds = best_seconds(lambda: gth_solve(rates), rounds=2)
    target("Dense 2,000 states, seconds from the array", benchmark.stats["min"])
    target("Dense 2,000 states, times faster than QuantEcon", seconds / benchmark.stats["min"], at_least=8)
    target("Dense 2,000 states, largest relative difference", error, at_most=1e-12)


def test_birth_and_death(benchmark, target):
    ratio = 1 - 2.0**-10  # the probabilities fall below 1e-300 at about state 700,000

    def line(size):
        return markov.Chain(line_rates(np.full(size - 1, ratio), np.ones(size - 1)))

    small, large = line(100_000), line(1_000_000)
    ours = benchmark.pedantic(markov.stationary, (large,), rounds=3).probabilities
    exact = (1 - ratio) * ratio ** np.arange(len(ours))
    assert exact.min() < 1e-300
    error = np.abs(ours[exact >= 1e-300] / exact[exact >= 1e-300] - 1).max()
    assert error < 1e-9
    growth = benchmark.stats["min"] / best_seconds(lambda: markov.stationary(small))
    target("Birth-death, a million states, seconds", benchmark.stats["min"])
    target("Birth-death, exponent of time in size (linear: 1)", np.log10(growth), at_most=1.2)
    target("Birth-death, largest relative error down to 1e-300", error, at_most=1e-9)


def test_embedded_power_step(benchmark, target):
    rates = cluster(STATIONS)[0]
    chain = markov.Chain(rates)
    tol = 1e-9
    ours = benchmark.pedantic(markov.stationary, (chain, "embedded_power", tol), rounds=3)
    first_steps = markov.stationary(chain, "embedded_power", 0.9).iterations
    setup = best_seconds(lambda: markov.stationary(chain, "embedded_power", 0.9))
    our_step = (benchmark.stats["min"] - setup) / (ours.iterations - first_steps)

    exits = rates.sum(axis=1)
    entering = (sparse.dia_array((1 / exits, 0), shape=rates.shape) @ rates).T.tocsr()
    recent, average, steps = [np.eye(1, len(exits))[0]], None, 0
    started = time.perf_counter()
    while True:
        recent = [*recent, entering @ recent[-1]][-ours.period :]
        steps += 1
        if len(recent) == ours.period:
            average, earlier = sum(recent[1:], recent[0]) / ours.period, average
            if earlier is not None and np.abs(average - earlier).max() <= tol:
                break
    their_step = (time.perf_counter() - started) / steps
    assert steps == ours.iterations
    np.testing.assert_allclose(ours.probabilities, average / exits / (average / exits).sum(), 1e-9, 1e-290)
    target("embedded_power, milliseconds a step", our_step * 1e3)
    target("embedded_power, times faster than SciPy", their_step / our_step, at_least=2)
