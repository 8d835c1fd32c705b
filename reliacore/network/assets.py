"""What a network holds besides its probabilities: lengths, capacities, supply, demand and switchgear."""

import math
import warnings
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arguments import SizeLimit, choice, link_indices, whole_number
from reliacore._core.arrays import Floats, Indices, frozen
from reliacore._core.errors import InputError, InputWarning
from reliacore._core.tolerances import LARGEST
from reliacore.network.names import NodeIndex, node_number, node_numbers
from reliacore.network.probabilities import Describe, one_per_part

DEVICE_KINDS = ("breaker", "fuse", "disconnector", "valve")
# More than two at each end of a million links. Each is a tuple in `Network.devices`, so this is half a
# gigabyte. Ties need no limit of their own, as they are links.
MOST_DEVICES = SizeLimit(5_000_000, "devices", "Study the feeders or districts in several lots")

_KIND_NUMBERS = {kind: number for number, kind in enumerate(DEVICE_KINDS)}
_NONE: Indices = frozen(np.empty(0, dtype=np.int32))


class Devices(NamedTuple):
    """Three arrays with an entry for each device. One end of a link may have several."""

    links: Indices = _NONE
    nodes: Indices = _NONE  # the number of the end at which it sits
    kinds: Indices = _NONE  # places in `DEVICE_KINDS`


class Amounts(NamedTuple):
    """The customers or loads of the nodes that were given any. No node is listed twice."""

    nodes: Indices = _NONE
    values: Floats = frozen(np.empty(0))

    def by_node(self, node_count: int) -> Floats:
        """A value for every node, with 0 for those left out."""
        values = np.zeros(node_count)
        values[self.nodes] = self.values
        return values


class Doubt(NamedTuple):
    """What a reader could not read, or had to guess, in the column of a field that few questions use."""

    field: str  # of `Assets`
    text: str
    is_fault: bool  # then the field is empty


class Assets(NamedTuple):
    """The checked keywords of `Network` as flat arrays, with nodes by their numbers."""

    lengths: Floats | None = None  # NaN where unknown, as are capacities
    capacities: Floats | None = None
    sources: Indices = _NONE
    customers: Amounts = Amounts()
    loads: Amounts = Amounts()
    devices: Devices = Devices()
    normally_open: Indices = _NONE  # sorted
    doubts: tuple[Doubt, ...] = ()

    def consult(self, *fields: str) -> None:
        """Raise the faults and warn of the guesses in these fields. Call it before a question uses them."""
        for doubt in self.doubts:
            if doubt.field in fields:
                if doubt.is_fault:
                    raise InputError(doubt.text)
                warnings.warn(doubt.text, InputWarning, stacklevel=3)

    def weights(self, node_count: int, sources: NDArray[np.integer[Any]]) -> tuple[str, Floats]:
        """What each node counts for in a mean: its "customers", else its "loads", else 1 as "nodes"."""
        for name, amounts in (("customers", self.customers), ("loads", self.loads)):
            self.consult(name)
            if amounts.values.any():
                return name, amounts.by_node(node_count)
        ones = np.ones(node_count)
        ones[sources] = 0
        return "nodes", ones

    def moved(self, new_numbers: Indices) -> "Assets":
        """For a network whose nodes have `new_numbers`."""
        return self._replace(
            sources=new_numbers[self.sources],
            customers=self.customers._replace(nodes=new_numbers[self.customers.nodes]),
            loads=self.loads._replace(nodes=new_numbers[self.loads.nodes]),
            devices=self.devices._replace(nodes=new_numbers[self.devices.nodes]),
        )


def checked_assets(
    given: Mapping[str, Any], index: NodeIndex, ends: Any, describe: Describe
) -> dict[str, Any]:
    """Turn the `given` keywords of `Network` into the fields of `Assets` that have their names.

    `ends` holds the tails and the heads of the links, as two arrays of node numbers.
    """
    fields: dict[str, Any] = {}
    for name, value in given.items():
        if value is None:
            continue
        if name in ("lengths", "capacities"):
            fields[name] = _per_link(name, value, len(ends[0]), describe)
        elif name in ("customers", "loads"):
            fields[name] = _amounts(name, value, index)
        elif name == "sources":
            fields[name] = np.array(list(dict.fromkeys(node_numbers(index, value, "source"))), np.int32)
        elif name == "devices":
            fields[name] = _devices(value, index, ends[0], ends[1], describe)
        else:
            fields[name] = np.array(link_indices(name, value, len(ends[0])), np.int32)
    return fields


