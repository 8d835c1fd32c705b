# Sums of millions of terms that keep their last digits (Knuth's two-sum).

cdef struct Sum:
    double rounded
    double lost


cdef inline void add_to(Sum* total, double term) noexcept nogil:
    cdef double rounded = total.rounded + term
    cdef double taken = rounded - total.rounded
    total.lost += (total.rounded - (rounded - taken)) + (term - taken)
    total.rounded = rounded


cdef inline double value_of(Sum total) noexcept nogil:
    return total.rounded + total.lost


cdef inline double difference(Sum a, Sum b) noexcept nogil:
    return (a.rounded - b.rounded) + (a.lost - b.lost)
