"""The report's map, with its key and a hidden layer for each row that can be chosen.

Shapes stretch with the picture, while lines and letters keep their size. Labels are laid out for several
widths, and the style sheet shows the set that fits. So a phone and a printer need no script.
"""

from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise

import numpy as np

from reliacore._core.arrays import Floats
from reliacore._core.phrases import amount, listed
from reliacore.analysis.causes import Cause, notable
from reliacore.network.model import Network
from reliacore.network.parts import part_label
from reliacore.plot import layout, marks
from reliacore.plot.labels import Label, label_order, placed, short_name
from reliacore.report.canvas import WIDTHS, Canvas, colour, stroke
from reliacore.report.content import Backdrop, View, percent
from reliacore.report.markup import Html, tag

MOST_PARTS = 30_000  # a browser slows down beyond this

# Sizes are in pixels, and serve only the look of the page.
_FONT_SIZE, _RANK_SIZE = 11.5, 11
_FEW_NODES = 200
_MOST_LABELS = 400  # that are tried for one width, which bounds the time
_MOST_DEVICES = 1000
_OUT_COLOURS = ("#cfe3f2", "#6baed6", "#2171b5", "#08306b")  # from seldom to long without supply


def map_styles() -> str:
    """The rules that show each set of labels from its width to the next."""
    return "".join(
        f"@container (min-width: {low}px) {{ .at{low} {{ display: inline; }} }}\n"
        f"@container (min-width: {high}px) {{ .at{low}:not(.last) {{ display: none; }} }}\n"
        for low, high in pairwise([0, *WIDTHS[1:], 10 * WIDTHS[-1]])
    )


def map_figure(network: Network, causes: Sequence[Cause], backdrop: Backdrop, views: Sequence[View]) -> Html:
    """Return the map with its controls and its key. `causes` is the whole ranking."""
    canvas, leading = Canvas(network), notable(causes)
    ranks = marks.rank_labels(network, leading, canvas.points, canvas.curves, _RANK_SIZE)
    shapes = [
        _groups(canvas, causes),
        _overloads(canvas, backdrop.overload),
        _links(canvas, causes, backdrop.overload),
        _devices(canvas),
        _new_links(canvas, backdrop.new_links),
        _nodes(canvas, leading, backdrop),
    ]
    layers = [canvas.stretched(*shapes, class_="base"), *_label_sets(canvas, leading, ranks, backdrop)]
    layers += [_view_layer(canvas, view, number) for number, view in enumerate(views)]
    picture = tag("svg", *layers, role="img", aria_label="Map of the network")
    first = [marks.members(network, cause.kind, cause.number) for cause in causes[:1]]
    home = canvas.spots(*first[0]) if first else canvas.points
    sheet = tag(
        "div", picture, class_="canvas", data_home=canvas.focus(home[:1] if len(home) else canvas.points)
    )
    buttons = [
        tag("button", text, type="button", data_zoom=factor, aria_label=label)
        for text, factor, label in (("+", 2, "Zoom in"), ("−", 0.5, "Zoom out"), ("Whole map", 0, None))
    ]
    notes = (
        tag(
            "div",
            tag("strong", view.title),
            *(tag("p", line) for line in view.lines),
            id=f"note{number}",
            class_="note",
        )
        for number, view in enumerate(views)
    )
    back = tag("button", "Back to the table", type="button", class_="back")
    return tag(
        "figure",
        tag("div", *buttons, back, class_="controls"),
        tag("div", sheet, class_="view"),
        tag("div", *notes, aria_live="polite"),
        _key(network, leading, backdrop, bool(ranks)),
        class_="map",
        style=f"--aspect: {canvas.aspect:.4f}",
    )


def _shade(share: float, causes: Sequence[Cause]) -> float:
    """From 0 to 1. The root lets the runners-up show too."""
    return min((share / causes[0].share) ** 0.5, 1) if share else 0.0


def _tip(network: Network, part: int, share: float, *more: str) -> Html:
    facts = [*more, *([f"{percent(share)} of the downtime"] if share >= 1e-4 else [])]
    return tag("title", part_label(network, part) + (f": {', '.join(facts)}" if facts else ""))


def _groups(canvas: Canvas, causes: Sequence[Cause]) -> Html:
    network, bands = canvas.network, []
    shares = marks.shares_by_kind(network, causes)[2]
    for group in np.argsort(shares, kind="stable").tolist():
        links, nodes = marks.members(network, "risk_groups", group)
        tip = _tip(network, len(network.links) + len(network.nodes) + group, shares[group])
        shade = _shade(shares[group], causes)
        bands.append(
            stroke(
                canvas.lines(links) + canvas.dots(nodes),
                13,
                colour(shade),
                tip,
                class_="faint" if shade < 0.1 else None,
            )
        )
    return tag("g", *bands, class_="groups")


