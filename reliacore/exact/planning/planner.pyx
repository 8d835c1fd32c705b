"""Searches for a cheap plan, in rounds of independent attempts whose effort doubles until more would not pay.

A plan is a binary tree over the links (a branch decomposition). Effort is counted in state transitions and
never timed, so that the plan, and with it the last bit of the result, is the same on every run.
"""

from libc.math cimport INFINITY, pow, sqrt

from reliacore._core.csr cimport CSR, group_by
from reliacore._core.random cimport Random, random_below, random_stream
from reliacore._core.team cimport Team, next_ticket, run_team
from reliacore._core.types cimport node_t
from reliacore.exact.planning.builds cimport CONNECTED, DIRECTED, MARKED, BlockKind, build_for, has_build
from reliacore.exact.planning.costs cimport MAX_WIDTH, CostModel, Outline, fill_powers, make_cost_model, node_count
from reliacore.exact.planning.tree cimport (
    PlanTree, add_merge, count_transitions, describe_structure, grow_tree, list_merges,
)

include "beam.pxi"  # search_beam
include "elimination.pxi"  # has_wide_patch, search_elimination
include "annealing.pxi"  # anneal
include "weights.pxi"  # assume_threshold
include "steps.pxi"  # write_steps

# All of these were chosen by trial on the benchmarks. They trade the time of planning for that of the run.
# The effort that a search may spend:
cdef double EFFORT_SHARE = 0.25  # of the best plan's cost
cdef double FULL_SHARE_COST = 1e6  # returns diminish, so beyond this cost the share falls
cdef double SHARE_EXPONENT = -0.15  # as this power of the cost
cdef double RECORDING_EFFORT_SHARE = 1.5  # a recorded plan is slower to run, and is then evaluated many times
cdef double SMALL_RECORDING_SHARE = 10  # for the small circuits that simulators call in loops
cdef double SMALL_RECORDING_EFFORT = 1e5  # up to about a millisecond
# When it ends early:
cdef double GAIN = 0.9  # a cost that falls below this share of the last counts as a gain
cdef double STALLED = 16  # it has spent this many times its effort at the last gain
cdef double WORTH_GOING_ON = 5  # unless it may still spend this many times its effort so far
# Its attempts:
cdef double FIRST_EFFORT_PER_LINK = 300
cdef double SETUP_EFFORT_PER_LINK = 10
cdef double EFFORT_FOR_THREADS = 1e5
cdef double BEAM_EFFORT_PER_NODE = 200  # for each place in the beam
cdef double MAX_BEAM_WIDTH = 4096
cdef double PATH_ANNEALING_SHARE = 0.3  # of an attempt's effort
cdef double HOPELESS_PATHS = 100  # no more paths are tried once the best costs this many times the best tree
cdef double PATH_HEAT = 0.05  # where annealing starts: the better the tree, the cooler
cdef double BEST_HEAT = 0.2
cdef double TREE_HEAT = 0.4
# The cost model:
cdef double PLANAR_DENSITY = 2  # a grid's links for each node; with one more, partitions count as fully crossing
cdef double LEAST_CROSSING = 0.1
cdef double OPTIMISM = 0.25  # a refusal counts on this share of the model's lowest prediction
cdef double NEVER_REFUSED_COST = 1e5

cdef enum Origin:
    NEW_PATH
    PLAIN_PATH  # not annealed
    NEW_TREE
    BEST_SO_FAR


cdef cppclass Attempt:
    Origin origin
    vector[Merge] merges
    double cost
    double effort


cdef cppclass Round:
    const Planner* planner
    vector[Attempt] attempts
    double effort  # for each attempt


# The most that any step of a tree needs.
cdef struct Extent:
    int width
    int slots
    int guards
    double states


cdef Extent measure_tree(const Planner& planner, const PlanTree& tree) noexcept nogil:
    cdef Extent most = Extent(0, 0, 0, 0)
    cdef const Outline* outline
    cdef size_t number
    for number in range(tree.branches.size):
        outline = &tree.branches.data[number].outline
        most.width = max(most.width, node_count(outline.boundary))
        most.slots = max(most.slots, outline.slots + planner.options.idle_slots)
        most.guards = max(most.guards, outline.guards + planner.options.idle_guards)
        most.states = max(most.states, outline.states)
    return most


