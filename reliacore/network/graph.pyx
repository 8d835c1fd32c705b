"""Moves questions between NumPy arrays and C++ containers, and indexes them."""

import numpy as np

from reliacore.network.question import NO_GROUPS, Groups, Question


cdef int load_indices(const int[::1] array, vector[int]& out) except -1:
    out.resize(array.shape[0])
    for index in range(array.shape[0]):
        out[index] = array[index]
    return 0


cdef int load_flags(const flag_t[::1] array, vector[flag_t]& out) except -1:
    out.resize(array.shape[0])
    for index in range(array.shape[0]):
        out[index] = array[index]
    return 0


cdef int load_chances(const double[::1] p, const double[::1] q, vector[Chance]& out) except -1:
    out.resize(p.shape[0])
    for index in range(p.shape[0]):
        out[index] = Chance(p[index], q[index])
    return 0


cdef int load_graph(object question, Graph& graph) except -1:
    """Fill a fresh `graph` from a Question."""
    graph.node_count = question.node_count
    graph.directed = question.directed
    load_indices(question.tails, graph.tails)
    load_indices(question.heads, graph.heads)
    load_chances(question.link_p, question.link_q, graph.links)
    load_chances(question.node_p, question.node_q, graph.nodes)
    load_flags(question.terminal, graph.terminal)
    if question.source is not None:
        load_flags(question.source, graph.source)
    groups = question.groups
    if groups is not NO_GROUPS:
        load_chances(groups.p, groups.q, graph.groups)
        load_indices(groups.link_start, graph.group_links.start)
        load_indices(groups.links, graph.group_links.items)
        load_indices(groups.node_start, graph.group_nodes.start)
        load_indices(groups.nodes, graph.group_nodes.items)
    return 0


cdef object copied(const void* data, size_t size, dtype):
    return np.frombuffer((<const char*>data)[:size] if size else b"", dtype=dtype)


cdef object indices_array(const vector[int]& items):
    return copied(items.const_data(), items.size() * sizeof(int), np.int32)


cdef tuple chance_arrays(const vector[Chance]& chances):
    pairs = copied(chances.const_data(), chances.size() * sizeof(Chance), np.float64)
    return pairs[0::2].copy(), pairs[1::2].copy()


cdef object as_question(const Graph& graph):
    groups = NO_GROUPS
    if not graph.groups.empty():
        groups = Groups(
            *chance_arrays(graph.groups),
            indices_array(graph.group_links.start),
            indices_array(graph.group_links.items),
            indices_array(graph.group_nodes.start),
            indices_array(graph.group_nodes.items),
        )
    return Question(
        graph.node_count,
        graph.directed,
        indices_array(graph.tails),
        indices_array(graph.heads),
        *chance_arrays(graph.links),
        *chance_arrays(graph.nodes),
        groups,
        copied(graph.terminal.const_data(), graph.terminal.size(), np.uint8),
        None if graph.source.empty() else copied(graph.source.const_data(), graph.source.size(), np.uint8),
    )


cdef int group_by(int count, const vector[int]& keys, const int* values, Lists& lists) except -1 nogil:
    cdef int index, key
    lists.start.clear()
    lists.start.resize(count + 2)
    lists.items.resize(keys.size())
    for index in range(<int>keys.size()):
        lists.start[keys[index] + 2] += 1
    for key in range(count):
        lists.start[key + 2] += lists.start[key + 1]
    for index in range(<int>keys.size()):
        key = keys[index]
        lists.items[lists.start[key + 1]] = index if values == NULL else values[index]
        lists.start[key + 1] += 1
    lists.start.pop_back()
    return 0


cdef int incident_links(const Graph& graph, Lists& incident) except -1 nogil:
    cdef vector[int] ends, links
    cdef link_t link
    ends.reserve(2 * graph.tails.size())
    links.reserve(2 * graph.tails.size())
    for link in range(<link_t>graph.tails.size()):
        if graph.tails[link] != graph.heads[link]:
            ends.push_back(graph.tails[link])
            ends.push_back(graph.heads[link])
            links.push_back(link)
            links.push_back(link)
    return group_by(graph.node_count, ends, links.data(), incident)


cdef int invert_lists(int count, const Lists& lists, Lists& holders) except -1 nogil:
    cdef vector[int] owners
    cdef int owner
    for owner in range(<int>lists.start.size() - 1):
        owners.resize(lists.start[owner + 1], owner)
    return group_by(count, lists.items, owners.data(), holders)
