"""What fuzzing has found in the readers."""

import numpy as np
import pytest

import reliacore as rc
from reliacore import markov
from tests.fuzz.fuzz_planning import WORKBOOKS, parse_typed_links, workbook
from tests.fuzz.fuzz_utilities import PANDAPOWER
from tests.io.samples import EPANET

pytestmark = pytest.mark.filterwarnings("ignore::reliacore.InputWarning", "error::RuntimeWarning")


@pytest.fixture
def file(tmp_path):
    def save(content, name="input.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def test_an_infinite_number_in_a_column_that_is_passed_over(file):
    assert rc.read_network(file("a b 1e309\nb c 2\n"), q=0.5).q.tolist() == [0.5, 0.5]


def test_a_latency_too_long_for_a_length_is_no_limit(file):
    assert rc.read_services(file("from,to,max latency (ms)\na,b,1e308\n"))[0].max_length is None


@pytest.mark.parametrize("rates", ["1e308,0", "1e307,1e308"])
def test_rates_that_overflow(file, rates):
    header = "from,to,length (km),mttr,failures per km-year,failures per year"
    with pytest.raises(
        rc.InputError, match=r"line 2: column 'failures per .*' gives a rate that is too large"
    ):
        rc.read_network(file(f"{header}\na,b,10,4,{rates}\n"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"failures_per_year": 1e308}, r"link 0.* fails more than 1e\+90 times a year"),
        ({"mttr": 1e308}, r"link 0.* takes more than 1e\+90 hours to repair"),
        ({"customers": {"b": 1e308}}, "node 'b': its customers must be at most"),
        ({"lengths": 1e308}, r"link 0.*: its length must be at most 1e\+90, not 1e\+308"),
        ({"loads": {"b": 1e308}}, "node 'b': its loads must be at most"),
    ],
)
def test_sums_that_would_overflow(options, message):
    with pytest.raises(rc.InputError, match=message):
        rc.interruptions(rc.Network([("a", "b")], **{"failures_per_year": 2, "mttr": 4, **options}), "a")


def test_lengths_whose_total_overflows(file):
    with pytest.raises(rc.InputError, match=r"input\.csv.*: a length of 1e\+308 km is too large"):
        rc.read_network(file("from,to,length (km)\na,b,1e308\nb,c,1e308\n"), cuts_per_km_year=0.1, mttr=4)


def test_a_matrix_of_huge_numbers(file):
    with pytest.raises(rc.InputError, match="is no availability"):
        rc.read_network(file(",a,b\na,0,1e308\nb,1e308,0\n"))


def test_a_sheet_of_valves_that_names_links_by_their_ends(file):
    pytest.importorskip("openpyxl")
    net = rc.read_network(file(workbook(WORKBOOKS[-1]), "book.xlsx"))
    assert (net.links, net.devices) == ((("R", "a"),), ((0, "a", "valve"),))


@pytest.mark.parametrize(
    ("old", "new"),
    [("Multiplier 2", "Multiplier nan"), ("b 0 4", "b 0 1e308"), ("day 1 2 6", "day 1e308 1e308 1e308")],
)
def test_demands_that_are_no_finite_number(file, old, new):
    with np.printoptions():  # which importing WNTR changes
        pytest.importorskip("wntr")
    with pytest.raises(rc.InputError, match=r"the demand of junction '.' is not a number, or too large"):
        rc.read_network(file(EPANET.replace(old, new), "town.inp"), q=0.1)


@pytest.mark.parametrize("index", ["Infinity", "2.5"])
def test_a_bus_whose_index_is_no_whole_number(file, index):
    pytest.importorskip("pandapower")
    with pytest.raises(rc.InputError, match=r"bus (inf|2\.5): the index must be a whole number"):
        rc.read_network(file(PANDAPOWER.replace("[0, 1, 2, 3]", f"[0, 1, 2, {index}]"), "grid.json"), q=0.1)


@pytest.mark.parametrize(
    ("detail", "message"),
    [
        (b"name=\xff", r"--add A,B,0\.9,name=.*this is not valid text"),
        (b"length=1e308", "length must be at most"),
    ],
)
def test_a_typed_link_that_could_not_be_saved(tmp_path, detail, message):
    with pytest.raises(rc.InputError, match=message):
        parse_typed_links(b"A,B,0.9," + detail, tmp_path)


def test_a_reward_model_that_is_named_twice(file):
    header = "@type: DTMC\n@reward_models\ncost cost\n@nr_states\n1\n@model\n"
    chain = markov.read_chain(file(header + "state 0 [3] init\naction 0\n0 : 1\n", "chain.drn"))
    assert markov.expected_reward(chain, "reward").rate == 3
