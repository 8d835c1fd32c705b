"""Every result shows as a short table with names, and comes out as a DataFrame."""

import dataclasses
import inspect
import pickle
from functools import cache
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import reliacore as rc
from reliacore import design, markov, multistate
from reliacore._core.display import Displayed
from tests.test_old_pickles import load
from tests.test_public_interface import BUILT_BY_USERS, public_objects

ROOT = Path(__file__).resolve().parents[1]
TOWNS = ["<b>Bath", *(f"town {number}" for number in range(1, 40))]
RING = rc.Network(
    list(zip(TOWNS, TOWNS[1:] + TOWNS[:1], strict=True)),
    failures_per_year=[1] + [0.1] * 39,
    mttr=4,
    risk_groups=[rc.RiskGroup(mtbf=800 * 8760, mttr=240, links=[0, 39], name="<b>duct")],
    sources=["town 20"],
    devices=[(20, "town 20", "breaker"), (0, "<b>Bath", "disconnector")],
    normally_open=[19],
)


@cache
def results():
    """By name: a result, a text that its display must hold, and some columns of its table."""
    chain = markov.Chain([("<b>up", "down", 1.0), ("down", "<b>up", 3.0)])
    year, found, times = rc.interruptions(RING), rc.importance(RING), np.arange(100.0)
    offers = [("<b>Bath", "x", 1), ("x", "y", 2), ("y", "<b>Bath", 4)]
    units = [[0.75, 0.25]] * 30
    return {
        "result": (rc.reliability(RING), "exact", {"unreliability", "low", "high"}),
        "batch": (rc.reliability_batch([RING] * 30), "20 more", {"unreliability"}),
        "importance": (found, "1  risk group <b>duct", {"from", "to", "criticality"}),
        "groups": (found.risk_groups, "<b>duct", {"name"}),
        "causes": (found.causes(None), "<b>Bath – town 1", {"name", "share"}),
        "cuts": (rc.most_probable_cuts(RING, count=50), "<b>Bath – town 1 (link 0) + ", {"parts"}),
        "outages": (rc.outages(RING), "once in ", {"per_year"}),
        "polynomial": (rc.reliability_polynomial(rc.Network(RING.links, p=0.5)), "780", {"count"}),
        "survival": (rc.survival(RING, times), "90 more", {"time", "reliability"}),
        "pairs": (rc.service_levels(RING), "<b>Bath – town", {"name", "minutes_per_year"}),
        "supply": (rc.supply(RING, sla=0.99999), "MISSES", {"name"}),
        "year": (year, "SAIDI", {"hours_per_year"}),
        "fault": (year.fault(0), "<b>Bath – town 1", {"step", "link"}),
        "places": (year.rank_switches(None), "town", {"name", "saidi_saved"}),
        "switches": (year.choose_switches(1), "disconnector", {"name", "node"}),
        "stationary": (markov.stationary(chain), "<b>up", {"state", "probability"}),
        "long run": (markov.availability(chain, ["<b>up"]), "0.75", {"mean_down_time"}),
        "at times": (markov.availability(chain, ["<b>up"], times), "90 more", {"time", "availability"}),
        "lasting": (markov.reliability(chain, ["<b>up"], 1), "0.3678794412", {"time", "reliability"}),
        "downtime": (markov.expected_downtime(chain, ["<b>up"], [[1, 2]]), "uptime", {"time", "downtime"}),
        "reward": (markov.expected_reward(chain, {"down": 8}), "rate      2", {"rate"}),
        "states": (multistate.most_probable_states(units, 99), "in mode 1", {"probability", "unit 29"}),
        "performance": (
            multistate.expected_performance(units[:1], lambda modes: modes[:, 0], 0, 1),
            "0.25\n",
            {"lower"},
        ),
        "design": (design.minimize_cost(offers, p=0.9, min_reliability=0.9), "<b>Bath", {"from", "cost"}),
        "curve": (design.cost_curve(offers, p=0.9), "2 designs", {"cost", "links"}),
    }


def test_results_show_as_short_tables_and_come_out_with_names():
    for name, (result, text, columns) in results().items():
        shown, page = repr(result), result._repr_html_()
        assert text in shown, name
        assert len(shown) < 1500, name
        assert "array(" not in shown, name
        assert "<table>" in page, name
        assert page.count("&lt;b&gt;") == shown.count("<b>"), name
        assert columns <= set(result.to_pandas().columns), name
        assert repr(pickle.loads(pickle.dumps(result))) == shown, name


def test_no_public_result_lacks_a_display():
    one_liners = (*BUILT_BY_USERS, rc.Cut, multistate.Measure)
    for name, kind in public_objects():
        if inspect.isclass(kind) and dataclasses.is_dataclass(kind) and kind not in one_liners:
            assert hasattr(kind, "_repr_html_"), name
            assert not issubclass(kind, Displayed) or kind.__repr__ is Displayed.__repr__, name


def test_tables_hold_the_results_own_values():
    cuts, stationary, polynomial = (results()[name][0] for name in ("cuts", "stationary", "polynomial"))
    assert cuts.to_pandas()["probability"].tolist() == [cut.probability for cut in cuts]
    assert stationary.to_pandas().set_index("state")["probability"].to_dict() == {"<b>up": 0.75, "down": 0.25}
    assert tuple(polynomial.to_pandas()["coefficient"]) == polynomial.coefficients
    assert list(rc.most_probable_cuts(RING, count=0).to_pandas())[:2] == ["parts", "probability"]


def test_names_change_no_fields():
    cut = results()["cuts"][0][0]
    assert cut == rc.Cut(*dataclasses.astuple(cut))
    assert repr(cut).startswith("<Cut: risk group <b>duct, probability 3.42")
    assert "_states" not in results()["stationary"][0].to_dict()


@pytest.mark.parametrize("q", [0, 1, 1e-200])
def test_extremes_show_too(q):
    net = rc.Network([("a", "b"), ("a", "b")], q=q)
    for result in (
        rc.reliability(net),
        rc.importance(net),
        rc.importance(net).nodes,
        rc.most_probable_cuts(net),
        rc.service_levels(net),
    ):
        assert "nan" not in repr(result) + result._repr_html_()


@pytest.mark.filterwarnings("ignore:.*numpy.core:DeprecationWarning")
def test_results_of_the_first_release_show_too():
    old = load("first_release.pickle") | load("first_release_more.pickle")
    assert all(map(repr, old.values()))
    assert "risk group 0" in repr(old["importance"])
    assert old["stationary"].to_pandas()["state"].tolist() == [0, 1]


def test_a_real_kernel_shows_progress_without_widgets(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    code = """
import sys; sys.modules["ipywidgets"] = None
import reliacore as rc
net = rc.Network([(node, (node + 1) % 9) for node in range(9)], q=0.1)
rc.estimate(net, estimator="crude", trials=10**15, time_limit=0.7, threads=1, progress=True)
"""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    NotebookClient(notebook, timeout=120, kernel_name="python3").execute()
    bar, result = notebook.cells[0].outputs
    assert bar.data["text/plain"].startswith("Solving [####################] 100%")
    assert "estimated by simulation" in result.data["text/html"]
