"""Fixed routes, limits and quorums, against every state and every path."""

import itertools
import math
import pickle
import random
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest

import reliacore as rc
from reliacore._core.budget import Budget
from reliacore.network.parts import part_chances
from reliacore.network.question import lower
from reliacore.services import kinds, row_by_row
from reliacore.services.demands import demands_of
from reliacore.services.route_states import RouteStates
from reliacore.services.routing import RouteParts, with_routes
from reliacore.services.row_search import Effort
from reliacore.services.short_paths import PathCases
from tests.awkward import fat_tree
from tests.interrupts import assert_interruptible, earliest_answer
from tests.networks import grid
from tests.services.service_twins import EveryState, check_levels, close, simple_paths, small_network


def random_service(net, rng):
    source = rng.choice(net.nodes)
    targets = rng.sample(net.nodes, rng.randint(1, min(rng.choice([1, 4]), len(net.nodes))))
    options = {"at_least": rng.randint(1, len(targets)), "weight": rng.choice([0.5, 2, 30])}
    if rng.random() < 0.4:
        options["max_length"] = rng.choice([0.3, 0.6, 0.8, 1.4])
    if rng.random() < 0.3:
        options["max_hops"] = rng.randint(0, 3)
    kind = rng.choice(["reroute", "reroute", "reroute", "none", "1+1", "routes"])
    paths = [[nodes for nodes, _ in simple_paths(net, source, target)] for target in targets]
    if kind == "routes" and all(paths):
        return rc.Service(source, targets, routes=[rng.choice(own) for own in paths * 2], **options)
    return rc.Service(source, targets, protection=kind.replace("routes", "1+1"), **options)


def links_between(net, tail, head):
    return [links[0] for _, links in simple_paths(net, tail, head) if len(links) == 1]


def down_states(twin, service, chosen=None):
    """`chosen` holds the nodes and the links of the routes that the levels took."""
    net = twin.net
    if service.routes is not None:
        routes = [
            (nodes, [links_between(net, *step) for step in itertools.pairwise(nodes)])
            for nodes in service.routes
        ]
    else:
        paths = chosen
        if service.protection == "reroute":
            paths = [path for target in service.target for path in simple_paths(net, service.source, target)]
        routes = [(nodes, [[link] for link in links]) for nodes, links in paths]
    served = dict.fromkeys(service.target, np.zeros((2,) * len(twin.q), dtype=bool))
    for nodes, hops in routes:
        length = sum(max(Fraction(str(net.lengths[link])) for link in hop) for hop in hops)
        fits = service.max_length is None or length <= Fraction(str(service.max_length))
        if fits and (service.max_hops is None or len(hops) <= service.max_hops):
            served[nodes[-1]] = served[nodes[-1]] | twin.whole(nodes, hops)
    return sum(served.values()) < service.at_least


def chosen_routes(net, service):
    """Routes are chosen without regard to limits."""
    levels = rc.service_levels(
        net, [rc.Service(service.source, service.target, protection=service.protection)]
    )
    return list(zip(levels.routes[0] or (), levels.route_links[0] or (), strict=True))


@pytest.mark.parametrize("seed", range(36))
def test_every_field_of_every_kind(seed, monkeypatch):
    if seed % 3 == 0:  # as for a quorum of many targets
        monkeypatch.setattr(kinds, "MOST_TERMS", 0)
    timed, rng = seed % 2 == 0, random.Random(seed)
    net = small_network(seed, timed=timed, lengths=True)
    services, twin = [random_service(net, rng) for _ in range(6)], EveryState(net)
    levels = pickle.loads(pickle.dumps(rc.service_levels(net, services)))
    downs = [down_states(twin, each, chosen_routes(net, each)) for each in services]
    check_levels(levels, twin, downs, timed, noise=1e-15)


@pytest.mark.parametrize("seed", range(40))
def test_any_threshold_bounds_a_row(seed):
    net, rng = small_network(seed, timed=False, nodes=6, links=8, lengths=True), random.Random(seed)
    service, twin, question = random_service(net, rng), EveryState(net), lower(net, None, net.nodes)
    value = twin.chance(down_states(twin, service, chosen_routes(net, service)))
    (demand,) = with_routes(net, question, demands_of(net, [service]), Budget())
    if demand.routes is None:
        finder = PathCases(question, net.lengths, demand, Budget())
    else:
        finder = RouteStates(RouteParts(question), demand, Budget())
    for threshold in (0, 1e-9, 3e-3, 0.05):
        low, high = finder.cases(
            part_chances(question), part_chances(question), Effort(threshold, 1)
        ).interval()
        assert low * (1 - 1e-13) <= value <= high * (1 + 1e-13)
        assert threshold or low == high


