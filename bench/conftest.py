"""Collects each benchmark's figure beside its target, prints them after the timings, and draws the chart."""

import pytest

from bench import chart

_ROWS = pytest.StashKey[list]()
_CURVES = pytest.StashKey[chart.Curves]()


@pytest.fixture
def target(request):
    """Record a figure: ``target("K14, times faster", 61.2, at_least=50)``.

    A missed target is printed as such. Only a wrong answer fails a benchmark.
    """
    rows = request.config.stash.setdefault(_ROWS, [])

    def record(name, figure, *, at_least=None, at_most=None):
        verdict = ""
        if at_least is not None:
            verdict = f"target >= {at_least:g}: {'met' if figure >= at_least else 'MISSED'}"
        if at_most is not None:
            verdict = f"target <= {at_most:g}: {'met' if figure <= at_most else 'MISSED'}"
        rows.append((name, figure if isinstance(figure, str) else f"{figure:.4g}", verdict))

    return record


@pytest.fixture
def curve(request):
    """Record a point of the chart: ``curve(panel, "Graphillion", 144, seconds)``."""
    curves = request.config.stash.setdefault(_CURVES, {})

    def record(panel, program, size, seconds):
        curves.setdefault(panel, {}).setdefault(program, {})[size] = seconds

    return record


def pytest_terminal_summary(terminalreporter, config):
    rows = config.stash.get(_ROWS, [])
    if rows:
        terminalreporter.section("targets")
        width = max(len(name) for name, _, _ in rows)
        for name, figure, verdict in rows:
            terminalreporter.line(f"{name:<{width}}  {figure:>10}  {verdict}")
    if curves := config.stash.get(_CURVES, {}):
        path = config.rootpath / "build/time-against-size.png"
        chart.draw(curves, path)
        terminalreporter.line(f"The chart is in {path}")
