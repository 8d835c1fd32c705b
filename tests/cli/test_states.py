import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from reliacore.cli import main
from tests.multistate.systems import FLOW_BRIDGE, FLOW_BRIDGE_RELIABILITY
from tests.networks import grid

BRIDGE = "bridge.csv --directed --source s"


@pytest.fixture(autouse=True)
def tables(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    levels = [f"{u},{v},{level},{p}\n" for u, v, chances in FLOW_BRIDGE for level, p in chances.items()]
    Path("bridge.csv").write_text("from,to,capacity,probability\n" + "".join(levels))
    Path("units.csv").write_text("unit,ok,worn,dead\npump,0.75,,0.25\nfan,0.375,0.5,0.125\n")
    Path("delays.csv").write_text("from,to,delay,availability\ns,t,2,0.5\ns,t,6,0.75\n")
    Path("grid.csv").write_text("from,to,0,1\n" + "".join(f"{u},{v},0.1,0.9\n" for u, v in grid(8)))


def run(arguments, status=0):
    result = CliRunner().invoke(main, ["states", *arguments.split()], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def answer(arguments):
    return json.loads(run(f"{arguments} --json"))


def test_list_of_states():
    found = answer("units.csv --coverage 70% --rule shier")
    assert found["units"] == ["pump", "fan"]
    assert found["states"] == [
        {"probability": 0.375, "modes": ["ok", "worn"]},
        {"probability": 0.28125, "modes": ["ok", "ok"]},
        {"probability": 0.125, "modes": ["dead", "worn"]},
    ]
    assert (found["coverage"], found["uncovered"], found["input"]["units"]) == (0.78125, 0.21875, 2)
    assert answer("bridge.csv")["count"] == 20


def test_a_printed_list_shows_what_differs():
    lines = [line.split() for line in run("units.csv --count 3").splitlines()]
    assert ["1", "0.375", "0.375", "pump=ok,", "fan=worn"] in lines
    assert ["3", "0.125", "0.78125", "pump=dead"] in lines


def test_a_list_written_to_a_file():
    run("units.csv --count 2 -o out.csv")
    assert Path("out.csv").read_text() == "probability,pump,fan\n0.375,ok,worn\n0.28125,ok,ok\n"


def test_flow_reliability():
    found = answer(f"{BRIDGE} --sink t --demand 3")
    assert (found["kind"], found["reliability"]) == ("exact", pytest.approx(0.611415, rel=1e-13))
    assert "0.611415" in run(f"{BRIDGE} --sink t --demand 3")


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (f"{BRIDGE} --sink t --measure flow", sum(FLOW_BRIDGE_RELIABILITY.values())),
        (f"{BRIDGE} --sink t --measure demand --demand 2", FLOW_BRIDGE_RELIABILITY[2]),
        (f"{BRIDGE} --terminals t --measure connectivity", FLOW_BRIDGE_RELIABILITY[1]),
        ("delays.csv --source s --sink t --measure delay --timeout 16", 1 + 2.25 + 2),
        ("delays.csv --measure connectivity", 0.875),
    ],
)
def test_measures(arguments, expected):
    found = answer(f"{arguments} --tolerance 0")
    assert found["lower"] == found["upper"] == pytest.approx(expected, rel=1e-13)
    assert f"{expected:.12g}" in run(f"{arguments} --tolerance 0")


def test_limits():
    assert "time limit" in run("grid.csv --source 9 --sink 54 --demand 2 --time-limit 0.05")
    assert answer("grid.csv --measure connectivity --count 10")["converged"] is False
    assert "memory" in run("grid.csv --coverage 0.99 --memory-limit 1MB", status=3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("bridge.csv --source s --sink t", "flow reliability needs --demand"),
        ("bridge.csv --measure flow --source s", "--measure flow needs --sink"),
        ("bridge.csv --tolerance 0", "--tolerance does not apply to a list of states"),
        ("bridge.csv --source s --sink T --demand 1", "did you mean 't'"),
        ("units.csv --source s --sink t --demand 1", "no column for 'from'"),
        ("delays.csv --source s --sink t --measure delay", "give a timeout"),
        ("delays.csv --source s --sink t --demand 2", "no column for 'capacity'"),
        ("absent.csv", "absent.csv"),
    ],
)
def test_bad_input(arguments, message):
    assert message in run(arguments, status=2)


def test_the_list_never_replaces_its_input():
    before = Path("units.csv").read_text()
    assert "would be overwritten" in run("units.csv -o ./units.csv", status=2)
    assert Path("units.csv").read_text() == before


def test_links_with_times_up_and_down():
    Path("timed.csv").write_text("from,to,capacity_gbps,MTBF (days),MTTR (h)\ns,t,10,1,8\ns,t,2.5,1,24\n")
    assert answer("timed.csv --source s --sink t --demand 12.5")["reliability"] == 0.75 * 0.5


def test_a_list_is_not_saved_under_the_name_of_another_format():
    assert "must end in one of .csv, .tsv, .xlsx" in run("units.csv -o states.json", status=2)


def test_the_coverage_keeps_its_nines():
    Path("pump.csv").write_text("unit,up,down\npump,0.999999999,1e-9\n")
    assert "0.999999999    pump=up" in run("pump.csv")


def test_terminals_may_be_set_apart_by_commas():
    assert answer("delays.csv --measure connectivity --terminals s,t")["lower"] == pytest.approx(0.875)
