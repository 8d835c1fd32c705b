"""``--add`` and ``--without``: a command's network with other links."""

import csv
import io
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

from reliacore._core.errors import InputError, suggestion
from reliacore.cli import options
from reliacore.io.assembly.summary import network_counts
from reliacore.io.errors import MissingProbabilityError
from reliacore.io.new_links import NewLinkReader, Row, sheet_of_candidates, stands_for
from reliacore.io.tables.find import open_table_file
from reliacore.io.text.display import quoted_list
from reliacore.io.text.notes import guesses
from reliacore.io.typed_links import TypedLink, typed_links
from reliacore.network.changes import links_between
from reliacore.network.model import Network
from reliacore.network.parts import part_label

what_if_options = options.together(
    options.list_option(
        "--add",
        metavar="LINK...",
        help="What if these were built: A,B,0.999 or A,B,mtbf=9000,mttr=8,length=40,duct=D1 or a table. "
        "A,B alone is that candidate of the workbook, or else takes --p and the like.",
    ),
    options.list_option(
        "--without", metavar="LINK...", help="What if these links were gone: each by its name, or as A,B."
    ),
)


def with_changes(
    network: Network, reading: dict[str, Any], files: Sequence[str], given: Mapping[str, Any]
) -> tuple[Network, dict[str, Any]]:
    """Return the network with the changes among the options `given`, and its `reading` with them."""
    if not (given.get("add") or given.get("without")):
        return network, reading
    typed = typed_links(network, given["without"], "--without")
    gone = sorted({_link_number(network, link) for link in typed})
    reader = NewLinkReader(network, files, given)
    notes: list[str] = []
    rows = [
        row
        for link in typed_links(network, given["add"], "--add")
        for row in _typed_rows(reader, link, notes)
    ]
    changed = network.changed(add=[(tail, head, details) for tail, head, _, details in rows], remove=gone)
    added = [part_label(changed, at) for at in range(len(network.links) - len(gone), len(changed.links))]
    changes = {"added": added, "without": [part_label(network, link) for link in gone]}
    notes = list(dict.fromkeys([*reading["notes"], *notes]))
    opening = {"file": reading["file"], **{key: labels for key, labels in changes.items() if labels}}
    return changed, {
        **opening,
        **reading,
        **network_counts(changed),
        "guesses": guesses(notes),
        "notes": notes,
    }


def _link_number(network: Network, link: TypedLink) -> int:
    place, names = f"--without {link.text}", network.link_names or ()
    if link.cells:
        raise InputError(f"{place}: a link that is gone has no details")
    if link.ends is not None:
        found = links_between(network, *(network._index[end] for end in link.ends))
        if not found:
            raise InputError(f"{place}: no link leads from {link.ends[0]!r} to {link.ends[1]!r}")
    elif not (found := [number for number, name in enumerate(names) if name == link.text]):
        match = re.fullmatch(r"(?:link ?|#)?([0-9]{1,12})", link.text)  # as results name a link without one
        if not match or int(match[1]) >= len(network.links):
            raise InputError(f"{place}: {_no_link(network, link.text)}")
        return int(match[1])
    if len(found) > 1:
        choices = quoted_list([_handle(network, number) for number in found])
        raise InputError(
            f"{place}: that could be any of {len(found)} links. Name those to leave out: {choices}"
        )
    return found[0]


def _handle(network: Network, link: int) -> str:
    names = network.link_names
    return names[link] if names and names[link] and names.count(names[link]) == 1 else f"link {link}"


def _no_link(network: Network, text: str) -> str:
    groups = [group.links for group in network.risk_groups if group.name == text]
    own = groups[0] if groups else [at for at, ends in enumerate(network.links) if text in map(str, ends)]
    if own:
        kind, names = "risk group" if groups else "node", quoted_list([_handle(network, at) for at in own])
        return f"that is a {kind}, and no link. Its links are {names}"
    hint = suggestion(text, network.link_names or ())
    return f"no link has that name{hint or '.'} Give its two ends as A,B"


def _typed_rows(reader: NewLinkReader, link: TypedLink, notes: list[str]) -> list[Row]:
    place = f"--add {link.text}"
    if link.ends is None and not link.cells and os.path.isfile(link.text):
        rows, how = reader.read(reader.choices.open(link.text), None, is_own_file=True, with_costs=False)
        notes += how["notes"]
        return rows
    if not link.cells:
        offered = sheet_of_candidates(reader, *reader.options.get("candidates", (None, None)))
        if found := [row for row in (offered[0] if offered else ()) if stands_for(link, row)]:
            if len(found) > 1:
                raise InputError(
                    f"{place}: that could be any of {len(found)} candidates. Give its name or details"
                )
            return found
    if link.ends is None:
        cause = "that is no file, no candidate and no pair of nodes"
        raise InputError(f"{place}: {cause}. Give two nodes and an availability, as in --add A,B,0.999")
    text = io.StringIO()
    csv.writer(text).writerows([("from", "to", *link.cells), (*link.ends, *link.cells.values())])
    try:
        table = open_table_file(text.getvalue().encode(), place)
    except UnicodeEncodeError:  # bytes that the terminal's encoding does not have
        raise InputError(f"{place!a}: this is not valid text. Put the link in a table instead") from None
    try:
        rows, how = reader.read(table, None, is_own_file=True, with_costs=False)
    except MissingProbabilityError:
        ends = ",".join(map(str, link.ends))
        raise InputError(
            f"{place}: say how reliable it is, as in {ends},0.999 or {ends},mtbf=9000,mttr=8"
        ) from None
    except InputError as error:
        raise InputError(re.sub(", line [12]:", ":", str(error), count=1)) from None
    notes += how["notes"]
    return rows
