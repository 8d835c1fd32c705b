"""The exact engine beside Graphillion 2.1. Our times include building the network and planning."""

import contextlib
import functools
import random
import subprocess
import sys

import pytest
import topohub

import reliacore as rc
from bench import graphillion_peer, our_side
from bench.chart import OURS, Panel
from bench.measure import best_seconds, in_fresh_process
from bench.probe import probe
from reliacore._core.budget import Budget
from reliacore.exact.solver import solve
from reliacore.network.question import lower
from tests.networks import complete, grid, ladder, ladder_reliability
from tests.reference import real_networks

Q = 0.01
GRIDS = Panel("Exact all-terminal reliability of a grid, q = 0.01", "nodes")
GRID_VALUES = {16: 4.663923385231573e-4, 22: 4.926601138286e-4}


def close(expected, rel=1e-10):
    return pytest.approx(expected, rel=rel, abs=0)


def ours(links, **options):
    return rc.reliability(rc.Network(links, q=Q), method="exact", **options).unreliability


def real_links(key):
    return [(link["source"], link["target"]) for link in topohub.get(key)["edges"]]


@functools.cache
def best_of_graphillion(family, size):
    """Return (Q, seconds, bytes) under its best order. An order is stopped once it can no longer win."""
    best = None
    favourite = "as-is" if family is complete else "bfs"
    for order in sorted(graphillion_peer.ORDERS, key=lambda order: order != favourite):
        try:
            timeout = None if best is None else best[1] + 1
            (value, seconds), _, peak = in_fresh_process(
                graphillion_peer.unreliability, family(size), Q, order, timeout=timeout
            )
        except subprocess.TimeoutExpired:
            continue
        if best is None or seconds < best[1]:
            best = value, seconds, peak
    return best


def shortest(benchmark, call, rounds):
    """Return the value and the shortest time of several runs."""
    return benchmark.pedantic(call, rounds=rounds), benchmark.stats.stats.min


def test_small_real_networks(benchmark, target):
    known = {key: value for key, value in real_networks().items() if key.startswith(("sndlib", "topozoo"))}
    networks = [real_links(key) for key in known]
    values, seconds = shortest(benchmark, lambda: [ours(links) for links in networks], 5)
    assert values == close(list(known.values()))
    peer = patience = 30.0  # an order is stopped once it can no longer win
    for order in reversed(graphillion_peer.ORDERS):
        with contextlib.suppress(subprocess.TimeoutExpired):
            peer = min(
                peer,
                in_fresh_process(graphillion_peer.total_seconds, networks, Q, order, timeout=peer + 1)[0],
            )
    assert peer < patience
    target(f"{len(known)} small real networks, seconds (Graphillion: {peer:.3g})", seconds)
    target("  times faster", peer / seconds, at_least=10)


@pytest.mark.parametrize("size", [4, 6, 8, 10, 11, 12, 13])
def test_grid(benchmark, target, curve, size):
    peer_value, peer_seconds, peer_bytes = best_of_graphillion(grid, size)
    links = grid(size)
    value, seconds = shortest(benchmark, lambda: ours(links), 3)
    assert value == close(peer_value, rel=1e-9)
    curve(GRIDS, OURS, size**2, seconds)
    curve(GRIDS, "Graphillion", size**2, peer_seconds)
    if size < 12:
        return
    _, _, peak = in_fresh_process(our_side.unreliability, links, Q)
    target(f"grid {size}, seconds (Graphillion: {peer_seconds:.3g})", seconds)
    target("  times faster", peer_seconds / seconds, at_least=150 if size == 13 else 10)
    target(
        f"  share of its memory ({peak / 1e6:.0f} of {peer_bytes / 1e6:.0f} MB)",
        peak / peer_bytes,
        at_most=0.25,
    )
    random.Random(0).shuffle(links)
    assert ours(links) == close(value)
    target("  time with the links shuffled, relative", best_seconds(lambda: ours(links), 2) / seconds)


