"""Cases worked by hand, the result's forms, bad input and limits."""

import json
import pickle
import subprocess
import sys
from dataclasses import FrozenInstanceError

import numpy as np
import pytest

import reliacore as rc
from tests.interrupts import assert_interruptible, earliest_answer
from tests.networks import grid

#  grid -[breaker]- a -[disconnector]- b -[disconnector]- c - - tie - - spare,  and b -[fuse]- d
LINKS = [("grid", "a"), ("a", "b"), ("b", "c"), ("b", "d"), ("c", "spare")]
FEEDER = {
    "failures_per_year": [0.1, 0.2, 0.3, 0.4, 0],
    "mttr": 4,
    "link_names": ["L1", "L2", "L3", "spur", "tie"],
    "sources": ["grid", "spare"],
    "customers": {"a": 1, "b": 2, "c": 3, "d": 4},
    "loads": {"c": 10},
    "devices": [(0, "grid", "breaker"), (1, "a", "disconnector"), (2, "b", "disconnector"), (3, "b", "fuse")],
    "normally_open": [4],
}


def feeder(**changes):
    return rc.Network(LINKS, **FEEDER | changes)


def line(count, **options):
    return rc.Network([(node, node + 1) for node in range(count)], failures_per_year=1, mttr=1, **options)


def test_a_feeder_by_hand():
    year = rc.interruptions(feeder())
    assert year.per_year == pytest.approx([0, 0.6, 0.6, 0.6, 1.0, 0])
    assert year.hours_per_year == pytest.approx([0, 0.9, 1.2, 1.5, 2.8, 0])
    assert year.customer_hours == pytest.approx([1.3, 5.6, 5.7, 6.4, 0])
    assert (year.saifi, year.saidi, year.caidi) == pytest.approx((0.76, 1.9, 2.5))
    assert (year.asai, year.energy_not_supplied) == pytest.approx((1 - 1.9 / 8760, 15))
    assert "one at a time" in year.note
    assert "  0.76 interruptions a year (once in 1.32 years)\n" in repr(year)


def test_one_fault_by_hand():
    year = rc.interruptions(feeder())
    devices = year.network.devices
    assert year.fault(1) == year.fault("L2") == year.fault(node="b")
    assert year.fault("L2").to_dict() == {
        "trips": devices[:1],
        "to_open": devices[1:3],
        "to_close": (4,),
        "boundary": devices[1:],
        "zone_links": (1,),
        "zone_nodes": ("b",),
        "restored": ("a", "c"),
        "stay_out": ("b", "d"),
        "customers_restored": 4,
        "customers_out": 6,
    }
    assert year.fault("spur").trips == devices[3:]
    assert year.fault("spur").to_close == ()


def test_a_fault_on_a_tie_interrupts_nobody_and_the_result_says_so():
    year = rc.interruptions(feeder(failures_per_year=[0.1, 0.2, 0.3, 0.4, 9]))
    assert year.saidi == pytest.approx(1.9)
    assert "Ties are open at both ends" in year.note
    assert "Ties" not in rc.interruptions(feeder()).note


def test_a_pump_does_not_feed_backwards():
    valves = [(0, 0, "valve"), (1, 1, "valve"), (2, 3, "valve")]
    hours = [
        rc.interruptions(line(3, devices=valves, one_way=pumps), [0, 3], switching_time=0).hours_per_year
        for pumps in ([], [2])
    ]
    assert [each.tolist() for each in hours] == [[0, 1, 2, 0], [0, 1, 3, 0]]


def test_a_duct_that_holds_the_tie_too():
    duct = rc.RiskGroup(mtbf=8760, mttr=20, links=[0, 4], name="duct")
    year = rc.interruptions(feeder(risk_groups=[duct]))
    assert year.group_customer_hours == pytest.approx([200])
    assert year.fault(risk_group="duct").stay_out == ("a", "b", "c", "d")


def test_loads_and_then_nodes_stand_in_for_customers():
    by_load = rc.interruptions(feeder(customers=None))
    by_node = rc.interruptions(feeder(customers=None, loads=None))
    assert (by_load.saidi, by_node.saidi) == pytest.approx((1.5, 1.6))
    assert "Loads stand in" in by_load.note
    assert by_node.energy_not_supplied == 0


def test_customers_that_never_have_supply_are_named_and_left_out():
    with pytest.warns(rc.InputWarning, match="node 'd' even without a fault"):
        year = rc.interruptions(feeder(normally_open=[3, 4]))
    assert year.unsupplied == ("d",)
    assert (year.per_year[4], year.hours_per_year[4], year.customers[4]) == (0, 8760, 0)
    assert year.saidi == pytest.approx((0.9 + 2.4 + 4.5) / 6)