@pytest.mark.parametrize("seed", range(8))
def test_supply_from_two_of_several_sources(seed):
    net = small_network(3 * seed, nodes=5, timed=True)
    twin, sources = EveryState(net), net.nodes[: 2 + seed % 2]
    downs = [sum(~twin.down([source], [node]) for source in sources) < 2 for node in net.nodes]
    check_levels(rc.supply(net, sources, at_least=2), twin, downs, True, noise=1e-15)


def corner_to_corner(size, q):
    net = rc.Network(grid(size), mtbf=1 / q - 1, mttr=1)
    return net, rc.Service(net.nodes[0], max(net.nodes), max_hops=2 * size - 2)


@pytest.mark.parametrize("size", [5, 8])  # the paths of the first are listed, and the others searched for
def test_the_fewest_hops_across_a_grid_are_its_paths_that_never_turn_back(size):
    net, service = corner_to_corner(size, 0.001)
    one_way = rc.Network([sorted(link) for link in net.links], mtbf=999, mttr=1, directed=True)
    exact, found = (
        rc.service_levels(one_way, [(service.source, service.target)], rel_error=1e-12),
        rc.service_levels(net, [service], rel_error=1e-8),
    )
    assert found.converged
    assert found.guaranteed[0]
    assert found.interval[0][0] <= exact.unavailability[0] <= found.interval[1][0]
    assert found.outages_per_year == close(exact.outages_per_year, rel=1e-6)
    assert found.importance().criticality == close(exact.importance().criticality, abs=1e-6)


def test_samples_of_the_dropped_cases_are_unbiased_and_cover():
    net, service = corner_to_corner(4, 0.2)
    question = lower(net, None, net.nodes)
    finder = PathCases(question, np.ones(len(net.links)), demands_of(net, [service])[0], Budget())
    chances = part_chances(question)
    exact = finder.cases(chances, chances, Effort(0, 10))
    for spacing in (0.1, 0.002):  # the first has few hits, or none
        runs = [finder.cases(chances, chances, Effort(0.01, 10, spacing, seed)) for seed in range(400)]
        assert sum(low <= exact.kept <= high for low, high in (run.interval() for run in runs)) >= 370
    assert np.mean([run.value for run in runs]) == close(exact.kept, rel=0.02)
    assert np.mean([run.birnbaum for run in runs], axis=0) == close(exact.birnbaum, rel=0.1, abs=2e-3)


def test_a_row_that_bounds_cannot_narrow_is_sampled_and_repeats(monkeypatch):
    monkeypatch.setattr(row_by_row, "_MOST_SECONDS", 0.1)
    net, service = corner_to_corner(7, 0.2)
    one_way = rc.Network([sorted(link) for link in net.links], mtbf=4, mttr=1, directed=True)
    exact = rc.service_levels(one_way, [(service.source, service.target)])
    found = rc.service_levels(net, [service, service], seed=3, threads=2)
    assert not found.guaranteed.any()
    assert (found.seed, found.converged) == (3, False)
    assert (found.interval[0] <= exact.unavailability[0]).all()
    assert (found.interval[1] >= exact.unavailability[0]).all()
    assert found.outages_per_year == close(exact.outages_per_year.repeat(2), rel=0.1)
    with ThreadPoolExecutor(2) as executor:
        again = rc.service_levels(net, [service, service], seed=3, threads=1, executor=executor)
    assert np.array_equal(again.unavailability, found.unavailability)


@pytest.mark.parametrize(("count", "needed"), [(3, 2), (7, 4), (12, 2), (12, 10), (12, 12)])
@pytest.mark.parametrize("protection", ["reroute", "none"])
def test_a_quorum_of_spokes_is_binomial_and_keeps_its_digits(count, needed, protection):
    q = Fraction(1, 10**6)
    net = rc.Network([("hub", spoke) for spoke in range(count)], q=float(q))
    service = rc.Service("hub", range(count), at_least=needed, protection=protection)
    exact = sum(math.comb(count, up) * (1 - q) ** up * q ** (count - up) for up in range(needed))
    assert rc.service_levels(net, [service]).unavailability[0] == close(float(exact), rel=1e-11)


