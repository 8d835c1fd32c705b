# Any question as a simpler one: do independent arcs lead from one root to every terminal?
#
# A node that can fail becomes an arc from its entrance to its exit. An undirected link becomes two arcs,
# which may count as independent because a search from the root never needs both.
from libcpp.vector cimport vector

from reliacore._core.types cimport Chance, flag_t, link_t, node_t
from reliacore.network.graph cimport Graph, Lists, far_end, group_by, incident_links, invert_lists


cdef cppclass Arcs:
    node_t node_count  # node 0 is the root
    vector[node_t] tails  # ascending, with nodes numbered breadth first
    vector[node_t] heads
    vector[Chance] chances
    vector[flag_t] terminal
    vector[Chance] groups
    Lists outgoing
    Lists incoming
    Lists arc_groups
    Lists group_arcs


cdef inline int spread(const Graph& graph, const Lists& incident, vector[node_t]& order) except -1 nogil:
    """Extend `order`, breadth first, to every node that those in it can reach."""
    cdef vector[flag_t] seen
    cdef size_t position
    cdef node_t node, other
    cdef int slot
    seen.resize(graph.node_count)
    for position in range(order.size()):
        seen[order[position]] = True
    position = 0
    while position < order.size():
        node = order[position]
        position += 1
        for slot in range(incident.start[node], incident.start[node + 1]):
            other = far_end(graph, incident.items[slot], node)
            if not seen[other] and not (graph.directed and graph.tails[incident.items[slot]] != node):
                seen[other] = True
                order.push_back(other)
    return 0


cdef inline int find_starts(const Graph& graph, const Lists& incident, vector[node_t]& out) except -1 nogil:
    """The sources, or else a terminal on the rim of the network, from where the search stays narrow."""
    cdef vector[node_t] order
    cdef node_t node, start = -1
    for node in range(graph.node_count):
        if not graph.source.empty():
            if graph.source[node]:
                out.push_back(node)
        elif graph.terminal[node]:
            if start < 0 or degree(incident, node) < degree(incident, start):
                start = node
    if start >= 0:
        order.push_back(start)
        spread(graph, incident, order)
        while not graph.terminal[order.back()]:
            order.pop_back()
        out.push_back(order.back())
    return 0


cdef inline int degree(const Lists& lists, node_t node) noexcept nogil:
    return lists.start[node + 1] - lists.start[node]


cdef inline int add_arc(
    Arcs& arcs, node_t tail, node_t head, Chance chance, const Lists& holders, int member
) except -1 nogil:
    """`holders` lists the risk groups of `member`, which is negative for an arc in none."""
    cdef int slot
    if chance.p == 0:
        return 0
    arcs.tails.push_back(tail)
    arcs.heads.push_back(head)
    arcs.chances.push_back(chance)
    if member >= 0:
        for slot in range(holders.start[member], holders.start[member + 1]):
            arcs.arc_groups.items.push_back(holders.items[slot])
    arcs.arc_groups.start.push_back(arcs.arc_groups.items.size())
    return 0


cdef inline int lower_to_arcs(const Graph& graph, Arcs& arcs) except -1 nogil:
    """Fill a fresh `arcs`. Return whether every terminal can be reached at all."""
    cdef Lists incident, link_groups, node_groups
    cdef vector[node_t] order, entrance, way_out
    cdef node_t node, starts, position
    cdef link_t link
    cdef int slot
    incident_links(graph, incident)
    invert_lists(graph.tails.size(), graph.group_links, link_groups)
    invert_lists(graph.node_count, graph.group_nodes, node_groups)
    find_starts(graph, incident, order)
    starts = order.size()
    spread(graph, incident, order)

    entrance.resize(graph.node_count)
    way_out.resize(graph.node_count)
    arcs.terminal.push_back(False)
    for position in range(<node_t>order.size()):
        node = order[position]
        entrance[node] = arcs.terminal.size()
        if graph.nodes[node].q > 0 or degree(node_groups, node):
            arcs.terminal.push_back(False)
        way_out[node] = arcs.terminal.size()
        arcs.terminal.push_back(graph.terminal[node])
    arcs.node_count = arcs.terminal.size()
    for node in range(graph.node_count):
        if graph.terminal[node] and not way_out[node]:
            return False

    arcs.arc_groups.start.push_back(0)
    for position in range(starts):
        add_arc(arcs, 0, entrance[order[position]], Chance(1, 0), node_groups, -1)
    for position in range(<node_t>order.size()):
        node = order[position]
        if entrance[node] != way_out[node]:
            add_arc(arcs, entrance[node], way_out[node], graph.nodes[node], node_groups, node)
        for slot in range(incident.start[node], incident.start[node + 1]):
            link = incident.items[slot]
            if not graph.directed or graph.tails[link] == node:
                add_arc(
                    arcs, way_out[node], entrance[far_end(graph, link, node)],
                    graph.links[link], link_groups, link,
                )
    arcs.groups = graph.groups
    group_by(arcs.node_count, arcs.tails, NULL, arcs.outgoing)
    group_by(arcs.node_count, arcs.heads, NULL, arcs.incoming)
    invert_lists(arcs.groups.size(), arcs.arc_groups, arcs.group_arcs)
    return True
