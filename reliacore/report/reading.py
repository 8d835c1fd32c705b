"""Puts into words how a file was read."""

from collections.abc import Mapping
from typing import Any

from reliacore.io.text.display import MOST_LISTED
from reliacore.io.text.notes import Guess

_LABELS = {"components": "separate pieces", "one_way_links": "one-way links", "self_loops": "self-loops"}


def reading_fields(reading: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return a label and a text for each entry of a reading, and one line for each note but the guesses."""
    fields = []
    for key, value in reading.items():
        label = _LABELS.get(key, key.replace("_", " "))
        if key == "notes":
            fields += [("note", note) for note in value if not isinstance(note, Guess)]
        elif key == "total_length_km":
            fields.append(("total length", f"{value:,.6g} km" if value < 1e6 else f"{value:,.0f} km"))
        elif key == "guesses" or (
            not value and key in ("columns", "directed", "self_loops", "failing_nodes", "risk_groups")
        ):
            continue
        elif isinstance(value, Mapping):
            fields.append((label, ", ".join(f"{role}={name}" for role, name in value.items())))
        elif isinstance(value, list):
            more = ", ..." if len(value) > MOST_LISTED else ""
            fields.append((label, ", ".join(value[:MOST_LISTED]) + more))
        elif isinstance(value, bool):
            fields.append((label, "yes" if value else "no"))
        else:
            fields.append((label, f"{value:,}" if isinstance(value, int) else str(value)))
    return fields
