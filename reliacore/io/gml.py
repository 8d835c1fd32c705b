"""GML, as the Topology Zoo, NetworkX, igraph and yEd write it.

NetworkX's own reader refuses repeated labels and undeclared parallel links, reorders the links,
and rounds probabilities to doubles before they can be complemented.
"""

import html
import re

from reliacore.io.records import MAX_DEPTH, GraphFile
from reliacore.io.text import Text, quoted

_SKIPPED = re.compile(r"\s*(?:#[^\n]*\s*)*")
_ENTRY = re.compile(r'\]|([A-Za-z_][\w.-]*)(?:\s*(\[)|\s*"([^"]*)"|\s+([^\s\[\]"]+))')
# Most of a large file is records without strings or nesting, and these are read in one step.
_PLAIN_RECORD = re.compile(r'\s*(node|edge)\s*\[([^\[\]"#]*)\]')
_ENTITY = re.compile(r"&#?\w{1,32};")
_START = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE | re.IGNORECASE)


def looks_like_gml(content: str) -> bool:
    """Whether a ``graph [`` opens a line near the start."""
    return bool(_START.search(content, 0, 10_000))


def parse_gml(text: Text) -> GraphFile:
    """Return the one graph of a GML file."""
    return _Parser(text).parse()


class _Parser:
    def __init__(self, text: Text) -> None:
        self._text = text
        self._graph = GraphFile("GML", directed=False)
        self._counted = 0  # line breaks are counted up to here
        self._line = 1

    def parse(self) -> GraphFile:
        text, content = self._text, self._text.content
        path: list[str] = []  # the keys of the open brackets
        record: dict[str, str] = {}
        position = record_start = graphs = 0
        while True:
            if path == ["graph"]:
                position = self._plain_records(position)
            position = _SKIPPED.match(content, position).end()  # type: ignore[union-attr]
            if position == len(content):
                break
            entry = _ENTRY.match(content, position)
            if entry is None:
                found = content[position : position + 80].partition("\n")[0]
                raise text.error(position, f"expected a key and its value, not {quoted(found)}")
            key, bracket, string, bare = entry.groups()
            in_record = path[:2] in (["graph", "node"], ["graph", "edge"])
            if key is None:
                if not path:
                    raise text.error(position, "this ] closes nothing")
                if in_record and len(path) == 2:
                    self._add(path[1], record, record_start)
                path.pop()
            elif bracket:
                path.append(key.lower())
                graphs += path == ["graph"]
                if len(path) > MAX_DEPTH:
                    raise text.error(position, f"brackets are nested deeper than the limit of {MAX_DEPTH}")
                if graphs > 1:
                    raise text.error(position, "a second graph starts here: keep one graph in a file")
                if len(path) == 2:
                    record, record_start = {}, position
            elif in_record and (len(path) == 2 or (path[2:] == ["graphics"] and key in ("x", "y"))):
                value = bare or _ENTITY.sub(lambda entity: html.unescape(entity[0]), string)
                if key not in record:
                    record[key] = value
                elif len(path) == 2 and len(record[key]) < 100_000:  # GML writes a list by repeating its key
                    record[key] += f"; {value}"
                elif len(path) == 2:
                    raise text.error(
                        position, f"the list {quoted(key)} is over the limit of 100,000 characters"
                    )
            elif path == ["graph"] and key.lower() == "directed":
                if (bare or string) not in ("0", "1"):
                    raise text.error(position, f"directed must be 0 or 1, not {quoted(bare or string)}")
                self._graph.directed = (bare or string) == "1"
            position = entry.end()
        if path:
            raise text.error(position, f"the file ends inside {quoted(path[-1])}: a ] is missing")
        if not graphs:
            raise text.error(0, "there is no graph [ ... ] in this GML file")
        return self._graph

    def _plain_records(self, position: int) -> int:
        content = self._text.content
        while match := _PLAIN_RECORD.match(content, position):
            words = match[2].split()
            pairs = iter(words)
            record = dict(zip(pairs, pairs, strict=False))
            if 2 * len(record) != len(words):
                break
            self._add(match[1], record, match.start(1))
            position = match.end()
        return position

    def _add(self, kind: str, record: dict[str, str], start: int) -> None:
        graph = self._graph
        self._line += self._text.content.count("\n", self._counted, start)
        self._counted = start
        try:
            if kind == "node":
                graph.ids.append(record.pop("id"))
                graph.nodes.add(record, self._line)
            else:
                graph.tails.append(record.pop("source"))
                graph.heads.append(record.pop("target"))
                graph.links.add(record, self._line)
        except KeyError as missing:
            raise self._text.error(start, f"this {kind} has no {missing.args[0]}") from None