def test_a_quorum_in_a_fat_tree_is_the_same_by_both_methods():
    net = rc.Network(fat_tree(4), q=1e-4, node_q={("core", 0, 0): 1e-3, ("aggregation", 0, 1): 1e-3})
    replicas = [("edge", pod, 1) for pod in (1, 2, 3)]
    services = [rc.Service(("edge", 0, 0), replicas, at_least=2, max_hops=hops) for hops in (None, 18)]
    levels = rc.service_levels(net, services)
    assert levels.converged
    assert levels.unavailability[0] == close(levels.unavailability[1], rel=2e-6)
    assert levels.main_cause[0] == levels.main_cause[1]
    assert levels.routing.tolist() == ["reroute, 2 of 3", "reroute, 2 of 3, within 18 hops"]


def test_many_long_routes_over_parallel_links_are_exact():
    routes = [["s", *((route, stop) for stop in range(300)), "t"] for route in range(6)]
    links = [step for route in routes for step in itertools.pairwise(route)]
    levels = rc.service_levels(rc.Network(links + links[:50], q=1e-3), [rc.Service("s", "t", routes=routes)])
    single, doubled = (-math.expm1(301 * math.log1p(-1e-3) + 50 * more) for more in (0, math.log1p(1e-3)))
    assert levels.unavailability[0] == levels.interval[1][0] == close(single**5 * doubled)


def test_a_row_too_small_for_a_double_is_not_zero():
    net = rc.Network([("a", "b")] * 3 + [("b", "c"), ("c", "d")], q=[1e-150] * 3 + [0, 0])
    services = [rc.Service("a", "b", max_hops=1), rc.Service("a", "b", routes=[["a", "b"]])]
    levels = rc.service_levels(net, [*services, rc.Service("a", ["b", "c", "d"], at_least=2)])
    assert (levels.unavailability > 0).all()
    assert "too small" in levels.note


@pytest.fixture(scope="module")
def polska():
    pytest.importorskip("topohub")
    return rc.read_network("topohub:sndlib/polska", cuts_per_km_year=0.002, mttr=12)


@pytest.mark.parametrize(
    ("options", "value"),
    [
        ({"protection": "1+1"}, 3.288819400786e-6),
        ({"protection": "none"}, 1.457500284138e-3),
        ({"max_length": 700}, 7.506334731668e-4),
        ({"max_length": 900}, 6.407385673840e-10),
        ({"max_length": 1200}, 5.053660223548e-10),
    ],
)
def test_gdansk_to_krakow_as_enumerated_independently(polska, options, value):
    levels = rc.service_levels(polska, [rc.Service("Gdansk", "Krakow", **options)])
    assert levels.unavailability[0] == levels.interval[1][0] == close(value, rel=1e-11)


def test_outages_and_breach_of_a_protected_service(polska):
    levels = rc.service_levels(
        polska, [rc.Service("Gdansk", "Krakow", protection="1+1", sla=0.9999)], period=720
    )
    assert levels.outages_per_year[0] == close(4.798568914132e-3, rel=1e-11)
    assert levels.breach_probability[0] == close(3.896e-4, rel=0.01)


def test_berlin_to_muenchen_as_graphillion_gives_it():
    pytest.importorskip("topohub")
    read = rc.read_network("topohub:sndlib/germany50", q=0.01)
    net = rc.Network(read.links, q=0.01, lengths=read.lengths.round())
    levels = rc.service_levels(net, [rc.Service("Berlin", "Muenchen", max_length=801)])
    assert (levels.converged, levels.guaranteed[0]) == (True, True)
    assert levels.interval[0][0] * (1 - 1e-9) <= 5.329062250e-6 <= levels.interval[1][0] * (1 + 1e-9)


def test_limits_and_ctrl_c():
    net, service = corner_to_corner(12, 0.02)
    one_way = rc.Network([sorted(link) for link in net.links], q=0.02, directed=True)
    roughly = close([rc.bounds(one_way, [143], sources=[0], rel_error=0.1).unreliability] * 3, rel=0.9)
    early = earliest_answer(
        lambda **limit: rc.service_levels(net, [service] * 3, **limit),
        lambda it: it.unavailability == roughly,
    )
    assert not early.converged
    assert_interruptible(lambda: rc.service_levels(net, [service] * 3, threads=2))
    vast = rc.Network(grid(150), q=0.01)
    protected = [rc.Service(0, node, protection="1+1") for node in range(10_000, 15_000)]
    assert_interruptible(lambda: rc.service_levels(vast, protected), after=0.5)
    with pytest.raises(rc.LimitError, match=r"time limit of 0\.2 s"):
        rc.service_levels(vast, protected, time_limit=0.2)
    with pytest.raises(rc.LimitError, match="memory"):
        rc.service_levels(vast, [rc.Service(0, 22_499, max_hops=400)], memory_limit=1e6)
