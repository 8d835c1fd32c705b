"""The two questions of a planner: how each service fares, and how each customer does."""

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from reliacore._core.arguments import positive_number, seed_or_random, thread_count, whole_number
from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore._core.errors import InputError
from reliacore._core.executors import worker_count
from reliacore._core.pacing import paced
from reliacore._core.progress import ProgressOption
from reliacore.network.model import Network
from reliacore.network.parts import part_times
from reliacore.network.question import Nodes, lower
from reliacore.services.demands import Demand, demands_of
from reliacore.services.levels import ServiceLevels, levels_of
from reliacore.services.limits import MOST_SERVICES, MOST_TARGETS_IN_ALL, pair_count
from reliacore.services.problem import Problem
from reliacore.services.ranking import MeanStudy
from reliacore.services.routing import with_routes
from reliacore.services.rows import part_rates, shares_of
from reliacore.services.service import Service, allowed_unavailability, checked_sla
from reliacore.services.settings import ADVICE, Settings
from reliacore.services.written import with_nodes

if TYPE_CHECKING:
    from reliacore.services.congestion.loads import LoadStudy

_BYTES_PER_ROW = 250  # of all its arrays, and of their copies while they are worked on


def service_levels(
    net: Network,
    services: Iterable[Service | Sequence[Hashable]] | None = None,
    *,
    congestion: bool = False,
    rel_error: float | None = None,
    period: float = 730,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: ProgressOption = False,
) -> ServiceLevels:
    """Return the downtime, the outages and the verdict on the SLA of every service.

    Parameters
    ----------
    net : Network
        The network. Outages need ``mtbf`` and ``mttr``, in hours.
    services : iterable of Service or of pairs, optional
        By default all pairs of nodes, in the order of ``itertools.combinations(net.nodes, 2)``.
        There may be 1,000,000 services, with 10,000,000 targets in all. All pairs may be 20,000,000, which
        is 6,325 nodes, or with `congestion` 1,000,000.
    congestion : bool, optional
        Whether each service sends its weight along its shortest surviving path, or its fixed route, and is
        also down while a link that it uses is over capacity. See docs/congestion.md.
    rel_error : float, optional
        The width to aim at for each row's interval, as a share of its value. Small networks are exact.
        By default 1e-6; without a `time_limit`, a very wide network may stop at 1%, and says so. With
        `congestion`, by default 1%, or else what a few seconds reach.
    period : float, optional
        The hours of a billing period; by default a month.
    time_limit, memory_limit : float, optional
        Seconds and bytes; by default no time limit, and half of the memory available.
    seed : int, optional
        Repeats the rows that must be sampled.
    threads : int, optional
        The cores to use; by default all.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to run the work that no single pass covers.
    progress : bool or callable, optional
        True for a bar on standard error, or a function to call with the share done.

    Returns
    -------
    ServiceLevels
        A row for each service, in their order.

    Raises
    ------
    InputError
        For a bad option, too many services, or one with an unknown end. The message names the service.
    LimitError
        If a limit comes before every row has bounds.

    See Also
    --------
    supply : A row for each node, from a set of sources.
    read_services : Services from a file.

    References
    ----------
    .. [1] The manual, "Services and customers" (docs/services.md).

    Examples
    --------
    >>> net = Network([("a", "b"), ("b", "c")], q=0.5)
    >>> service_levels(net, [Service("a", "c", sla=0.4), ("a", "b")]).unavailability.tolist()
    [0.75, 0.5]
    """
    settings = _settings(
        1e-6 if rel_error is None else rel_error, time_limit, memory_limit, seed, threads, executor
    )
    with Budget(settings.time_limit, memory_limit, progress, ADVICE) as budget:
        question = lower(net, None, getattr(net, "nodes", None))
        if services is None:
            count = pair_count(question.node_count, as_services=congestion)
            budget.charge(count * _BYTES_PER_ROW)
            demands = None
            names, weights, sla = None, np.ones(count), np.full(count, np.nan)
        else:
            listed = listed_services(net, services, budget)
            demands = with_routes(net, question, demands_of(net, paced(listed, budget)), budget)
            names = [(each.source, each.target) if each.name is None else each.name for each in listed]
            weights = np.array([service.weight for service in listed], dtype=np.float64)
            sla = np.array([service.sla for service in listed], dtype=np.float64)
            if listed and not weights.any():
                raise InputError("every service has a weight of 0, so they have no mean")
        problem, loads = Problem(net, question, demands), None
        if congestion:
            from reliacore.services.congestion.loads import study_loads  # few calls need its kernels

            loads = study_loads(net, question, demands, weights, settings, rel_error is not None, budget)
            problem.traffic, problem.built, settings = weights, loads.engine, loads.settings
        return _levels(problem, names, weights, sla, period, settings, executor, budget, loads)


