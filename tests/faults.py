"""Calls of every long kernel, for the fault tests. As a script, it runs them under an address-space cap."""

import itertools
import json
import os
import re
import sys
from functools import partial
from pathlib import Path

import numpy as np

import reliacore as rc
from reliacore import design, markov, multistate
from reliacore._core.budget import Budget
from tests.kernels import ALLOCATING, inputs
from tests.networks import BRIDGE, complete, grid, ladder

SMALL = rc.Network(complete(5), q=0.1)
DIRECTED = rc.Network([*complete(5), (4, 1), (3, 0), (3, 1)], q=0.1, directed=True)
CROWDED = rc.Network(complete(4), mtbf=9, mttr=1, capacities=2)
SINGLE = rc.Network([(0, 1)], mtbf=9, mttr=1)
PUMPED = rc.Network([(0, 1), (1, 2), (2, 3)], mtbf=9, mttr=2, one_way=[1])
MODES = [[0.7, 0.2, 0.1]] * 6
COSTS = np.add.outer(range(5), range(5)) % 4 + 1.0


def with_levels(pairs):
    return [(tail, head, {0: 0.1, 1: 0.3, 2: 0.6}) for tail, head in pairs]


def walk(pairs):
    return markov.Chain([(*ends, rate) for a, b in pairs for ends, rate in (((a, b), 1.0), ((b, a), 2.0))])


def solved(net, *question, **options):
    return lambda: rc.reliability(net, *question, **options).unreliability


def cheapest(method, **options):
    goal = {"p": 0.9, "min_reliability": 0.95}
    return design.minimize_cost(COSTS, **goal, method=method, seed=1, threads=2, **options).cost


def all_best(modes):
    return ~modes.any(axis=1)


# Quick calls that give the same plain value every time.
QUICK = {
    "exact": solved(rc.Network(BRIDGE, q=0.1), ["s", "t"]),
    "exact, all terminals": solved(rc.Network(grid(5), q=0.1), threads=2),
    "exact, two terminals": solved(rc.Network(grid(4), q=0.1), [0, 15]),
    "exact, directed": solved(DIRECTED, sources=[0]),
    "factoring": solved(SMALL, method="factoring"),
    "backtracking": solved(SMALL, method="backtracking"),
    "bounds": lambda: rc.bounds(SMALL).interval,
    "batch": lambda: [result.unreliability for result in rc.reliability_batch([SMALL] * 2, threads=2)],
    "estimate": lambda: rc.estimate(SMALL, trials=200, seed=1, threads=2).unreliability,
    "crude": lambda: rc.estimate(SMALL, estimator="crude", trials=200, seed=1).interval,
    "compile": lambda: rc.compile(SMALL).gradient(SMALL.q).tolist(),
    "gradients": lambda: rc.compile(SMALL).gradient(np.full((9, 10), 1e-5)).tolist(),
    "importance": lambda: rc.importance(SMALL).birnbaum.tolist(),
    "estimated importance": lambda: rc.importance(SINGLE, method="estimate", seed=1).birnbaum.tolist(),
    "polynomial": lambda: rc.reliability_polynomial(SMALL).counts,
    "outages": lambda: rc.outages(SINGLE).per_year,
    "lifetime": lambda: rc.mean_time_to_failure(SINGLE),
    "interruptions": lambda: rc.interruptions(PUMPED, 0).choose_switches(2).after.saidi,
    "cut off": lambda: rc.cutoff_probabilities(SMALL, [0]).tolist(),
    "service levels": lambda: rc.service_levels(SMALL, threads=2).causes(),
    "supply": lambda: rc.supply(SMALL, [0, 1], at_least=2, threads=1).unavailability.tolist(),
    "upgrade": lambda: design.upgrade(SINGLE, [(0, 1, 1, 0.9)], None, 1, threads=1).minutes_saved,
    "routes": lambda: rc.service_levels(SMALL, [rc.Service(0, 4, protection="1+1")]).causes(),
    "short paths": lambda: rc.service_levels(SMALL, [rc.Service(0, [3, 4], max_hops=3, at_least=2)]).causes(),
    "congestion": lambda: rc.service_levels(CROWDED, congestion=True, threads=2).causes(),
    "probable cuts": lambda: rc.most_probable_cuts(SMALL, count=3),
    "performance": lambda: multistate.expected_performance(MODES[:3], all_best, 0, 1).lower,
    "cuts": lambda: list(rc.minimal_cuts(SMALL)),
    "paths": lambda: list(rc.minimal_paths(SMALL, [0, 4])),
    "states": lambda: multistate.most_probable_states(MODES, count=50).coverage,
    "flow": lambda: multistate.flow_reliability(with_levels(BRIDGE), "s", "t", 2).unreliability,
    "stationary": lambda: markov.stationary(walk(BRIDGE)).probabilities.tolist(),
    "transient": lambda: markov.availability(walk(BRIDGE), ["s"], [1.0], "s").availability.tolist(),
    "local search": partial(cheapest, "local_search"),
    "exact design": partial(cheapest, "exact"),
    "genetic design": partial(cheapest, "genetic", evaluations=100),
}


