# A quick estimate of a topology's risk, from its small cuts.
#
# Each link is labelled with the fundamental cycles through it, one bit each. A set of links is a cut
# exactly if its labels cancel: a bridge has label 0, and links in series have equal labels. A second
# label, from random keys of the terminals, tells whether a cut has terminals on both sides.

cdef double WORK_PER_LABEL = 45


@cython.final
cdef class Estimator:
    def __init__(self, Candidates candidates):
        cdef node_t node, count = candidates.graph.node_count
        self.candidates = candidates
        self.order.resize(count)
        self.parent.resize(count)
        self.node_label.resize(count)
        self.node_parted.resize(count)
        self.terminal_keys.resize(count)
        self.sides.resize(count)
        for node in candidates.terminals:
            self.terminal_keys[node] = mix(node + 1)
        self.label.resize(candidates.cost.size())
        self.parted.resize(candidates.cost.size())
        self.series_of.resize(candidates.cost.size())

    cdef double estimate(self, Topology topology) except -1 nogil:
        self.work += WORK_PER_LABEL * (topology.chosen.size() + self.candidates.existing + 2)
        if not label_links(self, topology):
            return INFINITY
        self.largest = 0
        cdef double risk = risk_in_series(self)
        risk += risk_of_triples(self)
        risk += risk_at_nodes(self, topology)
        if self.learned:
            risk += risk_of_learned(self)
        empty_table(self, self.series)
        return risk

    cdef int learn(self, const vector[flag_t]& side) except -1 nogil:
        cdef word_t bit = 1ULL << (self.learned % 64), same = ~0ULL
        cdef size_t node, inside = 0
        for node in range(side.size()):
            inside += side[node]
            same &= (self.sides[node] ^ self.sides[0]) ^ (0 if side[node] != side[0] else ~0ULL)
        if same or inside < 2 or inside + 2 > side.size():
            return False
        for node in range(side.size()):
            self.sides[node] = self.sides[node] | bit if side[node] else self.sides[node] & ~bit
        self.learned += 1
        return True


cdef int label_links(Estimator self, Topology topology) except -1 nogil:
    """Label the links that the first terminal reaches, and return whether it reaches the others."""
    cdef Graph* graph = &self.candidates.graph
    cdef node_t node = self.candidates.terminals[0], other
    cdef int index = 0, reached = 1, cycles = 0, terminals = 0
    cdef link_t link
    cdef word_t label
    self.rank.assign(graph.node_count, -1)
    self.node_label.assign(graph.node_count, 0)
    self.node_parted = self.terminal_keys
    self.links.clear()
    self.order[0] = node
    self.rank[node] = 0
    while index < reached:
        node = self.order[index]
        terminals += graph.terminal[node]
        for link in topology.at[node]:
            other = far_end(graph[0], link, node)
            if self.rank[other] < 0:
                self.rank[other] = reached
                self.order[reached] = other
                self.parent[other] = link
                reached += 1
            elif self.rank[other] > index:
                label = 1ULL << cycles if cycles < 64 else self.candidates.key[link]
                cycles += 1
                self.label[link] = label
                self.parted[link] = 0
                self.node_label[node] ^= label
                self.node_label[other] ^= label
                self.links.push_back(link)
        index += 1
    if terminals < <int>self.candidates.terminals.size():
        return False
    for index in range(reached - 1, 0, -1):
        node = self.order[index]
        link = self.parent[node]
        other = far_end(graph[0], link, node)
        self.label[link] = self.node_label[node]
        self.parted[link] = self.node_parted[node]
        self.node_label[other] ^= self.node_label[node]
        self.node_parted[other] ^= self.node_parted[node]
        self.links.push_back(link)
    if self.table.size() < 8 * self.links.size() + 8:
        self.shift = 63 - highest_bit(8 * self.links.size() + 8)
        self.table.assign(1ULL << (64 - self.shift), -1)
    return True


cdef inline int find_slot(Estimator self, const vector[Series]& filed, word_t label) noexcept nogil:
    cdef size_t slot = ((label ^ (label >> 29)) * 0x9E3779B97F4A7C15ULL) >> self.shift
    while self.table[slot] >= 0 and filed[self.table[slot]].label != label:
        slot = (slot + 1) & (self.table.size() - 1)
    return <int>slot


cdef inline int file_under(Estimator self, vector[Series]& filed, word_t label) except -1 nogil:
    cdef int slot = find_slot(self, filed, label)
    if self.table[slot] < 0:
        filed.push_back(Series(label, 0, 1, 0, 0, 0, 0, slot, -1))
        self.table[slot] = <int>filed.size() - 1
    return self.table[slot]


