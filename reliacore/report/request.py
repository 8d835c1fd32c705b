"""What a report is asked about, and which kind of report that gets."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

from reliacore._core.errors import InputError
from reliacore.network.model import Network
from reliacore.report.connectivity import Connectivity
from reliacore.report.findings import Findings, is_timed
from reliacore.report.services import ServiceFindings
from reliacore.report.supply import MeshedSupply, SupplyFindings
from reliacore.report.switching import SwitchedSupply
from reliacore.report.work import Work
from reliacore.services.questions import listed_services
from reliacore.services.service import Service

SUPPLY_FIELDS = ("sources", "customers", "loads", "devices", "normally_open")


class Request(NamedTuple):
    network: Network
    terminals: list[Hashable] | None
    sources: list[Hashable] | None
    services: Iterable[Service | Sequence[Hashable]] | None = None
    candidates: Any = None
    congestion: bool = False
    switching_time: float | None = None
    whole_network: bool = False  # even if it has customers
    load_hours: str = ""  # the unit of loads times hours, where that is known

    @property
    def is_pair(self) -> bool:
        """Whether the question is that of one service."""
        return self.sources is None and self.terminals is not None and len(set(self.terminals)) == 2

    @property
    def is_supply(self) -> bool:
        """Sources that are named for a network without customers, loads or devices only root its question."""
        assets = self.network._assets
        if self.services is not None or self.terminals is not None or self.whole_network:
            return False
        signs = assets.customers.nodes, assets.loads.nodes, assets.devices.links
        named = self.sources is not None and (any(map(len, signs)) or self.switching_time is not None)
        return named or len(assets.sources) > 0


def examine(request: Request, work: Work) -> Findings:
    """Do the work for the kind of report that is asked for."""
    network, terminals, sources, services, candidates = request[:5]
    if request.switching_time is not None and not request.is_supply:
        raise InputError(
            "a switching time serves only the report on supply, which needs sources and no terminals"
        )
    if services is not None:
        if terminals is not None or sources is not None:
            raise InputError("give either services, or terminals and sources: a service names its own ends")
        if not (listed := listed_services(network, services)):
            raise InputError("the list of services is empty")
        return ServiceFindings(network, listed, candidates, request.congestion, work)
    if request.congestion:
        raise InputError("congestion needs services, whose weights are the traffic")
    if candidates is not None and not request.is_pair:
        raise InputError("candidates are weighed for services, or for two terminals: give one of those")
    if not request.is_supply:
        unread = [it.text for it in network._assets.doubts if it.is_fault and it.field in SUPPLY_FIELDS]
        if unread and sources is not None and terminals is None and not request.whole_network:
            work.missing["supply"] = unread[0]
        return Connectivity(network, terminals, sources, work, candidates=candidates)
    network._assets.consult("loads", "devices", "normally_open")
    findings: SupplyFindings
    if request.switching_time is not None or (network.devices and is_timed(network)):
        findings = SwitchedSupply(network, sources, request.switching_time, work)
    else:
        findings = MeshedSupply(network, sources, work)
    findings.load_hours = request.load_hours
    return findings