def long_calls():
    """The planner's questions, at sizes that need many seconds and megabytes."""
    mesh = rc.Network(grid(60), mtbf=9, mttr=1, capacities=1)
    ends = [(node, 3599 - node) for node in range(50)]
    year = rc.interruptions(rc.Network(grid(100), mtbf=99, mttr=1), 0, switching_time=0)
    return {
        "subsets": partial(rc.reliability, rc.Network(complete(23), q=0.7), method="exact"),
        "supply": partial(rc.supply, mesh, [0]),
        "supply by a quorum": partial(rc.supply, mesh, range(7), at_least=3),
        "service levels": partial(rc.service_levels, mesh, ends),
        "all pairs": partial(rc.service_levels, rc.Network(grid(25), q=0.1)),
        "upgrade": partial(design.upgrade, mesh, [(*pair, 1, 0.9) for pair in ends], ends, 5),
        "report": partial(rc.html_report, mesh, services=ends),
        "switches": partial(year.choose_switches, 500),
    }


def hungry_calls():
    """Calls that need far more memory than the cap leaves."""
    vast, wide = rc.Network(grid(250), q=0.01), rc.Network(grid(13), q=0.1)
    one_way = rc.Network([*grid(8), *((b, a) for a, b in grid(8)[::2])], q=0.1, directed=True)
    chain, model, repaired = walk(grid(250)), rc.compile(SMALL), rc.Network(grid(250), mtbf=99, mttr=1)
    loaded = rc.Network(grid(30), q=0.01, capacities=500)
    large_design = partial(design.minimize_cost, 1 - np.eye(400), p=0.9, min_reliability=0.9, threads=2)
    return {
        "exact": partial(rc.reliability, vast, method="exact"),
        "exact, all terminals": partial(rc.reliability, wide, method="exact", threads=2),
        "exact, two terminals": partial(
            rc.reliability, rc.Network(grid(11), q=0.1), [0, 120], method="exact"
        ),
        "exact, directed": partial(rc.reliability, one_way, sources=[0], method="exact"),
        "factoring": partial(rc.reliability, vast, method="factoring"),
        "backtracking": partial(rc.reliability, vast, method="backtracking"),
        "bounds": partial(rc.bounds, vast),
        "batch": partial(rc.reliability_batch, [wide] * 2, method="exact", threads=2),
        "estimate": partial(rc.estimate, vast, threads=2),
        "crude": partial(rc.estimate, vast, estimator="crude", threads=2),
        "compile": partial(rc.compile, rc.Network(grid(9), q=0.1)),
        "importance": partial(rc.importance, wide, method="exact"),
        "estimated importance": partial(rc.importance, vast, method="estimate"),
        "polynomial": partial(rc.reliability_polynomial, wide),
        "outages": partial(rc.outages, repaired),
        "lifetime": partial(rc.mean_time_to_failure, repaired),
        "interruptions": partial(rc.interruptions, repaired, 0),
        "cut off": partial(rc.cutoff_probabilities, vast, [0]),
        "routes": partial(rc.service_levels, vast, [rc.Service(0, 62_499, protection="1+1")]),
        "short paths": partial(rc.service_levels, vast, [rc.Service(0, 62_499, max_hops=600)]),
        "congestion": partial(
            rc.service_levels, loaded, [(0, end) for end in range(1, 900)], congestion=True
        ),
        "gradients": lambda **_: model.gradient(np.broadcast_to(0.1, (10**6, 10))),
        "cuts": lambda **limits: max(rc.minimal_cuts(vast, **limits)),
        "probable cuts": partial(rc.most_probable_cuts, vast),
        "paths": lambda time_limit, **_: max(rc.minimal_paths(vast, time_limit=time_limit)),
        "performance": partial(multistate.expected_performance, MODES * 20, all_best, 0, 1, tolerance=1e-9),
        "states": partial(multistate.most_probable_states, MODES * 20, coverage=0.99),
        "flow": partial(multistate.flow_reliability, with_levels(ladder(40_000)), 0, 79_999, 2),
        "stationary": partial(markov.stationary, chain),
        "transient": partial(markov.availability, chain, [0], [10.0], 0),
        "local search": large_design,
        "exact design": partial(large_design, method="exact"),
        "genetic design": partial(large_design, method="genetic"),
        **long_calls(),
    }


