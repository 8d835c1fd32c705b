"""The chart of time against size, beside the peers."""

from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, NullFormatter

OURS = "reliacore"
PEER_STYLES = ({"color": "#D55E00", "marker": "s"}, {"color": "#6B6B6B", "marker": "^"})


class Panel(NamedTuple):
    question: str
    size: str


Curves = dict[Panel, dict[str, dict[int, float]]]  # seconds by panel, program and size


def draw(curves: Curves, path: Path) -> None:
    rows = (len(curves) + 1) // 2
    figure = Figure(figsize=(10, 3.6 * rows), layout="constrained")
    for place, (panel, programs) in enumerate(curves.items(), start=1):
        axes, peer_styles = figure.add_subplot(rows, 2, place), iter(PEER_STYLES)
        for program, seconds in programs.items():
            style = {"color": "#0072B2", "marker": "o"} if program == OURS else next(peer_styles)
            axes.loglog(*zip(*sorted(seconds.items()), strict=True), label=program, markersize=4, **style)
        axes.set_title(panel.question, fontsize=10, loc="left")
        axes.set_xlabel(panel.size)
        axes.tick_params(labelsize=8)
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda size, _: f"{size:,.0f}"))
        axes.yaxis.set_major_formatter(EngFormatter("s"))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_minor_formatter(NullFormatter())
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False, fontsize=9, loc="upper left")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)
