"""The columns, attributes and sheets that network files are searched for, with their usual names."""

from reliacore.io.tables.headers import CHANCES, FROM, LENGTH, NAME, TO, comma_list


def _chance_roles(prefix: str, *kinds: str) -> dict[str, tuple[str, ...]]:
    """The usual names, and the first six also after each of the `kinds`: "router MTBF"."""
    return {
        prefix + role: (*usual, *(f"{kind} {name}" for kind in kinds for name in usual[:6]))
        for role, usual in CHANCES.items()
    }


def _sheet_titles(names: str) -> tuple[str, ...]:
    """The titles in the form that `split_header` gives them."""
    endings = ("s", "es", "", "list", "table", "data")
    return tuple(name.replace(" ", "") + ending for name in comma_list(names) for ending in endings)


_GROUP = "shared risk group, risk group, srlg, srg, shared risk link group, shared risk"
_DUCT = "duct, conduit, trench, shared duct"
GROUP_COLUMN = tuple(
    name + ending
    for name in comma_list(f"{_GROUP}, {_DUCT}")
    for ending in ("", "s", " id", " name", " ids", " names", " no", " ref", " code")
)
_SERVICE = {
    "in_service": comma_list(
        "in service, active, enabled, operational, status, br status, service status, link status"
    ),
    "out_of_service": comma_list(
        "out of service, inactive, disabled, under construction, decommissioned, retired, planned"
    ),
}

# What says which links a row stands for. Every table of links is searched for these.
LINK_KIND = {
    **_SERVICE,
    "parallel": comma_list(
        "num parallel, n parallel, parallel, parallel links, parallel lines, parallel circuits, "
        "multiplicity, circuits, num circuits, number of circuits, no of circuits"
    ),
    "one_way": comma_list("one way, directed, is directed, edge directed, unidirectional, direction, arrows"),
    "two_way": comma_list("two way, bidirectional, undirected, both ways"),
    "type": ("type",),  # Gephi's word for the direction. Otherwise it may be a key to a sheet of types
    "risk_groups": GROUP_COLUMN,
}
# The roles that fill each field of `Assets`. Most have no names here, as they are looked for last.
OF_ASSETS = {
    "lengths": ("length",),
    "capacities": ("capacity",),
    "sources": ("node_source",),
    "customers": ("customers",),
    "loads": ("load",),
    "devices": ("device_from", "device_to"),
    "normally_open": ("normally_open",),
}
LINK = {
    **_chance_roles("", "link"),
    "length": LENGTH,
    "name": NAME,
    **LINK_KIND,
    **dict.fromkeys(("capacity", "device_from", "device_to", "normally_open"), ()),
}
LINK_TABLE = {"from": FROM, "to": TO, **LINK}
NODE = {
    "node": comma_list(
        "node, id, node id, site, site id, city, location, station, pop, router, bus, bus id, substation"
    ),
    "label": ("label", "name", "node name", "site name"),
    **_chance_roles("node_", "node", "site", "router", "equipment"),
    "longitude": ("longitude", "lon", "long", "lng"),
    "latitude": ("latitude", "lat"),
    "x": ("x",),
    "y": ("y",),
    "position": ("pos", "position"),
    "node_risk_groups": GROUP_COLUMN,
    "node_type": ("type",),
    **{f"node_{role}": names for role, names in _SERVICE.items()},
    **dict.fromkeys(("node_source", "customers", "load"), ()),
}
GROUP = {
    "group": ("group", *GROUP_COLUMN, "group name", "group id", "name", "id"),
    **_chance_roles("group_", "group", "duct"),
    "group_links": comma_list(
        "links, link, link names, link ids, link name, link id, members, member links, spans, span ids, "
        "span id"
    ),
    "group_nodes": ("nodes", "node", "sites", "site", "member nodes"),
    "group_from": FROM[:9],  # without the vaguer names, such as "start" and "end"
    "group_to": TO[:9],
}
_PLACES = comma_list("node, at node, at, node id, node name, bus, at bus, junction, junction id, site")
DEVICE = {
    "device_link": tuple(
        name + ending
        for name in comma_list("link, pipe, line, section, branch, cable, span, edge")
        for ending in ("", " name", " id")
    ),
    "device_node": _PLACES,
    "device_kind": comma_list("kind, device kind, device type, type, device"),
    "device_link_from": FROM[:9],
    "device_link_to": TO[:9],
}
LINK_TYPE = {"type": comma_list("type, link type, std type, kind, class, material, component"), **CHANCES}
AMOUNTS = {"node": (*_PLACES, "load point", "site id", "bus id")}


