# Minimum cuts between terminals. Each terminal in turn is cut from all those before it, so that most
# augmenting paths are short. The least of these cuts is the least of all.


@cython.final
cdef class CutFinder:
    def __init__(self, Candidates candidates, Budget budget):
        self.budget = budget
        self.candidates = candidates

    cdef int clear(self) except -1 nogil:
        self.first.assign(self.candidates.graph.node_count, -1)
        self.through.resize(self.candidates.graph.node_count)
        self.following.clear()
        self.ends.clear()
        self.capacity.clear()
        return 0

    cdef int add(self, link_t link, double capacity) except -1 nogil:
        cdef node_t tail = self.candidates.graph.tails[link], head = self.candidates.graph.heads[link]
        for _ in range(2):
            self.following.push_back(self.first[tail])
            self.first[tail] = <int>self.ends.size()
            self.ends.push_back(head)
            self.capacity.push_back(capacity)
            tail, head = head, tail
        return 0

    cdef double cut_off(self, int terminal, double enough) except -1 nogil:
        cdef node_t node, start = self.candidates.terminals[terminal]
        cdef double more, flow = 0
        cdef int arc
        if terminal == 1:
            self.merged.assign(self.first.size(), 0)
        self.merged[self.candidates.terminals[terminal - 1]] = 1
        self.room = self.capacity
        while flow < enough:
            if self.ends.size() > 1000:
                self.budget.poll()
            node = reach_merged(self, start)
            if node < 0:
                return flow
            more = INFINITY
            arc = self.through[node]
            while arc >= 0:
                more = min(more, self.room[arc])
                arc = self.through[self.ends[arc ^ 1]]
            arc = self.through[node]
            while arc >= 0:
                self.room[arc] -= more
                self.room[arc ^ 1] += more
                arc = self.through[self.ends[arc ^ 1]]
            flow += more
        return enough

    cdef double weakest(self, Topology topology, double enough) except -1 nogil:
        cdef vector[flag_t] side
        cdef link_t link
        cdef int terminal
        cdef double weight
        self.clear()
        for link in range(self.candidates.existing):
            self.add(link, self.candidates.weight[link])
        for link in topology.chosen:
            self.add(link, self.candidates.weight[link])
        for terminal in range(1, <int>self.candidates.terminals.size()):
            weight = self.cut_off(terminal, enough)
            if weight < enough:
                enough = weight
                side = self.side
        self.side = side
        return enough


cdef node_t reach_merged(CutFinder self, node_t start) except -2 nogil:
    """Search breadth first. Return the merged node that was met, or -1 with `side` holding all reached."""
    cdef size_t index = 0
    cdef int arc
    cdef node_t node
    self.side.assign(self.first.size(), 0)
    self.queue.assign(1, start)
    self.side[start] = 1
    self.through[start] = -1
    while index < self.queue.size():
        arc = self.first[self.queue[index]]
        index += 1
        self.work += 30
        while arc >= 0:
            node = self.ends[arc]
            if not self.side[node] and self.room[arc] > 0:
                self.through[node] = arc
                if self.merged[node]:
                    return node
                self.side[node] = 1
                self.queue.push_back(node)
            arc = self.following[arc]
    return -1


def least_risk(Candidates candidates, Budget budget, double negligible):
    """Return a risk that no design can go below: that of lone terminals, or of the weakest cut.

    Cuts with a `negligible` risk are not looked for.
    """
    cdef Topology topology = Topology(candidates)
    cdef CutFinder finder = CutFinder(candidates, budget)
    cdef double weight, enough, lone = 0, least = INFINITY
    cdef node_t node
    with nogil:
        topology.assign(candidates.by_cost)
        for node in candidates.terminals:
            weight = -log1p(-min(topology.isolation(node), 0.999))
            if least < INFINITY:
                lone += max(weight, least)
            least = min(weight, least)
        enough = minus_log_complement(min(max(lone, negligible, 1e-300), 600.0))
        weight = finder.weakest(topology, enough)
    return candidates.terminal_risk + max(lone, minus_log_complement(weight) if weight < enough else 0)
