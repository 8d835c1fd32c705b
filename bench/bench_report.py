"""``reliacore report`` from the shell, for a workbook, a backbone and a city's water network."""

import json
import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path

import pytest

import reliacore as rc
from tests.reference import real_networks

WORKBOOK = Path(__file__).parents[1] / "examples/carrier.xlsx"


def report(benchmark, folder, *arguments):
    command = [
        sys.executable,
        "-m",
        "reliacore",
        "report",
        *arguments,
        "--json",
        "-o",
        folder / "report.html",
    ]
    found = json.loads(benchmark.pedantic(subprocess.check_output, [command], rounds=3))
    assert set(found["incomplete"]) <= {"outages"}  # the workbook's sites have no times
    return found


def test_the_workbook_with_its_cure(benchmark, target, tmp_path):
    found = report(benchmark, tmp_path, WORKBOOK)
    assert found["services"]["mean_unavailability"] == pytest.approx(1.2527986321e-4)
    assert found["cure"]["cost"] == 2_891_700
    target("report for the workbook, from the shell: seconds", benchmark.stats["min"], at_most=10)


def test_a_backbone(benchmark, target, tmp_path):
    key = "backbone/europe_nosc"
    found = report(benchmark, tmp_path, f"topohub:{key}", "--q", "0.01")
    assert found["unreliability"] == pytest.approx(real_networks()[key], rel=1e-9)
    assert not found["incomplete"]
    target(f"report for {key}, from the shell: seconds", benchmark.stats["min"], at_most=10)


@pytest.mark.filterwarnings("ignore::reliacore.InputWarning")
def test_net6(benchmark, target, tmp_path):
    """The worst node is checked by the exact engine, alone."""
    path = distribution("wntr").locate_file("wntr/library/networks/Net6.inp")
    supply = report(benchmark, tmp_path, path, "--cuts-per-km-year", "0.2", "--mttr", "8")["supply"]
    hours, node = max(zip(supply["hours_per_year"], supply["nodes"], strict=True))
    net = rc.read_network(path, cuts_per_km_year=0.2, mttr=8)
    alone = rc.reliability(net, [node], sources=net.sources, time_limit=30)
    assert hours == pytest.approx(8760 * alone.unreliability, rel=0.02)
    target("report for Net6, from the shell: seconds", benchmark.stats["min"], at_most=10)
