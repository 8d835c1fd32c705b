"""Targets for text decoding, numerals, tables and the network formats."""

import contextlib
import io
import zipfile
from pathlib import Path
from unittest import mock

import numpy as np

from reliacore import InputError
from reliacore.io.assembly.choices import Choices
from reliacore.io.assembly.opening import open_topology
from reliacore.io.formats.node_link import node_link_text
from reliacore.io.networks import load_network, read_network
from reliacore.io.services import load_services
from reliacore.io.tables.find import read_table
from reliacore.io.text import numerals
from reliacore.io.text.decoding import decode
from tests.fuzz import Target
from tests.io import samples

TABLE_WORDS = [
    "from",
    "to",
    "availability",
    "unavailability",
    "mtbf",
    "mttr",
    "length",
    "srlg",
    "name",
    "probability",
]
TABLE_WORDS += [
    " (%)",
    " (days)",
    "99,9%",
    "1.234",
    "1e308",
    "1e-320",
    "inf",
    '"',
    "#",
    ";",
    "\t",
    "sep=;\n",
    "'=",
]
GRAPH_WORDS = [
    "availability",
    "mtbf",
    "mttr",
    "length",
    "label",
    "srlg",
    "longitude",
    "latitude",
    "pos",
    "1e308",
    "inf",
]
LINKS = "name,from,to,p,srlg\nL1,A,B,0.9,duct\nL2,B,C,0.9,\n"
SAVED = sorted(Path(samples.__file__).parent.glob("version_*.json"))
DEMANDS = """{"graph": {"demands": {"0": {"1": 2.5}}}, "edges": [{"source": 0, "target": 1, "dist": 40}],
"nodes": [{"id": 0, "name": "a", "pos": [7, 50.5]}, {"id": 1, "name": "b", "pos": [7.5, 50.5]}]}
"""
SNDLIB_XML_IN_USE = samples.SNDLIB_XML.replace(
    "</link>", "\n<preInstalledModule><capacity>40</capacity></preInstalledModule>\n</link>"
).replace("</demand>", "\n<demandValue>2.5</demandValue>\n<maxPathLength>3</maxPathLength>\n</demand>")

_MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_WORKBOOK = {
    "[Content_Types].xml": '<Types><Override PartName="/xl/workbook.xml" ContentType="application/'
    'vnd.openxmlformats-officedocument.spreadsheetml.sheet.main+xml"/></Types>',
    "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_RELATIONS}"><sheets>'
    '<sheet name="Links" sheetId="1" r:id="s"/></sheets></workbook>',
    "xl/_rels/workbook.xml.rels": f'<Relationships><Relationship Id="s" Type="{_RELATIONS}/worksheet" '
    'Target="sheet.xml"/></Relationships>',
}
_TEXT_CELL = '<c t="inlineStr"><is><t>{}</t></is></c>'
SHEET_ROWS = f"<row>{''.join(map(_TEXT_CELL.format, ('from', 'to', 'p')))}</row>"
SHEET_ROWS += f'<row r="3">{_TEXT_CELL.format("A")}<c r="B3"><v>7</v></c><c><v>0.5</v></c></row>'


def saved(data, path):
    path.write_bytes(data)
    return path


def network_file(suffix):
    """Read with each kind of option. Whatever is read must also survive being saved."""

    def parse(data, folder):
        path = saved(data, folder / f"input{suffix}")
        open_topology([path], Choices())  # most inputs end here, whatever the options
        for options in ({}, {"p": 0.5, "group_q": 0.5}, {"cuts_per_km_year": 0.01, "mttr": 4}):
            with contextlib.suppress(InputError):
                return check_saving(load_network(path, **options)[0], folder)
        with contextlib.suppress(InputError):
            return load_network(path, q=0.5)
        return check_saving(read_network(path), folder)  # which needs no repair times

    return parse


def with_demands(suffix):
    def parse(data, folder):
        with contextlib.suppress(InputError):
            load_services(saved(data, folder / f"input{suffix}"), Choices())
        network_file(suffix)(data, folder)

    return parse


def contents(network):
    arrays = (network.q, network.lengths, network.capacities)
    per_link = [{at: it for at, it in enumerate([] if each is None else each) if it == it} for each in arrays]
    fields = ("links", "one_way", "sources", "customers", "loads", "devices", "normally_open")
    return [*per_link, *(getattr(network, name) for name in fields)]


def check_saving(network, folder):
    saved(node_link_text(network).encode(errors="backslashreplace"), folder / "saved.json")  # without a sync
    try:
        again = read_network(folder / "saved.json")
    except InputError as error:
        raise AssertionError(f"a saved network does not open: {error}") from None
    assert contents(again) == contents(network)
    assert not ((network.p + network.q - 1) ** 2 > 1e-30).any()
    assert network.mtbf is not None or not np.isnan(network.q).any()


def side_table(keyword):
    def parse(data, folder):
        options = {"group_q": 0.5} if keyword == "nodes" else {}
        path = saved(LINKS.encode(), folder / "links.csv")
        check_saving(load_network(path, **{keyword: saved(data, folder / "side.csv")}, **options)[0], folder)

    return parse


