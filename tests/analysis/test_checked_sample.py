"""No estimate of a rare failure has a narrow interval unless something vouches for it."""

import dataclasses

import pytest

import reliacore as rc
from reliacore._bounds.engine import Hazards
from reliacore._bounds.outcome import Outcome
from reliacore.analysis import checked_sample
from tests.awkward import awkward_network, ladder_between, two_bundles_of_ladders
from tests.clusters import process_pool
from tests.networks import complete, skewed_barbell

ENDS = ["s", "t"]


@pytest.fixture
def no_bounds(monkeypatch):
    """As for a network that is too wide for the exact engine, and has too many cuts to list."""
    monkeypatch.setattr(checked_sample, "quick_bounds", lambda *_: Outcome(0.0))
    monkeypatch.setattr("reliacore.sampling.auto._MOST_STEPS", 1e6)
    monkeypatch.setattr("reliacore._bounds.covering._MOST_WORK", 0.02)


@pytest.mark.parametrize("extra_link", [False, True])
def test_two_bundles_of_ladders(extra_link):
    net, unreliability = two_bundles_of_ladders(extra_link)
    result = rc.estimate(net, ENDS, seed=1)
    assert (result.converged, result.guaranteed) == (True, True)
    assert result.interval == pytest.approx((unreliability, unreliability), rel=1e-9, abs=0)


@pytest.mark.usefixtures("no_bounds")
def test_splitting_alone_gets_no_narrow_interval():
    net, unreliability = two_bundles_of_ladders(extra_link=True)
    result = rc.estimate(net, ENDS, trials=20_000, seed=1)
    assert result.unreliability < unreliability / 5  # it is misled
    assert result.interval[0] <= unreliability <= result.interval[1] < 1e-8
    assert (result.converged, result.guaranteed) == (False, False)
    assert "cannot vouch" in result.note


@pytest.mark.usefixtures("no_bounds")
def test_the_cases_are_sampled_where_that_is_affordable():
    net = rc.Network([link for number in range(3) for link in ladder_between(*ENDS, 12, number)], q=0.003)
    net = rc.Network([*net.links, *((("k", u) if u else "t", ("k", v)) for u, v in complete(16))], q=0.003)
    ends = ["s", ("k", 1)]
    result = rc.estimate(net, ends, rel_error=0.05, seed=1, threads=1)
    assert (result.method, result.converged) == ("cases", True)
    assert abs(result.unreliability - rc.reliability(net, ends).unreliability) < 3.5 * result.std_error
    with process_pool(1) as pool:
        again = rc.estimate(net, ends, rel_error=0.05, seed=1, executor=pool)
    assert dataclasses.replace(again, seconds=result.seconds) == result


@pytest.mark.parametrize("seed", [2, 4, 6, 9, 12, 16, 17])
def test_awkward_networks(seed):
    net, unreliability = awkward_network(seed)
    result = rc.estimate(net, ENDS, rel_error=0.1, seed=seed)
    assert result.converged
    assert abs(result.unreliability - unreliability) <= 3.5 * result.std_error


def test_a_sample_is_held_to_the_bounds():
    bounds = Outcome(0.0, rest=Hazards(1e-9, 2e-9))

    def held(low, high):
        sample = rc.Result(1.0, (low + high) / 2, "estimate", (low, high), "crude", 0.0, std_error=1e-10)
        return checked_sample.held_to_bounds(sample, bounds, 0.01)

    assert held(1.5e-9, 9e-9).interval == pytest.approx((1.5e-9, 2e-9), rel=1e-8, abs=0)
    assert held(0.79e-9, 0.99e-9).interval == pytest.approx((1e-9, 1.09e-9), rel=1e-8, abs=0)  # by chance
    misled = held(1e-11, 2e-11)
    assert (misled.interval, misled.converged, misled.guaranteed) == (bounds.interval(), False, True)


def test_a_named_estimator_is_checked_against_more_than_one_cut():
    """Every trial meets the likeliest cut, at the source, and none meets ten that are nearly as likely."""
    names = [{"s": stop, "t": stop + 1} for stop in range(10)]
    links = [
        tuple(ends.get(node, (node, ends["s"])) for node in link)
        for ends in names
        for link in skewed_barbell()
    ]
    net = rc.Network([("z", 0), *links], q=[2e-12] + [1e-6] * len(links))
    result = rc.estimate(net, [10], sources=["z"], estimator="total_hazard", trials=100, seed=1)
    assert result.unreliability < 3e-12 < result.interval[1]
    assert result.interval[1] == pytest.approx(12e-12, rel=1e-6, abs=0)
    assert not result.converged
    assert "too low" in result.note
