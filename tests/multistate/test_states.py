import itertools
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest

import reliacore as rc
from reliacore.multistate import most_probable_states, stream_states
from tests.interrupts import assert_interruptible
from tests.multistate.systems import (
    OH_FIRST,
    OH_SECOND,
    RULES,
    all_states,
    heapq_probabilities,
    random_units,
    reliable_units,
)

each_rule = pytest.mark.parametrize("rule", RULES)

# count, percent covered, then (peak, mean) for each rule
OH_TABLE_5 = [
    (10, 83.69, (8, 5.25), (6, 4.0), (4, 2.75)),
    (20, 93.59, (12, 7.56), (9, 5.61), (8, 4.22)),
    (30, 97.33, (13, 9.25), (11, 6.93), (9, 5.46)),
    (40, 98.99, (13, 9.68), (11, 7.52), (9, 5.95)),
    (50, 99.69, (13, 9.33), (11, 7.46), (9, 5.97)),
    (64, 100.0, (13, 8.03), (11, 6.53), (9, 5.39)),
]
OH_TABLE_7 = [
    (50, 84.42, (49, 27.8), (34, 18.9), (29, 15.9)),
    (100, 92.22, (77, 46.4), (55, 33.4), (42, 25.7)),
    (200, 97.09, (116, 72.6), (85, 50.7), (63, 39.6)),
    (300, 98.7, (137, 89.9), (100, 65.0), (79, 49.6)),
    (400, 99.38, (144, 101.8), (118, 76.8), (86, 56.6)),
    (500, 99.7, (146, 109.8), (118, 83.0), (91, 62.0)),
    (600, 99.86, (146, 113.2), (118, 86.9), (91, 64.3)),
    (800, 99.98, (146, 112.3), (118, 89.3), (91, 65.9)),
    (900, 99.99, (146, 107.6), (118, 86.8), (91, 63.9)),
    (1024, 100.0, (146, 97.8), (118, 80.1), (91, 58.8)),
]


def assert_close(actual, expected, rel=1e-13):
    np.testing.assert_allclose(actual, np.array(expected, dtype=float), rtol=rel, atol=0)


@each_rule
def test_every_state_comes_once_and_in_order(rule):
    for seed in range(120):
        rows = random_units(seed)
        exact = all_states(rows)
        states = most_probable_states(rows, rule=rule)
        listed = [tuple(modes) for modes in states.modes.tolist()]
        assert sorted(listed) == sorted(exact)
        assert_close(states.probabilities, [exact[state] for state in listed])
        assert_close(np.exp(states.log_probabilities), states.probabilities)
        assert (np.diff(states.probabilities) <= 0).all()
        assert (states.coverage, states.uncovered) == (1, 0)


@each_rule
def test_uncovered_mass_is_precise_after_every_state(rule):
    rng = np.random.default_rng(1)
    # Rare modes make the mass fall steeply, so it is summed from many different heaps.
    steep = [[[1.0, *10 ** -rng.uniform(10, 40, rng.integers(1, 3))] for _ in range(6)] for _ in range(12)]
    for rows in [*steep, *map(random_units, range(40))]:
        exact = all_states(rows)
        left = Fraction(1)
        found, expected = [], []
        for batch in stream_states(rows, rule=rule, batch_size=1):
            left -= exact[tuple(batch.modes[0].tolist())]
            found.append((batch.uncovered, batch.coverage))
            expected.append((left, 1 - left))
        assert_close(found, expected, rel=2e-13)


@each_rule
def test_uncovered_mass_of_many_reliable_units(rule):
    q = Fraction(1e-12)
    states = most_probable_states([[1 - 1e-12, 1e-12]] * 300, 1 + 300 + 44850, rule=rule)
    expected = 1 - sum(math.comb(300, k) * q**k * (1 - q) ** (300 - k) for k in range(3))
    assert_close(states.uncovered, expected)


