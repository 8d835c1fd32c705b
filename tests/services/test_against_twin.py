import itertools
import random

import numpy as np
import pytest

import reliacore as rc
from reliacore._core.budget import Budget
from reliacore.exact.reach.recorder import Recorder
from reliacore.network.parts import part_chances, part_label
from reliacore.network.question import lower
from reliacore.services import causes, passes
from reliacore.services.batches import Batch, all_pairs, every_node
from reliacore.services.circuit import RowCircuit
from tests.networks import complete, grid
from tests.services.service_twins import (
    EveryState,
    check_levels,
    close,
    small_network,
    whole,
)


def ask(net, seed, **options):
    """Return levels of a random kind, with each row's sources and targets."""
    rng = random.Random(seed)
    nodes = list(net.nodes)
    if seed % 3 == 0 or len(nodes) == 1:
        sources = rng.sample(nodes, rng.randint(1, min(len(nodes), 3)))
        return rc.supply(net, sources, **options), [(sources, [node]) for node in nodes]
    if seed % 3 == 1:
        return rc.service_levels(net, **options), [([a], [b]) for a, b in itertools.combinations(nodes, 2)]
    ends = [(rng.choice(nodes), rng.sample(nodes, rng.choice([1, 1, 1, 2]))) for _ in range(6)]
    services = [rc.Service(start, others, weight=rng.choice([0.5, 2, 30])) for start, others in ends]
    return rc.service_levels(net, services, **options), [([start], others) for start, others in ends]


@pytest.mark.parametrize("seed", range(72))
def test_rows_frequencies_importance_and_causes(seed):
    timed = seed % 2 == 0
    net = small_network(seed, timed=timed)
    (levels, ends), twin = ask(net, seed), EveryState(net)
    downs = [twin.down(*row) for row in ends]
    check_levels(levels, twin, downs, timed)


def recorded(batch, threshold, shape="any", seed=0):
    recorder = Recorder(batch.question, batch.sources is not None, 1, Budget(), shape, seed)
    recorder.search(threshold, 0, Budget())
    terms, register_count, dropped, _ = recorder.record(threshold, np.inf, Budget())
    return RowCircuit(batch, terms, register_count, dropped, 1)


@pytest.mark.parametrize("seed", range(80))
def test_any_plan_and_threshold_bound_every_row(seed):
    net = small_network(seed, timed=False, nodes=6, links=7)
    twin, question = EveryState(net), lower(net, None, net.nodes[: 1 + seed % 3])
    chooses = seed % 4 == 0 and len(net.nodes) > 1
    batch = all_pairs(question)[0] if chooses else every_node(question)
    sources = (
        [[net.nodes[n]] for n in batch.sources] if chooses else [net.nodes[: 1 + seed % 3]] * len(net.nodes)
    )
    values = np.array(
        [twin.chance(twin.down(a, [net.nodes[b]])) for a, b in zip(sources, batch.targets, strict=True)]
    )
    for threshold in (0, 1e-9, 3e-3, 0.05):
        circuit = recorded(batch, threshold, ["random", "random", "tree", "path", "random"][seed % 5], seed)
        kept, _ = circuit.rows(part_chances(question), None, Budget())
        assert (kept <= values * (1 + 1e-13)).all()
        assert (values <= (kept + circuit.dropped) * (1 + 1e-13)).all()
        assert threshold or circuit.dropped == 0


@pytest.mark.parametrize("one_way", [[], [3, 20]])
@pytest.mark.parametrize(("size", "groups"), [(9, 0), (12, 70), (22, 140), (34, 0)])
def test_states_of_many_words(size, groups, one_way):
    """A complete graph keeps all its nodes in one table. Each group also holds the link to a pendant node."""
    pairs = [*complete(size), (size - 1, size)]
    ducts = [rc.RiskGroup(q=1e-8, links=[link % len(pairs), len(pairs) - 1]) for link in range(groups)]
    net = rc.Network(pairs, q=1e-6, node_q={2: 1e-3, 5: 1e-4}, risk_groups=ducts, one_way=one_way)
    batch = every_node(lower(net, None, [0]))
    circuit = recorded(batch, 1e-13, "path")
    kept, _ = circuit.rows(part_chances(batch.question), None, Budget())
    pendant = -np.expm1(np.log1p(-1e-6) + groups * np.log1p(-1e-8))
    assert circuit.dropped < 1e-8
    assert kept[[2, 5, size]] == close([1e-3, 1e-4, pendant], abs=circuit.dropped + 1e-15)
    assert np.delete(kept, [2, 5, size]).max() < 1e-20


