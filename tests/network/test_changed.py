"""`Network.changed` against the same network built anew."""

import math
import pickle
import random
from decimal import Decimal

import numpy as np
import pytest

import reliacore as rc

FIELDS = (
    *("nodes", "links", "one_way", "link_names", "risk_groups", "sources", "devices", "normally_open"),
    *("customers", "loads", "positions", "p", "q", "mtbf", "mttr", "lengths", "capacities"),
    *("node_q", "node_mtbf", "node_mttr"),
)


def built(rows, nodes):
    def where(key):
        return [at for at, row in enumerate(rows) if row.get(key)]

    return rc.Network(
        [row["ends"] for row in rows],
        nodes=nodes,
        mtbf=[row["mtbf"] for row in rows],
        mttr=[row["mttr"] for row in rows],
        lengths=[row["length"] for row in rows],
        capacities=[row["capacity"] for row in rows],
        link_names=[row["name"] for row in rows],
        one_way=[row["one_way"] for row in rows],
        risk_groups=[rc.RiskGroup(mtbf=900, mttr=3, links=where("risk_groups"), nodes=[1], name="duct")],
        normally_open=[row["normally_open"] for row in rows],
        devices=[(at, rows[at]["ends"][1], "fuse") for at in where("fuse")],
        node_mtbf={2: 500},
        node_mttr={2: 2},
        sources=[3],
        customers={1: 7},
        loads={4: 0.5},
        positions={0: (1, 2)},
    )


@pytest.mark.parametrize("seed", range(20))
def test_all_else_is_carried_over(seed, tmp_path):
    draw = random.Random(seed)
    rows = [
        {
            "ends": tuple(draw.sample(range(5 if at < 8 else 7), 2)),
            **{key: draw.uniform(1, 99) for key in ("mtbf", "mttr", "length", "capacity")},
            "name": f"L{at}",
            "one_way": draw.random() < 0.3,
            "risk_groups": ["duct"] * draw.randrange(2),
            "normally_open": draw.random() < 0.3,
            **({"fuse": draw.random() < 0.5} if at < 8 else {}),
        }
        for at in range(8 + draw.randrange(4))
    ]
    gone = draw.sample(range(8), draw.randrange(5))
    added = [(*row["ends"], {key: it for key, it in row.items() if key != "ends"}) for row in rows[8:]]
    old = built(rows[:8], range(5))
    new = old.changed(add=added, remove=[draw.choice([at, f"L{at}"]) for at in gone])
    nodes = dict.fromkeys([*range(5), *(end for row in rows[8:] for end in row["ends"])])
    twin = built([row for at, row in enumerate(rows) if at not in gone], nodes)
    rc.write_network(new, tmp_path / "new.json")
    for net, same in ((new, twin), (pickle.loads(pickle.dumps(new)), twin), (old, built(rows[:8], range(5)))):
        for field in FIELDS:
            np.testing.assert_equal(getattr(net, field), getattr(same, field), field)
    for net in (new, rc.read_network(tmp_path / "new.json")):
        np.testing.assert_equal(rc.supply(net).outages_per_year, rc.supply(twin).outages_per_year)
    assert not any(array.flags.writeable for array in (new.q, new.mtbf, new.lengths, new.node_q))


def test_a_new_q_keeps_the_repair_time():
    net = rc.Network([("a", "b"), ("b", "c"), ("c", "d")], mtbf=[992, 96, math.inf], mttr=[8, 4, 0])
    new = net.changed(q={0: 1e-20, ("c", "b"): 0, 2: 0.5})
    assert new.q.tolist() == [1e-20, 0, 0.5]
    np.testing.assert_equal(new.mttr, [8, 4, np.nan])
    np.testing.assert_allclose(new.mtbf, [8e20, np.inf, np.nan], rtol=1e-15)
    assert rc.service_levels(new, [("a", "c")]).outages_per_year[0] == pytest.approx(8760 / 8e20, abs=0)


def test_an_added_link_takes_only_a_repair_time_that_all_share():
    pairs = [("a", "b"), ("b", "c")]
    alike = rc.Network(pairs, mtbf=[100, 200], mttr=8).changed(add=[("a", "c", 0.75)])
    assert (alike.mtbf[2], alike.mttr[2]) == (24, 8)
    unlike = rc.Network(pairs, mtbf=100, mttr=[8, 4]).changed(add=[("c", "d", 0.75)])
    outages = rc.service_levels(unlike, [("a", "b"), ("a", "d")]).outages_per_year
    np.testing.assert_allclose(outages, [8760 / 108, np.nan])
    assert rc.Network(pairs, q=0.1).changed(add=[("a", "c", 1.0)], q={0: 0}).mtbf is None


def test_digits_names_and_new_groups():
    net = rc.Network([("a", "b")], q=0.5, link_names=["new 1"], directed=True)
    trench = {"q": 0.0, "risk_groups": rc.RiskGroup(q=0.25, name="trench")}
    new = net.changed(add=[("b", "c", Decimal("0." + "9" * 30)), ("a", "b", trench), ("a", "b", trench)])
    assert (new.q[1], new.link_names, new.directed) == (1e-30, ("new 1", "new 2", "new 3", "new 4"), True)
    assert rc.reliability(new, ["c"], sources=["a"]).unreliability == pytest.approx(0.125)
    assert net.changed(remove=0).links == ()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"add": ("a", "b", 0.9)}, "Even one link goes in a list"),
        ({"add": [("a", "b")]}, r"added link 0 is \('a', 'b'\), but must be"),
        ({"add": [("a", "b", 1.5)]}, r"added link 0 \('a' - 'b'\): p must be a probability"),
        ({"add": [("a", "b", {"lenght": 3})]}, "did you mean 'length'"),
        ({"add": [("a", "b", {"length": 3})]}, "has no probability"),
        ({"add": [("a", "b", {"p": 0.5, "q": 0.5})]}, "has both p and q"),
        ({"add": [("a", "b", {"mtbf": 3})]}, "has mtbf but no mttr"),
        ({"add": [("a", "b", {"q": 0.1, "length": -1})]}, "its length must be a number of 0 or more"),
        ({"add": [("a", "b", {"q": 0.1, "risk_groups": "duct"})]}, "no risk group is named 'duct'"),
        ({"add": [("a", "b", {"q": 0.1, "risk_groups": [0]})]}, "there are only 0"),
        ({"add": [([], "b", 0.9)]}, "not hashable"),
        ({"remove": [3]}, "there are only 3 links"),
        ({"remove": [-1]}, "a link index must be a whole number"),
        ({"remove": [True, False, False]}, "a link index must be a whole number"),
        ({"remove": [("b", "a")]}, r"could be any of the links \[0, 1\]"),
        ({"remove": [("a", "c")]}, "no link leads from 'a' to 'c'"),
        ({"q": 0.1}, "q must map links"),
        ({"q": {2: 7}}, r"link 2 \('b' - 'c'\): q must be a probability"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(rc.InputError, match=message):
        rc.Network([("a", "b"), ("a", "b"), ("b", "c")], q=0.1).changed(**change)
