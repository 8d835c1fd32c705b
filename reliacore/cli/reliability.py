"""``reliacore reliability``: how likely a network stays connected."""

import math
from dataclasses import asdict
from typing import Any

import click

import reliacore as rc
from reliacore._core.budget import Budget
from reliacore._core.errors import InputError
from reliacore._core.phrases import doubt_text, how_often_range
from reliacore._core.progress import stage
from reliacore._core.result import Result
from reliacore.cli import options
from reliacore.cli.network_input import NetworkInput, disconnection, network_options, open_network
from reliacore.cli.output import print_fields, print_json, print_reading
from reliacore.report import wording
from reliacore.report.work import find_outages, share_of_time

_METHODS = ("auto", "exact", "factoring", "backtracking", "estimate", "bounds")
_USED_BY = {  # the methods that take each option
    "rel_error": ("auto", "estimate", "bounds"),
    "trials": ("estimate",),
    "estimator": ("estimate",),
    "scheduler": ("auto", "estimate"),
}


@click.command("reliability")
@network_options
@click.option(
    "--method",
    type=click.Choice(_METHODS),
    default="auto",
    metavar="NAME",
    help="auto (the default) is exact where that is cheap, and else has guaranteed bounds or is sampled. "
    "exact, estimate and bounds insist on one of these. factoring and backtracking are slow classic methods.",
)
@click.option(
    "--rel-error",
    type=options.SHARE,
    help="Relative error at which an estimate or bounds stop: 0.01 or 1%.",
)
@click.option(
    "--trials", type=options.COUNT, metavar="N", help="For --method estimate: the most trials to run."
)
@click.option(
    "--estimator",
    metavar="NAME",
    help="For --method estimate: how to sample, such as crude (plain Monte Carlo). Default: auto.",
)
@options.solver_options
@options.json_option
def command(
    method: str,
    time_limit: float | None,
    memory_limit: int | None,
    seed: int | None,
    threads: int | None,
    as_json: bool,
    **reading: Any,
) -> None:
    """Work out how likely a network stays connected.

    FILE is a table of links (CSV, TSV or xlsx) or several, an edge list, a matrix, GML, GraphML, node-link
    JSON, an SNDlib or REPETITA file, or a key such as topohub:sndlib/germany50. Probabilities come from its
    columns (availability, unavailability, or MTTR with MTBF or a failure rate) or from the options. With
    times, outages a year are shown too. Whatever had to be guessed is printed below the answer.

    \b
    Examples:
      reliacore reliability topohub:sndlib/germany50 --p 0.999
      reliacore reliability links.csv --terminals Berlin Paris --json
      reliacore reliability backbone.gml --cuts-per-km-year 0.002 --mttr 12
    """
    tuning = {name: value for name in _USED_BY if (value := reading.pop(name)) is not None}
    for name in tuning:
        if method not in _USED_BY[name]:
            raise InputError(f"{options.flag_of(name)} needs --method {wording.listed(_USED_BY[name], 'or')}")
    asked = open_network(**reading)
    network, terminals, sources, _ = asked
    budget = Budget(time_limit)
    limits = {"time_limit": time_limit, "memory_limit": memory_limit, "threads": threads}
    with options.executor_at(tuning.pop("scheduler", None)) as executor, stage("Solving"):
        keywords = {"sources": sources, "progress": options.on_terminal(), **tuning}
        keywords |= {name: value for name, value in limits.items() if value is not None}
        if method == "bounds":
            result = rc.bounds(network, terminals, **keywords)
        elif method == "estimate":
            result = rc.estimate(network, terminals, seed=seed, executor=executor, **keywords)
        else:
            result = rc.reliability(
                network, terminals, method=method, seed=seed, executor=executor, **keywords
            )
    limits["time_limit"] = share_of_time(budget, 1)
    with stage("Counting the outages"):
        outages, reason = find_outages(network, terminals, sources, result, seed=seed, **limits)
    if as_json:
        print_json({**answer_json(asked, result, outages), "outages_note": reason, "input": asked.reading})
    else:
        fields = answer_fields(asked, result, outages)
        print_fields([*fields, ("outages", f"left out: {reason}")] if reason else fields)
        print_reading(asked.reading)


def answer_json(asked: NetworkInput, result: Result, outages: Any) -> dict[str, Any]:
    """The fields of a result, and what they mean in a year."""
    return {
        **result.to_dict(),
        "nines": wording.nines(result),
        "downtime_minutes_per_year": result.unreliability * wording.MINUTES_PER_YEAR,
        "outages_per_year": None if outages is None else outages.per_year,
        "mean_outage_hours": None if outages is None else outages.mean_duration,
        "outages": None if outages is None else asdict(outages),
        "disconnected": disconnection(asked, result),
        "terminals": asked.terminals,
        "sources": asked.sources,
    }


def answer_fields(asked: NetworkInput, result: Result, outages: Any) -> list[tuple[str, object]]:
    """The same for a terminal."""
    percent = wording.percent_text(result.reliability, result.unreliability)
    if result.unreliability > 0:
        percent += f" ({wording.nines_text(result)} nines)"
    fields: list[tuple[str, object]] = [
        ("works while", wording.question_text(asked.terminals, asked.sources)),
        ("availability", percent),
        ("downtime", wording.downtime_text(result.unreliability, result.interval, result.guaranteed)),
    ]
    if cause := disconnection(asked, result):
        fields.append(("because", cause))
    if outages is not None:
        text = outages._how_often()
        if outages.per_year > 0 and not math.isnan(outages.mean_duration):
            text += f", for {wording.amount(outages.mean_duration)} hours on average"
        fields.append(("outages", text + doubt_text(how_often_range(*outages.interval), outages.guaranteed)))
    return [*fields, *result._rows()]
