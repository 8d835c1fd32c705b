"""Where more switches or valves would help: the results, and the places that are open to them."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliacore._core.display import Rows, Summary, Tabular, columns_of
from reliacore._core.errors import InputError
from reliacore._core.phrases import counted
from reliacore.feeders.fault import Device, link_number
from reliacore.feeders.points import PointGraph, edges_at
from reliacore.network.assets import DEVICE_KINDS, Devices
from reliacore.network.model import Network, with_assets
from reliacore.network.names import node_number
from reliacore.network.parts import part_label

if TYPE_CHECKING:
    from reliacore.feeders.result import Interruptions

Places = Iterable[tuple[int | str, Hashable]] | None


class SwitchPlace(NamedTuple):
    """A place for one more switch or valve, and what it alone would save.

    Attributes
    ----------
    link : int
        The index of the link.
    node : hashable
        The end of the link at which the device would sit.
    customer_hours_saved, saidi_saved : float
        Hours a year: summed over customers, and averaged.
    """

    link: int
    node: Hashable
    customer_hours_saved: float
    saidi_saved: float


class SwitchPlaces(Tabular, list[SwitchPlace]):
    """A list of places that shows as one table."""

    _network: Network

    def _summary(self) -> Summary:
        rows = ((part_label(self._network, link), str(node), *saved) for link, node, *saved in self)
        table = Rows(("on link", "at node", "customer hours saved", "SAIDI saved"), rows, len(self))
        title = "What one more switch or valve would save in a year"
        return Summary(title if self else "No single new switch or valve would save anything", tables=[table])

    def _table(self) -> dict[str, list[Any]]:
        names = [part_label(self._network, place.link) for place in self]
        return {"name": names, **columns_of(SwitchPlace._fields, self)}


@dataclass(frozen=True, eq=False, repr=False)
class SwitchPlan(Tabular):
    """Switches or valves that are chosen together.

    Attributes
    ----------
    devices : tuple
        The new ones, as ``(link, node, kind)``. They are fewer than were asked for if more would not help.
    customer_hours_saved : float
        What they save in a year.
    optimal : bool
        Whether it is proved that no other choice of as many saves more.
    bound : float
        No choice saves more customer hours than this.
    after : Interruptions
        The indices with the new devices, which ``after.network`` holds.
    """

    devices: tuple[Device, ...]
    customer_hours_saved: float
    optimal: bool
    bound: float
    after: "Interruptions"

    def to_dict(self) -> dict[str, Any]:
        """Return the fields by name.

        Returns
        -------
        dict
            With `after` as a dict too.
        """
        return {**vars(self), "after": self.after.to_dict()}

    def _summary(self) -> Summary:
        unproved = f"not proved, but none saves more than {self.bound:.6g}"
        fields = [
            ("customer hours saved", f"{self.customer_hours_saved:.6g} a year"),
            ("SAIDI afterwards", f"{self.after.saidi:.6g} hours a year"),
            ("the best choice", "proved" if self.optimal else unproved),
        ]
        rows = ((kind, str(node), part_label(self.after.network, link)) for link, node, kind in self.devices)
        table = Rows(("add", "at node", "on link"), rows, len(self.devices))
        return Summary(counted(len(self.devices), "new device"), fields, [table])

    def _table(self) -> dict[str, list[Any]]:
        names = [part_label(self.after.network, link) for link, _, _ in self.devices]
        return {"name": names, **columns_of(("link", "node", "kind"), self.devices)}


def free_edges(net: Network, graph: PointGraph, places: Places) -> NDArray[np.bool_]:
    """Flag the ends of links that have no device, are on no tie, and are among any `places` given."""
    free: NDArray[np.bool_] = (graph.barrier == 0) & (graph.tails != graph.heads)
    if places is None:
        return free
    if isinstance(places, str) or not isinstance(places, Iterable):
        raise InputError(f"places must be a list of (link, node), not {places!r}")
    given = np.zeros_like(free)
    for place in places:
        if not isinstance(place, tuple | list) or len(place) != 2:
            raise InputError(f"a place must be (link, node), not {place!r}")
        link, node = link_number(net, place[0]), node_number(net._index, place[1], "places:")
        if node not in (net._tails[link], net._heads[link]):
            raise InputError(f"places: {place[1]!r} is not an end of {net._describe_link(link)}")
        given[edges_at(net, np.array([link], dtype=np.int32), np.array([node], dtype=np.int32))] = True
    return free & given


def with_devices(net: Network, devices: tuple[Device, ...]) -> Network:
    rows = [(link, net._index[node], DEVICE_KINDS.index(kind)) for link, node, kind in devices]
    columns = np.array(rows, dtype=np.int32).reshape(-1, 3).T
    joined = Devices(*map(np.append, net._assets.devices, columns))
    return with_assets(net, net._assets._replace(devices=joined))
