"""``reliacore design``, and the files that it hands to ``reliacore reliability``."""

import json

import pytest
from click.testing import CliRunner

from reliacore.cli import main
from tests.clusters import local_client

MATRIX = ",a,b,c,d,e\na,,32,54,62,25\nb,,,34,58,45\nc,,,,36,52\nd,,,,,29\ne,,,,,\n"
TARGET = ("costs.csv", "--p", "0.9", "--min-reliability", "95%")


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "costs.csv").write_text(MATRIX)
    (tmp_path / "offers.csv").write_text("from,to,cost\n1,3,5\n1,4,9\n2,4,4\n")
    (tmp_path / "line.csv").write_text("from,to\n1,2\n2,3\n3,4\n")
    (tmp_path / "weak.csv").write_text("from,to,availability\n1,2,0.5\n2,3,1\n3,4,1\n")


def run(*arguments, status=0):
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return json.loads(result.stdout) if "--json" in arguments else result.output


@pytest.mark.parametrize("name", ["design.json", "design.csv", "design.xlsx"])
def test_reliability_reads_the_design_back(name):
    found = run("design", *TARGET, "-o", name, "--json")
    assert (found["cost"], found["optimal"], sum(found["link_costs"])) == (201, True, 201)
    again = run("reliability", name, "--json")
    assert again["unreliability"] == pytest.approx(found["unreliability"], rel=1e-13, abs=0)
    assert again["reliability"] == pytest.approx(0.957906)


def test_text_lists_the_links():
    text = run("design", *TARGET)
    assert "Links to build: 6" in text
    assert "a matrix of costs between 5 nodes" in text


def test_terminals():
    found = run(
        "design", "costs.csv", "--p", "0.9", "--min-reliability", "0.8", "--terminals", "a", "d", "--json"
    )
    assert (found["cost"], found["links"]) == (54, [["a", "e"], ["d", "e"]])


def test_existing_network_takes_p_only_if_it_has_none():
    best = ("design", "offers.csv", "--p", "0.9", "--json", "--existing")
    assert run(*best, "line.csv", "--max-links", "1")["reliability"] == pytest.approx(0.9**4 + 0.4 * 0.9**3)
    assert run(*best, "weak.csv", "--budget", "5")["reliability"] == pytest.approx(0.95)


def test_curve(tmp_path):
    curve = run("design", *TARGET, "--curve", "--json", "-o", "curve.csv")["curve"]
    assert (curve[0]["cost"], curve[-1]["cost"]) == (120, 201)
    assert len((tmp_path / "curve.csv").read_text().splitlines()) == len(curve) + 1
    assert "lower bound" in run("design", *TARGET, "--curve")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("costs.csv", "--p", "0.9"), "say what to design for"),
        ((*TARGET, "--budget", "3"), "--budget does not go with"),
        ((*TARGET, "-o", "design.gml"), "must end in"),
        ((*TARGET, "-o", "costs.csv"), "would be overwritten"),
        ((*TARGET, "--terminals", "z"), "'z' is not a node"),
        ((*TARGET, "--existing", "line.csv"), "no node in common"),
        (("costs.csv", "--p", "0.5", "--min-reliability", "0.9"), "best possible is 0.7109375"),
        (("costs.csv", "--p", "0.5", "--budget", "100"), "that takes 120"),
    ],
)
def test_bad_input(arguments, message):
    assert message in run("design", *arguments, status=2)


def test_scheduler_gives_the_same_design():
    arguments = ("design", *TARGET, "--method", "local_search", "--seed", "4", "--json")
    with local_client(processes=False) as client:
        remote = run(*arguments, "--scheduler", client.scheduler.address)
    assert remote["links"] == run(*arguments)["links"]


def test_a_matrix_that_lacks_an_existing_node(tmp_path):
    (tmp_path / "part.csv").write_text("node,1,2,3\n1,,5,6\n2,,,7\n3,,,\n")
    text = run("design", "part.csv", "--existing", "line.csv", "--p", "0.9", "--max-links", "1", status=2)
    assert "the matrix has no row for '4'" in text
