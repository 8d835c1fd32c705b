"""Congestion on germany50 and other SNDlib networks, beside NetGraph."""

import math
import random
import time

import netgraph_core
import ngraph
import numpy as np
import pytest
from ngraph.analysis.functions import build_demand_placement_inputs, demand_placement_analysis
from ngraph.analysis.placement import place_demands

import reliacore as rc
from bench.chart import OURS, Panel
from reliacore._core.budget import Budget
from reliacore.network.parts import part_chances
from reliacore.network.question import lower
from reliacore.services.congestion.router import Router
from reliacore.services.congestion.states import States
from reliacore.services.congestion.sums import NO_MEMO, Ask, Drawn, Listed, add_up
from reliacore.services.congestion.traffic import traffic_of
from reliacore.services.demands import demands_of

GERMANY50, CAPACITY = "topohub:sndlib/germany50", 393
ROUTING = Panel("Routing SNDlib demands after 4 or more failures", "demands")


class Ours:
    def __init__(self, path=GERMANY50, capacity=CAPACITY):
        self.net = net = rc.read_network(path, q=0.005, capacities=capacity)
        self.services = rc.read_services(path)
        question, weights = lower(net, None, net.nodes), np.array([each.weight for each in self.services])
        self.traffic = traffic_of(net, question, demands_of(net, self.services), weights, net.capacities)
        self.ask = Ask(part_chances(question), weights / weights.sum())

    def loads(self, failed):
        return Router(self.traffic, Budget()).loads(np.array(failed, dtype=np.int32)) * self.traffic.unit

    def seconds(self, task):
        started = time.process_time()
        add_up(self.traffic, self.ask, NO_MEMO, task, 1, Budget())
        return time.process_time() - started


class NetGraph:
    """It needs whole costs, so lengths are in hundredths of a km, as the file has them."""

    def __init__(self, ours, capacity):
        self.network, self.ids = ngraph.Network(), []
        for node in ours.net.nodes:
            self.network.add_node(ngraph.Node(node))
        for ends, km in zip(ours.net.links, ours.net.lengths, strict=True):
            self.network.add_link(link := ngraph.Link(*ends, capacity=capacity, cost=round(100 * km)))
            self.ids.append(link.id)
        self.demands = [
            {
                "source": f"^{each.source}$",
                "target": f"^{each.target}$",
                "volume": each.weight,
                "mode": "pairwise",
            }
            for each in ours.services
        ]
        self.context, self.expansion, self.ends = build_demand_placement_inputs(self.network, self.demands)

    def evaluate(self, failed):
        """One iteration of its Monte Carlo analysis, with all that it can prepare beforehand."""
        prepared = {"context": self.context, "expansion": self.expansion, "resolved_ids": self.ends}
        links = {self.ids[link] for link in failed}
        return demand_placement_analysis(self.network, set(), links, self.demands, **prepared)

    def loads(self, failed):
        context, demands = self.context, self.expansion.demands
        flows = netgraph_core.FlowGraph(context.multidigraph)
        masks = context.build_node_mask(set()), context.build_edge_mask({self.ids[link] for link in failed})
        place_demands(
            demands, [each.volume for each in demands], flows, context, *masks, resolved_ids=self.ends
        )
        loads = np.zeros(2 * len(self.ids))
        for name, flow in zip(context.multidigraph.ext_edge_ids_view(), flows.edge_flow_view(), strict=True):
            edge = context.edge_mapper.decode_ext_id(int(name))
            loads[2 * self.ids.index(edge.link_id) + (edge.direction == "rev")] = flow
        return loads


def test_the_mean_of_germany50(benchmark, target):
    ours = Ours()
    started = time.process_time()
    levels = benchmark.pedantic(rc.service_levels, [ours.net, ours.services], {"congestion": True, "seed": 1})
    work, error = time.process_time() - started, levels._study.engine.mean_error
    # Plain sampling, with no list of states. Failures are made likelier, and weighted back.
    rng, q, links = np.random.default_rng(1), 0.025, len(ours.net.links)
    means = []
    for _ in range(10):
        down = rng.random((10_000, links)) < q
        counts = down.sum(axis=1)
        weights = (0.005 / q) ** counts * (0.995 / (1 - q)) ** (links - counts) / len(down)
        task = Listed(np.where(down, np.arange(links), -1).astype(np.int32), weights, 0)
        means.append(
            ours.ask.weights @ add_up(ours.traffic, ours.ask, NO_MEMO, task, 1, Budget()).sums.down[0]
        )
    allowance = 4 * np.std(means, ddof=1) / np.sqrt(len(means))
    assert levels.mean_unavailability == pytest.approx(np.mean(means), abs=allowance)
    target("germany50 with congestion, seconds", benchmark.stats["min"], at_most=10)
    target("germany50 with congestion, seconds of all cores together", work)
    target("germany50 with congestion, error of the mean at 95%", error, at_most=0.01)


@pytest.mark.parametrize("name", ["polska", "nobel-germany", "nobel-eu", "germany50", "cost266"])
def test_one_state_beside_netgraph(benchmark, target, curve, name):
    path, rng = f"topohub:sndlib/{name}", random.Random(1)
    capacity = CAPACITY if path == GERMANY50 else 1.5 * Ours(path).loads([]).max()
    ours = Ours(path, capacity)
    states = [rng.sample(range(len(ours.net.links)), failures) for failures in range(7) for _ in range(5)]
    roomy = NetGraph(ours, 1e9)  # it would drop what does not fit
    for failed in states:
        assert ours.loads(failed) == pytest.approx(roomy.loads(failed), abs=1e-6)
    peer, seconds = NetGraph(ours, capacity), []
    for failed in states:
        started = time.process_time()
        placed = peer.evaluate(failed).summary.overall_ratio
        seconds.append(time.process_time() - started)
        assert (ours.loads(failed) <= capacity).all() or placed < 1
    theirs = float(np.median(seconds))

    likeliest = States(ours.ask.chances, Budget())
    listed = Listed(
        *likeliest.take(sum(math.comb(len(ours.net.links), failures) for failures in range(4))), 0
    )
    drawn = Drawn(likeliest.steps, likeliest.remainder().pick(10_000, np.random.default_rng(1)), (1,))
    each_listed = benchmark.pedantic(ours.seconds, [listed]) / len(listed.chances)
    each_drawn = ours.seconds(drawn) / len(drawn.candidates)
    curve(ROUTING, OURS, len(ours.services), each_drawn)
    curve(ROUTING, "NetGraph", len(ours.services), float(np.median(seconds[20:])))
    if path == GERMANY50:
        target("germany50, one state by NetGraph, ms", 1e3 * theirs)
        target("  a state of up to 3 failures, times faster", theirs / each_listed, at_least=100)
        target("  a random state of 4 or more, times faster", theirs / each_drawn, at_least=100)