@pytest.mark.parametrize(("rows", "table"), [(OH_FIRST, OH_TABLE_5), (OH_SECOND, OH_TABLE_7)])
def test_heap_sizes_of_the_paper(rows, table):
    for count, percent, *sizes in table:
        for rule, (peak, mean) in zip(RULES, sizes, strict=True):
            states = most_probable_states(rows, count, rule=rule)
            assert 100 * states.coverage == pytest.approx(percent, abs=0.0051)
            assert abs(states.peak_candidates - peak) <= 1  # ties may leave in another order
            assert states.mean_candidates == pytest.approx(mean, abs=0.4)


def test_peak_candidates_of_the_second_example():
    assert [most_probable_states(OH_SECOND, rule=rule).peak_candidates for rule in RULES] == [146, 118, 91]


@pytest.mark.parametrize(
    "rows",
    [
        reliable_units(50),
        reliable_units(150),
        np.random.default_rng(0).dirichlet([1] * 4, 40).tolist(),  # states outgrow one word
        [[0.9, 0.05, 0.03, 0.02]] * 30,
        [[0.5, 0.5]] * 70,
        [[0.8 - 1e-13 * (unit % 7), 0.1 + 1e-13 * (unit % 7), 0.06, 0.04] for unit in range(25)],
    ],
    ids=["50", "150", "flat", "equal units", "all tied", "nearly tied"],
)
def test_large_heaps_agree_with_heapq(rows):
    expected = heapq_probabilities(rows, 20_000)
    for rule in RULES:
        states = most_probable_states(rows, 20_000, rule=rule)
        assert_close(states.probabilities, expected)
        assert len({modes.tobytes() for modes in states.modes}) == 20_000
        sample = states.modes[::20]
        assert_close(np.array(rows)[np.arange(len(rows)), sample].prod(axis=1), expected[::20])


@each_rule
def test_order_survives_underflow(rule):
    rows = [[1e-200 / (unit + 1), 1.0, 1e-290 * (unit + 1)] for unit in range(5)] + [[5e-324, 1.0]]
    states = most_probable_states(rows, rule=rule)
    logs = [sum(math.log(row[mode]) for row, mode in zip(rows, modes, strict=True)) for modes in states.modes]
    assert len(states) == 2 * 3**5
    assert states.probabilities[-1] == 0
    assert_close(logs, sorted(logs, reverse=True))
    assert_close(states.log_probabilities[1:], logs[1:])


def test_even_the_first_state_may_underflow():
    rows = [[0.4 + unit * 1e-5, 0.6 - unit * 1e-5] for unit in range(3000)]
    states = most_probable_states(rows, 4)
    assert [np.flatnonzero(modes == 0).tolist() for modes in states.modes] == [[], [2999], [2998], [2997]]
    assert (states.coverage, states.uncovered) == (0, 1)
    assert_close(states.log_probabilities[0], math.fsum(math.log(row[1]) for row in rows))


@pytest.mark.parametrize("coverage", [1e-9, 0.3, 0.9, 0.999, 1 - 1e-7])
def test_coverage_takes_the_fewest_states(coverage):
    states = most_probable_states(OH_SECOND, coverage=coverage)
    assert math.fsum(states.probabilities[:-1]) < coverage <= states.coverage
    assert_close(states.coverage, math.fsum(states.probabilities))


def test_the_first_stop_wins():
    assert len(most_probable_states(OH_FIRST, 5, 0.99)) == 5
    assert len(most_probable_states(OH_FIRST, 50, 0.83)) == 10
    assert len(most_probable_states(OH_FIRST, 10**30)) == 64
    assert len(most_probable_states([[1.0, 1e-200]] * 3, coverage=1)) == 8


def test_modes_hold_large_numbers():
    row = np.arange(1, 301) / 45150
    assert most_probable_states([[1], row]).modes.tolist() == [[0, mode] for mode in range(299, -1, -1)]


