import itertools
import json
import pickle
import random

import numpy as np
import pytest

import reliacore as rc
from reliacore.services import passes
from tests.clusters import process_pool
from tests.interrupts import assert_interruptible, earliest_answer
from tests.networks import BRIDGE, complete, grid, ladder


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.fixture
def no_exact_pass(monkeypatch):
    monkeypatch.setattr(passes, "_EXACT_MOVES", 1)
    monkeypatch.setattr(passes, "_MOVES_PER_LINK", 0)


def test_polska_matches_the_enumeration_of_all_its_states():
    net = rc.read_network("topohub:sndlib/polska", cuts_per_km_year=0.002, mttr=12)
    assert rc.service_levels(net, [("Gdansk", "Krakow")]).unavailability == close([5.052652821733e-10])
    demands = rc.read_services("topohub:sndlib/polska")
    assert rc.service_levels(net, demands).mean_unavailability == close(1.018837254537e-7)
    pairs = rc.service_levels(net)
    assert pairs.unavailability.sum() == close(6.577748609773e-6)
    assert pairs.names.tolist() == list(itertools.combinations(net.nodes, 2))


def test_weights_are_customers_else_loads_else_one_for_each_other_node():
    def weights(**options):
        return rc.supply(rc.Network([("s", "a"), ("a", "b")], q=0.1, sources="s", **options)).weights.tolist()

    assert weights(customers={"b": 7}, loads={"a": 2}) == [0, 0, 7]
    assert weights(loads={"a": 2}) == [0, 2, 0]
    assert weights() == [0, 1, 1]


def test_a_verdict_goes_by_the_sla_as_it_was_written():
    net = rc.Network([("a", "b"), ("b", "c")], q=[1e-4, 0])
    slas = [0.9999, 0.99990001, None, 1, 0]
    levels = rc.service_levels(
        net, [*(rc.Service("a", "b", sla=sla) for sla in slas), rc.Service("b", "c", sla=1)]
    )
    assert levels.meets_sla.tolist() == [True, False, True, False, True, True]
    assert levels.misses_sla.tolist() == [False, True, False, True, False, False]
    assert levels.worst_first[:2].tolist() == [3, 1]


@pytest.mark.usefixtures("no_exact_pass")
@pytest.mark.parametrize("factor", [1 - 1e-8, 1 + 1e-8])
def test_work_goes_on_until_the_verdict_is_clear(factor):
    net = rc.Network(grid(6), q=0.1)
    down = rc.reliability(net, [0, 35], method="exact").unreliability
    plain = rc.service_levels(net, [(0, 35)], rel_error=0.01)
    assert plain.interval[0] < down * factor < plain.interval[1]
    levels = rc.service_levels(net, [rc.Service(0, 35, sla=1 - down * factor)], rel_error=0.01)
    assert (levels.meets_sla[0], levels.misses_sla[0], levels.converged) == (factor > 1, factor < 1, True)


