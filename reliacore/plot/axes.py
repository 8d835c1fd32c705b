"""Loads matplotlib on first use."""

from typing import TYPE_CHECKING

from reliacore._core.errors import InputError
from reliacore._core.extras import import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def check_axes(ax: "Axes | None") -> None:
    """Fail before any long computation if there is nothing to draw with."""
    axes = import_extra("matplotlib.axes", "plot", "reliacore.plot")
    if ax is not None and not isinstance(ax, axes.Axes):
        raise InputError(f"ax must be matplotlib axes, not {ax!r}")


def axes_or_new(ax: "Axes | None") -> "Axes":
    """Return `ax`, or the axes of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    return ax
