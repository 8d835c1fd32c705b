"""Matrices of costs and tables of candidate links, as people save them."""

import math

import pytest

from reliacore import InputError
from reliacore.io.candidates import read_candidates

THREE = [[0, 5, 7.5], [5, 0, math.inf], [7.5, math.inf, 0]]


@pytest.fixture
def read(tmp_path):
    def read(text, chances=None, **options):
        path = tmp_path / "costs.csv"
        path.write_text(text, encoding="utf-8")
        return read_candidates(path, {"p": 0.9} if chances is None else chances, **options)

    return read


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ("0,5,7.5\n5,0,inf\n7.5,inf,0\n", [0, 1, 2]),
        ("0 5 7.5\n5 0 inf\n7.5 inf 0\n", [0, 1, 2]),
        ("0,5,7.5\n0,0,inf\n0,0,0\n", [0, 1, 2]),
        ("-,5,7.5\n,-,inf\n,,-\n", [0, 1, 2]),
        (",5,7.5\n,,inf\n,,\n", [0, 1, 2]),
        (",5,7.5\n5,,inf\n7.5,inf,\n", [0, 1, 2]),
        ("Costs in k€\n\n;a;b;c\na;0;5;7,5\nb;5;0;∞\nc;7,5;∞;0\n", ["a", "b", "c"]),
        ("from/to,a,b,c\na,,5,7.5\nb,,,inf\nc,,,\n", ["a", "b", "c"]),
        (",a,b,c\na,,,\nb,5,,\nc,7.5,inf,\n", ["a", "b", "c"]),
        (",A,B,C\na,0,5,7.5\nb,5,0,inf\nc,7.5,inf,0\n", ["a", "b", "c"]),
        ("a,b,c\n0,5,7.5\n5,0,inf\n7.5,inf,0\n", ["a", "b", "c"]),
        ("a,b,c\n,5,7.5\n,,inf\n", ["a", "b", "c"]),
        ("a,0,5,7.5\nb,5,0,inf\nc,7.5,inf,0\n", ["a", "b", "c"]),
        ("a b c\na 0 5 7.5\nb 5 0 inf\nc 7.5 inf 0\n", ["a", "b", "c"]),
        (",1,2,3\n1,0,5,7.5\n2,5,0,inf\n3,7.5,inf,0\n", ["1", "2", "3"]),
        (",0,1,2\n0,0,5,7.5\n1,5,0,inf\n2,7.5,inf,0\n", ["0", "1", "2"]),
        ("0,1,2\n0,5,7.5\n5,0,inf\n7.5,inf,0\n", ["0", "1", "2"]),
        (",a,7,c\na,0,5,7.5\n7,5,0,inf\nc,7.5,inf,0\n", ["a", "7", "c"]),
        (",s,u,v\ns,0,5,7.5\nu,5,0,inf\nv,7.5,inf,0\n", ["s", "u", "v"]),
    ],
)
def test_forms_of_a_matrix(read, text, nodes):
    offers = read(text)
    assert offers.costs.tolist() == THREE
    assert offers.nodes == nodes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,5,7\n5,0,2\n7,3,0\n", r"not symmetric.*line 2, column 3 is 2.*line 3, column 2 is 3"),
        ("0,5,7\n5,0,-2\n7,-2,0\n", r"line 3: '-2' in column 2 must be 0 or more"),
        ("0,5,7\n5,0,nan\n7,nan,0\n", r"line [23].*'nan' in column [23] is not a number"),
        ("0,5,7\n5,0,\n7,2,0\n", r"line 2, column 3 is NaN or missing"),
        (",a,b,c\na,0,5,7\nc,5,0,2\nb,7,2,0\n", r"line 3: this row is for 'c', but its column for 'b'"),
        (",a,a,c\na,0,5,7\na,5,0,2\nc,7,2,0\n", r"names 'a' twice"),
        (",1,2,3\n1,,5,7\n2,5,,2\n3,7,2,\n", r"could be names or costs"),
        ("0,1,2,3,4\n1,0,2,3,4\n2,2,0,3,4\n", r"3 rows of 5 costs"),
        ("32,54,62,25\n34,58,45\n36,52\n29\n", r"line 1: column 1 is on the diagonal"),
        ("from,to\na,b\n", r"no column for 'cost'"),
        ("from,to,cost\na,b,\n", r"line 2: column 'cost' is empty"),
        ("from,to,cost\na,b,-1\n", r"line 2.*must be 0 or more"),
        ("from,to,cost,existing\na,b,1,maybe\n", r"line 2: 'maybe'.*yes or no"),
        ("", r"empty"),
    ],
)
def test_faults_are_placed(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("text", ["0,5\n5,0\n", "from,to,cost\na,b,1\n"])
def test_probability_is_never_assumed(read, text):
    with pytest.raises(InputError, match="--p"):
        read(text, {})


def test_table_with_probabilities_and_existing_links(read):
    offers = read("Source;Target;Price (EUR);Availability;Built\n007;b;;99,9%;yes\nb;c;1.200,5;0,99;\n", {})
    assert offers.costs == [("b", "c", 1200.5)]
    assert offers.chances["q"].tolist() == [0.01]
    assert (offers.existing.links, offers.existing.q.tolist()) == ((("007", "b"),), [0.001])
    assert offers.nodes == ["007", "b", "c"]


@pytest.mark.parametrize(
    "text", ["1 2 5\n2 3 6\n1 3 7\n", "from,to,length (m)\n1,2,5000\n2,3,6000\n1,3,7000\n"]
)
def test_three_links_are_no_matrix(read, text):
    assert read(text).costs == [("1", "2", 5), ("2", "3", 6), ("1", "3", 7)]


def test_chosen_columns_and_times(read):
    offers = read(
        "A,B,euros,up\nx,y,3,99\n",
        {"mtbf": "up", "mttr": 1.0},
        columns={"from": "A", "to": "B", "cost": "euros"},
    )
    assert offers.costs == [("x", "y", 3)]
    assert {kind: values.tolist() for kind, values in offers.chances.items()} == {"mtbf": [99], "mttr": [1]}