def _floats(values: Any) -> Floats:
    """NaN for None, and -1 for whatever is no number, so that it is refused with the negative ones."""
    if isinstance(values, np.ndarray) or {float, int}.issuperset(map(type, values)):
        try:
            return np.array(values, dtype=np.float64) + 0.0  # adding 0 clears the sign of -0
        except OverflowError:
            pass
    return np.array(list(map(_float, values)), dtype=np.float64)


def _float(value: Any) -> float:
    try:
        return math.nan if value is None else -1.0 if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        return -1.0


def expected_amount(refused: float) -> str:
    """What a length or the like must be, for the message about one that is not."""
    return f"at most {LARGEST:g}" if LARGEST < refused < math.inf else "a number of 0 or more"


def _per_link(name: str, values: Any, count: int, describe: Describe) -> Floats:
    values = one_per_part(name, values, count)
    if not isinstance(values, list | np.ndarray):
        values = [values] * count
    numbers = _floats(values)
    noun, most = ("length", LARGEST) if name == "lengths" else ("capacity", math.inf)
    if (wrong := (numbers < 0) | (numbers > most)).any():
        link = int(wrong.argmax())
        value = np.asarray(values[link]).tolist()
        raise InputError(
            f"{describe(link)}: its {noun} must be {expected_amount(numbers[link])}, not {value!r}"
        )
    return numbers


def _amounts(name: str, by_node: Any, index: NodeIndex) -> Amounts:
    if not hasattr(by_node, "items"):
        raise InputError(f"{name} must map nodes to numbers, as in {{'a': 10}}, not {by_node!r:.60}")
    by_node = dict(by_node.items())
    values = _floats(list(by_node.values()))
    if (wrong := ~((values >= 0) & (values <= LARGEST))).any():
        node = list(by_node)[wrong.argmax()]
        expected = expected_amount(values[wrong.argmax()])
        raise InputError(f"node {node!r}: its {name} must be {expected}, not {by_node[node]!r}")
    return Amounts(_numbers_of(by_node, index, f"{name}:"), values)


def _numbers_of(nodes: Iterable[Hashable], index: NodeIndex, role: str) -> Indices:
    try:
        return np.array([index[node] for node in nodes], dtype=np.int32)
    except (KeyError, TypeError):  # the slow way, to name the node at fault
        return np.array([node_number(index, node, role) for node in nodes], dtype=np.int32)


def _devices(given: Any, index: NodeIndex, tails: Indices, heads: Indices, describe: Describe) -> Devices:
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"devices must be a list of (link, node, kind), not {given!r:.60}")
    devices = MOST_DEVICES.listed(given)
    for number, device in enumerate(devices):
        if not isinstance(device, tuple | list) or len(device) != 3:
            raise InputError(f"device {number} must be (link, node, kind), not {device!r}")
    links, names, kinds = ([device[field] for device in devices] for field in range(3))
    if not {int}.issuperset(map(type, links)) or min(links, default=0) < 0:
        links = [whole_number(f"device {i}: the link index", link, minimum=0) for i, link in enumerate(links)]
    if (last := max(links, default=-1)) >= len(tails):
        cause = f"names link {last}, but there are only {len(tails)} links"
        raise InputError(f"device {links.index(last)} {cause}")
    if not ({str}.issuperset(map(type, kinds)) and set(kinds).issubset(DEVICE_KINDS)):
        kinds = [choice(f"device {i}: the kind", kind, DEVICE_KINDS) for i, kind in enumerate(kinds)]
    found = Devices(
        np.array(links, dtype=np.int32),
        _numbers_of(names, index, "devices:"),
        np.array([_KIND_NUMBERS[kind] for kind in kinds], dtype=np.int32),
    )
    astray: NDArray[np.bool_] = (found.nodes != tails[found.links]) & (found.nodes != heads[found.links])
    if astray.any():
        number = int(astray.argmax())
        raise InputError(f"device {number}: {names[number]!r} is not an end of {describe(links[number])}")
    return found
