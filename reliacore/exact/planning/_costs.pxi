# Predicts the size of a table and the cost of a step, in state transitions.
from libc.math cimport pow, sqrt
from libc.stdint cimport uint32_t

cdef enum:
    MAX_BOUNDARY = 32  # no search gets from beyond this down to SLOTS
    MAX_UNION = 2 * MAX_BOUNDARY
    # A set of nodes and groups is summed up in a Tally: four counts of one byte each.
    NODE = 1
    FAILING_NODE = 1 << 8
    GROUP = 1 << 16
    TERMINAL = 1 << 24

ctypedef uint32_t Tally

cdef double TOO_WIDE = 1e10  # about what a step on full slots costs
cdef double STEP_OVERHEAD = 8
cdef double JOIN_OVERHEAD = 200


# What the size of a table depends on.
cdef struct Outline:
    Tally boundary
    int links
    int inner_terminals  # already forgotten
    bint has_source
    double states


cdef struct CostModel:
    StateKind kind
    bint pairwise_joins
    double by_nodes[MAX_UNION + 1]
    double by_failing_nodes[MAX_UNION + 1]
    double by_marks[MAX_UNION + 1]
    double by_links[MAX_UNION + 1]
    double halving[2 * MAX_UNION + 1]
    double doubling[2 * MAX_UNION + 1]


cdef inline int node_count(Tally tally) noexcept nogil:
    return tally & 255


cdef inline int failing_count(Tally tally) noexcept nogil:
    return (tally >> 8) & 255


cdef inline int group_count(Tally tally) noexcept nogil:
    return (tally >> 16) & 255


cdef inline int terminal_count(Tally tally) noexcept nogil:
    return tally >> 24


cdef void fill_powers(double* table, int count, double base) noexcept nogil:
    cdef int index
    table[0] = 1
    for index in range(1, count):
        table[index] = table[index - 1] * base


cdef void make_cost_model(
    CostModel* model, StateKind kind, bint pairwise_joins, double crossing, double certain, bint cyclic
) noexcept nogil:
    """`crossing` runs from 0, for the Catalan numbers of a planar network, to 1, for about the Bell numbers.

    `certain` is the share of links that cannot fail, and `cyclic` says whether arcs form cycles.
    """
    cdef int width
    cdef double growth
    model.kind = kind
    model.pairwise_joins = pairwise_joins
    model.by_nodes[0] = 1
    for width in range(1, MAX_UNION + 1):
        growth = (4.0 * width - 2) / (width + 1)
        growth += crossing * max(0.0, 1.7 + 0.37 * width - growth) * (width > 3)
        if kind == DIRECTED:
            growth = growth * 2.5 if cyclic else 2.6
        model.by_nodes[width] = model.by_nodes[width - 1] * (growth + certain * (min(growth, 2.0) - growth))
    fill_powers(model.by_failing_nodes, MAX_UNION + 1, 1.4)
    fill_powers(model.by_marks, MAX_UNION + 1, 1.4)
    fill_powers(model.by_links, MAX_UNION + 1, 1.9)
    fill_powers(model.halving, 2 * MAX_UNION + 1, 0.5)
    fill_powers(model.doubling, 2 * MAX_UNION + 1, 2)


cdef inline double count_states(const CostModel* model, const Outline* table) noexcept nogil:
    cdef int width = node_count(table.boundary)
    cdef double states = model.by_nodes[width]
    if model.kind == MARKED and table.inner_terminals > 0:
        states *= min(
            model.by_marks[width - terminal_count(table.boundary)],
            1 + 0.25 * width * table.inner_terminals * table.inner_terminals,
        )
    elif model.kind == DIRECTED and not table.has_source:
        states *= model.by_marks[width]
    if table.links <= MAX_UNION:
        states = min(states, model.by_links[table.links])
    states *= model.by_failing_nodes[failing_count(table.boundary)]
    return states * model.doubling[group_count(table.boundary)]


cdef inline bint may_replace(const CostModel* model, Tally link, Tally shared, Tally forgotten) noexcept nogil:
    """Whether a link leads from a node that leaves the table to a new one, with no guards about."""
    return (
        model.kind != DIRECTED
        and link & (TERMINAL - 1) == 2 * NODE
        and node_count(shared) == 1
        and node_count(forgotten) == 1
    )


cdef inline double merge_cost(
    const CostModel* model, const Outline* a, const Outline* b, Tally shared, Outline* merged
) noexcept nogil:
    """Complete `merged`, whose boundary is given, and return the cost of making it from two tables."""
    cdef Tally joint = a.boundary + b.boundary - shared
    cdef Tally forgotten = joint - merged.boundary
    cdef int excess = node_count(joint) - SLOTS
    cdef double cost
    merged.links = a.links + b.links
    merged.inner_terminals = a.inner_terminals + b.inner_terminals + terminal_count(forgotten)
    merged.has_source = a.has_source or b.has_source
    merged.states = count_states(model, merged)
    if a.links == 1 or (b.links > 1 and a.states < b.states):
        a, b = b, a
    if b.links > 1:
        # Fitted to measured joins: the products at the bottom of the trie, and the levels above them.
        cost = b.states * model.halving[failing_count(shared) + group_count(shared)]
        if forgotten and not model.pairwise_joins:
            cost = cost * model.halving[node_count(forgotten)] + 2.7 * sqrt(cost)
        cost = JOIN_OVERHEAD + a.states * (cost + 2) + 2 * merged.states + 10 * b.states
    elif may_replace(model, b.boundary, shared, forgotten):
        cost = STEP_OVERHEAD + merged.states
        excess -= 1
    else:
        # A new node doubles the table at most, whatever its width says.
        cost = max(a.states * (1 if shared == b.boundary else 2), merged.states)
        cost = (STEP_OVERHEAD + cost) * (1 if forgotten == 0 else 2.2)
    excess = max(excess, group_count(joint) - GROUP_BITS)
    return cost if excess <= 0 else cost + TOO_WIDE * model.doubling[2 * excess]
