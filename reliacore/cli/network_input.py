"""The file and the options by which a command is given a network, its terminals and its sources."""

import os
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple
from unicodedata import normalize

import click
import numpy as np

from reliacore._core.errors import InputError
from reliacore._core.result import Result
from reliacore._graph.arcs import search_from
from reliacore.cli import options
from reliacore.cli.options import CHANCE, RATE, TIME, list_option, plain_number, together
from reliacore.cli.what_if import what_if_options, with_changes
from reliacore.io.assembly.summary import component_labels
from reliacore.io.formats.utility import OPTIONS
from reliacore.io.networks import load_network
from reliacore.io.text.display import quoted_list
from reliacore.network.model import Network, one_way_flags
from reliacore.network.names import nodes_in
from reliacore.network.question import lower

_MOST_NAMED = 5
_MODEL_HELP = {
    "tanks": "EPANET: whether tanks supply water throughout a repair. Default: storage, so they do not.",
    "pumps": "EPANET: whether water can flow back through pumps. Default: one-way.",
    "generators": "MATPOWER, pandapower: which generators are sources. Default: all.",
    "switched_off": "Whether closed pipes, open switches and branches of status 0 can be used at need. "
    "Default: only the switches.",
}

network_options = together(
    click.argument("file", nargs=-1, required=True),
    list_option(
        "--terminals",
        metavar="NODE...",
        help="The nodes that must stay connected, by name or by a pattern such as 'tor*'. Default: all.",
    ),
    list_option(
        "--sources", metavar="NODE...", help="Where supply comes from. A path from any one of them is enough."
    ),
    click.option("--p", type=CHANCE, help="Availability of every link (0.999 or 99.9%), or its column."),
    click.option("--q", type=CHANCE, help="Unavailability of every link, or its column."),
    click.option("--mtbf", type=TIME, help="Mean time that a link stays up (8760 or 1y), or its column."),
    click.option("--mttr", type=TIME, help="Mean time to repair a link (12 or 30min), or its column."),
    click.option("--failures-per-year", type=RATE, help="In place of --mtbf: 0.2 or 500FIT, or its column."),
    click.option(
        "--cuts-per-km-year",
        type=plain_number("rate"),
        help="With an MTTR, gives links a probability from their length or coordinates.",
    ),
    click.option(
        "--link-types",
        metavar="FILE",
        help="A table of rates and repair times by type: pipe, pump, line, ...",
    ),
    click.option(
        "--nodes", metavar="FILE", help="A table of nodes, with probabilities, customers or coordinates."
    ),
    click.option("--node-p", type=CHANCE, help="As --p, for nodes. By default they never fail."),
    click.option("--node-q", type=CHANCE, help="As --q, for nodes."),
    click.option("--node-mtbf", type=TIME, help="As --mtbf, for nodes."),
    click.option("--node-mttr", type=TIME, help="As --mttr, for nodes."),
    click.option("--risk-groups", metavar="FILE", help="A table of shared-risk groups."),
    click.option("--group-q", type=CHANCE, help="As --q, for the risk groups that the file names."),
    click.option(
        "--devices", "--valves", metavar="FILE", help="A table of valves or switchgear: link, node and kind."
    ),
    click.option(
        "--directed/--undirected", default=None, help="Whether links go one way. Default: as in the file."
    ),
    *(
        click.option(options.flag_of(keyword), type=click.Choice(OPTIONS[keyword]), help=text)
        for keyword, text in _MODEL_HELP.items()
    ),
    what_if_options,
    options.guess_options,
    options.column_option,
    click.option(
        "--sheet", multiple=True, metavar="NAME", help="The sheet that holds the links. May be repeated."
    ),
    click.option("--node-sheet", metavar="NAME", help="The sheet of the nodes, in --nodes or else in FILE."),
    click.option(
        "--group-sheet",
        metavar="NAME",
        help="The sheet of the risk groups, in --risk-groups or else in FILE.",
    ),
    options.encoding_option,
)