cdef inline void empty_table(Estimator self, const vector[Series]& filed) noexcept nogil:
    cdef size_t index
    for index in range(filed.size()):
        self.table[filed[index].slot] = -1


cdef inline void extend(Series* series, Chance member, word_t parted) noexcept nogil:
    series.more_failed += series.one_failed * member.q
    series.one_failed = series.one_failed * member.p + series.none_failed * member.q
    series.none_failed *= member.p
    series.parted = parted
    series.members += 1


cdef inline double term(Estimator self, double risk) noexcept nogil:
    self.largest = max(self.largest, risk)
    return risk


cdef double risk_in_series(Estimator self) except -1 nogil:
    """Gather the links in series, and return the risk of cuts of one and two links."""
    cdef Chance* chances = self.candidates.graph.links.data()
    cdef Chance bridges = Chance(1, 0), member
    cdef Series* series
    cdef link_t link
    cdef int index
    cdef double risk, odds
    self.series.clear()
    self.runs.clear()
    if not self.candidates.all_terminal:
        # Links with no terminal between them may fail together, so such a run counts as one link.
        for link in self.links:
            if self.label[link]:
                index = file_under(self, self.runs, self.label[link] ^ self.parted[link])
                self.series_of[link] = index
                extend(&self.runs[index], chances[link], 0)
        empty_table(self, self.runs)
    for link in self.links:
        if self.label[link] == 0:
            if self.parted[link]:
                bridges = both(bridges, chances[link])
            continue
        index = file_under(self, self.series, self.label[link])
        if self.candidates.all_terminal:
            extend(&self.series[index], chances[link], self.parted[link])
        elif self.runs[self.series_of[link]].members:
            series = &self.runs[self.series_of[link]]
            series.members = 0
            member = Chance(series.none_failed, series.one_failed + series.more_failed)
            extend(&self.series[index], member, self.parted[link])
        self.series_of[link] = index
    risk = term(self, risk_of(bridges)) if bridges.q > 0 else 0
    for index in range(<int>self.series.size()):
        series = &self.series[index]
        series.q = series.one_failed
        if series.members > 1:
            odds = 1 / max(series.none_failed + series.one_failed, 1e-300)
            series.q *= odds
            odds *= series.more_failed
            risk += term(self, odds / (1 + 0.5 * odds) if odds < 0.2 else log1p(odds))
    return risk


cdef double risk_of_triples(Estimator self) noexcept nogil:
    """Of three labels that cancel, exactly two share the lowest bit, so only such pairs are tried."""
    cdef int buckets[64]
    cdef int index, other, third, bit
    cdef Series* series = self.series.data()
    cdef double risk = 0
    for bit in range(64):
        buckets[bit] = -1
    for index in range(<int>self.series.size()):
        bit = lowest_bit(series[index].label)
        other = series[index].next_in_bucket = buckets[bit]
        buckets[bit] = index
        while other >= 0:
            self.work += 5
            third = self.table[find_slot(self, self.series, series[index].label ^ series[other].label)]
            if third >= 0 and (
                series[index].parted ^ series[other].parted ^ series[third].parted
                or series[index].members + series[other].members + series[third].members > 3
            ):
                risk += term(self, series[index].q * series[other].q * series[third].q)
            other = series[other].next_in_bucket
    return risk


cdef double risk_at_nodes(Estimator self, Topology topology) noexcept nogil:
    """The risk of losing a terminal with four links or more."""
    cdef double product, risk = 0
    cdef node_t node
    cdef link_t link
    cdef int count
    for node in self.candidates.terminals:
        if topology.at[node].size() >= 4:
            product = 1
            count = 0
            for link in topology.at[node]:
                if self.label[link]:
                    product *= self.series[self.series_of[link]].q
                    count += 1
            if count >= 4:
                risk += product
    return risk


cdef double risk_of_learned(Estimator self) noexcept nogil:
    cdef Graph* graph = &self.candidates.graph
    cdef double products[64]
    cdef int counts[64]
    cdef int cut, cuts = min(self.learned, 64)
    cdef link_t link
    cdef word_t crossed
    cdef double risk = 0
    for cut in range(cuts):
        products[cut] = 1
        counts[cut] = 0
    for link in self.links:
        crossed = self.sides[graph.tails[link]] ^ self.sides[graph.heads[link]]
        while crossed:
            cut = lowest_bit(crossed)
            products[cut] *= graph.links[link].q
            counts[cut] += 1
            crossed &= crossed - 1
    for cut in range(cuts):
        self.work += 5 * counts[cut]
        if counts[cut] >= 4:
            risk += term(self, products[cut])
    return risk
