"""Workbooks as they look, and the sheets that refer to one another."""

import re
import zipfile

import pytest

import reliacore as rc
from reliacore.io.networks import load_network

pytestmark = pytest.mark.filterwarnings("error::reliacore.InputWarning")

DUCTS = [["Duct", "MTBF", "MTTR"], ["D1", 3, 1], ["D2", 7, 1]]


def spans(column, *cells):
    rows = [
        [f"S{row}", u, v, 0.9, cell] for row, (u, v, cell) in enumerate(zip("abc", "bca", cells, strict=True))
    ]
    return [["Span ID", "A End", "Z End", "Availability", column], *rows]


def members(net):
    return [(group.name, group.q, group.links) for group in net.risk_groups]


def test_merged_cells_show_their_text_in_every_row(workbook):
    def merge(sheet):
        for cells in ("A1:E1", "A2:A3", "B2:B3", "C2:D2", "E2:E3", "A4:A5", "C4:C6", "E5:E6"):
            sheet.merge_cells(cells)

    rows = [["Backbone"], ["From", "To", "Times", None, "SRLG"], [None, None, "MTBF", "MTTR"]]
    rows += [["a", "b", 3, 1], [None, "c", None, 3, "x"], ["b", "c", None, 1]]
    net = rc.read_network(workbook(merge, Links=rows), group_q=0.5)
    assert (net.links, net.q.tolist()) == ((("a", "b"), ("a", "c"), ("b", "c")), [0.25, 0.5, 0.25])
    assert members(net) == [("x", 0.5, (1, 2))]


def test_a_row_of_units_belongs_to_the_header(workbook):
    net = rc.read_network(
        workbook(Links=[["From", "To", "MTBF", "MTTR"], [None, None, "years", "(min)"], ["a", "b", 2, 30]])
    )
    assert (net.mtbf.tolist(), net.mttr.tolist()) == ([17_520], [0.5])


@pytest.mark.parametrize(
    ("value", "shown", "hours"),
    [
        (30, '0 "min"', 0.5),
        (1.125, '0.000" days"', 27),
        (2, r"0\ \y\r", 17_520),
        (2, 'General" years";;"-"', 17_520),
        (2000, '0.0,"h"', 2),
        (1234.5, "#,##0.00_);[Red](#,##0.00)", 1234.5),
        (5, "0.00E+00", 5),
        (1.5, "[h]:mm", 36),
    ],
)
def test_units_in_number_formats(workbook, value, shown, hours):
    path = workbook(Links=[["from", "to", "mtbf", "mttr"], ["a", "b", 9, (value, shown)]])
    assert rc.read_network(path).mttr.tolist() == [hours]


@pytest.mark.parametrize("shown", ['0 "Tage"', '[<60]0" min";0" h"'])
def test_a_unit_that_is_not_understood_is_refused(workbook, shown):
    with pytest.raises(rc.InputError, match="row 2: '30 "):
        rc.read_network(workbook(Links=[["from", "to", "mtbf", "mttr"], ["a", "b", 9, (30, shown)]]))


def test_a_percent_sign_that_is_only_shown(workbook):
    assert rc.read_network(workbook(Links=[["from", "to", "q"], ["a", "b", (0.5, '0.0"%"')]])).q == [0.005]


