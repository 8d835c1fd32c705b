# Whether the system works in a given state.
cimport cython
from libc.string cimport memcpy, memset
from libcpp.vector cimport vector

from reliacore._core.budget cimport Budget
from reliacore._core.team cimport Team, next_ticket, run_team
from reliacore._core.types cimport count_t, flag_t, link_t, node_t
from reliacore.network.graph cimport Lists, far_end, group_by, incident_links, load_graph

import numpy as np


cdef count_t PARTS_PER_TICKET = 1 << 16


@cython.final
cdef class StateSearch:
    def __init__(self, question):
        cdef node_t node
        cdef int slot
        load_graph(question, self.graph)
        if self.graph.directed:
            group_by(self.graph.node_count, self.graph.tails, NULL, self.leaving)
        else:
            incident_links(self.graph, self.leaving)
        for node in range(self.graph.node_count):
            for slot in range(self.leaving.start[node], self.leaving.start[node + 1]):
                self.leads_to.push_back(far_end(self.graph, self.leaving.items[slot], node))
            self.terminal_count += self.graph.terminal[node]
            if self.graph.source.empty():
                if self.graph.terminal[node] and self.starts.empty():
                    self.starts.push_back(node)
            elif self.graph.source[node]:
                self.starts.push_back(node)
        self.links_up.resize(self.graph.tails.size())
        self.waiting.resize(self.graph.node_count)
        self.queue.resize(self.graph.node_count + 1)

    cdef bint connected(
        self, const flag_t* links_up, const flag_t* nodes_up, const flag_t* groups_up
    ) noexcept nogil:
        cdef flag_t* waiting = self.waiting.data()
        cdef node_t* queue = self.queue.data()
        cdef const int* start = self.leaving.start.data()
        cdef const link_t* links = self.leaving.items.data()
        cdef const node_t* leads_to = self.leads_to.data()
        cdef node_t node, head, done = 0, queued = 0, missing = self.terminal_count
        cdef int slot
        cdef flag_t enters
        if nodes_up == NULL:
            memset(waiting, 1, self.graph.node_count)
        else:
            for node in range(self.graph.node_count):
                waiting[node] = nodes_up[node] != 0
        if groups_up != NULL:
            links_up = strike_groups(self, links_up, groups_up)
        for node in self.starts:
            queue[queued] = node
            queued += waiting[node]
            waiting[node] = 0
        while done < queued and missing:
            node = queue[done]
            done += 1
            missing -= self.graph.terminal[node]
            for slot in range(start[node], start[node + 1]):  # with no branch, as states are unpredictable
                head = leads_to[slot]
                enters = waiting[head] & (links_up[links[slot]] != 0)
                queue[queued] = head
                queued += enters
                waiting[head] ^= enters
        return missing == 0


cdef const flag_t* strike_groups(
    StateSearch search, const flag_t* links_up, const flag_t* groups_up
) noexcept nogil:
    """Take down the members of failed groups, and return the links that still work."""
    cdef Lists* links = &search.graph.group_links
    cdef Lists* nodes = &search.graph.group_nodes
    cdef int group, slot
    if not search.links_up.empty():
        memcpy(search.links_up.data(), links_up, search.links_up.size())
    for group in range(<int>search.graph.groups.size()):
        if not groups_up[group]:
            for slot in range(links.start[group], links.start[group + 1]):
                search.links_up[links.items[slot]] = 0
            for slot in range(nodes.start[group], nodes.start[group + 1]):
                search.waiting[nodes.items[slot]] = 0
    return search.links_up.data()


cdef struct FlagRows:
    const flag_t* first
    count_t stride


cdef struct StateBatch:
    void** searches
    FlagRows links
    FlagRows nodes
    FlagRows groups
    flag_t* answers
    count_t count
    count_t per_ticket


cdef FlagRows flag_rows(const flag_t[:, ::1] rows) noexcept:
    if rows is None or rows.shape[0] == 0 or rows.shape[1] == 0:
        return FlagRows(NULL, 0)
    return FlagRows(&rows[0, 0], rows.shape[1] if rows.shape[0] > 1 else 0)


cdef int decide_share(void* context, Team* team, int worker, Budget budget) except -1 nogil:
    cdef StateBatch* batch = <StateBatch*>context
    cdef count_t state, first = next_ticket(team) * batch.per_ticket
    while first < batch.count:
        for state in range(first, min(first + batch.per_ticket, batch.count)):
            batch.answers[state] = (<StateSearch>batch.searches[worker]).connected(
                batch.links.first + state * batch.links.stride,
                batch.nodes.first + state * batch.nodes.stride,
                batch.groups.first + state * batch.groups.stride,
            )
        budget.poll()
        first = next_ticket(team) * batch.per_ticket
    return 0


def decide_states(question, links_up, nodes_up, groups_up, count_t count, int threads, Budget budget):
    """Each table of flags has `count` rows, or one that serves all. The last two may be None."""
    cdef vector[void*] addresses
    cdef StateBatch batch
    answers = np.zeros(count, dtype=np.uint8)
    if count == 0:
        return answers.view(bool)
    cdef flag_t[::1] view = answers
    batch.per_ticket = 1 + PARTS_PER_TICKET // (question.node_count + len(question.tails))
    threads = min(threads, 1 + count // (2 * batch.per_ticket))
    searches = [StateSearch(question) for _ in range(threads)]
    for search in searches:
        addresses.push_back(<void*>search)
    batch.searches = addresses.data()
    batch.links = flag_rows(links_up)
    batch.nodes = flag_rows(nodes_up)
    batch.groups = flag_rows(groups_up)
    batch.answers = &view[0]
    batch.count = count
    with nogil:
        run_team(decide_share, &batch, threads, budget)
    return answers.view(bool)
