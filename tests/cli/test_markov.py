import json

import pytest
from click.testing import CliRunner

from reliacore.cli import main
from tests.io.chain_samples import DRN, TABLE
from tests.markov.models import assert_close


@pytest.fixture
def run(tmp_path):
    def invoke(name, text, *arguments):
        (tmp_path / name).write_text(text)
        return CliRunner().invoke(main, ["markov", str(tmp_path / name), *arguments])

    return invoke


@pytest.mark.parametrize(
    ("name", "text", "arguments"),
    [
        ("a.drn", DRN, ["--up", "up"]),
        ("a.drn", DRN, ["--up", "0", "1", "--method", "iterative"]),
        ("a.csv", TABLE, ["--up", "0", "1", "--initial", "1"]),
    ],
)
def test_measures_as_json(run, name, text, arguments):
    answer = json.loads(run(name, text, *arguments, "--times", "0", "1e6", "--json").stdout)
    assert_close([answer["unavailability"], answer["mean_time_to_failure"]], [1 / 9, 1])
    assert_close([row["unavailability"] for row in answer["times"]], [0, 1 / 9])
    assert [row["reliability"] for row in answer["times"]] == [1, 0]


def test_probabilities_without_up(run):
    answer = json.loads(run("a.csv", TABLE, "--json").stdout)
    assert answer["states"] == ["0", "1", "2"]
    assert_close(answer["probabilities"], [20 / 27, 4 / 27, 3 / 27])
    assert "0.7407407407" in run("a.csv", TABLE).stdout


def test_the_papers_method_says_that_it_has_no_bound(run):
    output = run("a.drn", DRN, "--up", "up", "--times", "1", "--method", "embedded_power").stdout
    assert "does not bound its error" in output
    assert "At given times" in output


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--up", "upp"], 2, "did you mean 'up'"),
        (["--up", "0", "7"], 2, "7 is not a state"),
        (["--times", "1"], 2, "--times needs --up"),
        (["--discrete"], 2, "contradicts"),
        (["--memory-limit", "1"], 3, "memory"),
    ],
)
def test_errors(run, arguments, status, message):
    result = run("a.drn", DRN, *arguments)
    assert result.exit_code == status
    assert message in result.output
