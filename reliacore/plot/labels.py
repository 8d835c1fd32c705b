"""Which names a map has room for, and where. Plots and the report share it, and it needs no matplotlib."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from reliacore._core.arrays import Floats
from reliacore._core.display import printable, text_width
from reliacore.network.model import Network

# The numbers in this module affect only the look of a map.
_LONGEST_LABEL = 24
_LETTER = 0.62  # the width of an average letter of a wide font, over the size of the font
_SIDES = np.array([(0, -1), (0, 1), (1, 0), (-1, 0), (1, -1), (-1, 1), (-1, -1), (1, 1)])  # above comes first


class Label(NamedTuple):
    """Text that belongs beside a point. Sizes are in pixels."""

    text: str
    point: Floats
    size: float  # of the font
    distance: float  # from the point to the nearest edge
    padding: float = 0  # inside its frame, if it has one
    node: int | None = None  # that it names. A node gets only the first of its labels that fits

    @property
    def box(self) -> tuple[float, float]:
        height = 1.15 * self.size + self.padding
        return max(_LETTER * self.size * text_width(self.text) + 2.5 * self.padding, height), height


def short_name(node: object) -> str:
    """A node's name as one short line."""
    name = printable(node)
    return name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…"


def label_order(network: Network, values: Floats, by_node: Floats, marked: Iterable[int]) -> list[int]:
    """The order in which nodes get labels: `marked` ones, those with high values or such links, then hubs."""
    priority = np.nan_to_num(by_node)
    for ends in (network._tails, network._heads):
        np.maximum.at(priority, ends, np.nan_to_num(values))
    priority[list(marked)] = np.inf
    degree = np.bincount(np.concatenate([network._tails, network._heads]), minlength=len(priority))
    scattered = np.arange(len(priority)) * 0.618 % 1  # so that equals from all over the map get a turn
    order: list[int] = np.lexsort((scattered, -degree, -priority)).tolist()
    return order


def placed(
    labels: list[Label], scale: Floats, room: Floats, gap: float, dots: Floats
) -> Iterator[tuple[Label, Floats]]:
    """Yield the labels that fit, the earlier first, each with the offset from its point to its centre.

    Points times `scale` are pixels, with y down the page. Labels stay inside a picture of the size `room`,
    and off the points `dots`. Those without a frame also keep `gap` away from the others.
    """
    count = len(dots)
    centres = np.concatenate([dots * scale, np.empty((len(labels), 2))])
    halves = np.full_like(centres, 2.0)
    named: set[int | None] = set()
    for label in labels:
        if label.node is not None and label.node in named:
            continue
        half, point = np.array(label.box) / 2, label.point * scale
        offsets = _SIDES * (half + label.distance * np.where(_SIDES.all(axis=1), 0.5, 1)[:, None])
        places = point + offsets
        clear = np.full((count, 1), 1.0 if label.padding else gap)
        clear[: len(dots)] = 0
        hits = (abs(places[:, None] - centres[:count]) < half + halves[:count] + clear).all(axis=2)
        if gap > label.size and not label.padding:  # in a crowd, a name at the side would pass for another's
            hits[2:] = True
        if label.padding:  # a rank matters more than the nodes that it hides
            hits = hits[:, len(dots) :] if hits.any(axis=1).all() else hits
        free = ~hits.any(axis=1) & ((places >= half) & (places <= room - half)).all(axis=1)
        if free.any():
            centres[count], halves[count] = places[free.argmax()], half
            count += 1
            named.add(label.node)
            yield label, offsets[free.argmax()]
