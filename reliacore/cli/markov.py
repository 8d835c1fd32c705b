"""``reliacore markov``: availability, downtime, rewards and mean times of a Markov chain in a file."""

import math
from collections.abc import Callable, Hashable
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from reliacore._core.budget import Budget
from reliacore._core.errors import InputError, OutOfRangeError
from reliacore._core.phrases import MINUTES_PER_YEAR, how_often
from reliacore._core.progress import stage
from reliacore.cli import markov_input, options
from reliacore.cli.output import print_fields, print_json, print_reading, print_table
from reliacore.io.text.notes import Guess, guesses

if TYPE_CHECKING:
    from reliacore.markov import Chain

_SHOWN_STATES = 20
_SPELLS = ("failure_frequency", "mean_up_time", "mean_down_time")
_TABLES = {
    "At given times": ("availability", "unavailability", "reliability", "unreliability"),
    "Expected from the start until then": ("downtime", "downtime_minutes", "downtime_minutes_per_year"),
    "Reward": ("reward_rate", "accumulated_reward"),
}

Limits = Callable[[], dict[str, Any]]


@click.command("markov", short_help="Availability, downtime and rewards of a Markov chain.")
@click.argument("file")
@options.list_option("--up", metavar="NAME...", help="Where the system works: labels or states.")
@options.list_option("--down", metavar="NAME...", help="Where it does not, instead of --up.")
@options.list_option(
    "--reward",
    metavar="NAME | STATE=NUMBER...",
    help="Also give the mean of a reward: one in the file, or numbers for states or labels.",
)
@options.list_option(
    "--times",
    type=markov_input.TIME,
    help="Also answer at these times, and up to them: 30d, 1y, or numbers in the chain's unit.",
)
@click.option(
    "--time-unit",
    type=markov_input.TIME_UNIT,
    help="The file's unit of time, such as s, or a step's length, such as 15min. "
    "Default: as the file says, or h.",
)
@click.option(
    "--initial",
    metavar="STATE",
    help="Where the chain starts. Default: as marked, or the first unless the long run depends on it.",
)
@click.option(
    "--method",
    default="auto",
    metavar="NAME",
    help="For the long run: auto (the default), gth (exact elimination), iterative (for large chains), "
    "or embedded_power (a classic iteration that does not bound its error).",
)
@click.option(
    "--tol", type=float, metavar="X", help="The relative error at which an iteration for the long run stops."
)
@click.option(
    "--discrete/--continuous", default=None, help="Whether the numbers are probabilities per step, or rates."
)
@options.table_options
@click.option(
    "--ignore",
    multiple=True,
    metavar="NAME",
    help="Pass over this column or file of rewards. May be repeated.",
)
@click.option("--exact-names", is_flag=True, help="Take names as written, so that 2 and 2.0 are two states.")
@options.limit_options
@options.threads_option
@options.json_option
def command(
    file: str,
    up: tuple[str, ...],
    down: tuple[str, ...],
    reward: tuple[str, ...],
    times: tuple[markov_input.Time, ...],
    time_unit: Fraction | None,
    initial: str | None,
    method: str,
    tol: float | None,
    discrete: bool | None,
    time_limit: float | None,
    memory_limit: int | None,
    threads: int | None,
    as_json: bool,
    **table: Any,
) -> None:
    """Solve the Markov chain in FILE: a table, or a .tra, .pexp or .drn file of PRISM or Storm.

    A table has the columns from and to, and rate, mean time or probability. Without --up or --down,
    print the long-run probabilities of the states.

    \b
    Examples:
      reliacore markov pump.csv --down failed --times 30d 1y --time-unit h
      reliacore markov pump.csv --reward running=40 degraded=25
      reliacore markov cluster.tra --up premium --json
    """
    from reliacore import markov  # SciPy is slow to load, and --help does not need it
    from reliacore.io.chains import load_chain
    from reliacore.markov.measures import long_run_availability
    from reliacore.markov.rewards import long_run_reward
    from reliacore.markov.times import checked_times

    if times and not (up or down or reward):
        raise InputError("--times needs --up or --down, to say where the system works, or --reward")
    with stage("Reading the chain"):
        chain, reading = load_chain(file, discrete, **table)
    notes = reading["notes"]
    unit = markov_input.unit_of_time(chain, reading.pop("hours_per_time_unit", None), time_unit, times, notes)
    moments = checked_times(markov_input.in_unit(times, unit), chain.discrete)
    start = None if initial is None else markov_input.state_named(chain, initial)
    mask = markov_input.working_states(chain, up, down)
    if reward and not chain.rewards and "=" not in reward[0]:
        causes = "".join(f" {note[0].upper()}{note[1:]}." for note in guesses(notes) if "rewards" in note)
        raise InputError(
            f"--reward: the file gives no rewards.{causes or ' Give numbers, as in --reward STATE=5'}"
        )
    values = markov_input.reward_values(chain, reward) if reward else None
    budget = Budget(time_limit)

    def limits() -> dict[str, Any]:
        """Each step gets the time that the earlier ones have left."""
        budget.check()
        return {"time_limit": budget.time_share(), "memory_limit": memory_limit, "threads": threads}

    with stage("Solving the long run"):
        long_run = markov.stationary(chain, method, tol, start, **limits())
    answer: dict[str, Any] = {}
    error_bound = long_run.error_bound
    if mask is not None:
        found = long_run_availability(chain, mask, long_run)
        answer |= {"availability": found.availability, "unavailability": found.unavailability}
        answer["downtime_minutes_per_year"] = found.unavailability * MINUTES_PER_YEAR
        answer |= {name: getattr(found, name) for name in _SPELLS}
    if values is not None:
        earned = long_run_reward(values, long_run)
        answer["reward_rate"], error_bound = earned.rate, earned.error_bound
    if mask is not None or times:
        start = _usual_start(chain, notes) if start is None else start
        if start is not None:
            answer["initial"] = start
        if start is not None and mask is not None:
            try:
                answer["mean_time_to_failure"] = markov.mean_time_to_failure(chain, mask, start, **limits())
            except OutOfRangeError as error:
                answer |= {"mean_time_to_failure": math.nan, "note": str(error)}
    if unit:
        answer["time_unit"] = markov_input.unit_name(unit)
    answer |= {"method": long_run.method, "iterations": long_run.iterations, "error_bound": error_bound}
    series: dict[str, Any] = {"time": moments}
    if times:
        with stage("Solving the given times"):
            answer |= _add_series(series, chain, mask, values, start, unit, limits)
    reading |= {
        "guesses": guesses(notes),
        "states": len(chain.states),
        "time": "discrete" if chain.discrete else "continuous",
        "labels": list(chain._masks),
    }
    if chain.rewards:
        reading["rewards"] = list(chain.rewards)

    if as_json:
        if times:
            answer["times"] = [
                dict(zip(series, row, strict=True)) for row in zip(*series.values(), strict=True)
            ]
        if mask is None:
            answer |= {"states": list(chain.states), "probabilities": long_run.probabilities}
        print_json({**answer, "input": reading})
        return
    print_fields(_fields(answer, unit))
    _print_series(series, [time.text for time in times])
    if mask is None:
        _print_states(chain, long_run.probabilities)
    print_reading({**reading, "labels": ", ".join(chain._masks) or "none"})


