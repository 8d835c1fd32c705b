"""Turns the arguments of a design problem into existing links, candidate links and their costs."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from reliacore._core.arrays import Floats, Indices
from reliacore._core.errors import InputError
from reliacore.design._topology.topology import Candidates
from reliacore.design.matrix import as_number, triangle
from reliacore.network.changes import with_links, with_nodes
from reliacore.network.model import Network, with_chances
from reliacore.network.names import node_number
from reliacore.network.new_links import NewLink
from reliacore.network.probabilities import Probabilities, resolve
from reliacore.network.question import Nodes, Question, lower

MOST_COST = 1e150  # sums and products of costs must stay finite


class LinkArrays(NamedTuple):
    """Links between numbered nodes."""

    tails: Indices
    heads: Indices
    costs: Floats
    chances: Probabilities

    def take(self, which: Any) -> "LinkArrays":
        chances = Probabilities(*(None if it is None else it[which] for it in self.chances))  # type: ignore[arg-type]
        return LinkArrays(self.tails[which], self.heads[which], self.costs[which], chances)


@dataclass(frozen=True)
class Problem:
    """`base` has every node and the existing links. `question` and `candidates` have `offers` after those."""

    base: Network
    terminals: list[Hashable]
    offers: LinkArrays
    question: Question
    candidates: Candidates

    @property
    def all_terminal(self) -> bool:
        return len(self.terminals) == len(self.base.nodes)

    def network(self, chosen: Sequence[int]) -> Network:
        """The existing links, and the chosen ones by their numbers in `question`."""
        new = self.offers.take(np.array(chosen, dtype=np.intp) - len(self.base.links))
        columns = [[math.nan] * len(chosen) if it is None else it.tolist() for it in new.chances]
        pairs = _pairs(self.base.nodes, new)
        chances = zip(*columns, strict=True)
        return with_links(self.base, [NewLink(*pair, it) for pair, it in zip(pairs, chances, strict=True)])


def design_problem(
    costs: Any, chances: Mapping[str, Any], existing: Any, terminals: Nodes, nodes: Iterable[Hashable] | None
) -> Problem:
    """Check the arguments that all design functions share. `chances` has p, q, mtbf and mttr."""
    costs, chances = listed_costs("costs", costs, chances)
    if isinstance(existing, Network) and existing.directed:
        raise InputError("existing is a directed network, but designs are undirected")
    if isinstance(existing, Network) and existing.one_way:
        raise InputError("existing has one-way links, but designs are undirected")
    built = [] if existing is None or isinstance(existing, Network) else _existing_links(existing)
    known = existing.nodes if isinstance(existing, Network) else [end for link in built for end in link[:2]]
    as_matrix = is_matrix(costs)
    if as_matrix:
        index, offers = from_matrix(costs, chances, nodes, existing)
    else:
        index, offers = _from_list(costs, chances, nodes, known)
    for node in known:
        node_number(index, node, "existing:")
    if isinstance(existing, Network):
        base = with_nodes(existing, index)
    else:
        base, offers = _take_existing(built, index, offers, chances)
    useful = (offers.costs < math.inf) & (offers.chances.p > 0) & (offers.tails != offers.heads)
    if as_matrix:
        useful &= ~np.isin(_pair_keys(offers.tails, offers.heads), _pair_keys(base._tails, base._heads))
    offers = offers.take(useful)
    if offers.costs.max(initial=0) > MOST_COST:
        raise InputError(f"a cost of {offers.costs.max():g} is too large. An infinite one forbids a link")

    return assemble(base, terminals, offers)


def assemble(base: Network, terminals: Nodes, offers: LinkArrays) -> Problem:
    """Turn checked arguments into the flat arrays that the kernels take."""
    question = lower(base, terminals)
    question = question._replace(
        tails=np.concatenate([question.tails, offers.tails]),
        heads=np.concatenate([question.heads, offers.heads]),
        link_p=np.concatenate([question.link_p, offers.chances.p]),
        link_q=np.concatenate([question.link_q, offers.chances.q]),
    )
    all_costs = np.concatenate([np.zeros(len(base.links)), offers.costs])
    named = [base.nodes[node] for node in np.flatnonzero(question.terminal)]
    return Problem(base, named, offers, question, Candidates(question, all_costs, len(base.links)))


def listed_costs(name: str, costs: Any, chances: Mapping[str, Any]) -> tuple[Any, Mapping[str, Any]]:
    """Turn mappings by pair into lists in one order. A matrix stays as it is."""
    if isinstance(costs, Mapping):
        chances = {kind: _in_order_of(costs, kind, value) for kind, value in chances.items()}
        costs = [(*pair, cost) if isinstance(pair, tuple) else (pair, cost) for pair, cost in costs.items()]
    if not is_collection(costs) or hasattr(costs, "adjacency"):
        raise InputError(f"{name} must be a matrix or a list of (u, v, cost), not a {type(costs).__name__}")
    return costs if hasattr(costs, "shape") else list(costs), chances


def is_collection(value: Any) -> bool:
    return hasattr(value, "__iter__") and not isinstance(value, str | bytes)


def _in_order_of(costs: Mapping[Any, Any], name: str, values: Any) -> Any:
    if not isinstance(values, Mapping):
        return values
    for pair in costs:
        if pair not in values:
            raise InputError(f"{name} has no value for the candidate {pair!r}")
    return [values[pair] for pair in costs]


def is_matrix(costs: Any) -> bool:
    """Rows that are tuples or start with a name are links, unless they are square with a blank diagonal."""
    if not isinstance(costs, list):
        return True
    if not all(isinstance(row, tuple | list) for row in costs):
        return not any(isinstance(row, tuple) for row in costs)
    if all(len(row) == len(costs) and row[number] in (0, None, math.inf) for number, row in enumerate(costs)):
        return bool(costs)
    return not any(isinstance(row, tuple) or (row and isinstance(row[0], str | tuple)) for row in costs)


def from_matrix(
    costs: Any, chances: Mapping[str, Any], nodes: Iterable[Hashable] | None, existing: Any
) -> tuple[dict[Hashable, int], LinkArrays]:
    size, values, _ = triangle(costs, "costs")
    if nodes is None:
        nodes = getattr(costs, "columns", None)
    if nodes is None and isinstance(existing, Network) and len(existing.nodes) == size:
        nodes = existing.nodes
        if nodes != tuple(range(size)) and set(nodes) == set(range(size)):
            raise InputError(
                "the rows of costs could follow the node numbers or the order of existing.nodes: give nodes="
            )
    index = Network([], nodes=range(size) if nodes is None else nodes)._index
    if len(index) != size:
        raise InputError(f"nodes has {len(index)} names, but costs has {size} rows")
    tails, heads = (ends.astype(np.int32) for ends in np.triu_indices(size, 1))
    per_pair = dict(chances)
    for name, value in chances.items():
        if is_collection(value) and getattr(value, "shape", None) != ():
            found = triangle(value, name, most=1.0 if name in ("p", "q") else math.inf)
            if found.size != size:
                raise InputError(f"{name} has {found.size} rows, but costs has {size}")
            per_pair[name] = found.given.tolist() if found.given.dtype == object else found.values
    return index, LinkArrays(tails, heads, values, _resolved(tuple(index), tails, heads, per_pair))


def _from_list(
    links: list[Any], chances: Mapping[str, Any], nodes: Iterable[Hashable] | None, known: Sequence[Hashable]
) -> tuple[dict[Hashable, int], LinkArrays]:
    costs = np.empty(len(links))
    for number, link in enumerate(links):
        if not isinstance(link, tuple | list) or len(link) not in (3, 4) or len(link) != len(links[0]):
            raise InputError(
                f"candidate {number} is {link!r}: all must be (u, v, cost), or all (u, v, cost, p)"
            )
        cost = as_number(link[2])
        if cost is None or not cost >= 0:
            raise InputError(
                f"candidate {number} ({link[0]!r} - {link[1]!r}): the cost must be 0 or more, not {link[2]!r}"
            )
        costs[number] = cost + 0.0  # turns -0.0 into 0.0
    if links and len(links[0]) == 4:
        if any(value is not None for value in chances.values()):
            raise InputError("candidates are (u, v, cost, p), so p, q, mtbf and mttr cannot be given too")
        chances = {**chances, "p": [link[3] for link in links]}
    loops = [(node, node) for node in known] if nodes is None else []  # only to number these nodes first
    shape = Network([*loops, *(link[:2] for link in links)], p=1.0, nodes=nodes)
    tails, heads = shape._tails[len(loops) :], shape._heads[len(loops) :]
    return shape._index, LinkArrays(tails, heads, costs, _resolved(shape.nodes, tails, heads, chances))


def _resolved(
    nodes: Sequence[Hashable], tails: Indices, heads: Indices, chances: Mapping[str, Any]
) -> Probabilities:
    def describe(link: int) -> str:
        return f"candidate {nodes[tails[link]]!r} - {nodes[heads[link]]!r}"

    found = resolve(len(tails), describe, **chances)
    if found is None and len(tails):
        raise InputError("the candidate links have no probability: give p, q, or mtbf with mttr")
    return found or Probabilities(np.empty(0), np.empty(0))


def _existing_links(existing: Any) -> list[Sequence[Any]]:
    if not is_collection(existing) or hasattr(existing, "adjacency"):
        raise InputError(f"existing must be a Network or a list of links, not a {type(existing).__name__}")
    links = existing.tolist() if isinstance(existing, np.ndarray) else list(existing)
    for number, link in enumerate(links):
        if not isinstance(link, tuple | list) or len(link) not in (2, 3):
            raise InputError(f"existing link {number} must be (u, v) or (u, v, p), not {link!r}")
    return links


def _take_existing(
    built: list[Sequence[Any]], index: dict[Hashable, int], offers: LinkArrays, chances: Mapping[str, Any]
) -> tuple[Network, LinkArrays]:
    """A pair (u, v) says that a candidate exists already, and takes its probability."""
    shape = Network([link[:2] for link in built], p=1.0, nodes=list(index))
    keys = _pair_keys(offers.tails, offers.heads)
    remaining = np.ones(len(keys), dtype=bool)
    pieces = [shape._link_chances] if not built else []
    for number, key in enumerate(_pair_keys(shape._tails, shape._heads)):
        name = f"existing {shape._describe_link(number)}"
        if len(built[number]) == 3:
            found = resolve(1, lambda _: name, [built[number][2]], None, None, None)  # noqa: B023
        elif (same := np.flatnonzero(remaining & (keys == key))[:1]).size:
            remaining[same] = False
            found = offers.take(same).chances
        elif not any(hasattr(value, "__iter__") for value in chances.values()):
            found = resolve(1, lambda _: name, **chances)  # noqa: B023
        else:
            found = None
        if found is None:
            raise InputError(f"{name} is no candidate, so it has no probability: give it as (u, v, p)")
        pieces.append(found)
    return with_chances(shape, links=_joined(*pieces)), offers.take(remaining)


def _pair_keys(tails: Indices, heads: Indices) -> Any:
    return np.minimum(tails, heads).astype(np.int64) << 32 | np.maximum(tails, heads)


def _pairs(nodes: Sequence[Hashable], links: LinkArrays) -> list[tuple[Hashable, Hashable]]:
    return [(nodes[u], nodes[v]) for u, v in zip(links.tails.tolist(), links.heads.tolist(), strict=True)]


def _joined(*pieces: Probabilities) -> Probabilities:
    p, q = np.concatenate([piece.p for piece in pieces]), np.concatenate([piece.q for piece in pieces])
    if all(piece.mtbf is None for piece in pieces):
        return Probabilities(p, q)
    times = [piece[2:] if piece.mtbf is not None else np.full((2, len(piece.p)), np.nan) for piece in pieces]
    return Probabilities(p, q, *np.concatenate(times, axis=1))  # type: ignore[arg-type]
