"""Values that were computed independently of reliacore, for the tests and the benchmarks."""

import csv
import json
from pathlib import Path

FOLDER = Path(__file__).parent


def real_networks():
    """The 347 real networks of topohub, each with its all-terminal Q at q = 0.01, or None if unknown."""
    rows = csv.DictReader((FOLDER / "topohub.csv").read_text().splitlines())
    return {row["key"]: float(row["unreliability"]) if row["unreliability"] else None for row in rows}


def design_problems():
    """Five cost matrices of Kim, Lee and Gen, and twelve random ones, from 5 to 25 nodes.

    `cost` is the optimum where it is `proved`, and otherwise the best that 30 s of annealing found.
    """
    return json.loads((FOLDER / "design_problems.json").read_text())
