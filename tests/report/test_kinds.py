"""The reports on services and on supply, and `rc.html_report`."""

import html
import json
import pickle
import re
from dataclasses import replace
from datetime import date
from pathlib import Path

import openpyxl
import pytest
from click.testing import CliRunner

import reliacore as rc
from reliacore.cli import main
from tests.report.pages import HOSTILE, WORKBOOK, run_report, section_texts

RING = [("a", "b"), ("b", "c"), ("c", "d"), ("d", "a")]
SPURS = rc.Network([("a", "b"), ("a", "c")], q=[0.01, 0.02])
# The feeder of the manual, whose indices are worked out by hand there.
FEEDER = {
    "links": [("grid", "a"), ("a", "b"), ("b", "c"), ("b", "d"), ("c", "spare")],
    "failures_per_year": [0.1, 0.2, 0.3, 0.4, 0],
    "mttr": 4,
    "sources": ["grid", "spare"],
    "customers": {"a": 10, "b": 20, "c": 30, "d": 40},
}
DEVICES = [(0, "grid", "breaker"), (1, "a", "disconnector"), (2, "b", "disconnector"), (3, "b", "fuse")]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sections(net, **options):
    return section_texts(rc.html_report(net, **options).html)


def test_a_workbook_gets_its_misses_their_causes_and_the_cure():
    found, page = run_report(WORKBOOK)
    assert list(page) == ["summary", "services", "map", "causes", "cure", "inputs"]
    assert page["summary"].startswith("3 of 25 services miss their SLA: SVC-005, SVC-002 and SVC-010.")
    assert "largest cause of downtime is risk group D-SEVERN with 26%" in page["summary"]
    assert "costs 2,891,700: build Swansea – Gloucester and Liverpool – Birmingham" in page["summary"]
    assert (
        "SVC-005 Manchester – Liverpool 331 99.937% 52.6 99.99% misses 15.9 reroute risk" in page["services"]
    )
    assert found["services"]["mean_unavailability"] == pytest.approx(1.2527986321e-4)
    assert (found["cure"]["cost"], found["cure"]["optimal"]) == (2_891_700, True)
    assert f'<time datetime="{date.today().year}-' in Path("report.html").read_text("utf-8")
    whole, page = run_report(WORKBOOK, "--whole-network")
    assert "all nodes stay connected" in page["summary"]
    for key in ("unreliability", "single_points_of_failure", "most_probable_cuts"):
        assert found[key] == whole[key]


def test_a_what_if_says_so_first():
    summary = run_report(WORKBOOK, "--add", "Swansea,Gloucester", "--without", "SP-013")[1]["summary"]
    assert re.match(
        r"These figures .* with Swansea – Gloucester .* without Exeter – Plymouth .*?\. 2 of 25", summary
    )


def test_a_bad_sheet_of_candidates_leaves_only_the_cure_out():
    book = openpyxl.load_workbook(WORKBOOK)
    book["Candidates"]["F2"] = "ask Bob"
    book.save("book.xlsx")
    found, page = run_report("book.xlsx")
    assert "ask Bob" in found["incomplete"]["cure"]
    assert re.search("3 of 25 .* The cheapest cure is left out", page["summary"])
    book["Services"]["E2"] = "high"
    book.save("book.xlsx")
    found, page = run_report("book.xlsx")
    assert "'high'" in found["incomplete"]["services"]
    assert "The services are left out: book.xlsx" in Path("report.html").read_text("utf-8")
    assert CliRunner().invoke(main, ["report", "book.xlsx", "--sla", "99%"]).exit_code == 2


def test_protection_reaches_the_page_and_the_cure():
    found, _ = run_report(WORKBOOK, "--protection", "none")
    assert set(found["services"]["protection"]) == {"none"}
    planned = CliRunner().invoke(main, ["design", WORKBOOK, "--protection", "none", "--json"]).stdout
    assert json.loads(planned)["before"]["unavailability"] == found["services"]["unavailability"]
    assert "Candidates'" not in " ".join(found["input"]["notes"])


@pytest.mark.parametrize(
    ("slas", "words"),
    [
        ((0.999, 0.9), "The cheapest cure costs 3: build a – b. Every service then meets its SLA"),
        (
            (0.999, 1),
            "cheapest partial cure costs 3: build a – b. Still short of its SLA: C, which no choice",
        ),
        ((0.9, 1), "No choice of candidates can meet the SLA of C."),
        ((0.9, 0.9), "Nothing needs to be built to meet the SLAs. Of the candidates, b – c would save most"),
        ((None, None), "None of the 2 services has an SLA."),
    ],
)
def test_the_words_on_the_cure(slas, words):
    services = [rc.Service("a", end, name=end.upper(), sla=sla) for end, sla in zip("bc", slas, strict=True)]
    candidates = [("a", "b", 3, 0.99), ("b", "c", 50, 0.99)]
    assert words in rc.html_report(SPURS, services=services, candidates=candidates).summary


def test_each_service_says_its_protection_and_has_its_own_causes():
    services = [
        rc.Service("a", "c", name="free"),
        rc.Service("a", "c", name="given", routes=[["a", "b", "c"], ["a", "d", "c"]]),
        rc.Service("a", "b", name="bare", protection="none"),
    ]
    page = sections(rc.Network(RING, q=[0.01, 0.02, 0.03, 0.04]), services=services)
    assert re.search(r"bare a – b 5,256 99% none a – b .* free .* reroute .* 2 own routes", page["services"])
    assert "Working route (blue): a – b – c. Spare route (green): a – d – c." in page["map"]
    assert "Working route (blue): a – b. Its main cause: a – b (link 0), 100%." in page["map"]