class NetworkInput(NamedTuple):
    """A network, the question about it, and how its file was read."""

    network: Network
    terminals: list[Hashable] | None
    sources: list[Hashable] | None
    reading: dict[str, Any]

    @property
    def load_hours(self) -> str:
        """The unit of loads times hours. It is known for a model's own loads, and not for a table's."""
        units = {"EPANET": "m³", "MATPOWER": "MWh", "pandapower": "MWh"}
        if "load" in self.reading["columns"]:
            return ""
        return next((unit for form, unit in units.items() if form in self.reading["format"]), "")


def open_network(
    file: Sequence[str],
    terminals: Sequence[str],
    sources: Sequence[str],
    uses: Sequence[str] = (),
    **keywords: Any,
) -> NetworkInput:
    """Read what `network_options` asks for.

    `uses` names the fields of the network, such as "customers", that the command needs. With "sources"
    among them, those of the file serve where none are typed. With "pairs", none are needed.
    """
    uses = [field for field in uses if field != "sources" or not sources]
    network, reading = changed_network(file, uses=uses, **keywords)
    if not {"sources", "pairs"} & set(uses) and not sources and (network.directed or network.one_way):
        kind = "a directed network" if network.directed else "a network with one-way links"
        own = quoted_list([str(network.nodes[node]) for node in network._assets.sources.tolist()])
        raise InputError(
            f"{reading['file']}: {kind} needs sources. "
            "Say with --sources which nodes the terminals are reached "
            "from, or read every link as two-way with --undirected"
            + (f". The file's own sources, which reliacore supply takes, are {own}" if own else "")
        )
    return NetworkInput(network, typed_nodes(network, terminals), typed_nodes(network, sources), reading)


def changed_network(file: Sequence[str], **keywords: Any) -> tuple[Network, dict[str, Any]]:
    """`load_network`, and then --add and --without. The keyword `candidates` is their file and sheet."""
    own = {key: value for key, value in keywords.items() if key not in ("add", "without", "candidates")}
    return with_changes(*load_network(file, **own), file, keywords)


def input_files(given: Mapping[str, Any]) -> list[str]:
    """The files among the values of `network_options`."""
    others = (given[keyword] for keyword in ("nodes", "risk_groups", "devices", "link_types"))
    return [*given["file"], *filter(None, others), *filter(os.path.isfile, given["add"])]


def disconnection(asked: NetworkInput, result: Result) -> str | None:
    """Name the terminals that no path reaches, if that is why the network never works."""
    if result.reliability > 0:
        return None
    network = asked.network
    question = lower(network, asked.terminals, asked.sources)
    terminals = np.flatnonzero(question.terminal)
    two_way = ~one_way_flags(network)
    tails = np.append(question.tails, question.heads[two_way])
    heads = np.append(question.heads, question.tails[two_way])
    if question.source is not None:
        starts, origin = np.flatnonzero(question.source), "the sources"
    else:  # start in the component that holds the most terminals, so that the odd ones out are named
        components = component_labels(network)[terminals]
        starts = terminals[components == np.bincount(components).argmax()][:1]
        origin = repr(network.nodes[starts[0]])
    distances = search_from(question.node_count, tails, heads, starts.astype(np.int32))[1]
    missed = [repr(network.nodes[node]) for node in terminals[distances[terminals] < 0].tolist()]
    if not missed:
        return None
    names = ", ".join(missed[:_MOST_NAMED]) + (
        f" and {len(missed) - _MOST_NAMED:,} more" if missed[_MOST_NAMED:] else ""
    )
    return (
        f"the terminals are not connected even when every part works: no path leads from {origin} to "
        f"{names}. "
        "Look for a missing link or a misspelt name"
    )


def typed_nodes(network: Network, texts: Sequence[str]) -> list[Hashable] | None:
    """Return the nodes that were typed, which may be numbers in the file. ``A,B`` and ``A*`` name several."""
    if not texts:
        return None
    by_text = {normalize("NFC", str(node)): node for node in network.nodes}
    spell = partial(normalize, "NFC")
    return [
        node
        for text in texts
        for node in ([text] if text in network._index else nodes_in(text, by_text, spell))
    ]