def workbook(rows):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in _WORKBOOK.items():
            archive.writestr(name, content)
        start = f'<worksheet xmlns="{_MAIN}"><sheetData>'.encode()
        archive.writestr("xl/sheet.xml", start + rows + b"</sheetData></worksheet>")
    return stream.getvalue()


def parse_workbook(data, folder):
    """Changed bytes rarely pass a zip's checksums, so most inputs become the rows of a sound workbook."""
    with mock.patch("reliacore.io.tables.workbook.MAX_ROWS", 1000):  # a million empty rows take too long
        load_network(saved(data if data.startswith(b"PK") else workbook(data), folder / "input.xlsx"))


def parse_grid(data, folder):
    table = read_table(saved(data, folder / "grid.csv"), {})
    for column in range(len(table.cells)):
        with contextlib.suppress(InputError):
            values, complements = table.probabilities(column, empty=0)
            assert (abs(values + complements - 1) < 1e-15).all()
        table.numbers(column, empty=0, infinite=True, units=numerals.HOURS)


TARGETS = {
    "text": Target(
        lambda data, folder: decode(data, "input"),
        ["a,b\r\n".encode("utf-16"), "서울,부산".encode("cp949"), "Köln".encode("cp1252")],
        ['<?xml version="1.0" encoding="', "utf-7", "idna", "punycode", "unicode_escape", "hex", "undefined"],
    ),
    "grid": Target(parse_grid, ["0;1.234,5;3 h\n0,9;1e-3;inf\n"], TABLE_WORDS),
    "links": Target(
        network_file(".csv"),
        [
            "Title\nfrom;to;availability;MTBF (h);MTTR;km;srlg\n"
            '"A";B;99,9%;999;1;1.234;\n# note\nB;C;0,5;;;2;\n',
            LINKS,
            'a b 0.9\nb "c d" 0.5 # note\n',
            "from,to,q,status,parallel,type\n1,2,0.1,live,2,Directed\n2.0,1,0.1,planned,1,Undirected\n",
            "bus0,bus1,FIT/km,length,mttr,x\na,b,5,2,4:30,'1,2'\nb,a,5,2,4:30,\nb,c,0,NA,,\n",
            ",a,b,c\na,0,0.9,0\nb,0.9,0,0.5\nc,0,0.5,0\n",
            "1 2 0.5\n2 3 0.5\n3 1 0.5\n2 1 0.5\n3 2 0.5\n1 3 0.5\n",
        ],
        TABLE_WORDS,
    ),
    "nodes": Target(
        side_table("nodes"),
        [
            "id,name,p,lon,lat,srlg\nA,x,0.9,1,2,duct\nB,x,1,3,4,\n",
            "node;mtbf;mttr;x (km);y (km)\nC;9;1;0;0\n",
        ],
        [*TABLE_WORDS, "node", "label", "pos"],
    ),
    "groups": Target(
        side_table("risk_groups"),
        ["group,q,links,nodes,from,to\nduct,0.1,L1;L2,A,,\nduct,,,,B,C\n", "srlg\tmtbf\tmttr\nduct\t9\t1\n"],
        TABLE_WORDS,
    ),
    "xlsx": Target(
        parse_workbook,
        [SHEET_ROWS, workbook(SHEET_ROWS.encode())],
        [' t="b"', ' t="d"', ' s="1"', "<f>1</f>", ' hidden="1"'],
        "openpyxl",
    ),
    "edge_list": Target(
        network_file(".txt"), ["a b {'p': 0.5, 'srlg': 'x'}\nb c {'p': np.float64(1.0)}\n"], GRAPH_WORDS
    ),
    "gml": Target(network_file(".gml"), [samples.GML], [*GRAPH_WORDS, "node [", "edge [", "&#"]),
    "graphml": Target(network_file(".graphml"), [samples.GRAPHML], [*GRAPH_WORDS, "<data key=", "<default>"]),
    "json": Target(
        with_demands(".json"),
        [samples.NODE_LINK, DEMANDS, *map(Path.read_bytes, SAVED)],
        [*GRAPH_WORDS, "null", "true", "NaN", "[]", "{}", "\\ud800"],
    ),
    "repetita": Target(
        network_file(".graph"),
        ["NODES 2\nlabel x y\na 0 0\nb 1 1\n\nEDGES 1\nlabel src dest p\ne 0 1 0.9\n"],
        GRAPH_WORDS,
    ),
    "sndlib": Target(
        with_demands(".txt"),
        [samples.SNDLIB, samples.SNDLIB.replace("0.00", "40", 1).replace("UNLIMITED", "3")],
        ["NODES (", "LINKS (", "DEMANDS (", "UNLIMITED", "nan", "1e308"],
    ),
    "sndlib_xml": Target(
        with_demands(".xml"),
        [samples.SNDLIB_XML, SNDLIB_XML_IN_USE],
        ["<node id=", "<link>", "<demand>", "</demand>", "<x>", "</x>"],
    ),
}
