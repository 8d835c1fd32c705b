"""The options and the output that ``services`` and ``supply`` share."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import click
import numpy as np

from reliacore._core.errors import LimitError
from reliacore._core.phrases import rough_percent
from reliacore._core.progress import stage
from reliacore._core.shares import part_of
from reliacore.analysis.causes import Cause, Causes
from reliacore.cli import options
from reliacore.cli.congestion import print_intact_overloads, print_overloads, separate_notes
from reliacore.cli.network_input import input_files
from reliacore.cli.output import print_fields, print_json, print_table
from reliacore.cli.routing import print_routes, route_columns
from reliacore.io.tables.write import write_table
from reliacore.io.text.disk import check_outputs
from reliacore.io.text.notes import counted
from reliacore.network.model import Network
from reliacore.network.parts import part_chances, part_label, part_times
from reliacore.report import wording
from reliacore.services.assumptions import Assumed
from reliacore.services.levels import ServiceLevels

_CAUSES_SHOWN = 10
_STAGES = 3  # the rows, their causes and the ranking share the time limit

level_options = options.together(
    click.option(
        "--sla", type=options.PROBABILITY, help="The SLA of every service or node that has none: 99.99%."
    ),
    click.option(
        "--period",
        type=options.DURATION,
        default="730",
        help="The billing period, for the chance of a breach: 730 (a month, the default) or 1y.",
    ),
    click.option(
        "--rel-error",
        type=options.SHARE,
        help="The relative error to aim at in each downtime. Default: 1e-6, or 1% with congestion.",
    ),
    click.option(
        "--top",
        type=options.COUNT,
        default="20",
        metavar="N",
        help="How many of the worst to print. Default: 20.",
    ),
    click.option("-o", "--output", "--table", metavar="FILE", help="Save all rows as CSV, TSV or xlsx."),
    options.solver_options,
    options.json_option,
)
_KEYWORDS = (
    *("sla", "period", "rel_error", "top", "output", "as_json"),
    *("time_limit", "memory_limit", "seed", "threads", "scheduler"),
)


def take_level_options(reading: dict[str, Any], *other_inputs: str | None) -> dict[str, Any]:
    """Take the values of `level_options` out of those of a command, and check the name of the output."""
    given = {name: reading.pop(name) for name in _KEYWORDS}
    options.check_suffix("--output", given["output"], "", *options.TABLE_SUFFIXES)
    check_outputs(
        [given["output"]] if given["output"] else [], [*input_files(reading), *filter(None, other_inputs)]
    )
    return given


def find_levels(function: Callable[..., ServiceLevels], given: Mapping[str, Any]) -> ServiceLevels:
    """Call `function` with the keywords for the options that were `given`, except the SLA."""
    keywords = {name: given[name] for name in ("period", "rel_error", "memory_limit", "seed", "threads")}
    keywords = {name: value for name, value in keywords.items() if value is not None}
    limit = given["time_limit"]
    with options.executor_at(given["scheduler"]) as executor, stage("Working out the downtimes"):
        try:
            return function(
                **keywords,
                time_limit=limit and part_of(limit, limit / _STAGES),
                executor=executor,
                progress=options.on_terminal(),
            )
        except LimitError as error:
            if error.limit != "time":
                raise
            raise LimitError(
                f"the time limit of {limit:g} s is too short for even a rough figure in every row",
                limit="time",
            ) from None


def show_levels(
    levels: ServiceLevels,
    network: Network,
    noun: str,
    labels: Mapping[str, Sequence[object]],
    heading: Sequence[tuple[str, object]],
    document: Mapping[str, Any],
    given: Mapping[str, Any],
) -> None:
    """Save and print the rows, each of which is a `noun`.

    `labels` are the columns that name them. `heading` opens the text, and `document` is added to the JSON.
    """
    notes = [levels.note] if levels.note else []
    order, everything = levels.worst_first, given["as_json"] or given["output"] is not None
    shown = order[: given["top"]]
    try:
        with stage("Finding the causes"):
            causes = levels.causes(_CAUSES_SHOWN)
            main = levels._main_causes if everything else levels._causes_of_worst(len(shown))
    except LimitError as error:
        causes, main = Causes(), (np.full(len(levels), None), np.full(len(levels), np.nan))
        notes.append(f"The causes are left out, as they did not fit the {error.limit or 'given'} limit.")
    if given["output"] is not None:
        columns = {**labels, **levels._columns(main)}
        del columns["name"]
        if noun == "service":
            columns |= route_columns(levels)
        else:
            columns = {name: cells for name, cells in columns.items() if name not in Assumed._fields}
        cells = [np.asarray(column, dtype=object)[order].tolist() for column in columns.values()]
        rows = ([None if cell != cell else cell for cell in row] for row in zip(*cells, strict=True))
        write_table(given["output"], list(columns), rows)
    if given["as_json"]:
        ranked = [cause._asdict() for cause in causes]
        print_json({**levels._fields(main), "note": " ".join(notes), "causes": ranked, **document})
        return
    print_intact_overloads(levels)
    notes[: bool(levels.note)] = separate_notes(levels)
    print_fields([*heading, *_summary(levels, noun, next(iter(labels.values())))])
    more = f": {len(shown):,} of {len(levels):,}" if len(shown) < len(levels) else ""
    table = {name: [column[row] for row in shown] for name, column in labels.items()}
    if noun == "service":
        table["protection"] = levels.routing[shown].tolist()
    table |= _row_columns(levels, shown, main)
    print_table(list(table), zip(*table.values(), strict=True), f"The worst first{more}")
    print_routes(levels, shown.tolist(), next(iter(labels.values())))
    _print_causes(levels, causes)
    print_overloads(levels, network)
    notes += _explanations(levels, network, list(table))
    if given["output"] is not None:
        notes.append(f"All rows are in {given['output']}.")
    elif more:
        notes.append("For all rows, give --output FILE.")
    if notes:
        print_fields([("-", note) for note in notes], "Notes")


def _summary(levels: ServiceLevels, noun: str, names: Sequence[object]) -> list[tuple[str, object]]:
    def some(flags: Any) -> str:
        return wording.listed([str(names[row]) for row in levels.worst_first if flags[row]], "and")

    fields: list[tuple[str, object]] = []
    if promised := int((~np.isnan(levels.sla)).sum()):
        missed = int(levels.misses_sla.sum())
        text = f"{missed:,} of {promised:,}: {some(levels.misses_sla)}" if missed else f"none of {promised:,}"
        fields.append(("miss their SLA", text))
        if (unclear := ~levels.meets_sla & ~levels.misses_sla).any():
            fields.append(("too close to call", some(unclear)))
    if (never := (levels.interval[0] == 1) & (levels.weights > 0)).any():
        causes = "too little capacity, " if levels._loads and levels._loads.overloaded else ""
        if any(each.is_limited for each in levels._demands or ()):
            causes += "too tight a limit, "
        fields.append(("never up", f"{some(never)}. Look for {causes}a missing link or a misspelt name"))
    mean = levels.mean_unavailability
    minutes = mean * wording.MINUTES_PER_YEAR
    weighted = "weighted " if np.ptp(levels.weights[levels.weights > 0].tolist() or [0]) else ""
    fields.append((f"{weighted}mean availability", wording.percent_text(1 - mean, mean)))
    fields.append((f"{weighted}mean downtime", wording.downtime_text(mean)))
    if noun == "customer":
        fields.append(("customer-minutes lost", f"{wording.amount(minutes * levels.weights.sum())} a year"))
    return fields


def _row_columns(levels: ServiceLevels, rows: Any, main: tuple[Any, Any]) -> dict[str, list[str]]:
    """Those that have anything to say about these rows."""

    def amounts(values: Any) -> list[str]:
        return ["" if math.isnan(value) else wording.amount(value) for value in values[rows].tolist()]

    down, slas = levels.unavailability[rows].tolist(), levels.sla[rows].tolist()
    low, high = (amounts(end * wording.MINUTES_PER_YEAR) for end in levels.interval)
    minutes = amounts(levels.minutes_per_year)
    rough = (levels.interval[1] - levels.interval[0] > 0.01 * levels.unavailability)[rows]
    verdicts = np.where(levels.meets_sla, "meets", np.where(levels.misses_sla, "MISSES", "unclear"))[rows]
    outages = [
        "never up" if value == 1 else wording.how_often(often)
        for value, often in zip(down, levels.outages_per_year[rows].tolist(), strict=True)
    ]
    if ends := levels.outages_interval:
        wide = (ends[1] - ends[0] > 0.2 * levels.outages_per_year)[rows]
        ranges = list(map(wording.how_often_range, ends[0][rows].tolist(), ends[1][rows].tolist()))
        outages = np.where(wide, ranges, outages).tolist()
    columns = {
        "availability": [wording.percent_text(1 - value, value) for value in down],
        "SLA": ["" if math.isnan(sla) else f"{100 * sla:.12g}%" for sla in slas],
        "verdict": [
            "" if math.isnan(sla) else str(verdict) for sla, verdict in zip(slas, verdicts, strict=True)
        ],
        "minutes a year": [
            f"{low[i]} to {high[i]}" if rough[i] and low[i] != high[i] else minutes[i]
            for i in range(len(rows))
        ],
        "minutes allowed": amounts((1 - levels.sla) * wording.MINUTES_PER_YEAR),
        "outages": outages,
        "hours per outage": amounts(np.where(levels.outages_per_year > 0, levels.mean_outage_hours, np.nan)),
        "breach": [
            "" if math.isnan(each) else rough_percent(each) for each in levels.breach_probability[rows]
        ],
        "main cause": [
            (name or "") + ("" if math.isnan(share) else f": {rough_percent(share)}")
            for name, share in zip(main[0][rows], main[1][rows], strict=True)
        ],
    }
    return {name: cells for name, cells in columns.items() if any(cells)}


def _print_causes(levels: ServiceLevels, causes: list[Cause]) -> None:
    minutes = levels.mean_unavailability * wording.MINUTES_PER_YEAR
    rows = []
    for cause in causes:
        is_rough = np.ptp(cause.interval) > 0.1 * cause.share
        between = wording.range_text(*cause.interval, rough_percent) if is_rough else ""
        rows.append(
            (cause.name, between or rough_percent(cause.share), wording.amount(cause.share * minutes))
        )
    if rows:
        title = "What causes the downtime: what would go from the mean if one part never failed"
        print_table(["part", "share", "minutes a year"], rows, title)


def _explanations(levels: ServiceLevels, network: Network, columns: list[str]) -> list[str]:
    notes = []
    if "breach" in columns:
        notes.append(
            f"Breach is the chance that one period of {levels.period:g} hours has more downtime than the SLA "
            "allows. It is an approximation, and one long outage can breach an SLA that is met on average."
        )
    if unknown := int(np.isnan(levels.outages_per_year).sum()):
        untimed = np.isnan(np.add(*part_times(network))) & (part_chances(levels._study.question).q > 0)
        if untimed.any():
            others = (
                f" and {counted(int(untimed.sum()) - 1, 'other part')} have" if untimed.sum() > 1 else " has"
            )
            notes.append(
                f"{'Outages' if unknown == len(levels) else 'Some outages'} and the chance of a breach "
                f"are left out, as {part_label(network, int(untimed.argmax()))}{others} no MTBF and MTTR."
            )
    return notes
