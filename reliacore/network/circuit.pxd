# Sums of products over numbered registers. With no subtraction or division, every value keeps its
# relative precision, and the recorded terms hold for any probabilities.
from libcpp.vector cimport vector

from reliacore._core.types cimport Chance

ctypedef int register_id

cdef enum:
    ZERO = 0
    ONE = 1


# value[target] += value[a] * value[b]
cdef struct Term:
    register_id target
    register_id a
    register_id b


# The registers of a Chance.
cdef struct Event:
    register_id p
    register_id q


cdef cppclass Circuit:
    vector[double] values
    vector[Term] terms  # filled only while `recording`
    bint recording


cdef inline register_id new_register(Circuit& circuit, double value) except -1 nogil:
    circuit.values.push_back(value)
    return <register_id>circuit.values.size() - 1


cdef inline int add_term(Circuit& circuit, register_id target, register_id a, register_id b) except -1 nogil:
    if a != ZERO and b != ZERO:
        circuit.values[target] += circuit.values[a] * circuit.values[b]
        if circuit.recording:
            circuit.terms.push_back(Term(target, a, b))
    return 0


cdef inline register_id product(Circuit& circuit, register_id a, register_id b) except -1 nogil:
    if a == ZERO or b == ONE:
        return a
    if b == ZERO or a == ONE:
        return b
    cdef register_id target = new_register(circuit, 0.0)
    add_term(circuit, target, a, b)
    return target


cdef inline register_id two_products(
    Circuit& circuit, register_id a, register_id b, register_id c, register_id d
) except -1 nogil:
    """The register of a * b + c * d."""
    if a == ZERO or b == ZERO:
        return product(circuit, c, d)
    if c == ZERO or d == ZERO:
        return product(circuit, a, b)
    cdef register_id target = new_register(circuit, 0.0)
    add_term(circuit, target, a, b)
    add_term(circuit, target, c, d)
    return target


cdef inline int conjoin(Circuit& circuit, Event* event, Event other) except -1 nogil:
    """Make `event` hold only where the independent event `other` holds too."""
    event.q = two_products(circuit, event.q, ONE, event.p, other.q)
    event.p = product(circuit, event.p, other.p)
    return 0


cdef inline Chance chance_of(const Circuit& circuit, Event event) noexcept nogil:
    return Chance(circuit.values[event.p], circuit.values[event.q])
