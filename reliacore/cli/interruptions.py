"""The part of ``reliacore supply`` for networks with devices: its options, and what it prints and saves."""

import re
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import click
import numpy as np

import reliacore as rc
from reliacore._core.budget import Budget
from reliacore._core.errors import InputError
from reliacore._core.progress import stage
from reliacore.cli import options
from reliacore.cli.network_input import NetworkInput, typed_nodes
from reliacore.cli.output import print_fields, print_json, print_reading, print_table
from reliacore.feeders.fault import Device, link_number
from reliacore.feeders.feeder import has_only_valves
from reliacore.io.tables.write import write_table
from reliacore.io.text.display import printable
from reliacore.io.text.notes import counted
from reliacore.network.parts import part_label
from reliacore.report import wording

OPTION_NAMES = ("switching_time", "fault", "fault_node", "fault_group", "add_switches", "fault_table")
_MOST_NODES = 40  # in one line

interruption_options = options.together(
    click.option(
        "--switching-time",
        type=options.DURATION,
        help="From a fault until it is isolated: 2 or 30min. Default: 1 hour, but 0 for water.",
    ),
    click.option(
        "--fault", metavar="LINK", help="Show what to open, and who stays out, if this link fails: S4 or A,B."
    ),
    click.option("--fault-node", metavar="NODE", help="The same if this node fails."),
    click.option("--fault-group", metavar="NAME", help="The same for this risk group."),
    click.option(
        "--add-switches",
        "--add-valves",
        type=options.COUNT,
        metavar="N",
        help="Choose the N new switches or valves that together save most.",
    ),
    click.option(
        "--fault-table", metavar="FILE", help="Save what each link contributes, as .csv, .tsv or .xlsx."
    ),
)


def show_interruptions(asked: NetworkInput, own: Mapping[str, Any], given: Mapping[str, Any]) -> None:
    """`own` holds the values of `interruption_options`, and `given` those of `level_options`."""
    top, time_limit = given["top"], given["time_limit"]
    net, clock = asked.network, Budget(time_limit)

    def limits() -> dict[str, Any]:
        clock.check()
        return {"time_limit": clock.time_share(), "memory_limit": given["memory_limit"]}

    is_water = has_only_valves(net) or (not net.devices and "EPANET" in asked.reading["format"])
    hours = own["switching_time"]
    hours = (0.0 if is_water else 1.0) if hours is None else hours
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rc.InputWarning)
        year = rc.interruptions(net, asked.sources, switching_time=hours, **limits())
    for warning in caught:
        click.echo(f"Warning: {printable(warning.message)}", err=True)
    fault_name, fault = _chosen_fault(year, own)
    with stage("Ranking the places for new devices"):
        places = year.rank_switches(top, **limits())
    plan = None
    if own["add_switches"]:
        with stage("Choosing the new devices"):
            plan = year.choose_switches(own["add_switches"], progress=options.on_terminal(), **limits())
    tables = {by: path for by, path in (("node", given["output"]), ("fault", own["fault_table"])) if path}
    for by, path in tables.items():  # first, as whoever reads the standard output may stop early
        columns = year._columns(by)
        worst_first = np.argsort(
            -columns["hours_per_year" if by == "node" else "customer_hours"], kind="stable"
        )
        rows = list(zip(*columns.values(), strict=True))
        write_table(path, list(columns), (rows[row] for row in worst_first))
    if given["as_json"]:
        more = {
            "link_names": net.link_names,
            "links": net.links,
            "places": [place._asdict() for place in places],
            "fault": fault and fault.to_dict(),
            "plan": plan and plan.to_dict(),
        }
        print_json({**year.to_dict(), **more, "input": asked.reading})
        return
    switching = f"{hours:g} h" if hours else "takes no time, so only those who wait for a repair count"
    saved = [("saved", path) for path in tables.values()]
    sentences = re.split(r"(?<=\.) ", year.note)
    print_fields(
        [*year._rows(asked.load_hours), ("switching", switching), *_labelled("note", sentences), *saved]
    )
    device = "valve" if is_water else "switch"
    if fault:
        _print_fault(year, fault_name, fault, is_water)
    if plan:
        _print_plan(year, plan, own["add_switches"])
    if not (fault or plan):
        _print_nodes(year, top)
        _print_contributions(year, top)
        _print_places(net, places, device)
    print_reading(asked.reading)


def _chosen_fault(year: rc.Interruptions, own: Mapping[str, Any]) -> tuple[str, rc.Fault | None]:
    net, link, node, group = year.network, own["fault"], own["fault_node"], own["fault_group"]
    if sum(text is not None for text in (link, node, group)) > 1:
        raise InputError(
            "faults are taken one at a time: give one of --fault, --fault-node and --fault-group"
        )
    if link is not None:
        number = _typed_link(net, link)
        return wording.link_text(net, number), year.fault(number)
    if node is not None:
        nodes = typed_nodes(net, [node]) or []
        return f"node {node}", year.fault(node=nodes[0] if len(nodes) == 1 else node)
    if group is not None:
        is_index = group.isdecimal() and all(each.name != group for each in net.risk_groups)
        return f"risk group {group}", year.fault(risk_group=int(group) if is_index else group)
    return "", None


