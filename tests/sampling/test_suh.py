import math

import pytest

import reliacore as rc
from reliacore.sampling.suh import ESTIMATORS
from tests.networks import BRIDGE, DODECAHEDRON_ANTIPODES, dodecahedron, grid, skewed_barbell
from tests.sampling.questions import dense_question, exact
from tests.sampling.twins import Twin
from tests.twins import random_question

DOUBLE_BRIDGE = [tuple(pair) for pair in ["sa", "sb", "ab", "ac", "bd", "cd", "ct", "dt"]]
COLUMNS = [
    ("importance", "unreliability"),
    ("cut_importance", "unreliability"),
    ("cut_importance", "reliability"),
    ("total_hazard", "unreliability"),
    ("hazard_importance", "unreliability"),
]
# Exact variances per trial, with a biased q of 0.25.
VARIANCES = [
    (BRIDGE, 0.1, [363.484363, 10.461129, 0.0033498876, 0.13301509, 8.40225064]),
    (BRIDGE, 0.5, [3.37962963, 1.75, 0.206790123, 0.046875, 0.398919753]),
    (BRIDGE, 0.9, [0.0041790912, 0.0032906688, 0.612383328, 0.0001606896, 0.000224358973]),
    (BRIDGE, 0.99, [6.74220768e-07, 3.92838174e-07, 1.92030468, 1.95991967e-08, 7.60864544e-08]),
    (DOUBLE_BRIDGE, 0.1, [12548.5631, 10.4642172, 0.000163537843, 0.178371714, 8.6023187]),
    (DOUBLE_BRIDGE, 0.5, [9.11236999, 2.18644407, 0.170797633, 0.122802734, 0.897906687]),
    (DOUBLE_BRIDGE, 0.9, [0.0087972848, 0.00540957303, 1.04771699, 0.000470096163, 0.000883616954]),
    (DOUBLE_BRIDGE, 0.99, [2.30354933e-06, 8.09021623e-07, 3.9909894, 5.87801936e-08, 3.57000708e-07]),
]
USES = [
    (name, target)
    for name, kind in ESTIMATORS.items()
    for target in ("unreliability", "reliability")
    if kind.only_target in (None, target)
]
TRIALS = 100_000


def check_variance(net, terminals, sources, name, target, biased_q):
    """Hold the kernel's variance to that of every outcome of the twin, and return the latter."""
    kind, twin = ESTIMATORS[name], Twin(net, terminals, sources)
    biased_q = biased_q if kind.biased else None

    def all_links(works):
        up = [works(link) for link in range(len(net.links))]
        return twin.cut_trial(up.__getitem__)

    trial = {"states": all_links, "cuts": twin.cut_trial, "paths": twin.path_trial}[kind.trial]
    values = [
        (chance, ratio * (exposure if kind.only_target else works == (target == "reliability")))
        for chance, works, exposure, ratio in twin.outcomes(trial, biased_q)
    ]
    mean = sum(chance * value for chance, value in values)
    variance, fourth = (sum(chance * (value - mean) ** power for chance, value in values) for power in (2, 4))
    assert mean == pytest.approx(getattr(exact(net, terminals, sources), target), rel=1e-9, abs=0)
    result = rc.estimate(
        net,
        terminals,
        sources=sources,
        estimator=name,
        target=target,
        biased_q=biased_q,
        trials=TRIALS,
        seed=1,
    )
    assert abs(result.variance - variance) <= 4.5 * math.sqrt(fourth / TRIALS) + 1e-12
    assert abs(getattr(result, target) - mean) <= 4.5 * math.sqrt(variance / TRIALS) + 1e-12
    return variance


@pytest.mark.parametrize(("links", "p", "variances"), VARIANCES)
def test_variances_on_the_bridges(links, p, variances):
    for (name, target), expected in zip(COLUMNS, variances, strict=True):
        variance = check_variance(rc.Network(links, p=p), ["s", "t"], None, name, target, 0.25)
        assert variance == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.parametrize("seed", range(15))
def test_trials_take_the_cuts_and_paths_of_their_twins(seed):
    net, terminals, sources = dense_question(
        seed, lambda rng: rng.uniform(0.2, 0.6), nodes=8, links=12, plain=True
    )
    names = ["total_hazard", "hazard_importance"]
    if len(terminals) == 1 + (sources is None):
        names += ["total_safety", "safety_importance"]
    for name in names:
        check_variance(net, terminals, sources, name, ESTIMATORS[name].only_target, 0.4)


