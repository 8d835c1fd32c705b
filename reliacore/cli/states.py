"""``reliacore states``: likely states, expected performance and flow reliability, from a table."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import click
import numpy as np

from reliacore import multistate
from reliacore._core.errors import InputError
from reliacore._core.progress import stage
from reliacore.cli import options
from reliacore.cli.network_input import typed_nodes
from reliacore.cli.options import COUNT, PROBABILITY
from reliacore.cli.output import print_fields, print_json, print_reading, print_table
from reliacore.io.tables.write import write_table
from reliacore.io.text.disk import check_outputs
from reliacore.io.units import UnitTable, read_units
from reliacore.multistate._states.generator import RULES

Given = Mapping[str, Any]  # the options that were typed

_DEFAULT_COUNT = 20
_AMOUNT = options.plain_number("number")
_LIMITS = ("time_limit", "memory_limit")
_LIST_LABELS = {"count": "states listed", "coverage": "their probability", "uncovered": "that of all others"}
_RULE_LABELS = {"peak_candidates": "most states queued", "mean_candidates": "mean states queued"}
_BOUNDS = ("measure", "tolerance", "count")
# For each job: the options that it needs, and the others that it takes.
_JOBS = {
    "a list of states": ((), ("count", "coverage", "rule", "output")),
    "flow reliability": (("source", "sink", "demand"), ("rel_error",)),
    "--measure flow": (("source", "sink"), _BOUNDS),
    "--measure demand": (("source", "sink", "demand"), _BOUNDS),
    "--measure delay": (("source", "sink"), (*_BOUNDS, "timeout")),
    "--measure connectivity": ((), (*_BOUNDS, "source", "terminals")),
}


@click.command("states", short_help="Likely states and flows of a multi-state system.")
@click.argument("file")
@click.option(
    "--count",
    type=COUNT,
    metavar="N",
    help=f"The most states to list or evaluate. Default for a list: {_DEFAULT_COUNT}.",
)
@click.option("--coverage", type=PROBABILITY, help="List states until they cover this probability.")
@click.option(
    "--rule",
    type=click.Choice(RULES),
    help="For comparing algorithms; the list is the same. Default: algebraic.",
)
@click.option("-o", "--output", metavar="FILE", help="Write the list to a .csv, .tsv or .xlsx file.")
@click.option("--source", metavar="NODE", help="Where the flow or the path starts.")
@click.option("--sink", metavar="NODE", help="Where it ends.")
@click.option("--demand", type=_AMOUNT, help="The flow that must get through.")
@click.option(
    "--directed/--undirected",
    default=None,
    help="Whether links lead only from 'from' to 'to'. Default: as in the file.",
)
@click.option("--rel-error", type=PROBABILITY, help="Stop flow reliability at this accuracy, such as 1%.")
@click.option(
    "--measure",
    type=click.Choice(["flow", "demand", "delay", "connectivity"]),
    help="Bound the expectation of the maximum flow, a demand met, the shortest delay, or connectivity.",
)
@click.option("--tolerance", type=_AMOUNT, help="How close those bounds must be. Default: 1e-6.")
@click.option(
    "--timeout", type=_AMOUNT, help="The delay to count where no path is left, or the shortest is longer."
)
@options.list_option("--terminals", metavar="NODE...", help="Nodes that must be connected. Default: all.")
@options.limit_options
@options.guess_options
@options.table_options
@options.json_option
def command(file: str, as_json: bool, **values: Any) -> None:
    """Likely states, expected performance and flow reliability of multi-state systems.

    \b
    FILE is a table in CSV or xlsx, with one of these headers:
      unit,mode,probability            a row per mode
      unit,good,worn,failed            a row per unit, a column per mode
      from,to,capacity,probability     a row per level of a link (or delay for capacity)
      from,to,0,5,10                   a row per link, a column per level
      from,to,capacity,availability    a row per link that is up or down (or MTBF and MTTR)

    \b
    Examples:
      reliacore states pumps.csv --coverage 0.99
      reliacore states links.csv --source A --sink B --demand 4
      reliacore states links.csv --source A --sink B --measure flow
    """
    keywords = ("columns", "sheet", "encoding", "directed", *options.GUESS_KEYWORDS)
    choices = {name: values.pop(name) for name in keywords}
    given = {
        name: float(value) if isinstance(value, Decimal) else value
        for name, value in values.items()
        if value is not None and value is not False and value != ()
    }
    _check_job(given)
    options.check_suffix("--output", values["output"], "", *options.TABLE_SUFFIXES)
    check_outputs([values["output"]] if "output" in given else [], [file])
    with stage("Reading the table"):
        units = read_units(file, **choices)
    job = _bound_measure if "measure" in given else _carry_demand if "demand" in given else _list_states
    document = job(units, given, not as_json)
    reading = units.reading()
    if as_json:
        print_json({**document, "input": reading})
    else:
        print_reading(reading)


def _check_job(given: Given) -> None:
    if "measure" in given:
        job = f"--measure {given['measure']}"
    else:
        job = "flow reliability" if given.keys() & {"source", "sink", "demand"} else "a list of states"
    needed, others = _JOBS[job]
    for name in needed:
        if name not in given:
            raise InputError(f"{job} needs --{name}")
    for name in given:
        if name not in (*needed, *others, *_LIMITS):
            raise InputError(f"{options.flag_of(name)} does not apply to {job}")


def _keywords(given: Given, *names: str) -> dict[str, Any]:
    keywords = {name: given[name] for name in (*names, *_LIMITS) if name in given}
    return {**keywords, "progress": options.on_terminal()}


def _list_states(table: UnitTable, given: Given, show: bool) -> dict[str, Any]:
    units = table.units
    keywords = _keywords(given, "count", "coverage", "rule")
    if "coverage" not in given:
        keywords.setdefault("count", _DEFAULT_COUNT)
    states = multistate.most_probable_states([unit.probabilities for unit in units], **keywords)
    summary = {
        "count": len(states),
        "coverage": states.coverage,
        "uncovered": states.uncovered,
        "peak_candidates": states.peak_candidates,
        "mean_candidates": states.mean_candidates,
    }
    names = [unit.name for unit in units]
    listed = (
        [probability, *(unit.labels[mode] for unit, mode in zip(units, modes.tolist(), strict=True))]
        for probability, modes in zip(states.probabilities.tolist(), states.modes, strict=True)
    )
    if "output" in given:  # first, as whoever reads the standard output may stop early
        write_table(given["output"], ["probability", *names], listed)
    if show:
        labels = _LIST_LABELS | (_RULE_LABELS if "rule" in given else {})
        print_fields((label, _figure(summary[name])) for name, label in labels.items())
    if "output" in given:
        return summary
    if show:
        _print_states(table, states)
    else:
        rows = [{"probability": row[0], "modes": row[1:]} for row in listed]
        return {**summary, "units": names, "states": rows}
    return summary


def _print_states(table: UnitTable, states: multistate.States) -> None:
    """A system may have thousands of units, so later states show only what differs from the first."""

    def describe(state: int) -> str:
        modes = states.modes[state]
        shown = np.flatnonzero((modes != states.modes[0]) | (state == 0))
        return ", ".join(f"{table.units[at].name}={table.units[at].labels[modes[at]]}" for at in shown)

    rows = zip(states.probabilities, np.cumsum(states.probabilities), strict=True)
    print_table(
        ["rank", "probability", "running total", "modes that differ from the first state"],
        (
            [state + 1, chance, _figure(covered), describe(state)]
            for state, (chance, covered) in enumerate(rows)
        ),
        "Most probable states",
    )


def _carry_demand(table: UnitTable, given: Given, show: bool) -> dict[str, Any]:
    keywords = _keywords(given, "source", "sink", "demand", "rel_error")
    result = multistate.flow_reliability(table.links("capacity"), **table.directions, **keywords)
    if show:
        print_fields(result._rows())
    return result.to_dict()


def _bound_measure(table: UnitTable, given: Given, show: bool) -> dict[str, Any]:
    measure = _measure(table, given)
    keywords = _keywords(given, "tolerance", "count")
    bounds = multistate.expected_performance(measure.probabilities, measure, **keywords)
    if show:
        scale = f"{given['measure']}, from {measure.worst:g} at worst to {measure.best:g} at best"
        print_fields([("measure", scale), *bounds._rows()])
    return {"measure": given["measure"], "worst": measure.worst, "best": measure.best, **bounds.to_dict()}


def _measure(table: UnitTable, given: Given) -> multistate.Measure:
    name = given["measure"]
    if name == "connectivity":
        network = table.up_or_down(**table.directions)
        terminals = typed_nodes(network, given.get("terminals", ()))
        return multistate.connectivity(network, terminals, sources=given.get("source"))
    ends = given["source"], given["sink"]
    if name == "delay":
        timeout = given.get("timeout")
        return multistate.path_delay(table.links("delay"), *ends, timeout=timeout, **table.directions)
    if name == "demand":
        return multistate.demand_met(table.links("capacity"), *ends, given["demand"], **table.directions)
    return multistate.maximum_flow(table.links("capacity"), *ends, **table.directions)


def _figure(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:.12g}"
