import hashlib
import html
import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

import reliacore as rc
from reliacore.cli import main
from reliacore.plot import layout
from reliacore.report import connectivity, wording
from tests.awkward import fat_tree, torus
from tests.networks import complete
from tests.report.pages import HOSTILE, WORKBOOK, run_report

# A ring of three with a spur. The spur decides, and each ring link matters while exactly one other is down.
LINKS = f"name,from,to,unavailability\nab,A,B,0.1\nbc,B,C,0.2\nca,C,A,0.1\n=spur,C,{HOSTILE},0.05\n"
RING_Q = 0.1 * 0.2 * 0.9 * 2 + 0.1 * 0.1 * 0.8 + 0.1 * 0.2 * 0.1
Q = 1 - (1 - RING_Q) * 0.95


@pytest.fixture
def report(tmp_path, monkeypatch):
    """Run the command, and return its JSON and the text of each section of the page."""
    monkeypatch.chdir(tmp_path)

    def run(text, *arguments):
        Path("links.csv").write_text(text, encoding="utf-8")
        return run_report("links.csv", *arguments)

    return run


def edge_list(pairs):
    return "".join(f"{tail} {head}\n" for tail, head in pairs)


def test_the_page_says_what_to_fix_first(report):
    found, page = report(LINKS)
    assert found["unreliability"] == pytest.approx(Q)
    assert [cut["links"] for cut in found["single_points_of_failure"]] == [[3]]
    assert [cut["probability"] for cut in found["most_probable_cuts"]] == pytest.approx(
        [0.05, 0.02, 0.02, 0.01]
    )
    savings = {
        "=spur": 0.05 * (1 - RING_Q),
        "bc": 0.2 * 0.18 * 0.95,
        "ab": 0.1 * 0.26 * 0.95,
        "ca": 0.1 * 0.26 * 0.95,
    }
    assert [link["name"] for link in found["links_to_improve"]] == list(savings)
    assert [link["minutes_saved_per_year"] / 525_600 for link in found["links_to_improve"]] == pytest.approx(
        list(savings.values())
    )
    assert page["summary"].startswith("For 90.63% of the time, all nodes stay connected.")
    assert f"largest cause of downtime is the link C – {HOSTILE} (=spur) with 51%" in page["summary"]
    assert "2 B – C (bc) 36% 17,976 no" in page["causes"]
    assert "A – B (ab) and C – A (ca) 5,256" in page["cuts"]
    assert "=spur" not in page["cuts"]
    assert "is exact for these inputs" in page["inputs"]
    assert hashlib.sha256(Path("links.csv").read_bytes()).hexdigest() in page["inputs"]


def test_nodes_groups_directions_and_outages(report):
    text = "from,to,mtbf,mttr,srlg\nA,B,9,1,duct\nA,B,9,1,duct\n"
    page = report(text, "--directed", "--sources", "A", "--group-q", "0.1", "--node-q", "0.01")[1]
    assert "1 risk group duct A → B (link 0), A → B (link 1) 77% 50,999 yes" in page["causes"]
    assert "2 A → B (link 1) 7% 4,636 no 2 node A 7% 4,636 yes" in page["causes"]
    assert "Outages a year are left out" in page["inputs"]
    assert "comes 175 times a year, and lasts 0.5 hours" in report(text, "--group-q", "0")[1]["summary"]


def test_one_ranking_serves_the_page_the_terminal_and_the_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arguments = [WORKBOOK, "--terminals", "London", "Cardiff", "--table", "ranking.csv"]
    found, page = run_report(*arguments)
    printed = CliRunner().invoke(main, ["report", *arguments]).output
    assert found["causes"][0]["name"] == "risk group D-SEVERN"
    assert "is risk group D-SEVERN with 84%, or 140 of 166 minutes a year" in page["summary"]
    assert (
        "1 risk group D-SEVERN Bristol – Newport (SP-007), Bristol – Cardiff (SP-010) 84%" in page["causes"]
    )
    assert "1 D-SEVERN" in page["map"]
    assert re.search(r"1 +risk group D-SEVERN +84% +140\n", printed)
    assert Path("ranking.csv").read_text("utf-8").splitlines()[1].startswith(",D-SEVERN,,,")
    assert "0.02" not in page["causes"].partition("Rank")[2] + page["summary"] + printed
    assert "Newport – Gloucester would save most: 151 minutes a year, for 711,900" in page["summary"]


def test_guaranteed_bounds_are_called_certain(report):
    found, page = report(edge_list(complete(40)), "--q", "0.5", "--time-limit", "2")
    assert (found["kind"], found["guaranteed"]) == ("estimate", True)
    assert re.search(r"is 7.27595.*, by bounds that are certain", page["inputs"])


def test_an_estimate_is_marked_and_its_command_repeats_it(report):
    found, page = report(edge_list(complete(30)), "--q", "0.93", "--terminals", "0", "1", "--time-limit", "1")
    assert found["kind"] == "estimate"
    assert "estimated from random trials, with a 95% interval" in page["inputs"]
    command = shlex.split(
        html.unescape(re.search("<pre>(.*)</pre>", Path("report.html").read_text("utf-8"))[1])
    )
    assert command[:5] == ["reliacore", "report", "--seed", str(found["seed"]), "links.csv"]


