"""Water networks: EPANET files, which `wntr` parses, and its models."""

import re
import tempfile
import warnings
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np

from reliacore._core.errors import InputError
from reliacore._core.extras import import_extra
from reliacore.io.errors import line_error
from reliacore.io.formats.graph_file import GraphFile
from reliacore.io.formats.utility import Assumptions, UtilityGraph
from reliacore.io.text.decoding import Text
from reliacore.io.text.display import quoted, quoted_list
from reliacore.io.text.notes import Guess, counted, option

_DEMAND_OF_A_PERSON = 0.00000876157  # m³/s, or 200 US gallons a day, as in WNTR's `population`
_ONE_WAY_VALVES = ("PRV", "PSV")  # EPANET closes these against a reverse flow
_CLOSED, _OPEN = 0, 1  # of WNTR's LinkStatus
_NODE_SECTIONS = ("[JUNCTIONS]", "[RESERVOIRS]", "[TANKS]")
_LINK_SECTIONS = ("[PIPES]", "[PUMPS]", "[VALVES]")


def parse_epanet(text: Text, assumed: Assumptions) -> GraphFile:
    """Return the graph of an .inp file."""
    with np.printoptions():  # importing WNTR sets NumPy to print three digits
        reader = import_extra("wntr", "water", f"{text.name}, an EPANET file,").epanet.InpFile()
    has_units = re.search(r"(?im)^[ \t]*units[ \t]+\w", text.content)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they are about hydraulics
        # WNTR reads only paths, only UTF-8, and lacks EPANET's default unit.
        parts = {"defaults.inp": "[OPTIONS]\nUNITS GPM\n", "model.inp": text.content}
        for part, content in parts.items():
            Path(folder, part).write_text(content, encoding="utf-8", errors="replace")
        try:
            model = reader.read([str(Path(folder, part)) for part in parts])
        except Exception as error:  # of any kind, for a malformed line
            _check_lines(reader.sections, text.name)
            cause = error.__cause__ or error
            words = " ".join(str(cause).split())
            raise InputError(f"{text.name}: WNTR cannot read it: {type(cause).__name__}: {words}") from None
    _check_lines(reader.sections, text.name)
    graph = water_graph(model, text.name, assumed)
    graph.form = f"EPANET in {model.options.hydraulic.inpfile_units}"
    if not has_units:
        note = "the file states no flow units, so it was read in GPM and feet, as EPANET does"
        graph.notes.append(Guess(f"{note}. To settle it, add a line such as 'Units LPS' under [OPTIONS]"))
    return graph


def _check_lines(sections: dict[str, list[tuple[int, str]]], name: str) -> None:
    """WNTR lets a repeated id replace the first, and gives an overlong pipe the status of the one before."""
    nodes: dict[str, int] = {}
    for seen, titles in ((nodes, _NODE_SECTIONS), ({}, _LINK_SECTIONS)):
        for title in titles:
            for number, line in sections.get(title, ()):
                if not (words := line.partition(";")[0].split()):
                    continue
                if seen.setdefault(words[0], number) != number:
                    raise line_error(
                        name, number, f"{quoted(words[0])} is the id of line {seen[words[0]]} too"
                    )
                if title == "[PIPES]" and not 6 <= len(words) <= 8:
                    raise line_error(name, number, f"a pipe has 6 to 8 values, and this has {len(words)}")
                if seen is not nodes and (unknown := [end for end in words[1:3] if end not in nodes]):
                    raise line_error(
                        name, number, f"this link ends at {quoted(unknown[0])}, which is no node"
                    )


def water_graph(model: Any, name: str, assumed: Assumptions) -> GraphFile:
    """Return the graph of a ``WaterNetworkModel``."""
    if not hasattr(model, "junction_name_list"):
        raise InputError(f"model must be a WaterNetworkModel of WNTR, not a {type(model).__name__}")
    assumed.allow_only(("tanks", "pumps", "switched_off"), name)
    graph = UtilityGraph("WNTR model")
    points = {node: tuple(map(float, it.coordinates or (0, 0))) for node, it in model.nodes()}
    unplaced = sum(point == (0, 0) for point in points.values()) > 1  # WNTR's stand-in for no coordinates
    for node, point in points.items():
        graph.node(node, None if unplaced and point == (0, 0) else point)
    _add_links(graph, model, assumed)
    demands = _mean_demands(model, name)
    _add_sources(graph, model, [node for node, demand in demands.items() if demand < 0], assumed)
    graph.set_loads({node: 3600 * demand for node, demand in demands.items()}, "the mean demands, in m³/h")
    people = {node: round(demand / _DEMAND_OF_A_PERSON) for node, demand in demands.items()}
    graph.assets["customers"] = {node: count for node, count in people.items() if count > 0}
    graph.notes.append(
        "the file's customers are people, one for each 200 US gallons (757 l) of demand a day. "
        f"For your own, list them in {option('nodes', 'FILE')}"
    )
    return graph


