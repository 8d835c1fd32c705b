"""The network on its coordinates."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any, SupportsFloat

import numpy as np

from reliacore._core.arrays import Floats
from reliacore._core.errors import InputError
from reliacore.analysis.causes import Cause, notable
from reliacore.network.model import Network, one_way_flags
from reliacore.network.names import node_numbers
from reliacore.network.other_forms import not_a_network
from reliacore.network.question import Nodes
from reliacore.plot import layout, marks
from reliacore.plot.axes import axes_or_new, check_axes
from reliacore.plot.labels import Label, label_order, placed, short_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection

_FONT_SIZE = 7
_MOST_LABELS = 500  # that are tried, which bounds the time
_SHARE = "share of the downtime"
_INK = "#22303c"


def network(
    net: Network,
    terminals: Nodes = None,
    *,
    sources: Nodes = None,
    values: Iterable[SupportsFloat] | None = None,
    label: str | None = None,
    names: bool = True,
    causes: Iterable[Cause] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the network on its coordinates, with its links, nodes and risk groups coloured by importance.

    A risk group is a band along its members, and the leading causes carry their rank.
    Nodes without coordinates are placed among their neighbours, and a network with few or none
    is laid out by hop counts [1]_. Chosen terminals are squares and sources are triangles.

    Parameters
    ----------
    net : Network
        The network.
    terminals : iterable of nodes, optional
        The nodes that must stay connected. By default, all.
    sources : node or iterable of nodes, optional
        If given, each terminal must be reached from one of these.
    values : iterable of float, optional
        A number for each link, to show in place of the causes of downtime.
    label : str, optional
        The title of the colour bar.
    names : bool, default True
        Whether to write the names of nodes, as many as fit.
    causes : iterable of named tuples, optional
        The ranking to show, such as ``service_levels(net, services).causes(None)``. By default that of
        ``importance(net, terminals, sources=sources)``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        For an unknown node, `values` that are not one number a link, or `causes` of another network.

    See Also
    --------
    reliacore.importance : Compute the criticality and other measures.

    References
    ----------
    .. [1] U. Brandes and C. Pich, "Eigensolver methods for progressive multidimensional scaling of
       large data", 2007.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> ring = Network([("a", "b"), ("b", "c"), ("c", "a")], p=0.99)
    >>> [text.get_text() for text in network(ring, ["a", "b"], ax=Figure().subplots()).texts]
    ['1', '2', '2', 'a', 'b', 'c']
    """
    check_axes(ax)
    if not isinstance(net, Network):
        raise not_a_network(net)
    ends = {
        marker: node_numbers(net._index, chosen, role)
        for marker, role, chosen in (("s", "terminal", terminals), ("^", "source", sources))
        if chosen is not None
    }
    if values is not None and causes is not None:
        raise InputError("give either values or causes, and not both")
    if values is None and causes is None:
        from reliacore.analysis.importance import importance

        named = {marker: [net.nodes[node] for node in nodes] for marker, nodes in ends.items()}
        found = importance(net, named.get("s"), sources=named.get("^"))
        causes = found.causes(None, negligible=0)
        doubt = " (estimated)" if found.converged else " (a rough estimate)"
        label = label or _SHARE + ("" if found.kind == "exact" else doubt)
    ranked = [] if causes is None else _checked_causes(causes, net)
    by_link, by_node, _ = marks.shares_by_kind(net, ranked)
    if values is not None:
        by_link = _checked_values(values, len(net.links))

    ax = axes_or_new(ax)
    points, aspect = layout.node_points(net)
    curves = layout.link_curves(net, points)
    lines = _draw_links(ax, net, curves, by_link, ranked[0].share if ranked else 0)
    bar = ax.figure.colorbar(lines, ax=ax, shrink=0.6)
    bar.set_label(label or (_SHARE if values is None else ""), parse_math=False)
    size = float(np.clip(900 / len(points), 2, 18))
    ax.scatter(points[:, 0], points[:, 1], s=size, color=_INK, linewidths=0, zorder=3)
    for marker, nodes in ends.items():
        x, y = points[nodes].T
        ax.scatter(x, y, s=45, marker=marker, color="#1769aa", edgecolors="white", zorder=4)
    ranked = notable(ranked)
    _draw_other_causes(ax, net, points, curves, ranked, lines)
    ax.margins(0.07)
    ax.set_aspect(aspect, adjustable="datalim")
    ax.set_axis_off()
    order = label_order(net, by_link, by_node, chain(*ends.values()))[:_MOST_LABELS] if names else []
    _write_labels(ax, net, points, curves, ranked, order)
    return ax


def _checked_causes(causes: Iterable[Cause], network: Network) -> list[Cause]:
    listed = list(causes) if isinstance(causes, Iterable) else [causes]
    for cause in listed:
        if not isinstance(cause, Cause):
            raise InputError(
                f"causes must be a list such as importance(net).causes(), and not hold {cause!r:.60}"
            )
        if cause.number >= len(getattr(network, cause.kind)):
            raise InputError(f"the causes name {cause.name}, which is no part of this network")
    return sorted(listed, key=lambda cause: cause.rank)


