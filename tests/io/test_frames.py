"""DataFrames are read as files are, whatever their types and indexes."""

import io
from datetime import timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import reliacore as rc
from reliacore.io.formats.node_link import node_link_text

pytestmark = pytest.mark.filterwarnings("error::reliacore.InputWarning")
CARRIER = Path(__file__).parents[2] / "examples/carrier.xlsx"
from_pandas = rc.Network.from_pandas


def links(**columns):
    return pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"], **columns})


def test_a_workbook_gives_the_same_network_through_pandas():
    book = pd.ExcelFile(CARRIER)
    frames = []
    for title in ("Spans", "Sites", "Ducts"):
        filled = book.parse(title, header=None).notna().sum(axis=1)
        frames.append(book.parse(title, header=int(filled.argmax())))
    before = [frame.copy() for frame in frames]
    assert node_link_text(from_pandas(*frames)) == node_link_text(rc.read_network(CARRIER))
    assert all(map(pd.DataFrame.equals, frames, before))


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame,
        pd.DataFrame.convert_dtypes,
        lambda it: it.astype("category"),
        lambda it: it.astype(object),
    ],
)
def test_a_csv_file_gives_the_same_network(tmp_path, convert):
    text = (
        "Link,Site A,Site B,MTBF (years),MTTR (h),Availability,In service,SRLG,Length (km),One way\n"
        "L1,a,b,1.234,4.5,,True,7,12.345,False\nL2,b,c,,,0.9999,True,,1.5,True\n"
        "L3,a,c,2,8,,False,7,3,False\nL4,c,a,3.125,1,,True,8,,False\n"
    )
    (tmp_path / "links.csv").write_text(text)
    net = from_pandas(convert(pd.read_csv(io.StringIO(text))), group_q=0.01)
    assert node_link_text(net) == node_link_text(rc.read_network(tmp_path / "links.csv", group_q=0.01))
    assert (net.mtbf[0], net.q[1], net.one_way) == (1.234 * 8760, 1e-4, (1,))


@pytest.mark.parametrize(
    "column",
    [
        np.array([0.999, 0.5], dtype=np.float32),
        pd.array([0.999, 0.5], dtype="Float32"),
        ["99.9%", 0.5],
        [Decimal("0.999"), "0,5"],
        pd.arrays.SparseArray([0.999, 0.5]),
    ],
)
def test_probabilities_of_any_type(column):
    assert from_pandas(links(availability=column)).q.tolist() == [0.001, 0.5]


def test_times_keep_their_own_unit():
    frame = links(mttr=pd.to_timedelta(["90min", "1.234h"]))
    frame["MTBF (years)"] = pd.Series([timedelta(days=10), np.timedelta64(2, "D")], dtype=object)
    net = from_pandas(frame)
    assert (net.mtbf.tolist(), net.mttr.tolist()) == ([240, 48], [1.5, pytest.approx(1.234, rel=1e-12)])


def test_whole_numbers_stay_whole_names():
    frame = pd.DataFrame({"source": [1, 2, 2**60], "target": [2.0, 3.0, 1.0], "q": 0.1, "srlg": [5, None, 5]})
    nodes = pd.DataFrame({"id": ["3", "2.0"], "q": [0.25, 0.5], "customers": [7, None]})
    net = from_pandas(frame, nodes, pd.DataFrame({"group": [5], "q": [0.01], "nodes": [[3]]}))
    assert net.links == ((1, 2), (2, 3), (2**60, 1))
    assert {type(node) for node in net.nodes} == {int}
    assert (net.nodes[:2], net.node_q[:2].tolist(), dict(net.customers)) == ((3, 2), [0.25, 0.5], {3: 7})
    assert (net.risk_groups[0].links, net.risk_groups[0].nodes) == ((0, 2), (3,))
    assert from_pandas(frame, node_q={2: 0.5}, sources=[1], ignore="srlg").sources == (1,)


def test_tuples_name_nodes_and_lists_name_groups():
    frame = pd.DataFrame(
        {"u": [(0, 0), (np.int64(0), 1)], "v": [(0, 1), (1, 1)], "srlg": [["x", "y"], set()]}
    )
    nodes = pd.DataFrame({"p": [0.5], "pos": [np.array([1.5, 2])]}, index=pd.MultiIndex.from_tuples([(0, 1)]))
    net = from_pandas(frame, nodes, p=0.9, group_q=0.1)
    assert (net.nodes, net.node_p[0], net.positions[0, 1]) == (((0, 1), (0, 0), (1, 1)), 0.5, (1.5, 2))
    assert [(group.name, group.links) for group in net.risk_groups] == [("x", (0,)), ("y", (0,))]


