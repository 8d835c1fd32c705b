"""``reliacore design``: which links to build."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import click

from reliacore._core.errors import InputError
from reliacore.cli import options
from reliacore.cli.congestion import congestion_options, take_congestion_options
from reliacore.cli.network_input import changed_network, input_files, network_options, typed_nodes
from reliacore.cli.output import print_fields, print_json, print_reading, print_table
from reliacore.cli.service_input import (
    ServiceInput,
    open_services,
    routing_options,
    service_options,
    take_routing_options,
)
from reliacore.cli.upgrade import plan_for_services
from reliacore.design import Design, cost_curve, maximize_reliability, minimize_cost
from reliacore.design.optimize import EVALUATORS, METHODS
from reliacore.io.assembly import roles
from reliacore.io.assembly.chances import KINDS
from reliacore.io.candidates import Offers, candidate_sheet, existing_column, has_services, read_candidates
from reliacore.io.errors import MissingProbabilityError
from reliacore.io.networks import write_network
from reliacore.io.new_links import Row, load_candidates
from reliacore.io.tables.write import write_table
from reliacore.io.text.disk import check_outputs
from reliacore.io.text.notes import Guess, flag
from reliacore.network.model import Network

_CURVE_HEADER = ("cost", "reliability", "unreliability", "optimal", "lower bound", "links", "minutes saved")
_FOR_CONNECTIVITY = (
    *("min_reliability", "max_unreliability", "max_links", "curve", "points", "terminals"),
    *("method", "restarts", "evaluations", "evaluator", "scheduler"),
)
_FOR_BOTH = ("budget", "time_limit", "memory_limit", "seed", "threads")


class _Sources(NamedTuple):
    """Where the existing network and the candidates are."""

    network: Sequence[str]  # empty if there is none, or the table of candidates marks it
    candidates: str
    sheet: str | None  # of the candidates
    is_workbook: bool = False  # that holds both


@click.command("design", short_help="Choose the links to build, for SLAs, a target or a budget.")
@click.option("--budget", type=options.COST, help="Find the least downtime for no more than this.")
@click.option("--candidates", metavar="FILE", help="What could be built. FILE is then the network.")
@click.option("--candidate-sheet", "their_sheet", metavar="NAME", help="Their sheet. Default: Candidates.")
@click.option(
    "--existing", metavar="NETWORK", help="The network to extend. Without probabilities, it takes --p too."
)
@service_options
@click.option("--sla", type=options.PROBABILITY, help="The availability for services that have no SLA.")
@routing_options
@congestion_options
@click.option("--min-reliability", type=options.PROBABILITY, help="Find the cheapest design this reliable.")
@click.option("--max-unreliability", type=options.PROBABILITY, help="The same target, as 1 - reliability.")
@click.option("--max-links", type=options.COUNT, help="Find the most reliable with no more new links.")
@click.option("--curve", is_flag=True, help="List designs from the cheapest up to the target, if any.")
@click.option("--points", type=options.COUNT, help="The most designs on the curve. Default: 10.")
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="Save the new network as .json, .csv, .tsv or .xlsx. For services, a table lists the candidates.",
)
@click.option("--method", type=click.Choice(METHODS), help="Without services. Default: auto.")
@click.option("--restarts", type=options.COUNT, help="Full runs of the local search. Default: 8.")
@click.option("--evaluations", type=options.COUNT, help="Chromosomes for the genetic method to judge.")
@click.option("--evaluator", type=click.Choice(EVALUATORS), help="How the genetic method judges them.")
@options.solver_options
@options.json_option
@network_options
def command(
    candidates: str | None,
    their_sheet: str | None,
    existing: str | None,
    services_file: str | None,
    service_sheet: str | None,
    output: str | None,
    as_json: bool,
    **reading: Any,
) -> None:
    """Choose the links to build: the cheapest that meet every SLA, or the best within a budget.

    FILE is a workbook with sheets of links, Services and Candidates. Or it is any network, with --candidates
    and --services. Candidates are a table with the columns from, to and cost, and those that links have,
    such as MTBF, MTTR, length and duct.

    Without services, or with a target, --max-links, --curve or --terminals, the aim is that all nodes stay
    connected. FILE may then hold only the candidates: as a matrix of costs, or as a table that may have a
    column "existing". `reliacore reliability` reads the network that --output writes.

    \b
    Examples:
      reliacore design carrier.xlsx
      reliacore design carrier.xlsx --budget 1500000
      reliacore design links.csv --candidates offers.csv --services customers.csv
      reliacore design costs.csv --p 0.9 --min-reliability 0.95 -o design.json
      reliacore design offers.csv --existing backbone.gml --p 0.999 --max-links 5
    """
    routing, congestion = take_routing_options(reading), take_congestion_options(reading)
    given = {name: reading.pop(name) for name in ("sla", *_FOR_CONNECTIVITY, *_FOR_BOTH)}
    settings = {name: it for name, it in given.items() if it is not None and it is not False and it != ()}
    options.check_suffix(
        "--output", output, *(() if "curve" in settings else (".json",)), *options.TABLE_SUFFIXES
    )
    inputs = [*input_files(reading), *filter(None, (candidates, existing, services_file))]
    check_outputs([] if output is None else [output], inputs)
    sources = _sources(reading, candidates, their_sheet, existing)
    asks_for_services = services_file or service_sheet or routing or congestion or "sla" in settings
    foreign = settings.keys() & _FOR_CONNECTIVITY
    if asks_for_services and foreign:
        raise InputError(f"{options.flag_of(min(foreign))} is for a design without services")
    is_file = sources.network == reading["file"]
    lacks_aim = "budget" not in settings and has_services((sources.network or reading["file"])[0])
    if asks_for_services or (not foreign and (is_file or lacks_aim)):
        if found := _open_services(sources, services_file, service_sheet, reading, routing, congestion):
            plan_for_services(*found, {**settings, "congestion": congestion}, output, as_json)
            return
        if asks_for_services:
            name = (sources.network or reading["file"])[0]
            raise InputError(f"{name} lists no services. Give --services FILE")
    _design_network(sources, reading, settings, output, as_json)


command.params = [parameter for parameter in command.params if parameter.name != "sources"]


def _sources(
    reading: dict[str, Any], candidates: str | None, sheet: str | None, existing: str | None
) -> _Sources:
    """Where FILE holds the candidates, --sheet is theirs, and is taken out of the `reading`."""
    files, sheets = reading["file"], reading["sheet"]
    if candidates and existing:
        raise InputError("with --candidates, FILE is the existing network, so --existing cannot be given too")
    if candidates:
        return _Sources(files, candidates, sheet)
    if not existing or existing == files[0]:
        title = sheet or candidate_sheet(files[0])
        if title and title.lower() not in map(str.lower, sheets):
            return _Sources(files, files[0], title, is_workbook=True)
    if len(files) > 1 or len(sheets) > 1:
        raise InputError(
            "the candidates must be one table. Name it with --candidates, and the network as FILE"
        )
    reading["sheet"] = ()
    return _Sources([existing] if existing else [], files[0], sheet or next(iter(sheets), None))


def _network_reading(sources: _Sources, reading: Mapping[str, Any]) -> dict[str, Any]:
    """The options for the existing network. Columns are chosen for FILE, which may hold the candidates."""
    is_file = sources.network == reading["file"]
    columns = {
        role: name
        for role, name in reading["columns"].items()
        if role not in ("cost", "existing") and (is_file or role not in roles.LINK_TABLE)
    }
    own = None if sources.is_workbook else sources.candidates
    return {
        **reading,
        "file": sources.network,
        "columns": columns,
        "encoding": reading["encoding"] if is_file else None,
        "ignore": (*reading["ignore"], *([sources.sheet] if sources.is_workbook else ())),
        "candidates": (own, sources.sheet),
    }


def _open_services(
    sources: _Sources,
    path: str | None,
    sheet: str | None,
    reading: Mapping[str, Any],
    routing: Mapping[str, Any],
    congestion: bool,
) -> tuple[ServiceInput, tuple[list[Row], dict[str, Any]]] | None:
    keywords = _network_reading(sources, reading)
    if not sources.network:
        title = existing_column(sources.candidates, reading["columns"], sources.sheet, reading["encoding"])
        if title is None:
            raise InputError(
                f"{sources.candidates} has no sheet of candidates, and no column that marks existing links. "
                "Name the candidates with --candidates FILE, or the network with --existing NETWORK"
            )
        keywords = _network_reading(sources._replace(network=reading["file"]), reading)
        keywords |= {"columns": {**keywords["columns"], "in_service": title}, "sheet": sources.sheet}
    found = open_services(path, sheet, keywords, ("capacities", "lengths") if congestion else (), routing)
    if found is None:
        return None
    columns = {role: name for role, name in reading["columns"].items() if role not in roles.SERVICE}
    chosen = {**keywords, "columns": columns}
    offered = load_candidates(found.asked.network, keywords["file"], chosen, *keywords["candidates"])
    assert offered is not None
    return found, offered


def _design_network(
    sources: _Sources, reading: Mapping[str, Any], settings: dict[str, Any], output: str | None, as_json: bool
) -> None:
    """For the chance that all terminals are connected."""
    curve, terminals, scheduler = (settings.pop(name, None) for name in ("curve", "terminals", "scheduler"))
    offers = _offers(sources, reading)
    solve = _chosen_function(curve, settings)
    base = offers.existing
    saved_as_table = output and not curve and not output.lower().endswith(".json")
    if saved_as_table and base is not None and (base.risk_groups or base.node_q.any()):
        raise InputError("a table of links cannot hold failing nodes or risk groups: save it as .json")
    with options.executor_at(scheduler) as executor:
        found = solve(
            offers.costs,
            **offers.chances,
            nodes=offers.nodes,
            existing=base,
            terminals=typed_nodes(Network([], nodes=offers.nodes), terminals or ()),
            executor=executor,
            progress=options.on_terminal(),
            **settings,
        )
    if output is not None:  # first, as whoever reads the standard output may stop early
        (_save_curve if curve else _save_design)(found, output)
    if as_json:
        result = {"curve": [design.to_dict() for design in found]} if curve else found.to_dict()
        print_json({**result, "input": offers.reading})
    else:
        (_print_curve if curve else _print_design)(found)
        print_reading(offers.reading)


def _chosen_function(curve: bool | None, settings: Mapping[str, Any]) -> Any:
    target, limit = {"min_reliability", "max_unreliability"}, {"budget", "max_links"}
    genetic = {"evaluations", "evaluator"}
    function: Any
    if curve:
        function, chooser, foreign = cost_curve, "--curve", limit | genetic
    elif target & settings.keys():
        function, chooser, foreign = minimize_cost, "a target without --curve", limit | {"points"}
    elif limit & settings.keys():
        function, chooser, foreign = maximize_reliability, "--budget or --max-links", genetic | {"points"}
    else:
        raise InputError(
            "say what to design for: --services, --min-reliability, --budget, --max-links or --curve"
        )
    if clashes := foreign & settings.keys():
        raise InputError(f"{options.flag_of(min(clashes))} does not go with {chooser}")
    return function


def _offers(sources: _Sources, reading: Mapping[str, Any]) -> Offers:
    if reading["directed"]:
        raise InputError("--directed is for a design with services, as others are undirected")
    chances = {kind: reading[kind] for kind in KINDS}
    shared = {name: reading[name] for name in ("columns", "encoding", "directed", *options.GUESS_KEYWORDS)}
    if not sources.network:
        for name in reading.keys() - {*chances, *shared, "file"}:
            if reading[name] not in (None, ()):
                raise InputError(
                    f"{options.flag_of(name)} is for an existing network: give --existing NETWORK"
                )
    offers = read_candidates(sources.candidates, chances, sheet=sources.sheet, **shared)
    if not sources.network:
        return offers
    name, keywords = sources.network[0], _network_reading(sources, reading)
    network, its_reading = _existing_network(keywords, is_file=sources.network == reading["file"])
    if network.directed or network.one_way:
        raise InputError(f"{name} has one-way links, but designs are undirected. Give --undirected")
    offers = _extending(offers, network)
    for guess in its_reading["guesses"]:
        offers.reading["guesses"].append(Guess(f"in {name}, {guess}"))
        offers.reading["notes"].append(offers.reading["guesses"][-1])
    offers.reading.update({key: its_reading[key] for key in ("added", "without") if key in its_reading})
    if has_services(name):
        offers.reading["guesses"].append(
            Guess(
                f"the aim is that the terminals stay connected, and not the services in {name}. "
                f"To design for those, give {flag('services', name)}"
            )
        )
        offers.reading["notes"].append(offers.reading["guesses"][-1])
    return offers


def _existing_network(keywords: Mapping[str, Any], is_file: bool) -> tuple[Network, dict[str, Any]]:
    """The probabilities for the candidates in FILE also serve an existing network that has none."""
    if not is_file and keywords["cuts_per_km_year"] is None and keywords["failures_per_year"] is None:
        try:
            return changed_network(**{**keywords, **dict.fromkeys(KINDS)})
        except MissingProbabilityError:
            if all(keywords[kind] is None for kind in KINDS):
                raise
    return changed_network(**keywords)


def _extending(offers: Offers, existing: Network) -> Offers:
    """Match the nodes of the two files by their text, since one may have numbers."""
    if offers.existing is not None:
        raise InputError("the table marks existing links, so --existing cannot be given too")
    by_text = {str(node): node for node in existing.nodes}
    named: dict[Hashable, Hashable] = {node: by_text.get(str(node), node) for node in offers.nodes}
    if not any(node in existing._index for node in named.values()):
        raise InputError(
            f"the two files have no node in common: the candidates start with {offers.nodes[0]!r}, "
            f"and the existing network with {existing.nodes[0]!r}"
        )
    if not isinstance(offers.costs, list):
        rows = set(named.values())
        if absent := [node for node in existing.nodes if node not in rows]:
            raise InputError(
                f"the matrix has no row for {absent[0]!r} of the existing network: "
                "add one, or list the candidates as a table of from, to and cost"
            )
        return offers._replace(nodes=list(named.values()), existing=existing)
    if new := [str(node) for node in named.values() if node not in existing._index]:
        note = f"not in the existing network, so taken as new nodes: {', '.join(new[:10])}"
        offers.reading["notes"].append(note)
    costs = [(named[tail], named[head], cost) for tail, head, cost in offers.costs]
    nodes = list(dict.fromkeys([*existing.nodes, *named.values()]))
    return offers._replace(costs=costs, nodes=nodes, existing=existing)


def _print_design(design: Design) -> None:
    print_fields(row for row in design._rows() if row[0] != "links")
    rows = [
        (*map(str, link), f"{cost:.12g}") for link, cost in zip(design.links, design.link_costs, strict=True)
    ]
    print_table(("from", "to", "cost"), rows, f"Links to build: {len(rows)}")


def _print_curve(designs: Sequence[Design]) -> None:
    print_fields(row for row in designs[0]._rows() if row[0] == "baseline")
    header = sorted(_CURVE_HEADER, key="links".__eq__)  # the widest goes last
    rows = ([dict(design._rows()).get(name) for name in header] for design in designs)
    print_table(header, rows, "Designs")
    notes = dict.fromkeys(design.note for design in designs if design.note)
    print_fields([("seed", designs[0].seed), *(("note", note) for note in notes)], "Search")


def _save_curve(designs: Sequence[Design], path: str) -> None:
    rows = []
    for design in designs:
        shown = dict(design._rows())
        figures = design.cost, design.reliability, design.unreliability
        rows.append((*figures, shown["optimal"], design.lower_bound, shown["links"], design.minutes_saved))
    write_table(path, _CURVE_HEADER, rows)


def _save_design(design: Design, path: str) -> None:
    network = design.network
    if path.lower().endswith(".json"):
        write_network(network, path)
        return
    costs = [None] * (len(network.links) - len(design.links)) + list(design.link_costs)
    rows = (
        (*link, q, cost, "yes" if cost is None else "no")
        for link, q, cost in zip(network.links, network.q, costs, strict=True)
    )
    write_table(path, ("from", "to", "unavailability", "cost", "existing"), rows)
