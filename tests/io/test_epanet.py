import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from click.testing import CliRunner

import reliacore as rc
from reliacore.cli import main
from tests.io.samples import EPANET
from tests.networks import SHARED

with np.printoptions():  # which importing WNTR changes
    wntr = pytest.importorskip("wntr")
pytestmark = pytest.mark.filterwarnings("ignore::reliacore.InputWarning")

LIBRARY = Path(wntr.__file__).parent / "library/networks"


@pytest.fixture
def town(saved):
    def read(old="", new="", **options):
        assert old in EPANET
        return rc.read_network(
            saved(EPANET.replace(old, new, 1).encode("cp1252"), "town.txt"), encoding="cp1252", **options
        )

    return read


def one_way(net):
    return {net.link_names[link] for link in net.one_way}


def test_what_is_read(town):
    net = town(q=0.1)
    assert net.link_names == ("1", "2", "4", "P", "V", "W")  # nothing opens 3, and 1 and 2 are no mirrors
    assert net.lengths.tolist() == [1, 0.5, 0.1, 0, 0, 0]
    assert one_way(net) == {"2", "P", "V"}
    assert net.sources == ("R",)
    assert dict(net.loads) == pytest.approx({"a": 2 * 10 * 3, "b": 2 * 4 * 0.5, "c": 2 * (1 * 3 + 2 * 0.5)})
    assert net.customers["a"] == round(60 * 24 / 0.757)
    assert net.positions == {"a": (1, 2)}


def test_flow_units_decide_feet_or_metres(town):
    assert town("CMH", "GPM", q=0.1).lengths[0] == pytest.approx(0.3048)
    with pytest.warns(rc.InputWarning, match="no flow units"):
        assert town(" Units CMH\n", "", q=0.1).lengths[0] == pytest.approx(0.3048)


@pytest.mark.parametrize(
    ("old", "new", "link", "is_kept"),
    [
        (
            "[RULES]",
            "[RULES]\nRULE 1\nIF TANK T LEVEL > 1\nTHEN PIPE 1 STATUS IS OPEN\nELSE PIPE 3 STATUS IS OPEN",
            "3",
            True,
        ),
        ("[STATUS]", "[STATUS]\n P 0", "P", False),
        ("[STATUS]\n[CONTROLS]", "[STATUS]\n P Closed\n[CONTROLS]\n LINK P 1.2 AT TIME 1", "P", True),
        ("[STATUS]\n[CONTROLS]", "[STATUS]\n P Closed\n[CONTROLS]\n LINK P 0 AT TIME 1", "P", False),
        ("POWER 5", "POWER 5 PATTERN day\n[STATUS]\n P Closed", "P", True),
        ("[STATUS]\n[CONTROLS]", "[STATUS]\n V Closed\n[CONTROLS]\n LINK V 30 AT TIME 1", "V", True),
    ],
)
def test_a_closed_link_counts_if_anything_opens_it(town, old, new, link, is_kept):
    assert (link in town(old, new, q=0.1).link_names) == is_kept


def test_a_valve_that_is_held_open_is_two_way(town):
    assert one_way(town("[STATUS]", "[STATUS]\n V Open", q=0.1)) == {"2", "P"}


def test_each_assumption_is_voiced_until_it_is_settled(town, recwarn):
    town(cuts_per_km_year=0.2, mttr=8)
    text = " ".join(str(warning.message) for warning in recwarn)
    for words in (
        "--tanks sources",
        "--pumps two-way",
        "--switched-off ties",
        "1 pump and 2 valves taken never",
    ):
        assert words in text
    recwarn.clear()
    net = town(q=0.1, tanks="sources", pumps="two-way", switched_off="ties")
    assert not recwarn
    assert (net.sources, one_way(net), net.normally_open) == (("R", "T"), {"2", "V"}, (2,))


