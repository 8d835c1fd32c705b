"""Every long kernel obeys Ctrl-C and both limits, and leaves the chain usable."""

import numpy as np
import pytest

from reliacore import LimitError, markov
from tests.interrupts import assert_interruptible
from tests.markov import models


@pytest.fixture(scope="module")
def calls():
    cube = markov.Chain(models.grid(36, 3)[0])
    slow = markov.Chain(models.line(np.ones(20_000), np.ones(20_000))[0])
    medium = markov.Chain(models.line(np.ones(600), np.ones(600))[0])
    far_apart = markov.Chain(models.random_rates(np.random.default_rng(0), 1200, 300))
    return {
        "sparse elimination": lambda **limits: markov.stationary(cube, "gth", **limits),
        "wide elimination": lambda **limits: markov.stationary(far_apart, "gth", **limits),
        "iteration": lambda **limits: markov.stationary(cube, "iterative", **limits),
        "embedded power": lambda **limits: markov.stationary(slow, "embedded_power", **limits),
        "uniformisation": lambda **limits: markov.availability(slow, [0], 1e6, **limits),
        "squaring": lambda **limits: markov.availability(medium, [0], 1e100, **limits),
    }


@pytest.mark.parametrize(
    "name",
    ["sparse elimination", "wide elimination", "iteration", "embedded power", "uniformisation", "squaring"],
)
def test_limits(calls, name):
    assert_interruptible(calls[name], after=0.05)
    with pytest.raises(LimitError, match="time limit"):
        calls[name](time_limit=0.03)
    with pytest.raises(LimitError, match="memory"):
        calls[name](memory_limit=100_000)
    models.assert_close(markov.availability(markov.nf_chain(1, 1, 1, 1), "up").availability, 3 / 7)
