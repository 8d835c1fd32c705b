"""Plans the last pass of every block, refuses what is hopeless, and runs the rest."""

from libc.math cimport INFINITY, exp2, floor, log2, sqrt

from reliacore._core.types cimport both
from reliacore.exact.frontier.run cimport SHARD_STATES, EngineRun, new_run
from reliacore.exact.passes cimport (
    aim_at, aim_lower, best_guess, cost_so_far, is_stuck, meets, pilot_cost, run_pass, start_passes,
)
from reliacore.exact.planning.planner cimport ANY_SHAPE, PATH, RANDOM_TREE, SUBSETS, TREE, PlanOptions

cdef double FASTEST_RATE = 2e8  # on one core, for refusals under a time limit, which must not turn away work that fits
cdef double HOPELESS_COST = 1e15  # months

# These were chosen by trial on the benchmarks.
cdef double WORTH_DROPPING = 2e5  # a cheaper block drops nothing
cdef double PRACTICAL_COST = 1e11  # the planner does not work hard for plans beyond this
cdef double PLANNING_SHARE_OF_TIME = 0.5  # planning takes at most the least of these three
cdef double PLANNING_SHARE_OF_PATIENCE = 0.2
cdef double MAX_PLANNING_SECONDS = 50
cdef double FIRST_EFFORT = 2e5  # for planning until a pilot pass has checked the cost model
cdef double PILOTED_EFFORT = 4e7  # and from then on, at least
cdef double EFFORT_OVER_PILOT = 10  # or this many times the cost of the last pilot
cdef double DOUBTFUL_SHARE = 0.1  # of the patience, for pilots of a pass that is foreseen not to fit it
cdef double PILOT_OVERRUN = 10  # a pilot pass gives up at this many times its predicted cost
cdef double PATIENCE_OVERRUN = 2  # and any pass at this many times the patience
cdef double BYTES_PER_TERM = 16  # a recorded transition, with some room to grow


cdef SolverSettings usual_settings(int threads) noexcept nogil:
    return SolverSettings(threads, INFINITY, ANY_SHAPE, 0, SHARD_STATES, 0, 0, True, TOLERANCE)


cdef Shape shape_named(str name) except *:
    if name == "any":  # spares the usual call the table
        return ANY_SHAPE
    return {"path": PATH, "tree": TREE, "subsets": SUBSETS, "random": RANDOM_TREE}[name]


cdef int refuse(const BlockPasses& block, const char* reason, bint hopeless, Budget budget) except -1 with gil:
    from reliacore._core.memory import available_bytes

    text = (
        f"an exact answer is out of reach: a part of the network with {block.graph.node_count:,} nodes and "
        f"{block.graph.links.size():,} links is so densely meshed that {reason.decode()}"
    )
    if not hopeless:  # the advice goes by a forecast half way between the optimistic and the typical one
        margin = sqrt(max(block.cost / block.least_cost, 1.0)) if block.least_cost else 1
        hopeless = margin * block.least_cost > HOPELESS_COST
        hopeless |= margin * block.least_bytes > max(available_bytes(), budget.memory_limit)
    raise budget.dead_end(text) if hopeless else budget.limit_error(text)


cdef int refuse_width(const BlockPasses& block, Budget budget) except -1 with gil:
    return refuse(block, "too many nodes or risk groups would have to be tracked at once", True, budget)


cdef int refuse_overflow(const BlockPasses& block, Budget budget) except -1 nogil:
    return refuse(block, "too many of its conditions would have to be tracked at once", True, budget)


cdef int check_fit(const Solution& solution, const BlockPasses& block, Budget budget) except -1 nogil:
    if block.least_cost == INFINITY:
        refuse_width(block, budget)
    if block.least_bytes > budget.ledger.limit.load() and block.least_bytes > budget.ledger.find_limit(<void*>budget):
        refuse(block, "solving it would not fit in the memory allowed", False, budget)
    if block.least_cost > min(solution.cost_in_time, solution.patient_cost, HOPELESS_COST):
        refuse(block, "solving it would take too long", False, budget)
    return 0