def test_a_network_that_never_fails():
    year = rc.interruptions(feeder(failures_per_year=0))
    assert (year.saifi, year.caidi, year.asai, year.rank_switches()) == (0, 0, 1, [])
    plan = year.choose_switches(3)
    assert (plan.devices, plan.customer_hours_saved, plan.optimal) == ((), 0, True)
    alone = rc.interruptions(
        rc.Network([], nodes=["a"], customers={"a": 1}, node_mtbf=8760, node_mttr=2), "a"
    )
    assert (alone.saidi, alone.choose_switches(1).devices, alone.fault(node="a").stay_out) == (2, (), ("a",))


def test_rare_faults_keep_their_digits():
    net = feeder(failures_per_year=[1e-30, 0, 0, 1e6, 0])
    year = rc.interruptions(net)
    assert year.hours_per_year[1] == pytest.approx(4e-30, rel=1e-14, abs=0)
    assert "faults overlap" in year.note


def test_a_long_line_needs_no_recursion():
    count = 30_000
    year = rc.interruptions(line(count, devices=[(n, n, "valve") for n in range(count)]), 0, switching_time=0)
    assert np.array_equal(year.hours_per_year, np.arange(count + 1))
    (best,) = rc.interruptions(line(count), 0, switching_time=0).rank_switches(1)
    assert best[:3] == (count // 2, count // 2, (count // 2) ** 2)


def test_a_ring_takes_two_valves():
    ring = [(node, (node + 1) % 60) for node in range(60)]
    net = rc.Network(ring, failures_per_year=1, mttr=1)
    year = rc.interruptions(net, 0, switching_time=0)
    assert year.rank_switches() == []
    plan = year.choose_switches(2)
    assert plan.optimal
    assert plan.customer_hours_saved == 30 * 30  # a fault on one half spares the other
    assert plan.after.network.devices == plan.devices
    assert {kind for _, _, kind in plan.devices} == {"valve"}


def test_the_best_pair_need_not_hold_the_best_single_switch():
    year = rc.interruptions(line(12), 0, switching_time=0)
    assert year.choose_switches(1).devices == ((6, 6, "valve"),)
    assert year.choose_switches(2).devices == ((4, 4, "valve"), (8, 8, "valve"))


def test_only_the_given_places_are_used():
    year = rc.interruptions(feeder())
    assert [place[:2] for place in year.rank_switches()] == [(1, "b"), (2, "c"), (0, "a")]
    places = [("L1", "a"), (1, "a")]  # the second has a device
    assert year.rank_switches(places=places) == [(0, "a", pytest.approx(0.3), pytest.approx(0.03))]
    assert year.choose_switches(2, places=places).devices == ((0, "a", "disconnector"),)


def test_a_choice_that_is_not_proved_says_so():
    year = rc.interruptions(rc.Network(grid(7), failures_per_year=1, mttr=1), 0, switching_time=0)
    plan = earliest_answer(lambda **limit: year.choose_switches(12, **limit))
    assert not plan.optimal
    assert plan.customer_hours_saved < plan.bound
    assert (year.saidi - plan.after.saidi) * 48 == pytest.approx(plan.customer_hours_saved)


def test_results_are_frozen_and_pickle():
    year = pickle.loads(pickle.dumps(rc.interruptions(feeder())))
    assert json.loads(json.dumps(year.to_dict())) == rc.interruptions(feeder()).to_dict()
    assert year.to_dict()["customer_hours"] == pytest.approx([1.3, 5.6, 5.7, 6.4, 0])
    with pytest.raises(FrozenInstanceError):
        year.saifi = 0
    with pytest.raises(ValueError, match="read-only"):
        year.per_year[0] = 1
    plan, fault = year.choose_switches(1), year.fault(1)
    assert pickle.loads(pickle.dumps(fault)) == fault
    assert json.dumps(pickle.loads(pickle.dumps(plan)).to_dict()) == json.dumps(plan.to_dict())


def test_tables():
    pytest.importorskip("pandas")
    year = rc.interruptions(feeder(node_mtbf={"d": 8760}, node_mttr={"d": 2}))
    assert year.to_pandas().loc["c"].tolist() == pytest.approx([3, 0.6, 1.5, 15])
    faults = year.to_pandas("fault")
    assert faults["name"].tolist() == [*FEEDER["link_names"], "d"]
    assert faults["customer_hours"].tolist() == pytest.approx([1.3, 5.6, 5.7, 6.4, 0, 8])


def test_pandas_loads_on_first_use():
    code = "import sys, reliacore as rc; rc.interruptions(rc.Network([(0, 1)], mtbf=9, mttr=1), 0).to_dict()"
    subprocess.run([sys.executable, "-c", f"{code}; assert 'pandas' not in sys.modules"], check=True)


UNTIMED = {"failures_per_year": None, "mttr": None}


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"sources": None}, {}, "there are no sources"),
        ({}, {"sources": "gird"}, "did you mean 'grid'"),
        ({}, {"sources": "spare"}, "reach no customers"),
        ({}, {"switching_time": -1}, "switching_time must be"),
        ({}, {"switching_time": float("nan")}, "switching_time must be"),
        ({}, {"switching_time": "1h"}, "switching_time must be"),
        ({**UNTIMED, "q": 0.1}, {}, "link 0 .* has a probability but no times"),
        ({"node_q": {"b": 0.1}}, {}, "node 'b' has a probability but no times"),
        ({"risk_groups": [rc.RiskGroup(q=0.1, links=[0])]}, {}, "risk group 0 has a probability"),
        ({"mttr": None}, {}, "link 0 .* has no repair time"),
        ({"mttr": [4, np.inf, 4, 4, 4]}, {}, "link 1 .* is never repaired"),
        ({"failures_per_year": None, "mtbf": [9, 9, 0, 9, 9]}, {}, "link 2 .* is always down"),
    ],
)
def test_bad_input(changes, options, message):
    with pytest.raises(rc.InputError, match=message):
        rc.interruptions(feeder(**changes), **options)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda year: year.fault(), "name one fault"),
        (lambda year: year.fault(0, node="a"), "name one fault"),
        (lambda year: year.fault(5), "there is no link 5"),
        (lambda year: year.fault(-1), "whole number"),
        (lambda year: year.fault("spurr"), "did you mean 'spur'"),
        (lambda year: year.fault(risk_group=0), "there is no risk group 0"),
        (lambda year: year.rank_switches(0), "count must be"),
        (lambda year: year.rank_switches(places=[(0, "c")]), "'c' is not an end of link 0"),
        (lambda year: year.choose_switches(1, places=[0]), r"must be \(link, node\)"),
        (lambda year: year.to_pandas("link"), "by must be one of"),
    ],
)
def test_bad_questions(ask, message):
    with pytest.raises(rc.InputError, match=message):
        ask(rc.interruptions(feeder()))


