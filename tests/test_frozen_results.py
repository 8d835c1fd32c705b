"""Pickles of release 0.2.0, made under the oldest NumPy and SciPy. Never write that file again.

A new public class goes into a new file. `test_old_pickles` has those of the first release.
"""

import io
import json
import pickle
import re
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import reliacore as rc
from reliacore import design, markov, multistate
from reliacore._core.display import Displayed

pytestmark = pytest.mark.filterwarnings("ignore:.*numpy.core:DeprecationWarning")

TESTS = Path(__file__).parent
FROZEN = TESTS / "second_release.pickle"
LEVELS = [("s", "a", {0: 0.25, 2: 0.75}), ("t", "a", {1: 0.5, 3: 0.5})]


def backbone():
    """A ring of four with a chord."""
    return rc.Network(
        [("a", "b"), ("b", "c"), ("c", "d"), ("d", "a"), ("b", "d")],
        mtbf=[3, 7, 15, 7, 31],
        mttr=1,
        node_mtbf={"d": 63},
        node_mttr={"d": 1},
        risk_groups=[rc.RiskGroup(mtbf=15, mttr=1, links=[0, 4], name="duct")],
        link_names=["ab", "bc", "cd", "da", "bd"],
        lengths=[1, 1, 2, 2, 5],
        capacities=3,
    )


def feeder():
    return rc.Network(
        [("grid", "a"), ("a", "b"), ("b", "c"), ("c", "grid")],
        failures_per_year=[0.5, 0.25, 0.125, 1],
        mttr=4,
        link_names=["L1", "L2", "L3", "tie"],
        sources=["grid"],
        customers={"a": 4, "b": 2, "c": 2},
        loads={"c": 0.5},
        devices=[(0, "grid", "breaker"), (2, "b", "disconnector")],
        normally_open=[3],
    )


def services():
    """One for each engine."""
    return [
        rc.Service("a", "c", name="any path", weight=2, sla=0.95),
        rc.Service("a", "c", protection="none", sla=0.5),
        rc.Service("a", "c", protection="1+1"),
        rc.Service("a", "c", routes=[["a", "d", "b", "c"], ["a", "b", "c"]], max_length=5),
        rc.Service("a", "c", max_hops=2),
        rc.Service("a", ["b", "c", "d"], at_least=2),
        rc.Service("a", ["b", "c", "d"], at_least=3),
    ]


def made_now():
    net, year = backbone(), rc.interruptions(feeder())
    chain = markov.Chain([("up", "down", 1.0), ("down", "up", 3.0)], initial="up", rewards={"pay": {"up": 2}})
    costs = [[0, 1, 2], [1, 0, 4], [2, 4, 0]]
    explained = rc.service_levels(net, services())
    explained.causes(), explained.main_cause
    return {
        "network": rc.read_network(TESTS / "io/version_2_full.json"),
        "services": services(),
        "all pairs": rc.service_levels(net),
        "each kind of service": rc.service_levels(net, services()),
        "explained levels": explained,
        "congestion": rc.service_levels(net, services()[:3], congestion=True),
        "ample capacity": rc.service_levels(net, [("a", "c")], congestion=True),
        "supply": rc.supply(net, ["c", "a"], sla=0.99),
        "supply by a quorum": rc.supply(net, ["a", "b", "c"], at_least=2),
        "importance of levels": rc.service_levels(net, services()).importance(),
        "causes": explained.causes(),
        "upgrade": design.upgrade(
            net, [("a", "c", 5, 0.9), ("a", "b", 1, 0.5)], services()[:1], time_limit=1000, memory_limit=1e9
        ),
        "interruptions": year,
        "fault": year.fault("L2"),
        "switch places": year.rank_switches(),
        "switch plan": year.choose_switches(2),
        "report": rc.html_report(feeder(), title="Feeder", seed=1),
        "results": rc.reliability_batch([net, feeder()]),
        "bounds": rc.bounds(net),
        "importance": rc.importance(net, ["a", "b"]),
        "outages": rc.outages(net),
        "cuts": rc.most_probable_cuts(net, count=3),
        "polynomial": rc.reliability_polynomial(rc.Network(net.links, p=0.5)),
        "survival": rc.survival(net, [0, 2]),
        "designs": design.cost_curve(costs, p=0.9, seed=1),
        "chain": chain,
        "stationary": markov.stationary(chain),
        "availability": markov.availability(chain, ["up"], [0.5]),
        "reliability": markov.reliability(chain, ["up"], [0.5]),
        "downtime": markov.expected_downtime(chain, ["up"], [2]),
        "reward": markov.expected_reward(chain, "pay", [2]),
        "states": multistate.most_probable_states([[0.75, 0.25], [0.5, 0.375, 0.125]], count=3),
        "measure": multistate.maximum_flow(LEVELS, "s", "t", one_way=[0]),
        "performance": multistate.expected_performance([[0.25, 0.75]], lambda modes: modes[:, 0]),
        "warning": rc.InputWarning("a guess"),
    }


