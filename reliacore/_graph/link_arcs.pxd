# The links of a question as arcs, each with every part that a path needs in order to take it.
#
# Unlike rooted arcs, these split no node, so an arc is one hop and has its link's length.
# Parts are numbered as in network/parts.py.
from libc.math cimport INFINITY
from libcpp.vector cimport vector

from reliacore._core.budget cimport Budget
from reliacore._core.csr cimport CSR, group_by, transpose
from reliacore._core.types cimport link_t, node_t
from reliacore._graph.shortest_path cimport Dijkstra, relax, settle_next, start_dijkstra
from reliacore.network.graph cimport Graph, leads_back


cdef cppclass LinkArcs:
    node_t node_count
    int first_node  # the part number of node 0
    int first_group
    int part_count
    vector[node_t] tails
    vector[node_t] heads
    vector[link_t] links
    CSR outgoing  # arcs by tail
    CSR incoming  # arcs by head
    CSR node_parts  # the node and its risk groups
    CSR arc_parts  # the link, its risk groups, and the parts of the head


cdef inline int append_groups(CSR& parts, const CSR& groups_of, int member, int first_group) except -1 nogil:
    cdef int slot
    for slot in range(groups_of.indptr[member], groups_of.indptr[member + 1]):
        parts.indices.push_back(first_group + groups_of.indices[slot])
    return 0


cdef inline int make_link_arcs(const Graph& graph, LinkArcs& arcs) except -1 nogil:
    """Fill a fresh `arcs`. Self-loops are left out."""
    cdef CSR link_groups, node_groups
    cdef link_t link
    cdef node_t node, head
    cdef int backwards, slot
    arcs.node_count, arcs.first_node = graph.node_count, graph.tails.size()
    arcs.first_group = arcs.first_node + arcs.node_count
    arcs.part_count = arcs.first_group + <int>graph.groups.size()
    transpose(arcs.first_node, graph.group_links, link_groups)
    transpose(arcs.node_count, graph.group_nodes, node_groups)
    arcs.node_parts.indptr.push_back(0)
    for node in range(arcs.node_count):
        arcs.node_parts.indices.push_back(arcs.first_node + node)
        append_groups(arcs.node_parts, node_groups, node, arcs.first_group)
        arcs.node_parts.indptr.push_back(arcs.node_parts.indices.size())
    arcs.arc_parts.indptr.push_back(0)
    for link in range(arcs.first_node):
        for backwards in range(0 if graph.tails[link] == graph.heads[link] else 1 + leads_back(graph, link)):
            head = graph.tails[link] if backwards else graph.heads[link]
            arcs.tails.push_back(graph.heads[link] if backwards else graph.tails[link])
            arcs.heads.push_back(head)
            arcs.links.push_back(link)
            arcs.arc_parts.indices.push_back(link)
            append_groups(arcs.arc_parts, link_groups, link, arcs.first_group)
            for slot in range(arcs.node_parts.indptr[head], arcs.node_parts.indptr[head + 1]):
                arcs.arc_parts.indices.push_back(arcs.node_parts.indices[slot])
            arcs.arc_parts.indptr.push_back(arcs.arc_parts.indices.size())
    group_by(arcs.node_count, arcs.tails, NULL, arcs.outgoing)
    return group_by(arcs.node_count, arcs.heads, NULL, arcs.incoming)


cdef inline int search_back(
    const LinkArcs& arcs, const vector[double]& lengths, vector[node_t] targets, Dijkstra& search, Budget budget
) except -1 nogil:
    """Give each node its distance to the nearest target, and as its predecessor the first arc on the way there."""
    cdef node_t node
    cdef int slot, arc
    start_dijkstra(search, arcs.node_count)
    for node in targets:
        relax(search, node, 0, -1, budget)
    while True:
        node = settle_next(search, INFINITY)
        if node < 0:
            return 0
        for slot in range(arcs.incoming.indptr[node], arcs.incoming.indptr[node + 1]):
            arc = arcs.incoming.indices[slot]
            relax(search, arcs.tails[arc], search.distance[node] + lengths[arc], arc, budget)
