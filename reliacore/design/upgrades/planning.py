"""The public function: it checks its arguments, and leaves the work to `study`."""

import math
from collections.abc import Hashable, Iterable, Sequence
from itertools import combinations
from typing import Any, SupportsFloat

from reliacore._core.arguments import seed_or_random, thread_count
from reliacore._core.budget import Budget
from reliacore._core.errors import InputError
from reliacore._core.progress import ProgressOption
from reliacore.design.matrix import as_number
from reliacore.design.upgrades.offers import Offers, checked_offers
from reliacore.design.upgrades.result import Upgrade
from reliacore.network.changes import with_nodes
from reliacore.network.model import Network
from reliacore.network.question import lower
from reliacore.services.limits import pair_count
from reliacore.services.questions import listed_services
from reliacore.services.service import Service


def upgrade(
    net: Network,
    candidates: Any,
    services: Iterable[Service | Sequence[Hashable]] | None,
    budget: SupportsFloat | None = None,
    *,
    p: Any = None,
    q: Any = None,
    mtbf: Any = None,
    mttr: Any = None,
    congestion: bool = False,
    rel_error: float | None = None,
    period: float = 730,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: ProgressOption = False,
) -> Upgrade:
    """Find the cheapest candidates that meet every SLA, or the least weighted downtime within a budget.

    If no choice meets every SLA, the plan is the cheapest that meets as many as can be, and says so.

    Parameters
    ----------
    net : Network
        The network as it is.
    candidates : iterable of tuple, mapping or array_like
        As the `costs` of `minimize_cost`. A tuple may also be ``(u, v, cost, details)``, with the details
        that `Network.changed` takes, such as a length, a capacity and risk groups. There may be 10,000.
    services : iterable of Service or of pairs, or None
        As in `service_levels`, of any kind. None stands for all pairs of nodes, up to 1,000,000.
    budget : float, optional
        The most to spend. With it the aim is the least `mean_unavailability`, whatever the SLAs.
    p, q, mtbf, mttr : float or array_like, optional
        How reliable the candidates are: a number, or one per link in the shape of `candidates`.
    congestion, rel_error, period : optional
        As in `service_levels`.
    time_limit, memory_limit : float, optional
        Seconds and bytes. When either runs out, the best plan so far is returned, with a `note`. Without
        a time limit, the proof ends after about 20 s.
    seed : int, optional
        Repeats the rows that must be sampled. The search itself draws no random numbers.
    threads : int, optional
        The cores to use; by default all.
    progress : bool or callable, optional
        True for a bar on standard error, or a function to call with the share done.

    Returns
    -------
    Upgrade
        The links to build, the services before and after, and what each candidate buys alone.

    Raises
    ------
    InputError
        For a bad option, candidate or service.
    LimitError
        If a limit comes before even the network as it is has been worked out.

    See Also
    --------
    minimize_cost : For a target on the chance that all terminals are connected.
    reliacore.Network.changed : For a what-if of your own.

    References
    ----------
    .. [1] The manual, "Designing a network" (docs/design.md).

    Examples
    --------
    >>> net = Network([("a", "b"), ("b", "c")], q=0.01)
    >>> plan = upgrade(net, [("a", "b", 3), ("a", "c", 5)], [Service("a", "c", sla=0.999)], q=0.01)
    >>> plan.links, plan.cost, plan.optimal
    ((('a', 'c'),), 5.0, True)
    """
    from reliacore.design.upgrades.study import Study  # it loads SciPy, which other designs do without

    limit = None if budget is None else as_number(budget)
    if budget is not None and (limit is None or not limit >= 0):
        raise InputError(f"budget must be a number of 0 or more, not {budget!r}")
    options = {
        "congestion": congestion,
        "rel_error": rel_error,
        "period": period,
        "seed": seed_or_random(seed),
    }
    time_limit = None if time_limit == math.inf else time_limit
    with Budget(time_limit, memory_limit, progress, "Raise the limit.") as limits:
        lower(net, None, getattr(net, "nodes", None))  # refuses what is no network, or has no probabilities
        offers = checked_offers(net, candidates, {"p": p, "q": q, "mtbf": mtbf, "mttr": mttr})
        if services is None:
            pair_count(len(net.nodes), as_services=True)
        listed = listed_services(net, combinations(net.nodes, 2) if services is None else services, limits)
        if not listed:
            raise InputError("there are no services to plan for")
        limits.charge(len(offers.links) * (len(offers.links) + len(listed)))  # a flag for each of these pairs
        net = _with_new_ends(net, offers, listed)
        return Study(net, offers, listed, limit, thread_count(threads), options, limits).plan()


def _with_new_ends(net: Network, offers: Offers, services: Sequence[Service]) -> Network:
    """A service may end at a site that only candidates reach. It is down until one of them is built."""
    targets = (each.target if isinstance(each.target, tuple) else () for each in services)
    ends = {
        str(end)
        for each, some in zip(services, targets, strict=True)
        for end in (each.source, each.target, *some)
    }
    new = dict.fromkeys(end for link in offers.links for end in link[:2] if end not in net._index)
    wanted = [node for node in new if str(node) in ends]
    return with_nodes(net, [*net.nodes, *wanted]) if wanted else net