cdef double tree_cost(const Planner& planner, const PlanTree& tree) noexcept nogil:
    cdef Extent most = measure_tree(planner, tree)
    return count_transitions(tree) * build_for(planner.structure.model.kind, most.slots, most.guards).slowdown


cdef double grow_and_cost(
    const Planner& planner, const vector[Merge]& merges, PlanTree& tree, Budget budget
) except -1 nogil:
    if not grow_tree(planner.structure, &planner.structure.model, merges, tree, budget):
        return INFINITY
    return tree_cost(planner, tree)


cdef int make_attempt(Round& round, int number, Budget budget) except -1 nogil:
    cdef const Planner* planner = round.planner
    cdef Attempt* attempt = &round.attempts[number]
    cdef Random random = random_stream(planner.options.seed, 16 * planner.round + number)  # one for each attempt
    cdef PlanTree tree
    cdef double annealing = round.effort, heat = TREE_HEAT, annealed
    cdef bint paths_only = planner.options.shape == PATH
    cdef double effort_per_place = BEAM_EFFORT_PER_NODE * planner.structure.graph.node_count
    cdef int beam_width
    attempt.effort = SETUP_EFFORT_PER_LINK * planner.structure.link_count
    if attempt.origin == NEW_PATH or attempt.origin == PLAIN_PATH:
        beam_width = <int>min(1 + round.effort / effort_per_place, MAX_BEAM_WIDTH)
        attempt.effort += search_beam(planner.structure, beam_width, paths_only, &random, budget, attempt.merges)
        annealing *= PATH_ANNEALING_SHARE if attempt.origin == NEW_PATH else 0
        heat = PATH_HEAT
    elif attempt.origin == NEW_TREE:
        if planner.best_cost < INFINITY or not has_wide_patch(planner.structure, random, budget):
            attempt.effort += search_elimination(planner.structure, &random, budget, attempt.merges)
    else:
        attempt.merges = planner.best
        heat = BEST_HEAT
    attempt.cost = grow_and_cost(planner[0], attempt.merges, tree, budget)
    if attempt.cost < INFINITY and annealing > 0 and not paths_only:
        anneal(planner.structure, tree, annealing, heat, &random, budget)
        attempt.effort += annealing
        annealed = tree_cost(planner[0], tree)
        if annealed < attempt.cost:
            attempt.cost = annealed
            list_merges(tree, attempt.merges)
    return 0


cdef int work_on_attempts(void* context, Team* team, int worker, Budget budget) except -1 nogil:
    cdef Round* round = <Round*>context
    cdef size_t number = next_ticket(team)
    while number < round.attempts.size():
        make_attempt(round[0], <int>number, budget)
        number = next_ticket(team)
    return 0


cdef int add_attempt(Round& round, Origin origin) except -1 nogil:
    round.attempts.resize(round.attempts.size() + 1)
    round.attempts.back().origin = origin
    return 0


cdef int run_round(Planner& planner, Round& round, double effort, Budget budget) except -1 nogil:
    cdef Attempt* attempt
    cdef size_t number
    cdef int threads = min(planner.options.threads, <int>round.attempts.size())
    round.planner, round.effort = &planner, effort
    run_team(work_on_attempts, &round, threads if effort > EFFORT_FOR_THREADS else 1, budget)
    for number in range(round.attempts.size()):
        attempt = &round.attempts[number]
        planner.spent += attempt.effort
        if attempt.origin == NEW_PATH or attempt.origin == PLAIN_PATH:
            planner.path_cost = min(planner.path_cost, attempt.cost)
        elif attempt.origin == NEW_TREE:
            planner.tree_cost = min(planner.tree_cost, attempt.cost)
        if attempt.cost < planner.best_cost:
            planner.best_cost = attempt.cost
            planner.best.swap(attempt.merges)
    if planner.best_cost < GAIN * planner.cost_at_last_gain:
        planner.cost_at_last_gain, planner.spent_at_last_gain = planner.best_cost, planner.spent
    round.attempts.clear()
    planner.round += 1
    return 0


cdef int draw_tree(Planner& planner) except -1 nogil:
    cdef Random random = random_stream(planner.options.seed, 0)
    cdef vector[int] trees
    cdef int count, first, second
    for count in range(planner.structure.link_count):
        trees.push_back(count)
    for count in reversed(range(1, planner.structure.link_count)):
        first, second = random_below(&random, count + 1), random_below(&random, count)
        trees[first], trees[count] = trees[count], trees[first]
        trees[second] = add_merge(planner.structure, planner.best, trees[second], trees[count])
    return 0


