"""How results and parts are put to a reader, on the terminal and in the report."""

import math
from collections.abc import Hashable, Sequence

from reliacore._core.phrases import MINUTES_PER_YEAR as MINUTES_PER_YEAR
from reliacore._core.phrases import amount as amount
from reliacore._core.phrases import downtime_text as downtime_text
from reliacore._core.phrases import downtime_unit as downtime_unit
from reliacore._core.phrases import how_often as how_often
from reliacore._core.phrases import how_often_range as how_often_range
from reliacore._core.phrases import listed as listed
from reliacore._core.phrases import percent_text as percent_text
from reliacore._core.phrases import range_text as range_text
from reliacore._core.phrases import share_text as share_text
from reliacore._core.result import Result
from reliacore.analysis.cuts import Cut
from reliacore.analysis.outages import Outages
from reliacore.network.model import Network
from reliacore.network.parts import part_label


def nines(result: Result) -> float:
    """-log10(Q): 3 for 99.9%, and infinite for a system that cannot fail."""
    return abs(math.log10(result.unreliability)) if result.unreliability > 0 else math.inf


def nines_text(result: Result) -> str:
    """The nines, rounded down so that 99.8999% does not pass for three. Q must be above 0."""
    return f"{math.floor(nines(result) * 100 + 1e-9) / 100:.2f}"


def downtime_range_text(result: Result) -> str:
    """The interval of a result, in minutes a year. Ends that read the same are given once."""
    low, high = (end * MINUTES_PER_YEAR for end in result.interval)
    return f"{range_text(low, high) or amount(high)} minutes a year"


def outages_doubt_text(outages: Outages) -> str:
    """What the number of outages leaves open. Empty if all of its digits that are shown hold."""
    between = how_often_range(*outages.interval)
    return between and f"{'certainly' if outages.guaranteed else '95% interval:'} {between}"


def question_text(terminals: Sequence[Hashable] | None, sources: Sequence[Hashable] | None) -> str:
    """What it means for the system to work."""
    if sources is None and terminals is not None and len(terminals) == 1:
        return f"{terminals[0]} itself works"
    if sources is None:
        return f"{'all nodes' if terminals is None else listed(terminals, 'and')} stay connected"
    if terminals is None:
        return f"every node is reached from {listed(sources, 'or')}"
    verb = "is" if len(terminals) == 1 else "are"
    return f"{listed(terminals, 'and')} {verb} reached from {listed(sources, 'or')}"


def link_text(network: Network, link: int) -> str:
    return part_label(network, link)


def group_text(network: Network, group: int) -> str:
    return part_label(network, len(network.links) + len(network.nodes) + group)


def cut_texts(network: Network, cut: Cut) -> list[str]:
    """The name of each part of a cut."""
    return [
        *(link_text(network, link) for link in cut.links),
        *(f"node {node}" for node in cut.nodes),
        *(group_text(network, group) for group in cut.risk_groups),
    ]
