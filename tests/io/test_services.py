import json
from pathlib import Path

import openpyxl
import pytest

import reliacore as rc
from tests.networks import SHARED, needs_shared

CARRIER = Path(__file__).parents[2] / "examples/carrier.xlsx"


@pytest.fixture
def read(tmp_path):
    def read_text(text, name="services.csv", **options):
        (tmp_path / name).write_text(text, "utf-8")
        return rc.read_services(tmp_path / name, **options)

    return read_text


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_the_carriers_workbook():
    levels = rc.service_levels(rc.read_network(CARRIER), rc.read_services(CARRIER))
    assert levels.names[~levels.meets_sla].tolist() == ["SVC-002", "SVC-005", "SVC-010"]
    assert levels.mean_unavailability == pytest.approx(1.2527986321e-4, rel=1e-9)
    assert levels.main_cause[2] == "risk group D-SEVERN"


@pytest.mark.parametrize("header", ["SLA", "SLA (%)", "Target availability", "sla_percent"])
def test_an_sla_as_people_write_it(read, header):
    cells = ["99.99%", "99.99", "0.9999", "99,99 %", "4 nines", "", "n/a", "Best effort", "100%"]
    services = read(f"From;To;{header}\n" + "".join(f"a;b;{cell}\n" for cell in cells))
    assert [service.sla for service in services] == [*[0.9999] * 5, None, None, None, 1]


@pytest.mark.parametrize(
    ("header", "cells", "weights"),
    [
        ("Bandwidth", ["10G", "100 Mbps", "1 Gbit/s", "400 Gb/s", "10GE"], [10, 0.1, 1, 400, 10]),
        ("Bandwidth (Mbps)", ["100", "1 Gbps"], [100, 1000]),
        ("bandwidth_gbps", ["2.5", "0"], [2.5, 0]),
        ("Revenue", ["$1200", "$30"], [1200, 30]),
    ],
)
def test_weights_in_mixed_units(read, header, cells, weights):
    services = read(f"A End,Z End,{header}\n" + "".join(f"a,b,{cell}\n" for cell in cells))
    assert [service.weight for service in services] == pytest.approx(weights)


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("SLA", "101%", "line 2: '101%' in column 'SLA' is no availability"),
        ("SLA", "5", "line 2: '5' in column 'SLA' is no availability"),
        ("SLA", "-0.9", "is no availability"),
        ("SLA", "Gold", "'Gold' in column 'SLA' is no availability"),
        ("SLA", "#REF!", "line 2"),
        ("SLA (min)", "53", "must be an availability"),
        ("Max downtime", "53", "may hold the SLA"),
        ("Bandwidth", "-1", "line 2: .* must be 0 or more"),
        ("Bandwidth", "", "line 2: column 'Bandwidth' is empty"),
        ("Protection", "Gold", "line 2: 'Gold' in column 'Protection' is no known kind of protection"),
        ("Protection class", "1+1", "may hold a kind of protection"),
        ("Via", "c", "may hold a fixed route"),
        ("Hops", "3", "may hold a limit on hops"),
        ("Measured delay", "3", "may hold a limit on latency"),
        ("Max latency (ms)", "fast", "line 2: 'fast' in column"),
        ("Max latency (km)", "3", "unknown unit"),
        ("Max hops", "2.5", "line 2: 2.5 in column 'Max hops' must be a whole number"),
        ("Quorum", "0", "line 2: .* must be 1 or more"),
    ],
)
def test_what_would_change_the_answer_is_used_or_refused(read, column, cell, message):
    text = f"Service ID,A End,Z End,{column}\nS1,a,b,{cell}\n"
    with pytest.raises(rc.InputError, match=message):
        read(text)
    assert read(text, ignore=column) == [rc.Service("a", "b", name="S1")]


def test_guesses_are_warnings(read):
    with pytest.warns(rc.InputWarning, match="weighted by column 'Bandwidth'.*weight=Revenue"):
        assert read("From,To,Revenue,Bandwidth\na,b,5,7\n")[0].weight == 7
    assert read("From,To,Revenue,Bandwidth\na,b,5,7\n", columns={"weight": "Revenue"})[0].weight == 5
    with pytest.warns(rc.InputWarning, match="1 service left out"):
        assert len(read("From,To,Status,Protection\na,b,Active,reroute\na,c,Ceased,1+1\n")) == 1


def test_an_unknown_site_names_its_row(read):
    net = rc.Network([("Kiel", "Bonn"), ("Bonn", 7)], q=0.5)
    assert rc.service_levels(net, read("From,To\nKiel,7.0\n")).unavailability.tolist() == [0.75]
    with pytest.raises(rc.InputError, match=r"services.csv, line 3: the end 'Bon' is not a node.*'Bonn'"):
        rc.service_levels(net, read("From,To\nKiel,Bonn\nKiel,Bon\n"))


def test_services_may_call_sites_by_their_ids(tmp_path):
    path = workbook(
        tmp_path / "book.xlsx",
        Links=[["From", "To", "Availability"], ["S1", "S2", 0.5]],
        Sites=[["Site ID", "Name"], ["S1", "Kiel"], ["S2", "Bonn"]],
        Services=[["Our services"], [], ["From", "To"], ["S1", "Bonn"]],
    )
    assert rc.read_services(path) == [rc.Service("Kiel", "Bonn")]


