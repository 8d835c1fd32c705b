# The services that follow shortest paths. All that go to the same targets share a *tree*: every node's
# distance to the nearest of them, and its traffic, which it splits equally among the arcs that tie.
# A failure reroutes only its *region* of each tree: the nodes that sent any share over a failed arc.
cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libcpp.algorithm cimport sort
from libcpp.vector cimport vector

from reliacore._core.budget cimport Budget, poll_at
from reliacore._core.buffer cimport Buffer
from reliacore._core.csr cimport CSR, group_by
from reliacore._core.heap cimport MaxHeap
from reliacore._core.types cimport count_t, node_t, word_t
from reliacore._graph.shortest_path cimport Dijkstra, heap_key, relax, settle_next, start_dijkstra
from reliacore.services.congestion.state cimport (
    DOWN, FAILING, UNUSED, UP, State, add_load, put, put_bit, remember, set_bit, split,
)

cdef double TIE = 1 + 1e-12  # distances within this factor are equal
cdef int64_t MOST_TRAFFIC = 1LL << 61  # on one arc
cdef int64_t ROUNDING_UNITS = 1LL << 30  # more than splitting can add to a load
cdef size_t LARGE_REGION = 512  # it takes long enough to be worth a look at the clock


cdef struct Stop:  # a node in one tree
    double distance
    int64_t traffic  # its own and what passes through
    int64_t share  # of that, for each next hop
    int64_t hops  # the most that any share takes, kept only if a service limits them


cdef struct Neighbour:
    node_t node
    int arc
    double length


cdef struct Sender:  # a row in one tree. A row that needs several targets is in a tree for each.
    int64_t amount
    int row
    int tree
    int next  # at the same stop, or -1


cdef inline bint is_next_hop(double here, double length, double there) noexcept nogil:
    return (there + length <= here * TIE) & (there < here)


