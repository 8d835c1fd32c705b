"""Lays the findings out as one page that needs no other file, and reads well without its script."""

import hashlib
import re
from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from importlib.resources import files
from typing import Any, NamedTuple

from reliacore import __version__
from reliacore._core.display import printable, text_width
from reliacore._core.phrases import counted, listed
from reliacore.io.text.notes import guesses
from reliacore.network.model import Network
from reliacore.report import wording
from reliacore.report.content import Card, Section, Table, View
from reliacore.report.findings import Findings
from reliacore.report.map import MOST_PARTS, map_figure, map_styles
from reliacore.report.markup import NEWLINE, Html, joined, tag
from reliacore.report.ranking import causes_section, causes_sentence, member_names
from reliacore.report.reading import reading_fields
from reliacore.report.tables import table_markup


class ReportInputs(NamedTuple):
    """What a reader needs to repeat the work. A network that was built in Python has none of it."""

    command: str = ""
    readings: Mapping[str, Mapping[str, Any]] = {}  # how each was read, by a heading
    checksums: Mapping[str, str] = {}  # SHA-256 by file

    @property
    def what_if(self) -> list[str]:
        """Says so if the network is not the one in the file."""
        changes = [
            f"{word} {listed(reading[key], 'and')}"
            for reading in self.readings.values()
            for key, word in (("added", "with"), ("without", "without"))
            if key in reading
        ]
        return (
            [f"These figures are for the network as it would be {', and '.join(changes)}."] if changes else []
        )

    @property
    def guesses(self) -> list[str]:
        return [
            *dict.fromkeys(
                guess for each in self.readings.values() for guess in guesses(each.get("notes", ()))
            )
        ]


def summary_paragraphs(findings: Findings) -> list[str]:
    """The verdict, the causes and the cure, in plain sentences."""
    return [text for text in (findings.verdict(), causes_sentence(findings), *findings.advice()) if text]


