import pytest

from reliacore import InputError, markov
from tests.io.chain_samples import DRN, LAB, TABLE, TRA, TRA_ROWS
from tests.markov.models import assert_close
from tests.networks import SHARED, needs_shared

RATES = [[0, 1, 0], [2, 0, 3], [4, 0, 0]]


@pytest.fixture
def read(tmp_path):
    def save_and_read(name, text, labels=LAB, saved_as="utf-8", **options):
        (tmp_path / name).write_bytes(text.encode(saved_as))
        if labels is not None:
            (tmp_path / name).with_suffix(".lab").write_bytes(labels.encode(saved_as))
        return markov.read_chain(tmp_path / name, **options)

    return save_and_read


@pytest.mark.parametrize(("name", "text"), [("a.tra", TRA), ("a.b.TRA", TRA_ROWS), ("a.drn", DRN)])
@pytest.mark.parametrize(("saved_as", "newline"), [("utf-8", "\n"), ("utf-16", " \r\n\r\n")])
def test_model_checkers_files(read, name, text, saved_as, newline):
    chain = read(name, text.replace("\n", newline), saved_as=saved_as)
    assert chain.rates.toarray().tolist() == RATES
    assert (chain.initial, chain.labels["up"], chain.discrete) == (1, {0, 1}, False)


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        TABLE.partition("\n")[2],
        "Pump\nRate (1/h);To state;From state\n1,0;1;0\n4/2;0;1\n3;2;1\n4;0;2\n",
    ],
)
def test_tables(read, text):
    chain = read("a.csv", text)
    assert (chain.states, chain.rates.toarray().tolist()) == (("0", "1", "2"), RATES)


def test_discrete_time(read):
    assert read("a.csv", "from,to,probability\na,b,100%\nb,a,1/3\nb,b,2/3\n").discrete
    assert read("a.tra", "# Transitions (DTMC)\n2 2\n0 1 1\n1 0 1\n", labels=None).discrete
    assert read("b.tra", "2 2\n0 1 1\n1 0 1\n", labels=None, discrete=True).discrete
    assert not read("c.tra", "# Transitions (CTMC)\n1 1\n0 0 1\n", labels=None).discrete
    assert read("a.drn", "@type: DTMC\n@nr_states\n1\n@model\nstate 0 init\naction 0\n0 : 1\n").discrete


def test_states_may_differ_by_case_alone(read):
    assert read("a.csv", "from,to,rate\nM,m,1\nm,M,2\n").states == ("M", "m")


def test_a_guessed_code_page_is_announced(read):
    with pytest.warns(UnicodeWarning, match="cp1252"):
        chain = read("a.csv", "from,to,rate\nmarche,arrêt,1\n", saved_as="cp1252")
    assert chain.states == ("marche", "arrêt")


def test_a_label_may_hold_spaces(read):
    assert read("a.drn", DRN).labels["x > 1"] == {0}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", TABLE.replace("3", "-3"), "line 4.*0 or more"),
        ("a.csv", TABLE.replace("3", "nan"), "line 4"),
        ("a.csv", TABLE.replace("3", "3/0"), "line 4.*range"),
        ("a.csv", TABLE.replace("3", "3e-400"), "line 4.*range"),
        ("a.csv", "from,to\na,b\n", "no column for 'rate'"),
        ("a.csv", "from,to,p\na,b,0.5\n", "a.csv: state 'a'.*sum to 0.5"),
        (
            "a.csv",
            "from,to,rate\nup,down,1\ndown,UP,2\n",
            "line 2: 'up' is never entered, and looks like 'UP'",
        ),
        ("a.lab", LAB, "give the .tra file"),
        ("a.tra", "", "ends before"),
        ("a.tra", "0 0\n", "no states"),
        ("a.tra", "3 4 5\n", "MDP"),
        ("a.tra", "99999999999 1\n0 1 1\n", "too many"),
        ("a.tra", TRA.replace("CTMC", "MDP"), "type 'MDP'"),
        ("a.tra", TRA.replace("3 4", "3 5"), "has 4 transitions, but its header says 5"),
        ("a.tra", TRA.replace("1 0 2", "1 3 2"), "a.tra, line 4: there is no state 3"),
        ("a.tra", TRA.replace("1 0 2", "1 0 -2"), "line 4.*negative"),
        ("a.tra", TRA.replace("1 0 2", "1 0 inf"), "line 4.*finite"),
        ("a.tra", TRA.replace("1 0 2", "1 0 2 000"), "line 4: expected 'from to rate'"),
        ("a.tra", TRA.replace("1 0 2", "1 ² 2"), "line 4.*whole number"),
        ("a.drn", DRN.replace("CTMC", "MDP"), "type 'MDP'"),
        ("a.drn", DRN.replace("@parameters\n", "@parameters\np q"), "has parameters"),
        ("a.drn", DRN.replace("states\n3", "states\n4"), "has 3 states"),
        ("a.drn", DRN.replace("state 1", "state 2"), "line 17: expected state 1"),
        ("a.drn", DRN.replace("!5", "!6"), "state 1, above, has the exit rate 6"),
        ("a.drn", DRN.replace("\t\t0 : 4\n", ""), "state 2, above"),
        ("a.drn", DRN + "\taction 1\n", "choice of actions"),
        ("a.drn", TRA, "expected a header"),
    ],
)
def test_refused_files(read, name, text, message):
    with pytest.raises(InputError, match=message):
        read(name, text)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (LAB + "3: 2\n", "a.lab, line 5: there is no state 3"),
        (LAB + "2: 7\n", "label 7 is not declared"),
        ("#DECLARATION\ninit up\n", "expected labels such as"),
        ('0="up" 1="up"\n', "repeats"),
    ],
)
def test_refused_labels(read, labels, message):
    with pytest.raises(InputError, match=message):
        read("a.tra", TRA, labels)


@needs_shared
@pytest.mark.parametrize(
    ("name", "initial"),
    [
        ("prism/cluster.tra", 263),
        ("prism/cluster.exact.tra", 263),
        ("prism/cluster.rows.tra", 263),
        ("storm/cluster2.drn", 0),
    ],
)
def test_the_corpus(name, initial):
    chain = markov.read_chain(SHARED / "corpus" / name)
    assert (len(chain.states), chain.initial) == (276, initial)
    assert_close(markov.availability(chain, "premium").unavailability, 3.846643763715e-5)
    assert_close(markov.availability(chain, "minimum", 100).unavailability, 2.3397873548e-6, 1e-5)
    assert_close(markov.reliability(chain, "minimum", 100).unreliability, 5.5461254704e-5, 1e-5)