def _typed_link(net: rc.Network, text: str) -> int:
    """A link by its name, by its two ends, or as the tables show it where it has no name."""
    if text not in (net.link_names or ()):
        if index := re.fullmatch(r"link (\d+)" if net.link_names else r"(?:link )?(\d+)", text):
            return link_number(net, int(index[1]))
        if len(ends := typed_nodes(net, [text]) or []) == 2:
            found = [link for link, pair in enumerate(net.links) if set(pair) == set(ends)]
            if len(found) != 1:
                names = (
                    wording.listed([wording.link_text(net, link) for link in found], "or") if found else ""
                )
                cause = f"may be {names}: name one" if found else "names two nodes that no link joins"
                raise InputError(f"--fault {text} {cause}")
            return found[0]
    return link_number(net, text)


def _leaders(values: Any, top: int) -> list[int]:
    """The positions of the largest values above 0."""
    return [int(row) for row in np.argsort(-values, kind="stable")[:top] if values[row] > 0]


def _print_nodes(year: rc.Interruptions, top: int) -> None:
    header, rows, count = year._worst_nodes(top)
    if count:
        print_table(header, rows, "The nodes that are out longest")


def _print_contributions(year: rc.Interruptions, top: int) -> None:
    net, faults = year.network, year._faults
    hours = faults["customer_hours"]
    rows = [
        (
            part_label(net, part),
            wording.how_often(faults["failures_per_year"][part]),
            faults["customers_out"][part],
            hours[part] / year.customers.sum(),
            f"{hours[part] / hours.sum():6.1%}",
        )
        for part in _leaders(hours, top)
    ]
    if rows:
        header = ("fault", "happens", f"{year._weight_name()} out until repair", "SAIDI", " share")
        print_table(header, rows, "The faults that cost most")


def _print_places(net: rc.Network, places: Sequence[rc.SwitchPlace], device: str) -> None:
    flag = "--add-valves" if device == "valve" else "--add-switches"
    if not places:
        click.echo(f"\nNo single new {device} would save anything. A loop takes two: try {flag} 2.")
        return
    rows = [(wording.link_text(net, link), str(node), saidi) for link, node, _, saidi in places]
    print_table(("on link", "at node", "SAIDI saved"), rows, f"Where one more {device} would save most")
    click.echo(f"These savings do not add up. {flag} N chooses several together.")


def _print_fault(year: rc.Interruptions, name: str, fault: rc.Fault, is_water: bool) -> None:
    net = year.network

    def nodes(names: Sequence[Hashable], weight: float) -> str:
        largest_first = sorted(names, key=lambda node: -year.customers[net._index[node]])
        listed = ", ".join(map(str, largest_first[:_MOST_NODES]))
        listed += ", ... (--json lists all)" if len(names) > _MOST_NODES else ""
        kind = year._weight_name()
        size = f"{weight:,.9g} customer{'' if weight == 1 else 's'}"
        size = size if kind == "customers" else f"a {kind} of {weight:,.9g}"
        return f"{size} at {counted(len(names), 'node')}: {listed}" if names else "no node"

    rows = [
        *_labelled("trips", (_device_text(net, device) for device in fault.trips)),
        *_labelled("shut" if is_water else "open", (_device_text(net, device) for device in fault.to_open)),
        *_labelled("then use the tie", (wording.link_text(net, link) for link in fault.to_close)),
    ]
    if sources := [node for node in fault.zone_nodes if node in year.sources]:
        rows.append(("shut down", f"{wording.listed(sources, 'and')}: no device parts it from the fault"))
    if year.switching_time > 0:
        rows.append(("back after switching", nodes(fault.restored, fault.customers_restored)))
    rows.append(("out until the repair", nodes(fault.stay_out, fault.customers_out)))
    print_fields(rows, f"If {name} fails")


def _print_plan(year: rc.Interruptions, plan: rc.SwitchPlan, count: int) -> None:
    net, after = year.network, plan.after
    rows = _labelled("add", (_device_text(net, device) for device in plan.devices))
    if len(plan.devices) < count:
        rows.append(("add no more", "another would save nothing"))
    rows.append(("SAIDI", f"from {year.saidi:.6g} to {after.saidi:.6g} hours a year"))
    if after.saifi != year.saifi:
        rows.append(("SAIFI", f"from {year.saifi:.6g} to {after.saifi:.6g} interruptions a year"))
    floor = max(year.saidi - plan.bound / year.customers.sum(), 0)
    unproved = (
        f"not proved, but no choice brings SAIDI below {floor:.6g}. --time-limit allows a longer search"
    )
    print_fields([*rows, ("the best choice", "proved" if plan.optimal else unproved)], "New devices")


def _device_text(net: rc.Network, device: Device) -> str:
    link, node, kind = device
    return f"{kind} at {node} on {wording.link_text(net, link)}"


def _labelled(label: str, texts: Iterable[str]) -> list[tuple[str, str]]:
    return [("" if row else label, text) for row, text in enumerate(texts)]
