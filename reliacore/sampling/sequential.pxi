# Suh's trials, which draw one cut (SMCS) or one path (SMPS) at a time. Marks on vertices and elements
# are stamps of a clock, so nothing is cleared between trials.
cimport cython
from libc.math cimport INFINITY, exp

from reliacore._core.budget cimport Budget
from reliacore._core.random cimport Random, mix, random_unit
from reliacore._core.types cimport count_t, flag_t, word_t


cdef struct Outcome:
    bint works
    double exposure  # the total hazard or total safety
    double log_ratio


@cython.no_gc
cdef class Sequential(Worker):
    """Scores the exposure if `of_exposure`, else the indicator of working or failing; times the ratio."""

    cdef bint of_working
    cdef bint of_exposure
    cdef const double* biased_q
    cdef const double* log_up
    cdef const double* log_down
    cdef flag_t* is_terminal
    cdef count_t clock

    def __init__(self, Budget budget, system, bias, bint of_working, bint of_exposure):
        Worker.__init__(self, budget, system)
        self.of_working = of_working
        self.of_exposure = of_exposure
        self.biased_q = self.numbers(bias.q)
        self.log_up = self.numbers(bias.log_up)
        self.log_down = self.numbers(bias.log_down)
        self.is_terminal = <flag_t*>self.zeros(self.vertex_count, sizeof(flag_t))
        for index in range(self.terminal_count):
            self.is_terminal[self.terminals[index]] = True

    cdef void trial(self, Random* random, Outcome* outcome) noexcept nogil:
        """Each kind of trial overrides this."""

    cdef void sample(self, Random* random, count_t trials, Tally* tally) noexcept nogil:
        cdef Outcome outcome
        cdef double value
        while trials > 0 and not self.spend(1):
            outcome = Outcome(False, 0, 0)
            self.trial(random, &outcome)
            value = outcome.exposure if self.of_exposure else <double>(outcome.works == self.of_working)
            if value > 0:
                record(tally, value * exp(outcome.log_ratio) if outcome.log_ratio else value)
            trials -= 1

    @cython.final
    cdef inline bint draw_works(self, int element, Random* random, Outcome* outcome) noexcept nogil:
        cdef bint works = random_unit(random) >= self.biased_q[element]
        outcome.log_ratio += self.log_up[element] if works else self.log_down[element]
        return works

    @cython.final
    cdef inline count_t stamp(self) noexcept nogil:
        self.clock += 1
        return self.clock


cdef struct Place:
    count_t closed  # the trial in which it joined the source set, or lost its last way to a terminal
    count_t useful  # the cut for which it was shown to have such a way
    count_t visited  # the search that met it
    count_t entered  # for a terminal: the trial in which the source set entered its region
    int depth  # for a terminal: how near the source set has come within that region
    int distance  # to `home`
    int home  # the nearest terminal
    int next_arc


