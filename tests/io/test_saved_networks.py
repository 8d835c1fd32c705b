import json
import random
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import reliacore as rc

VERSION_1 = Path(__file__).with_name("version_1.json")  # frozen: users hold such files, so never edit it
VERSION_2 = VERSION_1.with_name("version_2.json")  # frozen too
VERSION_2_FULL = VERSION_1.with_name("version_2_full.json")  # and so is this
ARRAYS = ("p", "q", "mtbf", "mttr", "node_p", "node_q", "node_mtbf", "node_mttr", "lengths", "capacities")
NAMES = [
    "a",
    " a ",
    "",
    "007",
    7,
    "7",
    -1.5,
    (0, 1),
    ("a", (None,)),
    True,
    '"\\\n\0',
    "서울",
    "\ud800",
    10**30,
]


def contents(net):
    arrays = [None if getattr(net, name) is None else getattr(net, name).tolist() for name in ARRAYS]
    return repr(
        [
            net.nodes,
            net.links,
            net.directed,
            net.one_way,
            net.link_names,
            dict(net.positions),
            net.risk_groups,
            arrays,
            net.sources,
            sorted(net.customers.items(), key=repr),
            sorted(net.loads.items(), key=repr),
            net.devices,
            net.normally_open,
        ]
    )


def test_version_1_opens():
    expected = rc.Network(
        [("007", 7), ("007", 7), (7, (0, 1))],
        q=[1e-20, 0.1, 1],
        nodes=["007", 7, (0, 1), "서울"],
        node_mtbf={"007": 3},
        node_mttr={"007": 1},
        risk_groups=[
            rc.RiskGroup(mtbf=7, mttr=1, links=[0, 2], nodes=[(0, 1)], name="flood"),
            rc.RiskGroup(q=1e-30, links=[1]),
        ],
        directed=True,
        link_names=["a", "b", ""],
        positions={"007": (126.98, 37.57)},
    )
    assert contents(rc.read_network(VERSION_1)) == contents(expected)


def version_2_network():
    return rc.Network(
        [("a", "b"), ("b", "a"), ("b", "c")],
        mtbf=[3, 5, np.inf],
        one_way=[1],
        node_mtbf={"b": 7},
        risk_groups=[rc.RiskGroup(mtbf=9, links=[0, 2], name="duct")],
    )


def test_version_2_opens():
    assert contents(rc.read_network(VERSION_2)) == contents(version_2_network())


def test_version_2_opens_with_every_field():
    far = ("b", 1)
    expected = rc.Network(
        [("grid", 7), (7, far), (far, "grid")],
        mtbf=[3, 7, np.inf],
        mttr=1,
        one_way=[1],
        node_mtbf={7: 15},
        node_mttr={7: 1},
        risk_groups=[rc.RiskGroup(mtbf=9, mttr=1, links=[0, 2], nodes=[far], name="duct")],
        link_names=["feed", "pump", "tie"],
        positions={"grid": (6.96, 50.94)},
        lengths=[2.5, np.nan, 0],
        capacities=[10, np.inf, np.nan],
        sources=["grid"],
        customers={7: 120, far: 0},
        loads={far: 0.25},
        devices=[(0, "grid", "breaker"), (1, 7, "fuse"), (1, far, "valve"), (2, "grid", "disconnector")],
        normally_open=[2],
    )
    net = rc.read_network(VERSION_2_FULL)
    assert contents(net) == contents(expected)
    with pytest.warns(rc.InputWarning, match="the peak load was taken as the average"):
        rc.interruptions(net)


@pytest.mark.parametrize(
    ("options", "version"),
    [({"q": 0.1}, 1), ({"q": 0.1, "directed": True}, 1), ({"q": 0.1, "one_way": [0]}, 2), ({"mtbf": 5}, 2)],
)
def test_version_2_is_written_only_where_it_is_needed(tmp_path, options, version):
    net = rc.Network([(0, 1)], **options)
    rc.write_network(net, tmp_path / "net.json")
    assert json.loads((tmp_path / "net.json").read_bytes())["version"] == version
    assert contents(rc.read_network(tmp_path / "net.json")) == contents(net)


@pytest.mark.filterwarnings("error")
def test_a_saved_network_is_never_reinterpreted(tmp_path):
    ring = [("2", "2.0"), ("2.0", "NaN"), ("NaN", "Bonn."), ("Bonn.", "Bonn"), ("Bonn", "2")]
    groups = [rc.RiskGroup(q=0.5, links=[7], name=name) for name in ("0", "NA", "#REF!")]
    net = rc.Network(ring + [link[::-1] for link in ring], q=0.25, risk_groups=groups)
    rc.write_network(net, tmp_path / "net.json")
    assert contents(rc.read_network(tmp_path / "net.json")) == contents(net)


