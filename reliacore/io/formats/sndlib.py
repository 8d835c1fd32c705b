"""The networks of SNDlib, in its native text and in XML. Costs, modules and paths are passed over."""

import math
import re

from reliacore.io.errors import line_error
from reliacore.io.formats.graph_file import OPENING_LENGTH, GraphFile
from reliacore.io.formats.xml_reader import XmlReader
from reliacore.io.text.decoding import Text
from reliacore.io.text.display import quoted
from reliacore.network.assets import Doubt

_START = re.compile(r"^[ \t]*(?:\?SNDlib native format|NODES[ \t]*\([ \t]*$)", re.MULTILINE)
_READ = ("NODES", "LINKS")  # the sections that are not passed over
_SECTION = re.compile(r"([A-Z_]+)\s*\(")
_NODE = re.compile(r"([^\s()]+)(?:\s*\(\s*([^\s(),]+),?\s+([^\s()]+)\s*\))?")
_LINK = re.compile(r"([^\s()]+)\s*\(\s*([^\s()]+)\s+([^\s()]+)\s*\)")
_AMOUNT = re.compile(r"\+?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_DEMAND = re.compile(_LINK.pattern + r"\s*\S+\s+(\S+)(?:\s+(\S+))?")  # the routing unit is passed over
_DEMAND_FIELDS = ("name", "from", "to", "demand value", "max hops")
_DEMAND_TAGS = {"source": "from", "target": "to", "demandValue": "demand value", "maxPathLength": "max hops"}


def looks_like_sndlib(content: str) -> bool:
    """Whether the format's first line, or its first section, stands near the start."""
    return bool(_START.search(content, 0, OPENING_LENGTH))


def parse_sndlib(text: Text) -> GraphFile:
    """Return the nodes and links of a native file."""
    graph = GraphFile("SNDlib native")
    section, depth, installed = "", 0, []
    for number, line in enumerate(text.content.split("\n"), 1):
        line = line.partition("#")[0].strip()
        if not line or line.startswith("?"):
            continue
        expected = ""
        if not depth:
            match = _SECTION.match(line)
            depth = line.count("(") - line.count(")")
            if match and depth >= 0 and (match[1] not in _READ or not line[match.end() :].strip(" )")):
                section = match[1]
            else:
                expected = "a section such as NODES ( on a line of its own"
        elif section not in _READ or line == ")":
            if section == "DEMANDS" and line != ")":  # a fault here matters only to whoever reads them
                match = _DEMAND.match(line)
                fields = match.groups("") if match else ("",) * len(_DEMAND_FIELDS)
                graph.demands.add(dict(zip(_DEMAND_FIELDS, fields, strict=True)), number)
            depth = max(depth + line.count("(") - line.count(")"), 0)
        elif section == "NODES" and (match := _NODE.fullmatch(line)):
            graph.add_node(match[1], {"x": match[2], "y": match[3]} if match[2] else {}, number)
        elif section == "LINKS" and (match := _LINK.match(line)):
            graph.add_link(match[2], match[3], {"name": match[1]}, number)
            installed.append(next(iter(line[match.end() :].partition("(")[0].split()), ""))
        else:
            expected = "name ( longitude latitude )" if section == "NODES" else "name ( source target )"
        if expected:
            raise line_error(text.name, number, f"expected {expected}, not {quoted(line)}")
    if depth:
        raise text.error(len(text.content), f"the file ends inside {section}: a ) is missing")
    if _look_like_degrees(graph):  # the native format does not mark the files that hold pixels instead
        _rename_axes_as_degrees(graph)
    _add_capacities(graph, installed, text)
    return graph


def parse_sndlib_xml(text: Text) -> GraphFile:
    """Return the nodes and links of an XML file."""
    reader = _SndlibReader(text)
    reader.read()
    if reader.geographic:
        _rename_axes_as_degrees(reader.graph)
    _add_capacities(reader.graph, reader.installed, text)
    return reader.graph


def _add_capacities(graph: GraphFile, installed: list[str], text: Text) -> None:
    """Where nothing is installed on any link, the file is a design problem, and has no capacities."""
    capacities = [float(each) if _AMOUNT.fullmatch(each) else math.nan for each in installed]
    for cell, capacity, line in zip(installed, capacities, graph.links.lines, strict=True):
        if cell and math.isnan(capacity):
            error = line_error(
                text.name, line, f"the capacity must be a number of 0 or more, not {quoted(cell)}"
            )
            graph.doubts.append(Doubt("capacities", str(error), is_fault=True))
            return
    if any(capacity > 0 for capacity in capacities):
        graph.assets["capacities"] = capacities


def _look_like_degrees(graph: GraphFile) -> bool:
    try:
        points = [(float(at["x"]), float(at["y"])) for at in graph.nodes.items if at]
    except ValueError:
        return False
    return all(abs(x) <= 180 and abs(y) <= 90 for x, y in points) and any(x % 1 or y % 1 for x, y in points)


def _rename_axes_as_degrees(graph: GraphFile) -> None:
    names = {"x": "longitude", "y": "latitude"}
    graph.nodes.items = [{names[axis]: value for axis, value in at.items()} for at in graph.nodes.items]


class _SndlibReader(XmlReader):
    def __init__(self, text: Text) -> None:
        super().__init__(text)
        self.graph = GraphFile("SNDlib XML")
        self.geographic = False
        self.installed: list[str] = []
        self._ends: dict[str, str] = {}

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        around = self.path[1:]
        if tag == "nodes" and around == ["networkStructure"]:
            self.geographic = attributes.get("coordinatesType") == "geographical"
        elif tag == "node" and around == ["networkStructure", "nodes"]:
            self.graph.add_node(attributes["id"].strip(), {}, self.line)
        elif tag == "link" and around == ["networkStructure", "links"]:
            self.graph.links.add({"name": attributes.get("id", "")}, self.line)
            self.installed.append("0")
            self._ends = {}
        elif tag == "demand" and around == ["demands"]:
            self.graph.demands.add({"name": attributes.get("id", ""), "from": "", "to": ""}, self.line)

    def closed(self, tag: str, characters: str) -> None:
        around = self.path[1:]
        if tag in ("x", "y") and around == ["networkStructure", "nodes", "node", "coordinates"]:
            self.graph.nodes.items[-1][tag] = characters
        elif tag in ("source", "target") and around == ["networkStructure", "links", "link"]:
            self._ends[tag] = characters.strip()
        elif tag == "capacity" and around == ["networkStructure", "links", "link", "preInstalledModule"]:
            self.installed[-1] = characters.strip()
        elif tag in _DEMAND_TAGS and around == ["demands", "demand"]:
            self.graph.demands.items[-1][_DEMAND_TAGS[tag]] = characters
        elif tag == "link" and around == ["networkStructure", "links"]:
            if len(self._ends) < 2:
                raise self.error("this <link> needs a <source> and a <target>")
            self.graph.tails.append(self._ends["source"])
            self.graph.heads.append(self._ends["target"])
