"""The options by which a command is given services, and their reading together with the network."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import click

from reliacore._core.errors import InputError
from reliacore.cli import options
from reliacore.cli.network_input import NetworkInput, open_network
from reliacore.io.assembly import roles
from reliacore.io.assembly.choices import Choices
from reliacore.io.errors import NoServicesError
from reliacore.io.services import load_services, node_labels
from reliacore.services.service import Service, with_place

service_options = options.together(
    click.option(
        "--services", "services_file", metavar="FILE", help="A table of services, if FILE has none."
    ),
    click.option("--service-sheet", metavar="NAME", help="Their sheet. Default: Services or Demands."),
)


class ServiceInput(NamedTuple):
    asked: NetworkInput
    services: list[Service]
    reading: dict[str, Any]  # of the services


def open_services(
    path: str | None, sheet: str | None, reading: Mapping[str, Any], uses: Sequence[str] = ()
) -> ServiceInput | None:
    """Read the services and their network, or return None if none were named and FILE has none.

    `reading` holds the values of `network_options`, without terminals and sources.
    """
    columns = dict(reading["columns"])
    own = {role: columns.pop(role) for role in roles.SERVICE if role in columns}
    choices = Choices(own, sheet=sheet, ignore=reading["ignore"], encoding=reading["encoding"])
    load = partial(load_services, path or reading["file"][0], choices, holds_network=not path)
    try:
        services, how = load()
    except NoServicesError as error:
        if path or own:
            raise InputError(str(error).replace("--sheet", "--service-sheet")) from None
        return None
    reading = {**reading, "columns": columns}
    if (title := how.pop("sheet")) and not path:  # so that it is not listed as unread
        reading["ignore"] += (title,)
    asked = open_network(terminals=(), sources=(), uses=("pairs", *uses), **reading)
    if not all(end in asked.network._index for each in services for end in (each.source, each.target)):
        sheets = {key: reading[key] for key in ("columns", "sheet", "node_sheet", "ignore", "encoding")}
        services = load(labels=node_labels(reading["file"], Choices(**sheets), reading["nodes"]))[0]
    return ServiceInput(asked, services, how)


def held_to(sla: Any, services: Sequence[Service]) -> list[Service]:
    """Give the value of --sla, if there is one, to the services that have no SLA."""
    return [
        each if sla is None or each.sla is not None else with_place(replace(each, sla=sla), each._place)
        for each in services
    ]
