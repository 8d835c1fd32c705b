# The plan of a frontier computation for one reduced block, with its predicted cost.
#
# A plan is a list of chains. Each chain starts from an empty table of states, changes it step by
# step, and stores it; a later chain may join a stored table into its own. A path has one chain.
# A node holds one of 16 slots while it is in a table. Failing nodes and risk groups are "guards":
# each holds one bit that says whether it is down, and its probability is applied when it is forgotten.
from libcpp.vector cimport vector

from reliacore._core.budget cimport Budget
from reliacore._core.types cimport word_t
from reliacore.network.graph cimport Graph

cdef enum:
    SLOTS = 16
    GROUP_BITS = 30  # guard bits below SLOTS belong to the node in that slot
    NO_SLOT = -1

cdef enum Action:
    ADD_GUARD
    ADD_TERMINAL
    ADD_SOURCE
    ADD_LINK
    REPLACE  # adds a link from a node that is forgotten to a new node, which takes over its slot
    FORGET
    JOIN
    STORE

cdef enum Shape:
    ANY_SHAPE
    PATH
    TREE
    SUBSETS
    RANDOM_TREE  # not searched at all: it checks other plans, with joins of every kind

cdef enum StateKind:
    CONNECTED  # undirected, all-terminal, no guards
    MARKED
    DIRECTED


cdef struct Step:
    Action action
    int subject  # the link; the node, or node_count + group, to forget; the chain to join
    int slot
    int other_slot  # ADD_LINK: the head's
    word_t guards  # the guard's own bit; those that a link needs; those that joined tables share
    word_t own_slots  # JOIN: the slots that the joined table does not have
    int forgets  # JOIN: how many FORGET steps follow, which it carries out itself
    bint last  # FORGET: no node is left after this one
    double states  # predicted, after the step
    double cost  # predicted, in state transitions


cdef cppclass Plan:
    vector[Step] steps  # empty if every plan that was found is too wide
    StateKind kind
    int width  # the most nodes in any table; -1 if too wide to measure
    int joins
    double cost  # a typical number of state transitions
    double least_cost  # an optimistic one, for refusals
    double least_states  # in the largest table, optimistic


cdef struct Search:
    Shape shape
    word_t seed
    bint pairwise_joins  # the joins will multiply every pair of states, as a recorded circuit does
    double rival_cost  # of another method, which a plan must beat to be of use
    double max_cost  # beyond which a plan is of no use
    double max_effort  # for the search itself, in the same unit
    int threads  # never changes the plan


cdef int make_plan(const Graph& graph, Search search, Budget budget, Plan& plan) except -1 nogil
