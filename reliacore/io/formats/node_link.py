"""Node-link JSON: what NetworkX and D3 write, and the format in which networks are saved."""

import contextlib
import json
import math
import re
import secrets
from collections.abc import Hashable, Iterator
from itertools import chain, repeat
from typing import Any

import numpy as np

from reliacore._core.errors import InputError
from reliacore.io.errors import ScanError
from reliacore.io.formats.graph_file import MAX_DEPTH, GraphFile, Records, cell_text
from reliacore.io.scanner.scan import scan_plain_json
from reliacore.io.tables.table import MAX_CELLS
from reliacore.io.text.decoding import Text
from reliacore.io.text.display import quoted
from reliacore.network.assets import DEVICE_KINDS, Doubt
from reliacore.network.model import Network
from reliacore.network.probabilities import Probabilities

FORMAT = "reliacore-network"
# Raised only for a change that older releases would misread, and written only where the change is used.
VERSION = 2  # adds one-way links, and parts that have only a lifetime


def looks_like_json(content: str) -> bool:
    return bool(re.match(r'\s*(?:\{\s*["}]|\[\s*[{\[])', content))


def parse_node_link(text: Text) -> GraphFile:
    """Return the graph of a JSON file."""
    with contextlib.suppress(InputError, ScanError):  # the full parser reports the error
        if graph := _plain_graph(text):
            return graph
    return graph_of_document(_document(text), text.name)


def _plain_graph(text: Text) -> GraphFile | None:
    """Scan the links if they are plainly written, and leave only the rest to `json`."""
    content = text.content
    opening = re.search(r'"(edges|links)": ?\[(?=\s*\{)', content)
    if not opening or not (run := scan_plain_json(content, opening.end(), MAX_CELLS)):
        return None
    stop, (columns, lines), kind = run
    ends = [columns.pop(end, None) for end in ("source", "target")]
    if any(cells is None or "" in cells for cells in ends):
        return None
    # The scanned list may not be the graph's own: it could lie inside an attribute. To find out, replace
    # it by one link to a random name, and check that the parsed graph has that link and no other.
    placeholder = secrets.token_hex()
    link = json.dumps({"source": kind(0), "target": placeholder})
    document = _document(text._replace(content=content[: opening.end()] + link + content[stop:]))
    graph = graph_of_document(document, text.name)
    if graph.heads != [placeholder]:
        return None
    if kind is int and {str} == set(map(type, graph.ids)):  # the full parser takes these ends for places
        return None
    graph.links = Records(lines=lines, line_word=graph.links.line_word, columns=columns)
    alike = set(map(type, graph.ids)) == {kind}  # then the ends can be matched as they are written
    graph.tails, graph.heads = ends if alike else (list(map(kind, cells or ())) for cells in ends)
    return graph


def _document(text: Text) -> Any:
    try:
        # Numbers keep their digits, as bytes, so that 1 - p can be taken exactly.
        # The hook is Python code, in which other threads and Ctrl-C get their turn during a long file.
        return json.loads(
            text.content, parse_float=str.encode, parse_constant=str.encode, object_hook=lambda item: item
        )
    except json.JSONDecodeError as error:
        raise text.error(error.pos, f"this is not valid JSON: {error.msg.lower()}") from None
    except RecursionError:
        raise InputError(f"{text.name}: brackets are nested too deeply") from None
    except ValueError:
        raise InputError(f"{text.name}: a whole number has too many digits") from None


