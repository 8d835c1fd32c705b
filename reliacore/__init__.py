"""Network reliability: how likely a network stays connected, what to fix first, how to build a better one.

Public names are those in the ``__all__`` of this package and of ``multistate``, ``markov``,
``design`` and ``plot``. Everything else is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from reliacore._core.errors import ConvergenceError, InputError, InputWarning, LimitError, ReliacoreError

if TYPE_CHECKING:
    from reliacore._core.result import Result
    from reliacore.analysis.batch import reliability_batch
    from reliacore.analysis.bounds import bounds
    from reliacore.analysis.cuts import Cut, minimal_cuts, minimal_paths, most_probable_cuts
    from reliacore.analysis.estimate import estimate
    from reliacore.analysis.importance import importance
    from reliacore.analysis.importance_result import Importance
    from reliacore.analysis.lifetime import Survival, mean_time_to_failure, survival
    from reliacore.analysis.model import Model, compile
    from reliacore.analysis.outages import Outages, outages
    from reliacore.analysis.polynomial import Polynomial, reliability_polynomial
    from reliacore.analysis.reliability import reliability
    from reliacore.analysis.states import is_connected
    from reliacore.feeders.fault import Fault
    from reliacore.feeders.indices import interruptions
    from reliacore.feeders.result import Interruptions
    from reliacore.feeders.switches import SwitchPlace, SwitchPlan
    from reliacore.io.networks import read_network, write_network
    from reliacore.io.services import read_services
    from reliacore.network.model import Network
    from reliacore.network.risk_group import RiskGroup
    from reliacore.report.document import HtmlReport, html_report
    from reliacore.services.cutoff import cutoff_probabilities
    from reliacore.services.levels import ServiceLevels
    from reliacore.services.questions import service_levels, supply
    from reliacore.services.service import Service

__version__ = "0.2.0"

# Names load on first use, so that importing the package stays quick.
_HOMES = {
    "Cut": "analysis.cuts",
    "Fault": "feeders.fault",
    "HtmlReport": "report.document",
    "Importance": "analysis.importance_result",
    "Interruptions": "feeders.result",
    "Model": "analysis.model",
    "Network": "network.model",
    "Outages": "analysis.outages",
    "Polynomial": "analysis.polynomial",
    "Result": "_core.result",
    "RiskGroup": "network.risk_group",
    "Service": "services.service",
    "ServiceLevels": "services.levels",
    "Survival": "analysis.lifetime",
    "SwitchPlace": "feeders.switches",
    "SwitchPlan": "feeders.switches",
    "bounds": "analysis.bounds",
    "compile": "analysis.model",
    "cutoff_probabilities": "services.cutoff",
    "estimate": "analysis.estimate",
    "html_report": "report.document",
    "importance": "analysis.importance",
    "interruptions": "feeders.indices",
    "is_connected": "analysis.states",
    "mean_time_to_failure": "analysis.lifetime",
    "minimal_cuts": "analysis.cuts",
    "minimal_paths": "analysis.cuts",
    "most_probable_cuts": "analysis.cuts",
    "outages": "analysis.outages",
    "read_network": "io.networks",
    "read_services": "io.services",
    "reliability": "analysis.reliability",
    "reliability_batch": "analysis.batch",
    "reliability_polynomial": "analysis.polynomial",
    "service_levels": "services.questions",
    "supply": "services.questions",
    "survival": "analysis.lifetime",
    "write_network": "io.networks",
}
_SUBPACKAGES = ("design", "markov", "multistate", "plot")

__all__ = [
    "ConvergenceError",
    "Cut",
    "Fault",
    "HtmlReport",
    "Importance",
    "InputError",
    "InputWarning",
    "Interruptions",
    "LimitError",
    "Model",
    "Network",
    "Outages",
    "Polynomial",
    "ReliacoreError",
    "Result",
    "RiskGroup",
    "Service",
    "ServiceLevels",
    "Survival",
    "SwitchPlace",
    "SwitchPlan",
    "bounds",
    "compile",
    "cutoff_probabilities",
    "estimate",
    "html_report",
    "importance",
    "interruptions",
    "is_connected",
    "mean_time_to_failure",
    "minimal_cuts",
    "minimal_paths",
    "most_probable_cuts",
    "outages",
    "read_network",
    "read_services",
    "reliability",
    "reliability_batch",
    "reliability_polynomial",
    "service_levels",
    "supply",
    "survival",
    "write_network",
]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES, *_SUBPACKAGES})
