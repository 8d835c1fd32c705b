"""What a result with congestion says about itself."""

import numpy as np

from reliacore._core.arrays import Floats
from reliacore._core.phrases import rough_percent
from reliacore.network.model import Network
from reliacore.services.congestion.findings import Estimate, Findings

OVERLOADED = "The network is overloaded with nothing failed"

_MOST_NAMED = 5
_USELESS = 1.0  # a relative error from here on says little


def overloaded_arcs(net: Network, loads: Floats, arcs: list[int]) -> list[str]:
    """Name each with its load and its capacity."""
    assert net.capacities is not None
    texts = []
    for link, is_reverse in (divmod(arc, 2) for arc in arcs):
        tail, head = net.links[link][:: -1 if is_reverse else 1]
        name = (net.link_names[link] if net.link_names else "") or f"link {link}"
        load, capacity = loads[link, is_reverse], net.capacities[link]
        digits = next((each for each in range(6, 17) if f"{load:.{each}g}" != f"{capacity:.{each}g}"), 17)
        texts.append(
            f"{tail} → {head} ({name}) carries {load:,.{digits}g} with a capacity of {capacity:,.{digits}g}"
        )
    return texts


def overload_note(arcs: list[str]) -> str:
    more = f"; and {len(arcs) - _MOST_NAMED:,} more" if arcs[_MOST_NAMED:] else ""
    return f"{OVERLOADED}: {'; '.join(arcs[:_MOST_NAMED])}{more}." if arcs else ""


def capacity_note(capacities: Floats) -> str:
    unknown = int(np.isnan(capacities).sum())
    links = (
        "1 link has no known capacity, and is"
        if unknown == 1
        else f"{unknown:,} links have no known capacity, and are"
    )
    return f"{links} taken to carry any load." if unknown else ""


def precision_note(found: Findings, mean_error: float, rows: Estimate) -> str:
    errors = rows.rel_errors()
    if not errors.any():
        return ""
    drawn = f", and {found.draws:,} were drawn from them" if found.draws else ""
    others = f"The others have a chance of {found.rest:.2g}{drawn}."
    mean = f"within {rough_percent(mean_error)}" if mean_error < _USELESS else "only a rough guide"
    reached = [f"the mean is {mean}"]
    if errors.max() < _USELESS:
        reached.append(f"every row is within {rough_percent(errors.max())}")
    else:
        typical = float(np.median(errors))
        reached += [f"half of the rows are within {rough_percent(typical)}"] if typical < _USELESS else []
        reached.append(f"no row's interval is wider than {rows.width.max():.2g}")
    return f"The {found.states:,} likeliest states were routed. {others} So {'; '.join(reached)}."


def outage_note(errors: Floats) -> str:
    """`errors` are shares of the values."""
    if errors.max(initial=0) <= 1e-6:
        return ""
    for error, rows in ((errors.max(), "every row"), (float(np.median(errors)), "half of the rows")):
        if error < _USELESS:
            return f"The outages are within {rough_percent(error)} for {rows}."
    return "The outages are only a rough guide."
