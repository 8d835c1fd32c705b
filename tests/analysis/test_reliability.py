"""The main question, through the public interface: known values, limits and the choice of method."""

import json
import math
import random

import pytest

import reliacore as rc
from tests.interrupts import assert_interruptible
from tests.networks import (
    BRIDGE,
    DODECAHEDRON_ANTIPODES,
    complete,
    dodecahedron,
    grid,
    ladder,
    ladder_reliability,
    skewed_barbell,
)
from tests.reference import real_networks


def close(expected, rel=1e-12):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize(
    ("links", "terminals", "q", "expected"),
    [
        (dodecahedron(), DODECAHEDRON_ANTIPODES, 0.1, 2.8796012533933e-3),
        (dodecahedron(), DODECAHEDRON_ANTIPODES, 1e-6, 2.000006000018e-18),
        (grid(12), None, 0.01, 4.492800035703757e-4),
        (grid(9), [0, 80], 1e-3, 2.004003003998e-6),
        (complete(13), None, 0.01, 1.3e-23),
        (complete(18), None, 0.3, 2.3245230474049855e-8),
        (skewed_barbell(), ["s", "t"], 1e-6, 1.000000000001e-12),
    ],
)
def test_reference_values(links, terminals, q, expected):
    result = rc.reliability(rc.Network(links, q=q), terminals)
    assert (result.kind, result.method) == ("exact", "exact")
    assert result.unreliability == close(expected)
    assert result.interval == (result.unreliability, result.unreliability)


def test_a_small_reliability_keeps_its_digits():
    assert rc.reliability(rc.Network(grid(10), q=0.5)).reliability == close(2.235763556334941e-6)
    # With links this poor, only the 12**10 spanning trees of K12 count.
    assert rc.reliability(rc.Network(complete(12), p=1e-20)).reliability == close(12**10 * 1e-220)


def test_terminals_that_no_path_joins_are_named_as_the_cause():
    found = rc.reliability(rc.Network([(0, 1), (2, 3)], p=0.9))
    assert (found.unreliability, "not connected even when" in found.note) == (1, True)


def test_a_value_too_small_for_a_double_is_told_from_a_true_zero():
    assert "unreliability is positive" in rc.reliability(rc.Network(complete(6), q=1e-100)).note
    assert "unreliability is positive" in rc.bounds(rc.Network(complete(6), q=1e-100)).note
    assert "The reliability is positive" in rc.reliability(rc.Network(ladder(2000), p=0.5)).note
    assert rc.reliability(rc.Network(BRIDGE, q=[0, 0.5, 0.5, 0, 0.5]), ["s", "t"]).note == ""
    assert rc.reliability(rc.Network(BRIDGE, q=[1, 1, 0.5, 0, 0.5]), ["s", "t"]).note == ""


@pytest.mark.parametrize("method", ["auto", "exact", "factoring", "backtracking"])
def test_the_example_of_kim_and_song(method):
    net = rc.Network([(0, 1, 0.01), (0, 2, 0.02), (1, 2, 0.12), (1, 3, 0.13), (2, 3, 0.23)], directed=True)
    assert rc.reliability(net, [2, 3], sources=[0], method=method).reliability == close(0.0050082176)


def test_real_networks():
    for key, known in real_networks().items():
        if known:
            net = rc.read_network(f"topohub:{key}", q=0.01)
            assert rc.reliability(net, method="exact").unreliability == close(known, rel=1e-10), key


def test_a_long_ladder_needs_no_recursion():
    result = rc.reliability(rc.Network(ladder(50_000), p=0.999), [0, 99_999], method="exact")
    assert result.reliability == close(ladder_reliability(50_000, 0.999), rel=1e-10)


def test_names_and_order_do_not_matter():
    rng = random.Random(0)
    links = [(*link, rng.uniform(0.5, 1)) for link in grid(9)]
    names = rng.sample(range(10**6), 81)
    shuffled = [(str(names[head]), str(names[tail]), p) for tail, head, p in rng.sample(links, len(links))]
    assert rc.reliability(rc.Network(shuffled)).unreliability == close(
        rc.reliability(rc.Network(links)).unreliability
    )


def test_opposite_arcs_of_equal_reliability_act_as_one_link():
    arcs = [*grid(10), *[(head, tail) for tail, head in grid(10)]]
    result = rc.reliability(rc.Network(arcs, q=0.5, directed=True), sources=[37], method="exact")
    assert result.reliability == close(2.235763556334941e-6)


@pytest.mark.parametrize(
    ("links", "limits", "cause"),
    [
        (grid(90), {}, "too many nodes"),
        (complete(30), {}, "out of reach"),
        (grid(16), {"time_limit": 0.5}, "too long|time limit"),
        (grid(13), {"memory_limit": 2e6}, "would not fit in the memory"),
        (grid(12), {"memory_limit": 5e6}, "more memory than the limit"),
        (complete(22), {"memory_limit": 1e6}, "memory"),
    ],
)
def test_limits_say_what_to_try(links, limits, cause):
    with pytest.raises(rc.LimitError, match=f"({cause}).*estimate.*bounds"):
        rc.reliability(rc.Network(links, q=0.6), method="exact", **limits)
    assert rc.reliability(rc.Network(BRIDGE, q=0.5), ["s", "t"]).reliability == 0.5


@pytest.mark.parametrize(
    ("links", "q", "after"),
    [(grid(15), 0.5, 0.02), (grid(15), 0.5, 1.5), (complete(24), 0.7, 0.15), (grid(26), 0.01, 0.8)],
)
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c(links, q, after, threads):
    net = rc.Network(links, q=q)
    assert_interruptible(lambda: rc.reliability(net, method="exact", threads=threads), after)


def test_auto_estimates_what_is_out_of_reach_and_says_so():
    result = rc.reliability(rc.Network(complete(40), q=0.5), seed=1)
    assert (result.kind, result.seed) == ("estimate", 1)
    assert "out of reach" in result.note
    assert abs(result.unreliability - 7.275957614183426e-11) <= 4 * result.std_error + 1e-20
    json.dumps(result.to_dict(), allow_nan=False)


def test_auto_estimates_when_the_exact_run_meets_a_limit():
    result = rc.reliability(rc.Network(grid(12), q=0.01), memory_limit=5e5, seed=1)
    assert result.kind == "estimate"
    assert result.unreliability == close(4.492800035703757e-4, rel=0.03)


def test_progress_rises_to_one_and_its_errors_reach_the_caller():
    net = rc.Network(grid(12), q=0.4)
    shares = []
    rc.reliability(net, progress=shares.append)
    assert shares == sorted(shares)
    assert shares[-1] == 1
    assert any(0 < share < 1 for share in shares)
    with pytest.raises(ZeroDivisionError):
        rc.reliability(net, progress=lambda share: share / 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "exakt"}, "did you mean 'exact'"),
        ({"terminals": ["s", "T"]}, "terminal 'T' is not a node .* did you mean 't'"),
        ({"sources": ["x"]}, "source 'x'"),
        ({"time_limit": 0}, "time_limit"),
        ({"memory_limit": math.nan}, "memory_limit"),
        ({"threads": 0}, "threads"),
        ({"seed": -1}, "seed"),
        ({"rel_error": -1}, "rel_error"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(rc.InputError, match=message):
        rc.reliability(rc.Network(BRIDGE, p=0.9), **options)
