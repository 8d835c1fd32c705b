"""Words that mean something only to those who know the code must not reach a user."""

import ast
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

import reliacore as rc
from reliacore.cli import main
from tests.networks import complete, grid
from tests.test_docs import FILES

PACKAGE = Path(rc.__file__).parent
JARGON = re.compile(
    r"\b(frontier|tilting|strat(um|a)|resolvent|uniformisation|the engine|"
    r"reductions|boxes|pilot|kernel|splitting)\b"
    r"|\b(of|on) [QR]\b",
    re.IGNORECASE,
)
SLIPS = re.compile(
    r"^(kind|method) +exact|(?<![\d.,])([\d.,e%-]+) to \2(?![\d.,e%-])|\b0\.0\d+ (times )?a year|method=\"",
    re.MULTILINE,
)


def sentences(path):
    """The texts in a source file that have several words, but for its docstrings and comments."""
    source = path.read_text("utf-8")
    if path.suffix != ".py":
        texts = re.findall(r'"([^"\n]*)"', re.sub(r'(?s)""".*?"""|#[^\n]*', "", source))
    else:
        nodes = list(ast.walk(ast.parse(source)))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        texts = [node.value for node in nodes if isinstance(node, ast.Constant) and node not in docstrings]
    return [text for text in texts if isinstance(text, str) and " " in text.strip()]


def test_no_message_holds_jargon():
    paths = [path for path in PACKAGE.rglob("*.p[yx]*") if path.suffix in (".py", ".pyx", ".pxi")]
    texts = [(path.name, text) for path in paths for text in sentences(path)]
    assert len(texts) > 1000
    assert [found for found in texts if JARGON.search(found[1])] == []


@pytest.mark.parametrize(
    "text",
    [
        "needs a frontier of 24 nodes",
        "cuts + tilting",
        "kind     exact",
        "interval 160 to 160 minutes",
        "0.00125 a year",
    ],
)
def test_the_checks_can_fail(text):
    assert JARGON.search(text) or SLIPS.search(text)


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("reliability rare.csv", "once in 800 years"),
        ("reliability rare.csv --method estimate", "once in 800 years"),
        ("reliability grid.csv --q 0.2 --method estimate --rel-error 0.2", "estimated by simulation"),
        ("reliability dense.csv --q 0.3 --method bounds --rel-error 0.5", "guaranteed bounds"),
        ("reliability dense.csv --q 0.3 --method exact --time-limit 70", "so densely meshed"),
        ("reliability grid.csv --q 0.3 --method exact --memory-limit 1MB", "limit of 1 MB|memory allowed"),
        ("supply rare.csv --sources a", "once in 800 years"),
        ("supply feeder.csv --sources grid", "SAIFI"),
        ("services rare.csv", "once in 800 years"),
        ("markov pump.csv --down failed --times 1y --time-unit h", r"per hour \(5.8 times a year\)"),
        ("states links.csv --source A --sink B --demand 4", "exact"),
        ("states links.csv --source A --sink B --measure flow", "expected value"),
        ("design offers.csv --min-reliability 0.9", "proved"),
    ],
)
def test_commands_speak_plainly(tmp_path, monkeypatch, command, expected):
    monkeypatch.chdir(tmp_path)
    files = FILES | {"rare.csv": "from,to,failures per year,mttr\na,b,0.00125,4\n"}
    for name, links in {"dense.csv": complete(30), "grid.csv": grid(12)}.items():
        files[name] = "from,to\n" + "".join(f'"{tail}","{head}"\n' for tail, head in links)
    for name, text in files.items():
        Path(name).write_text(text)
    output = CliRunner().invoke(main, command.split(), catch_exceptions=False).output
    assert re.search(expected, output), output
    assert not JARGON.search(output), output
    assert not SLIPS.search(output), output