def test_a_column_that_could_not_be_read_stops_the_question(tmp_path):
    (tmp_path / "links.csv").write_text("from,to,mtbf,mttr,device at from\na,b,900,4,gizmo\n")
    with pytest.raises(rc.InputError, match="gizmo"):
        rc.interruptions(rc.read_network(tmp_path / "links.csv"), "a")


def test_limits_and_ctrl_c():
    groups = [rc.RiskGroup(mtbf=1e4, mttr=5, links=[link]) for link in range(3000)]
    net = line(20_000, risk_groups=groups)  # each group makes the ranking split the whole line again
    year = rc.interruptions(net, 0, switching_time=0)
    with pytest.raises(rc.LimitError, match="memory"):
        rc.interruptions(net, 0, memory_limit=1e5)
    with pytest.raises(rc.LimitError, match="time limit"):
        rc.interruptions(net, 0, time_limit=1e-6)
    with pytest.raises(rc.LimitError, match="time limit"):
        year.choose_switches(2, time_limit=0.05)
    assert_interruptible(year.rank_switches)
    mesh = rc.interruptions(rc.Network(grid(12), failures_per_year=1, mttr=1), 0, switching_time=0)
    assert_interruptible(lambda: mesh.choose_switches(40), after=0.3)


def test_switches_are_shared_among_many_zones():
    """On a spur of n links, k switches cut it into k + 1 runs, and equal runs are best."""
    sizes = [2, 3, 5, 6, 6, 8, 9, 12]
    links = [
        ((size, spur, n - 1) if n else "grid", (size, spur, n))
        for spur, size in enumerate(sizes)
        for n in range(size)
    ]
    valves = [(link, "grid", "valve") for link, (tail, _) in enumerate(links) if tail == "grid"]
    net = rc.Network(links, failures_per_year=1, mttr=1, devices=valves)

    def saved(size, count):
        runs = [len(run) for run in np.array_split(range(size), count + 1)]
        return (size**2 - sum(run**2 for run in runs)) // 2

    steps = sorted(saved(size, count + 1) - saved(size, count) for size in sizes for count in range(size - 1))
    plan = rc.interruptions(net, "grid", switching_time=0).choose_switches(15)
    assert (plan.customer_hours_saved, plan.optimal) == (sum(steps[-15:]), True)
