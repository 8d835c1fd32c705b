"""Targets for what planners add to a network: services, new links, assets, and workbooks that hold them all.

Some faults show only once a table meets its network, so whatever is read is also put to its question.
"""

import contextlib
import csv
import io
import re
from functools import cache
from unittest import mock

import reliacore as rc
from reliacore.cli.what_if import with_changes
from reliacore.io.assembly.choices import Choices
from reliacore.io.networks import load_network
from reliacore.io.new_links import load_candidates
from reliacore.io.services import load_services
from reliacore.io.tables.workbook import read_sheets
from tests.fuzz import Target
from tests.fuzz.fuzz_networks import TABLE_WORDS, check_saving, saved

RING = """name,from,to,mtbf,mttr,length (km),capacity (Gbps),srlg,type
L1,A,B,900,4,10,10,duct,cable
L2,B,C-1,900,4,20,10,,overhead line
L3,C-1,A,900,4,30,10,,cable
"""
SERVICES = [
    "Service,A End,Z End,SLA,Bandwidth,Status\nS1,A,B,99.99%,10G,active\nS2,B,C-1,4 nines,100 Mbps,ceased\n",
    "from;to;protection;max latency (ms);max hops;RTT\nA;B;1+1;0,5;2;\nA;C-1;none;;unlimited;<=3 ms\n",
    "from,to,route,backup route,max length (km),quorum\nA,B,A > B,A-C-1-B,50,1 of 1\nB,A,,,,any\n",
]
CANDIDATES = [
    "candidate,from,to,cost,mtbf,mttr,length (km),capacity (Gbps),srlg\nN1,A,B,$1200,90,4,5,10,duct\n",
    "from;to;length;availability;existing;one way;tie\nA;B;5;99,9%;yes;no;no\nB;D;2;0,5;no;yes;yes\n",
    "from,to,cost,failures per km-year,length (m)\nA,B,5,0.1,300\nB,A,5,0.1,300\n",
]
FEEDER = """name,from,to,length (m),failures per km-year,MTTR (h),capacity (MVA),device at from,fuse at to,tie
L1,S,a,1500,0.1,4,10,breaker; isolator,no,no
L2,a,b,20,0.1,4,,,yes,
L3,b,S,250,0.1,4,5,switch,,yes
== Buses
node,customers,load (kW),source
S,,,yes
a,10,2.5,
b,3,,no
"""
MAINS = """from,to,mtbf,mttr,valves,normal state,bandwidth (Gbps)
R,a,900,8,both,closed,10
a,b,900,8,to,open,1
== Nodes
id,type,peak load,population
R,reservoir,,
a,junction,2 kW,5
"""
# A cell may end in @ and a number format. A cell ^ or < is merged with the one above it or to its left.
WORKBOOKS = [
    f"""== Spans
Span ID,A End,Z End,Times,<,Duct,Cable type
^,^,^,MTBF,MTTR,^,^
S1,A,B,2@0 "years",30@0 "min",D1,buried
S2,^,C-1,900,4,,aerial
== Ducts
Duct,MTBF (h),MTTR (h)
D1,6000,24
== Cable types
Cable type,capacity
buried,10
aerial,5
== Sites
Site,Latitude,Longitude,Availability
A,51.5,-0.1,0.9999@0.00%
== Services
{SERVICES[0]}== Candidates
A End,Z End,MTBF (h),MTTR (h),Cost,Duct
B,C-1,900,4,12,D1
""",
    f"== Lines\n{FEEDER}== Switches\nlink,node,kind\nL2,a,disconnector\n",
    "== Pipes\nfrom,to,q\nR,a,0.1\n== Loads\nnode,load\na,2\na,1\n== Valves\nfrom,to,node\nR,a,a\n",
]
SERVICE_WORDS = "sla,weight,route,protection,latency,quorum,1+1,1:1,any, nines, Gbps, us, > ,->,|,A,C-1"
ASSET_WORDS = (
    "breaker,fuse,valve,both,yes,open,NO,source,customers,load,capacity,normally open,link,node,kind"
)
SHEET_WORDS = "== ,Links,Nodes,Loads,Demands,Devices,Risk groups,^,<,@0,@0%,@[h]:mm,=1,type"


def words(*lists):
    return [*TABLE_WORDS, *",".join(lists).split(",")]


def ring(folder):
    files = [saved(RING.encode(), folder / "ring.csv")]
    return *load_network(files, group_q=0.1), files


def asking():
    return contextlib.suppress(rc.InputError)


def check_services(network, services):
    with asking():
        found = rc.service_levels(network, services, threads=1).unavailability
        assert ((found >= 0) & (found <= 1)).all()


