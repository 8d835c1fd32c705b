# A tree from a greedy elimination order (minimum fill): next goes the variable whose neighbours lack the
# fewest links among themselves, and the tables that hold it are merged.
#
# The orders in markov and design go by least degree, which is quicker to find. Here each further node of width
# multiplies the cost, so this counts the fill exactly, and adds noise so that every attempt differs.
from libc.math cimport INFINITY
from libcpp.algorithm cimport sort
from libcpp.pair cimport pair
from libcpp.vector cimport vector

from reliacore._core.budget cimport Budget, poll_after
from reliacore._core.csr cimport CSR, breadth_first, row_size, transpose
from reliacore._core.hash_table cimport HashTable, unordered_pair_key
from reliacore._core.heap cimport HeapEntry, MinHeap
from reliacore._core.random cimport Random, random_unit
from reliacore._core.types cimport count_t, flag_t, node_t
from reliacore._core.union_find cimport find_set
from reliacore.exact.planning.costs cimport MAX_BOUNDARY, MAX_WIDTH
from reliacore.exact.planning.tree cimport Merge, Structure, add_merge

# These were chosen by trial on the benchmarks, as were the amounts added to `effort`, which estimate the
# search's own time in state transitions.
cdef double SCORE_PER_NEIGHBOUR = 0.25  # beside 1 for each missing link
cdef double LEAST_SCORE = 0.01  # above 0, so that the noise breaks every tie
cdef double SCORE_NOISE = 0.3  # each variable's score is raised by a random share of up to this
# Counting the fill takes cubic time, so beyond this degree all links among the neighbours count as missing.
cdef int FILL_DEGREE = 40
cdef int LARGE_FILL_DEGREE = 16  # in a large block, which is of use only if it is narrow
cdef int LARGE_LINKS = 10000
cdef int PATCH_NODES = 15000  # of a grid, a patch this large is too wide by itself
cdef int PATCHES_WORTH_TRYING = 3  # a block must be this many times as large


cdef cppclass Eliminator:
    vector[vector[int]] neighbours  # may still list eliminated variables
    vector[int] degrees  # -1 once eliminated
    vector[double] noise
    vector[double] scores
    HashTable pairs  # the pairs of neighbours
    MinHeap[double, int] queue  # variables by score, with stale entries
    int max_degree
    int max_fill_degree
    double effort
    count_t unpolled


cdef int make_clique(Eliminator& work, const int* variables, int count, Budget budget) except -1 nogil:
    cdef int i, j
    cdef size_t known
    # Most look-ups are for pairs that are absent, which a sparser table finds out sooner.
    work.pairs.reserve(&budget.ledger, 2 * work.pairs.size())
    for i in range(count):
        for j in range(i):
            known = work.pairs.size()
            work.pairs.setdefault(&budget.ledger, unordered_pair_key(variables[i], variables[j]), 0)
            if work.pairs.size() > known:
                work.neighbours[variables[i]].push_back(variables[j])
                work.neighbours[variables[j]].push_back(variables[i])
                work.degrees[variables[i]] += 1
                work.degrees[variables[j]] += 1
    work.effort += count * count
    return poll_after(budget, &work.unpolled, count * count)


cdef int living_neighbours(Eliminator& work, int variable) except -1 nogil:
    cdef vector[int]* listed = &work.neighbours[variable]
    cdef int other, kept = 0
    for other in listed[0]:
        if work.degrees[other] >= 0:
            listed[0][kept] = other
            kept += 1
    listed.resize(kept)
    return kept


cdef double elimination_score(Eliminator& work, int variable) except -1 nogil:
    if work.degrees[variable] > work.max_degree:
        return INFINITY
    if work.degrees[variable] > work.max_fill_degree:
        return 0.5 * work.degrees[variable] * work.degrees[variable] * work.noise[variable]
    cdef int i, j, missing = 0, degree = living_neighbours(work, variable)
    cdef const int* around = work.neighbours[variable].data()
    for i in range(degree):
        for j in range(i):
            missing += work.pairs.get(unordered_pair_key(around[i], around[j])) < 0
    work.effort += 10 + 0.5 * degree * degree
    return (missing + SCORE_PER_NEIGHBOUR * degree + LEAST_SCORE) * work.noise[variable]


