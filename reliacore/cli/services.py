"""``reliacore services``: which services miss their SLA, and why."""

import math
from functools import partial
from itertools import combinations
from typing import Any

import click

from reliacore._core.errors import InputError
from reliacore.cli.congestion import (
    congestion_options,
    in_unit_of_capacities,
    require_capacities,
    take_congestion_options,
)
from reliacore.cli.levels import find_levels, level_options, show_levels, take_level_options
from reliacore.cli.network_input import network_options, open_network
from reliacore.cli.output import print_fields, print_reading
from reliacore.cli.service_input import held_to, open_services, service_options
from reliacore.io.text.notes import counted, guesses
from reliacore.network.model import Network
from reliacore.report.reading import reading_fields
from reliacore.services.questions import service_levels
from reliacore.services.service import Service

_MOST_UNASKED_PAIRS = 500_000


@click.command("services")
@service_options
@click.option("--all-pairs", is_flag=True, help="Take every pair of nodes as a service.")
@congestion_options
@level_options
@network_options
def command(services_file: str | None, service_sheet: str | None, all_pairs: bool, **reading: Any) -> None:
    """Find which services miss their SLA, and why.

    FILE is a network, as for `reliacore reliability`. The services come from --services, from a sheet such
    as Services in FILE, or from the demands of an SNDlib or topohub network. Without any, all pairs of nodes
    are taken. A table needs the two ends (A End and Z End, or From and To), and may have a Service ID, an SLA
    and a weight such as Bandwidth. For other names, give --column with the roles service, service_from,
    service_to, sla and weight. A service is up while any path between its ends works.

    \b
    Examples:
      reliacore services carrier.xlsx
      reliacore services links.csv --services customers.csv -o levels.xlsx
      reliacore services topohub:sndlib/germany50 --cuts-per-km-year 0.002 --mttr 12 --sla 99.999%
      reliacore services topohub:sndlib/germany50 --q 0.005 --congestion --capacity 393
    """
    given = take_level_options(reading, services_file)
    congestion = take_congestion_options(reading)
    uses = ("capacities", "lengths") if congestion else ()
    if all_pairs and (services_file or service_sheet):
        raise InputError("give either --all-pairs or the services, and not both")
    found = None if all_pairs else open_services(services_file, service_sheet, reading, uses)
    asked, services, how = found or (
        open_network(terminals=(), sources=(), uses=("pairs", *uses), **reading),
        None,
        None,
    )
    network = asked.network
    if services is None:
        _refuse_too_many_pairs(network, all_pairs)
    if congestion:
        require_capacities(network)
        services = in_unit_of_capacities(services, asked.reading, how) if services and how else services
    if given["sla"] is not None:
        services = held_to(
            given["sla"], services or [Service(*pair) for pair in combinations(network.nodes, 2)]
        )
    levels = find_levels(partial(service_levels, network, services, congestion=congestion), given)
    ends = levels.names.tolist() if services is None else [(each.source, each.target) for each in services]
    names = [None] * len(ends) if services is None else [each.name for each in services]
    labels = {"service": [name or f"{a} – {b}" for name, (a, b) in zip(names, ends, strict=True)]}
    if any(names) or given["output"] is not None:  # otherwise the first column shows the ends
        labels |= {"from": [str(a) for a, _ in ends], "to": [str(b) for _, b in ends]}
    what = counted(len(levels), "service") if how else f"all {counted(len(levels), 'pair')} of nodes"
    rule = "its path is whole and not overloaded" if congestion else "any path between its ends works"
    heading: list[tuple[str, object]] = [("worked out", f"{what}, each up while {rule}")]
    document = {
        "from": [a for a, _ in ends],
        "to": [b for _, b in ends],
        "input": asked.reading,
        "services": how,
    }
    show_levels(levels, network, "service", labels, heading, document, given)
    if not given["as_json"]:
        print_reading(
            {**asked.reading, "notes": [*asked.reading["notes"], *guesses(how["notes"] if how else ())]}
        )
        if how:
            print_fields(reading_fields(how), "How the services were read")


command.params = [parameter for parameter in command.params if parameter.name not in ("terminals", "sources")]


def _refuse_too_many_pairs(network: Network, asked_for: bool) -> None:
    if (pairs := math.comb(len(network.nodes), 2)) > _MOST_UNASKED_PAIRS and not asked_for:
        raise InputError(
            f"the file lists no services. Give --services FILE, or --all-pairs for {pairs:,} pairs of nodes"
        )
