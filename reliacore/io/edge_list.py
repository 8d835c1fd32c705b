"""The edge lists of NetworkX, whose lines end in a dictionary: ``a b {'availability': 0.99}``.

Other edge lists are tables, and `table` reads them.
"""

import re

from reliacore._core.errors import InputError
from reliacore.io.records import GraphFile
from reliacore.io.text import Text, quoted

_LINE = re.compile(r"([^\s#]\S*)[ \t]+(\S+)[ \t]+\{(.*)\}")
_ATTRIBUTE = re.compile(r"""(?:^|,) ?'([^']*)': (?:'([^']*)'|(?:np\.\w+\()?([^,()\[\]{}]*))""")
_NESTED = re.compile(r"\{[^{}]*\}")


def looks_like_edge_list(content: str) -> bool:
    """Whether the first line that is no comment ends in a dictionary."""
    lines = (line.strip() for line in content[:10_000].split("\n"))
    return bool(_LINE.fullmatch(next((line for line in lines if line and not line.startswith("#")), "")))


def parse_edge_list(text: Text) -> GraphFile:
    """Return the links. Attributes are matched as text, and never evaluated."""
    graph = GraphFile("NetworkX edge list")
    for number, line in enumerate(map(str.strip, text.content.split("\n")), 1):
        if line and not line.startswith("#"):
            match = _LINE.fullmatch(line)
            if not match:
                raise InputError(
                    f"{text.name}, line {number}: expected two names and {{...}}, not {quoted(line)}"
                )
            graph.tails.append(match[1])
            graph.heads.append(match[2])
            attributes = _ATTRIBUTE.findall(_NESTED.sub("", match[3]))
            graph.links.add({key: string or bare for key, string, bare in attributes}, number)
    return graph
