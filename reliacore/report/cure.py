"""What to build, from a plan of `design.upgrade`: a paragraph and a table."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from reliacore._core.phrases import MINUTES_PER_YEAR, amount, counted
from reliacore.analysis.causes import NEGLIGIBLE
from reliacore.design.upgrades.planning import upgrade
from reliacore.design.upgrades.result import Candidate, Upgrade, label, labels, money
from reliacore.network.model import Network
from reliacore.report.content import Card, Cell, Column, Row, Section, Table, View, number
from reliacore.report.work import Work
from reliacore.services.service import Service

_MOST_SECONDS = 30  # a proof would take all the time that it is given


def find_cure(
    network: Network, candidates: Any, services: Sequence[Service], work: Work, congestion: bool = False
) -> Upgrade | None:
    options = {**work.options(0.6), "congestion": congestion}
    options["time_limit"] = min(options["time_limit"], max(_MOST_SECONDS, work.time_limit / 4))
    return work.attempt(
        "cure",
        "Finding the cheapest cure",
        lambda: upgrade(network, candidates, services, progress=work.progress, **options),
    )


def cure_text(plan: Upgrade, downtime_of: str) -> str:
    missed, left = (int((~levels.meets_sla).sum()) for levels in (plan.before, plan.after))
    hopeless = (
        f"No choice of candidates can meet the SLA of {labels(plan.out_of_reach)}."
        if plan.out_of_reach
        else ""
    )
    if not plan.links:
        opening = hopeless or ("No choice of candidates was found that meets more SLAs." if missed else "")
        if not missed and not np.isnan(plan.before.sla).all():
            opening = "Nothing needs to be built to meet the SLAs."
        return f"{opening} {_best_alone(plan, downtime_of)}".strip()
    before, after = (
        amount(levels.mean_unavailability * MINUTES_PER_YEAR) for levels in (plan.before, plan.after)
    )
    links = labels(plan.links) if len(plan.links) <= 5 else counted(len(plan.links), "link")
    unmet = labels(plan.after.names[~plan.after.meets_sla])
    outcome = "Every service then meets its SLA."
    if left:
        outcome = f"Still short of {'its' if left == 1 else 'their'} SLA: {unmet}"
        outcome += (
            ", which no choice of candidates can cure." if left == len(plan.out_of_reach) else f". {hopeless}"
        )
    cure = f"The cheapest {'partial ' if left else ''}cure{'' if plan.optimal else ' that was found'}"
    change = f"The downtime{downtime_of} goes from {before} to {after} minutes a year."
    return f"{cure} costs {money(plan.cost)}: build {links}. {outcome.strip()} {change}"


def _best_alone(plan: Upgrade, downtime_of: str) -> str:
    if not (useful := [each for each in _notable(plan) if each.minutes_saved > 0]):
        return "No candidate alone would save much." if _all_tried(plan) else ""
    best = max(
        useful, key=lambda each: (amount(each.minutes_saved) == amount(useful[0].minutes_saved), -each.cost)
    )
    saving = f"{amount(best.minutes_saved)} minutes a year{downtime_of}"
    return f"Of the candidates, {label(best.link)} would save most: {saving}, for {money(best.cost)}."


def _all_tried(plan: Upgrade) -> bool:
    return not any(math.isnan(each.minutes_saved) for each in plan.candidates)


def _notable(plan: Upgrade) -> list[Candidate]:
    """The chosen first, then those that change a verdict or save more than next to nothing."""
    least = NEGLIGIBLE * plan.before.mean_unavailability * MINUTES_PER_YEAR
    kept = [each for each in plan.candidates if each.chosen or each.cures or each.minutes_saved > least]
    return sorted(kept, key=lambda each: (not each.chosen, -np.nan_to_num(each.minutes_saved)))


def cure_cards(plan: Upgrade | None) -> list[Card]:
    if plan is None or not plan.links:
        return []
    title = "Cheapest cure" if plan.after.meets_sla.all() else "Cheapest partial cure"
    return [
        Card(
            title,
            money(plan.cost),
            f"for {counted(len(plan.links), 'new link')}" + ("" if plan.optimal else "; not proved cheapest"),
        )
    ]


def new_links(plan: Upgrade | None) -> Sequence[tuple[Hashable, Hashable]]:
    return () if plan is None else plan.links


def cure_sections(plan: Upgrade | None, downtime_of: str, missing: dict[str, str]) -> list[Section]:
    if plan is None:
        return [Section("cure", "What to build", [], "cure")] if "cure" in missing else []
    rows = []
    for each in (notable := _notable(plan)):
        name = label(each.link) + (f" ({each.name})" if each.name else "")
        lines = [f"It costs {money(each.cost)}."]
        lines += (
            []
            if math.isnan(each.minutes_saved)
            else [f"Alone, it saves {amount(each.minutes_saved)} minutes a year{downtime_of}."]
        )
        cells = [
            Cell(name),
            Cell(money(each.cost), key=each.cost),
            number(each.minutes_saved),
            Cell("build", tone="good") if each.chosen else "",
            labels(each.cures),
            labels(each.breaks),
        ]
        rows.append(Row(cells, View(name, lines, new_links=[each.link])))
    columns = [Column("Candidate", "name"), Column("Cost"), Column("Minutes saved")]
    columns += [Column(title, "text") for title in ("Plan", "Cures alone", "Breaks alone")]
    text = f"What each candidate would save in a year{downtime_of}, if it alone were built."
    if others := len(plan.candidates) - len(notable):
        why = "would each save under 1% of the downtime" + (
            "" if _all_tried(plan) else ", or were not tried in time"
        )
        text += f" The table leaves out {others:,} of {len(plan.candidates):,}, which {why}."
    if plan.links:
        text += (
            " It is proved that nothing cheaper meets as many SLAs as the plan."
            if plan.optimal
            else " A cheaper plan may exist."
        )
    return (
        [Section("cure", "What to build", [text, Table(columns, rows, max(10, len(plan.links)))])]
        if rows
        else []
    )