def graph_of_document(document: Any, name: str) -> GraphFile:
    """Return the graph of parsed node-link JSON."""
    saved = isinstance(document, dict) and document.get("format") == FORMAT
    if saved:
        _check_version(document.get("version"), name)
    keys = [key for key in ("edges", "links") if isinstance(document, dict) and key in document]
    if len(keys) != 1:
        raise InputError(f'{name} is not node-link JSON: it needs "nodes", and one of "edges" and "links"')
    directed = document.get("directed")
    if directed not in (True, False, None):
        raise InputError(f'{name}: "directed" must be true or false, not {quoted(cell_text(directed))}')
    graph = GraphFile("node-link JSON", None if directed is None else bool(directed))
    graph.nodes = _records(document, "nodes", name)
    graph.links = _records(document, keys[0], name)
    first = graph.links.items[0] if graph.links.items else {}
    ends = ("from", "to") if "from" in first and "source" not in first else ("source", "target")
    graph.tails, graph.heads = (_take_ids(graph.links, end, name, saved) for end in ends)
    if any("id" in node for node in graph.nodes.items):
        graph.ids = _take_ids(graph.nodes, "id", name, saved)
        if not saved and _ends_are_places(graph):
            graph.tails, graph.heads = (
                [graph.ids[end] for end in side] for side in (graph.tails, graph.heads)
            )
    elif graph.tails and isinstance(graph.tails[0], str):
        graph.ids = _take_ids(graph.nodes, "name", name, saved)
    else:  # D3 names the ends by their place in the list
        graph.ids = list(range(len(graph.nodes.items)))
    attributes = document["graph"] if isinstance(document.get("graph"), dict) else {}
    graph.attributes = {key: value for key, value in attributes.items() if isinstance(value, str)}
    if isinstance(matrix := attributes.get("demands"), dict):  # as topohub writes them
        graph.demands.line_word = "demand"
        for start, row in matrix.items():
            for end, value in row.items() if isinstance(row, dict) else [("", "")]:
                graph.demands.add(
                    {"from": start, "to": end, "demand value": value}, len(graph.demands.lines) + 1
                )
    if saved:
        graph.form = f"reliacore network, version {document['version']}"
        graph.saved_groups = _records(attributes, "risk_groups", name).items
        _take_saved_assets(graph, attributes, name)
    return graph


def _take_saved_assets(graph: GraphFile, attributes: dict[str, Any], name: str) -> None:
    """Sources and devices have an order, so they are lists of the graph. Other assets are attributes."""
    for key, fields in (
        ("sources", ["node"]),
        ("devices", ["link", "node", "kind"]),
        ("doubts", Doubt._fields),
    ):
        rows = []
        for number, item in enumerate(_records(attributes, key, name).items, 1):
            place = f'{name}, "{key}" item {number}'
            if missing := [field for field in fields if field not in item]:
                raise InputError(f'{place} has no "{missing[0]}"')
            rows.append(tuple(node_id(item[it], place) if it == "node" else item[it] for it in fields))
        if key == "doubts":
            graph.doubts = [Doubt(str(field), str(text), bool(is_fault)) for field, text, is_fault in rows]
        elif rows:
            graph.assets[key] = rows if key == "devices" else [node for (node,) in rows]


def _ends_are_places(graph: GraphFile) -> bool:
    """D3 before version 4 names the ends by their place in the list, even where the nodes have ids."""
    if not all(isinstance(node, str) and not node.isdigit() for node in graph.ids):
        return False
    return all(type(end) is int and 0 <= end < len(graph.ids) for end in chain(graph.tails, graph.heads))


def node_id(value: Any, place: str, depth: int = 0) -> Hashable:
    """Return the node that a JSON value names. A list stands for a tuple."""
    if isinstance(value, list) and depth < MAX_DEPTH:
        return tuple(node_id(item, place, depth + 1) for item in value)
    if isinstance(value, bytes) and math.isfinite(float(value)):
        return float(value)
    if isinstance(value, str | int | float) or (value is None and depth):
        return value
    raise InputError(f"{place}: {quoted(cell_text(value) or None)} cannot name a node")


def node_link_text(network: Network) -> str:
    """Return `network` as strict JSON that loses nothing, with a line for each node and link."""
    ids = [json.dumps(_plain_id(node), ensure_ascii=False) for node in network.nodes]
    nodes = [f'"id": {node}' for node in ids]
    if network.node_q.any() or network.node_mtbf is not None:
        nodes = list(map(", ".join, zip(nodes, _chance_fields(network._node_chances), strict=True)))
    for node, (x, y) in network.positions.items():
        nodes[network._index[node]] += f', "pos": [{x!r}, {y!r}]'
    ends = zip(
        network._tails.tolist(), network._heads.tolist(), _chance_fields(network._link_chances), strict=True
    )
    links = [f'"source": {ids[tail]}, "target": {ids[head]}, {chances}' for tail, head, chances in ends]
    for link, link_name in enumerate(network.link_names or ()):
        links[link] += f', "name": {json.dumps(link_name, ensure_ascii=False)}'
    for link in network.one_way:
        links[link] += ', "one_way": true'
    lists = _add_assets(network, ids, nodes, links)
    unknown = np.isnan(
        np.concatenate([network.q, network.node_q, [group.q for group in network.risk_groups]])
    )
    version = 2 if network.one_way or unknown.any() else 1
    groups = [
        json.dumps(
            {
                "name": None if group.name is None else str(group.name),
                **{key: _plain_number(getattr(group, key)) for key in Probabilities._fields},
                "links": group.links,
                "nodes": [_plain_id(node) for node in group.nodes],
            },
            ensure_ascii=False,
        )[1:-1]
        for group in network.risk_groups
    ]
    return (
        f'{{\n"format": "{FORMAT}",\n"version": {version},\n'
        f'"directed": {json.dumps(network.directed)},\n"multigraph": true,\n'
        f'"graph": {{"risk_groups": {_objects(groups)}{lists}}},\n'
        f'"nodes": {_objects(nodes)},\n"edges": {_objects(links)}\n}}\n'
    )


