"""What a customer has bought."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import KW_ONLY, dataclass, field
from decimal import Decimal
from typing import Any

from reliacore._core.arguments import choice, float_or_nan, whole_number
from reliacore._core.errors import InputError
from reliacore.services.limits import MOST_ROUTES, MOST_TARGETS

PROTECTIONS = ("reroute", "none", "1+1")
KILOMETRES_PER_MILLISECOND = 200  # light takes 5 µs for a km of fibre


@dataclass(frozen=True)
class Service:
    """A connection that is up while a working path, of the kind that it may use, leads to its target.

    Parameters
    ----------
    source : node
        Where it starts. Like the target, it must work itself.
    target : node or list of nodes
        Where it ends. Of a list, such as the replicas of a server, it must reach `at_least` one.
    name : str, optional
        For tables and messages.
    weight : float, optional
        Its share in the mean and in the ranking of causes, such as its bandwidth or its revenue.
    sla : float, optional
        The availability that was promised, such as 0.9999.
    protection : {"reroute", "none", "1+1"}, optional
        Whether it may use any surviving path; only the shortest path, by length or else by hops; or only
        the pair of paths of least total length that share no node and no risk group, or as few as can be.
    routes : list of lists of nodes, optional
        The planner's own, the working route first. It is up while one of them is whole. Where two stops
        are joined by parallel links, any of those will do.
    max_length : float, optional
        The longest path that it may use, in the unit of the network's `lengths`. Light takes 5 µs a km.
    max_hops : int, optional
        The most links on a path that it may use.
    at_least : int, optional
        How many of its targets it must reach at once.

    Raises
    ------
    InputError
        For a bad value, such as a negative weight or an SLA outside 0 to 1, and for more than 100,000
        targets or 1,000 routes.

    See Also
    --------
    service_levels : How well a network serves them.
    read_services : From a file.

    References
    ----------
    .. [1] The manual, "Services and customers" (docs/services.md).

    Examples
    --------
    >>> Service("London", "Cardiff", name="SVC-1", sla=0.9999).sla
    0.9999
    """

    source: Hashable
    target: Any
    _: KW_ONLY
    name: str | None = None
    weight: float = 1.0
    sla: float | None = None
    protection: str = "reroute"
    routes: Any = None
    max_length: float | None = None
    max_hops: int | None = None
    at_least: int = 1
    _place: str = field(default="", init=False, repr=False, compare=False)  # its row, if it is from a file

    def __post_init__(self) -> None:
        place = f"service {self.name!r}" if self.name else f"the service from {self.source!r}"
        if _is_list(self.target):
            self.__dict__["target"] = tuple(MOST_TARGETS.listed(self.target, place))
        place += "" if self.name else f" to {self.target!r:.200}"
        weight = float_or_nan(self.weight)
        if not 0 <= weight < math.inf:
            raise InputError(f"{place}: its weight must be a number of 0 or more, not {self.weight!r}")
        length = None if self.max_length is None else float_or_nan(self.max_length)
        if length is not None and not length >= 0:
            raise InputError(f"{place}: max_length must be a number of 0 or more, not {self.max_length!r}")
        hops = (
            None
            if self.max_hops in (None, math.inf)
            else whole_number(f"{place}: max_hops", self.max_hops, 0)
        )
        self.__dict__.update(
            weight=weight,
            sla=None if self.sla is None else checked_sla(self.sla, f"{place}: "),
            protection=choice(f"{place}: protection", self.protection, PROTECTIONS),
            routes=None if self.routes is None else _checked_routes(self.routes, place),
            max_length=None if length == math.inf else length,
            max_hops=hops,
            at_least=whole_number(f"{place}: at_least", self.at_least),
        )


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def _checked_routes(given: Any, place: str) -> tuple[tuple[Hashable, ...], ...]:
    listed = MOST_ROUTES.listed(given, place) if _is_list(given) else []
    routes = tuple(tuple(route) if _is_list(route) else () for route in listed)
    if not routes or not all(routes):
        raise InputError(
            f"{place}: routes must be a list of routes, each a list of nodes, as in [['a', 'b', 'c']], "
            f"not {given!r:.60}"
        )
    return routes


def with_place(service: Service, place: str) -> Service:
    """Tell a new service which row of a file it is from, and return it."""
    service.__dict__["_place"] = place
    return service


def checked_sla(value: Any, place: str = "") -> float:
    """Return an SLA as a float, or raise an error that starts with `place`."""
    sla = float_or_nan(value)
    if not 0 <= sla <= 1:
        hint = f"; for {value}%, write {Decimal(repr(sla)).scaleb(-2)}" if 1 < sla <= 100 else ""
        raise InputError(f"{place}the SLA must be an availability between 0 and 1, not {value!r}{hint}")
    return sla


def allowed_unavailability(sla: float | None) -> float:
    """Return 1 - `sla` as it was written, so that 0.9999 allows exactly 1e-4. It is NaN without an SLA."""
    return math.nan if sla is None or math.isnan(sla) else float(1 - Decimal(repr(sla)))
