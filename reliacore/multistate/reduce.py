"""Exact reductions of a network of integer capacity levels, for one demand."""

from reliacore._core.budget import Budget
from reliacore._core.pacing import paced
from reliacore.multistate.links import LevelLink, LevelNetwork

Levels = dict[int, float]  # capacity to probability
_Link = tuple[int, int, Levels, bool]  # its tail, head and levels, and whether it leads one way

_MOST_PAIRS = 1 << 16  # of levels. It keeps the merging of two parallel links to some milliseconds.


def reduced(network: LevelNetwork, demand: int, budget: Budget) -> LevelNetwork:
    """Drop useless links and levels, and merge links in series and in parallel, while time remains.

    The result has rising levels of at most `demand`, with probabilities above 0 that sum to 1.
    When time ends, a small network is returned as far as it is reduced. A large one raises `LimitError`,
    since loading it into the kernel would overrun the limit.
    """
    reduction = _Reduction(network, demand)
    for tail, head, capacities, chances, one_way in paced(network.links, budget):
        levels: Levels = {}
        total = sum(chances)
        for capacity, chance in zip(capacities, chances, strict=True):
            _add(levels, min(capacity, demand), chance / total)
        reduction.insert(tail, head, levels, one_way or network.directed, merge=not budget.out_of_time())
    unchecked = list(range(network.node_count))
    while unchecked and not budget.out_of_time():
        node = unchecked.pop()
        if node not in (network.source, network.sink):
            unchecked += reduction.bypass(node)
    links = [
        LevelLink(tail, head, sorted(levels), [levels[capacity] for capacity in sorted(levels)], one_way)
        for tail, head, levels, one_way in paced(reduction.links.values(), budget)
    ]
    return network._replace(links=links)


class _Reduction:
    """The links that remain, numbered in the order of their insertion."""

    def __init__(self, network: LevelNetwork, demand: int) -> None:
        self.network = network
        self.demand = demand
        self.links: dict[int, _Link] = {}
        self.at_node: list[set[int]] = [set() for _ in range(network.node_count)]
        self.latest_between: dict[tuple[int, int, bool], int] = {}
        self.inserted = 0

    def insert(self, tail: int, head: int, levels: Levels, one_way: bool, merge: bool = True) -> None:
        if not one_way:
            tail, head = sorted((tail, head))
        elif head == self.network.source or tail == self.network.sink:
            return
        if tail == head or not any(levels):
            return
        parallel = self.latest_between.get((tail, head, one_way), -1)
        if merge and parallel in self.links and len(self.links[parallel][2]) * len(levels) <= _MOST_PAIRS:
            levels = _in_parallel(self.remove(parallel)[2], levels, self.demand)
        self.inserted += 1
        self.links[self.inserted] = tail, head, levels, one_way
        self.latest_between[tail, head, one_way] = self.inserted
        self.at_node[tail].add(self.inserted)
        self.at_node[head].add(self.inserted)

    def remove(self, link: int) -> _Link:
        for end in self.links[link][:2]:
            self.at_node[end].remove(link)
        return self.links.pop(link)

    def bypass(self, node: int) -> list[int]:
        """Remove an inner node with at most two links, and return its former neighbours."""
        if len(self.at_node[node]) > 2:
            return []
        links = [self.remove(link) for link in sorted(self.at_node[node])]
        # An arc in comes first, and an arc out last.
        links.sort(key=lambda link: link[3] * (1 if link[0] == node else -1))
        neighbours = [tail ^ head ^ node for tail, head, _, _ in links]
        if len(links) == 2:
            (_, into, first, first_one_way), (out_of, _, second, second_one_way) = links
            if (into == node or not first_one_way) and (out_of == node or not second_one_way):
                one_way = first_one_way or second_one_way
                self.insert(neighbours[0], neighbours[1], _in_series(first, second), one_way)
        return neighbours


def _add(levels: Levels, capacity: int, chance: float) -> None:
    if chance:
        levels[capacity] = levels.get(capacity, 0.0) + chance


def _in_parallel(first: Levels, second: Levels, demand: int) -> Levels:
    levels: Levels = {}
    for capacity, chance in first.items():
        for other_capacity, other_chance in second.items():
            _add(levels, min(capacity + other_capacity, demand), chance * other_chance)
    return levels


def _in_series(first: Levels, second: Levels) -> Levels:
    levels: Levels = {}
    first_above = second_above = 0.0
    for capacity in sorted({*first, *second}, reverse=True):
        first_here, second_here = first.get(capacity, 0.0), second.get(capacity, 0.0)
        _add(levels, capacity, first_here * (second_here + second_above) + first_above * second_here)
        first_above += first_here
        second_above += second_here
    return levels