cdef int make_first_attempts(Planner& planner, Budget budget) except -1 nogil:
    """One path and one tree, with no annealing."""
    cdef Shape shape = planner.options.shape
    cdef Round round
    planner.path_cost = planner.tree_cost = planner.cost_at_last_gain = INFINITY
    add_attempt(round, NEW_TREE if shape == TREE else NEW_PATH)
    run_round(planner, round, 0, budget)
    if shape == ANY_SHAPE and min(planner.best_cost, planner.options.rival_cost) > planner.next_effort:
        add_attempt(round, NEW_TREE)
        run_round(planner, round, 0, budget)
    planner.cost_at_last_gain, planner.spent_at_last_gain = planner.best_cost, planner.spent
    return 0


cdef int change_threshold(Planner& planner, double threshold, Budget budget) except -1 nogil:
    """Bring the costs that the search remembers into line with another threshold."""
    cdef PlanTree tree
    cdef double before = planner.best_cost
    cdef bint drops_for_the_first_time = planner.threshold == 0
    planner.threshold = threshold
    planner.best_cost = grow_and_cost(planner, planner.best, tree, budget)
    if drops_for_the_first_time:  # paths gain far more than trees, so both start afresh
        return make_first_attempts(planner, budget)
    planner.path_cost *= planner.best_cost / before
    planner.tree_cost *= planner.best_cost / before
    planner.cost_at_last_gain *= planner.best_cost / before
    return 0


cdef double effort_allowed(Planner& planner, double scale, double max_effort) noexcept nogil:
    cdef double share = RECORDING_EFFORT_SHARE if planner.options.pairwise_joins else EFFORT_SHARE
    cdef double best_cost = scale * planner.best_cost, cost = min(best_cost, planner.options.rival_cost)
    cdef double allowed = share * cost * min(1.0, pow(cost / FULL_SHARE_COST, SHARE_EXPONENT))
    allowed *= sqrt(cost / best_cost)  # a far cheaper rival is rarely beaten
    if planner.options.pairwise_joins:
        allowed = max(allowed, min(SMALL_RECORDING_SHARE * cost, SMALL_RECORDING_EFFORT))
    allowed = min(allowed, max_effort)
    if cost > planner.options.max_cost:
        # The further a plan is from being of use, the less likely a search closes the gap.
        allowed *= pow(planner.options.max_cost / cost, 0.5)
    return allowed


cdef int search_plans(
    Planner& planner, double threshold, double scale, double max_effort, Budget budget
) except -1 nogil:
    cdef Shape shape = planner.options.shape
    cdef Round round
    cdef double left, effort
    cdef bint stalled, paths_compete
    if shape == RANDOM_TREE or planner.best_cost == INFINITY:
        return 0
    assume_threshold(planner.structure, threshold)
    if threshold != planner.threshold:
        change_threshold(planner, threshold, budget)
    while True:
        left = effort_allowed(planner, scale, max_effort) - planner.spent
        stalled = planner.spent > STALLED * planner.spent_at_last_gain and left < WORTH_GOING_ON * planner.spent
        if left < planner.next_effort or stalled:
            return 0
        effort = min(planner.next_effort, left / 2)
        planner.next_effort *= 2
        paths_compete = shape == ANY_SHAPE and planner.path_cost < HOPELESS_PATHS * planner.tree_cost
        if shape == PATH or (paths_compete and planner.round % 2 == 0):
            add_attempt(round, NEW_PATH)
        else:
            add_attempt(round, BEST_SO_FAR)
        add_attempt(round, NEW_PATH if shape == PATH else NEW_TREE)
        # A narrow beam is cheap and depends on luck, so where paths lead, it gets more tries.
        if effort < EFFORT_FOR_THREADS and planner.path_cost == planner.best_cost:
            add_attempt(round, PLAIN_PATH)
            add_attempt(round, PLAIN_PATH)
        run_round(planner, round, effort, budget)


