"""Kernels on their own, since a public call may meet its limit before it gets to them.

Each function takes the `inputs` and a budget, prepares what its kernel needs, and returns an endless call.
Those of Markov chains are in `tests.markov.test_limits`.
"""

import itertools
import math
from collections import deque
from functools import cache, partial
from types import SimpleNamespace

import numpy as np

import reliacore as rc
from reliacore._bounds.covering import find_cover
from reliacore._circuit.outputs import WIDE, sweep, sweep_largest
from reliacore._core.budget import Budget
from reliacore._graph.routes import Router
from reliacore.exact.reach.recorder import Recorder
from reliacore.exact.short_paths.cases import ShortPaths
from reliacore.feeders.local_graph import LocalGraph
from reliacore.feeders.losses import Losses
from reliacore.feeders.points import point_graphs
from reliacore.feeders.savings import savings
from reliacore.feeders.zones import Zones
from reliacore.network.parts import part_chances
from reliacore.network.question import lower
from reliacore.sampling.cover import NO_COVER
from reliacore.sampling.cuts import NO_CUTS
from reliacore.sampling.kernels.cases import CaseSampler, PivotCounter
from reliacore.sampling.kernels.splitting import Splitting
from reliacore.sampling.kernels.worker import run_chunks
from reliacore.sampling.system import build_system
from reliacore.services.congestion import router, traffic
from reliacore.services.congestion.sums import NO_MEMO, Ask
from reliacore.services.congestion.tally import Tally
from reliacore.services.demands import Demand
from tests.networks import grid

SIDE = 180
FAR_CORNER = SIDE**2 - 1


@cache
def inputs():
    """They are made once, and before any cap on memory."""
    net = rc.Network(grid(SIDE), q=0.01, capacities=1)
    question, ones = lower(net, None, [0]), np.ones(len(net.links))
    mesh = point_graphs(net, np.zeros(1, dtype=np.int32))[1]
    mesh.weights[:] = 1
    small = lower(rc.Network(grid(7), q=0.1), None, [0])
    return SimpleNamespace(
        question=question,
        ones=ones,
        one_zone=mesh,
        many_zones=mesh._replace(barrier=np.ones_like(mesh.barrier)),
        by_fault=np.ones(len(mesh.weights)),
        traffic=traffic.traffic_of(net, question, [Demand(0, (FAR_CORNER,))], np.ones(1), ones),
        system=build_system([question]),
        covered=find_cover(lower(rc.Network(grid(4), q=0.01)), 1.0, 1, Budget()),
        recorded=Recorder(small, False, 1, Budget()).record(0, math.inf, Budget()),
        wide=lower(rc.Network(grid(11), q=0.1), None, [0]),
    )


def repeat(step, *arguments):
    """Repeated from C, the kernel's own poll is the only place where a signal can be noticed."""
    deque(itertools.starmap(step, itertools.repeat(arguments)), 0)


def sample(worker):
    run_chunks([worker], 1, 0, 2**40, 2**40)


def zones(given, budget):
    return partial(repeat, Zones, given.many_zones, budget)


def losses(given, budget):
    found, rates = Zones(given.many_zones, budget), given.by_fault
    return partial(repeat, Losses(SIDE**2, len(rates)).add_stage, found, rates, rates, rates > 0)


def switch_savings(given, budget):
    return partial(repeat, savings, Zones(given.one_zone, budget), given.by_fault)


def local_graph(given, budget):
    found = Zones(given.one_zone, budget)
    return lambda: repeat(LocalGraph(found).around, [0])


def pair_of_routes(given, budget):
    return lambda: repeat(Router(given.question, given.ones, budget).pair, 0, FAR_CORNER, 10**6)


def short_paths(given, budget):
    chances = part_chances(given.question)
    kernel = partial(ShortPaths, given.question, given.ones, 0, [FAR_CORNER], 1, math.inf, 2 * SIDE, budget)
    return lambda: repeat(kernel().run, chances, chances, 0, math.inf, 0, 1)


def reach(given, budget):
    return partial(repeat, Recorder(given.wide, False, 1, budget).record, 0, math.inf, budget)


def traffic_router(given, budget):
    return partial(repeat, router.Router, given.traffic, budget)


def tally(given, budget):
    ask = Ask(part_chances(given.question), np.ones(1), np.zeros(len(given.by_fault), dtype=bool))
    kernel = partial(Tally, router.Router(given.traffic, budget), ask, NO_MEMO, 0)
    return lambda: repeat(kernel().add, np.arange(500, dtype=np.int32)[:, None], np.ones(500), True)


def cases(given, budget):
    return lambda: sample(CaseSampler(budget, given.system, NO_COVER))


def splitting(given, budget):
    return lambda: sample(Splitting(budget, given.system, NO_CUTS, False, 8, [0.5]))


def pivots(given, budget):
    system, cover, _ = given.covered
    return partial(sample, PivotCounter(budget, system, cover, system.q, np.zeros(0, dtype=np.intp)))


def sums_of_rows(given, budget):
    terms, registers, _, _ = given.recorded
    return partial(repeat, sweep, terms, np.zeros((registers, 2, WIDE)), None, budget)


def likeliest_cuts_of_rows(given, budget):
    terms, registers, _, _ = given.recorded
    return partial(repeat, sweep_largest, terms, np.zeros(registers), np.zeros(registers, np.int32), budget)


ALLOCATING = [zones, losses, switch_savings, local_graph, pair_of_routes, short_paths, reach]
ALLOCATING += [traffic_router, tally, cases, splitting]
KERNELS = [*ALLOCATING, pivots, sums_of_rows, likeliest_cuts_of_rows]
