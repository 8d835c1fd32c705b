"""``reliacore supply``: how often, and for how long, each node loses its supply."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import click
import numpy as np
from click.core import ParameterSource

import reliacore as rc
from reliacore._core.errors import InputError
from reliacore.cli import options
from reliacore.cli.interruptions import OPTION_NAMES, interruption_options, show_interruptions
from reliacore.cli.levels import find_levels, level_options, show_levels, take_level_options
from reliacore.cli.network_input import NetworkInput, input_files, network_options, open_network
from reliacore.cli.output import print_reading
from reliacore.io.text.disk import check_outputs
from reliacore.network.parts import part_times
from reliacore.report import wording

_FOR_OVERLAPPING = ("at_least", "sla", "period", "rel_error", "scheduler")


@click.command("supply")
@click.option(
    "--overlapping",
    is_flag=True,
    help="Count faults that overlap, and take any surviving path, whatever the devices.",
)
@click.option(
    "--at-least", type=options.COUNT, metavar="N", help="How many sources a node needs at once. Default: 1."
)
@interruption_options
@level_options
@network_options
def command(overlapping: bool, at_least: int | None, **reading: Any) -> None:
    """Find how often, and for how long, customers lose supply.

    FILE is a network as for `reliacore reliability`, or an EPANET, MATPOWER or pandapower model. Sources,
    customers and loads come from FILE or --nodes, or the sources from --sources. No pressures, power flows
    or generation adequacy are computed.

    If the network has breakers, fuses, disconnectors or valves, in FILE or in --devices, faults are taken one
    at a time, with protection and switching. That gives SAIFI and SAIDI, the faults that cost most, and where
    to add switches or valves. Otherwise, or with --overlapping, it gives the chance that no path of working
    parts leads to each node, with any number of faults at once.

    \b
    Examples:
      reliacore supply feeder.csv --sources grid -o nodes.xlsx
      reliacore supply feeder.csv --sources grid --fault L2 --add-switches 2
      reliacore supply links.csv --sources Berlin --sla 99.9%
    """
    own = {name: reading.pop(name) for name in OPTION_NAMES}
    given = take_level_options(reading)
    options.check_suffix("--fault-table", own["fault_table"], "", *options.TABLE_SUFFIXES)
    check_outputs([path for path in (given["output"], own["fault_table"]) if path], input_files(reading))
    for_switching = [name for name, value in own.items() if value is not None]
    if overlapping and for_switching:
        raise InputError(f"{options.flag_of(for_switching[0])} takes one fault at a time: drop --overlapping")
    uses = ("sources", "customers", "loads", *(() if overlapping else ("devices", "normally_open")))
    asked = open_network(terminals=(), uses=uses, **reading)
    net = asked.network
    unneeded = ("loads", "sources") if asked.sources else ("loads",)  # a question that needs loads says so
    net._assets.consult(*(field for field in uses if field not in unneeded))
    if asked.sources is None and not net.sources:
        raise InputError(
            f"{asked.reading['file']} names no source: say with --sources which nodes feed the others"
        )
    if overlapping or not (net.devices or for_switching):
        _show_overlapping(asked, at_least or 1, given)
        return
    for name in _FOR_OVERLAPPING:
        if click.get_current_context().get_parameter_source(name) is ParameterSource.COMMANDLINE:
            raise InputError(
                f"{options.flag_of(name)} does not apply to one fault at a time: add --overlapping"
            )
    if np.isnan(part_times(net)[0][: len(net.links)]).all() and net.q.any():
        raise InputError(
            "SAIFI and SAIDI need times, and the links have only probabilities. Give --mttr with "
            "--failures-per-year or --cuts-per-km-year, or pass over the devices with --overlapping"
        )
    show_interruptions(asked, own, given)


command.params = [parameter for parameter in command.params if parameter.name != "terminals"]


def _show_overlapping(asked: NetworkInput, at_least: int, given: Mapping[str, Any]) -> None:
    net, sources = asked.network, asked.sources or list(asked.network.sources)
    levels = find_levels(partial(rc.supply, net, sources, at_least=at_least, sla=given["sla"]), given)
    what = f"each node, supplied while any path leads to it from {wording.listed(sources, 'or')}"
    if at_least > 1:
        what = (
            f"each node, supplied while paths lead to it from {at_least} of {wording.listed(sources, 'and')}"
        )
    heading: list[tuple[str, object]] = [("worked out", what)]
    if net.devices or net.normally_open:
        heading.append(
            ("left out", "protection and switching: every tie is closed, and a fault takes out only its part")
        )
    noun = "customer" if net._assets.customers.values.any() else "node"
    document = {"sources": sources, "input": asked.reading}
    show_levels(levels, net, noun, {"node": list(map(str, net.nodes))}, heading, document, given)
    if not given["as_json"]:
        print_reading(asked.reading)
