import math
import os

import numpy as np
import pytest

from reliacore import InputError
from reliacore._core.arguments import choice, positive_number, seed_or_random, thread_count, whole_number


@pytest.mark.parametrize("value", [1, 0.5, np.float32(2), math.inf])
def test_positive_numbers_become_floats(value):
    number = positive_number("limit", value)
    assert (type(number), number) == (float, value)


@pytest.mark.parametrize("value", [0, -1, math.nan, "1", b"1", True, None, [1], 1j, 10**400])
def test_anything_else_is_no_positive_number(value):
    with pytest.raises(InputError, match="limit must be a number above 0"):
        positive_number("limit", value)


@pytest.mark.parametrize("value", [3, 1e6, np.int8(7), 10**30])
def test_whole_numbers_become_ints(value):
    number = whole_number("trials", value)
    assert (type(number), number) == (int, value)


@pytest.mark.parametrize("value", [0, 1.5, math.inf, math.nan, "3", True, None])
def test_anything_else_is_no_whole_number(value):
    with pytest.raises(InputError, match="trials must be a whole number of at least 1"):
        whole_number("trials", value)


def test_a_wrong_choice_gets_the_list_and_the_nearest():
    assert choice("method", "exact", ["auto", "exact"]) == "exact"
    with pytest.raises(InputError, match=r"one of 'auto', 'exact', not 'Exakt'; did you mean 'exact'\?"):
        choice("method", "Exakt", ["auto", "exact"])
    with pytest.raises(InputError, match=r"not \[\]$"):
        choice("method", [], {"auto"})


def test_threads_default_to_the_cores_that_the_process_may_use(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {1, 4, 5}, raising=False)
    assert [thread_count(threads) for threads in (None, 7, 10**9)] == [3, 7, 1024]
    monkeypatch.delattr(os, "sched_getaffinity")
    monkeypatch.setattr(os, "cpu_count", lambda: None)
    assert thread_count(None) == 1


def test_fresh_seeds_differ_and_fit_a_double():
    seeds = {seed_or_random(None) for _ in range(5)}
    assert len(seeds) == 5
    assert max(seeds) < 2**53


def test_a_given_seed_must_fit_64_bits():
    assert [seed_or_random(seed) for seed in (0, 2**64 - 1)] == [0, 2**64 - 1]
    for seed in (-1, 2**64):
        with pytest.raises(InputError, match="seed must be"):
            seed_or_random(seed)