def test_complete_graphs(benchmark, target):
    _, peer_seconds, _ = best_of_graphillion(complete, 14)
    value, seconds = shortest(benchmark, lambda: ours(complete(14)), 5)
    assert value == close(14 * Q**13)
    target(f"K14, seconds (Graphillion: {peer_seconds:.3g})", seconds)
    target("  times faster", peer_seconds / seconds, at_least=50)
    value, seconds = our_side.unreliability(complete(18), 0.3)
    assert value == close(2.3245230474049855e-8)
    target("K18, seconds", seconds)


@pytest.mark.parametrize("key", ["backbone/africa", "gabriel/150/0"])
def test_beyond_graphillion(benchmark, target, key):
    links = real_links(key)
    value, seconds = shortest(benchmark, lambda: ours(links), 3)
    assert value == close(solve(lower(rc.Network(links, q=Q)), Budget(), shape="path")[1])
    target(f"{key}, seconds", seconds)
    target(
        "  share of Graphillion's time for grid 12", seconds / best_of_graphillion(grid, 12)[1], at_most=0.2
    )


def test_small_call(benchmark, target):
    links = complete(5)
    result = benchmark(lambda: rc.reliability(rc.Network(links, q=Q)))
    cuts = {4: 5, 5: 30, 6: 85, 7: 120, 8: 45, 9: 10, 10: 1}  # the sets of so many links that split K5
    assert result.unreliability == close(
        sum(n * Q**size * (1 - Q) ** (10 - size) for size, n in cuts.items())
    )
    target("10 links (K5), microseconds a call", 1e6 * benchmark.stats.stats.median, at_most=100)


def test_ladder(benchmark, target):
    def ends(links):
        return rc.reliability(rc.Network(links, q=Q), [0, links[-1][1]], method="exact")

    short, long = ladder(5_000), ladder(50_000)
    result, seconds = shortest(benchmark, lambda: ends(long), 3)
    assert result.reliability == close(ladder_reliability(50_000, 1 - Q), rel=1e-9)
    target("ladder of 100,000 nodes, end to end, seconds", seconds)
    target(
        "  time per node against 10,000 nodes", seconds / 10 / best_seconds(lambda: ends(short)), at_most=1.5
    )


def test_import(target):
    """Most of the package loads on first use, so the first answer is timed as well."""
    script = (
        "import numpy; from time import perf_counter as now;"
        "t = now(); import reliacore as rc; print(now() - t);"
        "print(rc.reliability(rc.Network([(0, 1), (0, 1)], q=0.5)).unreliability, now() - t)"
    )
    runs = [subprocess.check_output([sys.executable, "-c", script]).split() for _ in range(5)]
    imported, values, answered = ([*map(float, column)] for column in zip(*runs, strict=True))
    assert values == [0.25] * 5
    target("import after NumPy, milliseconds", 1e3 * min(imported), at_most=50)
    target("  with the first answer", 1e3 * min(answered))


def test_all_real_networks(benchmark, target):
    known, solved = real_networks(), {}

    def solve_all():
        for key in known:
            question, statistics = lower(rc.Network(real_links(key), q=Q)), {}
            try:
                with Budget(10, 8e9) as budget:
                    value = solve(question, budget, 2, statistics=statistics)[1]
                    solved[key] = question, value, budget.elapsed
            except rc.LimitError:
                target(f"  not solved: {key}, width of the best plan", statistics["width"])

    benchmark.pedantic(solve_all, rounds=1)
    target(f"of {len(known)} real networks, exact within 10 s", len(solved), at_least=341)
    slowest = max(solved, key=lambda key: solved[key][2])
    target(f"  the slowest, {slowest}, seconds", solved[slowest][2])
    for key, (question, value, _) in solved.items():
        if known[key]:
            assert value == close(known[key]), key
        else:  # no reference, so solve it again under another plan
            assert value == close(solve(question, Budget(), 2, shape="tree", seed=1)[1], rel=1e-12), key


