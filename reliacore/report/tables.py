"""Writes a table so that it reads on a phone, and that the script can sort it and choose from it."""

from reliacore.report.content import MOST_ROWS, Cell, Column, Table, View
from reliacore.report.markup import NEWLINE, Html, joined, tag

_FEWEST_FOLDED = 4  # fewer rows are not worth a click


def table_markup(table: Table, views: list[View] | None) -> Html:
    """Columns with nothing in them are left out. The views of the rows are added to any `views`."""
    listed = table.rows[:MOST_ROWS]
    grid = [[Cell(cell) if isinstance(cell, str) else cell for cell in row.cells] for row in listed]
    used = [index for index in range(len(table.columns)) if any(cells[index].text for cells in grid)]
    shown = table.shown if len(listed) >= table.shown + _FEWEST_FOLDED else len(listed)
    rows: list[Html] = []
    for place, (row, cells) in enumerate(zip(listed, grid, strict=True)):
        written = (_cell(table.columns[index], cells[index]) for index in used)
        view = None
        if row.view is not None and views is not None:
            view = len(views)
            views.append(row.view)
        rows += tag("tr", *written, class_="more" if place >= shown else None, data_view=view), NEWLINE
    titles = (
        tag("th", title, class_=kind, scope="col") for title, kind in map(table.columns.__getitem__, used)
    )
    numbers = sum(table.columns[index].kind == "number" for index in used)
    content = [
        tag(
            "table",
            tag("thead", tag("tr", *titles)),
            tag("tbody", *rows),
            style=f"--numbers: {max(numbers, 1)}",
        )
    ]
    if shown < len(listed):
        every = f"all {len(listed):,}" if len(listed) == len(table.rows) else f"the first {len(listed):,}"
        count = tag("span", f"The first {shown:,} of {len(table.rows):,}. ")
        content.append(tag("details", tag("summary", count, tag("span", f"Show {every}")), class_="fold"))
    return tag("div", *content, class_="table")


def _cell(column: Column, cell: Cell) -> Html:
    content: list[object] = [tag("span", cell.text, class_=cell.tone) if cell.tone else cell.text]
    if cell.bar is not None:
        filled = tag("span", style=f"width: {100 * cell.bar:.0f}%")
        content = [tag("span", filled, class_="bar"), tag("span", *content, class_="share")]
    if cell.detail:
        content.append(joined([" ", tag("small", cell.detail)]))
    key = None if cell.key is None else f"{cell.key:.9g}"
    title = column.title if column.kind == "text" and cell.text else None
    return tag("td", *content, class_=column.kind, data_key=key, data_title=title)