@cython.final
@cython.no_gc
cdef class CutSequence(Sequential):
    """SMCS. `arcs` lead only to vertices that have a `home`, those nearest to theirs first."""

    cdef const double* q
    cdef Place* places
    cdef int* layer
    cdef int* cut
    cdef int* trail
    cdef int* met

    def __init__(self, Budget budget, system, bias, of_working, of_exposure, arcs, distance, home):
        Sequential.__init__(self, budget, system, bias, of_working, of_exposure)
        cdef const int* distances = self.integers(distance)
        cdef const int* homes = self.integers(home)
        self.forward = self.view(arcs)
        self.q = self.numbers(system.q)
        self.places = <Place*>self.zeros(self.vertex_count, sizeof(Place))
        self.layer = <int*>self.zeros(self.vertex_count, sizeof(int))
        self.trail = <int*>self.zeros(self.vertex_count, sizeof(int))
        self.met = <int*>self.zeros(self.vertex_count, sizeof(int))
        self.cut = <int*>self.zeros(len(arcs.ends), sizeof(int))
        for vertex in range(self.vertex_count):
            self.places[vertex].distance = distances[vertex]
            self.places[vertex].home = max(homes[vertex], 0)

    cdef void trial(self, Random* random, Outcome* outcome) noexcept nogil:
        cdef count_t trial = self.stamp(), turn
        cdef Arcs arcs = self.forward
        cdef int missing = self.terminal_count, layer_size = 1, cut_size, index, arc, end
        cdef double hazard
        self.layer[0] = 0
        self.join(0, trial)
        while missing:
            # Older vertices have only decided or useless arcs left, so the cut leaves the last layer.
            turn = self.stamp()
            cut_size = 0
            for index in range(layer_size):
                for arc in range(arcs.start[self.layer[index]], arcs.start[self.layer[index] + 1]):
                    end = arcs.ends[arc]
                    if self.places[end].closed != trial and (
                        self.surely_useful(end, trial, turn) or self.search(end, trial, turn)
                    ):
                        self.cut[cut_size] = arc
                        cut_size += 1
            hazard = 1
            layer_size = 0
            for index in range(cut_size):
                arc = self.cut[index]
                end = arcs.ends[arc]
                hazard *= self.q[arcs.elements[arc]]
                if self.draw_works(arcs.elements[arc], random, outcome) and self.places[end].closed != trial:
                    self.join(end, trial)
                    missing -= self.is_terminal[end]
                    self.layer[layer_size] = end
                    layer_size += 1
            outcome.exposure += hazard
            if self.spend(cut_size) or layer_size == 0:
                return
        outcome.works = True

    cdef inline void join(self, int vertex, count_t trial) noexcept nogil:
        cdef Place* place = &self.places[vertex]
        cdef Place* home = &self.places[place.home]
        place.closed = trial
        if home.entered != trial or place.distance < home.depth:
            home.entered = trial
            home.depth = place.distance

    cdef inline bint surely_useful(self, int vertex, count_t trial, count_t turn) noexcept nogil:
        """A vertex as near to its terminal as the source set has come still has its shortest path."""
        cdef Place* place = &self.places[vertex]
        cdef Place* home = &self.places[place.home]
        return place.distance <= home.depth or home.entered != trial or place.useful == turn

    cdef bint search(self, int origin, count_t trial, count_t turn) noexcept nogil:
        """Walk from a vertex that lags behind until one is surely useful. Dead ends close for good."""
        cdef count_t search = self.stamp()
        cdef int length = 1, met_count = 1, index, end
        cdef Place* place = &self.places[origin]
        self.trail[0] = self.met[0] = origin
        place.visited = search
        place.next_arc = self.forward.start[origin]
        while length and not self.spend(1):
            place = &self.places[self.trail[length - 1]]
            if place.next_arc == self.forward.start[self.trail[length - 1] + 1]:
                length -= 1
                continue
            end = self.forward.ends[place.next_arc]
            place.next_arc += 1
            place = &self.places[end]
            if place.closed == trial or place.visited == search:
                continue
            if self.surely_useful(end, trial, turn):
                for index in range(length):
                    self.places[self.trail[index]].useful = turn
                return True
            place.visited = search
            place.next_arc = self.forward.start[end]
            self.trail[length] = self.met[met_count] = end
            length += 1
            met_count += 1
        for index in range(met_count):
            self.places[self.met[index]].closed = trial
        return False


cdef struct Label:
    count_t seen  # the search that gave it a distance
    count_t joined  # the search that took it into the tree
    double distance
    int parent
    int element
    int position  # in the heap, or -1


# The undecided elements of a path, as a range of `PathSequence.pool`.
cdef struct Path:
    word_t history  # a hash of the decisions that led to it
    double chance  # that they all work
    int start
    int size  # -1 if no path is left


cdef int PATH_SLOTS = 1 << 12
cdef int POOL_SIZE = 1 << 16