def outcome_under_cap(call, room):
    """How `call` ends when only `room` more bytes can be mapped, though its own limit allows far more."""
    import resource

    limits = resource.getrlimit(resource.RLIMIT_AS)
    mapped = 1024 * int(re.search(r"VmSize:\s*(\d+)", Path("/proc/self/status").read_text())[1])
    resource.setrlimit(resource.RLIMIT_AS, (mapped + room, limits[1]))
    try:
        try:
            answer = call(memory_limit=1e12, time_limit=60)
        finally:
            resource.setrlimit(resource.RLIMIT_AS, limits)
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return f"returned: {getattr(answer, 'note', '')}"


def in_child(function):
    """Return what `function` returns in a forked child, by way of JSON, or how the child died."""
    import signal

    reader, writer = os.pipe()
    child = os.fork()
    if not child:
        try:
            signal.alarm(200)  # ends a child that hangs
            os.write(writer, json.dumps(function()).encode())
        finally:
            os._exit(0)
    os.close(writer)
    with os.fdopen(reader) as pipe:
        text = pipe.read()
    status = os.waitpid(child, 0)[1]
    return json.loads(text) if text else f"no answer; the child's status was {status}"


def capped_outcomes():
    """Each trial gets a child of its own, so that a crash is pinned on its cause."""

    def trial(call, room, name):
        after = name if name in QUICK else "service levels"
        return [outcome_under_cap(call, room), QUICK[after]() == expected[after]]

    def kernel_trial(kernel):
        budget = Budget(60, 1e12)
        endless = kernel(given, budget)

        def call(**_):
            with budget:
                endless()

        return trial(call, 1 << 16, kernel.__name__)

    hungry, given = hungry_calls(), inputs()
    expected = {name: call() for name, call in QUICK.items()}
    rc.html_report(SINGLE, services=[(0, 1)])  # what it imports must be mapped before any cap
    trials = itertools.product(hungry, [1 << 18, 2 << 20])
    return {
        **{
            f"{name}, {room} bytes": in_child(partial(trial, hungry[name], room, name))
            for name, room in trials
        },
        **{kernel.__name__: in_child(partial(kernel_trial, kernel)) for kernel in ALLOCATING},
    }


if __name__ == "__main__":
    json.dump(capped_outcomes(), sys.stdout, indent=1)
