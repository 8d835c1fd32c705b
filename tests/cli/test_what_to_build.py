"""``reliacore design`` for services, and ``--add`` and ``--without``."""

import csv
from pathlib import Path

import openpyxl
import pytest

import reliacore as rc
from tests.cli.test_design import run

CARRIER = str(Path(__file__).parents[2] / "examples/carrier.xlsx")
FILES = {
    "links.csv": "name,from,to,q\nL1,a,b,0.1\nL2,b,Bad-Ems,0.1\nL3,Bad-Ems,d,0.1\nL4,a,b,0.5\n",
    "offers.csv": "from;to;Preis;q\na;d;9;0,01\nb;d;4;0,01\n",
    "services.csv": "name,from,to,sla\nS,a,d,0.9\n",
    "both.csv": "from,to,q,cost,existing\na,b,0.05,,yes\nb,d,0.19,,yes\na,d,0.01,9,no\nb,d,0.01,4,no\n",
    "mirrored.csv": "from,to,cost,q\na,d,9,0.01\nd,a,9,0.01\nb,d,4,0.01\nd,b,4,0.01\n",
    "matrix.csv": "0,1,2\n1,0,3\n2,3,0\n",
    "numbers.csv": "from,to\n1,2\n2,3\n",
}
COST = ("--column", "cost=Preis")


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)


def test_the_cheapest_cure_of_the_workbook():
    text = run("design", CARRIER, "-o", "new.json")
    assert "Swansea – Gloucester and Liverpool – Birmingham\ncost           2,891,700" in text
    assert "65.8 minutes a year before, 28.9 after: 37 saved" in text
    assert "not read" not in text
    assert rc.service_levels(rc.read_network("new.json"), rc.read_services(CARRIER)).meets_sla.all()


def test_a_budget_for_the_workbook():
    found = run("design", CARRIER, "--budget", "£1.5M", "--json", "-o", "plan.csv")
    assert (found["links"], found["optimal"]) == ([["Swansea", "Gloucester"]], True)
    assert found["before"]["mean_unavailability"] == pytest.approx(1.2527986321e-4, rel=1e-9)
    assert found["after"]["mean_unavailability"] == pytest.approx(7.895327110e-5, rel=1e-9)
    rows = list(csv.DictReader(Path("plan.csv").read_text("utf-8-sig").splitlines()))
    assert [row["cures alone"] for row in rows if row["build"] == "yes"] == ["SVC-002; SVC-010"]


@pytest.mark.parametrize(
    "arguments",
    [
        ("links.csv", "--candidates", "offers.csv", *COST),
        ("offers.csv", "--existing", "links.csv", *COST),
        ("both.csv",),
        ("links.csv", "--candidates", "mirrored.csv", "--mirrors", "merge"),
    ],
)
def test_ways_to_name_the_files(arguments):
    found = run("design", *arguments, "--services", "services.csv", "--json")
    assert (found["links"], found["cost"], len(found["candidates"])) == ([["b", "d"]], 4, 2)
    assert found["minutes_saved"] == pytest.approx(0.95 * 0.19 * 0.99 * 525_600)


def test_a_design_without_services_has_its_baseline():
    arguments = ("design", "links.csv", "--candidates", "offers.csv", *COST, "--terminals", "a", "d")
    found = run(*arguments, "--budget", "5", "--without", "L4", "--json")
    assert found["baseline"] == pytest.approx(1 - 0.9**3)
    assert found["minutes_saved"] == pytest.approx(0.9 * 0.19 * 0.99 * 525_600)
    assert "baseline  121,151 minutes a year" in run(*arguments, "--curve")
    assert "give --services" in run(
        "design", CARRIER, "--sheet", "Candidates", "--existing", CARRIER, "--budget", "0"
    )


def test_protection_and_congestion():
    Path("ring.csv").write_text("from,to,q,km,capacity (Gbps)\na,b,0.01,5,1\nb,d,0.01,5,1\n")
    Path("new.csv").write_text(
        "from,to,q,km,capacity,cost\na,d,0.001,20,1,1\na,d,0.001,8,0.1,2\na,d,0.001,9,1,3\n"
    )
    Path("sold.csv").write_text("from,to,bandwidth (Mbps)\na,d,500\n")
    asked = ("design", "ring.csv", "--candidates", "new.csv", "--services", "sold.csv", "--sla", "99.5%")
    options = ((), ("--protection", "none"), ("--protection", "none", "--congestion"))
    assert [run(*asked, *each, "--json")["cost"] for each in options] == [1, 2, 3]
    Path("new.csv").write_text("from,to,q,km,capacity (Mbps),cost\na,d,0.001,20,1000,1\n")
    assert "Use one unit" in run(*asked, "--congestion", status=2)


