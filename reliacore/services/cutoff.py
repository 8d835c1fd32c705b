"""How likely each node is to lose its service."""

import numpy as np

from reliacore._core.arguments import thread_count
from reliacore._core.arrays import Floats
from reliacore._core.budget import Budget
from reliacore._core.errors import InputError
from reliacore._core.tolerances import SMALLEST
from reliacore.analysis.states import possible_outcomes
from reliacore.exact.solver import EXACT_TOLERANCE, solve
from reliacore.network.model import Network
from reliacore.network.question import Nodes, Question, lower
from reliacore.services.batches import Batch, every_node
from reliacore.services.solving import pass_over

_PASS_SHARE = 0.25  # of a time limit, for a caller that has other methods to try
_INSTEAD = "Use reliacore.supply, which can bound and estimate."
_ADVICE = "Raise the limit, or use reliacore.supply, which can bound and estimate."


def cutoff_probabilities(
    net: Network,
    sources: Nodes,
    *,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    threads: int | None = None,
) -> Floats:
    """Return the exact probability, for each node, that no working source reaches it.

    A node that has failed counts as cut off, so a source's value is the chance of its own failure.
    One pass serves all nodes. Any that it leaves open are solved one by one, within the same limits.

    Parameters
    ----------
    net : Network
        The network.
    sources : iterable of nodes
        The nodes that serve the others.
    time_limit, memory_limit : float, optional
        Seconds and bytes; by default no time limit, and half of the memory available.
    threads : int, optional
        The cores to use; by default all.

    Returns
    -------
    ndarray
        The probabilities, in the order of ``net.nodes``. One that underflows is 5e-324, so 0 means never.

    Raises
    ------
    InputError
        For a bad argument.
    LimitError
        If the work does not fit the limits.

    See Also
    --------
    supply : The same for a network of any size, with outages and causes.
    reliability : The probability that all terminals are reached at once.

    References
    ----------
    .. [1] The manual, "Services and customers" (docs/services.md).

    Examples
    --------
    >>> cutoff_probabilities(Network([("s", "a"), ("a", "b")], q=0.5), "s").tolist()
    [0.0, 0.5, 0.75]
    """
    if sources is None:
        raise InputError("sources is missing: name the nodes that serve the others")
    with Budget(time_limit, memory_limit, advice=_ADVICE, instead=_INSTEAD) as budget:
        batch, threads = every_node(lower(net, None, sources)), thread_count(threads)
        rows = pass_over(
            None, EXACT_TOLERANCE, 0.5, (batch, np.full(len(batch.rows), np.nan)), threads, budget
        )
        for node in np.flatnonzero(rows.wider_than(0)).tolist():
            budget.check()
            question = batch.row_question(node)
            least = SMALLEST if possible_outcomes(question, budget).may_fail else 0
            rows.value[node] = max(solve(question, budget, threads)[1], least)
    return rows.value


def cutoff_in_one_pass(question: Question, threads: int, budget: Budget) -> float | None:
    """Return the exact Q of a question with sources and one terminal, if about a second's pass finds it."""
    batch = Batch(question, np.zeros(1, dtype=np.intp), np.flatnonzero(question.terminal))
    rows = pass_over(None, EXACT_TOLERANCE, _PASS_SHARE, (batch, np.full(1, np.nan)), threads, budget)
    return float(rows.value[0]) if rows.low[0] == rows.high[0] else None
