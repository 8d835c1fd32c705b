"""The immutable network that every question is asked about."""

import contextlib
import math
import warnings
from bisect import bisect_left
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, SupportsFloat

import numpy as np
from numpy.typing import NDArray

from reliacore._core.arguments import one_way_links
from reliacore._core.arrays import Floats, Indices, constant, frozen
from reliacore._core.errors import InputError, InputWarning
from reliacore.network._links import number_links
from reliacore.network.assets import DEVICE_KINDS, Amounts, Assets, checked_assets
from reliacore.network.matrix import matrix_arguments, refuse_matrix
from reliacore.network.names import NodeIndex, in_node_order, node_number
from reliacore.network.other_forms import constructor_hint, wrong_form
from reliacore.network.probabilities import Probabilities, mtbf_of_rates, resolve
from reliacore.network.risk_group import RiskGroup

PerLink = SupportsFloat | Iterable[SupportsFloat] | None
PerNode = SupportsFloat | Mapping[Any, SupportsFloat] | None

_LINKS = "a list of (u, v) or (u, v, p)"


class Network:
    """Nodes and links that fail independently, and risk groups that fail several at once.

    Parameters
    ----------
    links : iterable of tuples
        ``(u, v, p)`` triples, or ``(u, v)`` pairs with one of `p`, `q`, or `mtbf` with `mttr`.
        Nodes are any hashable values. Parallel links are separate links; self-loops are harmless.
    p, q, mtbf, mttr : float or sequence of float, optional
        The probability that a link works or fails, or its mean times up and down: a number, or
        one per link. A given `q` is kept as given. A Decimal or Fraction is complemented exactly.
        `mtbf` alone serves only for lifetimes, and leaves `p` and `q` NaN.
    failures_per_year : float or sequence of float, optional
        In place of `mtbf`, which is then 8760 / rate, in hours. A link with a rate of 0 never fails.
    nodes : iterable, optional
        Fixes the order of the nodes and allows isolated ones. It must hold every end of a link.
    node_p, node_q, node_mtbf, node_mttr : float or mapping, optional
        The same for nodes: a number, or a mapping by name. Nodes left out never fail.
    risk_groups : iterable of RiskGroup, optional
        Events that fail several links and nodes at once.
    directed : bool, optional
        Whether a link carries traffic only from `u` to `v`.
    one_way : iterable of int or of bool, optional
        The links of an undirected network that lead only from `u` to `v`: their indices, or a flag for
        each link. Questions then need sources.
    link_names : iterable of str, optional
        A name for each link, for reports.
    positions : mapping, optional
        ``(x, y)`` or ``(longitude, latitude)`` by node, for pictures.
    lengths, capacities : float or sequence of float, optional
        Of the links: lengths in km, and capacities in any unit, for each direction. NaN is unknown.
    sources : iterable, optional
        The nodes that feed the others. They are the default of `supply` and `interruptions` only.
    customers, loads : mapping, optional
        By node, how many it serves and its average load in any unit. Nodes left out have none.
    devices : iterable of tuples, optional
        ``(link, node, kind)``: a "breaker", "fuse", "disconnector" or "valve" at that end of the link.
        There may be 5,000,000.
    normally_open : iterable of int or of bool, optional
        The ties, which `interruptions` closes only after a fault. Other questions count them as links.

    Raises
    ------
    InputError
        For a missing or impossible probability, a malformed link or an unknown node, and for
        a square array that may be an adjacency matrix.

    See Also
    --------
    Network.from_pandas : From tables.
    Network.from_networkx, Network.from_igraph : From a graph.
    Network.from_matrix : From an adjacency matrix.
    Network.from_wntr, Network.from_pandapower : From a model of a water or power system.
    read_network : From a file.

    References
    ----------
    .. [1] The manual, "Networks and questions" (docs/networks.md).

    Examples
    --------
    >>> net = Network([("s", "a"), ("a", "t")], q=1e-20)
    >>> net.nodes, net.q.tolist()
    (('s', 'a', 't'), [1e-20, 1e-20])
    """

    nodes: tuple[Hashable, ...]
    links: tuple[tuple[Hashable, Hashable], ...]
    directed: bool
    one_way: tuple[int, ...] = ()  # the default serves pickles that lack it
    risk_groups: tuple[RiskGroup, ...]
    link_names: tuple[str, ...] | None
    _index: dict[Hashable, int]
    _tails: Indices
    _heads: Indices
    _link_chances: Probabilities
    _node_chances: Probabilities
    _positions: dict[Hashable, tuple[float, float]]
    _assets: Assets = Assets()  # the default serves pickles that lack it

    def __init__(
        self,
        links: Iterable[Sequence[Any]],
        *,
        p: PerLink = None,
        q: PerLink = None,
        mtbf: PerLink = None,
        mttr: PerLink = None,
        failures_per_year: PerLink = None,
        nodes: Iterable[Hashable] | None = None,
        node_p: PerNode = None,
        node_q: PerNode = None,
        node_mtbf: PerNode = None,
        node_mttr: PerNode = None,
        risk_groups: Iterable[RiskGroup] | None = None,
        directed: bool = False,
        one_way: Iterable[int] | None = None,
        link_names: Iterable[str] | None = None,
        positions: Mapping[Any, Sequence[float]] | None = None,
        lengths: PerLink = None,
        capacities: PerLink = None,
        sources: Iterable[Hashable] | None = None,
        customers: Mapping[Any, SupportsFloat] | None = None,
        loads: Mapping[Any, SupportsFloat] | None = None,
        devices: Iterable[tuple[int, Hashable, str]] | None = None,
        normally_open: Iterable[int] | None = None,
    ) -> None:
        if hasattr(links, "adjacency") or hasattr(links, "get_edgelist") or hasattr(links, "tocoo"):
            raise wrong_form("links", links, _LINKS)
        refuse_matrix(links)
        if directed not in (True, False):
            raise InputError(f"directed must be True or False, not {directed!r}")
        index = {} if nodes is None else _number_nodes(_listed("nodes", nodes))
        try:
            pairs, tails, heads, inline_p = number_links(_listed("links", links), index, nodes is not None)
        except InputError:
            if constructor_hint(links):
                raise wrong_form("links", links, _LINKS) from None
            raise
        if not index:
            raise InputError("the network has no nodes")
        self.__dict__.update(
            nodes=tuple(index), links=pairs, directed=bool(directed), _index=index, _tails=tails, _heads=heads
        )
        if one_way is not None:
            self.__dict__["one_way"] = one_way_links(one_way, len(pairs), directed)
        if failures_per_year is not None:
            if not (p is None and q is None and mtbf is None):
                raise InputError("give only one of p, q, mtbf and failures_per_year")
            mtbf = mtbf_of_rates(failures_per_year, len(pairs), self._describe_link)
        self.__dict__.update(
            _link_chances=self._resolve_links(inline_p, p, q, mtbf, mttr),
            _node_chances=_resolve_nodes(index, node_p, node_q, node_mtbf, node_mttr),
            risk_groups=() if risk_groups is None else self._checked_groups(risk_groups),
            link_names=None if link_names is None else checked_names(link_names, len(pairs)),
            _positions={} if positions is None else _checked_positions(positions, index),
        )
        given = (lengths, capacities, sources, customers, loads, devices, normally_open)  # as in `Assets`
        by_name = dict(zip(Assets._fields, given, strict=False))
        if fields := checked_assets(by_name, index, (tails, heads), self._describe_link):
            self.__dict__["_assets"] = _restored(Assets(**fields))

    @classmethod
    def from_networkx(cls, graph: Any, **options: Any) -> "Network":
        """Build a network from a NetworkX graph.

        Parameters
        ----------
        graph : networkx.Graph
            A graph of any class.
        **options : dict
            The keywords of `Network`, where a string names an edge or node attribute. A link that lacks
            the attribute is an error, and a node that lacks it never fails. `directed` follows the
            graph, and `positions` the ``pos`` attribute, unless they are given.

        Returns
        -------
        Network
            With links in the order of ``graph.edges``.
        """
        from reliacore.network.from_graphs import networkx_arguments

        links, keywords = networkx_arguments(graph, options)
        return cls(links, **keywords)

    @classmethod
    def from_igraph(cls, graph: Any, **options: Any) -> "Network":
        """Build a network from an igraph graph.

        Parameters
        ----------
        graph : igraph.Graph
            Its vertices are named by their ``name`` attribute, or else by their index.
        **options : dict
            As for `from_networkx`. `positions` may also come from the attributes ``x`` and ``y``.

        Returns
        -------
        Network
            With links in the order of ``graph.es``.
        """
        from reliacore.network.from_graphs import igraph_arguments

        links, keywords = igraph_arguments(graph, options)
        return cls(links, **keywords)

    @classmethod
    def from_pandas(cls, links: Any, nodes: Any = None, risk_groups: Any = None, **options: Any) -> "Network":
        """Build a network from tables, with the columns, units and checks of `read_network`.

        Parameters
        ----------
        links : pandas.DataFrame
            A row for each link, with columns such as "from", "to", "availability" and "MTTR (h)".
        nodes, risk_groups : pandas.DataFrame, optional
            A row for each node or risk group, which a column or the index names.
        **options : dict
            The keywords of `read_network`. `devices` and `link_types` may be DataFrames too.

        Returns
        -------
        Network
            With links in the order of the rows. Nodes keep their type, but 7.0 becomes 7.
        """
        from reliacore.io.networks import convert_frames

        return convert_frames(links, {**options, "nodes": nodes, "risk_groups": risk_groups})

    @classmethod
    def from_matrix(cls, matrix: Any = None, /, **options: Any) -> "Network":
        """Build a network from an adjacency matrix.

        Parameters
        ----------
        matrix : array_like, sparse array or DataFrame
            Entry (i, j) is the probability that the link from i to j works, with 0 or NaN for no link.
            It must be symmetric or triangular, unless ``directed=True``.
        **options : dict
            The keywords of `Network`. `nodes` names the rows. With `p`, `q`, times or a rate, `matrix`
            only says where the links are. Each of those may be a matrix too, and then stand in for it.

        Returns
        -------
        Network
            With links in the order of the rows.
        """
        links, keywords = matrix_arguments(matrix, options)
        return cls(links, **keywords)

    @classmethod
    def from_wntr(cls, model: Any, **options: Any) -> "Network":
        """Build a network from a water network of WNTR.

        Parameters
        ----------
        model : wntr.network.WaterNetworkModel
            The model, which is not changed.
        **options : dict
            The keywords of `read_network`. Give the failure data, which such a model lacks, as `q`, as
            `cuts_per_km_year` with `mttr`, as `link_types` or the like. Each guess, such as that
            on `tanks`, gives an `InputWarning`.

        Returns
        -------
        Network
            With the model's names, lengths, one-way links, sources, mean demands in m³/h and population.
        """
        from reliacore.io.networks import convert_model

        return convert_model("water", model, options)

    @classmethod
    def from_pandapower(cls, net: Any, **options: Any) -> "Network":
        """Build a network from a power system of pandapower.

        Parameters
        ----------
        net : pandapower.pandapowerNet
            The model, which is not changed.
        **options : dict
            The keywords of `read_network`. Give the failure data, which such a model lacks, as `q`, as
            `cuts_per_km_year` with `mttr`, as `link_types` or the like. Each guess, such as that
            on `generators`, gives an `InputWarning`.

        Returns
        -------
        Network
            With the buses' indices as nodes, and with lengths, switches, ties, sources and loads in MW.
        """
        from reliacore.io.networks import convert_model

        return convert_model("power", net, options)

    def changed(
        self,
        *,
        add: Iterable[Sequence[Any]] | None = None,
        remove: Iterable[Any] | None = None,
        q: Mapping[Any, SupportsFloat] | None = None,
    ) -> "Network":
        """Return a new network with other links. All else is carried over, and renumbered.

        Parameters
        ----------
        add : iterable of tuples, optional
            ``(u, v, p)``, or ``(u, v, details)`` with a dict of ``p``, ``q``, ``mtbf`` or
            ``failures_per_year``, and perhaps ``mttr``, ``length``, ``capacity``, ``name``, ``one_way``,
            ``normally_open`` and ``risk_groups`` (names, numbers or new groups). Without ``mttr``, a link
            takes the one that all others share, if they do. An unknown end becomes a node that never fails.
        remove : iterable, optional
            Links of this network, each by its index, its name or the pair of its ends. Their nodes stay.
        q : mapping, optional
            A new unavailability by link, named likewise. A link keeps its MTTR, and its MTBF follows.

        Returns
        -------
        Network
            With the links that remain in their order, and then the added ones.
        """
        from reliacore.network.changes import changed

        return changed(self, add, remove, q)

    @property
    def p(self) -> Floats:
        """The probability that each link works."""
        return self._link_chances.p

    @property
    def q(self) -> Floats:
        """The probability that each link has failed."""
        return self._link_chances.q

    @property
    def mtbf(self) -> Floats | None:
        """The mean time that each link stays up, if it was given."""
        return self._link_chances.mtbf

    @property
    def mttr(self) -> Floats | None:
        """The mean time that each link stays down, if it was given."""
        return self._link_chances.mttr

    @property
    def node_p(self) -> Floats:
        """The probability that each node works, in the order of `nodes`."""
        return self._node_chances.p

    @property
    def node_q(self) -> Floats:
        """The probability that each node has failed, in the order of `nodes`."""
        return self._node_chances.q

    @property
    def node_mtbf(self) -> Floats | None:
        """The mean time that each node stays up, if it was given: infinite for a node that never fails."""
        return self._node_chances.mtbf

    @property
    def node_mttr(self) -> Floats | None:
        """The mean time that each node stays down, if it was given."""
        return self._node_chances.mttr

    @property
    def positions(self) -> Mapping[Hashable, tuple[float, float]]:
        """Coordinates of the nodes that have them."""
        return MappingProxyType(self._positions)

    @property
    def lengths(self) -> Floats | None:
        """The kilometres of each link, if any were given: NaN where unknown."""
        return self._assets_for("lengths").lengths

    @property
    def capacities(self) -> Floats | None:
        """What each link can carry in each direction, if that was given: NaN where unknown."""
        return self._assets_for("capacities").capacities

    @cached_property
    def sources(self) -> tuple[Hashable, ...]:
        """The nodes that feed the others."""
        return tuple(self._named(self._assets_for("sources").sources))

    @cached_property
    def customers(self) -> Mapping[Hashable, float]:
        """The customers of the nodes that have any."""
        return self._by_name(self._assets_for("customers").customers)

    @cached_property
    def loads(self) -> Mapping[Hashable, float]:
        """The average load of the nodes that have one."""
        return self._by_name(self._assets_for("loads").loads)

    @cached_property
    def devices(self) -> tuple[tuple[int, Hashable, str], ...]:
        """The link, the end and the kind of each device."""
        links, nodes, kinds = self._assets_for("devices").devices
        words = map(DEVICE_KINDS.__getitem__, kinds.tolist())
        return tuple(zip(links.tolist(), self._named(nodes), words, strict=True))

    @cached_property
    def normally_open(self) -> tuple[int, ...]:
        """The links that are ties, in order."""
        return tuple(self._assets_for("normally_open").normally_open.tolist())

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Network cannot be changed; build a new one")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Network cannot be changed; build a new one")

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the cached views of the assets."""
        return {name: value for name, value in self.__dict__.items() if name not in Assets._fields}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        for name in state.keys() & {"_tails", "_heads", "_link_chances", "_node_chances", "_assets"}:
            self.__dict__[name] = _restored(state[name])

    def __repr__(self) -> str:
        links = "directed links" if self.directed else "links"
        links += f" ({len(self.one_way)} one-way)" if self.one_way else ""
        groups = f", {len(self.risk_groups)} risk groups" if self.risk_groups else ""
        return f"<Network: {len(self.nodes)} nodes, {len(self.links)} {links}{groups}>"

    def _assets_for(self, field: str) -> Assets:
        """Say why a field is empty, if the file had a column for it."""
        for doubt in self._assets.doubts:
            if doubt.is_fault and doubt.field == field:
                warnings.warn(f"{field} could not be read: {doubt.text}", InputWarning, stacklevel=3)
        return self._assets

    def _named(self, numbers: Indices) -> Iterable[Hashable]:
        return map(self.nodes.__getitem__, numbers.tolist())

    def _by_name(self, amounts: Amounts) -> Mapping[Hashable, float]:
        return MappingProxyType(dict(zip(self._named(amounts.nodes), amounts.values.tolist(), strict=True)))

    def _describe_link(self, link: int) -> str:
        tail, head = self.links[link]
        return f"link {link} ({tail!r} {'->' if is_one_way(self, link) else '-'} {head!r})"

    def _resolve_links(
        self, inline_p: list[Any] | None, p: Any, q: Any, mtbf: Any, mttr: Any
    ) -> Probabilities:
        if inline_p is not None:
            if not (p is None and q is None and mtbf is None and mttr is None):
                raise InputError("links are (u, v, p) triples, so p, q, mtbf and mttr cannot be given too")
            p = inline_p
        chances = resolve(len(self.links), self._describe_link, p, q, mtbf, mttr, or_lifetimes=True)
        if chances is None and self.links:
            raise InputError(f"{self._describe_link(0)} has no probability: give p, q, or mtbf with mttr")
        return chances or Probabilities(constant(1.0, 0), constant(0.0, 0))

    def _checked_groups(self, risk_groups: Iterable[RiskGroup]) -> tuple[RiskGroup, ...]:
        groups = checked_groups(risk_groups, len(self.links))
        for number, group in enumerate(groups):
            for node in group.nodes:
                node_number(self._index, node, f"risk group {number}: member")
        return groups


def is_one_way(network: Network, link: int) -> bool:
    """Whether a link leads only from its first end to its second."""
    place = bisect_left(network.one_way, link)
    return network.directed or network.one_way[place : place + 1] == (link,)


def one_way_flags(network: Network) -> NDArray[np.bool_]:
    """`is_one_way` for every link."""
    flags = np.full(len(network.links), network.directed)
    flags[list(network.one_way)] = True
    return flags


def with_chances(
    network: Network, *, links: Probabilities | None = None, nodes: Probabilities | None = None
) -> Network:
    """Return a copy of `network` with other, already checked, probabilities."""
    copy = object.__new__(Network)
    links, nodes = links or network._link_chances, nodes or network._node_chances
    copy.__setstate__({**network.__getstate__(), "_link_chances": links, "_node_chances": nodes})
    return copy


def with_assets(network: Network, assets: Assets) -> Network:
    """Return a copy of `network` with other, already checked, assets."""
    copy = object.__new__(Network)
    copy.__setstate__({**network.__getstate__(), "_assets": assets})
    return copy


def with_numbered_links(
    nodes_only: Network,
    pairs: tuple[tuple[Hashable, Hashable], ...],
    ends: Indices,
    chances: Probabilities,
    names: Iterable[str] | None,
    groups: Iterable[RiskGroup],
    one_way: tuple[int, ...] = (),
) -> Network:
    """Return a copy of `nodes_only` with links and risk groups added.

    The links' `ends`, of shape (2, links), are node numbers already, and their `chances` are checked.
    Looking the ends up again would double the time of reading a file.
    """
    network = with_chances(nodes_only, links=chances)
    network.__dict__.update(links=pairs, _tails=ends[0], _heads=ends[1], one_way=one_way)
    network.__dict__.update(
        risk_groups=network._checked_groups(groups),
        link_names=None if names is None else checked_names(names, len(pairs)),
    )
    return network


def _restored(array: Any) -> Any:
    """Return an array, or a named tuple of them, read-only and aligned. An unpickled one may be neither."""
    if hasattr(array, "_fields"):
        return type(array)(*map(_restored, array))
    return frozen(array if array.flags.aligned else array.copy()) if isinstance(array, np.ndarray) else array


def _listed(name: str, items: Any) -> list[Any]:
    if isinstance(items, str | bytes) or not hasattr(items, "__iter__"):
        raise InputError(f"{name} must be a list, not {items!r}")
    return items if type(items) is list else list(items)


def _number_nodes(nodes: list[Hashable]) -> dict[Hashable, int]:
    with contextlib.suppress(TypeError):
        if len(index := dict(zip(nodes, range(len(nodes)), strict=True))) == len(nodes):
            return index
    index = {}  # the slow way, to find the node at fault
    for number, node in enumerate(nodes):
        try:
            if index.setdefault(node, number) != number:
                raise InputError(f"nodes lists {node!r} twice")
        except TypeError:
            raise InputError(f"{node!r} cannot name a node, as it is not hashable") from None
    return index


def _resolve_nodes(index: NodeIndex, p: Any, q: Any, mtbf: Any, mttr: Any) -> Probabilities:
    if p is None and q is None and mtbf is None and mttr is None:
        return Probabilities(constant(1.0, len(index)), constant(0.0, len(index)))

    def in_order(keyword: str, values: Any, perfect: float) -> Any:
        by_name = hasattr(values, "items")
        return in_node_order(index, values, [perfect] * len(index), keyword) if by_name else values

    if isinstance(mtbf, Mapping) and isinstance(mttr, Mapping) and (unpaired := mtbf.keys() ^ mttr.keys()):
        raise InputError(f"node {next(iter(unpaired))!r} needs both node_mtbf and node_mttr")
    names = list(index)
    chances = resolve(
        len(index),
        lambda number: f"node {names[number]!r}",
        in_order("node_p", p, 1.0),
        in_order("node_q", q, 0.0),
        in_order("node_mtbf", mtbf, math.inf),
        in_order("node_mttr", mttr, 0.0),
        prefix="node_",
        or_lifetimes=True,
    )
    assert chances is not None
    return chances


def checked_groups(risk_groups: Iterable[RiskGroup], link_count: int) -> tuple[RiskGroup, ...]:
    """Check all but the nodes of the groups."""
    groups = tuple(_listed("risk_groups", risk_groups))
    for number, group in enumerate(groups):
        if not isinstance(group, RiskGroup):
            raise InputError(f"risk group {number} must be a RiskGroup, not {group!r}")
        if (link := max(group.links, default=-1)) >= link_count:
            raise InputError(f"risk group {number} names link {link}, but there are only {link_count} links")
    return groups


def checked_names(link_names: Iterable[str], count: int) -> tuple[str, ...]:
    names = tuple(map(str, _listed("link_names", link_names)))
    if len(names) != count:
        raise InputError(f"link_names has {len(names)} names, but {count} are needed")
    return names


def _checked_positions(positions: Any, index: NodeIndex) -> dict[Hashable, tuple[float, float]]:
    if not isinstance(positions, Mapping):
        raise InputError(f"positions must map nodes to (x, y), not {positions!r}")
    checked = {}
    for node, position in positions.items():
        node_number(index, node, "positions:")
        try:
            x, y = map(float, position)
        except (TypeError, ValueError, OverflowError):
            x = y = math.nan
        if not (math.isfinite(x) and math.isfinite(y)):
            raise InputError(f"node {node!r}: its position must be two finite numbers, not {position!r}")
        checked[node] = (x, y)
    return checked
