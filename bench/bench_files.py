"""Reading a million links in each format, and refusing hostile files."""

import time
import zipfile

import numpy as np
import pytest

import reliacore as rc
from bench.measure import best_seconds

MILLION = 1_000_000

# The start of the file, a node, what stands between nodes and links, a link, and the end.
FORMATS = {
    "CSV": ("from,to,availability\n", "", "", "n{0},n{1},{2:.6f}\n", ""),
    "CSV, 17 digits": ("from,to,availability\n", "", "", "n{0},n{1},{2!r}\n", ""),
    "CSV, quoted, with percent signs": ("from;to;availability\n", "", "", '"n{0}";"n{1}";{2:.4%}\n', ""),
    "edge list": ("", "", "", "n{0} n{1} {2:.6f}\n", ""),
    "JSON": (
        '{"nodes": [{"id": -1}',
        ',{{"id": {0}}}',
        '], "edges": [',
        '{{"source": {0}, "target": {1}, "p": {2:.6f}}},\n',
        "]}",
    ),
    "GML": ("graph [\n", "node [ id {0} ]\n", "", "edge [ source {0} target {1} p {2:.6f} ]\n", "]"),
    "GraphML": (
        '<graphml><key id="p" attr.name="p"/><graph>',
        '<node id="{0}"/>\n',
        "",
        '<edge source="{0}" target="{1}"><data key="p">{2:.6f}</data></edge>\n',
        "</graph></graphml>",
    ),
}


def write_links(path, form, count):
    """Four random links a node, so that looking names up misses the cache. Returns their availabilities."""
    start, node, middle, link, end = FORMATS[form]
    random = np.random.default_rng(1)
    tails, heads = random.integers(count // 4, size=(2, count)).tolist()
    p = random.uniform(0.99, 1, count)
    links = "".join(map(link.format, tails, heads, p.tolist())).removesuffix(",\n")
    path.write_text(start + "".join(map(node.format, range(count // 4))) + middle + links + end)
    return p


@pytest.mark.parametrize("form", FORMATS)
def test_a_million_links(benchmark, target, tmp_path, form):
    p = write_links(tmp_path / "links", form, MILLION)
    net = benchmark.pedantic(rc.read_network, [tmp_path / "links"], rounds=1)
    np.testing.assert_allclose(net.p, p, atol=1e-6)
    target(f"read a million links, {form}: seconds", benchmark.stats["min"], at_most=3)


def test_a_million_links_and_as_many_nodes(benchmark, target, tmp_path):
    rows = "".join(f"n{link},n{link + 1},0.999\n" for link in range(MILLION))
    (tmp_path / "chain.csv").write_text("from,to,availability\n" + rows)
    net = benchmark.pedantic(rc.read_network, [tmp_path / "chain.csv"], rounds=1)
    assert (net.links[-1], net.q[-1]) == (("n999999", "n1000000"), 0.001)
    target("read a million links, CSV of a chain: seconds", benchmark.stats["min"], at_most=3)


def test_a_million_rows_that_mirror_each_other(benchmark, target, tmp_path):
    rows = "".join(f"n{link},n{link + 1},0.999\nn{link + 1},n{link},0.999\n" for link in range(MILLION // 2))
    (tmp_path / "both_ways.csv").write_text("from,to,availability\n" + rows)
    with pytest.warns(rc.InputWarning, match="merged"):
        net = benchmark.pedantic(rc.read_network, [tmp_path / "both_ways.csv"], rounds=1)
    assert len(net.links) == MILLION // 2
    target(
        "read a million rows, CSV with each link in both directions: seconds",
        benchmark.stats["min"],
        at_most=3,
    )


def test_reading_is_linear(target, tmp_path):
    seconds = []
    for count in (MILLION // 4, MILLION):
        p = write_links(tmp_path / "links", "CSV", count)
        np.testing.assert_allclose(rc.read_network(tmp_path / "links").p, p, atol=1e-6)
        seconds.append(best_seconds(lambda: rc.read_network(tmp_path / "links"), rounds=2) / count)
    target("time per link of CSV, a million over a quarter of a million", seconds[1] / seconds[0], at_most=2)


def test_bombs_are_refused_quickly(target, tmp_path):
    entities = "".join(f'<!ENTITY a{n + 1} "{f"&a{n};" * 10}">' for n in range(9))
    (tmp_path / "bomb.xml").write_text(
        f'<!DOCTYPE graphml [<!ENTITY a0 "ha">{entities}]><graphml>&a9;</graphml>'
    )
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", " " * (100 << 20))
    for name, cause in (("bomb.xml", "entities"), ("bomb.xlsx", "would unpack")):
        started = time.perf_counter()
        with pytest.raises(rc.InputError, match=cause):
            rc.read_network(tmp_path / name)
        target(f"refuse {name}: seconds", time.perf_counter() - started, at_most=1)
