"""Links, nodes and risk groups as one list of parts, in that order."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arrays import Floats
from reliacore._core.errors import InputError
from reliacore.network.model import Network, is_one_way
from reliacore.network.question import Question


class PartSlices(NamedTuple):
    links: slice
    nodes: slice
    risk_groups: slice


class PartChances(NamedTuple):
    p: Floats
    q: Floats


KINDS = PartSlices._fields


def part_slices(question: Question) -> PartSlices:
    """Return where the links, the nodes and the risk groups lie among the parts."""
    links = len(question.tails)
    nodes = links + question.node_count
    return PartSlices(slice(0, links), slice(links, nodes), slice(nodes, nodes + len(question.groups.q)))


def part_chances(question: Question) -> PartChances:
    """Return new arrays of the p and the q of every part."""
    return PartChances(
        np.concatenate([question.link_p, question.node_p, question.groups.p]),
        np.concatenate([question.link_q, question.node_q, question.groups.q]),
    )


def with_part_chances(question: Question, p: Floats, q: Floats) -> Question:
    """Return `question` with other probabilities."""
    links, nodes, groups = part_slices(question)
    return question._replace(
        link_p=p[links],
        link_q=q[links],
        node_p=p[nodes],
        node_q=q[nodes],
        groups=question.groups._replace(p=p[groups], q=q[groups]),
    )


def without_part(chances: PartChances, part: int) -> PartChances:
    """Return the chances if one part never failed."""
    p, q = chances.p.copy(), chances.q.copy()
    p[part], q[part] = 1, 0
    return PartChances(p, q)


def part_times(network: Network) -> tuple[Floats, Floats]:
    """Return the mtbf and the mttr of every part, NaN where the network has none."""

    def joined(links: Floats | None, nodes: Floats | None, groups: list[float | None]) -> Floats:
        return np.concatenate(
            [
                np.full(len(network.links), np.nan) if links is None else links,
                np.full(len(network.nodes), np.nan) if nodes is None else nodes,
                np.array(groups, dtype=np.float64),
            ]
        )

    return (
        joined(network.mtbf, network.node_mtbf, [group.mtbf for group in network.risk_groups]),
        joined(network.mttr, network.node_mttr, [group.mttr for group in network.risk_groups]),
    )


def describe_part(network: Network, part: int) -> str:
    """Name a part in a message."""
    links, nodes = len(network.links), len(network.nodes)
    if part < links:
        return network._describe_link(part)
    if part < links + nodes:
        return f"node {network.nodes[part - links]!r}"
    return f"risk group {part - links - nodes}"


def part_label(network: Network, part: int) -> str:
    """Name a part in a result. A link's name, or else its index, tells parallel links apart."""
    links, nodes = len(network.links), len(network.nodes)
    if part < links:
        tail, head = network.links[part]
        name = network.link_names[part] if network.link_names else ""
        return f"{tail} {'→' if is_one_way(network, part) else '–'} {head} ({name or f'link {part}'})"
    if part < links + nodes:
        return f"node {network.nodes[part - links]}"
    return f"risk group {network.risk_groups[part - links - nodes].name or part - links - nodes}"


def refuse_parts(network: Network, wrong: NDArray[np.bool_], fault: str) -> None:
    """Raise an InputError that names the first part flagged as `wrong`, if there is one."""
    if wrong.any():
        raise InputError(f"{describe_part(network, int(wrong.argmax()))} {fault}")
