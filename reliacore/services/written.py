"""Finds the nodes of services that were read from a file, where every name is text."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from unicodedata import normalize

from reliacore._core.budget import Budget
from reliacore._core.pacing import paced
from reliacore.network.model import Network
from reliacore.network.names import nodes_in, whole_form
from reliacore.services.limits import MOST_SERVICES, MOST_TARGETS, MOST_TARGETS_IN_ALL
from reliacore.services.service import Service, with_place

_MARKS_IN_NAMES = ("-", " ", ", ", ",", " - ", "–", " – ", " / ")
_MOST_PIECES = 8


def with_nodes(net: Network, services: Sequence[Service], budget: Budget | None = None) -> list[Service]:
    """Return the services with the network's own nodes. A name that is unknown stays as it was written.

    A list or a pattern of targets becomes a list of nodes, and one of sources a service for each.
    """
    names = _Names(net)
    rows = targets = 0
    for service in paced(services, budget):
        starts, ends = names.counts(service)
        rows, targets = rows + starts, targets + starts * ends
        if service._place:
            MOST_TARGETS.check(ends, service._place)
            MOST_SERVICES.check(rows, f"up to {service._place}, the input")
            MOST_TARGETS_IN_ALL.check(targets, f"up to {service._place}, the input")
    MOST_TARGETS_IN_ALL.check(targets)
    return [each for service in paced(services, budget) for each in names.named(service)]


def _spelling(node: Hashable) -> str:
    return whole_form(normalize("NFC", str(node)))


class _Names:
    def __init__(self, net: Network) -> None:
        self.net = net
        self._matches: dict[str, list[Hashable]] = {}  # a pattern is held against every node

    @cached_property
    def spellings(self) -> dict[str, Hashable]:
        """A file gives every node as text, where the network may have the number 2, or the name "2.0"."""
        counts = Counter(map(_spelling, self.net.nodes))
        return {_spelling(node): node for node in self.net.nodes if counts[_spelling(node)] == 1}

    def in_file(self, name: Hashable) -> list[Hashable]:
        if name in self.net._index:
            return [name]
        if (text := str(name)) not in self._matches:
            self._matches[text] = nodes_in(text, self.spellings, _spelling)
        return self._matches[text]

    def written_targets(self, service: Service) -> Sequence[Hashable]:
        is_list = isinstance(service.target, tuple) and service.target not in self.net._index
        return service.target if is_list else [service.target]

    def counts(self, service: Service) -> tuple[int, int]:
        """Of the sources and the targets that it stands for."""
        if not service._place:
            return 1, len(service.target) if isinstance(service.target, tuple) else 1
        targets = sum(len(self.in_file(name)) for name in self.written_targets(service))
        return len(self.in_file(service.source)), targets

    def named(self, service: Service) -> list[Service]:
        if not service._place:
            return [service]
        sources = self.in_file(service.source)
        targets = [node for name in self.written_targets(service) for node in self.in_file(name)]
        if (sources, targets, service.routes) == ([service.source], [service.target], None):
            return [service]
        routes = service.routes and [self.joined(stops) for stops in service.routes]
        found = []
        for source in sources:
            others = [target for target in targets if target != source] or targets
            name = f"{service.name} ({source})" if service.name and len(sources) > 1 else service.name
            target = others if len(targets) > 1 else others[0]
            found.append(replace(service, source=source, target=target, name=name, routes=routes))
        return [with_place(each, service._place) for each in found]

    def joined(self, stops: Sequence[Hashable]) -> list[Hashable]:
        """A name such as Stoke-on-Trent was split like its route. Take the fewest names that fit."""
        if all(stop in self.net._index for stop in stops):
            return list(stops)
        best: list[list[Hashable] | None] = [[]]
        for end in range(1, len(stops) + 1):
            choices = [
                [*before, self.spellings[name]]
                for start in range(max(end - _MOST_PIECES, 0), end)
                for mark in _MARKS_IN_NAMES
                if (before := best[start]) is not None
                and (name := _spelling(mark.join(map(str, stops[start:end])))) in self.spellings
            ]
            best.append(min(choices, key=len, default=None))
        return best[-1] or [self.spellings.get(_spelling(stop), stop) for stop in stops]