cdef int rescore(Eliminator& work, int variable, Budget budget) except -1 nogil:
    work.scores[variable] = elimination_score(work, variable)
    work.queue.push(&budget.ledger, work.scores[variable], variable)
    return 0


cdef int order_by_fill(
    const Structure& structure, const flag_t* patch, Eliminator& work, Random* random, Budget budget, vector[int]& order
) except -1 nogil:
    """List the variables in the order of their elimination, as far as boundaries allow.

    If a `patch` of nodes is flagged, only the links within it count.
    """
    cdef int link, variable, other, size, count = <int>structure.counts_of.size()
    cdef HeapEntry[double, int] top
    work.max_degree = min(MAX_WIDTH + <int>structure.graph.groups.size(), MAX_BOUNDARY)
    work.max_fill_degree = FILL_DEGREE if structure.link_count <= LARGE_LINKS else LARGE_FILL_DEGREE
    work.neighbours.resize(count)
    work.degrees.resize(count)
    work.scores.resize(count)
    work.pairs.reserve(&budget.ledger, 2 * structure.link_count)
    for link in range(structure.link_count):
        size = row_size(structure.variables, link)
        if size > MAX_BOUNDARY:
            return 0
        if patch == NULL or (patch[structure.graph.tails[link]] and patch[structure.graph.heads[link]]):
            make_clique(work, &structure.variables.indices[structure.variables.indptr[link]], size, budget)
    for variable in range(count):
        work.noise.push_back(1 + SCORE_NOISE * random_unit(random))
        rescore(work, variable, budget)
    while work.queue.size:
        top = work.queue.pop()
        variable = top.item
        if work.degrees[variable] < 0 or top.key != work.scores[variable]:
            continue
        if top.key == INFINITY:
            break
        order.push_back(variable)
        size = living_neighbours(work, variable)
        work.degrees[variable] = -1
        make_clique(work, work.neighbours[variable].data(), size, budget)
        for other in work.neighbours[variable]:
            work.degrees[other] -= 1
        for other in work.neighbours[variable]:
            rescore(work, other, budget)
    return 0


cdef int has_wide_patch(const Structure& structure, Random random, Budget budget) except -1 nogil:
    """A block is at least as wide as any patch of it, and to fail on the whole of a vast one takes long."""
    cdef Eliminator work
    cdef vector[node_t] nearest, predecessors
    cdef vector[flag_t] patch
    cdef vector[int] order
    cdef int index
    if structure.graph.node_count < PATCHES_WORTH_TRYING * PATCH_NODES:
        return False
    nearest.push_back(structure.graph.node_count // 2)
    breadth_first(structure.neighbours, NULL, nearest, predecessors)
    patch.resize(structure.graph.node_count)
    for index in range(min(<int>nearest.size(), PATCH_NODES)):
        patch[nearest[index]] = True
    work.effort = work.unpolled = 0
    order_by_fill(structure, patch.data(), work, &random, budget, order)
    return order.size() < structure.counts_of.size()


cdef double search_elimination(
    const Structure& structure, Random* random, Budget budget, vector[Merge]& merges
) except -1 nogil:
    """Fill `merges` with a tree, unless it runs too wide. Return the effort spent."""
    cdef Eliminator work
    cdef vector[int] order, sets, tree_of, link_counts
    cdef vector[pair[int, int]] tables  # the tables that hold the variable, the largest first
    cdef CSR links_of
    cdef int variable, index, table, root, count = structure.link_count
    work.effort = work.unpolled = 0
    order_by_fill(structure, NULL, work, random, budget, order)
    if order.size() < structure.counts_of.size():
        return work.effort
    transpose(<int>structure.counts_of.size(), structure.variables, links_of)
    sets.resize(count, -1)
    link_counts.resize(count, 1)
    for index in range(count):
        tree_of.push_back(index)
    for variable in order:
        tables.clear()
        for index in range(links_of.indptr[variable], links_of.indptr[variable + 1]):
            table = find_set(sets.data(), links_of.indices[index])
            tables.push_back(pair[int, int](-link_counts[table], table))
        sort(tables.begin(), tables.end())
        root = tables[0].second
        for index in range(1, <int>tables.size()):
            table = tables[index].second
            if table != tables[index - 1].second:
                tree_of[root] = add_merge(structure, merges, tree_of[root], tree_of[table])
                sets[table] = root
                link_counts[root] += link_counts[table]
    return work.effort + 20 * count
