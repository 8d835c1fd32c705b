# A small dual simplex method on a dense tableau, for the many close relatives of one linear program.
#
# Every variable, the activity of each row included, lies between two finite bounds. So any basis can be
# made dual feasible, and any multipliers give a true bound. That bound is always worked out again from
# the rows as they were given: rounding in the tableau can weaken it, but cannot make it wrong.

cdef double FEASIBLE = 1e-7
cdef double LEAST_PIVOT = 1e-8
cdef double DUAL_NOISE = 1e-9
cdef double ROUNDING = 1e-13
cdef int PIVOTS_PER_REFRESH = 5000


cdef struct Term:
    int column
    double factor


@cython.final
@cython.no_gc
cdef class Simplex:
    """Variables below `columns` are the columns, and variable `columns + r` is the activity of row r."""

    cdef Budget budget
    cdef int columns, rows, pivots
    cdef vector[double] cost, low, high, value
    cdef vector[vector[Term]] terms
    cdef Buffer[double] table  # each basic variable in terms of the nonbasic ones
    cdef vector[double] reduced  # the cost of each nonbasic variable
    cdef vector[int] basic, nonbasic
    cdef vector[int] place  # of a variable: its index in `basic`, or the complement of that in `nonbasic`
    cdef vector[double] multipliers
    cdef vector[double] margins  # of the last bound: what moving a column by 1 adds to it
    cdef double work

    def __init__(self, Budget budget):
        self.budget = budget

    cdef int start(self, const vector[double]& cost) except -1 nogil:
        """Begin with no rows, and every column between 0 and 1."""
        self.columns = <int>cost.size()
        self.rows = 0
        self.cost = cost
        self.low.assign(self.columns, 0)
        self.high.assign(self.columns, 1)
        self.terms.clear()
        return self.refresh()

    cdef int refresh(self) except -1 nogil:
        """Go back to the basis of row activities, which is free of rounding."""
        cdef int column, row
        self.pivots = 0
        self.value.assign(self.columns + self.rows, 0)
        self.place.resize(self.columns + self.rows)
        self.basic.resize(self.rows)
        self.nonbasic.resize(self.columns)
        self.reduced = self.cost
        for column in range(self.columns):
            self.reduced[column] += 1e-7 * (1 + (mix(column + 1) >> 54) / 256.0)  # against stalling on ties
            self.nonbasic[column] = column
            self.place[column] = ~column
        for row in range(self.rows):
            self.basic[row] = self.columns + row
            self.place[self.columns + row] = row
            self.express(row)
        return 0

    cdef inline double* line(self, int index) noexcept nogil:
        return self.table.data + <size_t>index * self.columns

    cdef inline double end_of(self, int variable, double direction) noexcept nogil:
        return self.high[variable] if direction > 0 else self.low[variable]

    cdef void express(self, int row) noexcept nogil:
        """Write the line of a row whose activity is basic."""
        cdef double* line = self.line(self.place[self.columns + row])
        cdef Term term
        cdef int index
        for index in range(self.columns):
            line[index] = 0
        self.value[self.columns + row] = 0
        for term in self.terms[row]:
            self.value[self.columns + row] += term.factor * self.value[term.column]
            if self.place[term.column] < 0:
                line[~self.place[term.column]] += term.factor
            else:
                self.add_line(line, self.line(self.place[term.column]), term.factor)

    cdef inline void add_line(self, double* line, const double* other, double factor) noexcept nogil:
        cdef int index, columns = self.columns
        for index in range(columns):
            line[index] += factor * other[index]
        self.work += 0.4 * columns

    cdef int set_row(self, int row, const vector[Term]& terms, double low) except -1 nogil:
        """Demand that the terms add up to `low` or more. `row` is `rows`, or one that is slack."""
        cdef size_t index
        cdef double most = 0
        if row == self.rows:
            self.table.resize(&self.budget.ledger, <size_t>(row + 1) * self.columns + 1)
            self.rows += 1
            self.terms.resize(self.rows)
            self.low.push_back(0)
            self.high.push_back(0)
            self.value.push_back(0)
            self.basic.push_back(self.columns + row)
            self.place.push_back(row)
        for index in range(terms.size()):
            most += max(terms[index].factor, 0.0)
        self.terms[row] = terms
        self.low[self.columns + row] = low
        self.high[self.columns + row] = max(most, low) + 1
        self.express(row)
        return 0

    cdef inline bint is_slack(self, int row) noexcept nogil:
        cdef int variable = self.columns + row
        return self.place[variable] >= 0 and self.value[variable] > self.low[variable] + 1e-3

    cdef void shift(self, int index, double change) noexcept nogil:
        """Change a nonbasic variable, and the basic ones with it."""
        cdef int row
        self.value[self.nonbasic[index]] += change
        for row in range(self.rows):
            self.value[self.basic[row]] += self.line(row)[index] * change

    cdef double solve(self, double enough, double most_work) except? -1 nogil:
        """Return a true lower bound on the cost, which is infinite if the rows cannot be met.

        It may stop short of the optimum once the bound is above `enough`, or the work above `most_work`.
        """
        cdef int index, variable, row
        cdef double wanted, direction, bound, objective = 0
        if self.pivots > PIVOTS_PER_REFRESH:
            self.refresh()
        for index in range(self.columns):
            variable = self.nonbasic[index]
            if self.reduced[index] < -DUAL_NOISE or (
                self.reduced[index] < DUAL_NOISE and self.value[variable] > self.low[variable] + 0.5
            ):
                wanted = self.high[variable]
            else:
                wanted = self.low[variable]
            if wanted != self.value[variable]:
                self.shift(index, wanted - self.value[variable])
                self.value[variable] = wanted
            objective += self.reduced[index] * wanted
        for _ in range(20 * self.rows + 2 * self.columns):
            if objective > enough:
                bound = self.dual_bound()
                if bound > enough:
                    return bound
            row = self.leaving()
            if row < 0 or self.work > most_work:
                return self.dual_bound()
            variable = self.basic[row]
            direction = 1 if self.value[variable] < self.low[variable] else -1
            index = self.entering(row, direction)
            if index < 0:
                if self.refutes(row, direction):
                    return INFINITY
                break
            wanted = self.end_of(variable, -direction)
            objective += self.reduced[index] * (wanted - self.value[variable]) / self.line(row)[index]
            self.shift(index, (wanted - self.value[variable]) / self.line(row)[index])
            self.value[variable] = wanted
            self.pivot(row, index)
            if self.columns > 500:
                self.budget.poll()
        self.pivots += PIVOTS_PER_REFRESH // 4  # rounding may be to blame
        return self.dual_bound()

    cdef int leaving(self) noexcept nogil:
        cdef int row, variable, worst = -1
        cdef double breach, largest = FEASIBLE
        for row in range(self.rows):
            variable = self.basic[row]
            breach = self.low[variable] - self.value[variable]
            breach = max(breach, self.value[variable] - self.high[variable])
            if breach > largest:
                worst, largest = row, breach
        return worst

    cdef int entering(self, int row, double direction) noexcept nogil:
        """The ratio test. Of ratios that nearly tie, it takes the largest pivot."""
        cdef double* line = self.line(row)
        cdef int index, variable, best = -1
        cdef double pivot, ratio, best_pivot = 0, best_ratio = INFINITY
        for index in range(self.columns):
            pivot = fabs(line[index])
            if pivot < LEAST_PIVOT or fabs(self.reduced[index]) > (best_ratio + DUAL_NOISE) * pivot:
                continue
            variable = self.nonbasic[index]
            if self.value[variable] == self.end_of(variable, line[index] * direction):
                continue
            ratio = fabs(self.reduced[index]) / pivot
            if ratio < best_ratio - DUAL_NOISE or pivot > best_pivot:
                best, best_pivot, best_ratio = index, pivot, ratio
        self.work += 2 * self.columns
        return best

    cdef void pivot(self, int row, int index) noexcept nogil:
        cdef double* line = self.line(row)
        cdef double* other
        cdef double factor, inverse = 1 / line[index]
        cdef int position
        for position in range(self.columns):
            line[position] *= -inverse
        line[index] = inverse
        for position in range(self.rows + 1):
            other = self.line(position) if position < self.rows else self.reduced.data()
            if position != row:
                factor, other[index] = other[index], 0
                if fabs(factor) > 1e-14:
                    self.add_line(other, line, factor)
        self.basic[row], self.nonbasic[index] = self.nonbasic[index], self.basic[row]
        self.place[self.basic[row]] = row
        self.place[self.nonbasic[index]] = ~index
        self.pivots += 1

    cdef double dual_bound(self) except? -1 nogil:
        cdef int row, place
        self.multipliers.assign(self.rows, 0)
        for row in range(self.rows):
            place = self.place[self.columns + row]
            if place < 0:
                self.multipliers[row] = self.reduced[~place]
        self.margins = self.cost
        return self.least_value()

    cdef int refutes(self, int row, double direction) except -1 nogil:
        """Whether the rows, combined as in this line of the tableau, contradict the bounds."""
        cdef int other, place
        self.multipliers.resize(self.rows)
        for other in range(self.rows):
            place = self.place[self.columns + other]
            self.multipliers[other] = -self.line(row)[~place] if place < 0 else <double>(place == row)
            self.multipliers[other] *= direction
        self.margins.assign(self.columns, 0)
        return self.least_value() > 0

    cdef double least_value(self) noexcept nogil:
        """The least that the costs in `margins` can come to, by Lagrange's bound with `multipliers`."""
        cdef double factor, part, total = 0, size = 0
        cdef int index
        cdef Term term
        for index in range(self.rows):
            factor = self.multipliers[index]
            if factor != 0:
                part = factor * self.end_of(self.columns + index, -factor)
                total += part
                size += fabs(part)
                for term in self.terms[index]:
                    self.margins[term.column] -= factor * term.factor
                    size += fabs(factor * term.factor)
                self.work += 2 * self.terms[index].size()
        for index in range(self.columns):
            total += self.margins[index] * self.end_of(index, -self.margins[index])
        total -= ROUNDING * size
        return total if fabs(total) < INFINITY else -INFINITY
