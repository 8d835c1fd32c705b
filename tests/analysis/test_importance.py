import itertools
import json
import math
import pickle

import numpy as np
import pytest

import reliacore as rc
from reliacore.analysis import block_slopes
from reliacore.analysis.causes import supported_ranks
from reliacore.analysis.importance_result import Derivatives
from tests.analysis.explain_twins import (
    exact_conditionals,
    exact_unreliability,
    failure_chances,
    mixed_question,
    structure,
)
from tests.analysis.ways import WAYS, only_by
from tests.awkward import chains_into_a_clique, torus, two_bundles_of_ladders
from tests.interrupts import assert_interruptible
from tests.networks import BRIDGE, complete, grid, skewed_barbell
from tests.sampling.questions import dense_question


def of_all_parts(found, measure):
    return np.concatenate(
        [getattr(kind, measure) for kind in (found, found.nodes, found.risk_groups)], axis=-1
    )


def ratio(above, below):
    return float(above / below) if below else math.inf if above else 1.0


@pytest.mark.parametrize("seed", range(40))
def test_every_measure_matches_its_definition(seed):
    net, terminals, sources = mixed_question(seed, links=7)
    works, q = structure(net, terminals, sources), failure_chances(net)
    fails = exact_unreliability(works, q)
    if_up, if_down = exact_conditionals(works, q, range(len(q)))
    found = rc.importance(net, terminals, sources=sources)
    assert found.kind == found.nodes.kind == "exact"
    for measure, expected in {
        "birnbaum": [float(down - up) for up, down in zip(if_up, if_down, strict=True)],
        "criticality": [float(1 - up / fails) if fails else 0 for up in if_up],
        "raw": [ratio(down, fails) for down in if_down],
        "rrw": [ratio(fails, up) for up in if_up],
    }.items():
        assert of_all_parts(found, measure) == pytest.approx(expected, rel=1e-13, abs=0), measure


def test_a_dominant_link_and_a_negligible_one_keep_their_digits():
    found = rc.importance(
        rc.Network([("s", "a"), *[("a", "t")] * 3], q=[1e-6, 1e-20, 1e-20, 1e-20]), ["s", "t"]
    )
    assert found.birnbaum[1] == pytest.approx(1e-40 * (1 - 1e-6), rel=1e-14, abs=0)
    assert found.rrw[0] == pytest.approx(1e54, rel=1e-14)


def test_ratios_that_underflow_are_not_made_up():
    found = rc.importance(rc.Network([("s", "t")] * 2, q=1e-200))
    assert found.birnbaum.tolist() == [1e-200] * 2
    assert np.isnan([found.criticality, found.raw, found.rrw]).all()
    assert "NaN" in found.note
    found = rc.importance(rc.Network([("s", "a"), ("a", "t"), ("a", "t")], q=1e-200))
    assert np.isnan(found.rrw[0])


def test_results_are_read_only_and_pickle():
    found = rc.importance(rc.Network(BRIDGE, p=0.9), ["s", "t"])
    with pytest.raises(ValueError, match="read-only"):
        found.birnbaum[0] = 0
    assert np.array_equal(pickle.loads(pickle.dumps(found)).nodes.raw, found.nodes.raw)


def test_values_that_underflow_are_told_from_true_zeros():
    net = rc.Network([("s", "a"), *[("a", "t")] * 3, ("a", "spur")], q=[0.1, 1e-200, 1e-200, 1e-200, 0.1])
    for method in ("exact", "estimate"):
        found = rc.importance(net, ["s", "t"], method=method)
        assert found.interval[1][1:].tolist() == [1e-300, 1e-300, 1e-300, 0]
        assert "too small to tell from 0 (near 1e-300 or below): 3." in found.note


def held(found, exact, measure="birnbaum", interval="interval"):
    truth, (low, high) = of_all_parts(exact, measure), of_all_parts(found, interval)
    return (low <= truth) & (truth <= high)


@pytest.mark.parametrize("way", WAYS)
def test_each_way_to_estimate_holds_the_exact_values(way, monkeypatch):
    only_by(way, monkeypatch)
    inside, errors = [], []
    questions = [mixed_question(seed) for seed in range(24)]
    questions += [dense_question(seed, lambda rng: 0.1 ** rng.uniform(0.5, 4)) for seed in range(12)]
    for seed, (net, terminals, sources) in enumerate(questions):
        exact = rc.importance(net, terminals, sources=sources)
        found = rc.importance(net, terminals, sources=sources, method="estimate", seed=seed)
        assert (found.kind, found.seed) == ("estimate", seed)
        assert found.unreliability == pytest.approx(exact.unreliability, rel=0.03, abs=0)
        known = ~np.isnan(found.rrw)
        assert found.rrw[known] == pytest.approx(exact.rrw[known], rel=0.15)
        truth = of_all_parts(exact, "birnbaum")
        assert of_all_parts(found, "birnbaum")[truth == 0] == pytest.approx(0, abs=1e-12)
        inside += held(found, exact)[truth > 0].tolist()
        inside += held(found, exact, "criticality", "criticality_interval")[truth > 0].tolist()
        errors += abs(of_all_parts(found, "birnbaum")[truth > 0] / truth[truth > 0] - 1).tolist()
    assert np.mean(inside) >= (0.94 if way == "sampling" else 1)
    assert np.median(errors) < (0.05 if way == "sampling" else 1e-6)


@pytest.mark.parametrize(("pairs", "terminals"), [(skewed_barbell(), ["s", "t"]), (grid(4), None)])
def test_bounds_hold_for_rare_failures(pairs, terminals, monkeypatch):
    only_by("bounds", monkeypatch)
    net = rc.Network(pairs, q=1e-6)
    found = rc.importance(net, terminals, method="estimate", seed=1)
    assert found.guaranteed
    assert found.birnbaum == pytest.approx(rc.importance(net, terminals).birnbaum, rel=1e-4, abs=0)


