"""`design.upgrade` against the workbook's values and against every choice."""

import itertools
import json
import math
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import reliacore as rc
from reliacore import design
from reliacore._core.budget import Budget
from reliacore.design.upgrades.cuts import CutBounds
from reliacore.design.upgrades.offers import checked_offers
from reliacore.design.upgrades.routes import RouteCases
from reliacore.design.upgrades.search import Search
from reliacore.io.new_links import load_candidates
from reliacore.services.demands import demands_of
from tests.design.upgrade_twins import check_plans, random_case
from tests.interrupts import assert_interruptible, earliest_answer

CARRIER = Path(__file__).parents[2] / "examples/carrier.xlsx"
KINDS = ("reroute", "replicas", "quorum", "limited", "routes", "none", "1+1")
LINE = rc.Network([("a", "b"), ("b", "c")], q=0.01, lengths=10)
ACROSS = [rc.Service("a", "c", name="S", sla=0.999)]


def test_the_workbook():
    net, services = rc.read_network(CARRIER), rc.read_services(CARRIER)
    plan = design.upgrade(net, load_candidates(net, [CARRIER], {})[0], services)
    assert plan.links == (("Swansea", "Gloucester"), ("Liverpool", "Birmingham"))
    assert (plan.cost, plan.optimal, plan.out_of_reach, plan.note) == (2_891_700, True, (), "")
    assert plan.candidates[1].minutes_saved == pytest.approx((1.2527986321e-4 - 7.895327110e-5) * 525_600)
    assert pickle.loads(pickle.dumps(plan)).to_pandas()["chosen"].tolist() == [
        False,
        True,
        False,
        False,
        True,
    ]
    table = plan.to_pandas(rows="services")
    assert table["name"][~table["meets_sla_before"]].tolist() == ["SVC-002", "SVC-005", "SVC-010"]
    assert json.loads(json.dumps(plan.to_dict()))["candidates"][4]["cures"] == ["SVC-005"]
    assert len(repr(plan)) < 900
    assert "2,891,700" in plan._repr_html_()
    with pytest.raises(AttributeError):
        plan.cost = 0


@pytest.mark.parametrize("seed", range(8))
def test_every_kind_against_every_choice(seed):
    check_plans(random_case(seed, [KINDS[seed]] if seed < len(KINDS) else KINDS, count=4))


@pytest.mark.parametrize("seed", range(1, 3))
def test_congestion_against_every_choice(seed):
    check_plans(random_case(seed, ("reroute", "none"), count=3, congestion=True))


@pytest.mark.parametrize("seed", range(22, 27))
def test_the_proof_alone_finds_the_best(seed, monkeypatch):
    for step in ("start", "improve"):
        monkeypatch.setattr(Search, step, lambda *_: None)
    check_plans(random_case(seed, ("reroute", "1+1", "none"), count=4))


@pytest.mark.parametrize("seed", range(4, 10))
def test_bounds_hold_for_every_choice(seed):
    net, candidates, services, _ = random_case(seed, KINDS, count=3)
    links = [(u, v, details) for u, v, _, details in candidates]
    whole, usable, demands = net.changed(add=links), np.ones(3, dtype=bool), demands_of(net, services)
    cuts, routes = (
        CutBounds(whole, usable, demands),
        RouteCases(whole, checked_offers(net, candidates, {}), demands),
    )
    routes.list_cases(np.array([each.protection != "reroute" for each in services]), Budget())
    for choice in map(np.array, itertools.product((False, True), repeat=3)):
        built = net.changed(add=list(itertools.compress(links, choice)))
        down = rc.service_levels(built, services).unavailability
        assert (cuts.rows(choice) <= down).all()
        cuts.learn(choice, np.zeros(len(demands)), Budget())
        assert (cuts.rows(choice) <= down).all()
        known = ~np.isnan(routes.rows(choice))
        np.testing.assert_allclose(routes.rows(choice)[known], down[known], rtol=1e-12)


def test_a_shorter_link_that_hurts():
    services = [
        rc.Service("a", "c", name="fixed", sla=0.98, protection="none"),
        rc.Service("a", "c", name="free", sla=0.99, weight=0.01),
        rc.Service("a", "b", name="hopeless", sla=1, weight=0),
    ]
    bad, long = ("a", "c", 1, {"q": 0.1, "length": 5}), ("a", "c", 7, {"q": 0.1, "length": 50})
    plan = design.upgrade(LINE, [bad, long], services)
    assert (plan.cost, plan.optimal, plan.out_of_reach) == (7, True, ("hopeless",))
    assert (plan.candidates[0].cures, plan.candidates[0].breaks) == (("free",), ("fixed",))
    assert plan.candidates[0].minutes_saved < 0
    assert design.upgrade(LINE, [bad, long], services, 100).cost == 7
    assert "free can be met only at the cost of another" in design.upgrade(LINE, [bad], services).note