cdef int start_blocks(Solution& solution, bint recording, Budget budget) except -1 nogil:
    cdef SolverSettings settings = solution.settings
    cdef double time_limit = budget.deadline - budget.started
    cdef double worth_dropping = WORTH_DROPPING if settings.drops and not recording else INFINITY
    cdef size_t number, dropping = 0
    solution.patient_cost = settings.patience * NOMINAL_RATE
    solution.cost_in_time = time_limit * FASTEST_RATE * settings.threads
    if time_limit < INFINITY:  # a caller may pass on the time that it has left, and the plan should not follow that
        time_limit = exp2(floor(log2(time_limit) + 0.5))
    solution.max_effort = NOMINAL_RATE * min(
        PLANNING_SHARE_OF_TIME * time_limit, PLANNING_SHARE_OF_PATIENCE * settings.patience, MAX_PLANNING_SECONDS
    )
    cdef PlanOptions options = PlanOptions(
        shape=settings.shape,
        seed=settings.seed,
        pairwise_joins=recording,
        replaces=True,
        rival_cost=INFINITY,
        max_cost=min(time_limit * FASTEST_RATE, solution.patient_cost, PRACTICAL_COST),
        threads=settings.threads,
        idle_slots=settings.idle_slots,
        idle_guards=settings.idle_guards,
    )
    solution.blocks.resize(solution.reduction.blocks.size())
    for number in range(solution.blocks.size()):
        budget.poll()
        start_passes(
            solution.reduction.blocks[number].graph, options, worth_dropping, solution.max_effort, budget,
            solution.blocks[number],
        )
        dropping += solution.blocks[number].planner.get() != NULL
    solution.goal = Goal(settings.tolerance / max(dropping, <size_t>1), solution.reduction.factor.q)
    return 0


cdef int plan_last_pass(Solution& solution, BlockPasses& block, Budget budget) except -1 nogil:
    """Run pilot passes until the cost of meeting the goal can be foreseen, or it is met. Refuse what will not fit."""
    cdef EngineRun run = new_run(solution.settings.threads, solution.settings.shard_states)
    cdef double cost, effort
    while not meets(block, solution.goal):
        # Planning keeps pace with the passes, so that little of it precedes a refusal.
        effort = max(PILOTED_EFFORT, EFFORT_OVER_PILOT * block.last_cost) if block.last_cost else FIRST_EFFORT
        aim_at(block, solution.goal, min(effort, solution.max_effort), budget)
        if not pilot_cost(block) and effort < solution.max_effort:
            aim_at(block, solution.goal, solution.max_effort, budget)
        if not pilot_cost(block):
            break
        if block.last_cost:
            check_fit(solution, block, budget)
            cost = cost_so_far(block) + pilot_cost(block)
            if block.cost > solution.patient_cost and cost > DOUBTFUL_SHARE * solution.patient_cost:
                break
        aim_lower(block, pilot_cost(block), budget)
        cost = min(PILOT_OVERRUN * block.cost, solution.cost_in_time, solution.patient_cost)
        if not run_pass(block, run, cost, budget) and cost < PILOT_OVERRUN * block.cost:
            refuse(block, "solving it would take too long", False, budget)
        solution.goal.known_q = max(solution.goal.known_q, block.kept.q)
    if meets(block, solution.goal):
        block.cost = block.least_cost = block.least_bytes = 0
    check_fit(solution, block, budget)
    if block.cost > solution.patient_cost:
        refuse(block, "solving it would take too long", False, budget)
    return 0