@pytest.mark.parametrize("seed", range(60))
def test_nothing_is_lost(tmp_path, seed):
    draw = random.Random(seed)

    def chances(prefix, shape):
        def values(choices):
            return shape(lambda: draw.choice(choices) * draw.choice([1, draw.random()]))

        kind = draw.choice(["p", "q", "times"])
        if kind == "times":
            return {prefix + "mtbf": values([1.0, 1e9, np.inf]), prefix + "mttr": values([0.0, 4.0])}
        return {prefix + kind: values([0.0, 1.0, 1e-20, 1e-300])}

    nodes = draw.sample(NAMES, draw.randint(1, len(NAMES)))
    links = [(draw.choice(nodes), draw.choice(nodes)) for _ in range(draw.randint(1, 9))]
    net = rc.Network(
        links,
        nodes=nodes,
        **chances("", lambda value: [value() for _ in links]),
        **(chances("node_", lambda value: {node: value() for node in nodes[:3]}) if seed % 2 else {}),
        risk_groups=[
            rc.RiskGroup(**chances("", lambda value: value()), links=[0, 0], nodes=nodes[:2], name=name)
            for name in ["x", None, " x"][: seed % 4]
        ],
        directed=seed % 3 == 0,
        one_way=[draw.random() < 0.7 for _ in links] if seed % 3 == 1 else None,
        link_names=[str(draw.choice(NAMES)) for _ in links] if seed % 5 else None,
        positions={node: (draw.uniform(-1e3, 1e3), 1e-7) for node in nodes[: seed % 7]},
        lengths=[draw.random() * 1e5, *(draw.choice([0, np.nan, 1e-7]) for _ in links[1:])]
        if seed % 2
        else None,
        capacities=[draw.choice([0, np.inf, 1.125, draw.random()]) for _ in links] if seed % 4 == 1 else None,
        sources=nodes[::-1][: seed % 3],
        customers={node: draw.randrange(3) for node in nodes[: seed % 5]},
        loads={node: draw.random() for node in nodes[1 : seed % 4]},
        devices=[
            (link, draw.choice(links[link]), draw.choice(["fuse", "valve"]))
            for link in draw.choices(range(len(links)), k=seed % 6)
        ],
        normally_open=[draw.random() < 0.3 for _ in links],
    )
    rc.write_network(net, tmp_path / "net.json")
    assert contents(rc.read_network(tmp_path / "net.json")) == contents(net)
    json.loads((tmp_path / "net.json").read_bytes(), parse_constant=pytest.fail)


def test_times_that_only_some_links_have_survive(saved, tmp_path):
    net = rc.read_network(saved("from,to,p,mtbf,mttr\nA,B,0.9,,\nB,C,,7,1\nC,A,0.99,,3\n"))
    rc.write_network(net, tmp_path / "net.json")
    assert contents(rc.read_network(tmp_path / "net.json")) == contents(net)


def test_networkx_reads_the_file():
    document = json.loads(VERSION_1.read_bytes())
    graph = nx.node_link_graph({**document, "links": document["edges"]})  # older releases look for "links"
    assert graph.number_of_edges("007", 7) == 2


def test_keywords_replace_what_was_saved(tmp_path):
    rc.write_network(rc.Network([(0, 1)], mtbf=3, mttr=1), tmp_path / "net.json")
    assert rc.read_network(tmp_path / "net.json", mttr=3).q.tolist() == [0.5]
    net = rc.read_network(VERSION_1, p=0.5, node_q=0.5, group_q=0.5)
    assert {*net.q, *net.node_q, *(group.q for group in net.risk_groups)} == {0.5}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3', "version 3 of the network format.*Upgrade reliacore"),
        ('"version": 1', '"version": "1"', "must be a whole number"),
        ('"p": 0.9,', '"p": 0.90001,', '"edges" item 2.*contradict'),
        ('"mtbf": 3.0', '"mtbf": 3.001', '"nodes" item 1.*contradict'),
        ('"links": [1]', '"links": [3]', "names link 3"),
    ],
)
def test_refused_files(saved, old, new, message):
    with pytest.raises(rc.InputError, match=message):
        rc.read_network(saved(VERSION_1.read_text(encoding="utf-8").replace(old, new), "net.json"))


def test_refused_writes_leave_no_file(tmp_path):
    with pytest.raises(rc.InputError, match="cannot be saved"):
        rc.write_network(rc.Network([(frozenset(), 1)], p=1), tmp_path / "net.json")
    with pytest.raises(rc.InputError, match=r"ends in \.json"):
        rc.write_network(rc.Network([(0, 1)], p=1), tmp_path / "net.gml")
    with pytest.raises(rc.InputError, match="a Network and then a path"):
        rc.write_network(tmp_path / "net.json", rc.Network([(0, 1)], p=1))
    assert not list(tmp_path.iterdir())