def simulated_breaches(net, ends, allowed, period, periods):
    """The share of the periods in which the ends are apart for more than `allowed` of the time."""
    rng, horizon = np.random.default_rng(1), period * periods
    changes = []
    for mtbf, mttr in zip(net.mtbf, net.mttr, strict=True):
        spells = rng.exponential([mtbf, mttr], (int(1.2 * horizon / (mtbf + mttr)) + 100, 2))
        changes.append(spells.ravel().cumsum())
    times = np.unique(np.concatenate([*changes, period * np.arange(periods + 1)]))
    times = times[times <= horizon]
    up = np.array([np.searchsorted(each, times[:-1], "right") % 2 == 0 for each in changes]).T
    down = np.diff(times) * ~rc.is_connected(net, up, ends)
    return np.mean(np.bincount((times[:-1] // period).astype(int), down) > allowed * period)


@pytest.mark.parametrize(
    ("links", "mtbf", "mttr", "sla", "error"),
    [
        ([("s", "t")], 900, 300, 0.7, 0.02),  # long outages, for which the formula is exact
        (BRIDGE, 400, 12, 0.9999, 0.05),
        (BRIDGE, [300, 500, 400, 350, 600], [8, 24, 12, 12, 16], 0.99, 0.1),
    ],
)
def test_the_breach_chance_agrees_with_a_simulation(links, mtbf, mttr, sla, error):
    net = rc.Network(links, mtbf=mtbf, mttr=mttr)
    levels = rc.service_levels(net, [rc.Service("s", "t", sla=sla)], period=720)
    assert levels.breach_probability[0] == close(
        simulated_breaches(net, ["s", "t"], 1 - sla, 720, 40_000), error
    )


def test_rows_that_are_always_or_never_up():
    net = rc.Network([("s", "a"), ("a", "b"), ("x", "y")], mtbf=[np.inf, 1e18, 10], mttr=2)
    levels = rc.supply(net, "s", sla=0.999)
    assert levels.unavailability == close([0, 0, 2e-18, 1, 1])
    assert levels.outages_per_year == close([0, 0, 8760e-18, 0, 0])
    assert levels.mean_outage_hours == close([0, 0, 2, np.inf, np.inf])
    assert levels.breach_probability[1:] == close([0, 730e-18 * np.exp(-0.365), 1, 1], 0.01)
    assert levels.main_cause.tolist() == [None, None, "a – b (link 1)", None, None]


def test_outages_are_unknown_only_where_a_part_without_times_matters():
    net = rc.Network([("s", "a"), ("a", "b")], mtbf=8750, mttr=10, node_q={"b": 1e-9})
    assert rc.supply(net, "s").outages_per_year == pytest.approx([0, 1, np.nan], nan_ok=True)


@pytest.mark.parametrize("by_pass", [True, False])
def test_an_underflow_is_no_bare_zero(by_pass, monkeypatch):
    if not by_pass:
        monkeypatch.setattr(passes._Passes, "moves", lambda *_: np.inf)
    net = rc.Network([("s", "t")] * 3, q=1e-120)
    levels = rc.supply(net, "s")
    assert levels.unavailability.tolist() == rc.cutoff_probabilities(net, "s").tolist() == [0, 5e-324]
    assert levels.interval[1].tolist() == [0, 1e-300]
    assert "positive but below" in levels.note
    assert np.isnan(levels.importance().criticality).all()


def test_a_long_feeder_is_exact():
    count = 20_000
    levels = rc.supply(rc.Network(list(itertools.pairwise(range(count))), mtbf=1e9 - 1, mttr=1), [0])
    assert levels.unavailability == close(-np.expm1(np.arange(count) * np.log1p(-1e-9)), 1e-12)
    assert np.array_equal(*levels.interval)


@pytest.mark.parametrize("seed", range(4))
def test_wide_networks_agree_with_one_solution_for_each_row(seed):
    rng, pairs = random.Random(seed), grid(9)
    net = rc.Network(
        pairs,
        q=[10 ** rng.uniform(-4, -2.5) for _ in pairs],
        node_q=seed % 2 * 1e-5,
        risk_groups=[rc.RiskGroup(q=1e-4, links=rng.sample(range(len(pairs)), 3)) for _ in range(3)],
    )
    sources = [0, 44][: 1 + seed // 2]
    levels = rc.supply(net, sources)
    assert levels.converged
    for row in rng.sample(range(81), 3):
        exact = rc.reliability(net, [net.nodes[row]], sources=sources, method="exact").unreliability
        assert levels.interval[0][row] * (1 - 1e-12) <= exact <= levels.interval[1][row] * (1 + 1e-12)
        assert levels.unavailability[row] == close(exact, 1e-6)


def test_a_network_too_wide_for_any_pass_gets_bounds():
    net = rc.Network([*complete(90), (89, "a"), (88, "a"), ("a", "b")], mtbf=9990, mttr=10)
    levels = rc.service_levels(net, [(0, "a"), (1, "b")])
    assert levels.unavailability == close([1e-6, 1e-3 + 0.999e-6], 1e-6)
    assert levels.guaranteed.all()
    assert levels.mean_outage_hours[0] == close(5, 0.05)
    assert levels.causes(1)[0].name.startswith("a – b")


def test_threads_and_an_executor_change_no_bit():
    net = rc.Network(ladder(150), mtbf=1000, mttr=5)
    services = [*((node, 299 - node) for node in range(140)), *(rc.Service(5, [k, k + 9]) for k in range(3))]
    with process_pool(2) as pool:
        options = [{"threads": 1}, {"threads": 3}, {"executor": pool}]
        found = [rc.service_levels(net, services, **each) for each in options]
    assert len({(each.unavailability.tobytes(), each.importance().birnbaum.tobytes()) for each in found}) == 1


def test_the_result_is_frozen_and_converts():
    levels = rc.supply(rc.Network(BRIDGE, mtbf=100, mttr=2), "s", sla=0.999)
    copy = pickle.loads(pickle.dumps(levels))
    assert json.dumps(copy.to_dict()) == json.dumps(levels.to_dict())
    assert copy.importance().birnbaum.tolist() == levels.importance().birnbaum.tolist()
    table = levels.to_pandas()
    assert table["name"].tolist() == ["s", "a", "b", "t"]
    assert table["high"].tolist() == levels.unavailability.tolist()
    assert repr(levels).startswith("Service levels: 4 rows, the worst first\nmiss their SLA  0 of 3")
    with pytest.raises(ValueError, match="read-only"):
        levels.unavailability[0] = 1
    assert len(rc.service_levels(rc.Network(BRIDGE, q=0.1), []).to_pandas()) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda net: rc.supply(net), "sources is missing"),
        (lambda net: rc.supply(net, "s", sla=99.9), "for 99.9%, write 0.999"),
        (lambda net: rc.supply(net, "s", period=0), "period must be"),
        (lambda net: rc.supply(net, "s", executor=3), "executor must be"),
        (lambda net: rc.service_levels(BRIDGE), "expected a Network"),
        (lambda net: rc.service_levels(net, "services.csv"), "use read_services"),
        (
            lambda net: rc.service_levels(net, [("s", "t"), ("s", "a", "t")]),
            "service 1 must be a Service or a pair",
        ),
        (
            lambda net: rc.service_levels(net, [rc.Service("s", "T", name="X")]),
            "service 'X': the end 'T' is not",
        ),
        (lambda net: rc.service_levels(net, [("s", [])]), "service 0 has an empty list"),
        (lambda net: rc.service_levels(net, [rc.Service("s", "t", weight=0)]), "weight of 0"),
        (lambda net: rc.Service("s", "t", weight=-1), "from 's' to 't': its weight"),
        (lambda net: rc.Service("s", "t", name="X", sla=np.nan), "service 'X': the SLA"),
        (lambda net: rc.supply(net, "s").importance(4), "only 4 rows"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(rc.InputError, match=message):
        call(rc.Network(BRIDGE, q=0.1))


def test_nodes_may_be_tuples():
    net = rc.Network([((0, 0), (0, 1)), ((0, 1), (1, 1))], q=0.5)
    services = [((0, 0), (1, 1)), rc.Service((0, 0), [(1, 1), (0, 1)])]
    assert rc.service_levels(net, services).unavailability.tolist() == [0.75, 0.5]


def test_limits_and_ctrl_c():
    net = rc.Network(grid(14), q=0.02)
    early = earliest_answer(
        lambda **limit: rc.supply(net, [0], rel_error=1e-12, **limit), lambda levels: levels.guaranteed[-1]
    )
    assert not early.converged
    assert "less precise than was asked" in early.note
    assert early.interval[0][-1] <= rc.reliability(net, [0, 195]).unreliability <= early.interval[1][-1]
    with pytest.raises(rc.LimitError, match=r"time limit of 0.001 s"):
        rc.supply(rc.Network(grid(70), q=0.1), [0], time_limit=0.001)
    with pytest.raises(rc.LimitError, match="memory"):
        rc.service_levels(rc.Network(ladder(2000), q=0.1), memory_limit=1e8)
    assert_interruptible(lambda: rc.supply(net, [0], rel_error=1e-12))
    assert_interruptible(lambda: rc.supply(rc.Network(complete(80), q=0.9), [0], threads=2), after=0.5)
