"""The geometry of the report's map: where parts lie on it, and their outlines as SVG."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache

import numpy as np

from reliacore._core.arrays import Floats
from reliacore._core.tolerances import TINY
from reliacore.network.model import Network, one_way_flags
from reliacore.plot import layout, marks
from reliacore.plot.labels import Label
from reliacore.report.markup import Html, tag

# Sizes are in pixels, and serve only the look of the page.
WIDTHS = (320, 440, 600, 860, 1300, 2000, 3400, 6000)  # for which labels are laid out
_SHADES = 64
_UNITS = 1000  # across the picture, in which its shapes are written
_MARGIN = 70  # in those units
_ASPECTS = (0.3, 1.4)  # the least and the greatest height, over the width
_CHOSEN_SIZE = 220  # of what a chosen row shows, if the map must zoom in for that
_LINK_LENGTH = 100  # of a typical link, beyond which zooming in shows nothing new


class Canvas:
    """A network on a picture that is `_UNITS` wide, with y down the page."""

    def __init__(self, network: Network) -> None:
        points, stretch = layout.node_points(network)
        points = points * [1, -stretch]
        low, span = points.min(axis=0), np.maximum(np.ptp(points, axis=0), TINY)
        tallest = min(_ASPECTS[1], 0.25 + 0.18 * np.sqrt(len(points)))  # a few nodes need little room
        scale = min((_UNITS - 2 * _MARGIN) / span[0], (_UNITS * tallest - 2 * _MARGIN) / span[1])
        self.aspect = max((span[1] * scale + 2 * _MARGIN) / _UNITS, _ASPECTS[0])
        self.size = np.array([1, self.aspect]) * _UNITS
        self.network = network
        self.points: Floats = (points - low - np.ptp(points, axis=0) / 2) * scale + self.size / 2
        self.curves = layout.link_curves(network, self.points)
        self._one_way = one_way_flags(network)
        self._outlines = [
            "M{:.2f} {:.2f}Q{:.2f} {:.2f} {:.2f} {:.2f}".format(*curve)
            for curve in self.curves.reshape(-1, 6).tolist()
        ]
        lengths = np.hypot(*(self.curves[:, 2] - self.curves[:, 0]).T)
        typical = np.median(lengths[lengths > 0]) if lengths.any() else _UNITS
        self._useful_width = min(_LINK_LENGTH * _UNITS / typical, WIDTHS[-1])

    def stretched(self, *shapes: Html, **attributes: object) -> Html:
        """A layer for shapes, which fills the picture at any size."""
        return tag("svg", *shapes, viewBox=f"0 0 {_UNITS} {self.size[1]:.1f}", **attributes)

    def lines(self, links: Iterable[int]) -> str:
        return "".join(self._outlines[link] for link in links)

    def arrow(self, link: int) -> str:
        """The head of a one-way link, or nothing."""
        if not self._one_way[link]:
            return ""
        tip, behind = (layout.along(self.curves[link], share) for share in (0.7, 0.65))
        step = (behind - tip) * min(10 / max(np.hypot(*(behind - tip)), TINY), 4)
        side = step[::-1] * [-0.5, 0.5]
        return "M{:.2f} {:.2f}L{:.2f} {:.2f} {:.2f} {:.2f}".format(
            *tip + step + side, *tip, *tip + step - side
        )

    def bow(self, tail: int, head: int) -> str:
        """A line between two nodes that bends clear of any link which joins them already."""
        start, end = self.points[[tail, head]]
        middle = (start + end) / 2 + (end - start)[::-1] * [-0.15, 0.15]
        return "M{:.2f} {:.2f}Q{:.2f} {:.2f} {:.2f} {:.2f}".format(*start, *middle, *end)

    @staticmethod
    def dot(point: Iterable[float]) -> str:
        """A line of no length. Unlike a circle, it keeps its size on the screen at every zoom."""
        return "M{:.2f} {:.2f}h.001".format(*point)

    def dots(self, nodes: Sequence[int]) -> str:
        return "".join(map(self.dot, self.points[list(nodes)].tolist()))

    def ends(self, links: Sequence[int]) -> list[int]:
        return [int(ends[link]) for link in links for ends in (self.network._tails, self.network._heads)]

    def spots(self, links: Sequence[int], nodes: Sequence[int]) -> Floats:
        """The points of these nodes and of the ends of these links, or all if there are none."""
        return self.points[[*nodes, *self.ends(links)] or slice(None)]

    def focus(self, spots: Floats) -> str:
        """The middle of some points, as shares of the width and the height."""
        return "{:.4f} {:.4f}".format(*(spots.min(axis=0) + spots.max(axis=0)) / 2 / self.size)

    def width_for(self, spots: Floats) -> int:
        """How wide the picture should be at least, for these points to be seen well."""
        wanted = _CHOSEN_SIZE * _UNITS / max(np.ptp(spots, axis=0).max(), 1)
        width = int(min(wanted, self._useful_width))
        return width if width >= WIDTHS[2] else WIDTHS[0]  # a slight zoom would only cut off the edges

    def at_width(self, width: float) -> tuple[Floats, Floats]:
        """The pixels of a unit, and the size of the picture in pixels."""
        return np.full(2, width / _UNITS), self.size * width / _UNITS

    def texts(self, labels: Iterable[tuple[Label, Floats]]) -> Iterator[Html]:
        for label, (dx, dy) in labels:
            x, y = (f"{share:.3%}" for share in label.point / self.size)
            shift = {"dx": f"{dx:.0f}", "dy": f"{dy:.0f}"}
            if not label.padding:
                yield tag("text", label.text, x=x, y=y, data_node=label.node, **shift)
                continue
            width, height = label.box
            box = {
                "x": dx - width / 2,
                "y": dy - height / 2,
                "width": width,
                "height": height,
                "rx": height / 2,
            }
            frame = tag("rect", **{name: f"{value:.1f}" for name, value in box.items()})
            rank, space, name = label.text.partition(" ")
            text = tag("text", tag("tspan", rank + space), name, **shift)
            yield tag("svg", frame, text, x=x, y=y, class_="rank", data_node=label.node)


def stroke(path: str, width: float, paint: str | None, *children: Html, **attributes: object) -> Html:
    """Lines and dots. The style sheet scales their `width`, and gives the colour if `paint` is None."""
    return tag("path", *children, d=path, stroke=paint, style=f"--w:{width:.1f}", **attributes)


def colour(shade: float, scale: tuple[str, ...] = marks.COLOURS) -> str:
    """The colour at `shade` of the way along a scale."""
    return _steps(scale)[round(shade * _SHADES)]


@cache
def _steps(scale: tuple[str, ...]) -> list[str]:
    stops = np.array([list(bytes.fromhex(stop[1:])) for stop in scale])
    places = np.linspace(0, len(stops) - 1, _SHADES + 1)
    channels = [np.interp(places, range(len(stops)), channel) for channel in stops.T]
    return ["#" + bytes(rgb).hex() for rgb in np.rint(np.column_stack(channels)).astype(int).tolist()]
