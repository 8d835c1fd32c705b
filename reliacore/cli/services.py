"""``reliacore services``: which services miss their SLA, and why."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import Any

import click

from reliacore._core.errors import InputError
from reliacore.cli import options
from reliacore.cli.congestion import (
    congestion_options,
    in_unit_of_capacities,
    require_capacities,
    take_congestion_options,
)
from reliacore.cli.levels import find_levels, level_options, show_levels, take_level_options
from reliacore.cli.network_input import network_options, open_network, typed_nodes
from reliacore.cli.output import print_fields, print_reading
from reliacore.cli.routing import protection_fields
from reliacore.cli.service_input import (
    held_to,
    open_services,
    routing_options,
    service_options,
    take_routing_options,
    uses_lengths,
)
from reliacore.io.text.notes import counted, guesses
from reliacore.network.model import Network
from reliacore.network.names import node_numbers
from reliacore.report import wording
from reliacore.report.reading import reading_fields
from reliacore.services.questions import service_levels
from reliacore.services.service import Service

_MOST_UNASKED_PAIRS = 500_000


@click.command("services")
@service_options
@click.option("--all-pairs", is_flag=True, help="Take every pair of nodes as a service.")
@options.list_option(
    "--from", "starts", metavar="NODE...", help="A service from each of these, or of 'tor*'."
)
@options.list_option(
    "--to", "targets", metavar="NODE...", help="With --from: the nodes that each may be served by."
)
@click.option(
    "--at-least", type=options.COUNT, metavar="N", help="How many of --to it must reach. Default: 1."
)
@routing_options
@congestion_options
@level_options
@network_options
def command(
    services_file: str | None,
    service_sheet: str | None,
    all_pairs: bool,
    starts: Sequence[str],
    targets: Sequence[str],
    at_least: int | None,
    **reading: Any,
) -> None:
    """Find which services miss their SLA, and why.

    FILE is a network, as for `reliacore reliability`. The services come from --services, from --from and
    --to, from a sheet such as Services in FILE, or from the demands of an SNDlib or topohub network. Without
    any, all pairs of nodes are taken. A table needs the two ends (A End and Z End, or From and To). It may
    have a Service ID, an SLA, a weight such as Bandwidth, a Protection, a Route and a Backup route, a Max
    latency (ms), Max hops, and a Quorum of the targets listed in To. For other names, give --column with the
    roles service, service_from, service_to, sla, weight, protection, route, spare_route, max_latency,
    max_length, max_hops and at_least.

    Unless it is told otherwise, a service is up while any path between its ends works. That flatters one
    with fixed routes, often by several nines.

    \b
    Examples:
      reliacore services carrier.xlsx
      reliacore services links.csv --services customers.csv -o levels.xlsx
      reliacore services topohub:sndlib/germany50 --cuts-per-km-year 0.002 --mttr 12 --sla 99.999%
      reliacore services carrier.xlsx --protection 1+1 --max-latency 5ms
      reliacore services carrier.xlsx --from London --to 'B*' Leeds --at-least 2
      reliacore services topohub:sndlib/germany50 --q 0.005 --congestion --capacity 393
    """
    given = take_level_options(reading, services_file)
    congestion = take_congestion_options(reading)
    routing = take_routing_options(reading)
    uses = ("capacities", "lengths") if congestion else ("lengths",) if uses_lengths(routing) else ()
    if bool(starts) != bool(targets) or (at_least and not starts):
        raise InputError("give --from and --to together, and --at-least only with them")
    if all_pairs + bool(starts) + bool(services_file or service_sheet) > 1:
        raise InputError("give only one of --all-pairs, --from and a table of services")
    found = (
        None if all_pairs or starts else open_services(services_file, service_sheet, reading, uses, routing)
    )
    asked, services, how = found or (
        open_network(terminals=(), sources=(), uses=("pairs", *uses), **reading),
        None,
        None,
    )
    network = asked.network
    if starts:
        services = _typed_services(network, starts, targets, {**routing, "at_least": at_least or 1})
    elif services is None:
        _refuse_too_many_pairs(network, all_pairs)
        if routing or given["sla"] is not None:
            services = [Service(*pair, **routing) for pair in combinations(network.nodes, 2)]
    if congestion:
        require_capacities(network)
        services = in_unit_of_capacities(services, asked.reading, how) if services and how else services
    services = services and held_to(given["sla"], services)
    levels = find_levels(partial(service_levels, network, services, congestion=congestion), given)
    ends = levels.names.tolist() if services is None else [(each.source, each.target) for each in services]
    names = [None] * len(ends) if services is None else [each.name for each in services]
    texts = [(str(a), str(b) if b in network._index else wording.listed(b, "and")) for a, b in ends]
    labels = {"service": [name or f"{a} – {b}" for name, (a, b) in zip(names, texts, strict=True)]}
    if any(names) or given["output"] is not None:  # otherwise the first column shows the ends
        labels |= {"from": [a for a, _ in texts], "to": [b for _, b in texts]}
    what = (
        counted(len(levels), "service") if how or starts else f"all {counted(len(levels), 'pair')} of nodes"
    )
    heading = [
        ("worked out", what + (", down too while a link that they use is overloaded" if congestion else ""))
    ]
    heading += protection_fields(levels)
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


def _typed_services(
    network: Network, starts: Sequence[str], targets: Sequence[str], keywords: Mapping[str, Any]
) -> list[Service]:
    sources, ends = (typed_nodes(network, texts) or [] for texts in (starts, targets))
    for flag, nodes in (("--from", sources), ("--to", ends)):
        node_numbers(network._index, nodes, flag)
    own = {source: [end for end in dict.fromkeys(ends) if end != source] or ends for source in sources}
    return [Service(source, to if len(to) > 1 else to[0], **keywords) for source, to in own.items()]


def _refuse_too_many_pairs(network: Network, asked_for: bool) -> None:
    if (pairs := math.comb(len(network.nodes), 2)) > _MOST_UNASKED_PAIRS and not asked_for:
        raise InputError(
            f"the file lists no services. Give --services FILE, or --all-pairs for {pairs:,} pairs of nodes"
        )
