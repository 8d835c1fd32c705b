import math
from pathlib import Path

import pytest

import reliacore as rc
from tests.io.samples import MATPOWER

pytest.importorskip("matpowercaseframes")
pytestmark = pytest.mark.filterwarnings("ignore::reliacore.InputWarning")


@pytest.fixture
def case(saved):
    return lambda text=MATPOWER, **options: rc.read_network(saved(text, "small.m"), **{"q": 0.1, **options})


def test_what_is_read(case):
    net = case()
    assert net.nodes == (10, 20, 35, 50)
    assert net.links == ((10, 20), (20, 10), (35, 50))
    assert net.link_names == ("branch 1", "branch 2", "branch 5")
    assert net.capacities.tolist() == [30, math.inf, 30]
    assert (net.sources, net.loads) == ((10, 35), {20: 100, 35: 50})


def test_options(case):
    net = case(generators="slack", switched_off="ties", link_types={"transformer": {"q": 0.5}})
    assert (net.sources, net.normally_open, net.q.tolist()) == ((10,), (2,), [0.1, 0.5, 0.1, 0.1])
    with_dc = MATPOWER + "mpc.dcline = [10 50 1; 20 50 0];"
    assert case(with_dc).links[3:] == ((10, 50),)
    assert len(case(with_dc, ignore="dcline").links) == 3


@pytest.mark.parametrize(
    ("code", "load"),
    [
        ("define_constants; mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD QD]) / 1e3;", 0.1),
        ("pf = 0.5;\nmpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf)); mpc.bus(:,3) = mpc.bus(:,3) .* pf", 50),
        ("[F_BUS, T_BUS, ...\n BR_R] = idx_brch;\nmpc.branch(:, BR_R) = mpc.branch(:, BR_R)' / 7;", 100),
        (
            "a = 0\nif a\nfor k = 1:2\nend\nmpc.bus(:, PD) = 0\nend\nmpc.bus(:, PD) = mpc.bus(:, PD) * 2",
            200,
        ),
        ("return\nmpc.bus(:, PD) = mpc.bus(:, PD) * 2", 100),
    ],
)
def test_code_that_is_understood(case, code, load):
    assert case(MATPOWER + code).loads[20] == pytest.approx(load)


@pytest.mark.parametrize(
    "code",
    [
        "mpc.bus(2, PD) = mpc.bus(2, PD) / 1e3;",
        "mpc.bus(:, PD) = mpc.bus(:, PD) / 1e3 + 1;",
        "mpc.bus(:, PD) = mpc.bus(:, QD) * 2;",
        "k = 2; k = k * 2; mpc.bus(:, PD) = mpc.bus(:, PD) * k;",
        "for k = 1:3, mpc.bus(:, PD) = mpc.bus(:, PD) * 2; end",
    ],
)
def test_other_changes_to_the_loads_spoil_only_them(case, code):
    net = case(MATPOWER + code)
    assert net.sources == (10, 35)
    with pytest.raises(rc.InputError, match=r"line 29: .* is code that may change the case"):
        net._assets.consult("loads")


@pytest.mark.parametrize(
    "code",
    [
        "mpc.branch(3, BR_STATUS) = 1;",
        "mpc.branch(3, 11) = 1;",
        "mpc.branch(3, :) = [];",
        "mpc.branch(:, 3) = [];",
        "mpc.branch(end + 1, 1:2) = [10 50];",
        "mpc.branch = [mpc.branch; 10 50];",
        "mpc = toggle(mpc);",
        "[mpc, x] = deal(1, 2);",
        "BR_R = 11;",
        "more_branches",
        "x = evalc('mpc.branch(1, 11) = 0');",
    ],
)
def test_code_that_may_change_the_links_is_refused(case, code):
    with pytest.raises(rc.InputError, match=r"line 29: .* no file is ever run"):
        case(MATPOWER + code)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("function mpc", "function [baseMVA, bus]", "not version 2"),
        ("35 50 0 0 0 30 0 0 0    0 1", "35 50 0 0 0 30 0 0 0 1", "row 5 of mpc.branch has 10 values"),
        ("35 50 0", "35 51 0", "ends at 51"),
        ("    50  1  -5", "35 1 0 0; 50  1  -5", "node 35 is listed twice"),
        ("100  0;", "x*2  0;", "row 2 of mpc.bus has 'x\\*2' as its PD"),
        ("50 0 0 0 0 1 100 1 0", "51 0 0 0 0 1 100 1 0", "generator is at bus 51"),
        ("mpc.gen = ", "mpc.other = ", "no matrix mpc.gen"),
        ("0 1;\n];", "0 1;\n", "line 21: the brackets"),
        ("0 30 0 0 0    0 1;\n];", "0 30 0 0 0    0 1;\n]';", "line 21.* no file is ever run"),
    ],
)
def test_refusals(case, old, new, message):
    assert old in MATPOWER
    with pytest.raises(rc.InputError, match=message):
        case(MATPOWER.replace(old, new))


def test_the_cases_that_matpower_ships():
    data = Path(pytest.importorskip("matpower").path_matpower, "data")
    net = rc.read_network(data / "case33bw.m", q=0.1)
    assert (len(net.links), sum(net.loads.values())) == (32, pytest.approx(3.715))
    net = rc.read_network(data / "case300.m", q=0.1)
    assert (len(net.nodes), max(net.nodes), len(net.links), len(net.sources)) == (300, 9533, 411, 69)
