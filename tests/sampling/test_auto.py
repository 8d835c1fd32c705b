import math
import random

import pytest

import reliacore as rc
from reliacore._core.budget import Budget
from reliacore.network.question import lower
from reliacore.sampling.bias import tilted_bias
from reliacore.sampling.cuts import NO_CUTS, lightest_cut
from reliacore.sampling.kernels.lanes import CutUnion
from reliacore.sampling.kernels.splitting import Splitting
from reliacore.sampling.samplers import Runner, Sampler, state_sampler
from reliacore.sampling.system import build_system
from tests.networks import DODECAHEDRON_ANTIPODES, complete, dodecahedron, grid, ladder, skewed_barbell
from tests.sampling.questions import dense_question, exact
from tests.twins import random_question


def assert_near(result, unreliability):
    assert result.kind == "estimate"
    assert result.converged
    assert abs(result.unreliability - unreliability) <= 3.5 * result.std_error
    assert result.interval[1] - result.unreliability <= 0.01001 * result.unreliability


def sum_of_means(samplers, seed):
    tallies = [Runner(seed, 1, None, Budget()).pilot(*sampler) for sampler in samplers]
    error = math.hypot(*(tally.scatter / tally.trials for tally in tallies))
    return sum(tally.mean for tally in tallies), error


@pytest.mark.parametrize("seed", range(24))
def test_each_way_to_sample_is_unbiased(seed):
    """With few cuts listed, or none, so that tilting and splitting have most of the work."""
    question = dense_question(seed, lambda rng: 0.1 ** rng.uniform(0.7, 1.7))
    system, truth = build_system([lower(*question)]), exact(*question).unreliability
    cuts = lightest_cut(system, system.weights(), Budget(), 1e6)
    union = (Sampler(CutUnion, (system, cuts), 1e-7, 64), 0, 1000)
    times = [0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 1.0]
    for samplers in (
        [union, (state_sampler(system, cuts, tilted_bias(system, cuts.floor)[0], False), 1, 200_000)],
        [union, (Sampler(Splitting, (system, cuts, False, 1, times), 1e-4), 1, 200)],
        [(Sampler(Splitting, (system, NO_CUTS, False, 3, times), 1e-4), 1, 200)],
    ):
        value, error = sum_of_means(samplers, seed)
        assert abs(value - truth) <= 4 * error + 1e-4 * truth
        assert error < 0.08 * truth

    question = dense_question(seed, lambda rng: rng.uniform(0.5, 0.8))
    sampler = Sampler(Splitting, (build_system([lower(*question)]), NO_CUTS, True, 2, times), 1e-4)
    value, error = sum_of_means([(sampler, 0, 200)], seed)
    assert abs(value - exact(*question).reliability) <= 4 * error < 0.3 * value


@pytest.mark.parametrize("scale", [1e-2, 1e-8, 1e-40])
def test_the_work_stays_bounded_as_q_falls_for_every_kind_of_question(scale):
    for seed in range(24):
        net, terminals, sources = dense_question(
            seed, lambda rng: scale ** rng.uniform(0.8, 1.2), nodes=8, links=22
        )
        result = rc.estimate(net, terminals, sources=sources, seed=seed, threads=1)
        assert_near(result, exact(net, terminals, sources).unreliability)
        assert result.variance <= 5 * result.unreliability**2


def test_odd_questions():
    for seed in range(120):
        net, terminals, sources = random_question(seed)
        result, truth = (
            rc.estimate(net, terminals, sources=sources, seed=seed),
            exact(net, terminals, sources),
        )
        assert abs(result.unreliability - truth.unreliability) <= 4 * result.std_error + 1e-15, seed
        assert result.reliability == pytest.approx(truth.reliability, rel=0.1, abs=0), seed


@pytest.mark.parametrize(
    ("links", "q", "terminals", "unreliability"),
    [
        (dodecahedron(), 0.1, DODECAHEDRON_ANTIPODES, 2.8796012533933e-3),
        (dodecahedron(), 1e-6, DODECAHEDRON_ANTIPODES, 2.000006000018e-18),
        (dodecahedron(), 1e-100, DODECAHEDRON_ANTIPODES, 2e-300),
        (skewed_barbell(), 1e-6, ["s", "t"], 1.000000000001e-12),
        (complete(18), 0.3, None, 2.3245230474049855e-8),
        (complete(40), 1e-7, None, 4e-272),
        (complete(40), 1e-8, None, 4e-311),
        (grid(16), 0.01, None, 4.6639233852e-4),
        (grid(20), 1e-3, [0, 399], 2.004003003998e-6),
    ],
)
def test_reference_values(links, q, terminals, unreliability):
    assert_near(rc.estimate(rc.Network(links, q=q), terminals, seed=1), unreliability)


