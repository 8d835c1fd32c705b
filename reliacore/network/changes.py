"""Copies of a network with other links or more nodes. All else is carried over."""

import math
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from itertools import chain, compress, count, filterfalse
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arguments import whole_number
from reliacore._core.arrays import Floats, Indices, frozen
from reliacore._core.errors import InputError, suggestion
from reliacore.network.assets import Devices
from reliacore.network.model import Network, is_one_way, with_assets, with_chances, with_numbered_links
from reliacore.network.names import node_number
from reliacore.network.new_links import NewLink, new_links, usual_repair_time, with_repair_time
from reliacore.network.probabilities import Probabilities, resolve
from reliacore.network.risk_group import RiskGroup, with_members

_PERFECT_NODE = (1.0, 0.0, math.inf, 0.0)


def changed(net: Network, add: Any, remove: Any, q: Any) -> Network:
    """The work of `Network.changed`."""
    if isinstance(remove, str | int | np.integer):
        remove = [remove]
    if not isinstance(remove, Iterable | None) or isinstance(remove, Mapping):
        raise InputError(f"remove must be a list of links, not {remove!r:.60}")
    gone = {link_number(net, link, "remove") for link in (() if remove is None else remove)}
    added = [] if add is None else new_links(net, add, "added link")
    return with_links(net if q is None else _with_q(net, q), added, gone)


def link_number(net: Network, link: Any, role: str) -> int:
    """Find a link by its index, its name or its two ends. An error starts with `role`."""
    if isinstance(link, str):
        found = [number for number, name in enumerate(net.link_names or ()) if name == link]
        if not found:
            raise InputError(f"{role}: no link is named {link!r}{suggestion(link, net.link_names or ())}")
    elif isinstance(link, tuple | list) and len(link) == 2:
        found = links_between(net, *(node_number(net._index, end, f"{role}:") for end in link))
        if not found:
            raise InputError(f"{role}: no link leads from {link[0]!r} to {link[1]!r}")
    elif (number := whole_number(f"{role}: a link index", link, minimum=0)) < len(net.links):
        return number
    else:
        raise InputError(f"{role} names link {number}, but there are only {len(net.links)} links")
    if len(found) > 1:
        raise InputError(f"{role}: {link!r} could be any of the links {found}, so give its index")
    return found[0]


def links_between(net: Network, tail: int, head: int) -> list[int]:
    """The links that lead from one node to another, by their numbers."""
    forward, back = (
        np.flatnonzero((net._tails == start) & (net._heads == end)).tolist()
        for start, end in ((tail, head), (head, tail))
    )
    return sorted({*forward, *(link for link in back if not is_one_way(net, link))})


def with_nodes(net: Network, nodes: Iterable[Hashable]) -> Network:
    """Return `net` with `nodes`, which hold its own in any order. The new ones never fail."""
    shape = Network([], nodes=nodes, directed=net.directed, positions=net.positions)
    numbers = np.array([shape._index[node] for node in net.nodes], dtype=np.int32)
    order = [net._index.get(node, -1) for node in shape.nodes]
    chances = (
        None if values is None else np.append(values, perfect)[order]
        for values, perfect in zip(net._node_chances, _PERFECT_NODE, strict=True)
    )
    shape = with_chances(with_assets(shape, net._assets.moved(numbers)), nodes=Probabilities(*chances))  # type: ignore[arg-type]
    ends = frozen(numbers[np.array([net._tails, net._heads])])
    return with_numbered_links(
        shape, net.links, ends, net._link_chances, net.link_names, net.risk_groups, net.one_way
    )