@pytest.mark.parametrize(("size", "q"), [(14, 0.4), (22, Q)])
def test_threads_and_transitions(benchmark, target, size, q):
    question = lower(rc.Network(grid(size), q=q))

    def run(threads):
        statistics, budget = {}, Budget()
        return solve(question, budget, threads, statistics=statistics), budget.elapsed, statistics

    one, seconds, statistics = min((run(1) for _ in range(2)), key=lambda outcome: outcome[1])
    (two, _, _), both_seconds = shortest(benchmark, lambda: run(2), 2)
    assert one == two
    target(f"grid {size}, q = {q}, seconds on two threads", both_seconds)
    target("  two threads against one", seconds / both_seconds, at_least=1.7)
    running = seconds - statistics["planning_seconds"]
    target("  nanoseconds per state transition, one thread", 1e9 * running / statistics["transitions"])
    target("  its cost over the forecast", statistics["cost"] / statistics["predicted"])


def test_bare_updates(target):
    for states in (2_700_000, 10_000):
        seconds, entries, lost_mass = probe("engine_probe").bare_updates(states, 20_000_000)
        assert (entries, lost_mass) == (pytest.approx(states, rel=1e-3), 0)  # a few states are never drawn
        target(f"nanoseconds per bare update of {states:,} entries", 1e9 * seconds)


def test_frequent_failures(benchmark, target):
    question = lower(rc.Network(grid(13), q=0.4))
    answer, seconds = shortest(benchmark, lambda: solve(question, Budget(), 2), 3)
    assert answer == close(solve(question, Budget(), 2, drops=False))
    target("grid 13, q = 0.4, seconds", seconds)
    undropped = best_seconds(lambda: solve(question, Budget(), 2, drops=False))
    target("  against a run that does not try to drop states", seconds / undropped, at_most=1.1)


@pytest.mark.parametrize(("size", "most_seconds", "most_megabytes"), [(16, 1, 100), (22, 10, None)])
def test_wide_grid(benchmark, target, curve, size, most_seconds, most_megabytes):
    (value, seconds), _, peak = benchmark.pedantic(
        in_fresh_process, (our_side.unreliability, grid(size), Q), rounds=1
    )
    assert value == close(GRID_VALUES[size], rel=2e-13)
    curve(GRIDS, OURS, size**2, seconds)
    target(f"grid {size}, seconds", seconds, at_most=most_seconds)
    target("  megabytes", peak / 1e6, at_most=most_megabytes)


def test_ctrl_c_with_large_tables(target):
    (delay, afterwards), _, peak = in_fresh_process(our_side.seconds_to_interrupt, grid(16), 0.4, 20)
    assert afterwards == close(0.4**2)
    target(
        f"seconds to answer Ctrl-C in grid 16 at q = 0.4, with {peak / 1e9:.1f} GB in use", delay, at_most=0.2
    )


def germany50(kind, seed):
    rng, links = random.Random(seed), real_links("sndlib/germany50")
    if kind == "directed":
        arcs = links + [(head, tail) for tail, head in links]
        return rc.Network(arcs, q=[rng.uniform(0.004, 0.006) for _ in arcs], directed=True), [links[0][0]]
    groups = [rc.RiskGroup(q=1e-4, links=rng.sample(range(len(links)), 3)) for _ in range(40)]
    return rc.Network(links, q=Q, risk_groups=groups), None


@pytest.mark.parametrize("kind", ["directed", "with 40 risk groups"])
def test_germany50(benchmark, target, kind):
    questions = [germany50(kind, seed) for seed in range(5)]
    results = benchmark.pedantic(
        lambda: [rc.reliability(net, sources=sources, method="exact") for net, sources in questions], rounds=1
    )
    for (net, sources), result in zip(questions, results, strict=True):
        sample = rc.estimate(net, sources=sources, rel_error=0.002, seed=1)
        assert abs(result.unreliability - sample.unreliability) < 4 * sample.std_error
    target(f"germany50, {kind}: the slowest of 5, seconds", max(each.seconds for each in results), at_most=5)