def test_rates_by_type(town, saved):
    types = saved("type;failures per year;repair time (h)\nPumps;2;24\nPRV;0,5;\n", "types.csv")
    same = {"pump": {"failures_per_year": 2, "mttr": 24}, "prv": {"failures_per_year": 0.5}}
    for given in (types, same):
        net = town(cuts_per_km_year=0.2, mttr=8, link_types=given)
        assert (8760 / net.mtbf).tolist() == pytest.approx([0.2, 0.1, 0.02, 2, 0.5, 0])
        assert net.mttr.tolist() == [8, 8, 8, 24, 8, 8]
    net = town(q=0.125, link_types={"pipe": {"cuts_per_km_year": 1, "mttr": 8760}, "valve": {"p": 1}})
    assert net.q.tolist() == pytest.approx([1 / 2, 1 / 3, 1 / 11, 0.125, 0, 0])
    with pytest.warns(rc.InputWarning, match="no link has the type 'pmup'"):
        town(q=0.1, link_types={"pmup": {"q": 0.5}})


@pytest.mark.parametrize(
    ("old", "new", "options", "message"),
    [
        ("", "", {"q": None}, "no failure rates.* pipe '1'"),
        ("", "", {"q": None, "link_types": {"pipe": {"q": 0.1}}}, "no failure rates.* pump 'P'"),
        ("", "", {"link_types": {"pump": {"mtbf": 5}}}, "an MTBF but no MTTR"),
        ("", "", {"link_types": {"pump": {"rate": 5}}}, "unknown key 'rate'"),
        ("", "", {"tanks": True}, "tanks must be one of"),
        ("", "", {"generators": "all"}, "generators applies to nothing"),
        (" 2 b a", " 1 b a", {}, "line 13: '1' is the id of line 12 too"),
        (" 2 b a", " 2 b x", {}, "line 13: this link ends at 'x'"),
        ("0 CV", "0 CV spare", {}, "line 13: a pipe has 6 to 8 values"),
        ("10 day", "10 dya", {}, "undefined pattern 'dya'"),
        ("1000 300", "long 300", {}, "WNTR cannot read it.*12"),
    ],
)
def test_refusals(town, old, new, options, message):
    with pytest.raises(rc.InputError, match=message):
        town(old, new, **{"q": 0.1, **options})


def test_net2_is_fed_by_a_negative_demand():
    with pytest.warns(rc.InputWarning, match="negative demand"):
        net = rc.read_network(LIBRARY / "Net2.inp", q=1e-3)
    assert net.sources == ("1",)
    assert "1" not in net.loads


def test_net3_agrees_with_wntr():
    model = wntr.network.WaterNetworkModel(str(LIBRARY / "Net3.inp"))
    net = rc.Network.from_wntr(model, q=1e-3)
    assert net.link_names == tuple(model.link_name_list)  # controls open pipe 330 and pump 10
    assert net.links == rc.read_network(LIBRARY / "Net3.inp", q=1e-3).links
    people = wntr.metrics.population(model)
    assert net.customers == people[people > 0].to_dict()
    with pytest.raises(TypeError, match=r"'tank'.*tanks"):
        rc.Network.from_wntr(model, tank="sources")
    with pytest.raises(rc.InputError, match="must be a WaterNetworkModel"):
        rc.Network.from_wntr(nx.Graph())


@pytest.mark.skipif(not SHARED.exists(), reason="needs the shared reference files")
def test_the_valves_of_net3():
    valves = SHARED / "reference/feeders/Net3_valves.csv"
    types = {"pipe": {"failures_per_year": 1, "mttr": 1}, "pump": {"failures_per_year": 0}}
    net = rc.read_network(
        LIBRARY / "Net3.inp", link_types=types, devices=valves, tanks="sources", directed=False
    )
    assert rc.interruptions(net, switching_time=0).saifi * 78_832 / 117 == pytest.approx(3555.3, abs=0.05)


def test_a_command_says_what_it_assumed():
    run = CliRunner().invoke(
        main, ["reliability", str(LIBRARY / "Net1.inp"), "--q=0.001", "--sources=9", "--json"]
    )
    reading = json.loads(run.output)["input"]
    assert reading["format"].startswith("EPANET in GPM")
    assert ["pump" in guess for guess in reading["guesses"]] == [True]
