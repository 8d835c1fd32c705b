# Lists every path within the limits, where they are few. A case then fails just if none of them is whole.
from libcpp.algorithm cimport sort
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from reliacore._core.buffer cimport Ledger
from reliacore._core.types cimport flag_t, node_t
from reliacore.exact.short_paths.memory cimport MOST_PATHS, KnownPaths, add_path
from reliacore.exact.short_paths.search cimport DOWN, FREE, PathSearch, forget_found, note_part, parts_of

cdef enum:
    MOST_STEPS = 50 * MOST_PATHS
    MOST_HOPS = 100


cdef cppclass Listing:
    vector[int] arcs  # of the path in hand, after -1 for the step onto the source
    vector[flag_t] on_path  # by node
    vector[pair[double, vector[int]]] paths  # the negative of each one's risk, and its free parts
    int steps


cdef inline int keep_path(PathSearch& paths, Listing& listing) except -1 nogil:
    cdef const int* part
    cdef const int* end
    cdef double risk = 0
    cdef int arc
    forget_found(paths)
    for arc in listing.arcs:
        part = parts_of(paths, arc, &end)
        while part < end:
            if paths.state[part[0]] == DOWN:
                return 0
            if paths.state[part[0]] == FREE:
                risk += paths.risk[part[0]]
                note_part(paths, part[0])
            part += 1
    listing.paths.push_back(pair[double, vector[int]](-risk, paths.found))
    return 0


cdef inline int extend(PathSearch& paths, Listing& listing, node_t node, double length, int hops) except -1 nogil:
    """Return false once the paths are too many or too long."""
    cdef int slot, arc
    listing.steps += 1
    if listing.on_path[node] or length > paths.most_length[node] or hops > paths.most_hops[node]:
        return True
    if listing.steps > MOST_STEPS or listing.arcs.size() > MOST_HOPS or listing.paths.size() == MOST_PATHS:
        return False
    if paths.is_target[node]:
        keep_path(paths, listing)
        return True
    listing.on_path[node] = True
    for slot in range(paths.arcs.outgoing.indptr[node], paths.arcs.outgoing.indptr[node + 1]):
        arc = paths.arcs.outgoing.indices[slot]
        listing.arcs.push_back(arc)
        if not extend(paths, listing, paths.arcs.heads[arc], length + paths.lengths[arc], hops + paths.hop):
            return False
        listing.arcs.pop_back()
    listing.on_path[node] = False
    return True


cdef inline int list_all_paths(PathSearch& paths, KnownPaths& known, Ledger* ledger) except -1 nogil:
    """Fill an empty store, the safest path last. Return false, and leave it empty, if they do not fit."""
    cdef Listing listing
    cdef size_t index
    listing.steps = 0
    listing.arcs.push_back(-1)
    listing.on_path.resize(paths.arcs.node_count)
    if paths.needed > 1 or not extend(paths, listing, paths.source, 0, 0):
        return False
    sort(listing.paths.begin(), listing.paths.end())
    for index in range(listing.paths.size()):
        add_path(known, listing.paths[index].second, 0, ledger)
    return True
