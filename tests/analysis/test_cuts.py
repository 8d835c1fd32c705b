import collections
import itertools
import math
import time

import pytest

import reliacore as rc
from tests.analysis.explain_twins import failure_chances, mixed_question, structure, subsets
from tests.interrupts import assert_interruptible
from tests.networks import BRIDGE, complete, grid, skewed_barbell


def cuts_by_listing(works, parts):
    return [down for down in subsets(parts) if not works(down) and all(works(down - {part}) for part in down)]


def parts_of(net, cut):
    links, nodes = len(net.links), len(net.nodes)
    numbers = [links + net.nodes.index(node) for node in cut.nodes]
    return (*cut.links, *numbers, *(links + nodes + group for group in cut.risk_groups))


def as_tuples(sets, max_size=None):
    return sorted(tuple(sorted(parts)) for parts in sets if max_size is None or len(parts) <= max_size)


@pytest.mark.parametrize("seed", range(80))
def test_cuts_and_paths_of_links_match_a_listing_of_all_states(seed):
    net, terminals, sources = mixed_question(seed)
    works = structure(net, terminals, sources)
    links = frozenset(range(len(net.links)))
    cuts = cuts_by_listing(works, links)
    paths = cuts_by_listing(lambda up: not works(links - up), links)
    for max_size in (None, 0, 1, 2, 3, 4):
        found = list(rc.minimal_cuts(net, terminals, sources=sources, max_size=max_size))
        assert sorted(found) == as_tuples(cuts, max_size)
        assert found == sorted(found, key=len)
        found = rc.minimal_paths(net, terminals, sources=sources, max_size=max_size)
        assert sorted(found) == as_tuples(paths, max_size)


@pytest.mark.parametrize("seed", range(80))
def test_cuts_of_all_parts_match_a_listing_of_all_states(seed):
    net, terminals, sources = mixed_question(seed, links=8)
    q = failure_chances(net)
    nodes = range(len(net.links), len(net.links) + len(net.nodes))
    parts = [part for part in range(len(q)) if q[part] or part not in nodes]
    cuts = cuts_by_listing(structure(net, terminals, sources), parts)
    for max_size in (None, 1, 2):
        found = rc.minimal_cuts(net, terminals, sources=sources, max_size=max_size, all_parts=True)
        assert sorted(parts_of(net, cut) for cut in found) == as_tuples(cuts, max_size)

    chances = {tuple(sorted(cut)): float(math.prod(q[part] for part in cut)) for cut in cuts}
    ranked = sorted(filter(None, chances.values()), reverse=True)
    for count in (3, 1000):
        found = rc.most_probable_cuts(net, terminals, sources=sources, count=count)
        assert len(set(found)) == len(found)
        assert [cut.probability for cut in found] == pytest.approx(ranked[:count], rel=1e-10, abs=0)
        assert [chances[parts_of(net, cut)] for cut in found] == pytest.approx(
            ranked[:count], rel=1e-10, abs=0
        )


@pytest.mark.parametrize(
    ("listing", "pairs", "terminals", "count"),
    [
        (rc.minimal_cuts, complete(9), None, 2**8 - 1),
        (rc.minimal_cuts, complete(9), [0, 1, 2], 2**8 - 2**6),
        (rc.minimal_cuts, grid(4), None, 627),  # the ways to split the grid into two connected parts
        (rc.minimal_cuts, grid(5), [0, 24], 8742),
        (rc.minimal_paths, complete(7), None, 7**5),  # Cayley's formula
        (rc.minimal_paths, grid(5), [0, 24], 8512),  # self-avoiding rook paths
    ],
)
def test_known_counts(listing, pairs, terminals, count):
    found = list(listing(rc.Network(pairs, p=0.9), terminals))
    assert len(found) == len(set(found)) == count


def test_size_limits_on_a_large_grid():
    net = rc.Network(grid(12), p=0.9)
    assert collections.Counter(map(len, rc.minimal_cuts(net, max_size=3))) == {2: 4, 3: 40 + 8}
    assert sum(1 for _ in rc.minimal_paths(net, [0, 4 * 12 + 4], max_size=8)) == math.comb(8, 4)
    assert not list(rc.minimal_paths(net, max_size=142))


def test_the_weakest_cut_need_not_lie_around_a_terminal():
    [cut] = rc.most_probable_cuts(rc.Network(skewed_barbell(), q=1e-6), ["s", "t"], count=1)
    assert cut.links == (20, 21)


@pytest.mark.parametrize("listing", [rc.minimal_cuts, rc.minimal_paths])
def test_endless_listings_are_lazy_and_can_be_stopped(listing):
    net = rc.Network(grid(15), p=0.9)
    assert len(set(itertools.islice(listing(net), 300))) == 300
    assert_interruptible(lambda: collections.deque(listing(net), maxlen=0), after=0.05)
    with pytest.raises(rc.LimitError, match="time limit"):
        collections.deque(listing(net, time_limit=0.02), maxlen=0)


def test_the_callers_own_time_is_not_counted():
    cuts = rc.minimal_cuts(rc.Network(BRIDGE, p=0.9), ["s", "t"], time_limit=0.5)
    next(cuts)
    time.sleep(0.6)
    assert len(list(cuts)) == 3


def test_memory_limits():
    net = rc.Network(grid(8), p=0.9)
    with pytest.raises(rc.LimitError, match="memory"):
        list(rc.minimal_cuts(net, memory_limit=50_000))
    with pytest.raises(rc.LimitError, match="memory"):
        rc.most_probable_cuts(net, count=10**9, memory_limit=50_000)


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (rc.minimal_cuts, {"max_size": -1}),
        (rc.minimal_cuts, {"terminals": ["nowhere"]}),
        (rc.minimal_paths, {"max_size": 1.5}),
        (rc.minimal_paths, {"time_limit": 0}),
        (rc.most_probable_cuts, {"count": "3"}),
    ],
)
def test_bad_arguments_are_refused_before_any_iteration(function, options):
    with pytest.raises(rc.InputError, match=next(iter(options)).rstrip("s")):
        function(rc.Network(BRIDGE, p=0.9), **options)
