import json
import math
import os
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import reliacore as rc
from reliacore.cli import main, options
from tests.clusters import local_client
from tests.networks import complete, grid

ROOT = Path(__file__).resolve().parents[2]
RING = "from,to,mtbf,mttr\nA,B,9,1\nB,C,9,1\nC,A,9,1\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run the command on a file that holds the given text."""
    monkeypatch.chdir(tmp_path)

    def invoke(text, *arguments):
        Path("links.csv").write_text(text, encoding="utf-8")
        return CliRunner().invoke(main, ["reliability", "links.csv", *arguments], catch_exceptions=False)

    return invoke


def answer(result):
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout, parse_constant=pytest.fail)


def edge_list(pairs):
    return "".join(f"{tail} {head}\n" for tail, head in pairs)


def test_the_demo_from_a_shell():
    pytest.importorskip("topohub")
    command = [sys.executable, "-m", "reliacore", "reliability", "topohub:sndlib/germany50", "--p", "0.999"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    fields = {line[:15].strip(): line[15:].strip() for line in done.stdout.splitlines()}
    exact = rc.reliability(rc.read_network("topohub:sndlib/germany50", q=0.001)).unreliability
    assert float(fields["unreliability"]) == pytest.approx(exact, rel=1e-14, abs=0)
    assert (fields["availability"], fields["accuracy"], fields["links"]) == (
        "99.9989% (4.95 nines)",
        "exact",
        "88",
    )
    assert done.stderr == ""


def test_json_holds_the_result_the_outages_and_the_reading(run):
    found = answer(run(RING, "--json"))
    assert found["unreliability"] == pytest.approx(3 * 0.1**2 * 0.9 + 0.1**3)
    assert found["downtime_minutes_per_year"] == pytest.approx(0.028 * 525_600)
    # Each link fails once in 10 hours, and matters while exactly one other is down.
    assert found["outages_per_year"] == pytest.approx(3 * 876 * 0.18)
    assert (found["kind"], found["input"]["links"], found["input"]["columns"]["mttr"]) == (
        "exact",
        3,
        "mttr",
    )
    assert "473 times a year" in run(RING).output


def test_json_stays_strict_when_nothing_can_fail(run):
    assert answer(run(RING, "--p", "1", "--json"))["nines"] is None


@pytest.mark.parametrize(
    ("arguments", "unreliability"),
    [
        (["--terminals", "A", "B"], 0.1 * 0.19),
        (["--terminals=A", "--terminals", "B"], 0.1 * 0.19),
        (["--terminals", "A,B"], 0.1 * 0.19),
        (["--directed", "--sources", "A", "--terminals", "C"], 0.19),
        (["--p", "0.999999999999", "--terminals", "A", "B"], 2e-24),
        (["--q", "10%"], 0.028),
        (["--mtbf", "1day", "--mttr", "160min"], 0.028),
        (["--p", "1", "--node-q", "0.5"], 0.875),
        (["--method", "factoring"], 0.028),
        (
            ["--method", "backtracking", "--time-limit", "1min", "--memory-limit", "1GB", "--threads", "1"],
            0.028,
        ),
    ],
)
def test_options(run, arguments, unreliability):
    assert answer(run(RING, *arguments, "--json"))["unreliability"] == pytest.approx(
        unreliability, rel=1e-9, abs=0
    )


def test_numbers_in_a_file_can_be_typed_as_terminals(run):
    text = '{"edges": [{"source": -1, "target": 2}, {"source": 2, "target": 3}]}'
    found = answer(run(text, "--q", "0.5", "--terminals", "-1", "2", "--json"))
    assert (found["terminals"], found["unreliability"]) == ([-1, 2], 0.5)


def test_estimates_and_bounds(run):
    text, exact = edge_list(complete(6)), rc.reliability(rc.Network(complete(6), q=0.5)).unreliability
    sampled = [
        "--q",
        "0.5",
        "--method",
        "estimate",
        "--estimator",
        "crude",
        "--trials",
        "1e4",
        "--seed",
        "5",
        "--json",
    ]
    found = answer(run(text, *sampled))
    assert (found["kind"], found["trials"], found["seed"]) == ("estimate", 10_000, 5)
    assert abs(found["unreliability"] - exact) < 4 * found["std_error"]
    low, high = answer(run(text, "--q", "0.5", "--method", "bounds", "--rel-error", "1%", "--json"))[
        "interval"
    ]
    assert low * (1 - 1e-12) <= exact <= high * (1 + 1e-12)


def test_an_estimate_that_met_no_failure_shows_how_little_it_knows(run):
    crude = ["--q", "1e-9", "--method", "estimate", "--estimator", "crude", "--trials", "1000", "--seed", "1"]
    assert "95% interval: 0 to 1,939 minutes" in run(RING, *crude).output  # 3.69 / 1000 of a year


def test_one_terminal(run):
    assert "works while    A itself works" in run(RING, "--terminals", "A").output


def test_a_scheduler_runs_the_trials_and_changes_no_digit(run):
    sampled = [
        "--q",
        "0.5",
        "--method",
        "estimate",
        "--estimator",
        "crude",
        "--trials",
        "1e6",
        "--seed",
        "5",
        "--json",
    ]
    text = edge_list(complete(6))
    with local_client(workers=1, processes=False) as client:
        spread = answer(run(text, *sampled, "--scheduler", client.scheduler.address))
        assert client.cluster.scheduler.n_tasks > 0
    assert spread["unreliability"] == answer(run(text, *sampled))["unreliability"]


def test_a_scheduler_that_cannot_be_reached(run, monkeypatch):
    def refuse(*arguments, **keywords):
        raise OSError("Timed out")

    monkeypatch.setattr(pytest.importorskip("distributed"), "Client", refuse)
    result = run(RING, "--scheduler", "somewhere")
    assert (result.exit_code, result.output) == (
        2,
        "Error: cannot reach a Dask scheduler at 'somewhere': Timed out\n",
    )


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("from,to,p\nA,B,99.9\n", [], "links.csv, line 2"),
        (RING, ["--terminals", "A", "b"], "did you mean 'B'"),
        (RING, ["--p", "99.9"], "write 99.9%"),
        (RING, ["--p", "nan"], "not a number"),
        (RING, ["--p", "uptime"], "no column 'uptime'"),
        (RING, ["--mttr", "3 furlongs"], "unknown unit"),
        (RING, ["--column", "from"], "not ROLE=NAME"),
        (RING, ["--directed"], "needs sources"),
        (RING, ["--trials", "10"], "--trials needs --method estimate"),
        (RING, ["--threads", "1.5"], "whole number"),
        (RING, ["--time-limit", "0"], "above 0"),
        (RING, ["--method", "estimate", "--estimator", "crud"], "did you mean 'crude'"),
    ],
)
def test_bad_input_ends_with_status_2(run, text, arguments, message):
    result = run(text, *arguments)
    assert result.exit_code == 2
    assert message in result.output


