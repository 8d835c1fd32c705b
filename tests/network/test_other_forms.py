"""Graphs of igraph, and what happens to a form that was given to the wrong function."""

from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import reliacore as rc

ROWS = [("a", "b", 0.9), ("b", "c", 0.8), ("c", "a", 0.7)]
FRAME = pd.DataFrame(ROWS, columns=["from", "to", "p"])
FORMS = [
    (FRAME, "from_pandas"),
    (FRAME.iloc[:2, :2], "from_pandas"),
    (pd.DataFrame([(0, 1, 0.9), (1, 2, 0.8), (2, 0, 0.7)]), "from_pandas"),
    (pd.DataFrame(np.ones((4, 4)), columns=["from", "to", "mtbf", "mttr"]), "from_pandas"),
    (pd.DataFrame(1 - np.eye(3), list("abc"), list("abc")), "from_matrix"),
    (pd.DataFrame(1 - np.eye(4)), "from_matrix"),
    ((1 - np.eye(4)).tolist(), "from_matrix"),
    (sparse.csr_array(1 - np.eye(2)), "from_matrix"),
    (nx.grid_2d_graph(2, 2), "from_networkx"),
    (igraph.Graph.Ring(3), "from_igraph"),
    ("links.csv", "read_network"),
    (Path("links.csv"), "read_network"),
]


@pytest.mark.parametrize(("form", "constructor"), FORMS)
def test_each_function_names_the_right_one(form, constructor):
    names = ("from_pandas", "from_networkx", "from_igraph")
    others = [getattr(rc.Network, name) for name in names if name != constructor]
    for function in (rc.Network, rc.reliability, rc.interruptions, *others):
        with pytest.raises(rc.InputError, match=f"use (Network.)?{constructor}$"):
            function(form)


@pytest.mark.parametrize(
    "rows",
    [
        FRAME.to_numpy(),
        FRAME.itertuples(index=False),
        pd.Series(ROWS),
        pd.MultiIndex.from_tuples(ROWS),
        nx.MultiDiGraph([(u, v, {"p": p}) for u, v, p in ROWS]).edges(data="p"),
        dict.fromkeys(ROWS),
    ],
)
def test_any_iterable_of_rows_is_still_links(rows):
    assert rc.Network(rows).p.tolist() == [0.9, 0.8, 0.7]


def test_three_links_keep_their_own_error():
    with pytest.raises(rc.InputError, match="link 2: an end is missing"):
        rc.Network(np.array([[1, 2, 0.9], [2, 3, 0.9], [3, np.nan, 0.9]]))


def test_two_pairs_that_are_no_matrix():
    assert rc.Network(np.array([[0, 1], [2, 0]]), p=0.5).links == ((0, 1), (2, 0))


def test_igraph_gives_names_attributes_and_parallel_links():
    graph = igraph.Graph([(0, 1), (0, 1), (1, 2)], edge_attrs={"up": [0.5, 0.5, 0.9]})
    assert rc.reliability(rc.Network.from_igraph(graph, p="up"), [0, 2]).reliability == pytest.approx(0.675)
    graph.add_vertex()
    graph.vs["name"], graph.vs["x"], graph.vs["y"] = list("abcd"), range(4), [5, 6, 7, None]
    graph.vs[1]["down"] = 0.25
    net = rc.Network.from_igraph(graph, p="up", node_q="down")
    assert (net.nodes, net.links[2], net.node_q.tolist()) == (tuple("abcd"), ("b", "c"), [0, 0.25, 0, 0])
    assert dict(net.positions) == {"a": (0, 5), "b": (1, 6), "c": (2, 7)}
    assert rc.Network.from_igraph(graph.as_directed(), p="up").directed
    with pytest.warns(rc.InputWarning, match="as_undirected") as caught:
        rc.Network.from_igraph(graph.as_directed(), p="up", directed=False)
    assert caught[0].filename == __file__
    graph.add_edge(2, 3)
    with pytest.raises(rc.InputError, match=r"link 3 \('c' - 'd'\) has no attribute 'up'"):
        rc.Network.from_igraph(graph, p="up")
    graph.vs[3]["name"] = "b"
    with pytest.raises(rc.InputError, match="vertices 1 and 3 have the same name"):
        rc.Network.from_igraph(graph, p=0.5)