def _routes(kinds: str, others: str) -> tuple[str, ...]:
    return (
        *comma_list(others),
        *(f"{kind} {noun}" for kind in comma_list(kinds) for noun in ("route", "path")),
    )


def _limits(nouns: str) -> tuple[str, ...]:
    forms = ("max {}", "maximum {}", "{} max", "{} limit", "{} budget")
    return tuple(form.format(noun) for noun in comma_list(nouns) for form in forms)


def _timed(*names: str) -> tuple[str, ...]:
    return tuple(name + unit for name in names for unit in ("", " ms", " us", " μs"))


SERVICE_ENDS = ("service_from", "service_to")
SERVICE = {
    "service": comma_list(
        "service id, service, service name, circuit id, circuit, demand id, demand name, name, id, ref"
    ),
    "service_from": FROM,
    "service_to": TO,
    "sla": comma_list(
        "sla, sla availability, availability sla, sla target, target availability, availability target, "
        "required availability, committed availability, guaranteed availability, min availability, "
        "service level, slo, availability, uptime"
    ),
    "weight": tuple(
        name + unit
        for name in comma_list(
            "weight, bandwidth, bw, capacity, volume, demand, demand value, traffic, bit rate, rate, speed, "
            "customers, subscribers, revenue"
        )
        for unit in ("", " gbps", " mbps")
    ),
    "service_status": comma_list("status, service status, in service, active"),
    "protection": comma_list(
        "protection, protection type, protection scheme, protection level, protected, resilience, "
        "resiliency, diversity, redundancy"
    ),
    # Every column of these two roles is read.
    "route": _routes("working, primary, main", "route, routes, path, paths, route 1, path 1, route a"),
    "spare_route": _routes(
        "protection, protect, backup, secondary, spare, standby",
        "route 2, route 3, route 4, path 2, path 3, path 4, route b",
    ),
    "max_length": _limits("length, distance, route length, path length"),
    "max_latency": _timed(*_limits("latency, delay"), "latency", "delay", "one way latency"),
    "max_round_trip": _timed(
        *_limits("rtt, round trip"), "rtt", "round trip", "round trip time", "round trip delay"
    ),
    "max_hops": _limits("hops, hop, hop count"),
    "at_least": comma_list("at least, quorum, min targets, min replicas, targets needed, replicas needed"),
}
ALL = {**LINK_TABLE, **NODE, **GROUP, **DEVICE}

LINK_SHEETS = _sheet_titles("link, edge, span, line, branch, cable, pipe, transformer, trafo")
NODE_SHEETS = _sheet_titles("node, site, bus, substation, pop, router")
GROUP_SHEETS = _sheet_titles(f"{_GROUP}, group")
DUCT_SHEETS = _sheet_titles(_DUCT)
DEVICE_SHEETS = _sheet_titles("device, valve, switch, breaker, fuse, disconnector, switchgear, protection")
AMOUNT_SHEETS = _sheet_titles("customer, load, load point, consumer, demand")
SERVICE_SHEETS = _sheet_titles("service, customer service, sla, demand, traffic")
CANDIDATE_SHEETS = _sheet_titles("candidate, candidate link, candidate span")
# These have two ends too, but are no part of the network.
PLANNING_SHEETS = SERVICE_SHEETS + CANDIDATE_SHEETS