def _add_links(graph: UtilityGraph, model: Any, assumed: Assumptions) -> None:
    actions: dict[str, list[tuple[str, float]]] = {}  # by link, what controls and rules set
    for _, control in model.controls():
        for action in control.actions():
            target, attribute = action.target()
            if hasattr(target, "link_type"):
                actions.setdefault(target.name, []).append((attribute, action._value))
    closed, switched = [], []
    for name, link in model.links():
        own, kind = actions.get(name, []), link.link_type.lower()
        if kind == "pipe":
            types, one_way = [kind], link.check_valve
        elif kind == "pump":
            types, one_way = [kind], assumed.pumps != "two-way"
        else:
            is_held_open = int(link.initial_status) == _OPEN and not own  # then it regulates nothing
            types, one_way = [link.valve_type, kind], link.valve_type in _ONE_WAY_VALVES and not is_held_open
        length = link.length / 1000 if kind == "pipe" else 0.0  # WNTR has turned feet into metres
        ends = link.start_node_name, link.end_node_name
        row = graph.link(name, *ends, types, length_km=length, one_way=bool(one_way), in_service=True)
        starts_open, can_open = _starts_open(link), _can_open(link, own)
        if not starts_open and not can_open:
            closed.append(row)
        elif not starts_open or ("status", _CLOSED) in own:
            switched.append(name)
    graph.switch_off(closed, as_ties=assumed.switched_off == "ties")
    if closed and assumed.switched_off is None:
        names = quoted_list([graph.links.items[row]["name"] for row in closed])
        note = f"{counted(len(closed), 'closed link')} that no control opens left out: {names}"
        graph.notes.append(
            Guess(f"{note}. If they are opened at need, give {option('switched-off', 'ties')}")
        )
    if switched:
        note = f"{counted(len(switched), 'link')} that controls open or close taken to be open when needed"
        graph.notes.append(f"{note}: {quoted_list(switched)}")
    if model.num_pumps and assumed.pumps is None and not assumed.undirected:
        note = f"{counted(model.num_pumps, 'pump')} taken to pass water one way, and none when out of order"
        graph.notes.append(Guess(f"{note}. If it can flow back, give {option('pumps', 'two-way')}"))


def _starts_open(link: Any) -> bool:
    is_stopped = link.link_type == "Pump" and 0 in (link.base_speed, link.initial_setting)
    return int(link.initial_status) != _CLOSED and not is_stopped


def _can_open(link: Any, actions: list[tuple[str, float]]) -> bool:
    """Any setting opens a valve. A speed above 0, from a control or a pattern, starts a pump."""
    if link.link_type == "Pump" and link.speed_pattern_name:
        pattern = link.speed_timeseries.pattern
        if pattern is not None and np.any(pattern.multipliers):
            return True
    return any(value != 0 or (what != "status" and link.link_type == "Valve") for what, value in actions)


def _mean_demands(model: Any, name: str) -> dict[Hashable, float]:
    """In m³/s. Patterns repeat, so each demand's mean is its base times the mean of its own pattern."""
    hydraulic = model.options.hydraulic
    with np.errstate(over="ignore", invalid="ignore"):  # refused below, where a junction uses it
        means = {key: float(np.mean(it.multipliers)) if len(it) else 1.0 for key, it in model.patterns()}
    demands: dict[Hashable, float] = {}
    for node, junction in model.junctions():
        total = 0.0
        for demand in junction.demand_timeseries_list:
            pattern = demand.pattern_name or hydraulic.pattern
            if pattern not in means and pattern != hydraulic.pattern:
                raise InputError(
                    f"{name}: junction {quoted(node)} has the undefined pattern {quoted(pattern)}"
                )
            total += demand.base_value * means.get(pattern, 1.0)
        demands[node] = total * hydraulic.demand_multiplier
        if not np.isfinite(demands[node] / _DEMAND_OF_A_PERSON):
            raise InputError(
                f"{name}: the demand of junction {quoted(node)} is not a number, or too large. "
                "Check it, its pattern and the demand multiplier"
            )
    return demands


def _add_sources(graph: UtilityGraph, model: Any, inflows: list[Hashable], assumed: Assumptions) -> None:
    sources, tanks = [*model.reservoir_name_list, *inflows], model.tank_name_list
    if inflows:
        note = f"{counted(len(inflows), 'junction')} with a negative demand taken to supply water"
        advice = f"For other sources, give {option('sources', 'NODE')}"
        graph.guess("sources", f"{note}: {quoted_list(list(map(str, inflows)))}. {advice}")
    if tanks and assumed.tanks is None:
        if sources:
            note = "not counted among the sources. If a tank outlasts a repair"
        else:
            note = "counted as the sources, since there is no other. To accept that"
        graph.guess("sources", f"{counted(len(tanks), 'tank')} {note}, give {option('tanks', 'sources')}")
    tanks_supply = assumed.tanks == "sources" or (assumed.tanks is None and not sources)
    graph.assets["sources"] = sources + tanks if tanks_supply else sources
