"""GraphML, with the labels and positions of yEd."""

from reliacore.io.records import GraphFile
from reliacore.io.text import Text, quoted
from reliacore.io.xml_reader import XmlReader


def parse_graphml(text: Text) -> GraphFile:
    """Return the one graph of a GraphML file."""
    reader = _Reader(text)
    reader.read()
    if not reader.has_graph:
        raise reader.error("there is no <graph> in this GraphML file")
    return reader.graph


class _Reader(XmlReader):
    def __init__(self, text: Text) -> None:
        super().__init__(text)
        self.graph = GraphFile("GraphML")
        self.has_graph = False
        self._directed_by_default = False
        self._names: dict[str, str] = {}  # of attributes, by the id of their key
        self._key = ("", "")  # the name and the domain of the last <key>
        self._record: dict[str, str] | None = None
        self._attribute = ""

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        graph = self.graph
        if tag == "data":
            self._attribute = self._names.get(attributes["key"]) or attributes["key"]
        elif "data" in self.path:  # the elements of other programs
            if self.path[-1] == "NodeLabel":  # its text comes before its children
                self.closed("NodeLabel", self.characters)
            elif tag == "Geometry" and self._record is not None and "node" in self.path:
                self._record.setdefault("x", attributes["x"])
                self._record.setdefault("y", attributes["y"])
        elif tag == "edge":
            graph.tails.append(attributes["source"])
            graph.heads.append(attributes["target"])
            self._check_direction(attributes.get("directed"))
            self._record = {"edge id": attributes["id"]} if "id" in attributes else {}
            graph.links.add(self._record, self.line)
        elif tag == "node":
            graph.ids.append(attributes["id"])
            self._record = {}
            graph.nodes.add(self._record, self.line)
        elif tag == "key":
            name = self._names[attributes["id"]] = attributes.get("attr.name", attributes["id"])
            self._key = (name, attributes.get("for", "all"))
        elif tag == "graph":
            if self.has_graph:
                raise self.error("a second or nested graph starts here: keep one flat graph in a file")
            self.has_graph = True
            graph.directed = self._directed_by_default = attributes.get("edgedefault") == "directed"
        elif tag == "hyperedge":
            raise self.error("hyperedges are not read: put a node in the place of each")

    def closed(self, tag: str, characters: str) -> None:
        record = self._record
        if record is None:
            if tag == "default":
                name, domain = self._key
                for kind, records in (("node", self.graph.nodes), ("edge", self.graph.links)):
                    if domain in (kind, "all"):
                        records.defaults[name] = characters
        elif tag == "data":
            if record.setdefault(self._attribute, characters) != characters and characters.strip():
                raise self.error(f"the attribute {quoted(self._attribute)} is given twice")
        elif tag == "edge" or tag == "node":
            self._record = None
        elif tag == "NodeLabel":
            record.setdefault("label", characters)

    def _check_direction(self, flag: str | None) -> None:
        directed = self._directed_by_default if flag is None else flag in ("true", "1")
        if self.graph.links.items and directed != self.graph.directed:
            raise self.error("directed and undirected edges are mixed: write each undirected one as two arcs")
        self.graph.directed = directed
