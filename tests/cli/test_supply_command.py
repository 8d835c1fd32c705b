import csv
import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from reliacore.cli import main

FEEDER = """name,from,to,failures per year,repair time (h),device at from,normally open
L1,grid,a,0.1,4,breaker,no
L2,a,b,0.2,4,disconnector,no
L3,b,c,0.3,4,disconnector,no
L4,b,d,0.4,4,fuse,no
L5,c,spare,0,4,,yes
"""
NODES = "node,customers,load (MW),source\ngrid,,,yes\nspare,,,yes\na,1,,\nb,2,,\nc,3,10,\nd,4,,\n"
PIPES = "from,to,failures per year,mttr\ngrid,a,1,2\na,b,1,2\nb,c,1,2\nc,d,1,2\nd,spare,1,2\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, links=FEEDER, nodes=NODES, status=0):
        Path("links.csv").write_text(links, encoding="utf-8")
        Path("nodes.csv").write_text(nodes, encoding="utf-8")
        words = ["supply", "links.csv", "--nodes", "nodes.csv", *arguments]
        result = CliRunner().invoke(main, words, catch_exceptions=False)
        assert result.exit_code == status, result.output
        is_json = "--json" in arguments and not status
        return json.loads(result.stdout, parse_constant=pytest.fail) if is_json else result.output

    return invoke


def first_row(text, title):
    return text.partition(title)[2].splitlines()[2].split()


def test_the_worst_come_first(run):
    text = run()
    assert text.startswith(
        "SAIFI         0.76 interruptions a year (once in 1.32 years)\nSAIDI         1.9 hours "
    )
    assert "one at a time" in text
    assert first_row(text, "out longest") == ["d", "4", "once", "a", "year", "2.8"]
    assert " ".join(first_row(text, "cost most")) == "b – d (L4) once in 2.5 years 4 0.64 33.7%"
    assert first_row(text, "would save most") == ["a", "–", "b", "(L2)", "b", "0.36"]


def test_json_has_the_names_of_the_result(run):
    found = run("--json", "--fault", "b,a", "--add-switches", "2", "--top", "1")
    indices = [found[name] for name in ("saifi", "saidi", "caidi", "asai", "energy_not_supplied")]
    assert indices == pytest.approx([0.76, 1.9, 2.5, 1 - 1.9 / 8760, 15])
    assert found["hours_per_year"][found["nodes"].index("d")] == pytest.approx(2.8)
    assert found["customer_hours"] == pytest.approx([1.3, 5.6, 5.7, 6.4, 0])
    assert sorted(found["fault"]["stay_out"]) == ["b", "d"]
    assert [(place["link"], place["node"]) for place in found["places"]] == [(1, "b")]
    assert found["plan"]["optimal"]
    assert found["plan"]["after"]["saidi"] == pytest.approx(1.27)
    assert run("--json", "--switching-time", "0min")["saifi"] == pytest.approx(0.38)


def test_one_fault_and_a_plan(run):
    text = run("--fault-node", "b", "--add-switches", "9")
    assert "out until the repair  6 customers at 2 nodes: d, b\n" in text
    assert "another would save nothing" in text
    assert "the best choice  proved" in text


@pytest.mark.parametrize("command", ["supply", "report"])
def test_a_models_unit_is_named_only_for_its_own_loads(command, tmp_path, monkeypatch):
    pytest.importorskip("wntr")
    monkeypatch.chdir(tmp_path)
    Path("loads.csv").write_text("node,load (L/s)\nEstate,12\n")
    town = Path(__file__).parents[2] / "examples/town"
    words = [command, f"{town}.inp", "--valves", f"{town}-valves.csv", "--mtbf", "1y", "--mttr", "8"]
    assert " m³ a year" in CliRunner().invoke(main, words).output
    replaced = CliRunner().invoke(main, [*words, "--nodes", "loads.csv"]).output
    assert " m³ a year" not in replaced
    assert "× hours" in replaced


def test_all_rows_are_saved(run):
    run("-o", "out.csv", "--fault-table", "faults.csv", "--top", "1")
    nodes, faults = (
        list(csv.DictReader(Path(name).read_text().splitlines())) for name in ("out.csv", "faults.csv")
    )
    assert [row["node"] for row in nodes[:4]] == ["d", "c", "b", "a"]
    assert (len(nodes), float(nodes[1]["energy_not_supplied"])) == (6, pytest.approx(15))
    assert [row["name"] for row in faults] == ["L4", "L3", "L2", "L1", "L5"]
    run("-o", "out.xlsx")
    sheet = pytest.importorskip("openpyxl").load_workbook("out.xlsx").active
    assert [cell.value for cell in sheet[2]] == ["d", 4, pytest.approx(1), pytest.approx(2.8), 0]


def test_valves_take_no_time_to_shut(run):
    Path("valves.csv").write_text("from,to,node\nb,c,b\n")
    found = run("--valves", "valves.csv", "--json", links=PIPES)
    assert (found["switching_time"], found["saifi"]) == (0, pytest.approx((2 * 3 + 3 * 7) / 10))
    text = run("--valves", "valves.csv", "--fault", "1", links=PIPES)
    assert "valve at b on b – c (link 2)" in text
    assert "grid: no device parts it from the fault" in text


def test_overlapping_faults_without_devices_or_on_request(run):
    found = run("--json", links=PIPES)
    q = 2 / 8762
    assert "saifi" not in found
    assert found["unavailability"][found["names"].index("a")] == pytest.approx(q * (1 - (1 - q) ** 4))
    assert "left out" in run("--overlapping", "--sla", "99.9%")
    assert "Add the breakers" in run("--switching-time", "1", links=PIPES)


def test_customers_with_no_supply_are_named(run):
    text = run(links=FEEDER.replace("fuse,no", "fuse,yes"))
    assert "no source reaches the customers or load of node 'd'" in text


@pytest.mark.parametrize(
    ("arguments", "files", "message"),
    [
        ([], {"nodes": "node,customers\na,1\n"}, "say with --sources"),
        (["--overlapping", "--fault", "L1"], {}, "drop --overlapping"),
        (["--sla", "99%"], {}, "add --overlapping"),
        (["--fault", "L22"], {}, "did you mean 'L2'"),
        (["--fault", "a,c"], {}, "no link joins"),
        (["--fault", "a,b"], {"links": FEEDER + "L6,b,a,1,1,,no\n"}, "(L2) or b – a (L6)"),
        (["--fault", "L1", "--fault-node", "a"], {}, "give one of"),
        (["--fault-group", "duct"], {}, "no risk group is named 'duct'"),
        (["--fault-table", "links.csv"], {}, "would be overwritten"),
        (["--fault-table", "x.csv", "-o", "x.csv"], {}, "would be overwritten"),
        (["--fault-table", "x.pdf"], {}, "must end in"),
        (["--terminals", "a"], {}, "No such option"),
        (["--q", "0.01"], {}, "need times"),
        ([], {"links": FEEDER.replace("fuse", "gizmo")}, "gizmo"),
    ],
)
def test_bad_input(run, arguments, files, message):
    assert message in run(*arguments, **files, status=2)