def test_a_limit_ends_with_status_3(run):
    result = run(edge_list(grid(30)), "--p", "0.9", "--method", "exact", "--memory-limit", "1MB")
    assert (result.exit_code, result.output[:6]) == (3, "Error:")


def test_an_interrupt_ends_with_status_130(run, monkeypatch):
    def interrupt(*arguments, **keywords):
        raise KeyboardInterrupt

    monkeypatch.setattr(rc, "reliability", interrupt)
    assert run(RING).exit_code == 130


@pytest.mark.parametrize(
    ("module", "file"), [("topohub", "topohub:sndlib/polska"), ("distributed", "links.csv")]
)
def test_a_missing_extra_gives_the_install_command(run, monkeypatch, module, file):
    run(RING)
    monkeypatch.setitem(sys.modules, module, None)
    result = CliRunner().invoke(main, ["reliability", file, "--p", "0.9", "--scheduler", "somewhere"])
    assert result.exit_code == 2
    assert f"pip install {module}" in result.output


def test_names_cannot_steer_the_terminal(run):
    name = "\x1b]0;title\x07[red]x"
    for terminal, status in ((name, 0), (name + "y", 2)):
        result = run(f"from,to,p,\x1b[2J\n{name},B,0.9,1\n", "--terminals", terminal, "B")
        assert result.exit_code == status
        assert r"\x1b]0;title\x07[red]x" in result.output
        assert not {"\x1b", "\x07"} & set(result.output)


def test_a_terminal_that_cannot_show_a_name(tmp_path):
    (tmp_path / "links.csv").write_text("from,to,p,서울\nA,B,0.9,1\n", encoding="utf-8")
    command = [sys.executable, "-m", "reliacore", "reliability", tmp_path / "links.csv"]
    output = subprocess.check_output(command, cwd=ROOT, env={**os.environ, "PYTHONIOENCODING": "cp1252"})
    assert rb"\uc11c\uc6b8" in output


@pytest.mark.parametrize("watched", [True, False])
def test_progress_is_shown_only_on_a_terminal(run, monkeypatch, watched):
    asked, solve = [], rc.reliability
    monkeypatch.setattr(options, "on_terminal", lambda: watched)
    monkeypatch.setattr(
        rc, "reliability", lambda *given, **more: asked.append(more["progress"]) or solve(*given)
    )
    run(RING)
    assert asked == [watched]


def test_an_answer_from_bounds_says_how_many_digits_are_guaranteed(run):
    text = run(edge_list(complete(70)), "--q", "0.1").output
    digits = int(text.partition("\nguaranteed")[2].split()[0])
    low, high = answer(run(edge_list(complete(70)), "--q", "0.1", "--json"))["interval"]
    assert low <= 70 * 0.1**69 <= high
    assert 6 <= digits <= -math.log10((high - low) / low) < digits + 1