def test_five_chains_into_a_clique():
    net, q = chains_into_a_clique(), 1e-4
    with pytest.raises(rc.LimitError):
        rc.importance(net, ["s", "u"], method="exact")
    found, chain = rc.importance(net, ["s", "u"]), -math.expm1(20 * math.log1p(-q))
    assert (found.kind, found.guaranteed, found.converged) == ("estimate", True, True)
    assert found.unreliability == pytest.approx(chain**5, rel=1e-9, abs=0)
    assert found.birnbaum[:100] == pytest.approx((1 - q) ** 19 * chain**4, rel=1e-9, abs=0)
    assert found.birnbaum[100] == pytest.approx(2 * q**18, rel=1e-3, abs=0)
    assert found.rank[:101].tolist() == [1] * 100 + [101]


def test_all_links_of_a_torus_are_level():
    found = rc.importance(rc.Network(torus(30), q=1e-3))
    assert found.unreliability == pytest.approx(9e-10, rel=1e-3, abs=0)
    assert found.birnbaum == pytest.approx(2e-9, rel=1e-3, abs=0)
    assert found.nodes.birnbaum == pytest.approx(1 - 9e-10, abs=1e-11)
    assert (found.rank == 1).all()


def test_a_chain_that_hardly_ever_works():
    found = rc.importance(rc.Network(itertools.pairwise(range(41)), p=0.7), [0, 40], method="estimate")
    assert (found.interval[0] <= 0.7**39).all()
    assert (found.interval[1] >= 0.7**39).all()
    assert found.birnbaum == pytest.approx(0.7**39, rel=1e-12)


def test_a_dominant_link_beside_a_hard_block_keeps_its_worth():
    found = rc.importance(rc.Network([("s", 0), *complete(24)], q=0.1))
    assert found.rrw[0] == pytest.approx(0.1 / (24 * 0.1**23), rel=0.01)


def test_what_no_way_can_reach_is_left_wide_and_unranked(monkeypatch):
    only_by("bounds", monkeypatch)
    net, unreliability = two_bundles_of_ladders(extra_link=True)
    found = rc.importance(net, ["s", "t"], method="estimate", seed=1)
    assert not found.converged
    assert "wide" in found.note
    assert found.unreliability_interval[0] <= unreliability <= found.unreliability_interval[1]
    exact = rc.importance(net, ["s", "t"])
    assert ((found.interval[0] <= exact.birnbaum) & (exact.birnbaum <= found.interval[1])).all()
    assert (found.rank == 1).all()


def test_no_zero_is_returned_for_want_of_time(monkeypatch):
    for step in ("bound", "bound_hazard", "sample", "estimate_hazard"):
        monkeypatch.setattr(block_slopes._Study, step, lambda _: None)
    with pytest.raises(rc.LimitError, match="100 s was not enough to find any failure"):
        rc.importance(rc.Network(complete(24), q=0.1), time_limit=100)


def test_a_seed_repeats_an_estimate_on_any_threads(monkeypatch):
    only_by("sampling", monkeypatch)
    net = rc.Network(grid(5), q=0.1)
    first = rc.importance(net, method="estimate", threads=1)
    assert not first.guaranteed
    assert rc.importance(net, method="estimate", seed=first.seed, threads=3).to_dict() == first.to_dict()


def test_limits_and_ctrl_c():
    net = rc.Network(grid(30), q=0.2)
    with pytest.raises(rc.LimitError, match="time limit"):
        rc.importance(net, time_limit=1e-5)
    assert_interruptible(lambda: rc.importance(net, method="estimate"), after=0.1)
    assert_interruptible(lambda: rc.importance(net, method="estimate", memory_limit=1e6), after=0.3)
    with pytest.raises(rc.InputError, match="method"):
        rc.importance(net, method="fast")


def test_measures_from_ready_arrays():
    q, birnbaum = np.array([0.1, 0.2, 0.0, 0.5]), np.array([0.5, 0.1, 0.9, 0.2])
    derivatives = Derivatives(
        0.1,
        birnbaum,
        0.1 - q * birnbaum,
        1 - q,
        q,
        (2, 1, 1),
        "estimate",
        (birnbaum / 2, birnbaum),
        (0.1, 0.2),
    )
    found = pickle.loads(pickle.dumps(derivatives.measures()))
    assert of_all_parts(found, "criticality") == pytest.approx([0.5, 0.2, 0, 1])
    assert of_all_parts(found, "criticality_interval")[0] == pytest.approx([0.125, 0.05, 0, 0.25])
    assert of_all_parts(found, "rrw") == pytest.approx([2, 1.25, 1, math.inf])
    assert json.loads(json.dumps(found.to_dict()))["rank"] == [1, 1]


def test_ranks_differ_only_where_intervals_do_not_meet():
    low, high = np.array([[2, 5, 3, 0, 7, 0], [4, 6, 5.5, 1, 8, 0]])
    assert supported_ranks(low, high).tolist() == [2, 2, 2, 5, 1, 5]


def test_tables_name_their_parts():
    pytest.importorskip("pandas")
    found = rc.importance(rc.Network([("s", "a"), ("a", "t")], q=[0.1, 0.2]))
    assert found.to_pandas()[["from", "to", "rank"]].to_numpy().tolist() == [["s", "a", 2], ["a", "t", 1]]
    assert found.nodes.to_pandas()["node"].tolist() == ["s", "a", "t"]
