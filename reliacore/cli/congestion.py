"""The options and the output that ``services --congestion`` adds."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import click
import numpy as np

from reliacore._core.errors import InputError
from reliacore.cli import options
from reliacore.cli.output import print_fields, print_table
from reliacore.io.text.notes import counted
from reliacore.network.model import Network
from reliacore.network.parts import part_label
from reliacore.report import wording
from reliacore.services.levels import ServiceLevels
from reliacore.services.service import Service, with_place

_MOST_SHOWN = 10
_BIT_RATE = re.compile(r"(?i)(?<![a-z])([kmgt])(?:bps|b/s|bits?(?:/s|ps)?)(?![a-z])")

congestion_options = options.together(
    click.option(
        "--congestion",
        is_flag=True,
        help="Send each weight along its shortest path. A service on an overloaded link is down.",
    ),
    click.option(
        "--capacity",
        type=options.Parsed("amount", options.quantity({"": 1.0}), or_column=True),
        help="Of every link in each direction, in the unit of the weights, or its column.",
    ),
)


def take_congestion_options(reading: dict[str, Any]) -> bool:
    """Leave in the values of a command only what reads the network. Return whether congestion is asked."""
    congestion, capacity = reading.pop("congestion"), reading.pop("capacity")
    if capacity is not None:
        if not congestion:
            raise InputError("--capacity has no effect without --congestion")
        reading["capacities"] = capacity
    return bool(congestion)


def require_capacities(network: Network) -> None:
    network._assets.consult("capacities")
    if network.capacities is None:
        raise InputError(
            "--congestion needs the capacities of the links, in the unit of the services' weights. "
            "Give a column Capacity, or --capacity with one number for all links or the name of a column"
        )


def in_unit_of_capacities(
    services: list[Service], network_reading: Mapping[str, Any], reading: dict[str, Any]
) -> list[Service]:
    """Convert the weights if both headers name a bit rate, and say so in the services' `reading`."""
    headers = network_reading["columns"].get("capacity", ""), reading.get("columns", {}).get("weight", "")
    theirs, ours = (_BIT_RATE.search(header) for header in headers)
    if not theirs or not ours or theirs[1].lower() == ours[1].lower():
        return services
    factor = 1000.0 ** ("kmgt".index(ours[1].lower()) - "kmgt".index(theirs[1].lower()))
    reading["notes"] = [*reading["notes"], f"the weights were converted from {ours[0]} to {theirs[0]}"]
    return [with_place(replace(each, weight=each.weight * factor), each._place) for each in services]


def print_intact_overloads(levels: ServiceLevels) -> None:
    """It comes before all else, since no figure below means much until this is put right."""
    if levels._loads and (overloaded := levels._loads.overloaded):
        more = [f"and {len(overloaded) - _MOST_SHOWN:,} more"] if overloaded[_MOST_SHOWN:] else []
        count = int((levels.unavailability > 0.5).sum())
        down = f"{counted(count, 'service')} {'is' if count == 1 else 'are'}"
        advice = "Add capacity, or check that weights and capacities are in one unit."
        click.echo(click.style("The network is overloaded with nothing failed", bold=True))
        print_fields([("-", text) for text in (*overloaded[:_MOST_SHOWN], *more)])
        click.echo(f"{down} down most of the time. {advice}\n")


def separate_notes(levels: ServiceLevels) -> list[str]:
    """The result's note in paragraphs, less what `print_intact_overloads` has said."""
    own = levels._loads.notes if levels._loads else []
    rest = levels.note.removeprefix(" ".join(own)).strip()
    return [*own[bool(levels._loads and levels._loads.overloaded) :], *filter(None, [rest])]


def print_overloads(levels: ServiceLevels, network: Network) -> None:
    if not (loads := levels._loads):
        return
    assert network.capacities is not None
    order = np.argsort(-loads.overload_probability, kind="stable")[
        : np.count_nonzero(loads.overload_probability)
    ]
    rows = []
    for link in order[:_MOST_SHOWN].tolist():
        chance, low, high = (each[link] for each in (loads.overload_probability, *loads.overload_interval))
        ends = (low, high) if high - low > 0.1 * chance else (chance,)
        minutes = " to ".join(wording.amount(end * wording.MINUTES_PER_YEAR) for end in ends)
        load, capacity = float(loads.intact[link].max()), float(network.capacities[link])
        rows.append((part_label(network, link), f"{chance:.4g}", minutes, load, capacity))
    if rows:
        more = f": {len(rows)} of {len(order):,}" if len(rows) < len(order) else ""
        header = ["link", "chance", "minutes a year", "load with nothing failed", "capacity"]
        print_table(header, rows, f"The links that are overloaded most{more}")
    else:
        most = float(loads.overload_interval[1].max(initial=0))
        print_fields(
            [("-", f"None was found. No link has a chance above {most:.2g}." if most else "None, ever.")],
            "Overloads",
        )