def test_indexes_serve_as_columns():
    frame = links(p=[0.9, 0.8])
    by_ends = frame.set_index(["from", "to"])
    for indexed in (by_ends, by_ends.rename_axis([None, None]), frame.set_index("from", drop=False)):
        assert from_pandas(indexed).links == (("a", "b"), ("b", "c"))
    assert from_pandas(frame.set_axis([7, 3])).link_names is None
    net = from_pandas(
        frame.set_axis(["L1", "L2"]),
        pd.DataFrame({"availability": [0.5]}, index=["b"]),
        pd.DataFrame({"q": [0.1], "links": ["L2"]}, index=["duct"]),
    )
    assert (net.link_names, net.nodes[0], net.node_p[0]) == (("L1", "L2"), "b", 0.5)
    assert (net.risk_groups[0].name, net.risk_groups[0].links) == ("duct", (1,))


def test_row_numbers_name_nodes_only_where_nothing_else_does():
    frame = pd.DataFrame({"from": [0, 1], "to": [1, 2], "p": 0.9})
    assert from_pandas(frame, pd.DataFrame({"q": [0.1, 0.2, 0.3]})).node_q.tolist() == [0.1, 0.2, 0.3]
    assert from_pandas(frame, pd.DataFrame({"name": list("xyz")})).links == (("x", "y"), ("y", "z"))
    assert from_pandas(frame, pd.DataFrame({"id": [2, 1, 0, 9], "q": 0.1})).nodes == (2, 1, 0, 9)
    with pytest.warns(rc.InputWarning, match="its index was read as the nodes.*vertex"):
        from_pandas(frame, pd.DataFrame({"vertex": [2, 1], "q": [0.1, 0.2]}))


def test_columns_with_other_names_or_none():
    with pytest.warns(rc.InputWarning, match="third column was read as the availability") as caught:
        assert from_pandas(pd.DataFrame([(1, 2, 0.9), (2, 3, 0.8), (3, 1, 0.7)])).p.tolist() == [
            0.9,
            0.8,
            0.7,
        ]
    assert caught[0].filename == __file__
    frame = pd.DataFrame({"x": ["from", "b"], "y": ["to", "to"], "z": [0.1, 0.2]})
    net = from_pandas(frame, columns={"from": "x", "to": "#2"}, q="z")
    assert (net.links, net.q.tolist()) == ((("from", "to"), ("b", "to")), [0.1, 0.2])
    frame.columns = pd.MultiIndex.from_tuples([("from", ""), ("to", "Unnamed: 1"), ("MTBF", "(days)")])
    assert from_pandas(frame, mttr=1).mtbf.tolist() == [0.1 * 24, 0.2 * 24]


def test_blank_rows_and_empty_frames_add_nothing():
    net = from_pandas(links(p=0.9).reindex([0, 7, 1]), pd.DataFrame(columns=["node", "q"]), pd.DataFrame())
    assert net.links == (("a", "b"), ("b", "c"))


def test_devices_and_types_may_be_frames():
    net = from_pandas(
        links(name=["L1", "L2"], type=["pipe", "pump"]),
        link_types=pd.DataFrame({"q": [0.1, 0.2]}, index=["pipe", "pump"]),
        devices=pd.DataFrame({"link": ["L2"], "node": ["b"], "kind": ["valve"]}),
    )
    assert (net.q.tolist(), net.devices) == ([0.1, 0.2], ((1, "b", "valve"),))


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (links(p=[0.9, np.nan]).set_axis([10, 20]), "links, row 20: column 'p' is empty"),
        (links(p=[0.9, 1.5]).set_axis([0, 0]), "links, position 1: '1.5' in column 'p'"),
        (links(p=0.9, to=["b", None]), "row 1: column 'to' is empty"),
        (links(p=0.9, to=pd.array([1, None], dtype="Int64")), "row 1: column 'to' is empty"),
        (links(p=0.9, to=["b", "nan"]), "an end is missing"),
        (links(p=0.9, to=[1.0, 2.0**60]), "too large to have kept its digits"),
        (links(p=0.9, to=[["b"], ["c"]]), "a list in column 'to' cannot name a node"),
        (links(mtbf=9, mttr=pd.to_timedelta(["1h", None])), "row 1: column 'mttr' is empty"),
        (links(mtbf=9, mttr=pd.to_datetime(["2020", "2021"])), "row 0: .* in column 'mttr'"),
        (links(mtbf=["1,234", 1.5], mttr=1), "row 0: '1,234' in column 'mtbf'"),
        (links(probability=0.9), "^links: column 'probability' could be"),
        (links(p=0.9).iloc[:0], "links has no rows"),
        (pd.DataFrame({"x": [1], "y": [2]}), r"no column is named 'from'.*'x', 'y'.*columns=\{'from'"),
        (pd.DataFrame(np.eye(2), list("ab"), list("ab")), "from_matrix"),
        ("links.csv", "read_network"),
    ],
)
def test_refusals_name_the_row_and_the_cause(frame, message):
    with pytest.raises(rc.InputError, match=message):
        from_pandas(frame)
