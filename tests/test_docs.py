"""The examples in the manual, in --help and in docstrings run, and the manual's links lead somewhere.

A page's ``sh`` and ``python`` blocks run beside a copy of ``examples/``. A ``text`` block shows what the last
of them printed, and a line of ``...`` in it stands for lines left out. On a page with no commands, a ``text``
block counts as output only if it comes right after the code, so that others can hold formulas.
"""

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
README, EXAMPLES = ROOT / "README.md", ROOT / "examples"
PAGES = [README, EXAMPLES / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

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


def page_name(page):
    return page.relative_to(ROOT).as_posix()


def fences(page):
    """The prose before each fenced block, its language and its content."""
    pieces = re.split(r"(?sm)^```([^\n]*)\n(.*?)^```", page.read_text("utf-8"))
    return zip(pieces[:-1:3], pieces[1::3], pieces[2::3], strict=True)


def blocks(page, language):
    return [content for _, kind, content in fences(page) if kind == language]


def commands(text):
    """The calls of reliacore, but for those that need the reader's cluster."""
    lines = re.findall(r"^ *reliacore (.*)", text.replace("\\\n", " "), re.M)
    return [shlex.split(line, comments=True) for line in lines if "--scheduler" not in line]


def run(arguments):
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0, f"reliacore {shlex.join(arguments)}\n{result.output}"
    return result.output


COMMANDS = {page: commands("".join(blocks(page, "sh"))) for page in PAGES}


def steps(page, language):
    """Each block of code in this language, with the outputs that the page shows for it."""
    found = []
    for prose, kind, content in fences(page):
        if kind in ("sh", "python"):
            found.append((kind, content, []))
        elif kind == "text" and found and (COMMANDS[page] or not prose.strip()):
            found[-1][2].append(content)
    return [(code, outputs) for kind, code, outputs in found if kind == language]


def shows(shown, printed):
    """Whether these are whole lines of what was printed, in order."""
    lines = [r"(?:.*\n)*?" if line == "..." else re.escape(line) + r" *\n" for line in shown.splitlines()]
    return bool(re.search("^" + "".join(lines), printed, re.M))


def check_outputs(outputs, printed):
    for shown in outputs:
        assert shows(shown, printed), f"The page shows:\n{shown}\nThe code before it prints:\n{printed}"


@pytest.fixture
def clone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")  # the width of the outputs shown
    shutil.copytree(EXAMPLES, "examples")


@pytest.fixture
def own_files(clone):
    for name, text in FILES.items():
        Path(name).write_text(text)
    shutil.copy(EXAMPLES / "carrier.xlsx", "carrier.xlsx")
    write_table("links.xlsx", ("from", "to", "availability"), [(*link, 0.99) for link in RING])


@pytest.mark.usefixtures("own_files")
@pytest.mark.parametrize("page", [page for page in PAGES if COMMANDS[page]], ids=page_name)
def test_commands_run(page):
    for table in blocks(page, "csv"):
        Path("links.csv").write_text(table, "utf-8")
    for code, outputs in steps(page, "sh"):
        check_outputs(outputs, "".join(map(run, commands(code))))


def test_a_wrong_output_is_caught():
    printed = "SAIFI 1.25\nSAIDI 3.5\nCAIDI 2.8\n"
    assert shows("SAIFI 1.25\n...\nCAIDI 2.8\n", printed)
    for wrong in ("SAIFI 1.2\n", "1.25\n", "SAIFI 1.25\nCAIDI 2.8\n", "CAIDI 2.8\n...\nSAIFI 1.25\n"):
        assert not shows(wrong, printed)


@pytest.mark.parametrize("page", [README, *sorted(ROOT.glob("docs/tutorials/*.md"))], ids=page_name)
def test_every_output_that_a_newcomer_sees_is_checked(page):
    checked = [shown for kind in ("sh", "python") for _, outputs in steps(page, kind) for shown in outputs]
    assert checked
    assert len(checked) == sum(kind not in ("sh", "python") for _, kind, _ in fences(page))


def test_make_demo_runs_the_first_command_of_the_readme():
    recipe = re.search(r"^demo:.*\n((?:\t.*\n)+)", (ROOT / "Makefile").read_text(), re.M)[1]
    assert commands(recipe.replace("\t$(BIN)/", "")) == COMMANDS[README][:1]


@pytest.mark.usefixtures("own_files")
@pytest.mark.parametrize("name", main.list_commands(None))
def test_help_has_examples_that_run(name):
    examples = commands(run([name, "--help"]).partition("Examples:")[2])
    assert examples
    for arguments in examples:
        assert arguments[0] == name
        run(arguments)


@pytest.mark.usefixtures("clone")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=page_name)
def test_examples_run(page, monkeypatch, capsys):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    names = {"__name__": "example"}
    for number, (code, outputs) in enumerate(steps(page, "python"), start=1):
        exec(compile(code, f"{page.name}, example {number}", "exec"), names)
        check_outputs(outputs, capsys.readouterr().out)


@pytest.mark.parametrize("page", sorted({*PAGES, *ROOT.glob("*.md")}), ids=page_name)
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
