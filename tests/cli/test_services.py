import csv
import json
from pathlib import Path

import openpyxl
import pytest
from click.testing import CliRunner

from reliacore.cli import main

CARRIER = str(Path(__file__).parents[2] / "examples/carrier.xlsx")


@pytest.fixture(autouse=True)
def tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("links.csv").write_text("from,to,MTBF,MTTR\n1,2,990,10\n2,3,9990,10\n4,5,90,10\n")
    Path("sites.csv").write_text("id,name\n1,Kiel\n2,Bonn\n3,Ulm\n4,Jena\n5,Gera\n")
    Path("services.csv").write_text("Circuit,Left,Right,Promise\nC1,2,3,99.5%\nC2,1,3,99.5%\nC3,1,5,\n")


def run(*arguments, status=0):
    result = CliRunner().invoke(main, ["services", *arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


OWN = "links.csv --services services.csv --column sla=Promise"
OWN += " --column service_from=Left --column service_to=Right"


def test_the_carriers_workbook_needs_no_options():
    text = run(CARRIER)
    assert "3 of 25: SVC-005, SVC-002 and SVC-010" in text
    assert text.partition("minutes a year\nrisk group ")[2].startswith("D-SEVERN")
    assert "node London and 39 other parts have no MTBF" in text
    assert "'Services'" not in text.partition("sheets not read")[2].partition("\n")[0]


def test_json_has_the_fields_of_the_result():
    found = json.loads(run(*OWN.split(), "--nodes", "sites.csv", "--json"))
    assert (found["names"], found["from"]) == (["C1", "C2", "C3"], ["Bonn", "Kiel", "Kiel"])
    assert found["unavailability"] == pytest.approx([0.001, 0.01099, 1])
    assert found["interval"] == [found["unavailability"]] * 2
    assert (found["meets_sla"], found["sla"]) == ([True, False, True], [0.995, 0.995, None])
    assert found["outages_per_year"][0] == pytest.approx(0.876)
    assert found["main_cause"] == ["Bonn – Ulm (link 1)", "Kiel – Bonn (link 0)", None]
    assert found["causes"][0]["name"] == "Kiel – Bonn (link 0)"


def test_all_rows_are_saved_worst_first():
    text = run(*OWN.split(), "--sla", "90%", "--top", "1", "-o", "out.csv")
    assert "never up" in text
    assert "The worst first: 1 of 3" in text
    with Path("out.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [(row["service"], row["sla"]) for row in rows] == [("C3", "0.9"), ("C2", "0.995"), ("C1", "0.995")]
    run(*OWN.split(), "-o", "out.xlsx")
    assert openpyxl.load_workbook("out.xlsx").active["A2"].value == "C2"


def test_without_services_all_pairs_are_taken():
    assert "all 10 pairs of nodes" in run("links.csv", "--directed")
    assert "all 780 pairs of nodes" in run(CARRIER, "--all-pairs", "--top", "1")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (f"{OWN} -o out.pdf", "--output must end in"),
        (f"{OWN} -o services.csv", "services.csv"),
        (f"{OWN} --all-pairs", "only one of"),
        ("links.csv --services sites.csv", "sites.csv"),
        ("links.csv --services missing.csv", "missing.csv"),
        ("links.csv --terminals 1", "No such option"),
    ],
)
def test_bad_input(arguments, message):
    assert message in run(*arguments.split(), status=2)
    assert Path("services.csv").read_text().startswith("Circuit")


def test_the_report_guards_the_same_inputs():
    Path("valves.csv").write_text("link,node\n")
    arguments = ["report", "links.csv", "--valves", "valves.csv", "--table", "valves.csv"]
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert (result.exit_code, Path("valves.csv").read_text()) == (2, "link,node\n")
    assert "would be overwritten" in result.output


def test_options_fill_what_rows_leave_empty_and_saved_routes_read_back():
    Path("ring.csv").write_text("from,to,q,km\na-1,b,0.1,100\nb,c,0.1,100\nc,a-1,0.1,500\nc,d,0.1,10\n")
    Path("own.csv").write_text("name,from,to,protection\nS1,a-1,d,\nS2,a-1,c,reroute\nS3,b,c,\n")
    text = run(
        "ring.csv", "--services", "own.csv", "--protection", "1+1", "--max-latency", "2.6ms", "-o", "o.csv"
    )
    assert "2 with 1+1, on two fixed routes; 1 rerouted" in text
    assert "1+1, within 520 km, 1 route too long" in text
    assert "node c and c – d (link 3)" in text
    rows = list(csv.DictReader(Path("o.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert rows[0]["routes"] == "a-1 > b > c > d | a-1 > c > d"
    Path("again.csv").write_text(f"from,to,route\na-1,d,{rows[0]['routes']}\n")
    found = json.loads(run("ring.csv", "--services", "again.csv", "--json"))
    assert found["unavailability"] == [pytest.approx(float(rows[0]["unavailability"]), rel=1e-14)]
    assert (found["protection"], found["routes"][0][1]) == (["routes"], ["a-1", "c", "d"])


def test_patterns_name_the_ends_of_a_quorum():
    Path("star.csv").write_text("from,to,q\n" + "".join(f"hub,tor{n},0.5\n" for n in range(3)))
    found = json.loads(run("star.csv", "--from", "hub", "tor0", "--to", "tor*", "--at-least", "2", "--json"))
    assert found["to"] == [["tor0", "tor1", "tor2"], ["tor1", "tor2"]]
    assert found["unavailability"] == [0.5, 0.875]
    assert "--to 'rot*' is not a node" in run("star.csv", "--from", "hub", "--to", "rot*", status=2)
    assert "--from and --to together" in run("star.csv", "--at-least", "2", status=2)
    fed = CliRunner().invoke(main, ["supply", "star.csv", "--sources", "tor?", "--at-least", "3", "--json"])
    assert json.loads(fed.output)["unavailability"][0] == 0.875
