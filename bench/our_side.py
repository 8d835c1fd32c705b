"""Our all-terminal reliability, for a fresh process that imports nothing else."""

import time

import reliacore as rc


def unreliability(links, q, threads=None):
    """Return Q and the seconds taken, from the list of links on."""
    solve = rc.reliability
    started = time.perf_counter()
    value = solve(rc.Network(links, q=q), method="exact", threads=threads).unreliability
    return value, time.perf_counter() - started
