import math

import pytest

import reliacore as rc
from reliacore.io.units import read_units


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        path = tmp_path / "table.csv"
        path.write_text(text, encoding="utf-8")
        return read_units(path, **options)

    return from_text


@pytest.mark.parametrize(
    "text",
    [
        "unit,mode,probability\n007,ok,0.9\nNA,ok,0.7\nNA,worn,0.2\n007,dead,0.1\nNA,dead,0.1\n",
        "Plant\n\nPart;State;Probability (%)\n007;ok;90\n007;dead;10\nNA;ok;70\nNA;worn;20\nNA;dead;10\n",
        "\ufeffname,ok,worn,dead,remark\n007,0.9,,0.1,new\nNA,70%,1/5,0.1,\n",
        "unit;ok;worn;dead\n007;0,9;;0,1\nNA;0,7;0,2;0,1\n",
    ],
)
def test_layouts_of_units(read, text):
    assert [(unit.name, unit.labels, unit.probabilities) for unit in read(text).units] == [
        ("007", ["ok", "dead"], [0.9, 0.1]),
        ("NA", ["ok", "worn", "dead"], [0.7, 0.2, 0.1]),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "link,from,to,capacity,p\nx,s,t,0,0.1\ny,s,t,0,0.25\nx,s,t,2.5,0.9\ny,s,t,10,0.75\n",
        "from,to,0,2.5,10,owner\ns,t,0.1,0.9,,us\ns,t,0.25,,0.75,them\n",
        "source;target;0;2,5;10\ns;t;0,1;0,9;\ns;t;0,25;;0,75\n",
        "from,to,capacity (Gb/s),availability\ns,t,2.5,0.9\ns,t,10,75%\n",
        "from,to,bandwidth,q\ns,t,2.5,0.1\ns,t,10,0.25\n",
    ],
)
def test_layouts_of_links(read, text):
    assert read(text).links("capacity") == [("s", "t", {0: 0.1, 2.5: 0.9}), ("s", "t", {0: 0.25, 10: 0.75})]


def test_capacities_and_delays_in_one_table(read):
    table = read("from,to,capacity,delay,probability\ns,t,0,inf,0.25\ns,t,5,2,0.5\ns,t,5,9,0.25\n")
    assert table.links("capacity") == [("s", "t", {0: 0.25, 5: 0.75})]
    assert table.links("delay") == [("s", "t", {math.inf: 0.25, 2: 0.5, 9: 0.25})]


def test_a_high_availability_keeps_its_complement(read):
    assert read("unit,availability\npump,0.99999999999999999\n").units[0].probabilities == [1e-17, 1]


@pytest.mark.parametrize(
    "text",
    [
        "from,to,availability\ns,t,0.75\n",
        "from,to,0,1,2\ns,t,0.25,0.25,0.5\n",
        "from,to,delay,p\ns,t,0,0.75\ns,t,inf,0.25\n",
    ],
)
def test_links_as_up_or_down(read, text):
    assert read(text).up_or_down(directed=False).q.tolist() == [0.25]


def test_an_infinite_level_of_unknown_kind_is_neither_up_nor_down(read):
    with pytest.raises(rc.InputError, match="could be a capacity or"):
        read("from,to,3,inf\ns,t,0.75,0.25\n").up_or_down(directed=False)


def test_chosen_columns(read):
    table = read("Teil,Anteil\na,0.5\na,0.5\n", columns={"unit": "Teil", "probability": "Anteil"})
    assert [unit.labels for unit in table.units] == [["0", "1"]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("unit,a,b\nfan,0.5,0.5\npump,0.5,0.4\n", "line 3: unit 'pump': its probabilities sum to 0.9"),
        ("unit,a,b\nfan,0.5,0.5\npump,,\n", "line 3: unit 'pump' has no modes"),
        ("unit,a,b\npump,-0.5,0.5\n", "line 2: unit 'pump': '-0.5' .* not a probability"),
        ("unit,p\nfan,1\npump,-0.5\n", "line 3: unit 'pump': '-0.5' .* not a probability"),
        ("from,to,capacity,p\ns,t,5,0.9\n", "line 2: link 's-t': .* name the column 'availability'"),
        ("from,to,capacity,p\ns,t,5,1\ns,t,5,1\n", "sum to 2, not 1. Tell parallel links apart"),
        ("from,to,capacity,p\ns,t,-5,1\n", "line 2: '-5' .* must be 0 or more"),
        ("from,to,0,1.000\ns,t,0.5,0.5\n", "line 1: the level '1.000' could mean"),
        ("from,to,0,10G\ns,t,0.5,0.5\n", "line 1: the level '10G' must be a plain number"),
        ("from,to,capacity\ns,t,5\n", "no column holds probabilities"),
        ("from,p\ns,1\n", "no column for 'to'"),
        ("unit,p,availability\na,1,1\n", "both give probabilities"),
        ("0.5,0.5\n0.1,0.9\n", "no column is named 'unit'"),
        ("unit,p\na,1\n", "no column for 'from'"),
        ("from,to,delay,p\ns,t,1,1\n", "no column for 'capacity'"),
    ],
)
def test_faults_are_placed(read, text, message):
    with pytest.raises(rc.InputError, match=message):
        read(text).links("capacity")
