"""Example systems, and plain Python twins of the multi-state kernels. The benchmarks use them too."""

import heapq
import itertools
import math
import random
from fractions import Fraction

RULES = ["gaebler_chen", "shier", "algebraic"]

OH_FIRST = [[0.65, 0.2, 0.1, 0.05], [0.75, 0.15, 0.07, 0.03], [0.8, 0.1, 0.07, 0.03]]
OH_SECOND = [
    [0.7, 0.2, 0.05, 0.05],
    [0.65, 0.2, 0.1, 0.05],
    [0.75, 0.2, 0.03, 0.02],
    [0.85, 0.08, 0.04, 0.03],
    [0.8, 0.1, 0.07, 0.03],
]

FLOW_BRIDGE = [
    ("s", "a", {0: 0.05, 1: 0.1, 2: 0.25, 3: 0.6}),
    ("a", "t", {0: 0.1, 1: 0.3, 2: 0.6}),
    ("a", "b", {0: 0.1, 1: 0.9}),
    ("b", "a", {0: 0.1, 1: 0.9}),
    ("s", "b", {0: 0.1, 1: 0.9}),
    ("b", "t", {0: 0.05, 1: 0.25, 2: 0.7}),
]
FLOW_BRIDGE_RELIABILITY = {1: 0.98892, 2: 0.8830725, 3: 0.611415, 4: 0.20412}


def normalised(weights):
    total = sum(weights)
    return [weight / total for weight in weights]


def reliable_units(count, seed=0):
    """Units of four modes, the first of which has a probability of 0.8 to 0.99."""
    rng = random.Random(seed)
    rows = []
    for _ in range(count):
        first = rng.uniform(0.8, 0.99)
        shares = sorted(normalised([rng.random() for _ in range(3)]), reverse=True)
        rows.append([first, *((1 - first) * share for share in shares)])
    return rows


def random_row(rng, modes):
    """Mixes ordinary probabilities with ties, zeros and very rare modes."""
    weights = [rng.choice([rng.random(), rng.random(), rng.random(), 1, 2, 0, 1e-12]) for _ in range(modes)]
    return normalised(weights if any(weights) else [1] * modes)


def random_units(seed):
    rng = random.Random(seed)
    return [random_row(rng, rng.choice([1, 2, 2, 3, 3, 4])) for _ in range(rng.randint(1, 7))]


def all_states(rows):
    """Map every state that can occur to its exact probability."""
    exact = [normalised([Fraction(chance) for chance in row]) for row in rows]
    states = {(): Fraction(1)}
    for row in exact:
        states = {
            (*state, mode): so_far * chance
            for state, so_far in states.items()
            for mode, chance in enumerate(row)
            if chance
        }
    return states


def heapq_probabilities(rows, count):
    """The leading probabilities by Gaebler and Chen's rule, on tuples and heapq."""
    rows = sorted((sorted(row, reverse=True) for row in rows), key=lambda row: -row[1] / row[0])
    top = math.prod(row[0] for row in rows)
    found = [top]
    heap = [(-top * rows[0][1] / rows[0][0], 0, (1,) + (0,) * (len(rows) - 1))]
    while heap and len(found) < count:
        key, last, state = heapq.heappop(heap)
        found.append(-key)
        row, mode = rows[last], state[last]
        if mode + 1 < len(row):
            raised = (*state[:last], mode + 1, *state[last + 1 :])
            heapq.heappush(heap, (key * row[mode + 1] / row[mode], last, raised))
        if last + 1 < len(rows):
            key *= rows[last + 1][1] / rows[last + 1][0]
            heapq.heappush(heap, (key, last + 1, (*state[: last + 1], 1, *state[last + 2 :])))
            if mode == 1:
                shifted = (*state[:last], 0, 1, *state[last + 2 :])
                heapq.heappush(heap, (key * row[0] / row[1], last + 1, shifted))
    return found


def random_links(seed, levels, most_links=8):
    """Return (links, directed) on nodes 0 to n - 1, which include the source 0 and the sink 1."""
    rng = random.Random(seed)
    nodes = range(rng.randint(2, 5))
    pairs = list(itertools.combinations(nodes, 2))
    pairs = rng.sample(pairs, min(len(pairs), most_links - 2))
    pairs += [(0, rng.choice(nodes)), (rng.choice(nodes), 1)]
    links = []
    for pair in pairs:
        chosen = rng.sample(levels, rng.choice([1, 2, 2, 2, 3]))
        ends = pair[::-1] if (pair[0] == 1) == (rng.random() < 0.8) else pair
        links.append((*ends, dict(zip(chosen, random_row(rng, len(chosen)), strict=True))))
    return links, rng.random() < 0.4


def smallest_cut(links, modes, directed):
    """The maximum flow from 0 to 1 in one state, by trying every cut."""
    inner = {node for link in links for node in link[:2]} - {0, 1}
    capacities = [list(levels)[mode] for (_, _, levels), mode in zip(links, modes, strict=True)]
    sides = [{0, *side} for size in range(len(inner) + 1) for side in itertools.combinations(inner, size)]
    return min(
        sum(
            capacity
            for (tail, head, _), capacity in zip(links, capacities, strict=True)
            if (tail in side) != (head in side) and (tail in side or not directed)
        )
        for side in sides
    )


def link_states(links):
    return all_states([levels.values() for _, _, levels in links])
