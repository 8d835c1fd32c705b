"""Congestion against routing every state from scratch, in fractions."""

import itertools
import math
import random
from dataclasses import replace

import numpy as np
import pytest

import reliacore as rc
from reliacore._core.budget import Budget
from reliacore.network.parts import part_chances, part_label, part_times
from reliacore.network.question import lower
from reliacore.services.congestion.states import States
from reliacore.services.congestion.sums import NO_MEMO, Ask, Listed, add_up
from reliacore.services.congestion.traffic import traffic_of
from reliacore.services.demands import demands_of
from tests.networks import grid
from tests.services.congestion_twin import Congested, loaded_network, route_state


def close(expected, scale=0.0):
    return pytest.approx(expected, rel=1e-10, abs=1e-13 * scale)


def joined(importance, field):
    return np.concatenate(
        [getattr(each, field) for each in (importance, importance.nodes, importance.risk_groups)]
    )


@pytest.mark.parametrize("seed", range(16))
def test_every_figure_of_a_small_network_is_exact(seed):
    net, services = loaded_network(seed, timed=seed % 3 > 0, nodes=4 + seed % 2, links=5 + seed % 2)
    levels, twin = rc.service_levels(net, services, congestion=True), Congested(net, services)
    down = np.array([twin.chance(row) for row in twin.rows])
    assert levels.unavailability == close(down)
    assert (levels.interval[0] == levels.interval[1]).all()
    assert levels.converged
    assert levels.overload_probability == close([twin.chance(link) for link in twin.links])
    worse, better = np.array([twin.changes(row) for row in twin.rows]).transpose(1, 0, 2)
    if seed % 3:
        frequency = np.nan_to_num(1 / np.add(*part_times(net)))
        assert levels.outages_per_year == close(8760 * (worse + better) @ frequency)

    shares, importance = levels.weights / levels.weights.sum(), levels.importance()
    derivatives, mean = shares @ (worse - better), shares @ down
    assert importance.kind == "exact"
    assert joined(importance, "birnbaum") == close(derivatives, (worse + better).max())
    if mean:
        assert joined(importance, "criticality") == close(twin.q * derivatives / mean, 1e3)
        if_perfect = shares @ np.array([twin.if_perfect(row) for row in twin.rows])
        assert mean / joined(importance, "rrw") == close(if_perfect)

    for row, removed in enumerate(twin.q * (worse - better)):
        if removed.max() > 1e-11 * down[row]:
            best = np.flatnonzero(removed >= removed.max() * (1 - 1e-9))
            assert levels.main_cause[row] in [part_label(net, part) for part in best]
            assert levels.main_cause_share[row] == pytest.approx(
                removed.max() / down[row], rel=1e-9, abs=1e-14
            )
        elif removed.max() <= 0:
            assert levels.main_cause[row] is None


@pytest.mark.parametrize("seed", range(4))
def test_routes_that_were_chosen_carry_the_traffic(seed):
    net, services = loaded_network(100 + seed, nodes=4, links=6)
    kinds = zip(services, itertools.cycle(["1+1", "none", "reroute"]))
    services = [replace(each, protection=kind, routes=None) for each, kind in kinds]
    services.append(rc.Service(*net.nodes[:2], protection="none", max_hops=0))
    levels = rc.service_levels(net, services, congestion=True)
    routes = [
        None if stops is None else list(zip(stops, links, strict=True))
        for stops, links in zip(levels.routes, levels.route_links, strict=True)
    ]
    twin = Congested(net, services, routes)
    assert levels.unavailability == close([twin.chance(row) for row in twin.rows])
    assert levels.overload_probability == close([twin.chance(link) for link in twin.links])


@pytest.mark.parametrize("seed", range(6))
def test_the_shortcuts_of_rerouting_hold_on_a_larger_network(seed):
    """Here most failures leave room on every link, and trees are deep enough to be rerouted in part."""
    rng = random.Random(seed)
    pairs = [*grid(4), *(tuple(rng.sample(range(16), 2)) for _ in range(3)), (15, 16)]
    options = {"lengths": [rng.choice([0.1, 0.2, 0.3]) for _ in pairs] if seed % 2 else None, "q": 0.02}
    options |= {"one_way": rng.sample(range(len(pairs)), 4), "node_q": {rng.randrange(16): 0.02}}
    services = [rc.Service(*rng.sample(range(17), 2), weight=rng.randint(seed % 4 > 0, 3)) for _ in range(14)]
    services.append(rc.Service(3, [12, 13, 6], at_least=1 + (seed == 3), max_hops=4 if seed == 5 else None))
    routes = [None] * len(services)

    def outcome(net, failed):
        nodes = {node for part, node in enumerate(net.nodes, len(pairs)) if part not in failed}
        return route_state(net, services, routes, set(range(len(pairs))) - set(failed), nodes)

    busiest = max(outcome(rc.Network(pairs, capacities=0, **options), ())[2].values())
    net = rc.Network(pairs, capacities=math.ceil(busiest * rng.choice([1, 1.3, 1.6])), **options)
    question, weights = lower(net, None, net.nodes), np.array([each.weight for each in services])
    traffic = traffic_of(net, question, demands_of(net, services), weights, net.capacities)
    failed = States(part_chances(question), Budget()).take(1500)[0]
    failed = np.array(sorted(rng.sample(failed.tolist(), 50)), dtype=np.int32)
    task = Listed(failed, 2.0 ** np.arange(50), 0)  # so that a sum shows each state as a bit
    sums = add_up(traffic, Ask(part_chances(question), weights), NO_MEMO, task, 1, Budget()).sums
    rows, links, _ = zip(*(outcome(net, state) for state in failed.tolist()), strict=True)
    assert sums.down[0].tolist() == (task.chances @ np.array(rows)).tolist()
    assert sums.overload.tolist() == (task.chances @ np.array(links)).tolist()
