"""The options by which a command is given services, and their reading together with the network."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import click

from reliacore._core.errors import InputError
from reliacore.cli import options
from reliacore.cli.network_input import NetworkInput, open_network
from reliacore.io.assembly import roles
from reliacore.io.assembly.choices import Choices
from reliacore.io.errors import NoServicesError
from reliacore.io.services import load_services, node_labels
from reliacore.services.service import KILOMETRES_PER_MILLISECOND, PROTECTIONS, Service, with_place
from reliacore.services.written import with_nodes

service_options = options.together(
    click.option(
        "--services", "services_file", metavar="FILE", help="A table of services, if FILE has none."
    ),
    click.option("--service-sheet", metavar="NAME", help="Their sheet. Default: Services or Demands."),
)
routing_options = options.together(
    click.option(
        "--protection",
        type=click.Choice(PROTECTIONS),
        help="For services that name none: any surviving path (reroute, the default), only the shortest path "
        "(none), or the shortest pair of paths that share no node and no risk group (1+1).",
    ),
    click.option("--max-latency", type=options.LATENCY, help="Likewise, one way, at 5 µs a km: 4 or 500us."),
    click.option("--max-length", type=options.LENGTH, help="Likewise, the longest path that counts."),
    click.option("--max-hops", type=options.COUNT, metavar="N", help="Likewise, the most links on a path."),
)


def take_routing_options(reading: dict[str, Any]) -> dict[str, Any]:
    """Take the values of `routing_options` out of those of a command, as keywords of `Service`."""
    given = {key: reading.pop(key) for key in ("protection", "max_length", "max_hops")}
    if (latency := reading.pop("max_latency")) is not None:
        if given["max_length"] is not None:
            raise InputError("give either --max-latency or --max-length, and not both")
        given["max_length"] = latency * KILOMETRES_PER_MILLISECOND
    return {key: value for key, value in given.items() if value is not None}


def uses_lengths(routing: Mapping[str, Any]) -> bool:
    """For keywords of `Service`."""
    is_routed = routing.get("protection", "reroute") != "reroute" and not routing.get("routes")
    return is_routed or routing.get("max_length") is not None


class ServiceInput(NamedTuple):
    asked: NetworkInput
    services: list[Service]
    reading: dict[str, Any]  # of the services


def open_services(
    path: str | None,
    sheet: str | None,
    reading: Mapping[str, Any],
    uses: Sequence[str] = (),
    routing: Mapping[str, Any] | None = None,
) -> ServiceInput | None:
    """Read the services and their network, or return None if none were named and FILE has none.

    `reading` holds the values of `network_options`, without terminals and sources. `routing` is for the
    services that leave theirs empty.
    """
    columns = dict(reading["columns"])
    own = {role: columns.pop(role) for role in roles.SERVICE if role in columns}
    choices = Choices(own, sheet=sheet, ignore=reading["ignore"], encoding=reading["encoding"])
    load = partial(
        load_services, path or reading["file"][0], choices, holds_network=not path, defaults=routing
    )
    try:
        services, how = load()
    except NoServicesError as error:
        if path or own:
            raise InputError(str(error).replace("--sheet", "--service-sheet")) from None
        return None
    reading = {**reading, "columns": columns}
    if (title := how.pop("sheet")) and not path:  # so that it is not listed as unread
        reading["ignore"] += (title,)
    lengths = ["lengths"] if any(uses_lengths(vars(each)) for each in services) else []
    asked = open_network(terminals=(), sources=(), uses=("pairs", *uses, *lengths), **reading)
    names = (name for each in services for name in chain((each.source, each.target), *each.routes or ()))
    if not all(name in asked.network._index for name in names):
        sheets = {key: reading[key] for key in ("columns", "sheet", "node_sheet", "ignore", "encoding")}
        services = load(labels=node_labels(reading["file"], Choices(**sheets), reading["nodes"]))[0]
    return ServiceInput(asked, with_nodes(asked.network, services), how)


def held_to(sla: Any, services: Sequence[Service]) -> list[Service]:
    """Give the value of --sla, if there is one, to the services that have no SLA."""
    return [
        each if sla is None or each.sla is not None else with_place(replace(each, sla=sla), each._place)
        for each in services
    ]
