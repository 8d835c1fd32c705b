"""Limits on vast input and in the lesser kernels. As a script, it runs kernels under an address-space cap."""

import itertools
from functools import partial

import numpy as np
import pytest

from reliacore import LimitError, multistate
from reliacore._core.budget import Budget
from reliacore.multistate._boxes import Decomposition
from reliacore.multistate._states.generator import expand_modes
from reliacore.multistate.links import LevelLink, LevelNetwork
from reliacore.multistate.ranking import rank_units
from tests.faults import QUICK, with_levels
from tests.interrupts import assert_interruptible
from tests.markov.capped import assert_clean_outcomes, print_outcomes
from tests.multistate.systems import reliable_units
from tests.networks import grid
from tests.test_faults import measures_memory


def test_links_are_not_read_to_the_end_once_time_is_over():
    links = iter([(node, node + 1, {0: 0.5, 1: 0.5}) for node in range(1500)])
    result = multistate.flow_reliability(links, 0, 1500, 1, time_limit=1e-9)
    assert (result.kind, result.interval, result.converged) == ("bounds", (0.0, 1.0), False)
    assert list(links)


def test_no_memory_for_the_first_box_gives_bounds_too():
    result = multistate.flow_reliability([("s", "t", {0: 0.5, 1: 0.5})], "s", "t", 1, memory_limit=1)
    assert (result.interval, result.note) == ((0, 1), "the memory limit was reached before the work began")


def test_units_are_not_read_to_the_end_once_time_is_over():
    rows = itertools.repeat([0.5, 0.5], 2500)
    with pytest.raises(LimitError, match="time limit"):
        multistate.most_probable_states(rows, 1, time_limit=1e-9)
    bounds = multistate.expected_performance(rows, np.sum, worst=5, best=2, time_limit=1e-9)
    assert (bounds.lower, bounds.upper, bounds.shortfall, bounds.converged) == (2, 5, (0, 3), False)
    assert list(rows)
    with pytest.raises(LimitError, match="time limit"):
        rank_units([[0.5, 0.5]] * 1500, Budget(1e-9))


def test_a_link_of_many_levels_does_not_put_off_the_time_limit():
    link = LevelLink(0, 1, range(30_000), [1 / 30_000] * 30_000)
    boxes = Decomposition(LevelNetwork(2, False, 0, 1, [link]), 29_999, Budget(1e-9))
    with pytest.raises(LimitError, match="time limit"):
        boxes.decide(1)


def test_a_stream_and_its_modes_can_be_stopped():
    rows = reliable_units(200)
    assert_interruptible(lambda: all(multistate.stream_states(rows)), after=0.05)
    states = multistate.most_probable_states(rows, 300)
    with pytest.raises(LimitError, match="time limit"):  # the same poll answers Ctrl-C
        expand_modes(states._ranking, states._packed, np.int8, Budget(1e-9))
    assert states.modes.shape == (300, 200)


@measures_memory
def test_a_failed_allocation_is_a_clean_ending():
    assert_clean_outcomes("tests.multistate.test_limits")


if __name__ == "__main__":
    links, units = with_levels(grid(6)), reliable_units(200)
    flow = multistate.maximum_flow(links, 7, 28)
    listed = multistate.most_probable_states(units, 50_000)
    calls = {
        "boxes": partial(multistate.flow_reliability, links, 7, 28, 4),
        "compiled measure": partial(multistate.expected_performance, flow.probabilities, flow),
        "stream": lambda time_limit, **limit: all(multistate.stream_states(units, **limit)),
        "modes": lambda **_: listed.modes,
    }
    expected = QUICK["flow"](), QUICK["states"]()
    print_outcomes(
        {name: (call, 1 << 20) for name, call in calls.items()},
        lambda: (QUICK["flow"](), QUICK["states"]()) == expected,
    )
