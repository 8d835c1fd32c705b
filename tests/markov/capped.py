"""Runs the kernels that `tests.faults` does not reach under an address-space cap, in a fresh process."""

import json
import os
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np

from reliacore import markov
from tests.faults import in_child, outcome_under_cap
from tests.markov import models


def print_outcomes(trials, next_call_works):
    """`trials` maps a name to a call, and the bytes that it may map."""

    def trial(call, room):
        return [outcome_under_cap(call, room), bool(next_call_works())]

    json.dump({name: in_child(partial(trial, *given)) for name, given in trials.items()}, sys.stdout)


def assert_clean_outcomes(module):
    child = subprocess.run(
        [sys.executable, "-m", module],
        cwd=Path(__file__).resolve().parents[2],
        env={**os.environ, "MALLOC_MMAP_THRESHOLD_": "65536", "MALLOC_ARENA_MAX": "1"},
        stdout=subprocess.PIPE,
        check=True,
    )
    outcomes = json.loads(child.stdout)
    assert outcomes
    for name, ending in outcomes.items():
        assert re.match("(LimitError|returned): .*memory", ending[0]), (name, ending)
        assert ending[1], name


if __name__ == "__main__":
    dense = markov.Chain(np.ones((100, 100)))
    cube = markov.Chain(models.grid(24, 3)[0])
    split = markov.Chain(models.coupled_blocks(np.random.default_rng(0), 30, 40, 1e-3)[0])
    detector = markov.nf_chain(1, 1, 1, 1)
    print_outcomes(
        {
            # These three have room for all but the work space of BLAS.
            "blocked elimination": (partial(markov.stationary, dense, "gth"), 12 << 20),
            "squaring": (partial(markov.availability, dense, [0], 1e100), 12 << 20),
            "multilevel": (partial(markov.stationary, split, "iterative"), 12 << 20),
            "sparse elimination": (partial(markov.stationary, cube, "gth"), 4 << 20),
            "iteration": (partial(markov.stationary, cube, "iterative"), 2 << 20),
            "embedded power": (partial(markov.stationary, cube, "embedded_power"), 1 << 20),
        },
        lambda: np.isclose(markov.availability(detector, "up", 1e9).availability, 3 / 7),
    )