def test_a_section_that_hits_a_limit_says_so(report, monkeypatch):
    def too_slow(*arguments, **keywords):
        raise rc.LimitError("the time limit of 21 s has passed", limit="time")

    for name in ("minimal_cuts", "most_probable_cuts", "importance"):
        monkeypatch.setattr(connectivity, name, too_slow)
    found, page = report(LINKS, "--table", "ranking.csv", "--time-limit", "70")
    assert set(found["incomplete"]) == {"single_points", "cuts", "importance"}
    for key in ("cuts", "causes"):
        assert page[key].endswith("This section is incomplete: the work did not fit the time limit of 70 s.")
    assert "No single failure" not in page["summary"]
    assert "single points of failure  0 or more" in CliRunner().invoke(main, ["report", "links.csv"]).output


@pytest.mark.parametrize(
    ("text", "p", "words"),
    [
        ("a b\nc d\n", "0.9", "not connected even when every part works"),
        ("a b\nb c\n", "1", "No failure is possible"),
        ("a b\nb c\n", "0", "0% 0.00 nines"),
        ("a a\n", "0.9", "100%"),
    ],
)
def test_extreme_networks(report, text, p, words):
    assert words in report(text, "--p", p)[1]["summary"]


def test_an_unavailability_that_underflows_is_not_called_impossible(report):
    summary = report("a b\na b\n", "--q", "1e-200")[1]["summary"]
    assert "positive but below 1e-300" in summary
    assert "No failure is possible" not in summary


def test_tiny_shares_are_ranked_too(report):
    found = report("from,to,q\na,b,1e-70\nb,c,1e-60\nc,d,0.1\n")[0]
    assert [link["link"] for link in found["links_to_improve"]] == [2, 1, 0]


def test_the_ranking_is_saved_without_formulas(report):
    report(LINKS, "--table", "ranking.csv")
    lines = Path("ranking.csv").read_text().splitlines()
    assert (len(lines), lines[1][:10]) == (5, "3,'=spur,C")


@pytest.mark.parametrize(
    "output", ["-o links.csv", "-o no/such/folder.html", "-o .", "-o page.pdf", "--table ranking.json"]
)
def test_outputs_are_checked_before_the_work(report, output):
    report(LINKS)
    assert CliRunner().invoke(main, ["report", "links.csv", *output.split()]).exit_code == 2
    assert Path("links.csv").read_text() == LINKS


def test_the_terminal_shows_a_summary(report):
    report(LINKS)
    output = CliRunner().invoke(main, ["report", "links.csv"]).output
    assert re.search(r"single points of failure +1\nreport +report\.html", output)
    report("a b 0.9\nc d 0.9\n")
    assert "not connected even when" in CliRunner().invoke(main, ["report", "links.csv"]).output


@pytest.mark.parametrize(
    ("q", "text"),
    [
        (0, "100%"),
        (1e-3, "99.9%"),
        (1.23456e-6, "99.999877%"),
        (2e-18, "100% − 2e-16%"),
        (0.75, "25%"),
        (0.5, "50%"),
    ],
)
def test_an_availability_never_rounds_to_100_percent(q, text):
    assert wording.percent_text(1 - q, q) == text


def test_an_estimate_shows_no_order_that_its_intervals_do_not_support(report):
    """All links of the torus are alike, and only the spur stands apart."""
    links = [(f"{a}_{b}", f"{c}_{d}") for (a, b), (c, d) in torus(12)]
    text = edge_list([*links, ("0_0", "spur")])
    found, page = report(text, "--mtbf", "999", "--mttr", "1", "--table", "ranking.csv")
    assert found["importance_estimated"]
    assert [row["rank"] for row in found["links_to_improve"]] == [1] + [2] * 9
    assert "Left out: 288 parts" in page["causes"]
    assert set(re.findall(r'class="rank">.*?>(\d+)</tspan>', Path("report.html").read_text("utf-8"))) == {"1"}
    assert Path("ranking.csv").read_text("utf-8").splitlines()[0].endswith("criticality_low,criticality_high")
    assert found["outages"]["kind"] == "estimate"
    assert found["outages_per_year"] == pytest.approx(8.76, rel=1e-5)


def test_a_fat_tree_stands_in_tiers_and_its_level_switches_make_one_row():
    net = rc.Network(fat_tree(4), q=1e-5, node_q=1e-3)
    assert "No single part stands out: 20 nodes, such as" in rc.html_report(net).summary
    points = dict(zip(net.nodes, layout.node_points(net)[0].tolist(), strict=True))
    assert len({(node[0], y) for node, (_, y) in points.items()}) == 3
    pods = [node[1] for node in sorted(points, key=points.get) if node[0] == "edge"]
    assert pods[::2] == pods[1::2]
