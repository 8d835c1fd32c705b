"""Input past a stated limit is refused by name, before any work is done on it."""

import itertools

import numpy as np
import pytest

import reliacore as rc
from reliacore import design
from reliacore.design.upgrades.offers import MOST_CANDIDATES
from reliacore.io.networks import load_network
from reliacore.io.new_links import load_candidates
from reliacore.network.assets import MOST_DEVICES
from reliacore.services.limits import MOST_PAIRS, MOST_ROUTES, MOST_SERVICES, MOST_TARGETS, pair_count
from tests.networks import grid

PAIR = rc.Network([("a", "b")], q=0.1)
ACROSS = [("a", "b")]


def line(nodes):
    return rc.Network(itertools.pairwise(range(nodes)), q=0.1, capacities=1)


def past(limit, item):
    return [item] * (limit.most + 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: rc.service_levels(PAIR, past(MOST_SERVICES, ("a", "b"))),
            "has 1,000,001 services, and the limit is 1,000,000. Ask about them in several lots",
        ),
        (
            lambda: rc.service_levels(PAIR, itertools.cycle(ACROSS)),
            "more services than the limit of 1,000,000",
        ),
        (lambda: rc.html_report(PAIR, services=itertools.cycle(ACROSS)), "more services than the limit"),
        (
            lambda: rc.service_levels(line(6326), memory_limit=1e12),
            "6,326 nodes has 20,005,975 pairs of nodes, and the limit is 20,000,000. List the services",
        ),
        (lambda: rc.service_levels(line(1415), congestion=True), "1,000,405 pairs of nodes, and the limit"),
        (
            lambda: design.upgrade(line(1415), [(0, 9, 1, 0.9)], None),
            "1,000,405 pairs of nodes, and the limit",
        ),
        (lambda: rc.Service(0, itertools.count()), "from 0 has more targets than the limit of 100,000"),
        (
            lambda: rc.service_levels(PAIR, [rc.Service("a", range(MOST_TARGETS.most))] * 101),
            "10,100,000 targets of all rows together, and the limit is 10,000,000",
        ),
        (lambda: rc.supply(line(4000), range(3000), at_least=2), "12,000,000 targets of all rows together"),
        (
            lambda: rc.Service("a", "b", name="S", routes=past(MOST_ROUTES, ["a", "b"])),
            "service 'S' has 1,001 routes, and the limit is 1,000. For any path",
        ),
        (
            lambda: rc.Network(ACROSS, q=0.1, devices=past(MOST_DEVICES, (0, "a", "fuse"))),
            "5,000,001 devices, and the limit is 5,000,000. Study the feeders",
        ),
        (
            lambda: design.upgrade(PAIR, past(MOST_CANDIDATES, ("a", "b", 1)), ACROSS, q=0.1),
            "10,001 candidates, and the limit is 10,000. Offer only",
        ),
        (lambda: design.upgrade(PAIR, itertools.repeat(("a", "b", 1)), ACROSS), "more candidates than the"),
        (
            lambda: design.upgrade(line(150), 1 - np.eye(150), [(0, 1)], q=0.1),
            "the matrix of costs has more candidates than the limit of 10,000",
        ),
    ],
)
def test_in_python(call, message):
    with pytest.raises(rc.InputError, match=message):
        call()


def test_the_limits_themselves_are_allowed():
    assert pair_count(6325, as_services=False) <= MOST_PAIRS.most
    assert pair_count(1414, as_services=True) <= MOST_SERVICES.most
    assert len(rc.Service("a", "b", routes=iter([["a", "b"]] * MOST_ROUTES.most)).routes) == MOST_ROUTES.most


def test_work_that_is_within_them_is_charged_before_it_starts():
    with pytest.raises(rc.LimitError, match="memory"):
        rc.supply(rc.Network(grid(40), q=0.1), range(100), at_least=2, memory_limit=2e7)
    with pytest.raises(rc.LimitError, match="memory"):
        design.upgrade(PAIR, [("a", "b", 1)] * 3000, ACROSS, q=0.1, memory_limit=5e6)
    with pytest.raises(rc.LimitError, match="time limit"):  # while the list is checked, before its slip
        rc.service_levels(PAIR, [*ACROSS * 2000, "slip"], time_limit=1e-9)


@pytest.fixture
def table(tmp_path):
    def save(name, header, row, count=1):
        (tmp_path / name).write_text(f"{header}\n" + f"{row}\n" * count)
        return tmp_path / name

    return save


def test_services_in_files(table):
    with pytest.raises(rc.InputError, match=r"many\.csv has 1,000,001 services, and the limit"):
        rc.read_services(table("many.csv", "from,to", "a,b", MOST_SERVICES.most + 1))
    with pytest.raises(rc.InputError, match="line 2 has 1,001 routes, and the limit"):
        rc.read_services(table("routes.csv", "from,to,routes", "a,b," + ";".join(past(MOST_ROUTES, "a>b"))))


@pytest.mark.parametrize(
    ("row", "count", "message"),
    [("*,*", 1, "line 2, the input has 16,000,000 targets"), ("*,0", 300, "line 252, .* 1,004,000 services")],
)
def test_patterns_are_counted_before_they_are_written_out(table, row, count, message):
    with pytest.raises(rc.InputError, match=message):
        rc.service_levels(line(4000), rc.read_services(table("patterns.csv", "from,to", row, count)))


def test_candidates_in_a_file(table):
    files = [table("links.csv", "from,to,q", "a,b,0.1")]
    offered = table("new.csv", "from,to,cost,q", "a,b,1,0.1", MOST_CANDIDATES.most + 1)
    with pytest.raises(rc.InputError, match=r"new\.csv has 10,001 candidates, and the limit"):
        load_candidates(load_network(files)[0], files, {}, offered)


def test_devices_in_files(table, monkeypatch):
    monkeypatch.setattr("reliacore.io.assembly.assets.MOST_DEVICES", MOST_DEVICES._replace(most=3))
    with pytest.raises(rc.InputError, match=r"valves\.csv has 4 devices, and the limit is 3"):
        rc.read_network(
            table("links.csv", "name,from,to,q", "L,a,b,0.1"),
            devices=table("valves.csv", "link,node", "L,a", 4),
        )
    for parallel, rows in ((1, 2), (2, 1)):  # a column that few questions need stops only those
        net = rc.read_network(
            table("links.csv", "from,to,mtbf,mttr,parallel,valves", f"a,b,9,1,{parallel},both", rows)
        )
        with pytest.raises(rc.InputError, match=r"links\.csv has 4 devices, and the limit is 3"):
            rc.interruptions(net, "a")