def test_links_are_never_taken_for_services(tmp_path):
    rows = [["From", "To"], ["a", "b"]]
    path = workbook(tmp_path / "book.xlsx", Links=rows, Orders=rows)
    with pytest.raises(rc.InputError, match="no sheet of services among 'Links', 'Orders'"):
        rc.read_services(path)
    assert rc.read_services(path, sheet="Orders") == [rc.Service("a", "b")]
    with pytest.raises(rc.InputError, match="lists no demands"):
        rc.read_services("topohub:topozoo/Abilene")


def test_demands_of_graph_files(read):
    native = (
        "NODES (\na\nb\n)\nLINKS (\nL ( a b ) 0 0 0 0 ( )\n)\nDEMANDS (\nD ( a b ) 1 2.5 UNLIMITED\n{})\n"
    )
    assert read(native.format(""), "net.txt") == [rc.Service("a", "b", name="D", weight=2.5)]
    with pytest.raises(rc.InputError, match=r"line 10: .* is empty"):
        read(native.format("E ( a ) 1 2\n"), "net.txt")
    nodes = [{"id": 0, "name": "Kiel"}, {"id": 1, "name": "Bonn"}]
    document = {
        "graph": {"demands": {"1": {"0": 4.5}}},
        "nodes": nodes,
        "edges": [{"source": 0, "target": 1}],
    }
    assert read(json.dumps(document), "net.json") == [rc.Service("Bonn", "Kiel", weight=4.5)]


@needs_shared
@pytest.mark.parametrize("name", ["polska.txt", "polska.xml", "abilene.txt", "abilene.xml", "germany50.txt"])
def test_sndlib_files_agree_with_topohub(name):
    def rows(path):
        return sorted((each.source, each.target, each.weight) for each in rc.read_services(path))

    assert rows(SHARED / "corpus/sndlib" / name) == rows(f"topohub:sndlib/{name.partition('.')[0]}")


@pytest.mark.parametrize(
    ("column", "cell", "keywords"),
    [
        ("Protection", "1 + 1", {"protection": "1+1"}),
        ("Protection", "None", {"protection": "none"}),
        ("Protection type", "UNPROTECTED", {"protection": "none"}),
        ("Protection", "n/a", {}),
        ("Max latency (ms)", "3.5", {"max_length": 700}),
        ("latency_ms", "≤ 4", {"max_length": 800}),
        ("Latency limit (µs)", "500", {"max_length": 100}),
        ("latency_us", "500", {"max_length": 100}),
        ("Latency", "2 ms", {"max_length": 400}),
        ("Max RTT (ms)", "8", {"max_length": 800}),
        ("Max length (mi)", "100", {"max_length": 160.9344}),
        ("Max distance (km)", "unlimited", {}),
        ("Hop limit", "4.0", {"max_hops": 4}),
        ("Quorum", "2 of 3", {"at_least": 2}),
        ("Route", "a > c -> b | a → b", {"routes": [["a", "c", "b"], ["a", "b"]]}),
        ("Path", "a-c-b", {"routes": [["a", "c", "b"]]}),
        ("Working route", "a; c; b", {"routes": [["a", "c", "b"]]}),
        ("Via", "", {}),
    ],
)
def test_routing_is_read(read, column, cell, keywords):
    assert read(f"From,To,{column}\na,b,{cell}\n") == [rc.Service("a", "b", **keywords)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Protected\na,b,Yes", "'Yes' in column 'Protected' was read as 1\\+1"),
        ("Latency\na,b,3", "has no unit, and was read in ms"),
        ("Protection\na,b,1+1\na,c,", "1 service with nothing in column 'Protection' may take any"),
    ],
)
def test_a_guess_about_routing_is_told(read, text, message):
    with pytest.warns(rc.InputWarning, match=message):
        read(f"From,To,{text}\n")


def test_routes_lists_and_patterns_find_names_that_hold_their_marks(read):
    towns = ["Stoke-on-Trent", "Portland, OR", "r-1", "r-2", "r*x"]
    net = rc.Network([("hub", town) for town in towns] + [("r-1", "Stoke-on-Trent")], q=0.5)
    text = (
        "Name,From,To,At least,Backup path,Route\n"
        "A,r-1,hub,,r-1-Stoke-on-Trent-hub,r-1 - hub\n"
        'B,hub,"Portland, OR; r-?",3,,\n'
        "C,r-*,r-*,,,\n"
        "D,hub,r*x,,,\n"
    )
    levels = rc.service_levels(net, read(text))
    assert levels.names.tolist() == ["A", "B", "C (r-1)", "C (r-2)", "D"]
    assert levels.routes[0] == (("r-1", "hub"), ("r-1", "Stoke-on-Trent", "hub"))
    assert levels.unavailability.tolist() == [0.375, 1 - 0.625 / 4, 1 - 0.625 / 2, 1 - 0.625 / 2, 0.5]
    with pytest.raises(rc.InputError, match=r"line 2: the end 'q\*' is not a node"):
        rc.service_levels(net, read("From,To\nhub,r-1;q*\n"))


def test_a_data_frame_is_read_as_a_table():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(
        {
            "from": [0, 0],
            "to": [2.0, 1.0],
            "SLA": [0.9, None],
            "Max hops": [None, 1],
            "Route": ["0>1>2", None],
        },
        index=["S1", "S2"],
    )
    levels = rc.service_levels(rc.Network([(0, 1), (1, 2), (2, 0)], q=0.5), rc.read_services(frame))
    assert (levels.names.tolist(), levels.unavailability.tolist()) == (["S1", "S2"], [0.75, 0.5])
    assert levels.misses_sla.tolist() == [True, False]
