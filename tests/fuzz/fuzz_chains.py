"""Targets for the files that hold Markov chains."""

from reliacore.io.chains import read_chain
from reliacore.markov import stationary
from tests.fuzz import Target
from tests.io.chain_samples import DRN, LAB, TABLE, TRA, TRA_ROWS

NUMBERS = ["1e308", "1e-320", "1e-400", "1/3", "/0", "inf", "-", "999999"]


def chain_file(fuzzed, opened, beside=()):
    """Whatever is read must also have a long run."""

    def parse(data, folder):
        for name, text in beside:
            (folder / name).write_text(text)
        (folder / fuzzed).write_bytes(data)
        chain = read_chain(folder / opened)
        assert abs(stationary(chain, initial=chain.states[0]).probabilities.sum() - 1) < 1e-12

    return parse


TARGETS = {
    "chain_table": Target(
        chain_file("chain.csv", "chain.csv"),
        [TABLE, "from;to;probability\na;b;1\nb;a;0,5\nb;b;1/2\n"],
        [*NUMBERS, "rate", "probability", '"', "%"],
    ),
    "prism_transitions": Target(
        chain_file("bare.tra", "bare.tra"), [TRA, TRA_ROWS], [*NUMBERS, "# Transitions (DTMC)\n", ":"]
    ),
    "prism_labels": Target(
        chain_file("chain.lab", "chain.tra", [("chain.tra", TRA)]), [LAB], ['="init"', '=""', ":"]
    ),
    "drn": Target(
        chain_file("chain.drn", "chain.drn"),
        [DRN],
        [*NUMBERS, "DTMC", "state ", "action ", "init", "@placeholders", '""', "//"],
    ),
}