cdef int has_cycle(const Graph& graph) except -1 nogil:
    """Kahn's topological sort: a node on a cycle never becomes ready."""
    cdef CSR outgoing
    cdef vector[int] waiting_for, ready
    cdef int index, removed = 0
    cdef node_t node
    group_by(graph.node_count, graph.tails, graph.heads.const_data(), outgoing)
    waiting_for.resize(graph.node_count)
    for node in outgoing.indices:
        waiting_for[node] += 1
    for node in range(graph.node_count):
        if waiting_for[node] == 0:
            ready.push_back(node)
    while removed < <int>ready.size():
        node = ready[removed]
        removed += 1
        for index in range(outgoing.indptr[node], outgoing.indptr[node + 1]):
            waiting_for[outgoing.indices[index]] -= 1
            if waiting_for[outgoing.indices[index]] == 0:
                ready.push_back(outgoing.indices[index])
    return removed < graph.node_count


cdef BlockKind block_kind(const Graph& graph) noexcept nogil:
    cdef node_t node
    if graph.directed:
        return DIRECTED
    for node in range(graph.node_count):
        if not graph.terminal[node]:
            return MARKED
    return CONNECTED


cdef double certain_share(const Graph& graph) noexcept nogil:
    cdef size_t link
    cdef double certain = 0
    for link in range(graph.links.size()):
        certain += graph.links[link].q == 0
    return certain / graph.links.size()


cdef int start_planner(const Graph& graph, PlanOptions options, Budget budget, Planner& planner) except -1 nogil:
    planner.options = options
    describe_structure(graph, planner.structure)
    cdef double density = 0.5 * planner.structure.neighbours.indices.size() / graph.node_count
    cdef double crossing = min(max(density - PLANAR_DENSITY, LEAST_CROSSING), 1.0)
    cdef bint cyclic = graph.directed and has_cycle(graph)
    make_cost_model(
        &planner.structure.model, block_kind(graph), options.pairwise_joins, options.replaces, crossing,
        certain_share(graph), cyclic,
    )
    planner.best_cost = INFINITY
    planner.threshold = planner.spent = planner.round = 0
    planner.next_effort = FIRST_EFFORT_PER_LINK * planner.structure.link_count
    if options.shape != RANDOM_TREE:
        return make_first_attempts(planner, budget)
    draw_tree(planner)
    planner.best_cost = predict_cost(planner, 0, budget)
    return 0


cdef double predict_cost(Planner& planner, double threshold, Budget budget) except -1 nogil:
    cdef PlanTree tree
    assume_threshold(planner.structure, threshold)
    return grow_and_cost(planner, planner.best, tree, budget)


cdef int predict_least(const Planner& planner, PlanTree& tree, Budget budget, Plan& plan) except -1 nogil:
    cdef CostModel model
    cdef double certain = certain_share(planner.structure.graph[0])
    make_cost_model(&model, plan.kind, planner.options.pairwise_joins, planner.options.replaces, 0, certain, False)
    fill_powers(model.by_marks, MAX_WIDTH + 1, 1)
    grow_tree(planner.structure, &model, planner.best, tree, budget)
    plan.least_cost = OPTIMISM * count_transitions(tree) * plan.facts.slowdown
    plan.least_states = OPTIMISM * measure_tree(planner, tree).states
    return 0


cdef int write_plan(Planner& planner, double threshold, Budget budget, Plan& plan) except -1 nogil:
    cdef PlanTree tree
    plan.steps.clear()
    plan.shared_guards.clear()
    plan.kind, plan.threshold = planner.structure.model.kind, threshold
    plan.facts = build_for(plan.kind, 0, 0)
    plan.width, plan.joins = -1, 0
    plan.cost = plan.states = plan.least_cost = plan.least_states = INFINITY
    assume_threshold(planner.structure, threshold)
    if not grow_tree(planner.structure, &planner.structure.model, planner.best, tree, budget):
        return 0
    cdef Extent most = measure_tree(planner, tree)
    plan.width = most.width
    if not has_build(plan.kind, most.slots, most.guards):
        return 0
    plan.facts = build_for(plan.kind, most.slots, most.guards)
    plan.cost, plan.states = count_transitions(tree) * plan.facts.slowdown, most.states
    write_steps(planner, tree, budget, plan)
    plan.least_cost = plan.least_states = 0
    if plan.cost > NEVER_REFUSED_COST or threshold > 0:
        predict_least(planner, tree, budget, plan)
    return 0