cdef int plan_blocks(Solution& solution, Budget budget) except -1 nogil:
    cdef size_t number
    start_blocks(solution, False, budget)
    for number in range(solution.blocks.size()):
        plan_last_pass(solution, solution.blocks[number], budget)
        solution.cost_in_time -= solution.blocks[number].least_cost
        solution.patient_cost -= solution.blocks[number].cost
    return 0


cdef int finish_block(Solution& solution, BlockPasses& block, EngineRun run, Budget budget) except -1 nogil:
    solution.cost_in_time += block.least_cost
    solution.patient_cost += block.cost
    while not meets(block, solution.goal):
        if not run_pass(block, run, min(solution.cost_in_time, PATIENCE_OVERRUN * solution.patient_cost), budget):
            refuse(block, "solving it outgrew the limits", False, budget)
        solution.goal.known_q = max(solution.goal.known_q, block.kept.q)
        if is_stuck(block, solution.goal):
            refuse_overflow(block, budget)
        if not meets(block, solution.goal):  # rare, so progress stands still for it
            run.progress_share = 0
            plan_last_pass(solution, block, budget)
    solution.cost_in_time -= block.least_cost
    solution.patient_cost -= block.cost
    return 0


cdef int run_blocks(Solution& solution, Budget budget, Chance* outcome) except -1 nogil:
    cdef EngineRun run = new_run(solution.settings.threads, solution.settings.shard_states)
    cdef double planned = 0
    cdef size_t number
    for number in range(solution.blocks.size()):
        planned += solution.blocks[number].cost
    outcome[0] = solution.reduction.factor
    for number in range(solution.blocks.size()):
        budget.poll()
        run.progress_start += run.progress_share
        run.progress_share = solution.blocks[number].cost / planned if planned else 0
        finish_block(solution, solution.blocks[number], run, budget)
        outcome[0] = both(outcome[0], best_guess(solution.blocks[number]))
    outcome[0] = Chance(min(outcome.p, 1.0), min(outcome.q, 1.0))
    return 0


cdef int do_what_fits(Solution& solution, Budget budget) except -1 nogil:
    start_blocks(solution, False, budget)
    if solution.blocks[0].planner:  # a plan is of use however far it is from the goal
        solution.blocks[0].planner.get().options.max_cost = INFINITY
    return run_within_patience(solution, solution.blocks[0], budget)


cdef int run_within_patience(Solution& solution, BlockPasses& block, Budget budget) except -1 nogil:
    cdef EngineRun run = new_run(solution.settings.threads, solution.settings.shard_states)
    cdef double cost = solution.patient_cost
    aim_at(block, solution.goal, solution.max_effort, budget)
    if 0 < pilot_cost(block) < cost / PILOT_OVERRUN:
        aim_lower(block, pilot_cost(block), budget)
        run_pass(block, run, cost, budget)
        aim_at(block, solution.goal, solution.max_effort, budget)
    if block.cost > cost:
        aim_lower(block, cost, budget)
    if block.plan.width < 0 and not block.by_subsets:
        check_fit(solution, block, budget)
    if block.cost <= PATIENCE_OVERRUN * cost and not meets(block, solution.goal):
        run_pass(block, run, PATIENCE_OVERRUN * max(cost, block.cost), budget)
    return 0


cdef int plan_recording(Solution& solution, Budget budget) except -1 nogil:
    """Every transition becomes a term, and all of them stay in memory."""
    cdef BlockPasses* block
    cdef double terms = 0
    cdef size_t number
    with gil:  # memory bounds the work as time would
        solution.settings.patience = min(
            solution.settings.patience, budget.memory_limit / BYTES_PER_TERM / NOMINAL_RATE
        )
    start_blocks(solution, True, budget)
    solution.patient_cost = INFINITY
    for number in range(solution.blocks.size()):
        block = &solution.blocks[number]
        terms += block.least_cost / block.plan.facts.slowdown
        block.least_bytes += BYTES_PER_TERM * terms
        check_fit(solution, block[0], budget)
        solution.cost_in_time -= block.least_cost
    return 0
