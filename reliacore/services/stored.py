"""The version of what pickled service levels hold. Every release must read every earlier one.

Version 1 names only `ServiceLevels`, `MeanStudy` and `Network`. The rest is arrays and built-in values.
Its dicts have the fields of `Demand`, `Route`, `Rows`, `Settings`, `Derivatives` and `LinkLoads` as keys,
so a field that is added there needs a default, and any other change a new version.
"""

from typing import Any

import numpy as np

from reliacore._core.arrays import frozen
from reliacore._core.errors import InputError

VERSION = 1


def without_version(state: dict[str, Any]) -> dict[str, Any]:
    if (version := state["version"]) > VERSION:
        raise InputError(
            f"the service levels have format {version}, and this release reads up to {VERSION}: "
            "upgrade reliacore"
        )
    return {name: value for name, value in state.items() if name != "version"}


def refrozen(fields: dict[str, Any]) -> dict[str, Any]:
    """Arrays come out of a pickle writable, also those in pairs."""
    for value in fields.values():
        for each in value if isinstance(value, tuple) else (value,):
            if isinstance(each, np.ndarray):
                frozen(each)
    return fields
