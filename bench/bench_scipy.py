"""The hand-written pieces of the solvers, each beside the routine of SciPy that does the same job.

The graph routines are compared for speed, on one small network in many states, as the solvers use them.
The linear algebra is compared for accuracy, on a chain whose answer has a closed form.
"""

import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

import reliacore as rc
from bench.measure import best_seconds
from reliacore import markov, multistate

STATES = 1000


@pytest.mark.parametrize("job", ["maximum flow", "Dijkstra"])
def test_graph_routines(benchmark, target, job):
    """SciPy gets its matrices ready-made. Its Dijkstra cannot stop at the sink, as ours does."""
    net = rc.read_network("topohub:sndlib/germany50", q=0.01)
    size, levels = len(net.nodes), {10: 0.8, 5: 0.15, 1: 0.05}
    tails, heads = np.array([list(map(net.nodes.index, link)) for link in net.links], dtype=np.int32).T
    source, sink = net.nodes.index("Berlin"), net.nodes.index("Muenchen")
    modes = np.random.default_rng(1).choice(3, (STATES, len(tails)), p=list(levels.values()))
    arcs = np.r_[tails, heads], np.r_[heads, tails]
    values = np.array(list(levels), dtype=np.int32 if job == "maximum flow" else float)[modes]
    matrices = [sparse.csr_array((np.r_[row, row], arcs), (size, size)) for row in values]
    links = [(u, v, levels) for u, v in net.links]

    def theirs():
        if job == "maximum flow":
            return [csgraph.maximum_flow(matrix, source, sink).flow_value for matrix in matrices]
        return [csgraph.dijkstra(matrix, indices=source)[sink] for matrix in matrices]

    make = multistate.maximum_flow if job == "maximum flow" else multistate.path_delay
    ours = benchmark.pedantic(make(links, "Berlin", "Muenchen"), (modes,), rounds=3)
    assert ours.tolist() == theirs()
    ratio = best_seconds(theirs) / benchmark.stats["min"]
    target(f"{job}, a state of germany50: times faster than SciPy", ratio, at_least=2)


def independent_units(failures, repairs):
    """The generator. State 0 has all units up, and the last state has all of them down."""
    generator = np.zeros((1, 1))
    for failure, repair in zip(failures, repairs, strict=True):
        unit = [[-failure, failure], [repair, -repair]]
        generator = np.kron(generator, np.eye(2)) + np.kron(np.eye(len(generator)), unit)
    return generator


@pytest.mark.parametrize("hours", [np.inf, 8760], ids=["long run", "a year"])
@pytest.mark.parametrize("busy", [False, True], ids=["rare failures", "one busy unit"])
def test_linear_algebra(benchmark, target, hours, busy):
    """Eight units, whose repairs take from a second to a month. A busy one also goes down every second."""
    failures, repairs = np.full(8, 1e-4), np.geomspace(3600, 1 / 720, 8)
    if busy:
        failures[0] = 3600
    generator = independent_units(failures, repairs)
    rates = failures + repairs
    down, exact = failures / rates * -np.expm1(-rates * hours), np.ones(1)
    for q in down:
        exact = np.kron(exact, [1 - q, q])
    chain, last = markov.Chain(generator), len(generator) - 1
    times = None if hours == np.inf else hours
    ours = benchmark.pedantic(markov.availability, (chain, list(range(last)), times), rounds=1).unavailability
    if times is None:  # fix the weight of a likeliest state, which is the kindest choice for LU
        weights = np.r_[1, splu(sparse.csc_array(generator[1:, 1:].T)).solve(-generator[0, 1:])]
        peer, theirs = "splu", weights[last] / weights.sum()
    else:
        peer, theirs = "expm", linalg.expm(generator * hours)[0, last]
    assert ours == pytest.approx(exact[last], rel=1e-9, abs=0)
    errors = "; ".join(f"{abs(value / exact[last] - 1):.1e}" for value in (ours, theirs))
    name = (
        f"8 stiff units{', one busy' * busy}, all down {'in the long run' if times is None else 'at a year'}"
    )
    target(f"{name}: our relative error; {peer}'s", errors)