def check_feeder(network, folder):
    check_saving(network, folder)
    with asking():
        assert not rc.interruptions(network).saifi < 0


def check_candidates(network, found):
    rows = found[0] if found else ()
    assert all(cost >= 0 for _, _, cost, _ in rows)
    with asking():
        network.changed(add=[(tail, head, details) for tail, head, _, details in rows])


def parse_services(data, folder):
    services, _ = load_services(saved(data, folder / "services.csv"), Choices())
    check_services(ring(folder)[0], services)


def parse_new_links(data, folder):
    network, _, files = ring(folder)
    check_candidates(network, load_candidates(network, files, {}, saved(data, folder / "new.csv")))


def parse_typed_links(data, folder):
    """The first line is what follows --add, and the others what follows --without."""
    added, _, gone = data.decode(errors="surrogateescape").replace("\0", "").partition("\n")
    if "/" not in added:  # which could name any file of this machine
        check_saving(with_changes(*ring(folder), {"add": added.split(), "without": gone.split()})[0], folder)


def parse_assets(data, folder):
    links, *nodes = re.split(rb"(?m)^==.*\n", data, maxsplit=1)
    options = {"nodes": saved(nodes[0], folder / "nodes.csv")} if nodes else {}
    check_feeder(load_network(saved(links, folder / "links.csv"), **options)[0], folder)


def table_for_ring(keyword, **options):
    def parse(data, folder):
        table = {keyword: saved(data, folder / "table.csv")}
        path = saved(RING.encode(), folder / "ring.csv")
        check_feeder(load_network(path, group_q=0, sources=["A"], **table, **options)[0], folder)

    return parse


def workbook(text):
    import openpyxl

    book = openpyxl.Workbook()
    for part in text.split("== ")[1:]:
        title, _, rows = part.partition("\n")
        sheet = book.create_sheet(title[:30])
        for row, cells in enumerate(csv.reader(io.StringIO(rows), quoting=csv.QUOTE_NONE), 1):
            for column, cell in enumerate(cells, 1):
                value, _, shown = cell.partition("@")
                if value in ("^", "<"):
                    sheet.merge_cells(None, row - (value == "^"), column - (value == "<"), row, column)
                elif value:
                    value = float(value) if re.fullmatch(r"-?[0-9.]+(e-?[0-9]+)?", value) else value
                    sheet.cell(row, column, value).number_format = shown or "General"
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def parse_sheets(data, folder):
    try:
        path = saved(workbook(data.decode(errors="replace")), folder / "book.xlsx")
    except Exception:  # no workbook can hold this
        raise rc.InputError("not written") from None
    with mock.patch("reliacore.io.tables.find.read_sheets", cache(read_sheets)):  # once is slow enough
        network, _ = load_network(path)
        check_feeder(network, folder)
        with asking():
            check_services(network, load_services(path, Choices(), holds_network=True)[0])
        with asking():
            check_candidates(network, load_candidates(network, [path], {}))


TARGETS = {
    "services": Target(parse_services, SERVICES, words(SERVICE_WORDS)),
    "new_links": Target(parse_new_links, CANDIDATES, words("cost,existing,one way,capacity,circuits,duct,€")),
    "typed_links": Target(
        parse_typed_links,
        [
            "A,B,0.999 B-C-1,mtbf=9000,mttr=8,length=40,duct=duct,name=N\nL1",
            "A B 99.9% capacity=10 one-way=yes A->C-1,failures-per-year=2,tie=yes\nA,C-1 #1",
        ],
        ["p=", "q=", "risk-group=", "link", ",", "--", "→", '"', "A", "L2"],
    ),
    "assets": Target(parse_assets, [FEEDER, MAINS], words(ASSET_WORDS)),
    "devices": Target(
        table_for_ring("devices"),
        ["link,node\nL1,A\nL2,C-1\n", "from;to;at;kind;normally open\nA;B;A;CB;no\nA;C-1;C-1;switch;yes\n"],
        words(ASSET_WORDS),
    ),
    "link_types": Target(
        table_for_ring("link_types", mtbf=500),
        [
            "type,failures per km-year,failures per year,MTTR (h)\ncable,0.04,,30\noverhead line,,2,5\n",
            "material;availability;MTBF (years);MTTR (h)\nCables;99,9%;;2\npump;;3;4\n",
        ],
        words("type,cable,FIT,failure rate, per 100 km"),
    ),
    "sheets": Target(parse_sheets, WORKBOOKS, words(SHEET_WORDS, ASSET_WORDS), "openpyxl"),
}