def with_links(net: Network, added: Sequence[NewLink], removed: Collection[int] = ()) -> Network:
    """Return `net` without the links `removed`, and with those `added` after the rest."""
    pairs = [(link.tail, link.head) for link in added]
    if unknown := dict.fromkeys(filterfalse(net._index.__contains__, chain(*pairs))):
        net = with_nodes(net, [*net.nodes, *unknown])
    kept = np.ones(len(net.links), dtype=bool)
    kept[list(removed)] = False
    numbers = np.where(kept, np.cumsum(kept) - 1, -1).astype(np.int32)
    numbered = list(enumerate(added, int(kept.sum())))
    new_ends = np.array([net._index[end] for end in chain(*pairs)], dtype=np.int32).reshape(-1, 2).T
    assets, ties = net._assets, [at for at, link in numbered if link.normally_open]
    devices = Devices(*(column[kept[assets.devices.links]] for column in assets.devices))
    assets = assets._replace(
        lengths=_joined(assets.lengths, kept, [link.length for link in added]),
        capacities=_joined(assets.capacities, kept, [link.capacity for link in added]),
        devices=devices._replace(links=numbers[devices.links]),
        normally_open=np.append(_renumbered(assets.normally_open, numbers), np.array(ties, dtype=np.int32)),
    )
    return with_numbered_links(
        with_assets(net, assets),
        (*compress(net.links, kept.tolist()), *pairs),
        frozen(np.ascontiguousarray(np.hstack([np.array([net._tails, net._heads])[:, kept], new_ends]))),
        _chances(net._link_chances, kept, added),
        _names(net, kept, added),
        _groups(net.risk_groups, numbers, numbered),
        (*_renumbered(net.one_way, numbers).tolist(), *(at for at, link in numbered if link.one_way)),
    )


def _with_q(net: Network, changes: Any) -> Network:
    """A link keeps its repair time, so it fails more or less often."""
    if not hasattr(changes, "items"):
        raise InputError(f"q must map links to their new q, as in {{7: 1e-5}}, not {changes!r:.60}")
    links = [link_number(net, link, "q") for link, _ in changes.items()]
    given = [value for _, value in changes.items()]
    new = resolve(len(links), lambda index: net._describe_link(links[index]), None, given, None, None)
    assert new is not None
    old, usual = net._link_chances, usual_repair_time(net)
    columns = np.array([np.full(len(net.links), np.nan) if array is None else array for array in old])
    for link, p, q in zip(links, new.p.tolist(), new.q.tolist(), strict=True):
        own = float(columns[3, link])
        columns[:, link] = with_repair_time(p, q, own if 0 < own < math.inf else usual)
    arrays = (None if array is None else column for array, column in zip(old, columns, strict=True))
    return with_chances(net, links=Probabilities(*arrays))  # type: ignore[arg-type]


def _renumbered(links: Sequence[int] | Indices, numbers: Indices) -> Indices:
    found = numbers[np.array(links, dtype=np.intp)]
    return found[found >= 0]


def _joined(old: Floats | None, kept: NDArray[np.bool_], new: Sequence[float]) -> Floats | None:
    """A column stays None while no link has a value in it."""
    if old is None and np.isnan(new).all():
        return None
    return np.append(np.full(kept.sum(), np.nan) if old is None else old[kept], new)


def _chances(old: Probabilities, kept: NDArray[np.bool_], added: Sequence[NewLink]) -> Probabilities:
    new = np.array([link.chance for link in added]).reshape(-1, 4).T
    if old.mtbf is None and not np.isfinite(new[2]).any():  # a perfect link alone brings no times
        new[2:] = np.nan
    return Probabilities(*(_joined(array, kept, values) for array, values in zip(old, new, strict=True)))  # type: ignore[arg-type]


def _names(net: Network, kept: NDArray[np.bool_], added: Sequence[NewLink]) -> list[str] | None:
    given = [link.name for link in added]
    if net.link_names is None and not any(given):
        return None
    old = net.link_names or ("",) * len(kept)
    unused = filterfalse({*old, *given}.__contains__, (f"new {number}" for number in count(1)))
    return [*compress(old, kept.tolist()), *(name or next(unused) for name in given)]


def _groups(
    old: Sequence[RiskGroup], numbers: Indices, added: Sequence[tuple[int, NewLink]]
) -> list[RiskGroup]:
    """A group that loses all its members stays, so that the others keep their numbers."""
    members: dict[int | RiskGroup, list[int]] = {
        key: _renumbered(group.links, numbers).tolist() for key, group in enumerate(old)
    }
    for number, link in added:
        for key in link.groups:
            members.setdefault(key, []).append(number)
    groups = [old[key] if isinstance(key, int) else key for key in members]
    return [with_members(it, links, it.nodes) for it, links in zip(groups, members.values(), strict=True)]
