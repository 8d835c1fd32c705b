# Finds working paths within the limits, from the source to enough targets.
#
# It is a label-setting search that takes the paths least likely to fail first, so that a case has few children.
# A node keeps every label that no earlier one beats in both length and hops, so no path is missed.
from libc.stdint cimport int64_t
from libcpp.vector cimport vector

from reliacore._core.budget cimport Budget, poll_after
from reliacore._core.buffer cimport Buffer
from reliacore._core.csr cimport CSR
from reliacore._core.heap cimport MinHeap
from reliacore._core.types cimport count_t, flag_t, node_t
from reliacore._graph.link_arcs cimport LinkArcs
from reliacore._graph.shortest_path cimport heap_key

cdef enum:
    FREE = 0
    UP = 1
    DOWN = 2


cdef struct Label:
    double risk
    double length
    int hops
    node_t node
    int arc  # the last on its path
    int parent
    int older  # the label that its node settled before it, or -1


cdef cppclass PathSearch:
    LinkArcs arcs
    node_t source
    vector[flag_t] is_target
    int needed
    vector[double] lengths  # by arc; all 0 without a limit
    int hop  # 0 without a limit, and else 1
    vector[double] most_length  # by node: the limit, less the shortest way from there to a target
    vector[double] most_hops
    vector[flag_t] state  # by part
    vector[double] risk  # by part: its chance of failing while it is free, and else 0
    # What `search` found: the parts of the paths or, if there are none, the failed parts that were in the way.
    vector[int] found
    vector[flag_t] is_found
    Buffer[Label] labels
    MinHeap[int64_t, int] heap
    vector[int] newest  # by node: the label that it settled last, or -1
    vector[int] ends  # a label of each target that is reached
    count_t work
    count_t unpolled


cdef inline int note_part(PathSearch& paths, int part) except -1 nogil:
    if not paths.is_found[part]:
        paths.is_found[part] = True
        paths.found.push_back(part)
    return 0


cdef inline void forget_found(PathSearch& paths) noexcept nogil:
    cdef int part
    for part in paths.found:
        paths.is_found[part] = False
    paths.found.clear()


cdef inline bint is_beaten(const PathSearch& paths, const Label& label) noexcept nogil:
    cdef int other = paths.newest[label.node]
    while other >= 0:
        if paths.labels.data[other].length <= label.length and paths.labels.data[other].hops <= label.hops:
            return True
        other = paths.labels.data[other].older
    return False


cdef inline const int* parts_of(PathSearch& paths, int arc, const int** end) noexcept nogil:
    """Those that a step needs. The step onto the source has no arc."""
    cdef CSR* parts = &paths.arcs.arc_parts if arc >= 0 else &paths.arcs.node_parts
    cdef int row = arc if arc >= 0 else paths.source
    end[0] = parts.indices.data() + parts.indptr[row + 1]
    return parts.indices.data() + parts.indptr[row]


cdef inline int offer(PathSearch& paths, Label label, Budget budget) except -1 nogil:
    if label.length > paths.most_length[label.node] or label.hops > paths.most_hops[label.node]:
        return 0
    if is_beaten(paths, label):
        return 0
    cdef const int* end
    cdef const int* part = parts_of(paths, label.arc, &end)
    while part < end:
        if paths.state[part[0]] == DOWN:
            return note_part(paths, part[0])
        label.risk += paths.risk[part[0]]
        part += 1
    paths.heap.push(&budget.ledger, heap_key(label.risk), -<int>paths.labels.size)  # among equals, the oldest first
    paths.labels.push(&budget.ledger, label)
    return 0


cdef inline int search(PathSearch& paths, Budget budget) except -1 nogil:
    """Return whether the paths exist."""
    cdef Label label
    cdef size_t index
    cdef int number, slot, arc, work
    for index in range(paths.labels.size):
        paths.newest[paths.labels.data[index].node] = -1
    paths.labels.size = paths.heap.size = 0
    paths.ends.clear()
    forget_found(paths)
    offer(paths, Label(0, 0, 0, paths.source, -1, -1, -1), budget)
    while paths.heap.size:
        number = -paths.heap.pop().item
        label = paths.labels.data[number]
        if is_beaten(paths, label):
            continue
        if paths.is_target[label.node] and paths.newest[label.node] < 0:
            paths.ends.push_back(number)
            if <int>paths.ends.size() == paths.needed:
                return collect_paths(paths)
        paths.labels.data[number].older, paths.newest[label.node] = paths.newest[label.node], number
        for slot in range(paths.arcs.outgoing.indptr[label.node], paths.arcs.outgoing.indptr[label.node + 1]):
            arc = paths.arcs.outgoing.indices[slot]
            offer(paths, Label(
                label.risk, label.length + paths.lengths[arc], label.hops + paths.hop, paths.arcs.heads[arc], arc,
                number, -1,
            ), budget)
        work = 2 + paths.arcs.outgoing.indptr[label.node + 1] - paths.arcs.outgoing.indptr[label.node]
        paths.work += work
        poll_after(budget, &paths.unpolled, work)
    return False


cdef inline int collect_paths(PathSearch& paths) except -1 nogil:
    cdef Label* label
    cdef const int* part
    cdef const int* end
    cdef int number
    forget_found(paths)
    for number in paths.ends:
        while number >= 0:
            label = &paths.labels.data[number]
            part = parts_of(paths, label.arc, &end)
            while part < end:
                note_part(paths, part[0])
                part += 1
            number, label.parent = label.parent, -1  # so that the next path stops where it joins this one
    return True
