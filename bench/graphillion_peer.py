"""Graphillion's reliabilities. This module imports nothing else, so its memory is its own."""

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


def within_length(links, q, source, target, limit):
    """Return the chance that no path is short enough, and the seconds taken. A link ends with its length."""
    from graphillion import GraphSet, Universe

    started = time.perf_counter()
    Universe.set_universe([(tail, head) for tail, head, _ in links], traversal="greedy")
    paths = GraphSet.paths(source, target).cost_le({(tail, head): km for tail, head, km in links}, limit)
    works = GraphSet({}).supergraphs(paths).probability({(tail, head): 1 - q for tail, head, _ in links})
    return 1 - works, time.perf_counter() - started
