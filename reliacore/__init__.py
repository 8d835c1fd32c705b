"""Network reliability: how likely a network stays connected, what to fix first, how to build a better one.

Public names are those in the ``__all__`` of this package and of ``multistate``, ``markov``,
``design`` and ``plot``. Everything else is internal.
"""

from importlib import import_module
from typing import Any

from reliacore._core.errors import ConvergenceError, InputError, LimitError, ReliacoreError
from reliacore._core.result import Result
from reliacore.network.model import Network
from reliacore.network.risk_group import RiskGroup

__version__ = "0.1.0"

# Solvers load on first use, so that importing the package stays quick.
_HOMES = {
    "Importance": "analysis.importance",
    "Model": "analysis.model",
    "Outages": "analysis.outages",
    "bounds": "analysis.bounds",
    "compile": "analysis.model",
    "cutoff_probabilities": "analysis.cutoff",
    "estimate": "analysis.estimate",
    "importance": "analysis.importance",
    "is_connected": "analysis.states",
    "mean_time_to_failure": "analysis.lifetime",
    "minimal_cuts": "analysis.cuts",
    "minimal_paths": "analysis.cuts",
    "most_probable_cuts": "analysis.cuts",
    "outages": "analysis.outages",
    "read_network": "io.networks",
    "reliability": "analysis.reliability",
    "reliability_batch": "analysis.batch",
    "reliability_polynomial": "analysis.polynomial",
    "survival": "analysis.lifetime",
    "write_network": "io.networks",
}
_SUBPACKAGES = ("design", "markov", "multistate", "plot")

__all__ = [
    "ConvergenceError",
    "InputError",
    "LimitError",
    "Network",
    "ReliacoreError",
    "Result",
    "RiskGroup",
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
