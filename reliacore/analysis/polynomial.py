"""Reliability as a polynomial in the one probability that all links share."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from reliacore._circuit.kernels import count_residues
from reliacore._core.arguments import thread_count
from reliacore._core.budget import Budget
from reliacore._core.display import Rows, Summary, Tabular
from reliacore._core.errors import InputError
from reliacore._core.phrases import counted
from reliacore.analysis.recording import record
from reliacore.network.model import Network
from reliacore.network.parts import part_chances, refuse_parts
from reliacore.network.question import NO_GROUPS, Nodes, lower

_ADVICE = "Raise the limit, or compile a model and evaluate it."
_PRIME_BITS = 61  # every prime used lies just below 2**62
_WITNESSES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)  # Miller-Rabin is exact with these below 2**64


@dataclass(frozen=True, repr=False)
class Polynomial(Tabular):
    """A reliability polynomial, with exact integers. Call it with p to evaluate R.

    Attributes
    ----------
    counts : tuple of int
        ``counts[k]`` is the number of sets of k working links that keep the system up, so that
        R is the sum of ``counts[k] * p**k * q**(links - k)``.
    """

    counts: tuple[int, ...]

    @cached_property
    def coefficients(self) -> tuple[int, ...]:
        """R is the sum of ``coefficients[k] * p**k``. These alternate, so do not sum them in floats."""
        powers = np.zeros(len(self.counts), dtype=object)
        for k, count in enumerate(self.counts):  # multiply by 1 - p, and add the next count
            powers[1 : k + 1] = powers[1 : k + 1] - powers[:k]
            powers[k] += count
        return tuple(powers)

    def _summary(self) -> Summary:
        """Few failed links come first, as those terms decide the value where links seldom fail."""
        links = len(self.counts) - 1

        def text(count: int) -> str:
            return f"{count:,}" if count < 10**15 else f"{Decimal(count):.6e}"

        rows = (
            (down, text(count), text(math.comb(links, down) - count))
            for down, count in enumerate(reversed(self.counts))
        )
        table = Rows(("links down", "sets that leave it up", "sets that break it"), rows, links + 1)
        return Summary(f"The reliability polynomial of {counted(links, 'link')}", tables=[table])

    def _table(self) -> dict[str, Any]:
        exact = {"count": self.counts, "coefficient": self.coefficients}  # they outgrow any NumPy integer
        columns = {name: np.array(values, dtype=object) for name, values in exact.items()}
        return {"working_links": range(len(self.counts)), **columns}

    def __call__(self, p: Any) -> Any:
        """Return R, correctly rounded: exact for a Fraction, and an array for an array."""
        if np.ndim(p):
            return np.vectorize(self, otypes=[float])(p)
        try:
            exact = Fraction(p.item() if isinstance(p, np.generic | np.ndarray) else p)
        except (TypeError, ValueError, OverflowError):
            exact = Fraction(-1)
        if isinstance(p, str) or not 0 <= exact <= 1:
            raise InputError(f"p must be a probability between 0 and 1, not {p!r}")
        up, scale = exact.as_integer_ratio()
        total, power = 0, 1
        for count in self.counts:
            total = total * (scale - up) + count * power
            power *= up
        scale **= len(self.counts) - 1
        return Fraction(total, scale) if isinstance(p, Fraction) else total / scale


def reliability_polynomial(
    net: Network,
    terminals: Nodes = None,
    *,
    sources: Nodes = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    threads: int | None = None,
) -> Polynomial:
    """Return R as an exact polynomial in p, for links that all work with probability p.

    For m links it costs as much as `compile`, and about m**2 / 61 evaluations modulo primes.

    Parameters
    ----------
    net : Network
        The network. Its links' own probabilities are ignored.
    terminals, sources : iterable of nodes, optional
        The nodes that must stay connected (by default all), and any that they must be reached from.
    time_limit, memory_limit : float, optional
        Seconds and bytes; by default no time limit, and half of the memory available.
    threads : int, optional
        The cores to use; by default all.

    Returns
    -------
    Polynomial
        With exact integer coefficients.

    Raises
    ------
    InputError
        For a bad argument, or if a node or a risk group can fail.
    LimitError
        If the work does not fit the limits.

    See Also
    --------
    compile : R for links with different probabilities.

    References
    ----------
    .. [1] The manual, "What to fix first" (docs/explain.md).

    Examples
    --------
    >>> triangle = reliability_polynomial(Network([(0, 1), (1, 2), (2, 0)], p=0.9))
    >>> triangle.counts, triangle.coefficients, triangle(0.5)
    ((0, 0, 3, 1), (0, 0, 3, -2), 0.5)
    """
    with Budget(time_limit, memory_limit, advice=_ADVICE) as budget:
        question = lower(net, terminals, sources)
        links = len(net.links)
        other_parts = part_chances(question).q > 0
        other_parts[:links] = False
        refuse_parts(net, other_parts, "can fail, but the polynomial is of links alone")
        threads = thread_count(threads)
        perfect_nodes = np.zeros(question.node_count, dtype=bool)
        circuit = record(question._replace(groups=NO_GROUPS), perfect_nodes, threads, budget).pruned(budget)
        primes = list(islice(_primes(budget), links // _PRIME_BITS + 1))  # no count exceeds 2**links
        residues = count_residues(circuit, links, np.array(primes, dtype=np.uint64), threads, budget)
        modulus = math.prod(primes)
        basis = [modulus // prime * pow(modulus // prime, -1, prime) for prime in primes]
        counts = []
        for column in residues.T:  # the Chinese remainder theorem
            counts.append(sum(map(int.__mul__, column.tolist(), basis)) % modulus)
            budget.check()
    return Polynomial(tuple(counts))


def _primes(budget: Budget) -> Iterator[int]:
    """Yield primes of the form 4k + 3, largest first. For that form, a Miller-Rabin round is one power."""
    for number in range(2 ** (_PRIME_BITS + 1) - 1, 2**_PRIME_BITS, -4):
        if all(pow(witness, number // 2, number) in (1, number - 1) for witness in _WITNESSES):
            budget.check()
            yield number