def _overloads(canvas: Canvas, chances: Floats | None) -> Html:
    links = [] if chances is None else np.flatnonzero(chances > 0.1 * chances.max(initial=0)).tolist()
    return stroke(canvas.lines(links), 9, None, class_="overloaded") if links else Html()


def _links(canvas: Canvas, causes: Sequence[Cause], overload: Floats | None) -> Html:
    network, paths = canvas.network, []
    shares, ties = marks.shares_by_kind(network, causes)[0], set(network._assets.normally_open.tolist())
    thinnest = float(np.clip(22 / np.sqrt(len(shares) + 1), 0.8, 1.8))
    thinnest *= 0.4 if len(shares) > 4 * len(network.nodes) else 1  # or a fabric would be one blot
    for link in np.argsort(shares, kind="stable").tolist():
        shade = _shade(share := float(shares[link]), causes)
        more = (
            [f"overloaded {percent(overload[link])} of the time"]
            if overload is not None and overload[link] > 0
            else []
        )
        width, dashes = thinnest + 3.6 * shade, "tie" if link in ties else None
        tip = _tip(network, link, share, *more)
        paths.append(
            stroke(canvas.lines([link]) + canvas.arrow(link), width, colour(shade), tip, class_=dashes)
        )
    return tag("g", *paths, class_="links")


def _drawn_devices(network: Network) -> Sequence[tuple[int, Hashable, str]]:
    """Counting first also spares the warning about a column that could not be read."""
    return network.devices if 0 < len(network._assets.devices.links) <= _MOST_DEVICES else ()


def _devices(canvas: Canvas) -> Html:
    network, ticks = canvas.network, []
    for link, node, kind in _drawn_devices(network):
        spot = layout.along(canvas.curves[link], 0.25 if network.links[link][0] == node else 0.75)
        ticks.append(
            stroke(
                canvas.dot(spot), 4, None, tag("title", f"{kind} at {node} on {part_label(network, link)}")
            )
        )
    return tag("g", *ticks, class_="devices")


def _new_links(canvas: Canvas, pairs: Iterable[tuple[Hashable, Hashable]]) -> Html:
    index = canvas.network._index
    lines = (
        stroke(canvas.bow(index[tail], index[head]), 3, None, tag("title", f"to build: {tail} – {head}"))
        for tail, head in pairs
        if tail in index and head in index
    )
    return tag("g", *lines, class_="new")


def _nodes(canvas: Canvas, causes: Sequence[Cause], backdrop: Backdrop) -> Html:
    network = canvas.network
    size = float(np.clip(60 / np.sqrt(len(network.nodes)), 2.2, 7))
    shares = marks.shares_by_kind(network, causes)[1]
    hours = np.full(len(shares), np.nan) if backdrop.hours_out is None else backdrop.hours_out
    weights = np.ones(len(shares)) if backdrop.customers is None else backdrop.customers
    longest, heaviest = np.nan_to_num(hours).max() or 1, weights.max() or 1
    roles = dict.fromkeys(backdrop.terminals, "terminal") | dict.fromkeys(backdrop.sources, "source")
    dots = []
    for node in np.argsort(np.nan_to_num(hours, nan=-1), kind="stable").tolist():
        spot, out = (
            canvas.dots([node]),
            [] if np.isnan(hours[node]) else [f"{amount(hours[node])} hours a year without supply"],
        )
        tip = _tip(network, len(network.links) + node, shares[node], *out)
        if shares[node]:
            shade = _shade(shares[node], causes)
            inner = 10 if network.nodes[node] in roles else size
            dots.append(stroke(spot, inner + 2 + 1.6 * size * shade, colour(shade), tip))
        if role := roles.get(network.nodes[node]):
            dots.append(stroke(spot, size + 4 if len(roles) > 20 else 10, None, tip, class_=role))
        elif out:
            width = size * 1.4 + 9 * np.sqrt(weights[node] / heaviest)
            dots.append(stroke(spot, width, colour(hours[node] / longest, _OUT_COLOURS), tip))
        else:
            dots.append(stroke(spot, size * (1 if backdrop.hours_out is None else 0.5), None, tip))
    return tag("g", *dots, class_="nodes")


def _names(canvas: Canvas, nodes: Iterable[int], size: float = _FONT_SIZE) -> list[Label]:
    return [
        Label(short_name(canvas.network.nodes[node]), canvas.points[node], size, 7, node=node)
        for node in nodes
    ]


