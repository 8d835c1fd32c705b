"""Graphillion's all-terminal reliability. This module imports nothing else, so its memory is its own."""

import time

ORDERS = ("bfs", "as-is", "greedy")


def unreliability(links, q, order):
    """Return Q and the seconds taken, from the list of links on."""
    from graphillion import GraphSet, Universe

    started = time.perf_counter()
    numbers = {}
    links = [tuple(numbers.setdefault(end, len(numbers) + 1) for end in link) for link in links]
    Universe.set_universe(links, traversal=order)
    value = 1 - GraphSet.reliability(dict.fromkeys(links, 1 - q), list(numbers.values()))
    return value, time.perf_counter() - started


def total_seconds(networks, q, order):
    return sum(unreliability(links, q, order)[1] for links in networks)