@cython.final
@cython.no_gc_clear
cdef class Trees:
    cdef Budget budget
    cdef State* state
    cdef size_t node_count
    cdef int tree_count
    cdef bint counts_hops
    cdef bint needs_any_path  # every row, with no limit and no quorum
    cdef bint all_send  # so that no row depends on an arc without traffic
    cdef const int[::1] tails, heads, sources, at_least, first_sender
    cdef const double[::1] lengths, max_length, max_hops
    cdef const int64_t[::1] weights, capacities
    cdef int fullest  # the last arc that had too little room
    cdef CSR outgoing, incoming
    cdef vector[Neighbour] after, before  # in the order of `outgoing` and `incoming`
    cdef Buffer[Stop] stops  # by tree and node
    cdef Buffer[int] sender_at  # likewise: the first, or -1
    cdef Buffer[Sender] senders
    # The rest is for one tree, or one failure, at a time.
    cdef Dijkstra search
    cdef vector[node_t] region, nearest_first
    cdef size_t region_size
    cdef vector[count_t] in_region, in_queue  # by node: equal to `visit` while that holds
    cdef count_t visit
    cdef vector[int64_t] arriving  # by node: a change in its traffic that it has not passed on yet
    cdef MaxHeap[int64_t, node_t] queue  # the nodes outside the region that have such a change
    cdef vector[int] next_hops, quorums
    cdef vector[char] in_quorums
    cdef vector[double] distances

    cdef int start(self, traffic, State* state, Budget budget) except -1:
        self.budget, self.state, self.node_count = budget, state, traffic.node_count
        self.tails, self.heads, self.lengths = traffic.tails, traffic.heads, traffic.lengths
        self.sources, self.weights, self.at_least = traffic.sources, traffic.weights, traffic.at_least
        self.max_length, self.max_hops = traffic.max_length, traffic.max_hops
        self.counts_hops = (traffic.max_hops < INFINITY).any()
        self.all_send = traffic.weights.all() and (traffic.at_least == 1).all()
        self.capacities = traffic.capacities
        self.needs_any_path = (
            len(traffic.arcs) and not self.counts_hops and (traffic.max_length == INFINITY).all()
            and (traffic.at_least == 1).all()
        )
        self.first_sender = traffic.trees_of_rows.starts
        cdef const int[::1] arcs = traffic.arcs, trees = traffic.trees_of_rows.items
        cdef const int[::1] first_root = traffic.roots.starts, roots = traffic.roots.items
        self.tree_count = first_root.shape[0] - 1
        cdef int tree
        with nogil:
            self.list_neighbours(arcs, self.tails, self.heads, self.outgoing, self.after)
            self.list_neighbours(arcs, self.heads, self.tails, self.incoming, self.before)
            self.region.resize(self.node_count + 1)
            self.nearest_first.resize(self.node_count)
            self.next_hops.resize(arcs.shape[0] + 1)
            self.in_region.resize(self.node_count)
            self.in_queue.resize(self.node_count)
            self.arriving.resize(self.node_count)
            self.in_quorums.resize(self.sources.shape[0])
            self.stops.resize(state.ledger, self.tree_count * self.node_count)
            self.place_senders(trees)
            for tree in range(self.tree_count):
                self.plant(tree, &roots[first_root[tree]], first_root[tree + 1] - first_root[tree])
                state.journal.size = 0
                budget.poll()
            self.choose_all_targets()
        return 0

    cdef int list_neighbours(
        self, const int[::1] arcs, const int[::1] near, const int[::1] far, CSR& rows, vector[Neighbour]& found
    ) except -1 nogil:
        cdef vector[int] keys
        cdef int index, arc
        for index in range(arcs.shape[0]):
            keys.push_back(near[arcs[index]])
        group_by(self.node_count, keys, NULL, rows)
        for index in rows.indices:
            arc = arcs[index]
            found.push_back(Neighbour(far[arc], arc, self.lengths[arc]))
        return 0

    cdef int place_senders(self, const int[::1] trees) except -1 nogil:
        cdef size_t stop
        cdef int row, sender
        self.sender_at.resize(self.state.ledger, self.stops.size)
        self.senders.resize(self.state.ledger, trees.shape[0])
        for stop in range(self.stops.size):
            self.sender_at.data[stop] = -1
            poll_at(self.budget, stop)
        for row in range(self.sources.shape[0]):
            for sender in range(self.first_sender[row], self.first_sender[row + 1]):
                stop = trees[sender] * self.node_count + self.sources[row]
                self.senders.data[sender] = Sender(
                    self.weights[row] if self.at_least[row] == 1 else UNUSED,
                    row, trees[sender], self.sender_at.data[stop],
                )
                self.sender_at.data[stop] = sender
        return 0

    cdef int plant(self, int tree, const int* roots, int count) except -1 nogil:
        """Route a tree for the first time: its region is every node but the roots."""
        cdef Stop* stops = self.stops.data + tree * self.node_count
        cdef node_t node
        self.clear_region()
        for node in range(<node_t>self.node_count):
            stops[node] = Stop(INFINITY, 0, 0, 0)
        for node in roots[:count]:
            stops[node].distance = 0
            self.judge_senders(tree, node)
        for node in range(<node_t>self.node_count):
            self.add_to_region(node, stops[node].distance != 0)
        return self.reroute(tree)

    cdef int fail(self, vector[int]& arcs, vector[int]& nodes, bint is_last) except -1 nogil:
        """Reroute round what is FAILING. `arcs` must hold those of the `nodes`.

        If no failure will come on top, it leaves out the trees that cannot change which rows are down.
        """
        cdef const Stop* stops
        cdef int tree
        cdef node_t node
        cdef bint matters, may_stop = is_last and self.needs_any_path and not nodes.size() and self.have_detours(arcs)
        if may_stop and self.fits_anywhere(arcs):
            return 0
        for tree in range(self.tree_count):
            stops = self.stops.data + tree * self.node_count
            self.clear_region()
            matters = self.start_region(stops, arcs) or not is_last
            for node in nodes:
                self.add_to_region(node, stops[node].distance == 0)
                matters |= stops[node].distance == 0
            if matters and self.region_size:
                self.grow_region(stops, False)
                self.reroute(tree)
                if self.region_size > LARGE_REGION:
                    self.budget.poll()
                if may_stop and self.fits_anywhere(arcs):
                    break
        return 0

    cdef bint have_detours(self, vector[int]& arcs) noexcept nogil:
        """Whether the tail of each still reaches its head, so that no row has lost its last path."""
        cdef const int64_t* condition = self.state.condition.data
        cdef size_t done, effort = 0
        cdef int arc, slot
        cdef node_t node
        for arc in arcs:
            self.clear_region()
            self.add_to_region(self.tails[arc], True)
            done = 0
            while self.in_region[self.heads[arc]] != self.visit:
                effort += 1
                if done == self.region_size or effort > 4 * <size_t>self.tree_count:  # rerouting is as quick
                    return False
                node = self.region[done]
                done += 1
                self.state.work += 6
                for slot in range(self.outgoing.indptr[node], self.outgoing.indptr[node + 1]):
                    self.add_to_region(self.after[slot].node, condition[self.after[slot].arc] == UP)
        return True

    cdef bint fits_anywhere(self, vector[int]& arcs) noexcept nogil:
        """Whether every arc has room for all that is still on these. No other traffic will move."""
        cdef const int64_t* load = self.state.load.data
        cdef int64_t moving = ROUNDING_UNITS
        cdef int arc
        for arc in arcs:
            moving = min(moving + load[arc], MOST_TRAFFIC)
        if load[self.fullest] + moving > self.capacities[self.fullest]:
            return False
        self.state.work += self.capacities.shape[0] // 8
        for arc in range(self.capacities.shape[0]):
            if load[arc] + moving > self.capacities[arc]:
                self.fullest = arc
                return False
        return True

    cdef int mark_users(self, vector[int]& arcs, word_t* rows) except -1 nogil:
        """Set the bit of each row that sends any share over one of the `arcs`."""
        cdef const Stop* stops
        cdef int tree, sender
        cdef node_t node
        for tree in range(self.tree_count):
            stops = self.stops.data + tree * self.node_count
            self.clear_region()
            if not self.start_region(stops, arcs):
                continue
            self.grow_region(stops, self.all_send)
            for node in self.region.data()[:self.region_size]:
                sender = self.sender_at.data[tree * self.node_count + node]
                while sender >= 0:
                    if self.senders.data[sender].amount != UNUSED:
                        set_bit(rows, self.senders.data[sender].row)
                    sender = self.senders.data[sender].next
            if self.region_size > LARGE_REGION:
                self.budget.poll()
        return 0

    cdef inline void clear_region(self) noexcept nogil:
        self.visit += 1
        self.region_size = 0

    cdef inline void add_to_region(self, node_t node, bint wanted) noexcept nogil:
        """It has no branch, which would be mispredicted."""
        cdef count_t mark = self.in_region[node]
        self.region[self.region_size] = node
        self.region_size += wanted & (mark != self.visit)
        self.in_region[node] = max(mark, self.visit * wanted)

    cdef inline bint start_region(self, const Stop* stops, vector[int]& arcs) noexcept nogil:
        """Add the nodes for which one of the `arcs` is a next hop. Return whether a row may depend on them."""
        cdef bint is_next, matters = False
        cdef const Stop* tail
        cdef int arc
        self.state.work += 1 + arcs.size()
        for arc in arcs:
            tail = &stops[self.tails[arc]]
            is_next = is_next_hop(tail.distance, self.lengths[arc], stops[self.heads[arc]].distance)
            self.add_to_region(self.tails[arc], is_next)
            matters |= is_next & ((tail.share != 0) | (not self.all_send))
        return matters

    cdef inline void grow_region(self, const Stop* stops, bint only_loaded) noexcept nogil:
        """Add all nodes that send through the region."""
        cdef const int64_t* condition = self.state.condition.data
        cdef const int* first = self.incoming.indptr.data()
        cdef const Neighbour* other
        cdef size_t done = 0, work = 0
        cdef int slot
        cdef node_t node
        while done < self.region_size:
            node = self.region[done]
            done += 1
            if only_loaded and not stops[node].share:
                continue
            work += 4 + first[node + 1] - first[node]
            for slot in range(first[node], first[node + 1]):
                other = &self.before[slot]
                self.add_to_region(
                    other.node,
                    is_next_hop(stops[other.node].distance, other.length, stops[node].distance)
                    & (condition[other.arc] != DOWN),
                )
        self.state.work += work

    cdef int reroute(self, int tree) except -1 nogil:
        cdef Stop* stops = self.stops.data + tree * self.node_count
        cdef const node_t* region = self.region.data()
        cdef node_t node
        start_dijkstra(self.search, self.node_count)
        for node in region[:self.region_size]:
            if stops[node].share:
                self.withdraw(stops, node)
        for node in region[:self.region_size]:
            remember(self.state, &stops[node].distance)
            stops[node].distance = INFINITY
        for node in region[:self.region_size]:
            relax(self.search, node, self.best_way_out(stops, node), -1, self.budget)
        cdef int settled = self.find_distances(stops)
        for node in region[:self.region_size]:
            self.arriving[node] = self.judge_senders(tree, node)
        while settled:
            settled -= 1
            if self.arriving[self.nearest_first[settled]]:
                self.pass_on(stops, self.nearest_first[settled])
        return self.drain(stops)

    cdef inline int withdraw(self, Stop* stops, node_t node) except -1 nogil:
        """Take a node's traffic off its arcs."""
        cdef int slot
        for slot in self.next_hops.data()[:self.find_next_hops(stops, node, FAILING)]:
            self.send(stops, &self.after[slot], -stops[node].share)
        put(self.state, &stops[node].traffic, 0)
        return put(self.state, &stops[node].share, 0)

    cdef inline double best_way_out(self, const Stop* stops, node_t node) noexcept nogil:
        """The distances of the region must be infinite by now."""
        cdef const int64_t* condition = self.state.condition.data
        cdef const Neighbour* other
        cdef double best = INFINITY
        cdef int slot, first = self.outgoing.indptr[node], last = self.outgoing.indptr[node + 1]
        self.state.work += 16 + 2 * (last - first)
        for slot in range(first, last):
            other = &self.after[slot]
            if condition[other.arc] == UP:
                best = min(best, stops[other.node].distance + other.length)
        return best

    cdef inline int find_distances(self, Stop* stops) except -1 nogil:
        """Return how many nodes of the region have a path."""
        cdef const int64_t* condition = self.state.condition.data
        cdef const double* found = self.search.distance.data()
        cdef const Neighbour* other
        cdef double distance
        cdef int64_t hops
        cdef int slot, settled = 0
        cdef node_t node = settle_next(self.search, INFINITY)
        while node >= 0:
            distance = stops[node].distance = found[node]
            self.nearest_first[settled] = node
            settled += 1
            for slot in range(self.incoming.indptr[node], self.incoming.indptr[node + 1]):
                other = &self.before[slot]
                if (
                    (self.in_region[other.node] == self.visit)
                    & (condition[other.arc] == UP)
                    & (distance + other.length < found[other.node])
                ):
                    relax(self.search, other.node, distance + other.length, -1, self.budget)
            if self.counts_hops:
                hops = 0
                for slot in self.next_hops.data()[:self.find_next_hops(stops, node, UP)]:
                    hops = max(hops, stops[self.after[slot].node].hops + 1)
                put(self.state, &stops[node].hops, hops)
            node = settle_next(self.search, INFINITY)
        return settled

    cdef inline int find_next_hops(self, const Stop* stops, node_t node, int64_t worst) noexcept nogil:
        """List those whose arcs are in no worse a condition, and return their number."""
        cdef const int64_t* condition = self.state.condition.data
        cdef const Neighbour* other
        cdef int slot, count = 0, first = self.outgoing.indptr[node], last = self.outgoing.indptr[node + 1]
        self.state.work += 8 + last - first
        for slot in range(first, last):
            other = &self.after[slot]
            self.next_hops[count] = slot
            count += (
                is_next_hop(stops[node].distance, other.length, stops[other.node].distance)
                & (condition[other.arc] <= worst)
            )
        return count

    cdef inline int send(self, const Stop* stops, const Neighbour* to, int64_t amount) except -1 nogil:
        add_load(self.state, to.arc, amount)
        if stops[to.node].distance:  # a root keeps what it gets
            self.arriving[to.node] += amount
            if (self.in_region[to.node] != self.visit) & (self.in_queue[to.node] != self.visit):
                self.in_queue[to.node] = self.visit
                self.queue.push(self.state.ledger, heap_key(stops[to.node].distance), to.node)
        return 0

    cdef inline int pass_on(self, Stop* stops, node_t node) except -1 nogil:
        """Every farther node must have passed on its changes."""
        cdef Stop* here = &stops[node]
        cdef int64_t change = self.arriving[node]
        cdef int slot, count = self.find_next_hops(stops, node, UP) if change else 0
        self.arriving[node] = 0
        if count:
            put(self.state, &here.traffic, here.traffic + change)
            change = split(here.traffic, count) - here.share
            put(self.state, &here.share, here.share + change)
            for slot in self.next_hops.data()[:count]:
                self.send(stops, &self.after[slot], change)
        return 0

    cdef inline int drain(self, Stop* stops) except -1 nogil:
        while self.queue.size:
            self.pass_on(stops, self.queue.pop().item)
        return 0

    cdef inline bint is_too_far(self, const Stop* stop, int row) noexcept nogil:
        return stop.distance > self.max_length[row] or stop.hops > self.max_hops[row]

    cdef inline int64_t judge_senders(self, int tree, node_t node) except -1 nogil:
        """Update the rows that start at a stop whose distance is new. Return the traffic that they can send."""
        cdef size_t place = tree * self.node_count + node
        cdef const Stop* stop = &self.stops.data[place]
        cdef bint is_cut = stop.distance == INFINITY
        cdef int row, sender = self.sender_at.data[place]
        cdef int64_t amount = 0
        while sender >= 0:
            self.state.work += 2
            row = self.senders.data[sender].row
            amount += max(self.senders.data[sender].amount, <int64_t>0)
            if self.at_least[row] == 1:
                put_bit(self.state, self.state.cut.data, row, is_cut)
                put_bit(self.state, self.state.unserved.data, row, is_cut or self.is_too_far(stop, row))
            elif not self.in_quorums[row]:
                self.in_quorums[row] = True
                self.quorums.push_back(row)
            sender = self.senders.data[sender].next
        return 0 if is_cut else amount

    cdef int choose_all_targets(self) except -1 nogil:
        """Call it once every tree is rerouted, for the rows that need several targets."""
        cdef int row
        for row in self.quorums:
            self.in_quorums[row] = False
            self.choose_targets(row)
            poll_at(self.budget, row)
        self.quorums.clear()
        return 0

    cdef int choose_targets(self, int row) except -1 nogil:
        """Send to the nearest that are needed. Those that tie for the last places share them."""
        cdef int sender, first = self.first_sender[row], last = self.first_sender[row + 1]
        cdef int needed = self.at_least[row], nearer = 0, tied = 0
        cdef node_t source = self.sources[row]
        cdef Stop* stops
        cdef double distance
        cdef int64_t amount
        self.state.work += 8 * (last - first)
        self.distances.clear()
        for sender in range(first, last):
            stops = self.stops.data + self.senders.data[sender].tree * self.node_count
            self.distances.push_back(stops[source].distance)
        sort(self.distances.begin(), self.distances.end())
        cdef double farthest = self.distances[needed - 1]
        cdef bint is_unserved = farthest == INFINITY
        for distance in self.distances:
            nearer += distance * TIE < farthest
            tied += farthest <= distance * TIE and distance <= farthest * TIE
        for sender in range(first, last):
            stops = self.stops.data + self.senders.data[sender].tree * self.node_count
            distance = stops[source].distance
            if distance == INFINITY or distance > farthest * TIE:
                amount = UNUSED
            else:
                is_unserved |= self.is_too_far(&stops[source], row)
                amount = self.weights[row]
                if distance * TIE >= farthest:
                    amount = split(amount * (needed - nearer), tied)
            if amount != self.senders.data[sender].amount:
                self.change_amount(stops, source, &self.senders.data[sender], amount)
        put_bit(self.state, self.state.cut.data, row, self.distances[0] == INFINITY)
        return put_bit(self.state, self.state.unserved.data, row, is_unserved)

    cdef inline int change_amount(self, Stop* stops, node_t source, Sender* sender, int64_t amount) except -1 nogil:
        if stops[source].distance < INFINITY:
            self.clear_region()
            self.arriving[source] = max(amount, <int64_t>0) - max(sender.amount, <int64_t>0)
            self.pass_on(stops, source)
            self.drain(stops)
        return put(self.state, &sender.amount, amount)
