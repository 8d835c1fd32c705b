"""Ending at a limit, and allowing for rounding."""

from collections.abc import Callable

from reliacore._core.budget import Budget


def limit_reached(work: Callable[[], object], budget: Budget) -> str:
    """Call `work`. Return the name of the limit that ended it, or an empty string."""
    error = budget.run_until_limit(work)
    if error is None:
        return ""
    out_of_time = budget.out_of_time()  # raises any error that came from the progress callback
    if error.limit == "memory":
        return "the memory limit"
    if not out_of_time:
        raise error  # it came from one of the caller's iterables
    return "the time limit"


def rounding_margin(units: int) -> float:
    """A relative error that rounding does not exceed in a sum of probabilities of states or boxes.

    It allows a few roundings for each factor of a product, and a generous constant for the sums.
    """
    return (1024 + 8 * units) * 2.0**-52
