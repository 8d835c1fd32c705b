import json
import math
from fractions import Fraction

import numpy as np
import pytest

import reliacore as rc
from reliacore.multistate import expected_performance
from tests.interrupts import assert_interruptible
from tests.multistate.systems import OH_FIRST, OH_SECOND, all_states, random_units, reliable_units


def share_in_first_mode(modes):
    return (modes == 0).mean(axis=1)


def test_bounds_hold_the_exact_expectation_at_every_tolerance():
    for seed in range(60):
        rows = random_units(seed)
        weights = np.random.default_rng(seed).integers(-5, 6, len(rows))

        def measure(modes, weights=weights):
            return (modes @ weights) % 11 - 3

        exact = sum(chance * int(measure(np.array(state))) for state, chance in all_states(rows).items())
        for tolerance in (3, 0.1, 1e-3, 1e-9, 0):
            for worst, best in ((-3, 7), (7, -3)):
                bounds = expected_performance(rows, measure, worst, best, tolerance=tolerance)
                slack = Fraction(0 if bounds.uncovered else 1e-14)
                assert bounds.converged
                assert bounds.lower - slack <= exact <= bounds.upper + slack
                assert bounds.shortfall[0] - slack <= abs(best - exact) <= bounds.shortfall[1] + slack
                assert bounds.upper - bounds.lower <= tolerance


def test_no_state_is_evaluated_beyond_the_tolerance():
    seen = []

    def measure(modes):
        seen.append(modes)
        return [Fraction(1, 2)] * len(modes)

    bounds = expected_performance(OH_SECOND, measure, tolerance=0.01)
    states = rc.multistate.most_probable_states(OH_SECOND, coverage=0.99)
    assert np.array_equal(np.concatenate(seen), states.modes)
    assert (bounds.count, bounds.coverage) == (len(states), states.coverage)
    assert json.loads(json.dumps(bounds.to_dict()))["upper"] == pytest.approx(1 - states.coverage / 2)


def test_a_tiny_shortfall_keeps_its_digits():
    bounds = expected_performance([[1e-15, 1]] * 20, lambda modes: modes.sum(axis=1) > 18, tolerance=1e-40)
    assert bounds.shortfall == pytest.approx((190e-30, 190e-30), rel=1e-11, abs=0)


def test_a_range_of_one_value_needs_one_state():
    bounds = expected_performance(reliable_units(99), lambda modes: [4] * len(modes), 4, 4)
    assert (bounds.lower, bounds.upper, bounds.count) == (4, 4, 1)


@pytest.mark.parametrize(
    ("limit", "name"),
    [({"count": 1000}, "states"), ({"time_limit": 0.05}, "time"), ({"memory_limit": 3e6}, "memory")],
)
def test_a_limit_gives_wider_bounds(limit, name):
    rows = reliable_units(60)
    bounds = expected_performance(rows, share_in_first_mode, **limit)
    assert not bounds.converged
    assert name in bounds.note
    assert bounds.lower <= np.mean([row[0] for row in rows]) <= bounds.upper
    assert bounds.upper - bounds.lower == pytest.approx(bounds.uncovered)


def test_interrupt():
    assert_interruptible(lambda: expected_performance(reliable_units(60), share_in_first_mode))
    assert expected_performance(OH_FIRST, share_in_first_mode).lower == pytest.approx(2.2 / 3)


@pytest.mark.parametrize(
    "kind", [KeyError, ValueError, MemoryError, StopIteration, rc.LimitError, SystemExit]
)
def test_an_exception_in_the_measure_arrives_intact(kind):
    error = kind("mine")

    def measure(_modes):
        raise error

    with pytest.raises(kind) as caught:
        expected_performance(OH_FIRST, measure)
    assert caught.value is error
    assert caught.traceback[-1].name == "measure"


@pytest.mark.parametrize(
    ("measure", "options", "message"),
    [
        (lambda modes: modes.sum(axis=1), {}, r"is 2.0 in the state \[2, 0, 0\], .* worst=0.0 and best=1.0"),
        (lambda modes: -modes.sum(axis=1), {}, "is -1.0"),
        (lambda modes: np.full(len(modes), math.nan), {}, "is nan"),
        (lambda modes: 0.5, {}, "one real number per state.* got 0.5"),
        (lambda modes: None, {}, "got None"),
        (lambda modes: modes * 0, {}, r"shape \(16, 3\)"),
        (lambda modes: modes[:, 0] * 1j, {}, "complex"),
        (lambda modes: ["1"] * len(modes), {}, "one real number per state"),
        ("flow", {}, "measure must be a function"),
        (share_in_first_mode, {"best": math.inf}, "best must be a finite number"),
        (share_in_first_mode, {"worst": math.nan}, "worst must be a finite number"),
        (share_in_first_mode, {"tolerance": -1}, "tolerance"),
        (share_in_first_mode, {"count": 0}, "count"),
    ],
)
def test_bad_measures_and_options_are_named(measure, options, message):
    with pytest.raises(rc.InputError, match=message):
        expected_performance(OH_FIRST, measure, **options)
