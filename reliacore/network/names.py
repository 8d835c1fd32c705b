"""Finds nodes by name."""

import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from fnmatch import fnmatchcase
from typing import Any

from reliacore._core.errors import InputError, suggestion

NodeIndex = Mapping[Hashable, int]

REPEAT_MARK = "#"  # where a file repeats a label, its nodes are named label#id
_WHOLE_NUMBER = re.compile(r"(-?(?:0|[1-9][0-9]*))(?:\.0+|,00?)")
_WILDCARD = re.compile(r"[*?[]")
_WITH_EXPONENT = re.compile(r"-?[0-9]\.[0-9]+[eE]\+[01]?[0-9]")


def whole_form(name: str) -> str:
    """Return ``2`` for ``2.0`` or ``2.0e+00``, as programs write whole numbers among floats. Else `name`."""
    if _WITH_EXPONENT.fullmatch(name) and float(name).is_integer():
        return str(int(float(name)))
    match = _WHOLE_NUMBER.fullmatch(name)
    return match[1] if match else name


def node_number(index: NodeIndex, name: Any, role: str) -> int:
    """Return the position of a node, or raise an error that starts with `role`."""
    try:
        return index[name]
    except (KeyError, TypeError):
        pass
    repeats = [node for node in index if isinstance(node, str) and node.startswith(f"{name}{REPEAT_MARK}")]
    if repeats:
        raise InputError(f"{role} {name!r} names several nodes; choose from {', '.join(map(repr, repeats))}")
    if isinstance(name, str) and "*" in name:
        raise InputError(
            f"{role} {name!r} is not a node of the network. "
            "Patterns are for commands and tables, and must match a name"
        )
    raise InputError(f"{role} {name!r} is not a node of the network{suggestion(name, index)}")


def node_numbers(index: NodeIndex, names: Any, role: str) -> list[int]:
    """Return the positions of several nodes. One name alone counts as a list of one."""
    if isinstance(names, str | bytes) or not isinstance(names, Iterable):
        names = [names]
    elif isinstance(names, tuple) and _is_node(index, names) and not all(name in index for name in names):
        names = [names]  # a node such as (0, 1) in a grid
    return [node_number(index, _spelt(index, name), role) for name in names]


def nodes_in(text: str, by_text: Mapping[str, Hashable], spell: Callable[[str], str] = str) -> list[Hashable]:
    """Return the nodes that a person wrote: a name, a pattern such as ``tor*``, or a list of those.

    `by_text` has each node under its text, as `spell` writes that. What is no node stays as it was written.
    """

    def matches(name: str) -> list[Hashable]:
        if spell(name) in by_text:
            return [by_text[spell(name)]]
        if not _WILDCARD.search(name):
            return []
        return [node for key, node in by_text.items() if fnmatchcase(key, spell(name))]

    if whole := matches(text):
        return whole
    for mark in ";|,":
        names = [name.strip() for name in text.split(mark) if name.strip()]
        if mark in text and any(found := [matches(name) for name in names]):
            return [node for name, own in zip(names, found, strict=True) for node in own or [name]]
    return [text]


def in_node_order(index: NodeIndex, by_name: Mapping[Any, Any], defaults: list[Any], name: str) -> list[Any]:
    """Write the values of the argument `name` over `defaults`, which has one for each node, and return it."""
    for node, value in by_name.items():
        defaults[node_number(index, node, f"{name}:")] = value
    return defaults


def _spelt(index: NodeIndex, name: Any) -> Any:
    """A file may have written the node "2" as "2.0"."""
    if not isinstance(name, str) or name in index:
        return name
    whole = whole_form(name)
    return next((node for node in index if isinstance(node, str) and whole_form(node) == whole), name)


def _is_node(index: NodeIndex, name: Any) -> bool:
    try:
        return name in index
    except TypeError:
        return False
