"""Pickles of the first release, made under the oldest NumPy and SciPy. Never write these files again."""

import pickle
from pathlib import Path

import pytest

import reliacore as rc
from reliacore import design, markov, multistate

pytestmark = pytest.mark.filterwarnings("ignore:.*numpy.core:DeprecationWarning")


def made_now():
    duct = rc.RiskGroup(q=0.125, links=[0, 1], name="duct")
    net = rc.Network(
        [("a", "b"), ("b", "c"), ("c", "a")],
        mtbf=[3, 7, 15],
        mttr=1,
        node_q={"c": 0.25},
        risk_groups=[duct],
        link_names=["x", "y", "z"],
        positions={"a": (1, 2)},
    )
    chain = markov.Chain([("up", "down", 1.0), ("down", "up", 3.0)], labels={"good": ["up"]}, initial="down")
    return {
        "network": net,
        "result": rc.reliability(net, ["a", "b"]),
        "importance": rc.importance(net, ["a", "b"]),
        "outages": rc.outages(rc.Network([(0, 1)], mtbf=3, mttr=1)),
        "cut": rc.most_probable_cuts(net, count=1)[0],
        "polynomial": rc.reliability_polynomial(rc.Network([(0, 1), (1, 2), (2, 0)], p=0.5)),
        "design": design.minimize_cost([[0, 1, 2], [1, 0, 4], [2, 4, 0]], p=0.9, min_reliability=0.8, seed=1),
        "chain": chain,
        "stationary": markov.stationary(chain),
        "availability": markov.availability(chain, "good"),
        "states": multistate.most_probable_states([[0.75, 0.25], [0.5, 0.375, 0.125]], count=3),
        "survival": rc.survival(rc.Network([(0, 1), (0, 1)], mtbf=3, mttr=1), [0, 2]),
        "reliability": markov.reliability(chain, "good", [0.5, 2], initial="up"),
        "performance": multistate.expected_performance([[0.25, 0.75]], lambda modes: modes[:, 0]),
    }


READINGS = {
    "network": lambda net: [*net.q, *net.mtbf, *net.positions["a"], rc.reliability(net).unreliability],
    "result": lambda result: [result.reliability, *result.to_dict()["interval"]],
    "importance": lambda found: [*found.birnbaum, *found.nodes.raw, *found.risk_groups.criticality],
    "outages": lambda found: found.to_dict(),
    "cut": lambda cut: [cut.probability, len(cut.nodes)],
    "polynomial": lambda polynomial: polynomial(0.25),
    "design": lambda found: [found.cost, rc.reliability(found.network).reliability],
    "chain": lambda chain: markov.availability(chain, "good", [0.5]).availability.tolist(),
    "stationary": lambda found: found.probabilities.tolist(),
    "availability": lambda found: [found.unavailability, found.mean_down_time],
    "states": lambda states: [states.coverage, *states.modes.ravel().tolist()],
    "survival": lambda found: [*found.times, *found.reliability, *found.unreliability],
    "reliability": lambda found: [*found.times, *found.reliability, *found.to_dict()["unreliability"]],
    "performance": lambda found: [found.lower, found.upper, found.count, *found.to_dict()["shortfall"]],
}


def load(name):
    return pickle.loads(Path(__file__).with_name(name).read_bytes())


def test_old_pickles_open_and_still_answer():
    old, new = load("first_release.pickle") | load("first_release_more.pickle"), made_now()
    assert old.keys() == READINGS.keys()
    for name, read in READINGS.items():
        assert type(old[name]) is type(new[name])
        assert read(old[name]) == pytest.approx(read(new[name]), rel=1e-13), name
    assert old["network"].risk_groups == new["network"].risk_groups
    assert old["network"].link_names == ("x", "y", "z")
    for found in (old["importance"], old["importance"].nodes):
        assert found.guaranteed
        assert found.to_dict()["criticality_interval"] == [found.criticality.tolist()] * 2


def test_old_measures_and_errors_open_and_still_answer():
    """Its links are s - a, of capacity or delay 0 or 2, and a - t, of 1 or 3."""
    old = load("first_release_measures.pickle")
    expected = {
        "connectivity": [0, 0, 0, 1],
        "maximum flow": [0, 0, 1, 2],
        "real flow": [0, 0, 1e-30, 0.1],
        "demand met": [0, 0, 0, 1],
        "path delay": [1, 3, 3, 5],
    }
    for name, values in expected.items():
        assert old[name]([[0, 0], [0, 1], [1, 0], [1, 1]]).tolist() == values, name
        mean = multistate.expected_performance(old[name].probabilities, old[name]).lower
        assert mean == pytest.approx(sum(values[:2]) / 8 + 3 * sum(values[2:]) / 8), name
    assert list(map(str, old["errors"])) == ["base", "input", "limit", "convergence"]
    assert (old["errors"][2].limit, old["errors"][2].reason) == (None, "limit")