def of_levels(levels):
    """All but the first line needs the engine, which the pickle does not hold."""
    return [
        *(*levels.unavailability, *levels.outages_per_year, *levels.breach_probability, *levels.meets_sla),
        *(*levels.main_cause, *levels.main_cause_share, *levels.importance(1 % len(levels)).birnbaum),
        *(*levels.importance().nodes.criticality, *(cause.share for cause in levels.causes())),
        *map(str, (*levels.names, *levels.routing, *levels.routes, *levels.shared)),
        *(() if levels.link_loads is None else (*levels.link_loads.ravel(), *levels.overload_probability)),
    ]


def of_importance(found):
    return [*found.birnbaum, *found.nodes.raw, *found.risk_groups.criticality, found.causes()[0].name]


def of_year(year):
    return [year.saifi, year.saidi, *year.hours_per_year, year.choose_switches(1).customer_hours_saved]


def of_lifetime(found):
    return [*found.times, *found.reliability, *found.unreliability]


READINGS = {
    rc.Network: lambda net: [*net.q, *net.lengths, str((net.devices, net.one_way, net._assets.doubts))],
    list: lambda listed: [*rc.service_levels(backbone(), listed).unavailability, str(listed)],
    rc.ServiceLevels: of_levels,
    rc.Importance: of_importance,
    design.Upgrade: lambda plan: [str(plan.candidates[0].cures), *plan.link_costs, *of_levels(plan.after)],
    rc.Interruptions: of_year,
    rc.Fault: lambda fault: [str(fault.to_dict())],
    rc.SwitchPlan: lambda plan: [str(plan.devices), plan.bound, *of_year(plan.after)],
    rc.HtmlReport: lambda page: [page.title, page.html.lower().startswith("<!doctype html>")],
    rc.Result: lambda result: [*result.interval, result.guaranteed],
    rc.Outages: lambda found: [found.per_year, *found.duration_interval],
    rc.Polynomial: lambda polynomial: [polynomial(0.25)],
    rc.Survival: of_lifetime,
    markov.Chain: lambda chain: markov.expected_reward(chain, "pay", [1]).accumulated.tolist(),
    markov.Stationary: lambda found: found.probabilities.tolist(),
    markov.Availability: lambda found: found.unavailability.tolist(),
    markov.Reliability: of_lifetime,
    markov.Downtime: lambda found: [*found.downtime, *found.mean_unavailability],
    markov.Reward: lambda found: [*found.rate, *found.accumulated],
    multistate.States: lambda states: [states.coverage, *states.modes.ravel()],
    multistate.Measure: lambda measure: [measure.best, *measure([[1, 0], [0, 1]])],
    multistate.Performance: lambda found: [found.lower, found.upper, found.count],
    rc.InputWarning: lambda warning: [str(warning)],
}
OF_LISTS = {
    "causes": lambda causes: [field for cause in causes for field in (cause.name, cause.share, cause.rank)],
    "switch places": lambda places: [field for place in places for field in place],
    "results": lambda results: [result.unreliability for result in results],
    "cuts": lambda cuts: [field for cut in cuts for field in (cut.probability, str(cut.links))],
    "designs": lambda designs: [field for it in designs for field in (it.cost, it.unreliability)],
}


