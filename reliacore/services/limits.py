"""The largest questions that are taken on. A larger one is refused before any work is done on it."""

import math

from reliacore._core.arguments import SizeLimit

# Each is an object of its own: a million take about a gigabyte, and half a minute to check.
MOST_SERVICES = SizeLimit(1_000_000, "services", "Ask about them in several lots")
# All pairs are rows of arrays, at 250 bytes each. This is 5 GB, and the pairs of 6,325 nodes.
MOST_PAIRS = SizeLimit(
    20_000_000, "pairs of nodes", "List the services that matter, or ask for the supply from some sources"
)
# A target can need a route of its own, and each pass holds a flag for it.
MOST_TARGETS = SizeLimit(100_000, "targets", "For a row for each node, ask for the supply from its source")
# A pattern such as * at both ends of one row of a file stands for the square of the number of nodes.
MOST_TARGETS_IN_ALL = SizeLimit(10_000_000, "targets of all rows together", "Ask about fewer at a time")
# Every state of a service's decision diagram has a bit for each, and every step looks at all of them.
MOST_ROUTES = SizeLimit(1_000, "routes", "For any path, leave the routes out")


def pair_count(node_count: int, *, as_services: bool) -> int:
    """The number of all pairs. With congestion and in an upgrade, each is a service of its own."""
    count = math.comb(node_count, 2)
    limit = MOST_PAIRS._replace(most=MOST_SERVICES.most) if as_services else MOST_PAIRS
    limit.check(count, f"a network of {node_count:,} nodes")
    return count
