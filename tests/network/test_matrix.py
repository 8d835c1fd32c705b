import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import reliacore as rc

MATRIX = np.array([[0, 0.9, 0], [0.9, 0, 0.5], [0, 0.5, 0]])


@pytest.mark.parametrize(
    "matrix",
    [
        MATRIX,
        MATRIX.tolist(),
        MATRIX + np.eye(3),
        np.where(MATRIX, MATRIX, np.nan),
        sparse.csr_array(MATRIX),
        sparse.coo_matrix(MATRIX),
        np.ma.masked_equal(np.where(MATRIX, MATRIX, 0.3), 0.3),
    ],
)
def test_a_matrix_is_read_as_one_and_never_as_links(matrix):
    net = rc.Network.from_matrix(matrix)
    assert (net.nodes, net.links, net.p.tolist()) == ((0, 1, 2), ((0, 1), (1, 2)), [0.9, 0.5])
    with pytest.raises(rc.InputError, match="from_matrix"):
        rc.Network(matrix)


@pytest.mark.parametrize(
    "matrix", [1 - np.eye(2), 1 - np.eye(3, dtype=int), ~np.eye(3, dtype=bool), np.triu(MATRIX), np.eye(5)]
)
def test_other_matrices_are_no_links(matrix):
    with pytest.raises(rc.InputError, match="from_matrix"):
        rc.Network(matrix)


@pytest.mark.parametrize(
    "rows",
    [
        [[0, 1, 0.9], [1, 2, 0.8], [2, 0, 0.7]],
        [[0, 1, 0.9], [0, 1, 0.8], [1, 0, 0.7]],
        [[1, 2, 1], [2, 3, 1], [3, 1, 1]],
        [[0, 1], [1, 2]],
    ],
)
def test_a_square_array_of_links_is_read_as_links(rows):
    for links in (rows, np.array(rows)):
        net = rc.Network(links, p=0.5 if len(rows) == 2 else None)
        assert net.links == tuple((row[0], row[1]) for row in rows)


def test_keywords_give_names_and_probabilities():
    net = rc.Network.from_matrix(MATRIX > 0, p=0.75, nodes=["a", "b", "c"], node_q={"b": 0.5})
    assert (net.links, net.q.tolist(), net.node_q[1]) == ((("a", "b"), ("b", "c")), [0.25, 0.25], 0.5)
    assert rc.Network.from_matrix(q=MATRIX * 1e-20).q.tolist() == [0.9 * 1e-20, 0.5 * 1e-20]
    assert rc.Network.from_matrix(mtbf=MATRIX, mttr=0.5).q[1] == 0.5
    assert rc.Network.from_matrix(np.zeros((2, 2))).links == ()


def test_directions():
    assert rc.Network.from_matrix(MATRIX, directed=True).links == ((0, 1), (1, 0), (1, 2), (2, 1))
    with pytest.warns(rc.InputWarning, match="directed=False or True"):
        assert not rc.Network.from_matrix(np.tril(MATRIX)).directed
    assert rc.Network.from_matrix(np.tril(MATRIX), directed=False).links == ((1, 0), (2, 1))


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        ([[0, 0.9], [0.8, 0]], {}, "not symmetric: it has 0.9 from 0 to 1, and 0.8 back.*directed=True"),
        ([[0.9, 0.8], [0.8, 0]], {}, "diagonal.*node_p"),
        (MATRIX * 10, {}, "link 0.*probability between 0 and 1"),
        (MATRIX[:2], {}, "must be square"),
        (MATRIX + 1j, {}, "array of numbers"),
        (pd.DataFrame(MATRIX, list("abc"), list("abd")), {}, "same nodes, but differ in .c."),
        (pd.DataFrame({"from": ["a"], "to": ["b"]}), {}, "from_pandas"),
        ([["a", "b"], ["c", "d"]], {}, "array of numbers"),
        (None, {"p": 0.9}, "the matrix must be"),
        (MATRIX, {"nodes": ["a"]}, "1 names"),
        (MATRIX, {"q": np.eye(2)}, "q has shape"),
    ],
)
def test_refusals(matrix, options, message):
    with pytest.raises(rc.InputError, match=message):
        rc.Network.from_matrix(matrix, **options)


@pytest.mark.parametrize("names", [["a", "b", "c"], [0, 1, 2]])
def test_frames_are_matched_by_their_labels(names):
    def chances(net):
        return {frozenset(link): p for link, p in zip(net.links, net.p.tolist(), strict=True)}

    frame, turned = pd.DataFrame(MATRIX, names, names), names[::-1]
    for net in (
        rc.Network.from_matrix(frame[turned]),
        rc.Network.from_matrix(frame.astype("Float64").replace(0, pd.NA)),
        rc.Network.from_matrix(frame, nodes=turned),
        rc.Network.from_matrix(frame > 0, p=frame.loc[turned, turned]),
        rc.Network.from_matrix(MATRIX > 0, p=frame.loc[turned, turned], nodes=names),
    ):
        assert chances(net) == {frozenset(names[:2]): 0.9, frozenset(names[1:]): 0.5}