class Unpickler(pickle.Unpickler):
    """Notes the classes of ours that a pickle names."""

    def __init__(self, data):
        super().__init__(io.BytesIO(data))
        self.named = set()

    def find_class(self, module, name):
        found = super().find_class(module, name)
        self.named |= {found} if module.startswith("reliacore") else set()
        return found


def classes_in(data):
    unpickler = Unpickler(data)
    unpickler.load()
    return unpickler.named


@pytest.fixture(scope="module")
def new():
    return made_now()


@pytest.fixture(scope="module")
def frozen_classes():
    return set().union(*(classes_in(path.read_bytes()) for path in TESTS.rglob("*.pickle")))


def test_frozen_results_open_and_still_answer(new):
    old = pickle.loads(FROZEN.read_bytes())
    assert old.keys() == new.keys()
    for name, result in old.items():
        assert type(result) is type(new[name])
        read = OF_LISTS.get(name) or READINGS[type(result)]
        expected = [
            pytest.approx(value, rel=1e-9, nan_ok=True) if isinstance(value, float) else value
            for value in read(new[name])
        ]
        assert expected, name
        assert read(result) == expected, name


def test_frozen_results_hold_the_values_worked_out_by_hand():
    old = pickle.loads(FROZEN.read_bytes())
    assert old["each kind of service"].unavailability[1] == pytest.approx(1 - 3 / 4 * 7 / 8 * 15 / 16)
    assert old["congestion"].link_loads[:, 0].tolist() == [4, 4, 0, 0, 0]
    assert old["interruptions"].saifi == pytest.approx(0.875)
    assert old["downtime"].downtime == pytest.approx([0.5 - (1 - np.exp(-8)) / 16])
    assert not old["supply"].unavailability.flags.writeable


def test_frozen_results_are_shown_and_exported(tmp_path):
    pytest.importorskip("pandas")
    old = pickle.loads(FROZEN.read_bytes())
    for name, result in old.items():
        assert repr(result)
        if isinstance(result, Displayed):
            assert "<table" in result._repr_html_(), name
            assert len(result.to_pandas()), name
        if hasattr(result, "to_dict"):
            assert json.dumps(result.to_dict()) != "{}", name
    old["report"].save(tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text("utf-8") == old["report"].html


def with_subclasses(kind):
    return {kind}.union(*map(with_subclasses, kind.__subclasses__()))


def test_every_public_class_has_a_frozen_pickle(frozen_classes):
    modules = [rc, *(import_module(f"reliacore.{name}") for name in ("design", "markov", "multistate"))]
    exported = [getattr(module, name) for module in modules for name in module.__all__]
    shown = [kind for kind in with_subclasses(Displayed) if not kind.__subclasses__()]  # such as the lists
    ours = {
        it for it in (*exported, *shown) if isinstance(it, type) and it.__module__.startswith("reliacore")
    }
    assert not ours - frozen_classes


def test_no_result_names_an_internal_class_that_is_not_kept_for_good(new, frozen_classes):
    """Whatever a user's pickle names can never be renamed. So give the result a plain state instead."""
    assert not classes_in(pickle.dumps(new)) - frozen_classes


def test_frozen_files_hold_no_paths_and_open_under_the_oldest_numpy():
    for path in TESTS.rglob("*.pickle"):
        assert not re.search(rb"/(?:tmp|home|root|work|usr)/|numpy\._core", path.read_bytes()), path.name


def test_service_levels_of_a_later_release_are_refused(new):
    state = new["supply"].__getstate__() | {"version": 2}
    with pytest.raises(rc.InputError, match="format 2, and this release reads up to 1: upgrade reliacore"):
        object.__new__(rc.ServiceLevels).__setstate__(state)