@pytest.mark.parametrize("seed", range(7))
def test_dropping_keeps_every_answer_within_its_bounds(seed, monkeypatch):
    rng, pairs = random.Random(seed), grid(4)
    net = rc.Network(
        pairs,
        mtbf=[rng.uniform(500, 5000) for _ in pairs],
        mttr=[rng.choice([0, 1e-6, 2, 5, 20, 20, 20]) for _ in pairs],
        node_mtbf=dict.fromkeys(rng.sample(range(16), 5), 100000.0),
        node_mttr=4,
        risk_groups=[rc.RiskGroup(mtbf=3e4, mttr=12, links=rng.sample(range(24), 3)) for _ in range(2)],
        one_way=rng.sample(range(24), seed % 2 * 3),
    )
    exact, _ = ask(net, seed, rel_error=1e-14)
    birnbaum, shares = whole(exact.importance(), "birnbaum"), exact.main_cause_share
    monkeypatch.setattr(passes, "_EXACT_MOVES", 1)
    monkeypatch.setattr(passes, "_MOVES_PER_LINK", 0)
    monkeypatch.setattr(
        Batch, "isolation", lambda batch: np.ones(len(batch.rows))
    )  # the first pass is too coarse
    levels, _ = ask(net, seed, rel_error=1e-4)
    low, high = levels.interval
    assert levels.converged
    assert (low < high).any()
    assert (high - low <= 1e-4 * low).all()
    assert (low <= exact.unavailability * (1 + 1e-13)).all()
    assert (exact.unavailability <= high * (1 + 1e-13)).all()
    assert levels.outages_per_year == close(exact.outages_per_year, rel=2e-3)
    found = levels.importance()
    low, high = whole(found, "interval")
    assert found.guaranteed
    assert (low <= birnbaum * (1 + 1e-9)).all()
    assert (birnbaum <= high * (1 + 1e-9)).all()
    assert np.ptp(whole(found, "criticality_interval"), axis=0).max() < 1e-3
    assert levels.main_cause_share == pytest.approx(shares, abs=2e-3, nan_ok=True)


@pytest.mark.parametrize("seed", range(12))
def test_rows_that_no_pass_reaches_are_solved_alone(seed, monkeypatch):
    net = small_network(seed)
    exact, _ = ask(net, seed)
    birnbaum, shares = whole(exact.importance(), "birnbaum"), exact.main_cause_share
    monkeypatch.setattr(passes._Passes, "moves", lambda *_: np.inf)
    levels, _ = ask(net, seed)
    assert levels.unavailability == close(exact.unavailability)
    assert levels.converged
    assert levels.outages_per_year == close(exact.outages_per_year, rel=1e-9)
    assert whole(levels.importance(), "birnbaum") == close(birnbaum, rel=1e-9, abs=1e-26)
    assert levels.main_cause_share == pytest.approx(shares, rel=1e-9, nan_ok=True)


@pytest.mark.parametrize("seed", range(0, 30, 2))
def test_beyond_the_worst_rows_the_cause_comes_from_the_likeliest_cut(seed, monkeypatch):
    monkeypatch.setattr(causes, "_MOST_TERMS", 1)
    monkeypatch.setattr(causes, "_LEAST_ROWS", 0)
    net = small_network(seed)
    (levels, ends), twin = ask(net, seed), EveryState(net)
    failed = np.indices((2,) * len(twin.q)).T.astype(bool)
    products = np.where(failed, twin.q, 1).prod(-1).T
    labels = [part_label(net, part) for part in range(len(twin.q))]
    for row, cause, value in zip(ends, levels.main_cause, levels.unavailability, strict=True):
        if 0 < value < 1:
            cut = np.unravel_index((products * twin.down(*row)).argmax(), products.shape)
            assert cause == labels[(twin.q * cut).argmax()]
    assert np.isnan(levels.main_cause_share).all()
