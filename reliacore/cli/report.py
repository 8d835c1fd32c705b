"""``reliacore report``: one page that says how available a network is and what to do about it."""

import hashlib
import os
import shlex
import shutil
import textwrap
from dataclasses import asdict, fields, replace
from itertools import islice
from pathlib import PurePath
from typing import Any

import click

from reliacore._core.arguments import positive_number, seed_or_random
from reliacore._core.display import printable
from reliacore._core.errors import LimitError
from reliacore._core.phrases import amount
from reliacore._core.progress import stage
from reliacore._core.result import Result
from reliacore.analysis.causes import notable
from reliacore.cli import ARGUMENTS, options
from reliacore.cli.congestion import congestion_options
from reliacore.cli.network_input import NetworkInput, input_files, network_options
from reliacore.cli.output import print_fields, print_json, print_reading, print_table
from reliacore.cli.reliability import answer_json
from reliacore.cli.report_input import open_request
from reliacore.cli.service_input import routing_options, service_options
from reliacore.io.tables.write import write_table
from reliacore.io.text.disk import check_outputs, read_bytes, write_whole
from reliacore.network.model import one_way_flags
from reliacore.report.connectivity import Connectivity
from reliacore.report.content import SHOWN
from reliacore.report.findings import Findings
from reliacore.report.page import ReportInputs, page, summary_paragraphs
from reliacore.report.ranking import leading_rows, ranking_columns, ranking_records, row_name, share_text
from reliacore.report.request import examine
from reliacore.report.work import DEFAULT_SECONDS, Work

_PRINTED = 5  # causes
_WHOLE_SECONDS = 5
_BESIDE_THE_RESULT = (
    *(
        "nines",
        "downtime_minutes_per_year",
        "outages_per_year",
        "mean_outage_hours",
        "outages",
        "disconnected",
    ),
    *("terminals", "sources", "single_points_of_failure", "most_probable_cuts"),
)


@click.command("report")
@click.option("-o", "--output", default="report.html", metavar="FILE", help="The page. Default: report.html.")
@click.option("--title", metavar="TEXT", help="The headline. Default: from the name of FILE.")
@click.option("--table", metavar="FILE", help="Also save the ranking of all parts, as CSV, TSV or xlsx.")
@service_options
@routing_options
@click.option(
    "--candidates",
    "candidates_file",
    metavar="FILE",
    help="A table of links that could be built, with costs.",
)
@click.option("--sla", type=options.PROBABILITY, help="For the services that have none: 99.99%.")
@congestion_options
@click.option(
    "--switching-time",
    type=options.DURATION,
    help="From a fault until it is isolated: 2 or 30min. Default: 1 hour, but 0 for water.",
)
@click.option(
    "--whole-network",
    is_flag=True,
    help="Report whether all nodes stay connected, whatever services or customers FILE has.",
)
@network_options
@options.solver_options
@options.json_option
def command(
    output: str,
    title: str | None,
    table: str | None,
    time_limit: float | None,
    memory_limit: int | None,
    seed: int | None,
    threads: int | None,
    scheduler: str | None,
    as_json: bool,
    **reading: Any,
) -> None:
    """Write a page that shows what to fix first.

    The page is one HTML file that works offline. It opens with a few plain sentences, and goes on to a map
    and one ranking of the links, nodes and risk groups that cause the downtime.

    A workbook with a sheet of services gets their SLAs, and with a sheet of candidates the cheapest cure.
    A water or power network gets its indices, and who is cut off. With --terminals, or for any other
    network, the page is about staying connected. FILE and its options are as for 'reliacore reliability'.
    The time limit is 2 minutes by default: what does not fit is estimated or left out, and marked so.

    \b
    Examples:
      reliacore report carrier.xlsx --title "Backbone review" -o review.html
      reliacore report carrier.xlsx --terminals London Cardiff --table ranking.xlsx
      reliacore report feeder.csv --sources grid
    """
    named = [*input_files(reading), reading["services_file"], reading["candidates_file"]]
    files = [path for path in named if path and os.path.isfile(path)]
    check_outputs([output] if table is None else [output, table], files)
    options.check_suffix("--output", output, "", ".html", ".htm")
    options.check_suffix("--table", table, "", *options.TABLE_SUFFIXES)
    seconds = DEFAULT_SECONDS if time_limit is None else positive_number("--time-limit", time_limit)
    given = open_request(**reading)
    asked, used_seed = given.asked, seed_or_random(seed)
    with options.executor_at(scheduler) as executor:
        work = Work(seconds, memory_limit, used_seed, threads, executor, options.on_terminal(), given.missing)
        findings = examine(given.request, work)
        document = _as_json(asked, findings, work) if as_json else {}
    words = ["reliacore", *click.get_current_context().meta.get(ARGUMENTS, ())]
    if seed is None and findings.sampled():
        words[2:2] = ["--seed", str(used_seed)]  # after the name of the command
    checksums = {path: hashlib.sha256(read_bytes(path)).hexdigest() for path in files}
    inputs = ReportInputs(shlex.join(words), given.readings, checksums)
    title = title or f"{findings.subject} of {', '.join(PurePath(path).name for path in reading['file'])}"
    with stage("Drawing the page"):
        html = page(findings, title, inputs)
    if table is not None:
        write_table(
            table, ranking_columns(findings), ([*record.values()] for record in ranking_records(findings))
        )
    write_whole(output, html)
    if as_json:
        print_json({"report": output, **document})
    else:
        _print_summary(findings, inputs, output, table)
        print_reading(
            {**asked.reading, "notes": [*dict.fromkeys([*asked.reading["notes"], *inputs.guesses])]}
        )


