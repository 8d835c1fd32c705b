"""The sentences of an upgrade's note."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from reliacore._core.phrases import amount, counted, listed
from reliacore.design.upgrades.offers import Offers
from reliacore.design.upgrades.reach import Reach
from reliacore.design.upgrades.result import Candidate, label, labels, money
from reliacore.services.levels import ServiceLevels

MOST_SLIGHT = 3  # links that are pointed out

ON_ESTIMATES = "Some services could only be estimated, so the plan is not proved to be the best."
ON_CLOSE_CALLS = "Another choice is too close to call, so the plan is not proved to be the best."


def on_limit(limit: str | None, time_limit: float | None) -> str:
    if limit == "time" and time_limit is None:
        return (
            "This is the best plan found, but a proof would take long. With a time limit, it tries that long."
        )
    causes = {"time": f"The time limit of {time_limit or 0:g} s", "memory": "The memory limit"}
    return (
        f"{causes.get(limit or '', 'The size of the network')} ended the search, so a better plan may exist."
    )


def on_slas(
    before: ServiceLevels, after: ServiceLevels, reach: Reach, has_budget: bool, is_proved: bool
) -> list[str]:
    unmet = ~after.meets_sla
    rows = {
        "No choice of candidates meets the SLA of {}.": reach.lost,
        "Whether any choice meets the SLA of {} is not known.": reach.open & unmet,
    }
    if has_budget:
        rows["The least downtime comes at the cost of the SLA of {}."] = unmet & before.meets_sla
    elif np.isnan(before.sla).all():
        return ["No service has an SLA, so nothing needs building. Give a budget to cut the downtime."]
    else:
        how = "can be met only at the cost of another" if is_proved else "is not met, though it can be"
        rows[f"The SLA of {{}} {how}."] = unmet & reach.met
    return [text.format(labels(before.names[flags])) for text, flags in rows.items() if flags.any()]


def on_slight_links(candidates: Sequence[Candidate], minutes: Mapping[int, float]) -> str:
    texts = [
        f"{label(candidates[at].link)} saves only {amount(saved)} minutes a year "
        f"for {money(candidates[at].cost)}"
        for at, saved in minutes.items()
    ]
    return f"On top of the other links, {listed(texts, 'and')}." if texts else ""


def on_untried(candidates: Sequence[Candidate]) -> str:
    count = sum(math.isnan(each.minutes_saved) for each in candidates)
    return f"A limit left {counted(count, 'candidate')} untried alone." if count else ""


def on_capacities(offers: Offers) -> str:
    unknown = [link[:2] for link in offers.links if math.isnan(link.capacity)]
    return f"For want of a capacity, any load fits on {labels(unknown)}." if unknown else ""