@cython.final
@cython.no_gc
cdef class PathSequence(Sequential):
    """SMPS. Most trials begin with the same few decisions, so the paths that follow them are kept."""

    cdef const double* p
    cdef const double* lengths
    cdef count_t* decided
    cdef flag_t* up
    cdef Label* labels
    cdef int* heap
    cdef int heap_size
    cdef Path* paths
    cdef int* pool
    cdef int pool_used

    def __init__(self, Budget budget, system, bias, of_working, of_exposure):
        Sequential.__init__(self, budget, system, bias, of_working, of_exposure)
        self.p = self.numbers(system.p)
        self.lengths = self.numbers(system.weights(True))
        self.decided = <count_t*>self.zeros(self.element_count, sizeof(count_t))
        self.up = <flag_t*>self.zeros(self.element_count, sizeof(flag_t))
        self.labels = <Label*>self.zeros(self.vertex_count, sizeof(Label))
        self.heap = <int*>self.zeros(self.vertex_count, sizeof(int))
        self.paths = <Path*>self.zeros(PATH_SLOTS, sizeof(Path))
        self.pool = <int*>self.zeros(POOL_SIZE + 2 * <count_t>self.vertex_count, sizeof(int))

    cdef void trial(self, Random* random, Outcome* outcome) noexcept nogil:
        cdef count_t trial = self.stamp()
        cdef word_t history = 1
        cdef Path path
        cdef int index, element
        cdef bint up
        while not outcome.works:
            path = self.recall(history, trial)
            if path.size < 0 or self.spend(path.size):
                return
            outcome.exposure += path.chance
            outcome.works = True
            for index in range(path.start, path.start + path.size):
                element = self.pool[index]
                up = self.draw_works(element, random, outcome)
                self.decided[element] = trial
                self.up[element] = up
                if not up:
                    outcome.works = False
                    history = mix(history + index - path.start + 1)
            history = mix(history)

    cdef inline Path recall(self, word_t history, count_t trial) noexcept nogil:
        cdef Path* slot = &self.paths[history & (PATH_SLOTS - 1)]
        if slot.history == history:
            return slot[0]
        cdef Path path = self.most_probable(trial)
        if slot.history == 0 and self.pool_used <= POOL_SIZE + self.vertex_count - path.size:
            path.history = history
            slot[0] = path
            self.pool_used += max(path.size, 0)
        return path

    cdef Path most_probable(self, count_t trial) noexcept nogil:
        """Grow a tree from the root, each time by the most probable path to one more terminal."""
        cdef count_t search = self.stamp()
        cdef Path path = Path(0, 1, self.pool_used, 0)
        cdef int missing = self.terminal_count, vertex, arc, element
        cdef double length
        self.heap_size = 0
        self.offer(0, 0, 0, 0, search)
        self.labels[0].joined = search
        while missing:
            if self.heap_size == 0 or self.halted:
                path.size = -1
                break
            vertex = self.pop()
            if self.is_terminal[vertex] and self.labels[vertex].joined != search:
                while self.labels[vertex].joined != search:
                    self.labels[vertex].joined = search
                    missing -= self.is_terminal[vertex]
                    element = self.labels[vertex].element
                    if self.decided[element] != trial:
                        self.pool[path.start + path.size] = element
                        path.size += 1
                        path.chance *= self.p[element]
                    self.offer(vertex, 0, self.labels[vertex].parent, element, search)
                    vertex = self.labels[vertex].parent
                continue
            self.spend(self.forward.start[vertex + 1] - self.forward.start[vertex])
            for arc in range(self.forward.start[vertex], self.forward.start[vertex + 1]):
                element = self.forward.elements[arc]
                length = self.lengths[element]
                if self.decided[element] == trial:
                    length = 0 if self.up[element] else INFINITY
                length += self.labels[vertex].distance
                if length < self.distance(self.forward.ends[arc], search):
                    self.offer(self.forward.ends[arc], length, vertex, element, search)
        return path

    cdef inline double distance(self, int vertex, count_t search) noexcept nogil:
        return self.labels[vertex].distance if self.labels[vertex].seen == search else INFINITY

    cdef inline void place(self, int vertex, int position) noexcept nogil:
        self.heap[position] = vertex
        self.labels[vertex].position = position

    cdef void offer(self, int vertex, double distance, int parent, int via, count_t search) noexcept nogil:
        """Lower a vertex's distance, and put it on the heap unless it is there."""
        cdef Label* label = &self.labels[vertex]
        cdef int position = label.position
        if label.seen != search or position < 0:
            position = self.heap_size
            self.heap_size += 1
        label[0] = Label(search, label.joined, distance, parent, via, position)
        while position and self.labels[self.heap[(position - 1) >> 1]].distance > distance:
            self.place(self.heap[(position - 1) >> 1], position)
            position = (position - 1) >> 1
        self.place(vertex, position)

    cdef int pop(self) noexcept nogil:
        cdef int nearest = self.heap[0], position = 0, child = 1
        self.heap_size -= 1
        cdef int last = self.heap[self.heap_size]
        while child < self.heap_size:
            child += self.labels[self.heap[child + 1]].distance < self.labels[self.heap[child]].distance
            if self.labels[self.heap[child]].distance >= self.labels[last].distance:
                break
            self.place(self.heap[child], position)
            position = child
            child = 2 * position + 1
        self.place(last, position)
        self.labels[nearest].position = -1
        return nearest