@pytest.mark.parametrize(("name", "target"), USES)
def test_unbiased_on_every_kind_of_question(name, target):
    questions = [random_question(seed, extremes=False) for seed in range(20)]
    questions += [dense_question(seed, lambda rng: rng.uniform(0.2, 0.5)) for seed in range(12)]
    questions.append((rc.Network(grid(5), q=0.4), [6, 4, 22], None))
    biased_q = 0.4 if ESTIMATORS[name].biased else None
    for seed, (net, terminals, sources) in enumerate(questions):
        if net.risk_groups and ESTIMATORS[name].trial != "states":
            continue
        options = {"estimator": name, "target": target, "biased_q": biased_q, "trials": 10_000, "seed": seed}
        result = rc.estimate(net, terminals, sources=sources, **options)
        error = getattr(result, target) - getattr(exact(net, terminals, sources), target)
        assert abs(error) <= 4.5 * result.std_error + 4e-4, seed


@pytest.mark.parametrize(("name", "target"), USES)
def test_certain_links_stay_certain(name, target):
    net = rc.Network(BRIDGE, q=[0, 1, 0.5, 1, 0.25])
    result = rc.estimate(net, ["s", "t"], estimator=name, target=target, trials=20_000, seed=2)
    assert abs(result.reliability - 0.375) <= 4 * result.std_error + 1e-12


@pytest.mark.parametrize(("links", "share"), [(DOUBLE_BRIDGE, 2 / 8), (skewed_barbell(), 2 / 22)])
def test_the_default_bias_is_the_share_of_a_smallest_cut(links, share):
    net, options = rc.Network(links, q=0.05), {"estimator": "importance", "trials": 5000, "seed": 3}
    chosen = rc.estimate(net, ["s", "t"], biased_q=share, **options)
    assert rc.estimate(net, ["s", "t"], **options).unreliability == chosen.unreliability > 0


@pytest.mark.parametrize("q", [1e-3, 0.007, 0.009, 0.3, 0.5, 0.995])
def test_both_ways_of_drawing_bits_are_fair(q):
    result = rc.estimate(
        rc.Network([(0, 1), (1, 2), (2, 3)], q=q), [1, 2], estimator="crude", trials=2e6, seed=4
    )
    assert abs(result.unreliability - q) <= 4 * math.sqrt(q * (1 - q) / 2e6)
    assert result.reliability == round(result.reliability * 2e6) / 2e6


def test_no_failure_seen_gives_an_upper_bound():
    net = rc.Network(dodecahedron(), q=1e-6)
    result = rc.estimate(net, DODECAHEDRON_ANTIPODES, estimator="crude", trials=1000, rel_error=0.1, seed=1)
    assert result.interval == (0, pytest.approx(1 - 0.025 ** (1 / 1000), rel=0.01))
    assert not result.converged
    assert "before any trial met" in result.note


def test_total_hazard_is_caught_missing_the_weakest_cut():
    result = rc.estimate(rc.Network(skewed_barbell(), q=1e-6), ["s", "t"], estimator="total_hazard", seed=1)
    assert result.unreliability < 1e-15
    assert result.interval[1] > 1e-12
    assert not result.converged
    assert "too low" in result.note


def test_weights_and_moments_survive_near_the_smallest_float():
    net = rc.Network(BRIDGE, q=1e-150)
    for name in ("importance", "cut_importance", "hazard_importance", "path_importance"):
        result = rc.estimate(net, ["s", "t"], estimator=name, seed=5)
        assert 0.002 < result.std_error / 2e-300 < 0.0055
        assert abs(result.unreliability - 2e-300) < 4 * result.std_error


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "total_hazard", "target": "reliability"}, "only the unreliability.*'cut_importance'"),
        ({"estimator": "total_safety", "target": "unreliability"}, "only the reliability.*'path_importance'"),
        ({"estimator": "cut_importance"}, "risk groups: use 'auto'"),
        ({"estimator": "total_hazzard"}, "did you mean 'total_hazard'"),
        ({"target": "Q"}, "target must be"),
        ({"biased_q": 0.1}, "takes no biased_q"),
        ({"estimator": "crude", "biased_q": 0.1}, "takes no biased_q"),
        ({"estimator": "importance", "biased_q": 1}, "between 0 and 1"),
        ({"estimator": "importance", "biased_q": 0}, "biased_q must be"),
        ({"trials": 0}, "trials must be"),
        ({"rel_error": -1}, "rel_error must be"),
        ({"seed": -1}, "seed must be"),
        ({"executor": 2}, "executor must be"),
    ],
)
def test_refusals(options, message):
    net = rc.Network(BRIDGE, q=0.1, risk_groups=[rc.RiskGroup(q=0.1, links=[0, 1])])
    with pytest.raises(rc.InputError, match=message):
        rc.estimate(net, ["s", "t"], **options)
