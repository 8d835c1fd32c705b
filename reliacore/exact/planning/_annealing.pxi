# Improves a tree by simulated annealing. A move turns ((a, b), c) into ((a, c), b), which changes one
# boundary and two costs. Moves are judged by the ratio of those costs, so every scale is worked on.
from libc.stdint cimport uint8_t

cdef enum:
    THRESHOLDS = 64
    IN_A = 1
    IN_B = 2
    IN_C = 4
    OUTSIDE = 8

cdef double ROTATION_EFFORT = 15


cdef inline void flag_boundary(uint8_t* flags, const Branch* branch, uint8_t flag) noexcept nogil:
    cdef int index
    for index in range(branch.size):
        flags[branch.boundary[index]] |= flag


cdef inline void clear_boundary(uint8_t* flags, const Branch* branch) noexcept nogil:
    cdef int index
    for index in range(branch.size):
        flags[branch.boundary[index]] = 0


cdef inline double try_rotation(
    const Structure& structure, Branch* tree, uint8_t* flags, int number, int side, double floor, double threshold
) noexcept nogil:
    """Swap one child of a branch with the branch's sibling if that is cheap enough. Return the change in cost."""
    cdef Branch* lower = &tree[number]
    cdef Branch* upper = &tree[lower.parent]
    cdef int sibling_side = upper.children[0] == number
    cdef Branch* a = &tree[lower.children[side ^ 1]]
    cdef Branch* b = &tree[lower.children[side]]
    cdef Branch* c = &tree[upper.children[sibling_side]]
    cdef const Tally* tallies = structure.tallies.const_data()
    cdef int boundary[MAX_UNION + 1]
    cdef int index, variable, size = 0
    cdef bint stays
    cdef Tally tally, shared_below = 0, shared_above = 0, total = 0
    flag_boundary(flags, a, IN_A)
    flag_boundary(flags, b, IN_B)
    flag_boundary(flags, upper, OUTSIDE)
    for index in range(c.size):
        variable = boundary[size] = c.boundary[index]
        tally = tallies[variable]
        stays = flags[variable] & (IN_B | OUTSIDE) != 0
        shared_below += tally * (flags[variable] & IN_A)
        shared_above += tally * ((flags[variable] & IN_B) >> 1)
        total += tally * stays
        size += stays
        flags[variable] = 0
    for index in range(a.size):
        variable = boundary[size] = a.boundary[index]
        tally = tallies[variable]
        stays = flags[variable] & (IN_B | OUTSIDE) != 0
        shared_above += tally * ((flags[variable] & IN_B) >> 1)
        total += tally * stays
        size += stays
        flags[variable] = 0
    clear_boundary(flags, b)
    if size > MAX_BOUNDARY:
        return 0

    cdef Outline new_lower, new_upper
    new_lower.boundary = total
    new_upper.boundary = upper.outline.boundary
    cdef double lower_cost = merge_cost(&structure.model, &a.outline, &c.outline, shared_below, &new_lower)
    cdef double upper_cost = merge_cost(&structure.model, &new_lower, &b.outline, shared_above, &new_upper)
    cdef double before = lower.cost + upper.cost, after = lower_cost + upper_cost
    if after + floor > (before + floor) * threshold:
        return 0
    lower.outline = new_lower
    lower.cost = lower_cost
    upper.cost = upper_cost
    lower.size = size
    for index in range(size):
        lower.boundary[index] = boundary[index]
    b.parent = lower.parent
    c.parent = number
    lower.children[side], upper.children[sibling_side] = upper.children[sibling_side], lower.children[side]
    return after - before


cdef double total_cost(const Buffer[Branch]& tree) noexcept nogil:
    cdef double total = 0
    cdef size_t number
    for number in range(tree.size // 2 + 1, tree.size):
        total += tree.data[number].cost
    return total


cdef int anneal(
    const Structure& structure, Buffer[Branch]& tree, double effort, double heat, Random* random, Budget budget
) except -1 nogil:
    """Cool from `heat` to 0. At heat h, a move that costs exp(h) times more is taken one time in e."""
    cdef int count = structure.link_count, number, index
    cdef long sweep, sweeps = <long>(effort / (ROTATION_EFFORT * count))
    cdef double thresholds[THRESHOLDS]
    cdef double floor = 0, temperature
    cdef vector[uint8_t] flags
    cdef word_t draw
    flags.resize(structure.tallies.size())
    for sweep in range(sweeps):
        if sweep % (1 + sweeps // 64) == 0:
            temperature = heat * (1 - <double>(sweep + 1) / sweeps)
            for index in range(THRESHOLDS):
                thresholds[index] = pow((index + 0.5) / THRESHOLDS, -temperature)
        if sweep & 7 == 0:
            # Branches far below the average cost hardly matter, so they move freely and open new ways.
            floor = 0.1 * min(total_cost(tree), 1e8) / count
        for number in range(count, 2 * count - 2):
            draw = random_word(random)
            try_rotation(structure, tree.data, flags.data(), number, draw & 1, floor, thresholds[draw >> 58])
            if number & POLL_MASK == 0:
                budget.poll()
        if sweep & 15 == 0:
            budget.poll()
    return 0