def _usual_start(chain: "Chain", notes: list[str]) -> Hashable | None:
    start = chain._usual_start()
    if start is not None and chain.initial is None:
        notes.append(
            Guess(f"the chain starts in its first state, {start!r}. Choose the start with --initial")
        )
    return start


def _add_series(
    series: dict[str, Any],
    chain: "Chain",
    up: Any,
    reward: Any,
    start: Hashable | None,
    unit: Fraction | None,
    limits: Limits,
) -> dict[str, Any]:
    """Add a column for each measure at the times of `series`. Return how they were found."""
    from reliacore import markov
    from reliacore.markov.measures import up_and_down
    from reliacore.markov.rewards import with_means

    times, results = series["time"], list[Any]()
    if up is not None:
        now = with_means(chain, up_and_down(up), times, start, **limits())  # one pass for the downtime too
        so_far = markov.reliability(chain, up, times, start, **limits())
        series["availability"], series["unavailability"], _, down_share = now.rows.T
        series |= {"reliability": so_far.reliability, "unreliability": so_far.unreliability}
        series["downtime"] = down_share * times
        if unit:
            series["downtime_minutes"] = series["downtime"] * float(unit / 60)
        series["downtime_minutes_per_year"] = down_share * MINUTES_PER_YEAR
        results += [now, so_far]
    if reward is not None:
        results.append(earned := markov.expected_reward(chain, reward, times, start, **limits()))
        series |= {"reward_rate": earned.rate, "accumulated_reward": earned.accumulated}
    methods = dict.fromkeys(name for result in results for name in result.method.split(" and "))
    return {
        "times_method": " and ".join(methods),
        "times_error_bound": max(result.error_bound for result in results),
    }


def _fields(answer: dict[str, Any], unit: Fraction | None) -> list[tuple[str, object]]:
    """The answer for a terminal, where accuracy in words takes the place of the solvers' names."""
    from reliacore.markov.results import accuracy_text

    fields: list[tuple[str, object]] = []
    for name, value in answer.items():
        if name == "failure_frequency" and unit and value > 0:
            often = how_often(value * MINUTES_PER_YEAR * float(60 / unit))
            fields.append((_label(name), f"{value:.10g} per {answer['time_unit']} ({often})"))
        elif name.endswith("error_bound"):
            label = "accuracy" if name == "error_bound" else "at given times"
            fields.append((label, accuracy_text(answer[name.replace("error_bound", "method")], value)))
        elif not name.endswith(("method", "iterations")):
            fields.append((_label(name), _digits(value)))
    return fields


def _label(name: str) -> str:
    return name.replace("_minutes", ", minutes").replace("_per_", " a ").replace("_", " ")


def _digits(value: object) -> object:
    return f"{value:.10g}" if isinstance(value, float) else value


def _print_series(series: dict[str, Any], times: list[str]) -> None:
    for title, names in _TABLES.items():
        if shown := [name for name in names if name in series]:
            columns = ([_digits(value) for value in series[name]] for name in shown)
            print_table(["time", *map(_label, shown)], zip(times, *columns, strict=True), title)


def _print_states(chain: "Chain", probabilities: Any) -> None:
    likeliest = np.argsort(-probabilities, kind="stable")[:_SHOWN_STATES].tolist()
    title = "In the long run"
    if len(probabilities) > _SHOWN_STATES:
        title += f": the {_SHOWN_STATES} likeliest states (--json gives all)"
    rows = [(str(chain.states[state]), f"{probabilities[state]:.10g}") for state in likeliest]
    print_table(("state", "probability"), rows, title)