def page(findings: Findings, title: str, inputs: ReportInputs) -> str:
    """Return the whole HTML document."""
    network, today = findings.network, date.today()
    views: list[View] | None = None if _is_large(network) else []
    before, after = (
        [_section(section, findings.missing, views) for section in sections]
        for sections in (findings.before_map(), [causes_section(findings), *findings.after_causes()])
    )
    size = f"{counted(len(network.nodes), 'node')} and {counted(len(network.links), 'link')}"
    day = tag("time", f"{today.day} {today:%B %Y}", datetime=today.isoformat())
    header = tag(
        "header",
        tag("h1", title, title=title, style=_letters(title)),
        tag("p", day, f" · {size}", class_="lead"),
    )
    main = tag(
        "main",
        header,
        _summary(findings, inputs),
        *before,
        _map(findings, views),
        *after,
        _methods(findings, inputs),
    )
    style, script = (
        files(__package__).joinpath(name).read_text(encoding="utf-8") for name in ("page.css", "page.js")
    )
    # The policy lets only this very script run, and lets nothing be fetched.
    digest = b64encode(hashlib.sha256(script.encode()).digest()).decode()
    head = tag(
        "head",
        Html(
            '<meta charset="utf-8">\n<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        ),
        Html('<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; '),
        Html(f"style-src 'unsafe-inline'; script-src 'sha256-{digest}'\">\n"),
        tag("title", title),
        tag("style", Html(style + map_styles())),
    )
    return (
        f"<!DOCTYPE html>\n{tag('html', head, tag('body', main, tag('script', Html(script))), lang='en')}\n"
    )


def _letters(text: str) -> str:
    """Lets the style sheet fit a text on one line."""
    return f"--letters: {max(text_width(printable(text)), 1)}"


def _titled(anchor: str, title: str, *content: Html) -> Html:
    return joined([tag("section", tag("h2", title), *content, id=anchor), NEWLINE])


def _section(section: Section, missing: Mapping[str, str], views: list[View] | None) -> Html:
    content = [
        table_markup(each, views) if isinstance(each, Table) else tag("p", each) for each in section.content
    ]
    if section.step in missing:
        content.insert(0, tag("p", f"This section is incomplete: {missing[section.step]}.", class_="warning"))
    return _titled(section.anchor, section.title, *content)


def _card(card: Card) -> Html:
    figure = tag("strong", card.figure, style=_letters(card.figure))
    return tag(
        "div",
        tag("dt", card.label),
        tag("dd", figure, card.detail),
        class_="alarming" if card.alarming else None,
    )


def _unbroken(text: str) -> list[str]:
    """Keeps a short name such as SVC-005 from being split at its hyphen."""
    pieces = re.split(r"(?<!\S)(?=\S*-)(\S{2,16})(?!\S)", text)
    return [tag("span", piece, class_="word") if place % 2 else piece for place, piece in enumerate(pieces)]


def _summary(findings: Findings, inputs: ReportInputs) -> Html:
    warnings = findings.all_warnings()
    if findings.importance is not None and not findings.importance.converged:
        warnings.append("The ranking of causes is rough, as the work ended short of the usual accuracy.")
    if inputs.guesses:
        warnings.append(f"Assumed: {' '.join(map(_without_options, inputs.guesses))}")
    return tag(
        "section",
        *(tag("p", text, class_="warning") for text in inputs.what_if),
        *(tag("p", *_unbroken(paragraph)) for paragraph in summary_paragraphs(findings)),
        tag("dl", *map(_card, findings.cards()), class_="cards"),
        *(tag("p", warning, class_="warning") for warning in warnings),
        id="summary",
    )


def _is_large(network: Network) -> bool:
    return len(network.nodes) + len(network.links) > MOST_PARTS


def _map(findings: Findings, views: Sequence[View] | None) -> Html:
    if views is None:
        return _titled(
            "map",
            "Map",
            tag("p", f"The map is left out, as the network has over {MOST_PARTS:,} nodes and links."),
        )
    hint = tag(
        "p", "Choose a row in any table to see it here. Choose a heading to sort its table.", class_="hint"
    )
    return _titled(
        "map", "Map", hint, map_figure(findings.network, findings.causes, findings.backdrop(), views)
    )


def _fields(fields: Iterable[tuple[str, str]]) -> Html:
    return tag(
        "dl", *(joined([tag("dt", label), tag("dd", text)]) for label, text in fields), class_="fields"
    )


def _methods(findings: Findings, inputs: ReportInputs) -> Html:
    general = (
        f"Parts fail independently{', but for risk groups' if findings.network.risk_groups else ''}. "
        "Figures are long-run averages for a year of 365 days, and are no better than the failure data. "
        f"Made with reliacore {__version__}."
    )
    content = [tag("p", paragraph) for paragraph in (*findings.methods(), general)]
    if inputs.command:
        checksums = (("SHA-256", f"{checksum} {name}") for name, checksum in inputs.checksums.items())
        content += tag("h3", "To repeat this report"), tag("pre", inputs.command), _fields(checksums)
    for name, reading in inputs.readings.items():
        content.append(tag("details", tag("summary", name), _fields(reading_fields(reading))))
    if not _is_large(findings.network):
        content.append(
            tag("details", tag("summary", "The unavailability of every part"), _every_part(findings.network))
        )
    return _titled("inputs", "Methods and inputs", *content)


def _without_options(guess: str) -> str:
    """The advice on which option settles a guess is for whoever ran the command, who has seen it."""
    fact, *more = guess.split(". ")
    return ". ".join([fact, *(sentence for sentence in more if " --" not in sentence)]) + "."


def _every_part(network: Network) -> Html:
    lines = [f"{wording.link_text(network, link)}: {q!r}" for link, q in enumerate(network.q.tolist())]
    lines += [
        f"node {node}: {q!r}" for node, q in zip(network.nodes, network.node_q.tolist(), strict=True) if q
    ]
    for number, group in enumerate(network.risk_groups):
        members = ", ".join(member_names(network, "risk_groups", number))
        lines.append(f"{wording.group_text(network, number)}, of {members}: {group.q!r}")
    return tag("ul", *(tag("li", line) for line in lines))
