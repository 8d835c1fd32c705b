"""Reads what ``reliacore report`` is about: the network, and any services and candidates."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from reliacore._core.errors import InputError
from reliacore.cli.congestion import in_unit_of_capacities, require_capacities, take_congestion_options
from reliacore.cli.network_input import NetworkInput, open_network
from reliacore.cli.service_input import held_to, open_services, take_routing_options
from reliacore.io.assembly import roles
from reliacore.io.candidates import candidate_sheet
from reliacore.io.new_links import load_candidates
from reliacore.network.model import one_way_flags
from reliacore.report.request import SUPPLY_FIELDS, Request
from reliacore.services.demands import demands_of


class ReportInput(NamedTuple):
    asked: NetworkInput
    request: Request
    readings: dict[str, dict[str, Any]]  # how each input was read, by a heading
    missing: dict[str, str]  # what could not be read, and why


def open_request(
    services_file: str | None,
    service_sheet: str | None,
    candidates_file: str | None,
    sla: Any,
    switching_time: float | None,
    whole_network: bool,
    terminals: Sequence[str],
    sources: Sequence[str],
    **reading: Any,
) -> ReportInput:
    """Only a workbook's services and candidates are taken unasked, and not the demands of a graph file."""
    congestion = take_congestion_options(reading)
    is_workbook = reading["file"][0].lower().endswith((".xlsx", ".xlsm"))
    routing = take_routing_options(reading)
    named = any(
        (services_file, service_sheet, congestion, sla, routing, reading["columns"].keys() & roles.SERVICE)
    )
    of_network = terminals or sources or whole_network
    if named and of_network:
        raise InputError("the options for services do not go with --terminals, --sources or --whole-network")
    found, missing = None, {}
    try:  # a sheet that nobody asked for must not stop the report
        if named or (is_workbook and not of_network):
            uses = ("capacities", "lengths") if congestion else ()
            own = candidate_sheet(reading["file"][0]) if is_workbook and not candidates_file else None
            ignoring = {**reading, "ignore": (*reading["ignore"], *filter(None, [own]))}  # it is read below
            if found := open_services(services_file, service_sheet, ignoring, uses, routing):
                demands_of(found.asked.network, found.services)
    except InputError as error:
        if named:
            raise
        found, missing["services"] = None, str(error)
    if named and not found:
        raise InputError(f"{reading['file'][0]} lists no services: give --services FILE")
    asked = found.asked if found else _open_network(terminals, sources, whole_network, reading)
    services = held_to(sla, found.services) if found else None
    if found and services and congestion:
        require_capacities(asked.network)
        services = in_unit_of_capacities(services, asked.reading, found.reading)
    request = Request(*asked[:3], services, None, congestion, switching_time, whole_network, asked.load_hours)
    readings = {"How the network was read": asked.reading}
    readings |= {"How the services were read": found.reading} if found else {}
    try:
        wanted = candidates_file or (is_workbook and (found or request.is_pair))
        if wanted and (offered := load_candidates(asked.network, reading["file"], reading, candidates_file)):
            request = request._replace(candidates=offered[0])
            del offered[1]["sheet"]  # the file's line names it
            readings["How the candidates were read"] = offered[1]
    except InputError as error:
        if candidates_file:
            raise
        missing["cure"] = str(error)
    return ReportInput(asked, request, readings, missing)


def _open_network(
    terminals: Sequence[str], sources: Sequence[str], whole_network: bool, reading: dict[str, Any]
) -> NetworkInput:
    uses = () if terminals or whole_network else SUPPLY_FIELDS
    asked = open_network(terminals=terminals, sources=sources, uses=uses, **reading)
    if (
        asked.sources is None
        and not len(asked.network._assets.sources)
        and one_way_flags(asked.network).any()
    ):
        raise InputError(
            f"{asked.reading['file']}: a directed network needs sources. Say with --sources which nodes feed "
            "the others, or read every link as two-way with --undirected"
        )
    return asked