def _label_sets(
    canvas: Canvas, causes: Sequence[Cause], ranks: list[Label], backdrop: Backdrop
) -> list[Html]:
    network, sets = canvas.network, []
    by_link, by_node, _ = marks.shares_by_kind(network, causes)
    if backdrop.hours_out is not None and (hours := np.nan_to_num(backdrop.hours_out)).any():
        by_node = hours / hours.max()
    marked = [network._index[node] for node in (*backdrop.terminals, *backdrop.sources)]
    names = _names(canvas, label_order(network, by_link, by_node, marked)[:_MOST_LABELS])
    few = len(network.nodes) <= _FEW_NODES
    for width in WIDTHS:
        tried = names if few else names[: width // 10]
        gap, dots = (5, canvas.points) if few else (max(30 - width / 150, 4), canvas.points[:0])
        fitted = list(placed([*ranks, *tried], *canvas.at_width(width), gap, dots))
        last = sum(label.node is not None for label, _ in fitted) == len(network.nodes) or width == WIDTHS[-1]
        start = 0 if width == WIDTHS[0] else width
        sets.append(tag("g", *canvas.texts(fitted), class_=f"names at{start}{' last' * last}"))
        if last:
            break
    return sets


def _view_layer(canvas: Canvas, view: View, number: int) -> Html:
    network = canvas.network
    shapes = [
        stroke(canvas.lines(route), 13, None, class_="spare" if place else "route")
        for place, route in enumerate(view.routes)
    ]
    shapes += [_new_links(canvas, view.new_links)] if view.new_links else []
    shapes += [stroke(canvas.dots(view.cut_off), 8, None, class_="cut")] if len(view.cut_off) else []
    links = [link for route in view.routes for link in route]
    named = [
        *view.ends,
        *(network._index[node] for pair in view.new_links for node in pair if node in network._index),
    ]
    shaded = [(cause.kind, cause.number, _shade(cause.share, view.causes)) for cause in view.causes]
    for kind, part, shade in reversed([*shaded, *((kind, part, 0.75) for kind, part in view.parts)]):
        own_links, own_nodes = marks.members(network, kind, part)
        width = {"links": 5, "nodes": 17 if len(view.parts) < 20 else 9, "risk_groups": 13}[kind]
        path = canvas.lines(own_links) + canvas.dots(own_nodes)
        shapes.append(stroke(path, width, colour(shade), class_="band" if kind == "risk_groups" else None))
        links += own_links
        named[len(view.ends) : len(view.ends)] = [*own_nodes, *canvas.ends(own_links)]
    shapes += [stroke(canvas.dots(view.ends), 11, None, class_="terminal")] if view.ends else []
    spots = canvas.spots(links, [*named, *view.cut_off])
    width = canvas.width_for(spots)
    ranks = marks.rank_labels(network, view.causes, canvas.points, canvas.curves, _RANK_SIZE)
    names = _names(canvas, list(dict.fromkeys(named))[:12], _FONT_SIZE + 1)
    labels = [*names[: len(view.ends)], *ranks, *names[len(view.ends) :]]
    texts = canvas.texts(placed(labels, *canvas.at_width(width), 1, canvas.points[named[:12]]))
    place = {"data_focus": canvas.focus(spots), "data_width": width}
    return tag("g", canvas.stretched(*shapes), *texts, id=f"view{number}", class_="layer", **place)


def _key(network: Network, causes: Sequence[Cause], backdrop: Backdrop, ranked: bool) -> Html:
    def ramp(colours: Sequence[str], label: str, most: str) -> Html:
        swatch = tag("i", class_="ramp", style=f"background: linear-gradient(90deg, {', '.join(colours)})")
        return tag("li", f"{label}: ", tag("span", "0", swatch, most))

    items = [ramp(marks.COLOURS, "Share of the downtime", percent(causes[0].share))] if causes else []
    if backdrop.hours_out is not None:
        items.append(
            ramp(_OUT_COLOURS, "Hours a year without supply", amount(np.nan_to_num(backdrop.hours_out).max()))
        )
    kinds = sorted({f"{kind}s" for _, _, kind in _drawn_devices(network)})
    symbols = {
        "rank": ranked and "Rank among the causes",
        "band": network.risk_groups and "Risk group, such as a duct",
        "terminal": backdrop.terminals and "Must stay connected",
        "source": backdrop.sources and "Source",
        "device": kinds and listed(kinds, "and").capitalize(),
        "tie": len(network._assets.normally_open) and "Normally open",
        "overloaded": backdrop.overload is not None and backdrop.overload.any() and "Most often overloaded",
        "new": backdrop.new_links and "To build",
    }
    items += [tag("li", tag("i", class_=symbol), text) for symbol, text in symbols.items() if text]
    remarks = []
    if backdrop.customers is not None and np.ptp(backdrop.customers[backdrop.customers > 0].tolist() or [0]):
        remarks.append("Larger dots serve more.")
    if not layout.has_coordinates(network):
        remarks.append("The drawing is schematic, for lack of coordinates.")
    elif unplaced := len(network.nodes) - len(network.positions):
        remarks.append(f"Nodes without coordinates ({unplaced:,}) are drawn among their neighbours.")
    return tag("figcaption", tag("ul", *items, *(tag("li", remark) for remark in remarks)))
