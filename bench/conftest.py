"""Collects each benchmark's figure beside its target, and prints them after the timings."""

import pytest

_ROWS = pytest.StashKey[list]()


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


def pytest_terminal_summary(terminalreporter, config):
    rows = config.stash.get(_ROWS, [])
    if rows:
        terminalreporter.section("targets")
        width = max(len(name) for name, _, _ in rows)
        for name, figure, verdict in rows:
            terminalreporter.line(f"{name:<{width}}  {figure:>10}  {verdict}")