def test_an_sla_that_building_everything_would_miss():
    service = rc.Service("a", "c", sla=0.999, protection="none")
    offers = [("a", "c", 0, {"q": 0.1, "length": 5}), ("a", "c", 3, {"q": 1e-4, "length": 8})]
    plan = design.upgrade(LINE, offers, [service])
    assert (plan.link_costs, plan.out_of_reach, plan.optimal) == ((3,), (), True)


def test_links_that_help_only_together_and_a_new_customer():
    offers = [("a", "x", 1), ("x", "c", 1), ("a", "c", 3), ("b", "y", 0), ("c", "z", 2)]
    assert design.upgrade(LINE, offers, ACROSS, q=0.01).links == (("a", "x"), ("x", "c"))
    plan = design.upgrade(LINE, offers, [rc.Service("b", "z", sla=0.9)], q=0.01)
    assert (plan.links, plan.before.unavailability[0]) == ((("c", "z"),), 1)


@pytest.mark.parametrize(
    ("candidates", "chances"),
    [
        ([("a", "b", 1, 0.99), ("a", "c", 5, 0.99), ("a", "c", math.inf, 1)], {}),
        ({("a", "b"): 1, ("a", "c"): 5}, {"q": {("a", "c"): 0.01, ("a", "b"): 0.5}}),
        (iter([("a", "b", 1), ("a", "c", 5)]), {"mtbf": [1, 99], "mttr": 1}),
        (np.array([[0, 1, 5], [1, 0, 1], [5, 1, 0]]), {"p": 0.99}),
    ],
)
def test_forms_of_candidates(candidates, chances):
    plan = design.upgrade(LINE, candidates, ACROSS, **chances)
    assert (plan.links, plan.cost, plan.network.q[-1]) == ((("a", "c"),), 5, pytest.approx(0.01))


def test_nothing_to_choose():
    assert design.upgrade(LINE, [], ACROSS).out_of_reach == ("S",)
    plan = design.upgrade(LINE, [("a", "c", 5, 0.9)], None)
    assert (plan.links, plan.optimal, plan.minutes_saved) == ((), True, 0)
    assert "No service has an SLA" in plan.note


def test_a_link_that_adds_little_is_pointed_out():
    plan = design.upgrade(LINE, [("a", "c", 5, 0.999), ("a", "b", 70, 0.9)], ACROSS, math.inf)
    assert plan.note == "On top of the other links, a – b saves only 4.68 minutes a year for 70."


def slow_problem():
    ring = rc.Network([(node, (node + 1) % 14) for node in range(14)], q=0.05)
    offers = [(u, v, 10 + (u * v) % 7, 0.95) for u, v in itertools.combinations(range(14), 2)]
    return ring, offers, [rc.Service(node, (node + 5) % 14, max_hops=6) for node in range(14)], 60


def test_a_time_limit_gives_the_best_plan_so_far():
    shares = []

    def plan_within(time_limit):
        shares.clear()
        return design.upgrade(*slow_problem(), time_limit=time_limit, progress=shares.append)

    plan = earliest_answer(plan_within)
    assert not plan.optimal
    assert plan.cost <= 60
    assert re.search(r"The time limit of [0-9.]+ s ended the search", plan.note)
    assert shares == sorted(shares)
    with pytest.raises(rc.LimitError, match="the time limit of 1e-09 s is too short"):
        design.upgrade(*slow_problem(), time_limit=1e-9)


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c(threads):
    assert_interruptible(lambda: design.upgrade(*slow_problem(), threads=threads))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"budget": -1}, "budget must be a number of 0 or more"),
        ({"budget": math.nan}, "budget must be a number of 0 or more"),
        ({"net": [("a", "b")]}, "expected a Network"),
        ({"services": []}, "there are no services"),
        ({"services": [("a", "z")]}, "'z' is not a node"),
        ({"candidates": "offers.csv"}, "candidates must be a matrix or a list"),
        ({"candidates": [("a", "c")]}, "candidate 0 is"),
        ({"candidates": [("a", "c", 1)]}, r"candidate 0 \('a' - 'c'\) has no probability"),
        ({"candidates": [("a", "c", -1, 0.9)]}, "the cost must be 0 or more"),
        ({"services": [rc.Service("a", "c", protection="1+1")]}, r"candidate 0 \('a' - 'c'\) has no length"),
        ({"q": 0.1}, "has both p and q"),
        ({"rel_error": 0}, "rel_error must be a number above 0"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(rc.InputError, match=message):
        design.upgrade(**{"net": LINE, "candidates": [("a", "c", 1, 0.9)], "services": ACROSS, **change})