def test_a_stream_gives_the_same_states():
    rows = np.random.default_rng(3).dirichlet([1] * 3, 90)
    whole = most_probable_states(rows, 5000)
    batches = list(stream_states(rows, 5000, batch_size=700))
    assert [len(batch) for batch in batches] == [700] * 7 + [100]
    assert np.array_equal(np.concatenate([batch.modes for batch in batches]), whole.modes)
    assert np.array_equal(np.concatenate([batch.probabilities for batch in batches]), whole.probabilities)
    assert (batches[-1].coverage, batches[-1].peak_candidates) == (whole.coverage, whole.peak_candidates)


def test_a_stream_keeps_no_states():
    rows = reliable_units(9)
    assert sum(map(len, stream_states(rows, batch_size=1000, memory_limit=2e6))) == 4**9
    with pytest.raises(rc.LimitError, match="stream_states"):
        most_probable_states(rows, memory_limit=2e6)


def test_states_pickle():
    states = most_probable_states(OH_FIRST, 9)
    assert np.array_equal(pickle.loads(pickle.dumps(states)).modes, states.modes)


def test_rounded_rows_are_scaled():
    assert_close(most_probable_states([[0.3333333333] * 3]).probabilities, [1 / 3] * 3)
    assert len(most_probable_states(np.array(OH_FIRST, dtype=np.float32))) == 64
    assert len(most_probable_states([[Fraction(1, 3), Fraction(2, 3)]])) == 2


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[1], [0.5, 0.4]], "unit 1: its probabilities sum to 0.9, not 1"),
        ([[1], [0.5, 0.500001]], "unit 1: .* sum to 1.000001"),
        ([[1], [-0.1, 0.6, 0.5]], "unit 1: .* not -0.1"),
        ([[1], []], "unit 1 has no modes"),
        ([[0, 0]], "unit 0: .* sum to 0"),
        ([[math.nan, 1]], "unit 0: .* not nan"),
        ([[math.inf]], "unit 0: .* not inf"),
        ([["0.5", "0.5"]], "unit 0: .* not '0.5'"),
        ([[None]], "unit 0: .* not None"),
        ([0.5, 0.5], "unit 0 must be a list"),
        ([{0: 0.1, 1: 0.9}], "unit 0 must be a list"),
        ({"pump": [0.2, 0.7]}, "unit 'pump': .* sum to 0.9"),
        ([], "at least one unit"),
        (0.5, "one row per unit"),
    ],
)
def test_bad_units_are_named(rows, message):
    for function in (most_probable_states, stream_states):
        with pytest.raises(rc.InputError, match=message):
            function(rows)


@pytest.mark.parametrize(
    "option",
    [{"count": 0}, {"count": 2.5}, {"coverage": 0}, {"coverage": 95}, {"rule": "oh"}, {"batch_size": 0}],
)
def test_bad_options_are_named(option):
    with pytest.raises(rc.InputError, match=next(iter(option))):
        stream_states(OH_FIRST, **option)


def test_limits_and_interrupts():
    rows = reliable_units(200)
    with pytest.raises(rc.LimitError, match="memory"):
        most_probable_states(rows)
    with pytest.raises(rc.LimitError, match="memory"):
        most_probable_states(rows, coverage=0.99, memory_limit=3e6)
    with pytest.raises(rc.LimitError, match="memory"):
        all(stream_states(rows, memory_limit=3e6))
    with pytest.raises(rc.LimitError, match="time limit"):
        most_probable_states(rows, coverage=0.99, time_limit=0.05)
    assert_interruptible(lambda: most_probable_states(rows, coverage=0.99))
    assert len(next(itertools.islice(stream_states(rows, batch_size=10), 3, None))) == 10


def test_calls_from_several_threads():
    rows = reliable_units(30)
    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(lambda _: most_probable_states(rows, 30_000).modes, range(4))
    assert all(np.array_equal(first, other) for other in others)
