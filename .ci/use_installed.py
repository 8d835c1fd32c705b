"""Uses an installed reliacore as a stranger would: from another folder, through its commands.

Usage: use_installed.py CHECKOUT bare|all      (whether the extras are installed)
"""

import json
import math
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import reliacore

FILES = {
    "ring.csv": "from,to,availability\nA,B,0.9\nB,C,0.9\nC,A,0.9\n",
    "services.csv": "name,from,to,sla\nS1,A,B,99%\n",
    "offers.csv": "from,to,cost,availability\nA,B,7,0.9\nA,C,3,0.9\n",
    "feeder.csv": "name,from,to,failures per year,mttr,device at from\n"
    "L1,grid,a,0.1,4,breaker\nL2,a,b,0.2,4,fuse\n",
    "pipe.inp": "[JUNCTIONS]\nJ 0 1\n[RESERVOIRS]\nR 10\n[PIPES]\nP R J 100 100 100 0 Open\n"
    "[OPTIONS]\nUnits LPS\n[END]\n",
    "line.m": "function mpc = line\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
    "mpc.bus = [\n1 3 0 0 0 0 1 1 0 20 1 1.1 0.9;\n2 1 5 0 0 0 1 1 0 20 1 1.1 0.9;\n];\n"
    "mpc.gen = [\n1 5 0 9 -9 1 100 1 9 0;\n];\nmpc.branch = [\n1 2 0.1 0.1 0 0 0 0 0 0 1 -360 360;\n];\n",
}
PAIR = 0.1 * (1 - 0.9**2)  # A and B are apart when their link fails, and so does the way round


def run(*arguments):
    command = shutil.which("reliacore", path=sysconfig.get_path("scripts"))
    return subprocess.run([command, *map(str, arguments)], cwd=folder, capture_output=True, encoding="utf-8")


def answer(*arguments):
    done = run(*arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def check_files():
    source, installed = checkout / "reliacore", Path(reliacore.__file__).parent
    patterns = ("*.pyi", "*.pxd", "py.typed", "*.html", "*.css", "*.js")
    wanted = [path.relative_to(source) for pattern in patterns for path in source.rglob(pattern)]
    missing = [path for path in wanted if not (installed / path).exists()]
    assert installed != source
    assert not missing, missing


def check_plain_tables():
    assert math.isclose(answer("reliability", "ring.csv")["unreliability"], 0.028)
    services = ("ring.csv", "--services", "services.csv")
    assert math.isclose(answer("services", *services)["mean_unavailability"], PAIR)
    assert math.isclose(answer("supply", "ring.csv", "--sources", "A")["mean_unavailability"], PAIR)
    assert math.isclose(answer("supply", "feeder.csv", "--sources", "grid")["saifi"], (0.1 + 0.3) / 2)
    assert answer("design", *services, "--candidates", "offers.csv")["cost"] == 7
    answer("report", *services, "-o", "page.html")
    assert "S1" in (folder / "page.html").read_text("utf-8")


def check_extras(installed):
    """Each gives its answer, or says which extra to install."""
    examples = checkout / "examples"
    for extra, arguments, key, right in (
        (
            "topohub",
            ["reliability", "topohub:sndlib/germany50", "--q", 0.01],
            "unreliability",
            1.1244618340e-3,
        ),
        ("xlsx", ["services", examples / "carrier.xlsx"], "mean_unavailability", 1.2527986321e-4),
        ("xlsx", ["design", examples / "carrier.xlsx"], "cost", 2_891_700),
        ("water", ["supply", "pipe.inp", "--q", 0.1], "mean_unavailability", 0.1),
        ("power", ["supply", "line.m", "--q", 0.1], "mean_unavailability", 0.1),
    ):
        if installed:
            assert math.isclose(answer(*arguments)[key], right, rel_tol=1e-6), arguments
        else:
            done = run(*arguments)
            assert done.returncode
            assert f"[{extra}]" in done.stderr, done.stderr
            assert "Traceback" not in done.stderr, done.stderr


if __name__ == "__main__":
    checkout, extras = Path(sys.argv[1]).resolve(), sys.argv[2]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, text in FILES.items():
            (folder / file).write_text(text)
        check_files()
        check_plain_tables()
        check_extras(extras == "all")
