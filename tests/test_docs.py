"""The examples in the manual, in --help and in docstrings run, and the manual's links lead somewhere."""

import doctest
import importlib
import pkgutil
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import reliacore
from reliacore.cli import main
from reliacore.io.tables.write import write_table
from tests.io.chain_samples import DRN

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

# Stand-ins for the reader's own files. A page's csv block replaces links.csv.
TOWNS = ["Berlin", "Hamburg", "Muenchen", "Paris", "A", "B"]
RING = list(zip(TOWNS, TOWNS[1:] + TOWNS[:1], strict=True))
FILES = {
    "links.csv": "from,to,capacity,availability\n" + "".join(f"{u},{v},5,0.99\n" for u, v in RING),
    "backbone.gml": "graph [\n"
    + "".join(f'node [ id {n} label "{name}" Longitude {n} Latitude 50 ]\n' for n, name in enumerate(TOWNS))
    + "".join(f"edge [ source {n} target {n + 1} ]\n" for n in range(5))
    + "]",
    "customers.csv": "Service ID,A End,Z End,SLA\nS1,Berlin,Paris,99.9%\n",
    "feeder.csv": "name,from,to,mtbf,mttr,device at from\nL1,grid,a,9000,4,breaker\nL2,a,b,9000,4,\n",
    "costs.csv": "0,1,2\n1,0,3\n2,3,0\n",
    "offers.csv": "from,to,cost,availability\nBerlin,Paris,3,0.9\nParis,B,4,0.9\nB,Berlin,5,0.9\n",
    "pumps.csv": "unit,good,worn,failed\nfirst,0.9,0.08,0.02\nsecond,0.8,0.15,0.05\n",
    "pump.csv": "from,to,rate\nrunning,degraded,0.001\ndegraded,failed,0.002\nfailed,running,0.1\n",
    "cluster.tra": "2 2\n0 1 0.01\n1 0 2\n",
    "cluster.lab": '0="init" 1="premium"\n0: 0 1\n',
    "cluster.drn": DRN,
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def commands(text):
    """The calls of reliacore, but for those that need the reader's cluster."""
    lines = re.findall(r"^ *reliacore (.*)", text, re.M)
    return [shlex.split(line, comments=True) for line in lines if "--scheduler" not in line]


def run(arguments):
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0, f"reliacore {shlex.join(arguments)}\n{result.output}"
    return result.output


COMMANDS = {page: commands("".join(blocks(page, "sh"))) for page in PAGES}


@pytest.fixture
def own_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)
    shutil.copy(ROOT / "tests/io/inputs/carrier.xlsx", "carrier.xlsx")
    write_table("links.xlsx", ("from", "to", "availability"), [(*link, 0.99) for link in RING])


@pytest.mark.usefixtures("own_files")
@pytest.mark.parametrize("page", [page for page in PAGES if COMMANDS[page]], ids=lambda page: page.name)
def test_commands_run(page):
    for table in blocks(page, "csv"):
        Path("links.csv").write_text(table, "utf-8")
    printed = "".join(map(run, COMMANDS[page]))
    for shown in blocks(page, "text"):
        assert shown in printed


def test_the_manual_shows_some_output():
    """A text block on a page with commands is their output. Without any, that check would test nothing."""
    assert any(blocks(page, "text") for page in PAGES if COMMANDS[page])


@pytest.mark.usefixtures("own_files")
@pytest.mark.parametrize("name", main.list_commands(None))
def test_help_has_examples_that_run(name):
    examples = commands(run([name, "--help"]).partition("Examples:")[2])
    assert examples
    for arguments in examples:
        assert arguments[0] == name
        run(arguments)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    names = {"__name__": "example"}
    for number, block in enumerate(blocks(page, "python"), start=1):
        exec(compile(block, f"{page.name}, example {number}", "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", re.sub(r"(?s)```.*?```", "", page.read_text("utf-8"))
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]


def test_docstring_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    names = [module.name for module in pkgutil.walk_packages(reliacore.__path__, "reliacore.")]
    modules = [importlib.import_module(name) for name in names if not name.endswith("__")]
    with np.printoptions(precision=8):  # the default, which another test's import of WNTR may have changed
        results = [doctest.testmod(module) for module in modules]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 50