def supply(
    net: Network,
    sources: Nodes = None,
    *,
    at_least: int = 1,
    sla: float | None = None,
    rel_error: float = 1e-6,
    period: float = 730,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: ProgressOption = False,
) -> ServiceLevels:
    """Return how much of the time each node is cut off from all sources, and how often.

    Any number of parts may be down at once, and supply takes any surviving path, ties included.

    Parameters
    ----------
    net : Network
        The network. Outages need ``mtbf`` and ``mttr``, in hours.
    sources : iterable of nodes, optional
        By default ``net.sources``.
    at_least : int, optional
        How many of the sources must reach a node at once, such as two of three pumps. With more than one,
        the nodes times the sources may be 10,000,000.
    sla : float, optional
        An availability to hold every node to, such as 0.9999. Nodes with no weight are left out.
    rel_error, period, time_limit, memory_limit, seed, threads, executor, progress : optional
        As in `service_levels`.

    Returns
    -------
    ServiceLevels
        A row for each of ``net.nodes``. The weights are the customers, else the loads, else 1 for each node
        that is no source. A node that has failed counts as cut off, even a source.

    Raises
    ------
    InputError
        For a bad option, or if there are no sources.
    LimitError
        If a limit comes before every row has bounds.

    See Also
    --------
    service_levels : A row for each pair of ends.

    References
    ----------
    .. [1] The manual, "Services and customers" (docs/services.md).

    Examples
    --------
    >>> net = Network([("s", "a"), ("a", "b")], q=0.5, sources=["s"], customers={"a": 3, "b": 1})
    >>> levels = supply(net)
    >>> levels.unavailability.tolist(), levels.mean_unavailability
    ([0.0, 0.5, 0.75], 0.5625)
    """
    settings = _settings(rel_error, time_limit, memory_limit, seed, threads, executor)
    with Budget(settings.time_limit, memory_limit, progress, ADVICE) as budget:
        if sources is None and isinstance(net, Network):
            net._assets.consult("sources")
            if not (sources := net.sources):
                raise InputError("sources is missing: name the nodes that serve the others")
        question = lower(net, None, sources)
        _, weights = net._assets.weights(question.node_count, np.flatnonzero(question.terminal == 0))
        promised = np.where(weights > 0, np.nan if sla is None else checked_sla(sla), np.nan)
        demands = None
        if (needed := whole_number("at_least", at_least)) > 1:
            feeds = tuple(np.flatnonzero(question.terminal == 0).tolist())
            if needed > len(feeds):
                raise InputError(f"at_least is {needed}, but the sources are only {len(feeds)}")
            MOST_TARGETS_IN_ALL.check(
                question.node_count * len(feeds), "a quorum of these sources at each node"
            )
            demands = [Demand(node, feeds, needed) for node in range(question.node_count)]
        problem = Problem(net, question, demands, is_supply=True)
        return _levels(problem, net.nodes, weights, promised, period, settings, executor, budget)


def _settings(
    rel_error: float,
    time_limit: float | None,
    memory_limit: float | None,
    seed: int | None,
    threads: int | None,
    executor: Any,
) -> Settings:
    worker_count(executor)  # refuses what is none
    rel_error = positive_number("rel_error", rel_error)
    time_limit = None if time_limit == math.inf else time_limit  # a limit is also how long passes may take
    return Settings(rel_error, time_limit, memory_limit, seed_or_random(seed), thread_count(threads))


def listed_services(net: Network, services: Any, budget: Budget | None = None) -> list[Service]:
    """Return a service for each row, with the network's own nodes where a file wrote them as text."""
    if isinstance(services, Service):
        services = [services]
    if (
        isinstance(services, str | bytes)
        or not isinstance(services, Iterable)
        or hasattr(services, "columns")
    ):
        raise InputError(
            f"services must be a list of Service or of pairs of nodes, not {services!r:.60}; "
            "for a file or a DataFrame, use read_services"
        )
    listed = []
    for number, service in enumerate(paced(MOST_SERVICES.listed(services), budget)):
        ends = service.tolist() if isinstance(service, np.ndarray) else service
        if not (isinstance(ends, Service) or (isinstance(ends, tuple | list) and len(ends) == 2)):
            raise InputError(f"service {number} must be a Service or a pair of nodes, not {service!r}")
        listed.append(ends if isinstance(ends, Service) else Service(*ends))
    return with_nodes(net, listed, budget)


def _levels(
    problem: Problem,
    names: Sequence[Hashable] | None,
    weights: Floats,
    sla: Floats,
    period: float,
    settings: Settings,
    executor: Any,
    budget: Budget,
    loads: "LoadStudy | None" = None,
) -> ServiceLevels:
    if (period := positive_number("period", period)) == math.inf:
        raise InputError("period must be a finite number of hours")
    distinct, which = np.unique(sla, return_inverse=True)
    allowed = np.array([allowed_unavailability(each) for each in distinct.tolist()])[which]
    rates = part_rates(problem.question, *part_times(problem.network))
    rows = problem.engine(settings, budget).solve(allowed, rates, settings, executor, budget)
    if rows.unbounded().any():
        budget.check()
        limit: Literal["time", "memory"] = "memory" if budget.time_limit is None else "time"
        raise budget.limit_error(f"the {limit} limit left some rows with no bounds at all", limit)
    study = MeanStudy(problem, rows, shares_of(weights), settings)
    return levels_of(study, names, weights, sla, period, loads.found() if loads else None)