def test_candidates_in_old_and_spare_ducts():
    book = openpyxl.load_workbook(CARRIER)
    book["Ducts"].append(["D-NEW", 1000, 24])
    for row, duct in enumerate(["Duct", None, "D-SEVERN", None, None, "D-NEW"], 1):
        book["Candidates"].cell(row, 7, duct)
    book.save("ducts.xlsx")
    found = run("design", "ducts.xlsx", "--json", "-o", "new.json")
    assert found["links"] == [
        ["Swansea", "Gloucester"],
        ["Newport", "Gloucester"],
        ["Liverpool", "Birmingham"],
    ]
    groups = {group.name: group for group in rc.read_network("new.json").risk_groups}
    assert (groups["D-SEVERN"].links, groups["D-NEW"].links, groups["D-NEW"].mtbf) == (
        (6, 9, 60),
        (62,),
        1000,
    )


@pytest.mark.parametrize(
    ("change", "reliability"),
    [
        ("--without L4", 0.9**3),
        ("--without #0", 0.5 * 0.81),
        ("--without L1 L4", 0),
        ("--without Bad-Ems-d", 0),
        ("--without L4 --add a,d,0.5", 1 - 0.271 / 2),
        ("--without L4 --add a d 50% --add a-d,q=0.5", 1 - 0.271 / 4),
        ("--without L4 b,Bad-Ems --add Bad-Ems-b mtbf=1d mttr=6", 0.81 * 0.8),
        ("--add offers.csv --without L2 L3", 1 - 0.01 * (1 - 0.95 * 0.99)),
        ("--sources a --without L2 --add d,a,1,one-way=yes a,d,0.5", 0.5),
        ("--q 0.5 --add a d --without L2", 0.5),
    ],
)
def test_what_if(change, reliability):
    found = run("reliability", "links.csv", "--terminals", "a", "d", *change.split(), "--json")
    assert found["reliability"] == pytest.approx(reliability)
    assert found["input"]["without"]


def test_what_if_with_a_tie():
    Path("feeder.csv").write_text(
        "from,to,mtbf,mttr,device at from\ns,a,8760,5,breaker\na,b,8760,5,disconnector\n"
    )
    feeder = ("supply", "feeder.csv", "--sources", "s", "--json")
    # After a fault on the first link, b is back in 1 h and not in 5. The tie itself never fails.
    assert run(*feeder)["saidi"] - run(*feeder, "--add", "s,b,q=0,tie=yes")["saidi"] == pytest.approx(4 / 2)


def test_what_if_between_numbered_nodes():
    found = run("reliability", "numbers.csv", "--p", "0.5", "--add", "1", "3", "1,2,1", "--json")
    assert (found["reliability"], found["input"]["links"]) == (0.75, 4)


def test_what_if_takes_a_candidate_or_the_distance():
    found = run("services", CARRIER, "--add", "Gloucester,Swansea", "--json")
    assert found["mean_unavailability"] == pytest.approx(7.895327110e-5, rel=1e-9)
    rest = run("design", CARRIER, "--add", "Swansea", "Gloucester", "--json")
    assert (rest["cost"], len(rest["candidates"])) == (1_487_700, 4)
    polska = ("topohub:sndlib/polska", "--cuts-per-km-year", "0.002", "--mttr", "12")
    found = run("reliability", *polska, "--add", "Gdansk,Krakow", "--json")
    assert "direct distance" in found["input"]["notes"][-1] + found["input"]["notes"][-2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("reliability links.csv --add a,d", "say how reliable it is"),
        ("reliability links.csv --add a,Bad-Em,0.9", "did you mean 'Bad-Ems'"),
        ("reliability links.csv --add a,d,mtfb=3", "neither an availability nor KEY=VALUE"),
        ("reliability links.csv --add a,d,0.9,duct=D", "has no risk group 'D'"),
        ("reliability links.csv --add absent.csv", "no file, no candidate and no pair"),
        ("reliability links.csv --without a,b", "Name those to leave out: 'L1', 'L4'"),
        ("reliability links.csv --without a,d", "no link leads from 'a' to 'd'"),
        ("reliability links.csv --without L5", "no link has that name"),
        ("reliability links.csv --without d", "that is a node, and no link. Its links are 'L3'"),
        ("services links.csv --add offers.csv -o offers.csv", "would be overwritten"),
        ("design links.csv --services services.csv", "has no sheet of candidates"),
        ("design links.csv --services services.csv --candidates offers.csv", "there is no column of costs"),
        ("design both.csv --services services.csv --curve", "--curve is for a design without services"),
        ("design matrix.csv --existing links.csv --services services.csv", "is a matrix, but services need"),
        ("design both.csv --sla 0.9", "lists no services"),
        ("design both.csv --budget 5 --node-q 0.1", "--node-q is for an existing network"),
    ],
)
def test_bad_input(arguments, message):
    assert message in run(*arguments.split(), status=2)
