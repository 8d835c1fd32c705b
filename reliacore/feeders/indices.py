"""How often and how long the customers of a power or water network lose their supply."""

import warnings

import numpy as np

from reliacore._core.arrays import Indices
from reliacore._core.budget import Budget
from reliacore._core.errors import InputWarning
from reliacore.feeders.feeder import (
    Feeder,
    checked_sources,
    checked_switching_time,
    lower_feeder,
)
from reliacore.feeders.losses import Losses
from reliacore.feeders.points import trips
from reliacore.feeders.result import ADVICE, Interruptions
from reliacore.feeders.zones import Zones
from reliacore.network.model import Network
from reliacore.network.probabilities import HOURS_PER_YEAR
from reliacore.network.question import Nodes

OFTEN_OUT = 0.05  # of the year. Beyond this, adding up single faults overstates the hours by 2.5% or more.


def interruptions(
    net: Network,
    sources: Nodes = None,
    *,
    switching_time: float = 1,
    time_limit: float | None = None,
    memory_limit: float | None = None,
) -> Interruptions:
    """Return SAIFI, SAIDI and the interruptions of each node, in a network with protection and switching.

    Faults come one at a time. Each takes out all that it reaches without passing a breaker, a fuse or a tie.
    Its zone, which any device bounds, stays out until the repair. Nodes that a source can reach around the
    zone, through ties if need be, are back after the switching time. No flows or pressures are computed.

    Parameters
    ----------
    net : Network
        With its `devices`, `normally_open` ties, `customers` and `loads`. Each link, node and risk group
        that can fail needs a rate or an MTBF, and an MTTR, in hours.
    sources : iterable of nodes, optional
        The nodes that feed the others; by default ``net.sources``.
    switching_time : float, optional
        Hours from a fault until it is isolated and ties are closed. Give 0 for a water network, where only
        those who wait for the repair are interrupted.
    time_limit, memory_limit : float, optional
        Seconds and bytes; by default no time limit, and half of the memory available.

    Returns
    -------
    Interruptions
        The indices, by node and by fault too. Its methods follow one fault, and place more switches.

    Raises
    ------
    InputError
        For a bad argument, a part that can fail but has no times, or sources that reach no customer.
    LimitError
        If the work does not fit the limits.

    Warns
    -----
    InputWarning
        If customers or loads have no supply even without a fault.

    See Also
    --------
    supply : Overlapping faults in a meshed network, with no switching.

    References
    ----------
    .. [1] The manual, "Interruptions in power and water networks" (docs/feeders.md).

    Examples
    --------
    >>> devices = [(0, "grid", "breaker"), (1, "a", "disconnector")]
    >>> net = Network([("grid", "a"), ("a", "b")], failures_per_year=0.5, mttr=4, devices=devices)
    >>> year = interruptions(net, "grid")
    >>> year.saifi, year.hours_per_year.tolist()
    (1.0, [0.0, 2.5, 4.0])
    """
    numbers, hours = checked_sources(net, sources), checked_switching_time(switching_time)
    net._assets.consult("loads", "devices", "normally_open")
    with Budget(time_limit, memory_limit, advice=ADVICE) as budget:
        year = study(net, numbers, hours, budget)
    served = (net.customers, net.loads) if year.unsupplied else ()
    if missed := [node for node in year.unsupplied if any(amounts.get(node) for amounts in served)]:
        more = f" and {len(missed) - 1:,} more" if missed[1:] else ""
        message = (
            f"no source reaches the customers or load of node {missed[0]!r}{more} even without a fault, "
            "so the indices leave them out. Look for a missing link or source, or a link marked as a tie"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    return year


def study(net: Network, sources: Indices, switching_time: float, budget: Budget) -> Interruptions:
    """`interruptions`, for checked arguments."""
    feeder = lower_feeder(net, sources, switching_time, budget)
    switched_zones = Zones(feeder.switched, budget)  # first, so that the sums can reuse its working memory
    links, losses = len(net.links), Losses(len(net.nodes), len(feeder.rates))
    # All who wait for the repair were interrupted at first. Where switching takes no time, only they count.
    noticed = feeder.switching_hours > 0
    losses.add_stage(feeder.protected_zones, feeder.rates, feeder.switching_hours, noticed)
    noticed_later = ~noticed & (feeder.waiting_hours > 0)
    losses.add_stage(switched_zones, feeder.rates, feeder.waiting_hours, noticed_later)
    per_year, hours = losses.per_year, losses.hours_per_year
    per_year[~feeder.supplied] = hours[~feeder.supplied] = 0
    customers = feeder.switched.weights[links:].copy()
    total = customers.sum()
    saifi, saidi = float((customers * per_year).sum() / total), float((customers * hours).sum() / total)
    energy = float((net._assets.loads.values * hours[net._assets.loads.nodes]).sum())
    note = _note(net, feeder, switching_time, float(hours.max()))
    hours[~feeder.supplied] = HOURS_PER_YEAR
    faults = {
        "failures_per_year": feeder.rates,
        "customers_out": losses.customers_out,
        "customer_interruptions": losses.customer_interruptions,
        "customer_hours": losses.customer_hours,
    }
    by_link, by_node, by_group = np.split(losses.customer_hours, [links, links + len(net.nodes)])
    return Interruptions(
        saifi,
        saidi,
        saidi / saifi if saifi else 0.0,
        1 - saidi / HOURS_PER_YEAR,
        energy,
        per_year,
        hours,
        customers,
        by_link,
        losses.customer_interruptions[:links],
        by_node,
        by_group,
        tuple(net._named(np.flatnonzero(~feeder.supplied).astype(np.int32))),
        note,
        net,
        tuple(net._named(sources)),
        switching_time,
        faults,
    )


def _note(net: Network, feeder: Feeder, switching_time: float, most_hours: float) -> str:
    notes = ["Faults are taken one at a time. For faults that overlap, use rc.supply (--overlapping)."]
    if most_hours > OFTEN_OUT * HOURS_PER_YEAR:
        notes.append(
            f"A node is out for {most_hours:,.0f} hours a year, so faults overlap: that is too high."
        )
    if switching_time > 0 and not trips(net).any():
        notes.append(
            "With no breaker or fuse, a fault interrupts all who are joined to it until it is isolated. "
            "Add the breakers, or for water give a switching time of 0."
        )
    if (net.q[net._assets.normally_open] != 0).any():
        notes.append("Ties are open at both ends, so their own faults interrupt nobody.")
    if feeder.counted != "customers":
        weights = "Loads stand" if feeder.counted == "loads" else "Each node but the sources stands"
        notes.append(f"{weights} in for customers, as none are given.")
    if unsupplied := np.count_nonzero(~feeder.supplied):
        notes.append(f"Nodes with no supply even without a fault are left out: {unsupplied:,}.")
    return " ".join(notes)
