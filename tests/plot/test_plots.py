import io
import sys

import numpy as np
import pytest

import reliacore as rc
from reliacore import plot
from reliacore.plot import layout
from tests.networks import BRIDGE, complete, grid

figures = pytest.importorskip("matplotlib.figure")


@pytest.fixture
def ax():
    """Axes that are really rendered afterwards, since matplotlib finds many faults only then."""
    axes = figures.Figure(dpi=50).subplots()
    yield axes
    axes.figure.savefig(io.BytesIO(), format="raw")


def test_links_lie_on_their_coordinates_and_show_their_importance(ax):
    positions = {"s": (0, 50), "a": (1, 51), "t": (2, 50)}
    net = rc.Network([("s", "a"), ("a", "t"), ("a", "t")], q=0.5, positions=positions)
    assert plot.network(net, ["s", "t"], ax=ax) is ax
    links = ax.collections[0]
    assert links.get_array().tolist() == pytest.approx([0.2, 0.2, 0.6])  # Birnbaum × q / Q, with Q = 5/8
    assert links.get_segments()[2][[0, -1]].tolist() == [[0, 50], [1, 51]]
    assert not np.allclose(*links.get_segments()[:2])  # parallel links fan out
    assert ax.collections[2].get_offsets().tolist() == [[0, 50], [2, 50]]


def test_nodes_and_risk_groups_share_the_ranking_and_the_colours_of_links(ax):
    duct = rc.RiskGroup(q=0.1, links=[0, 1], name="duct")
    net = rc.Network([("s", "a"), ("s", "a"), ("a", "t")], q=0.01, node_q={"a": 0.05}, risk_groups=[duct])
    causes = rc.service_levels(net, [("s", "t")]).causes()
    plot.network(net, ["s", "t"], ax=ax)
    links, _, _, bands, discs = ax.collections
    assert bands.get_array().tolist() == pytest.approx([causes[0].share] * 2)
    assert discs.get_array().tolist() == pytest.approx([causes[1].share])
    assert links.norm.vmax == pytest.approx(causes[0].share)
    assert {text.get_text() for text in ax.texts} == {"1 duct", "2 a", "3", "s", "t"}
    ax.clear()
    assert "1 duct" in {text.get_text() for text in plot.network(net, causes=causes, ax=ax).texts}
    with pytest.raises(rc.InputError, match="risk group duct, which is no part of this network"):
        plot.network(rc.Network(BRIDGE, p=0.9), causes=causes)


def test_names_stay_text(ax):
    net = rc.Network([(r"$\frac{$", "a\x1b"), ("a\x1b", "x" * 99)], p=0.9, directed=True)
    plot.network(net, values=[np.inf, 1], label="$_$", ax=ax)
    assert {text.get_text() for text in ax.texts} == {"", r"$\frac{$", r"a\x1b", "x" * 23 + "…"}


@pytest.mark.parametrize("links", [[], [(0, 0)], [(0, 1), (2, 3)]])
def test_degenerate_networks_can_be_drawn(ax, links):
    net = rc.Network(links, q=0, nodes=range(4 if links else 1))
    assert np.isfinite(plot.network(net, ax=ax).collections[1].get_offsets()).all()


@pytest.mark.parametrize("size", [6, 33])
def test_a_grid_without_coordinates_is_drawn_unfolded(size):
    net = rc.Network(grid(size), p=0.9)
    points = layout.node_points(net)[0]
    lengths = np.hypot(*(points[net._tails] - points[net._heads]).T)
    assert np.hypot(*(points[0] - points[-1])) > 0.9 * (size - 1) * np.median(lengths)
    assert np.hypot(*(points[size - 1] - points[-size])) > 0.9 * (size - 1) * np.median(lengths)


def test_a_node_without_coordinates_goes_between_its_neighbours():
    net = rc.Network([("a", "x"), ("x", "b")], p=0.9, positions={"a": (0, 0), "b": (100, 200)})
    assert layout.node_points(net)[0][1] == pytest.approx([50, 100], abs=5)


def test_unreliability_against_q(ax):
    plot.unreliability(rc.Network(BRIDGE, p=0.5), iter(["s", "t"]), label="$bridge", ax=ax)
    q, found = ax.lines[0].get_data()
    assert found == pytest.approx(2 * q**2 + 2 * q**3 - 5 * q**4 + 2 * q**5, rel=1e-12, abs=0)
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")


def test_convergence_ends_at_the_estimate(ax):
    net = rc.Network(complete(6), q=0.5)
    plot.convergence(net, iter(net.nodes), trials=20_000, seed=3, estimator="crude", reference=0.18, ax=ax)
    trials, found = ax.lines[0].get_data()
    assert (trials[0], trials[-1]) == (100, 20_000)
    assert found[-1] == rc.estimate(net, trials=20_000, seed=3, estimator="crude").unreliability
    assert len(ax.collections) == 1  # the band of the interval


def test_availability_over_time(ax):
    unit = rc.markov.Chain([("up", "down", 0.25), ("down", "up", 0.75)])
    times, found = plot.availability(unit, ["up"], [2, 0, 1], initial="up", ax=ax).lines[0].get_data()
    assert found == pytest.approx(0.75 + 0.25 * np.exp(-times))


def test_cost_against_reliability(ax):
    costs = [[0, 1, 2], [1, 0, 3], [2, 3, 0]]
    designs = [rc.design.minimize_cost(costs, p=0.9, min_reliability=goal) for goal in (0.95, 0.8)]
    assert plot.cost_curve(designs, ax=ax).lines[0].get_xydata() == pytest.approx(
        np.array([[3, 0.19], [6, 0.028]])
    )
    assert ax.yaxis.get_major_formatter()(0.001, 0) == "0.999"


def test_without_axes_a_figure_is_made():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    axes = plot.network(rc.Network(BRIDGE, p=0.9))
    assert axes.figure is pyplot.gcf()
    pyplot.close(axes.figure)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda net: plot.network(net, values=[1]), "has 1 numbers, but the network has 5 links"),
        (lambda net: plot.network(net, values=rc.importance(net)), "a number for each link"),
        (lambda net: plot.network(net, values=dict.fromkeys(range(5), 0.5)), "not a mapping"),
        (lambda net: plot.network(net, ["s", "z"]), "'z' is not a node"),
        (lambda net: plot.network(net, ax="left"), "must be matplotlib axes"),
        (lambda net: plot.unreliability(net, q=[0, 0.1]), "above 0"),
        (lambda net: plot.unreliability(net, q=0.1), "list of one or more numbers"),
        (lambda net: plot.cost_curve([net]), "results from reliacore.design"),
    ],
)
def test_refusals(draw, message):
    with pytest.raises(rc.InputError, match=message):
        draw(rc.Network(BRIDGE, p=0.9))


def test_a_missing_matplotlib_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(rc.ReliacoreError, match="pip install matplotlib"):
        plot.network(rc.Network(BRIDGE, p=0.9))