def test_a_multitude_of_unlikely_cuts_outweighs_the_likeliest():
    """Three ladders side by side have 41**3 cuts of six links, too many to list, and one pair is likelier."""
    links = [((side, u), (side, v)) for side in range(3) for u, v in ladder(40)]
    ends = {"s": (0, 1), "t": (78, 79)}
    links += [(end, (side, node)) for side in range(3) for end, nodes in ends.items() for node in nodes]
    net = rc.Network(
        [*links, *(tuple(pair) for pair in ["tx", "ty", "xy", "xu", "yu"])],
        q=[1e-2] * len(links) + [1e-4] * 5,
    )
    result = rc.estimate(net, ["s", "u"], rel_error=0.3, seed=1)
    assert abs(result.unreliability - exact(net, ["s", "u"]).unreliability) < 3 * result.std_error
    assert result.interval[0] > 2 * 2e-8


def test_regions_that_fail_as_one_do_not_defeat_the_search_for_cuts():
    rng, terminals = random.Random(1), [105, 294]
    regions = [
        {corner, corner + 1, corner + 20, corner + 21} - {*terminals}
        for corner in rng.sample(range(375), 120)
    ]
    net = rc.Network(grid(20), q=1e-5, risk_groups=[rc.RiskGroup(q=1e-7, nodes=sorted(r)) for r in regions])
    result = rc.estimate(net, terminals, trials=100_000, seed=1)
    assert result.std_error < 0.01 * result.unreliability


@pytest.mark.parametrize(
    ("links", "q", "terminals"),
    [(grid(5), 0.3, [0, 24]), (dodecahedron(), 0.12, None), (skewed_barbell(), 1e-3, ["s", "t"])],
)
def test_intervals_cover(links, q, terminals):
    net = rc.Network(links, q=q)
    truth = exact(net, terminals).unreliability
    intervals = [
        rc.estimate(net, terminals, rel_error=0.05, seed=seed, threads=1).interval for seed in range(50)
    ]
    assert sum(low <= truth <= high for low, high in intervals) >= 45


def test_a_tiny_reliability_keeps_its_digits():
    result = rc.estimate(rc.Network(grid(10), q=0.5), rel_error=0.1, seed=1)
    assert abs(result.reliability - 2.235763556334941e-6) <= 3 * result.std_error <= 0.16 * result.reliability
    net = rc.Network(dodecahedron(), p=1e-5)
    result = rc.estimate(net, DODECAHEDRON_ANTIPODES, target="reliability", rel_error=0.2, seed=1)
    assert abs(result.reliability - 6e-25) <= 3 * result.std_error <= 0.31 * result.reliability
    assert "interval of the reliability" in result.note


def test_a_reliability_made_tiny_by_one_bridge_keeps_its_digits_too():
    net = rc.Network([*grid(7), (0, "far")], p=[0.85] * 84 + [1e-6])
    result = rc.estimate(net, rel_error=0.003, seed=1)
    assert (
        abs(result.reliability - exact(net).reliability) <= 3 * result.std_error <= 0.005 * result.reliability
    )
    assert "interval of the reliability" in result.note


def test_what_the_reductions_solve_is_not_sampled():
    result = rc.estimate(rc.Network([(0, 1), (1, 2), (0, 2)], q=1e-9), [0, 2])
    assert (result.method, result.trials) == ("reductions", 0)
    assert result.interval[0] < 1e-9 * (2e-9 - 1e-18) < result.interval[1] < result.interval[0] * (1 + 1e-12)
    assert rc.estimate(rc.Network([(0, 1), (2, 3)], q=0.1)).interval == (1, 1)


def test_a_failure_too_rare_for_a_float_is_not_called_impossible():
    result = rc.estimate(rc.Network(complete(8), q=1e-60), seed=1)
    assert result.unreliability == 0 < result.interval[1] < 1e-300


def test_a_failure_that_underflows_in_the_reductions_is_not_called_impossible():
    result = rc.estimate(rc.Network([(0, 1)] * 4, q=1e-100))
    assert result.interval == (0, 1e-300)
    assert "positive but below 1e-300" in result.note
    assert rc.estimate(rc.Network([(0, 1)] * 2, q=[0.5, 0])).interval == (0, 0)