def _add_assets(network: Network, ids: list[str], nodes: list[str], links: list[str]) -> str:
    """Add attributes to `nodes` and `links`, and return those of the graph. Older releases pass them over."""
    assets = network._assets
    for key, values in (("length_km", assets.lengths), ("capacity", assets.capacities)):
        for link, value in enumerate(() if values is None else values.tolist()):
            links[link] += f', "{key}": {json.dumps(_plain_number(value))}'
    for link in assets.normally_open.tolist():
        links[link] += ', "normally_open": true'
    for key, amounts in (("customers", assets.customers), ("load", assets.loads)):
        for node, value in zip(amounts.nodes.tolist(), amounts.values.tolist(), strict=True):
            nodes[node] += f', "{key}": {value!r}'
    lists = {
        "sources": [f'"node": {ids[node]}' for node in assets.sources.tolist()],
        "devices": [
            f'"link": {link}, "node": {ids[node]}, "kind": "{DEVICE_KINDS[kind]}"'
            for link, node, kind in np.transpose(assets.devices).tolist()
        ],
        "doubts": [json.dumps(doubt._asdict(), ensure_ascii=False)[1:-1] for doubt in assets.doubts],
    }
    return "".join(f', "{key}": {_objects(items)}' for key, items in lists.items() if items)


def _check_version(version: Any, name: str) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f'{name}: "version" must be a whole number from 1, not {quoted(cell_text(version))}')
    if version > VERSION:
        raise InputError(
            f"{name} is in version {version} of the network format, and this release reads up to "
            f"version {VERSION}. Upgrade reliacore to open it"
        )


def _records(document: dict[str, Any], key: str, name: str) -> Records:
    items = document.get(key, [])
    if not isinstance(items, list):
        raise InputError(f'{name}: "{key}" must be a list')
    if not {dict}.issuperset(map(type, items)):
        number = next(number for number, item in enumerate(items, 1) if not isinstance(item, dict))
        raise InputError(f'{name}, "{key}" item {number}: expected an object in {{ }}')
    return Records(items, list(range(1, len(items) + 1)), f'"{key}" item')


def _take_ids(records: Records, key: str, name: str, saved: bool) -> list[Hashable]:
    values: list[Any] = list(map(dict.pop, records.items, repeat(key), repeat(None)))
    if not {str, int}.issuperset(map(type, values)):
        for row, value in enumerate(values):
            place = f"{name}, {records.line_word} {row + 1}"
            if value is None:
                raise InputError(f'{place} has no "{key}"')
            node = values[row] = node_id(value, place)
            if isinstance(node, float) and node.is_integer() and not saved:  # tables export 7 as 7.0
                values[row] = int(node)
    return values


def _plain_id(node: Any, depth: int = 0) -> Any:
    if isinstance(node, np.generic):
        node = node.item()
    if isinstance(node, tuple) and depth < MAX_DEPTH:
        return [_plain_id(item, depth + 1) for item in node]
    is_finite_float = isinstance(node, float) and math.isfinite(node)
    if isinstance(node, str | int) or is_finite_float or (node is None and depth):
        return node
    raise InputError(f"node {quoted(node)} cannot be saved: JSON holds text, numbers and tuples of them")


def _plain_number(number: float | None) -> float | str | None:
    """Strict JSON has no infinity, which is the MTBF of a part that never fails."""
    if number is None or math.isnan(number):
        return None
    return "inf" if math.isinf(number) else number


def _chance_fields(chances: Probabilities) -> Iterator[str]:
    columns = [
        [f'"{key}": {number!r}' for number in array.tolist()]
        if np.isfinite(array).all()
        else [f'"{key}": {json.dumps(_plain_number(number))}' for number in array.tolist()]
        for key, array in chances._asdict().items()
        if array is not None
    ]
    return map(", ".join, zip(*columns, strict=True))


def _objects(fields: list[str]) -> str:
    return "[\n  {" + "},\n  {".join(fields) + "}\n]" if fields else "[]"
