"""The ranking of causes as a sentence, as a section of the page, and as a file."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

from reliacore._core.phrases import amount, counted, listed, range_text
from reliacore.analysis.causes import Cause, notable
from reliacore.network.model import Network
from reliacore.network.parts import KINDS, part_label
from reliacore.plot.marks import MOST_LEVEL, members
from reliacore.report.content import Cell, Column, Row, Section, Table, View, number, percent
from reliacore.report.findings import Findings

_NOUNS = dict(zip(KINDS, ("link", "node", "risk group"), strict=True))
_NAMED = 3  # causes in the summary
_MOST_ROWS = 60
_MOST_MEMBERS = 40
_MOST_FOLLOWED = 25  # causes whose effects are worked out for the map
_COLUMNS = ("link", "name", "from", "to", "unavailability", "criticality", "minutes_saved_per_year")
_OF_ANY_PART = ("kind", "members")
_OF_AN_ESTIMATE = ("rank", "criticality_low", "criticality_high")


def leading_rows(findings: Findings) -> list[list[Cause]]:
    """The causes that are not negligible. Many of one kind that read the same make one row."""
    rows: list[list[Cause]] = []
    for _, tied in groupby(notable(findings.causes), lambda cause: cause.rank):
        alike: dict[tuple[str, str], list[Cause]] = {}
        for cause in tied:
            alike.setdefault((cause.kind, amount(cause.share)), []).append(cause)
        for level in alike.values():
            rows += [level] if len(level) > MOST_LEVEL else [[cause] for cause in level]
    return rows


def row_name(row: Sequence[Cause]) -> str:
    return row[0].name if len(row) == 1 else f"each of {counted(len(row), _NOUNS[row[0].kind])}"


def share_text(cause: Cause) -> str:
    """With the interval, unless both of its ends read the same."""
    return range_text(*cause.interval, percent) or percent(cause.share)


def member_names(network: Network, kind: str, number: int) -> list[str]:
    """The links and nodes of a risk group."""
    links, nodes = members(network, kind, number) if kind == "risk_groups" else ([], [])
    return [part_label(network, part) for part in (*links, *(len(network.links) + node for node in nodes))]


def causes_sentence(findings: Findings) -> str:
    """What causes most of the downtime. Empty if nothing does."""
    rows = leading_rows(findings)
    if not rows:
        return ""
    first = rows[0][0]
    tied = sum(cause.rank == first.rank for cause in findings.causes)
    minutes = f"{amount(first.share * findings.minutes)} of {amount(findings.minutes)} minutes a year"
    minutes += findings.downtime_of
    if tied > MOST_LEVEL:
        if len(rows[0]) < tied:
            opening = f"No single part stands out: {tied:,} share the first rank as causes of downtime."
            return f"{opening} One is {_spoken(rows[0][:1])}, or {minutes}."
        parts = f"{counted(tied, _NOUNS[first.kind])}, such as {first.name},"
        each = f"each cause {share_text(first)} of the downtime, or {minutes}"
        return f"No single part stands out: {parts} {each}."
    if tied > 1:
        text = f"The largest causes of downtime are {listed(list(map(_spoken, rows[:tied])), 'and')}."
        overlap = " Parts that must fail together each count the whole outage." * (tied * first.share > 1.001)
        return f"{text} That is {minutes}, for each.{overlap}"
    text = f"The largest cause of downtime is {_spoken(rows[0])}, or {minutes}."
    if names := member_names(findings.network, first.kind, first.number):
        text += f" It takes down {listed(names, 'and')}{' together' if names[1:] else ''}."
    others = list(map(_spoken, rows[1:_NAMED]))
    return text + (f" Next {'come' if others[1:] else 'comes'} {listed(others, 'and')}." if others else "")


def _spoken(row: Sequence[Cause]) -> str:
    if len(row) > 1:
        return f"{counted(len(row), _NOUNS[row[0].kind])} with {share_text(row[0])} each"
    return f"{'the link ' * (row[0].kind == 'links')}{row[0].name} with {share_text(row[0])}"


def causes_section(findings: Findings) -> Section:
    leading = leading_rows(findings)[:_MOST_ROWS]
    if not leading:
        none = (
            []
            if "importance" in findings.missing
            else ["No part was found whose failures add to the downtime."]
        )
        return Section("causes", "What causes the downtime", none, "importance")
    facts = [findings.cause_facts(row) for row in leading]
    columns = [
        Column("Rank", "minor"),
        Column("Part", "name"),
        Column("Share"),
        Column("Minutes a year"),
        *facts[0],
    ]
    rows = []
    for place, (row, more) in enumerate(zip(leading, facts, strict=True)):
        cause, minutes = row[0], row[0].share * findings.minutes
        names = member_names(findings.network, cause.kind, cause.number)
        names = names if len(row) == 1 else [each.name for each in row]
        # A risk group lists all its members, within reason. Level parts are all on the map.
        most = _MOST_MEMBERS if len(row) == 1 else MOST_LEVEL + 1
        detail = ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
        cells = [
            Cell(str(cause.rank), key=cause.rank),
            Cell(row_name(row), detail),
            Cell(
                percent(cause.share),
                range_text(*cause.interval, percent),
                cause.share,
                cause.share / leading[0][0].share,
            ),
            number(minutes),
            *more.values(),
        ]
        lines = [
            f"{share_text(cause)} of the downtime, or {amount(minutes)} minutes a year{findings.downtime_of}."
        ]
        lines += [f"It takes down {detail}." if len(row) == 1 else f"They are {detail}."] if detail else []
        view = View(row_name(row), lines, parts=[(each.kind, each.number) for each in row])
        followed = len(row) == 1 and place < _MOST_FOLLOWED
        rows.append(Row(cells, findings.cause_view(cause, view) if followed else view))
    return Section(
        "causes",
        "What causes the downtime",
        [_introduction(findings, leading), Table(columns, rows)],
        "importance",
    )


def _introduction(findings: Findings, rows: list[list[Cause]]) -> str:
    text = f"What would be saved{findings.downtime_of} if one part never failed."
    if sum(cause.share for cause in findings.causes) > 1.05:
        text += (
            " Parts that must fail together each count the whole outage, so the shares add up to over 100%."
        )
    if findings.importance is not None and any(range_text(*row[0].interval, percent) for row in rows):
        ends = "certain to hold the share" if findings.importance.guaranteed else "a 95% interval"
        text += f" A range is {ends}. Parts that cannot be told apart share a rank."
    if smaller := set(findings.causes).difference(*rows):
        largest = max(cause.share for cause in smaller)
        text += f" Left out: {counted(len(smaller), 'part')} with at most {percent(max(largest, 1e-4))} each."
    return text


def ranking_records(findings: Findings) -> Iterator[dict[str, Any]]:
    """Yield every link, and each node and risk group that can fail, in the order of the ranking."""
    network = findings.network
    by_group = [group.q for group in network.risk_groups]
    chances = dict(zip(KINDS, (network.q.tolist(), network.node_q.tolist(), by_group), strict=True))
    causes = {(cause.kind, cause.number): cause for cause in findings.causes}
    others = [(kind, part) for kind in KINDS for part, q in enumerate(chances[kind]) if q or kind == "links"]
    columns, known = ranking_columns(findings), "importance" not in findings.missing
    for kind, part in dict.fromkeys([*causes, *others]):
        cause = causes.get((kind, part))
        share = cause.share if cause else 0.0
        figures = (share, share * findings.minutes) if known else (None, None)
        inside = "; ".join(member_names(network, kind, part)) or None
        doubt = (cause.rank, *cause.interval) if cause else (None, None, None)
        values = (*_naming(network, kind, part), chances[kind][part], *figures, _NOUNS[kind], inside, *doubt)
        yield dict(zip(columns, values, strict=False))


def _naming(network: Network, kind: str, part: int) -> tuple[object, ...]:
    """The cells for link, name, from and to."""
    if kind == "links":
        return part, network.link_names[part] if network.link_names else None, *network.links[part]
    return (
        None,
        network.nodes[part] if kind == "nodes" else network.risk_groups[part].name or part,
        None,
        None,
    )


def ranking_columns(findings: Findings) -> tuple[str, ...]:
    return _COLUMNS + _OF_ANY_PART + (_OF_AN_ESTIMATE if findings.importance_estimated else ())