def _as_json(asked: NetworkInput, findings: Findings, work: Work) -> dict[str, Any]:
    records = islice(ranking_records(findings), len(findings.causes))
    return {
        **_whole_network_json(asked, findings, work),
        "summary": summary_paragraphs(findings),
        "causes": [cause._asdict() for cause in notable(findings.causes)[:SHOWN]],
        "links_to_improve": [record for record in records if record["kind"] == "link"][:SHOWN],
        "importance_estimated": findings.importance_estimated,
        **findings.to_dict(),
        "incomplete": findings.missing,
        "input": asked.reading,
    }


def _whole_network_json(asked: NetworkInput, findings: Findings, work: Work) -> dict[str, Any]:
    """Every report has these keys. One on services or supply gives them a short time, or else null."""
    whole = findings if isinstance(findings, Connectivity) else None
    if whole is None and (asked.sources or not one_way_flags(asked.network).any()):
        short = replace(work, time_limit=min(max(work.budget.remaining, 0.1), _WHOLE_SECONDS))
        try:
            whole = Connectivity(*asked[:3], short, ranked=False)
        except LimitError:
            work.missing["whole_network"] = "it would take long: give --whole-network"
    if whole is None:
        return dict.fromkeys([*(field.name for field in fields(Result)), *_BESIDE_THE_RESULT])
    return {
        **answer_json(asked, whole.result, whole.outages),
        "single_points_of_failure": list(map(asdict, whole.single_points)),
        "most_probable_cuts": list(map(asdict, whole.cuts[:SHOWN])),
    }


def _print_summary(findings: Findings, inputs: ReportInputs, output: str, table: str | None) -> None:
    width = min(shutil.get_terminal_size().columns, 100)
    for paragraph in (*inputs.what_if, *summary_paragraphs(findings), *findings.all_warnings()):
        click.echo(
            textwrap.fill(printable(paragraph), width, break_long_words=False, break_on_hyphens=False) + "\n"
        )
    facts = [(card.label, f"{card.figure} {card.detail}".strip()) for card in findings.cards()]
    facts += [
        ("Left out", f"{step.replace('_', ' ')}: {reason}") for step, reason in findings.missing.items()
    ]
    facts += [("Report", output), *([("Ranking", table)] if table else [])]
    print_fields((label if label[:2].isupper() else label.lower(), text) for label, text in facts)
    if rows := leading_rows(findings)[:_PRINTED]:
        print_table(
            ["rank", "part", "share", "minutes a year"],
            [
                (
                    row[0].rank,
                    row_name(row) + f", such as {row[0].name}" * (len(row) > 1),
                    share_text(row[0]),
                    amount(row[0].share * findings.minutes),
                )
                for row in rows
            ],
            f"What causes the downtime: what would be saved{findings.downtime_of} if one part never failed",
        )
