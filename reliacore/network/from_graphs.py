"""Takes the arguments of `Network` from a graph of NetworkX or igraph."""

import math
import warnings
from numbers import Real
from typing import Any

from reliacore._core.errors import InputError, InputWarning, suggestion
from reliacore.network.other_forms import wrong_form

_LINK_KEYWORDS = ("p", "q", "mtbf", "mttr", "failures_per_year", "link_names", "lengths", "capacities")
_NODE_KEYWORDS = ("node_p", "node_q", "node_mtbf", "node_mttr", "positions", "customers", "loads")

_Edges = list[tuple[Any, Any, dict[str, Any]]]  # with the attributes of each
_Arguments = tuple[list[tuple[Any, Any]], dict[str, Any]]


def networkx_arguments(graph: Any, options: dict[str, Any]) -> _Arguments:
    """Return the links of `graph`, and `options` with attribute names replaced by their values."""
    if not hasattr(graph, "is_directed") or hasattr(graph, "get_edgelist"):
        raise wrong_form("graph", graph, "a NetworkX graph")
    edges, nodes = list(graph.edges(data=True)), dict(graph.nodes(data=True))
    return _arguments(edges, nodes, graph.is_directed(), options, "to")


def igraph_arguments(graph: Any, options: dict[str, Any]) -> _Arguments:
    """The same for igraph, in which an attribute that was never set is None."""
    if not hasattr(graph, "get_edgelist"):
        raise wrong_form("graph", graph, "an igraph graph")

    def attributes(item: Any) -> dict[str, Any]:
        return {name: value for name, value in item.attributes().items() if value is not None}

    nodes: dict[Any, dict[str, Any]] = {}
    for number, data in enumerate(map(attributes, graph.vs)):
        if (name := data.get("name", number)) in nodes:
            raise InputError(f"vertices {list(nodes).index(name)} and {number} have the same name, {name!r}")
        nodes[name] = {"pos": (data.get("x"), data.get("y")), **data}
    names = list(nodes)
    edges = [(names[edge.source], names[edge.target], attributes(edge)) for edge in graph.es]
    return _arguments(edges, nodes, graph.is_directed(), options, "as")


def _arguments(
    edges: _Edges, nodes: dict[Any, dict[str, Any]], is_directed: bool, options: dict[str, Any], verb: str
) -> _Arguments:
    """`verb` starts the names of the graph's methods that change its kind, as in ``to_directed``."""
    keywords = {"nodes": list(nodes), "directed": is_directed, **options}
    if keywords["directed"] and not is_directed:
        raise InputError(
            f"directed=True, but the graph's edges have no direction: use graph.{verb}_directed()"
        )
    if is_directed and not keywords["directed"]:
        arcs = {(tail, head) for tail, head, _ in edges if tail != head}
        if any((head, tail) in arcs for tail, head in arcs):
            advice = f"If each pair is one link, use graph.{verb}_undirected()"
            warnings.warn(f"opposite edges became parallel links. {advice}", InputWarning, stacklevel=4)
    if "positions" not in options:
        keywords["positions"] = {
            node: data["pos"] for node, data in nodes.items() if _is_point(data.get("pos"))
        }

    for keyword in _LINK_KEYWORDS:
        if isinstance(attribute := options.get(keyword), str):
            for link, (tail, head, data) in enumerate(edges):
                if attribute not in data:
                    hint = suggestion(attribute, data)
                    raise InputError(
                        f"link {link} ({tail!r} - {head!r}) has no attribute {attribute!r}{hint}"
                    )
            keywords[keyword] = [data[attribute] for _, _, data in edges]
    if isinstance(attribute := options.get("one_way"), str):
        raise InputError(
            f"one_way cannot name the attribute {attribute!r}, as a graph does not keep which end of an "
            "undirected edge came first. List the links as (u, v) pairs for Network"
        )
    if isinstance(attribute := options.get("normally_open"), str):
        if not any(attribute in data for _, _, data in edges):
            hint = suggestion(attribute, {name for _, _, data in edges for name in data})
            raise InputError(f"normally_open: no link has the attribute {attribute!r}{hint}")
        flags = [data.get(attribute, False) for _, _, data in edges]
        if odd := [flag for flag in flags if flag not in (True, False)]:
            raise InputError(f"normally_open: {attribute!r} must be True or False, not {odd[0]!r}")
        keywords["normally_open"] = list(map(bool, flags))
    for keyword in _NODE_KEYWORDS:
        if isinstance(attribute := options.get(keyword), str):
            keywords[keyword] = {node: data[attribute] for node, data in nodes.items() if attribute in data}
            if not keywords[keyword]:
                hint = suggestion(attribute, {name for data in nodes.values() for name in data})
                raise InputError(f"{keyword}: no node has the attribute {attribute!r}{hint}")
    return [(tail, head) for tail, head, _ in edges], keywords


def _is_point(value: Any) -> bool:
    try:
        return len(value) == 2 and all(isinstance(item, Real) and math.isfinite(item) for item in value)
    except TypeError:
        return False