def _checked_values(values: Iterable[SupportsFloat], count: int) -> Floats:
    if isinstance(values, Mapping):  # its keys would pass for the values
        raise InputError("values must be in the order of net.links, and not a mapping")
    try:
        numbers = np.array([float(value) for value in values])
    except (TypeError, ValueError):
        raise InputError(
            "values must hold a number for each link, such as importance(net).birnbaum"
        ) from None
    if len(numbers) != count:
        raise InputError(f"values has {len(numbers)} numbers, but the network has {count} links")
    return numbers


def _polylines(curves: Floats) -> list[Floats]:
    return list(np.stack([layout.along(curves, share) for share in np.linspace(0, 1, 11)], axis=1))


def _draw_links(ax: "Axes", network: Network, curves: Floats, values: Floats, top: float) -> "LineCollection":
    """The scale of colours reaches at least to `top`, so that it serves the other parts too."""
    from matplotlib.collections import LineCollection
    from matplotlib.colors import LinearSegmentedColormap, PowerNorm

    finite = values[np.isfinite(values)]
    low, high = finite.min(initial=0.0), finite.max(initial=top)
    norm = PowerNorm(0.5, low, high if high > low else low + 1)  # so that the runners-up show too
    values = np.nan_to_num(values, nan=low, posinf=norm.vmax, neginf=low)
    order = np.argsort(values, kind="stable")  # the highest are drawn last, on top
    curves = curves[order]
    thinnest = float(np.clip(12 / np.sqrt(len(order) + 1), 0.5, 1.3))
    lines = LineCollection(
        _polylines(curves),
        array=values[order],
        cmap=LinearSegmentedColormap.from_list("importance", marks.COLOURS),
        norm=norm,
        linewidths=thinnest * (1 + 1.8 * np.sqrt((values[order] - low) / ((high - low) or 1))),
        capstyle="round",
    )
    ax.add_collection(lines)
    arrows = one_way_flags(network)[order]
    starts, tips = layout.along(curves[arrows], 0.6), layout.along(curves[arrows], 0.65)
    for start, tip, colour in zip(starts, tips, lines.to_rgba(values[order][arrows]), strict=True):
        style = {"arrowstyle": "-|>", "color": colour, "mutation_scale": 18}
        ax.annotate("", tip, start, arrowprops=style)
    return lines


def _draw_other_causes(
    ax: "Axes",
    network: Network,
    points: Floats,
    curves: Floats,
    causes: Sequence[Cause],
    scale: "LineCollection",
) -> None:
    """A band under each link of a risk group, and a disc under each node that is a cause or in one."""
    from matplotlib.collections import LineCollection

    links: dict[int, float] = {}
    nodes: dict[int, float] = {}
    for cause in reversed(causes):  # the larger share wins
        if cause.kind != "links":
            own_links, own_nodes = marks.members(network, cause.kind, cause.number)
            links |= dict.fromkeys(own_links, cause.share)
            nodes |= dict.fromkeys(own_nodes, cause.share)
    colours: dict[str, Any] = {"cmap": scale.get_cmap(), "norm": scale.norm}
    if links:
        bands = LineCollection(_polylines(curves[list(links)]), array=list(links.values()), **colours)
        bands.set(linewidths=7, capstyle="round", alpha=0.8, zorder=1)
        ax.add_collection(bands)
    if nodes:
        x, y = points[list(nodes)].T
        size = float(np.clip(9000 / len(points), 20, 130))
        ax.scatter(x, y, s=size, c=list(nodes.values()), linewidths=0, zorder=2.5, **colours)


def _write_labels(
    ax: "Axes", network: Network, points: Floats, curves: Floats, causes: Sequence[Cause], order: list[int]
) -> None:
    from matplotlib.patheffects import withStroke
    from matplotlib.transforms import Affine2D

    ax.autoscale_view()
    ax.apply_aspect()
    per_point = ax.figure.dpi / 72
    size, few = _FONT_SIZE * per_point, len(points) <= 100
    labels = marks.rank_labels(network, causes, points, curves, size)
    labels += [
        Label(short_name(network.nodes[node]), points[node], size, 0.6 * size, node=node) for node in order
    ]
    # Pixels from the top left corner of the figure.
    to_pixels = ax.transData + Affine2D().scale(1, -1).translate(0, ax.figure.bbox.height)
    labels = [label._replace(point=to_pixels.transform(label.point)) for label in labels]
    dots = to_pixels.transform(points if few else points[:0])
    for label, offset in placed(
        labels, np.ones(2), np.array(ax.figure.bbox.size), size * (0.1 if few else 1.5), dots
    ):
        style: dict[str, Any] = {"color": _INK, "path_effects": [withStroke(linewidth=2, foreground="white")]}
        if label.padding:
            style = {"color": "white", "bbox": {"boxstyle": "round,pad=0.25", "color": _INK}}
        ax.annotate(
            label.text,
            tuple(to_pixels.inverted().transform(label.point)),
            xytext=tuple(offset * [1, -1] / per_point),
            textcoords="offset points",
            horizontalalignment="center",
            verticalalignment="center",
            fontsize=_FONT_SIZE,
            parse_math=False,  # a name with $ or \ is still a name
            usetex=False,
            zorder=5,
            **style,
        )
