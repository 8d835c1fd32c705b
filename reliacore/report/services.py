"""The report on services: which miss their SLA, why, and what would cure them."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from reliacore._core.phrases import MINUTES_PER_YEAR, amount, counted, listed, percent_text, range_text
from reliacore.analysis.causes import NEGLIGIBLE, Cause
from reliacore.network.model import Network
from reliacore.network.parts import part_label
from reliacore.report import cure, wording
from reliacore.report.content import (
    MOST_ROWS,
    Backdrop,
    Card,
    Cell,
    Column,
    Row,
    Section,
    Table,
    View,
    chance,
    number,
    percent,
)
from reliacore.report.levels import REL_ERROR, RowFindings, main_cause
from reliacore.report.work import Work
from reliacore.services.demands import demands_of
from reliacore.services.levels import ServiceLevels
from reliacore.services.questions import service_levels
from reliacore.services.service import Service, allowed_unavailability

if TYPE_CHECKING:
    from reliacore.services.congestion.loads import LinkLoads

_SHOWN = 25  # services before the fold, unless more miss their SLA
_ROW_SECONDS = 4  # for the causes of single services
_PROTECTIONS = {
    "reroute": "“Reroute” assumes that a service can move to any surviving path.",
    "1+1": "“1+1” is a working and a spare route that share as little as they can.",
    "none": "“None” is the shortest path alone.",
}
_MOST_LINKS = 30  # in the table of overloads


class ServiceFindings(RowFindings):
    subject = "Service levels"

    def __init__(
        self, network: Network, services: list[Service], candidates: Any, congestion: bool, work: Work
    ) -> None:
        # A survey of overloads would take all the time that there is to reach a finer error.
        options: dict[str, Any] = {"congestion": True} if congestion else {"rel_error": REL_ERROR}
        levels = work.require(
            "Working out the services",
            lambda share: service_levels(network, services, **options, **work.all_options(share)),
        )
        super().__init__(network, levels, work)
        self.services, self.loads = services, levels._loads
        self.demands = demands_of(network, services)
        self.downtime_of = " for the average service" if len(services) > 1 else ""
        self.names = [each.name or _ends_text(each) for each in services]
        self.weighted = bool(np.ptp(levels.weights))
        self.plan = (
            None if candidates is None else cure.find_cure(network, candidates, services, work, congestion)
        )
        self.explain_rows(work, MOST_ROWS, _ROW_SECONDS)

    def _named(self, flags: Any) -> str:
        return listed([self.names[row] for row in self.levels.worst_first if flags[row]], "and")

    def verdict(self) -> str:
        levels, count = self.levels, len(self.services)
        promised, missed = int((~np.isnan(levels.sla)).sum()), int(levels.misses_sla.sum())
        unclear = ~levels.meets_sla & ~levels.misses_sla
        services = counted(promised, "service") + " with an SLA" * (promised < count)
        average = f"{amount(self.minutes)} {wording.downtime_unit(self.minutes)}"
        worst = int(levels.worst_first[0])
        low, high = (end[worst] * MINUTES_PER_YEAR for end in levels.interval)
        downtime = f"down for {range_text(low, high) or amount(low)} minutes a year"
        if missed:
            verb, whose = ("misses", "its") if missed == 1 else ("miss", "their")
            what = "it" if promised < count else f"{whose} SLA"
            text = f"{missed:,} of {services} {verb} {what}: {self._named(levels.misses_sla)}."
            allowed = amount(allowed_unavailability(float(levels.sla[worst])) * MINUTES_PER_YEAR)
            subject = "It" if missed == 1 else f"The furthest off, {self.names[worst]},"
            text += f" {subject} is {downtime}, where its SLA allows {allowed}."
        else:
            if not promised:
                text = (
                    f"{'The service has no' if count == 1 else f'None of the {count:,} services has an'} SLA."
                )
            elif unclear.any():
                text = f"Of {services}, none is known to miss its SLA."
            else:
                text = "The one SLA is met." if promised == 1 else f"All {services} meet their SLA."
            text += (
                f" The average service is down for {average}."
                if count > 1
                else f" {self.names[0]} is {downtime}."
            )
        return text + (f" Too close to call: {self._named(unclear)}." if unclear.any() else "")

    def advice(self) -> list[str]:
        return [*self._on_overloads(), *self._on_the_cure()]

    def _on_overloads(self) -> list[str]:
        if self.loads is None or not self.loads.overload_probability.any():
            return []
        link = int(self.loads.overload_probability.argmax())
        minutes = amount(self.loads.overload_probability[link] * MINUTES_PER_YEAR)
        return [
            f"The link most often overloaded is {part_label(self.network, link)}: {minutes} minutes a year."
        ]

    def _on_the_cure(self) -> list[str]:
        if self.plan is not None:
            return [cure.cure_text(self.plan, self.downtime_of)]
        if "cure" in self.missing:
            return [f"The cheapest cure is left out: {self.missing['cure']}."]
        return (
            ["No candidate links were given, so no cure is costed."] if self.levels.misses_sla.any() else []
        )

    def cards(self) -> list[Card]:
        levels, mean = self.levels, self.levels.mean_unavailability
        weighted = ", by weight" if self.weighted else ""
        cards = [
            Card("Availability", percent_text(1 - mean, mean), f"of the average service{weighted}"),
            Card(
                "Downtime",
                amount(self.minutes),
                wording.downtime_unit(self.minutes) + self.downtime_of + self.doubt(MINUTES_PER_YEAR),
            ),
        ]
        if promised := int((~np.isnan(levels.sla)).sum()):
            missed = int(levels.misses_sla.sum())
            cards.insert(
                0, Card("SLAs missed", f"{missed:,} of {promised:,}", "in an average year", missed > 0)
            )
        return cards + cure.cure_cards(self.plan)

    def warnings(self) -> list[str]:
        never = self.levels.interval[0] == 1
        fact = f"Never up, even when every part works: {self._named(never)}." if never.any() else ""
        warnings = [f"{fact} Look for a missing link, a misspelt name or too tight a limit."] if fact else []
        if self.loads is not None and self.loads.overloaded:
            links = listed(self.loads.overloaded, "and")
            advice = "Add capacity, or check that weights and capacities share a unit."
            warnings.insert(0, f"Overloaded with nothing failed: {links}. {advice}")
        return warnings

    def before_map(self) -> list[Section]:
        levels = self.levels
        order = levels.worst_first.tolist()
        columns = [
            Column("Service", "name"),
            Column("Minutes down"),
            Column("Minutes allowed"),
            Column("Verdict"),
            Column("Weight", "minor"),
            Column("With the cure", "minor"),
            Column("Chance of a breach", "minor"),
            Column("Protection", "text"),
            Column("Main cause", "text"),
        ]
        rows = [self._row(row) for row in order[:MOST_ROWS]]
        text = "Downtime in an average year, the worst first."
        text += "".join(f" {words}" for kind, words in _PROTECTIONS.items() if kind in levels.protection)
        if not np.isnan(levels.breach_probability).all():
            text += (
                " A breach is a month with more downtime than the SLA allows. One long outage can do that."
            )
        if len(order) > MOST_ROWS:
            text += f" The table holds the first {MOST_ROWS:,} of {len(order):,}."
        shown = max(_SHOWN, min(int((~levels.meets_sla).sum()), 4 * _SHOWN))
        return [Section("services", "Services", [text, Table(columns, rows, shown)], "main_causes")]

    def _row(self, row: int) -> Row:
        levels, service = self.levels, self.services[row]
        down, sla = float(levels.unavailability[row]), float(levels.sla[row])
        minutes = number(down * MINUTES_PER_YEAR, *(end[row] * MINUTES_PER_YEAR for end in levels.interval))
        allowed = number(allowed_unavailability(sla) * MINUTES_PER_YEAR)
        after = down if self.plan is None else self.plan.after.unavailability[row]
        after = after if abs(after - down) > NEGLIGIBLE * down else math.nan  # shown only where it changes
        protection = _protection(levels, row)
        causes = self.own_causes.get(row, [])
        cells = [
            Cell(self.names[row], _ends_text(service) if service.name else ""),
            minutes._replace(detail=minutes.detail or percent_text(1 - down, down)),
            allowed._replace(detail=allowed.text and f"{100 * sla:.12g}%"),
            "" if math.isnan(sla) else _verdict(levels.meets_sla[row], levels.misses_sla[row]),
            number(service.weight if self.weighted else math.nan),
            number(after * MINUTES_PER_YEAR),
            chance(levels.breach_probability[row]),
            protection,
            main_cause(causes),
        ]
        ends = [self.demands[row].source, *self.demands[row].targets]
        routes = levels.route_links[row] or ()
        lines = [
            f"Down for {minutes.text} minutes a year{allowed.text and f', where {allowed.text} are allowed'}."
        ]
        lines += [] if math.isnan(after) else [f"With the cure: {amount(after * MINUTES_PER_YEAR)} minutes."]
        lines.append(f"Protection: {', '.join(filter(None, protection[:2]))}.")
        for place, route in enumerate(levels.routes[row] or ()):
            role = "Spare route (green)" if place else "Working route (blue)"
            lines.append(f"{role}: {' – '.join(map(str, route))}.")
        title = f"{service.name}: {_ends_text(service)}" if service.name else self.names[row]
        return Row(cells, View(title, [*lines, *self.row_lines(row)], causes, ends=ends, routes=routes))

    def backdrop(self) -> Backdrop:
        return Backdrop(new_links=cure.new_links(self.plan), overload=self.levels.overload_probability)

    def cause_facts(self, causes: Sequence[Cause]) -> dict[Column, Cell]:
        parts = {(cause.kind, cause.number) for cause in causes}
        rows = [
            row
            for row, own in self.own_causes.items()
            if own and (own[0].kind, own[0].number) in parts and self.levels.misses_sla[row]
        ]
        return {
            Column("Main cause of misses", "text"): Cell(
                listed([self.names[row] for row in rows], "and") if rows else ""
            )
        }

    def after_causes(self) -> list[Section]:
        overloads = [] if self.loads is None else [self._overloads(self.loads)]
        return [*overloads, *cure.cure_sections(self.plan, self.downtime_of, self.missing)]

    def _overloads(self, loads: "LinkLoads") -> Section:
        chances, capacities, rows = loads.overload_probability, self.network.capacities, []
        assert capacities is not None
        for link in np.argsort(-chances, kind="stable")[:_MOST_LINKS].tolist():
            if chances[link] > 0 and chances[link] >= NEGLIGIBLE * min(
                chances.max(), self.levels.mean_unavailability
            ):
                name = part_label(self.network, link)
                minutes = number(
                    *(each[link] * MINUTES_PER_YEAR for each in (chances, *loads.overload_interval))
                )
                view = View(name, [f"Overloaded for {minutes.text} minutes a year."], parts=[("links", link)])
                share = Cell(percent(chances[link]), key=chances[link])
                load = Cell(f"{amount(loads.intact[link].max())} of {amount(capacities[link])}")
                rows.append(Row([name, share, minutes, load], view))
        columns = [Column("Link", "name"), Column("Chance of overload"), Column("Minutes a year")]
        table = Table([*columns, Column("Load with nothing failed", "text")], rows)
        text = (
            "How much of the time the services on a link ask for more than its capacity, in either direction."
        )
        return Section("overloads", "Overloaded links", [text, table] if rows else ["None was found."])

    def methods(self) -> list[str]:
        text = (
            "A service is up while its ends work and one of the paths that its protection allows is whole. "
            + (
                "It takes the shortest of those, and is also down while that crosses an overloaded link. "
                if self.loads
                else "Links are taken to have room for all traffic. "
            )
            + "Averages are by the services' weights. " * self.weighted
            + self.precision("service")
        )
        breach = "The chance of a breach is an approximation, for a month of 730 hours."
        if np.isnan(self.levels.outages_per_year).any():
            breach = "Outages and the chance of a breach are left out where a part has no MTBF and MTTR."
        return [f"{text} {breach}"]

    def to_dict(self) -> dict[str, Any]:
        names = [own[0].name if (own := self.own_causes.get(row)) else None for row in range(len(self.names))]
        shares = [
            own[0].share if (own := self.own_causes.get(row)) else math.nan for row in range(len(self.names))
        ]
        cured = (
            None
            if self.plan is None
            else {
                key: getattr(self.plan, key)
                for key in ("links", "cost", "optimal", "out_of_reach", "minutes_saved")
            }
        )
        return {
            "services": self.levels._fields((np.array(names, dtype=object), np.array(shares))),
            "cure": cured,
        }


def _verdict(meets: bool, misses: bool) -> Cell:
    if misses:
        return Cell("misses", key=2, tone="bad")
    return Cell("meets", key=0, tone="good") if meets else Cell("unclear", key=1, tone="unsure")


def _ends_text(service: Service) -> str:
    if not isinstance(service.target, tuple):
        return f"{service.source} – {service.target}"
    if service.at_least == 1:
        return f"{service.source} – {listed(service.target, 'or')}"
    return f"{service.source} – {service.at_least} of {listed(service.target, 'and')}"


def _protection(levels: ServiceLevels, row: int) -> Cell:
    """What the row was worked out with, and below it any weak spot of its routes."""
    shared = levels.shared[row]
    return Cell(levels.routing[row], f"its routes share {listed(shared, 'and')}" if shared else "")
