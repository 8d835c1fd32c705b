"""The choice of routes, against every pair of paths."""

import itertools
import random

import pytest

import reliacore as rc
from reliacore.network.parts import part_label
from reliacore.services import routing
from tests.networks import grid
from tests.services.service_twins import close, simple_paths


def tangled(seed):
    rng = random.Random(seed)
    count = rng.randint(3, 8)
    links = [tuple(rng.sample(range(count), 2)) for _ in range(rng.randint(count, count + 6))]
    groups = [
        rc.RiskGroup(
            q=0.1, links=rng.sample(range(len(links)), 3), nodes=rng.sample(range(count), rng.random() < 0.3)
        )
        for _ in range(rng.choice([0, 2, 5]))
    ]
    lengths = [rng.choice([0, 1, 1, 2, 5, 30]) for _ in links] if seed % 4 else None
    one_way = rng.sample(range(len(links)), rng.choice([0, 2]))
    return rc.Network(links, nodes=range(count), q=0.1, risk_groups=groups, lengths=lengths, one_way=one_way)


def needs(net, nodes, links):
    groups = [
        len(net.links) + len(net.nodes) + number
        for number, group in enumerate(net.risk_groups)
        if {*group.links} & {*links} or {*group.nodes} & {*nodes}
    ]
    return {*links, *(len(net.links) + node for node in nodes[1:-1]), *groups}


def length(net, links):
    return len(links) if net.lengths is None else sum(net.lengths[link] for link in links)


def cost(net, first, second):
    return len(needs(net, *first) & needs(net, *second)), length(net, first[1] + second[1])


@pytest.mark.parametrize("seed", range(50))
def test_routes_are_the_best_of_all(seed, monkeypatch):
    net = tangled(seed)
    pairs = list(itertools.permutations(net.nodes, 2))
    if seed % 5 == 0:  # the integer program decides
        monkeypatch.setattr(routing, "_SEARCH_WORK", 0)
        pairs = pairs[:4]
    single, double = (
        rc.service_levels(net, [rc.Service(*pair, protection=kind) for pair in pairs])
        for kind in ("none", "1+1")
    )
    for row, pair in enumerate(pairs):
        paths = list(simple_paths(net, *pair))
        shortest, both = (
            list(zip(each.routes[row], each.route_links[row], strict=True)) for each in (single, double)
        )
        if not paths:
            assert (shortest, both, single.unavailability[row], double.unavailability[row]) == ([], [], 1, 1)
            continue
        assert {*shortest, *both} <= {*paths}
        assert length(net, shortest[0][1]) == min(length(net, links) for _, links in paths)
        assert cost(net, *both) == min(
            cost(net, *two) for two in itertools.combinations_with_replacement(paths, 2)
        )
        assert length(net, both[0][1]) <= length(net, both[1][1])
        shared = needs(net, *both[0]) & needs(net, *both[1])
        assert sorted(double.shared[row]) == sorted(part_label(net, part) for part in shared)


def test_the_shortest_path_may_belong_to_no_diverse_pair():
    net = rc.Network([tuple(x) for x in ("sa", "ab", "bt", "sb", "at")], q=0.1, lengths=[1, 1, 1, 5, 6])
    levels = rc.service_levels(net, [rc.Service("s", "t", protection="1+1")])
    assert levels.routes[0] == (("s", "b", "t"), ("s", "a", "t"))
    assert (levels.shared[0], levels.protection[0]) == ((), "1+1")
    assert levels.unavailability[0] == close(0.19**2)


def test_a_grid_whose_last_links_cannot_be_kept_apart():
    links = grid(12)
    target = sorted({node for link in links for node in link})[-6]
    last = [number for number, link in enumerate(links) if target in link]
    ducts = [rc.RiskGroup(q=0.01, links=two, name=f"D{two}") for two in itertools.combinations(last, 2)]
    net = rc.Network(links, q=0.01, risk_groups=ducts)
    levels = rc.service_levels(net, [rc.Service(net.nodes[0], target, protection="1+1")])
    assert len(levels.shared[0]) == 1


LINE = rc.Network([("a", "b"), ("b", "c"), ("c", "a")], q=0.1, one_way=[2], lengths=[100, 100, 500])


def test_a_given_route_may_be_listed_from_either_end_and_counts_only_within_the_limit():
    levels = rc.service_levels(
        LINE,
        [
            rc.Service("a", "c", routes=[["c", "b", "a"]]),
            rc.Service("c", "a", routes=[["c", "b", "a"], ["c", "a"]], max_length=200),
        ],
    )
    assert levels.unavailability == close([0.19, 0.19])
    assert levels.routes.tolist() == [(("a", "b", "c"),), (("c", "b", "a"),)]
    assert levels.routing.tolist() == ["own route", "2 own routes, within 200 km, 1 route too long"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"protection": "1:1"}, "protection must be one of 'reroute', 'none', '1\\+1'"),
        ({"routes": ["a", "b", "c"]}, "routes must be a list of routes"),
        ({"routes": []}, "routes must be a list of routes"),
        ({"routes": [["a", "x", "c"]]}, "route 1: the stop 'x' is not a node"),
        ({"routes": [["a", "b", "c"], ["a", "b"]]}, "route 2 leads from 'a' to 'b', which are not"),
        ({"routes": [["a", "c"]]}, "steps from 'a' to 'c', but their link leads the other way"),
        ({"max_length": -1}, "max_length must be a number of 0 or more"),
        ({"max_length": float("nan")}, "max_length must be a number of 0 or more"),
        ({"max_hops": 1.5}, "max_hops must be a whole number"),
        ({"at_least": 0}, "at_least must be a whole number of at least 1"),
        ({"at_least": 2}, "needs at least 2 targets, but names 1"),
    ],
)
def test_bad_routing_names_the_service(options, message):
    with pytest.raises(rc.InputError, match=f"service 'S1'.*{message}"):
        rc.service_levels(LINE, [rc.Service("a", "c", name="S1", **options)])


def test_lengths_are_needed_for_a_limit_and_must_be_complete_for_a_route():
    with pytest.raises(rc.InputError, match="the links have no lengths"):
        rc.service_levels(rc.Network(LINE.links, q=0.1), [rc.Service("a", "c", max_length=5)])
    with pytest.raises(rc.InputError, match=r"link 1.*has no length"):
        rc.service_levels(
            rc.Network(LINE.links, q=0.1, lengths=[1, None, 1]), [rc.Service("a", "c", protection="none")]
        )
