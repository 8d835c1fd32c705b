"""``reliacore design`` for services: what to build for their SLAs, or within a budget."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from reliacore._core.errors import InputError
from reliacore._core.phrases import MINUTES_PER_YEAR, amount, percent_text
from reliacore._core.progress import stage
from reliacore.cli import options
from reliacore.cli.congestion import in_unit_of_capacities, print_intact_overloads, require_capacities
from reliacore.cli.output import print_fields, print_json, print_reading, print_table
from reliacore.cli.service_input import ServiceInput, held_to
from reliacore.design.upgrades.planning import upgrade
from reliacore.design.upgrades.result import Upgrade, label
from reliacore.io.networks import write_network
from reliacore.io.new_links import Row
from reliacore.io.tables.write import write_table
from reliacore.io.text.notes import guesses
from reliacore.report.reading import reading_fields
from reliacore.services.service import allowed_unavailability

_MOST_SHOWN = 20  # rows of a table, besides those that decide the plan
_LEAST_CHANGE = 0.01  # of a service's downtime, for it to be shown


def plan_for_services(
    found: ServiceInput,
    offered: tuple[list[Row], dict[str, Any]],
    settings: Mapping[str, Any],
    output: str | None,
    as_json: bool,
) -> None:
    """`settings` has the SLA for services without one, and keywords of `upgrade`."""
    (asked, services, how), (candidates, their_reading), settings = found, offered, dict(settings)
    services = held_to(settings.pop("sla", None), services)
    if settings["congestion"]:
        require_capacities(asked.network)
        services = in_unit_of_capacities(services, asked.reading, how)
    if "budget" not in settings and all(each.sla is None for each in services):
        raise InputError("no service has an SLA, so say what to design for: --sla 99.99% or --budget")
    with stage("Choosing what to build"):
        plan = upgrade(asked.network, candidates, services, progress=options.on_terminal(), **settings)
    if output is not None:  # first, as whoever reads the standard output may stop early
        _save(plan, output)
    their_reading.pop("sheet")
    if as_json:
        readings = {"input": asked.reading, "services": how, "candidates_input": their_reading}
        with stage("Finding the causes"):
            print_json({**plan.to_dict(), **readings})
        return
    print_intact_overloads(plan.after)
    _print_plan(plan)
    others = guesses([*how["notes"], *their_reading["notes"]])
    print_reading({**asked.reading, "notes": [*asked.reading["notes"], *others]})
    print_fields(reading_fields(how), "How the services were read")
    print_fields(reading_fields(their_reading), "How the candidates were read")


def _print_plan(plan: Upgrade) -> None:
    print_fields(field for field in [*plan._fields(), ("note", plan.note)] if field[1])
    _print_services(plan)
    header, rows, total = plan._candidate_rows()
    shown = list(rows)[: len(plan.links) + _MOST_SHOWN]
    used = [column for column in range(len(header)) if any(row[column] for row in shown)]
    part = f": {len(shown)} of {total:,}. For all, give --output FILE.csv" if len(shown) < total else ""
    if shown:
        cells = ([row[column] for column in used] for row in shown)
        print_table(
            [header[column] for column in used],
            cells,
            f"What each candidate buys alone, in minutes a year for the average service{part}",
        )


def _print_services(plan: Upgrade) -> None:
    """Those that miss their SLA before or after, and then those that change most."""
    before, after = plan.before, plan.after
    change = abs(before.minutes_per_year - after.minutes_per_year)
    decides = ~(before.meets_sla & after.meets_sla)
    rows = np.flatnonzero(decides | (change > _LEAST_CHANGE * before.minutes_per_year))
    rows = rows[np.lexsort((-change[rows], after.meets_sla[rows], ~decides[rows]))]

    def verdict(row: int) -> str:
        if math.isnan(before.sla[row]):
            return ""
        if after.meets_sla[row]:
            return "meets" if before.meets_sla[row] else "now meets"
        if not after.misses_sla[row]:
            return "too close to call"
        return (
            "OUT OF REACH" if row in plan._lost_rows else "NOW MISSES" if before.meets_sla[row] else "MISSES"
        )

    def cells(row: int) -> list[str]:
        sla, old, new = float(before.sla[row]), before.minutes_per_year[row], after.minutes_per_year[row]
        allowed = allowed_unavailability(sla)
        promise = (
            ["", ""] if math.isnan(sla) else [percent_text(sla, allowed), amount(allowed * MINUTES_PER_YEAR)]
        )
        saved = old - new if change[row] > 1e-6 * old else 0
        return [label(before.names[row]), *promise, amount(old), amount(new), amount(saved), verdict(row)]

    if shown := rows[:_MOST_SHOWN].tolist():
        title = f"Minutes down a year, for services that miss or change: {len(shown)} of {len(rows):,}"
        header = ("service", "SLA", "allowed", "before", "after", "saved", "verdict")
        print_table(header, map(cells, shown), title if len(shown) < len(rows) else title.partition(":")[0])


def _save(plan: Upgrade, path: str) -> None:
    if path.lower().endswith(".json"):
        write_network(plan.network, path)
        return
    header = ("from", "to", "name", "cost", "build", "minutes saved alone", "cures alone", "breaks alone")
    rows = (
        (
            *each.link,
            each.name,
            each.cost,
            "yes" if each.chosen else "no",
            each.minutes_saved,
            *("; ".join(map(label, names)) for names in (each.cures, each.breaks)),
        )
        for each in plan.candidates
    )
    write_table(path, header, rows)
