# Runs a program in plain doubles, for one scenario or for many at a time.
cimport cython
from libc.math cimport NAN
from libcpp.atomic cimport atomic
from libcpp.vector cimport vector

from reliacore._core.budget cimport Budget
from reliacore._core.team cimport Team, next_ticket, run_team
from reliacore._core.types cimport count_t, flag_t

import numpy as np


# A derivative is the difference of two sums, each good to a few units in the last place.
# One that is smaller than them by more than this factor is left to wider arithmetic.
cdef double MOST_CANCELLATION = 2.0 ** 13
cdef count_t WORDS_PER_THREAD = 1 << 19  # less work than this does not pay for a thread
cdef count_t FEWEST_FOR_LANES = 3


@cython.final
cdef class Workspace:
    def __init__(self, Program program, int width):
        self.memory = np.empty(program.slot_count * width + 8)
        cdef double[::1] view = self.memory
        self.slots = &view[(64 - <size_t>&view[0] % 64) // sizeof(double)]
        self.width = width


cdef cppclass Batch:
    const Inputs* inputs
    count_t count
    void* program
    vector[void*] workspaces
    double* works  # by scenario
    double* fails
    double* gradients  # NULL, or a row for each scenario, of the parts from first_part to end_part
    flag_t* unsure
    int first_part
    int end_part
    atomic[int] refused


cdef tuple fit_team(count_t count, int lanes, double lane_bytes, double work, int threads, Budget budget):
    """Return the lanes and the threads that are worth using and that fit in memory."""
    cdef int width = lanes if count >= FEWEST_FOR_LANES else 1
    cdef double room
    threads = <int>max(min(threads, (count + width - 1) // width, work * count / width / WORDS_PER_THREAD), 1)
    if lane_bytes * width * threads > 1 << 20:
        room = (budget.memory_limit - budget.ledger.used.load()) / 2
        if lane_bytes * width > room:
            width = 1
        threads = <int>max(min(threads, room / (lane_bytes * width)), 1)
    return width, threads


@cython.final
cdef class Program:
    def run(self, Scenarios scenarios, parts, int threads, Budget budget):
        """Return R and Q by scenario, or None if a value is no probability.

        With a slice of `parts`, also return dQ/dq for these, and flags on the rows that lost digits.
        """
        cdef Batch batch
        cdef count_t count = scenarios.count
        cdef int width = 1
        cdef size_t size = 0
        totals = np.empty((2, count))
        batch.gradients = NULL
        gradients = unsure = None
        if parts is not None:
            batch.first_part, batch.end_part = parts.start, parts.stop
            gradients = np.empty((count, batch.end_part - batch.first_part))
            unsure = np.zeros(count, dtype=np.uint8)
        if count == 0:
            return totals, gradients, unsure
        cdef double[:, ::1] table = totals
        batch.works, batch.fails = &table[0, 0], &table[1, 0]
        cdef flag_t[::1] flags
        if parts is not None and batch.end_part > batch.first_part:
            table, flags = gradients, unsure
            batch.gradients, batch.unsure = &table[0, 0], &flags[0]
        if count == 1:
            threads = 1
            try:
                workspaces = [self.idle.pop()]
            except IndexError:
                workspaces = [Workspace(self, 1)]
        else:
            width, threads = fit_team(count, LANES, 8.0 * self.slot_count, self.code.size(), threads, budget)
            size = sizeof(double) * self.slot_count * width * threads
            budget.ledger.charge(size)
            workspaces = [Workspace(self, width) for _ in range(threads)]
        for workspace in workspaces:
            batch.workspaces.push_back(<void*>workspace)
        batch.inputs = &scenarios.inputs
        batch.count = count
        batch.program = <void*>self
        batch.refused.store(0)
        with nogil:
            run_team(run_share, &batch, threads, budget)
        budget.ledger.refund(size)
        if count == 1:
            self.idle.append(workspaces[0])
        return None if batch.refused.load() else (totals, gradients, unsure)


cdef int run_between(Program program, Workspace space, size_t first, size_t end, Budget budget) except -1 nogil:
    cdef size_t index
    for index in range(first, end):
        if index > first:
            budget.poll()
        run_sums(
            program.code.data() + program.breaks[index],
            program.code.data() + program.breaks[index + 1],
            space.slots,
            space.width,
            program.level,
        )
    return 0


cdef int run_share(void* context, Team* team, int worker, Budget budget) except -1 nogil:
    cdef Batch* batch = <Batch*>context
    return run_blocks(batch, <Program>batch.program, <Workspace>batch.workspaces[worker], team, budget)


cdef int run_blocks(Batch* batch, Program program, Workspace space, Team* team, Budget budget) except -1 nogil:
    cdef count_t width = space.width, first = next_ticket(team) * width, lane, used
    cdef double* slots = space.slots
    cdef double works, fails
    load_defaults(batch.inputs, slots, width)
    while first < batch.count and not batch.refused.load():
        used = min(width, batch.count - first)
        for lane in range(width):
            if not load_scenario(batch.inputs, first + min(lane, used - 1), slots + lane, width):
                batch.refused.store(1)
                return 0
        run_between(program, space, 0, program.turn, budget)
        for lane in range(width):
            works = slots[program.outputs[0] * width + lane]
            fails = slots[program.outputs[1] * width + lane]
            slots[program.seeds * width + lane] = works < fails  # the smaller one cancels less
            slots[(program.seeds + 1) * width + lane] = works >= fails
            if lane < used:
                batch.works[first + lane] = min(works, 1.0)
                batch.fails[first + lane] = min(fails, 1.0)
        if batch.gradients != NULL:
            run_between(program, space, program.turn, program.breaks.size() - 1, budget)
            for lane in range(used):
                read_gradient(batch, program, slots + lane, width, first + lane)
        budget.poll()
        first = next_ticket(team) * width
    return 0


cdef inline void read_gradient(
    Batch* batch, Program program, const double* lane, count_t width, count_t row
) noexcept nogil:
    cdef int part, count = batch.end_part - batch.first_part
    cdef const int* outputs = program.outputs.data() + 2 + 2 * batch.first_part
    cdef double* gradient = batch.gradients + row * count
    cdef int rising = lane[(program.seeds + 1) * width] != 0  # Q rises with q, and R with p
    cdef double more, less
    cdef bint unsure = False
    for part in range(count):
        more = lane[outputs[2 * part + rising] * width]
        less = lane[outputs[2 * part + 1 - rising] * width]
        gradient[part] = min(more - less, 1.0)
        unsure |= (more - less) * MOST_CANCELLATION < more + less
    batch.unsure[row] = unsure


cdef double evaluate_one(Program program, Workspace workspace, const Inputs* inputs) noexcept nogil:
    load_defaults(inputs, workspace.slots, 1)
    if not load_scenario(inputs, 0, workspace.slots, 1):
        return NAN
    run_sums(program.code.data(), program.code.data() + program.code.size(), workspace.slots, 1, 0)
    return min(workspace.slots[program.outputs[not inputs.tables_hold_p]], 1.0)