def test_congestion_shows_the_chances_of_overload():
    """While a – b is down, its traffic joins that of c – d, which cannot take both."""
    net = rc.Network(RING, q=[0.01, 0, 0, 0], capacities=[9, 9, 5, 9])
    services = [rc.Service("a", "b", weight=4), rc.Service("d", "c", weight=3)]
    rc.write_network(net, "ring.json")
    Path("traffic.csv").write_text("from,to,weight\na,b,4\nd,c,3\n")
    page = run_report("ring.json", "--services", "traffic.csv", "--congestion", "--sla", "99.9%")[1]
    assert page["summary"].startswith("2 of 2 services miss their SLA")
    assert page["overloads"] == sections(net, services=services, congestion=True)["overloads"]
    assert page["overloads"].endswith("nothing failed c – d (link 2) 1% 5,256 3 of 5")
    assert "most often overloaded is c – d (link 2): 5,256 minutes" in page["summary"]
    assert "c – d (link 2): overloaded 1% of the time" in page["map"]
    promised = [replace(each, sla=0.999) for each in services]
    spare = [("a", "b", 7, {"q": 0.01, "capacity": 9})]
    assert "cure costs 7" in sections(net, services=promised, congestion=True, candidates=spare)["summary"]
    assert "overloads" not in sections(net, services=services)


def test_a_feeder_gets_its_indices_and_who_is_cut_off():
    page = sections(rc.Network(**FEEDER, devices=DEVICES, normally_open=[4]))
    assert re.search(r"SAIFI 0.76 .* SAIDI 1.9 .* CAIDI 2.5 ", page["summary"])
    # Node d is out for 0.1 × 1 + 0.2 × 4 + 0.3 × 1 + 0.4 × 4 hours.
    assert "Worst off is node d, with 40 customers, at 2.8 hours a year" in page["summary"]
    assert "d 40 2.8 once a year b – d (link 3), 57%" in page["nodes"]
    assert "1 b – d (link 3) 34% 38.4 once in 2.5 years" in page["causes"]
    assert "in dark blue: 2 nodes, with 60 customers. Back after switching: 2 nodes" in page["map"]
    assert "One more switch would save most at node b, on a – b (link 1): 21.6 minutes" in page["summary"]
    assert "A fuse or a recloser on an unprotected spur may save more" in page["places"]


def test_without_devices_a_fault_takes_out_only_its_link():
    net = rc.Network(**FEEDER)
    page = sections(net)
    assert f"SAIDI {rc.supply(net).mean_unavailability * 8760:.3g} hours" in page["summary"]
    assert "in dark blue: 1 node, with 40 customers" in page["map"]
    assert "nodes" not in sections(net, terminals=["d"], sources=["grid"])


def test_customers_that_no_source_reaches_are_named():
    island = {
        **FEEDER,
        "links": [*FEEDER["links"][:4], ("x", "y")],
        "sources": ["grid"],
        "customers": {"d": 1, "x": 1},
    }
    for devices in (DEVICES, None):
        assert "No source reaches x even when" in sections(rc.Network(**island, devices=devices))["summary"]


@pytest.mark.filterwarnings("error")
def test_devices_that_cannot_be_read_are_not_passed_over_in_silence():
    Path("links.csv").write_text("from,to,mtbf,mttr,device at from\na,b,9000,4,gizmo\n")
    assert "gizmo" not in run_report("links.csv")[1]["summary"]
    summary = run_report("links.csv", "--sources", "a")[1]["summary"]
    assert re.search("indices of supply are left out: .*'gizmo'", summary)


def test_every_kind_of_report_has_the_same_keys_for_the_whole_network():
    rc.write_network(rc.Network(**FEEDER, one_way=[0]), "feeder.json")
    own, _ = run_report("feeder.json")
    named, _ = run_report("feeder.json", "--sources", "grid")
    assert (
        set(own)
        == set(named)
        == {"supply", *run_report("feeder.json", "--sources", "grid", "--whole-network")[0]}
    )
    assert own["unreliability"] is None
    assert named["unreliability"] == pytest.approx(1 / 2190, rel=1e-3)
    assert own["supply"]["saidi"] < named["supply"]["saidi"]


def test_a_notebook_gets_the_page_in_a_frame_and_nothing_else():
    page = pickle.loads(pickle.dumps(rc.html_report(SPURS, title=f'"{HOSTILE}')))
    frame = re.fullmatch(
        r'<iframe sandbox="allow-scripts" [^<>]* srcdoc="([^"<>]*)"></iframe>', page._repr_html_()
    )
    page.save("page.html")
    assert html.unescape(frame[1]) == page.html == Path("page.html").read_text("utf-8")
    assert page.html.count("<script>") == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"terminals": ["a", "z"]}, "'z' is not a node"),
        ({"terminals": ["a", "b"], "services": [("a", "b")]}, "either services"),
        ({"services": []}, "empty"),
        ({"services": "book.xlsx"}, "read_services"),
        ({"candidates": [("b", "c", 1, 0.9)]}, "for services, or for two terminals"),
        ({"congestion": True}, "needs services"),
        ({"switching_time": 1}, "only the report on supply"),
        ({"title": 3}, "title must be text"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, words):
    with pytest.raises(rc.InputError, match=words):
        rc.html_report(SPURS, **options)