@pytest.mark.parametrize(
    ("saved_as", "groups"),
    [
        (' t="str"><f>X1</f><v></v>', 0),
        ("><f>X1</f><v>7</v>", 1),
        ("><f>X1</f><v>0</v>", None),
        ("><f>X1</f>", None),
    ],
)
def test_formulas(workbook, tmp_path, saved_as, groups):
    """XlsxWriter saves 0 in place of each value, and Excel saves an empty text as such."""
    with (
        zipfile.ZipFile(workbook(Links=spans("SRLG", "=X1", None, None))) as old,
        zipfile.ZipFile(tmp_path / "new.xlsx", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, re.sub(r"><f>X1</f><v ?/?>(</v>)?", saved_as, old.read(name).decode()))
    if groups is None:
        with pytest.raises(rc.InputError, match=r"row 2: column 'SRLG'.*formula has no saved value"):
            rc.read_network(tmp_path / "new.xlsx", group_q=0.1)
    else:
        assert len(rc.read_network(tmp_path / "new.xlsx", group_q=0.1).risk_groups) == groups


def test_hidden_and_struck_rows_are_pointed_out(workbook):
    from openpyxl.styles import Font

    def mark(sheet):
        sheet.row_dimensions[2].hidden = True
        sheet["A3"].font = Font(strike=True)

    path = workbook(mark, Links=spans("Note", "", "", ""))
    net, reading = load_network(path)
    assert (len(net.links), [guess[:12] for guess in reading["guesses"]]) == (
        3,
        ["1 hidden row", "1 struck out"],
    )
    assert load_network(path, columns={"out_of_service": "hidden"})[0].link_names == ("S1", "S2")


def test_ducts_beside_services_and_candidates(workbook):
    others = [["A End", "Z End", "MTBF", "MTTR"], ["a", "c", 1, 1]]
    path = workbook(Spans=spans("Duct", "D1", "D1", None), Ducts=DUCTS, Services=others, Candidates=others)
    assert members(rc.read_network(path)) == [("D1", 0.25, (0, 1))]
    for name in ("Duct", "duct"):
        assert rc.read_network(path, ignore=name).risk_groups == ()


def test_links_with_no_name_are_no_members_of_a_duct(workbook):
    rows = spans("Duct", "D1", None, None)
    rows[2][0] = None
    assert members(rc.read_network(workbook(Spans=rows, Ducts=DUCTS))) == [("D1", 0.25, (0,))]


def test_any_column_of_keys_is_used(workbook):
    bridges = [["River crossings"], ["Code", "Unavailability"], ["D1", 0.5]]
    rows = [
        [*row, cell]
        for row, cell in zip(spans("Duct", "D1", "D2", None), ["Via", None, "D1", "D1"], strict=True)
    ]
    with pytest.warns(rc.InputWarning, match="'Via' holds the keys of the sheet 'Hazards'"):
        net = rc.read_network(workbook(Spans=spans("Via", None, "D1", "D1"), Hazards=bridges))
    assert members(net) == [("D1", 0.5, (1, 2))]
    rows[0][-1] = "Bridge"
    net = load_network(workbook(Spans=rows, Ducts=DUCTS, Bridges=bridges))[0]
    assert sorted(members(net)) == [("D1", 0.25, (0,)), ("D1", 0.5, (1, 2)), ("D2", 0.125, (1,))]


def test_sites_refer_to_sheets_too(workbook):
    sites = [["Site", "Feed"], ["a", 1], ["b", 1], ["c", 2]]
    net = load_network(
        workbook(Links=spans("Note", "", "", ""), Sites=sites, Feeds=[["No", "q"], [1, 0.5], [2, 0.25]])
    )[0]
    assert [(group.q, group.nodes) for group in net.risk_groups] == [(0.5, ("a", "b")), (0.25, ("c",))]


def test_a_type_gives_its_values_and_is_no_shared_risk(workbook):
    lines = [
        ["From", "To", "Length (km)", "Cable type", "MTTR"],
        ["a", "b", 10, "air", None],
        ["b", "c", 5, "air", 9],
    ]
    types = [["Type", "Failures per km-year", "MTTR"], ["air", 0.1, 4], ["sea", 1, 300]]
    with pytest.warns(rc.InputWarning, match="taken from"):
        net = rc.read_network(workbook(Lines=lines, Catalogue=types))
    assert (net.mtbf.tolist(), net.mttr.tolist(), net.risk_groups) == ([8760, 17_520], [4, 9], ())


def test_a_sheet_may_add_columns_by_the_names_of_links(workbook):
    links = [["Link", "From", "To"], ["x", "a", "b"], ["y", "b", "c"]]
    assert rc.read_network(
        workbook(Links=links, Data=[["Link", "q"], ["y", 0.5], ["x", 0.25]])
    ).q.tolist() == [0.25, 0.5]


def test_sheets_that_cannot_change_the_answer_are_only_named(workbook):
    loads = [["Hour", "MW"], [1, 5], [2, 7]]
    reading = load_network(workbook(Links=spans("Lanes", 1, 2, 2), Notes=[["Ask Ann"]], Loads=loads))[1]
    assert (reading["guesses"], "'Notes', 'Loads'" in reading["notes"][0]) == ([], True)


def test_each_table_has_its_own_sheet(workbook):
    nodes = [["node", "q"], ["a", 0.5]]
    path = workbook(
        Now=spans("SRLG", "D1", "D2", None),
        More=[["from", "to", "q"], ["c", "d", 0.5]],
        Kit=nodes,
        Risks=DUCTS,
    )
    for files in ({}, {"nodes": path, "risk_groups": path}):
        net = rc.read_network(path, sheet=["now", "More"], node_sheet="Kit", group_sheet="Risks", **files)
        assert (len(net.links), net.node_q[0], len(net.risk_groups)) == (4, 0.5, 2)


def test_a_timedelta_of_pandas_is_not_taken_for_hours(workbook):
    def book(name, days):  # as `DataFrame.to_excel` writes it
        return workbook(Links=[["from", "to", "MTBF (h)", name], ["a", "b", 1000, (days, "0")]])

    with pytest.raises(rc.InputError, match=r"'MTTR' has fractions.*\(days\)"):
        rc.read_network(book("MTTR", 4 / 24))
    with pytest.warns(rc.InputWarning, match="timedelta"):
        rc.read_network(book("MTTR (h)", 1.5))
    assert rc.read_network(book("MTTR (days)", 4 / 24)).mttr[0] == pytest.approx(4)


@pytest.mark.filterwarnings("error::reliacore.InputWarning")
def test_durations_of_whole_days(workbook, tmp_path):
    def written_by_pandas(name, mttr):
        frame = pd.DataFrame({"from": ["a"], "to": ["b"], "MTBF (h)": [1000], name: [mttr]})
        frame.to_excel(tmp_path / "links.xlsx", index=False)
        return tmp_path / "links.xlsx"

    pd = pytest.importorskip("pandas")
    with pytest.warns(rc.InputWarning, match="'MTTR' was read in hours.*timedelta"):
        rc.read_network(written_by_pandas("MTTR", pd.Timedelta(days=2)))
    assert rc.read_network(written_by_pandas("MTTR (days)", pd.Timedelta(days=2))).mttr[0] == 48
    assert rc.read_network(written_by_pandas("MTTR", 2)).mttr[0] == 2
    for name, cell, hours in (("MTTR (h)", (2, "0"), 2), ("MTTR", (2, "[h]:mm"), 48)):
        book = workbook(Links=[["from", "to", "MTBF (h)", name], ["a", "b", 1000, cell]])
        assert rc.read_network(book).mttr[0] == hours
