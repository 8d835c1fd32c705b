"""The prover's own simplex method against HiGHS, on the linear programs of real proofs.

Between solves the prover fixes links, and adds or replaces rows. HiGHS gets the same changes, keeps its
basis, and may stop at the same cutoff. Only its `run` is timed, so it pays nothing for the changes or for
Python. SciPy's `linprog` cannot keep a basis, and solves a sample of the programs from the start.
"""

import contextlib
import math
import time
from functools import partial
from typing import NamedTuple

import highspy
import numpy as np
import pytest
from scipy.optimize import linprog

from bench.probe import probe
from reliacore import design
from tests.design.design_twins import random_matrix

# Ours solves with costs raised by up to 5e-7 each, and both allow a row to be violated by 1e-7.
AGREEMENT = 1e-5
LINPROG_SAMPLE = 40
SOLVES = 1500  # the first of each proof
HIGHS_OPTIONS = {
    "output_flag": False,
    "solver": "simplex",
    "presolve": "off",
    "threads": 1,
    # On these programs HiGHS is faster without scaling and perturbation, and about as fast with any pricing.
    "simplex_scale_strategy": 0,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}


class Program(NamedTuple):
    cost: np.ndarray  # the same object until the prover starts a new program
    rows: tuple  # each is (columns, factors), and the same object until it is replaced
    low: np.ndarray  # of the columns, and then of the rows
    high: np.ndarray
    cutoff: float  # a bound above this settles the branch
    bound: float  # our answer
    seconds: float  # our time for it, with the changes of rows before it


class RecordingFull(Exception):
    pass


class Recording:
    def __init__(self):
        self.programs, self.seconds = [], 0.0

    def start(self, seconds, cost):
        self.cost, self.rows = np.array(cost), []
        self.seconds += seconds

    def set_row(self, seconds, row, terms):
        columns = np.array([term["column"] for term in terms], dtype=np.int32)
        self.rows[row : row + 1] = [(columns, np.array([term["factor"] for term in terms]))]
        self.seconds += seconds

    def solve(self, seconds, low, high, cutoff, bound):
        rows, seconds, self.seconds = tuple(self.rows), self.seconds + seconds, 0.0
        self.programs.append(Program(self.cost, rows, np.array(low), np.array(high), cutoff, bound, seconds))
        if len(self.programs) == SOLVES:
            raise RecordingFull


def programs_of_a_proof(nodes, p, reliability):
    recording, costs = Recording(), random_matrix(nodes, 1)
    prove = partial(design.minimize_cost, costs, p=p, min_reliability=reliability, method="exact")
    with contextlib.suppress(RecordingFull):
        probe("simplex_probe").record(partial(prove, seed=1, restarts=1), recording)
    return recording.programs


def check(program, optimum):
    """Both are past the cutoff, or they agree. And ours is never above the optimum."""
    ours, theirs = min(program.bound, program.cutoff), min(optimum, program.cutoff)
    assert ours == pytest.approx(theirs, rel=AGREEMENT)
    assert program.bound <= optimum * (1 + 1e-7)


def new_highs(cost):
    highs = highspy.Highs()
    for name, value in HIGHS_OPTIONS.items():
        assert highs.setOptionValue(name, value) == highspy.HighsStatus.kOk
    highs.addVars(len(cost), np.zeros(len(cost)), np.ones(len(cost)))
    highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
    return highs


def warm_highs_seconds(programs):
    status, seconds, cost = highspy.HighsModelStatus, 0.0, None
    for program in programs:
        if program.cost is not cost:
            cost, highs, held = program.cost, new_highs(program.cost), {}  # our row numbers, in its order
        for number, row in enumerate(program.rows):
            if held.get(number) is not row:
                if number in held:
                    highs.deleteRows(1, np.array([list(held).index(number)], dtype=np.int32))
                    del held[number]
                highs.addRow(0, math.inf, len(row[0]), *row)
                held[number] = row
        size, low, high = len(cost), program.low, program.high
        highs.changeColsBounds(size, np.arange(size, dtype=np.int32), low[:size], high[:size])
        for place, number in enumerate(held):
            highs.changeRowBounds(place, low[size + number], high[size + number])
        highs.setOptionValue("objective_bound", program.cutoff)
        started = time.thread_time()
        highs.run()
        seconds += time.thread_time() - started
        if highs.getModelStatus() in (status.kInfeasible, status.kObjectiveBound):
            check(program, math.inf)
        else:
            assert highs.getModelStatus() == status.kOptimal
            check(program, highs.getObjectiveValue())
    return seconds


def linprog_seconds(program):
    size = len(program.cost)
    matrix = np.zeros((len(program.rows), size))
    for number, (columns, factors) in enumerate(program.rows):
        matrix[number, columns] = factors
    # Only the first row, which counts the links, has an upper limit that can bind.
    matrix, limits = np.vstack([-matrix, matrix[0]]), np.append(-program.low[size:], program.high[size])
    bounds = np.column_stack([program.low[:size], program.high[:size]])
    started = time.thread_time()
    found = linprog(
        program.cost, matrix, limits, bounds=bounds, method="highs-ds", options={"presolve": False}
    )
    seconds = time.thread_time() - started
    assert found.status in (0, 2)  # solved, or infeasible
    check(program, found.fun if found.status == 0 else math.inf)
    return seconds


@pytest.mark.parametrize(("nodes", "p", "reliability"), [(15, 0.9, 0.95), (25, 0.95, 0.9), (100, 0.99, 0.99)])
def test_against_highs(benchmark, target, nodes, p, reliability):
    programs = benchmark.pedantic(programs_of_a_proof, (nodes, p, reliability), rounds=1)
    assert len(programs) == SOLVES
    assert sum(each.bound < each.cutoff for each in programs) > SOLVES / 3  # only these compare two optima
    ours = np.mean([program.seconds for program in programs])
    warm = warm_highs_seconds(programs) / len(programs)
    cold = np.mean([linprog_seconds(each) for each in programs[:: len(programs) // LINPROG_SAMPLE]])
    name = f"simplex, {nodes} nodes"
    rows, columns = max(len(each.rows) for each in programs), max(len(each.cost) for each in programs)
    target(f"{name}: most rows x columns", f"{rows} x {columns}")
    target(f"{name}: µs a solve", ours * 1e6)
    target(f"{name}: times faster than warm-started highspy", warm / ours, at_least=2)
    target(f"{name}: times faster than linprog", cold / ours, at_least=2)
