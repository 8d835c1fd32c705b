import math
import pickle
import time

import pytest

from reliacore import InputError, LimitError
from reliacore._core import memory
from reliacore._core.budget import Budget
from reliacore._core.shares import size_text
from tests.interrupts import assert_interruptible


def work_until(done, budget):
    while not done():
        time.sleep(0.005)
        budget.advance(0.25)
        budget.check()


def test_without_a_time_limit_time_never_runs_out():
    with Budget() as budget:
        assert (budget.time_limit, budget.remaining, budget.out_of_time()) == (None, math.inf, False)


def test_the_time_limit_is_an_error_with_advice_or_a_plain_answer():
    budget = Budget(0.01, advice="Try less.")
    with pytest.raises(LimitError, match=r"^the time limit of 0.01 s was reached\. Try less\.$"):
        work_until(lambda: False, budget)
    assert budget.out_of_time()
    assert budget.remaining == 0
    assert budget.elapsed >= 0.01


@pytest.mark.parametrize("option", [{"time_limit": 0}, {"memory_limit": "1 GB"}, {"progress": "yes"}])
def test_bad_options_are_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        Budget(**option)


def test_memory_is_counted_and_a_refused_charge_costs_nothing():
    budget = Budget(memory_limit=1000)
    budget.charge(600)
    with pytest.raises(MemoryError):
        budget.charge(401)
    budget.charge(-600)
    budget.charge(1000)
    with pytest.raises(MemoryError):
        budget.charge(1)


def test_a_memory_error_leaves_as_a_limit_error():
    with (
        pytest.raises(LimitError, match=r"limit of 2 MB.*Try less"),
        Budget(None, 2e6, advice="Try less.") as budget,
    ):
        budget.charge(10**30)


def test_the_default_limit_is_half_of_what_is_available_and_small_calls_never_ask(monkeypatch):
    asked = []
    monkeypatch.setattr(memory, "available_bytes", lambda: asked.append(True) or 100_000_000)
    budget = Budget()
    budget.charge(1_000_000)
    assert not asked
    budget.charge(49_000_000)
    with pytest.raises(MemoryError):
        budget.charge(1)
    assert (budget.memory_limit, asked) == (50_000_000, [True])


def test_progress_ends_at_one_and_quick_calls_report_nothing():
    seen = []
    with Budget(progress=seen.append):
        pass
    assert not seen
    with Budget(progress=seen.append) as budget:
        work_until(lambda: seen, budget)
    assert seen == [0.25, 1.0]


def test_an_error_in_the_progress_function_stops_the_work():
    with pytest.raises(ZeroDivisionError), Budget(progress=lambda _: 1 / 0) as budget:
        work_until(lambda: False, budget)


def test_ctrl_c_is_not_mistaken_for_the_time_limit():
    def long_call():
        with Budget(60) as budget:
            while not budget.out_of_time():
                pass

    assert_interruptible(long_call, after=0.03)


def test_a_limit_error_names_its_limit_and_reason_even_after_pickling():
    budget = Budget(1e-9, 1000, advice="Try less.")
    for limit, work in {"time": budget.check, "memory": lambda: budget.charge(1001)}.items():
        error = pickle.loads(pickle.dumps(budget.run_until_limit(work)))
        assert (error.limit, str(error)) == (limit, f"{error.reason}. Try less.")
    assert (LimitError("too wide").limit, LimitError("too wide").reason) == (None, "too wide")


def test_only_a_limit_ends_work_quietly():
    assert Budget().run_until_limit(lambda: 1) is None
    with pytest.raises(ZeroDivisionError):
        Budget().run_until_limit(lambda: 1 / 0)


def test_a_sub_budget_runs_out_alone_and_shows_its_progress():
    seen = []
    with Budget(60, 5000, seen.append) as budget:
        assert budget.sub_budget(0.0).out_of_time()
        assert not budget.out_of_time()
        with budget.sub_budget(None, overall_progress=lambda fraction: fraction / 2) as step:
            assert step.memory_limit == 5000
            work_until(lambda: seen, step)
    assert seen[0] == 0.125


def test_an_error_in_the_progress_function_stops_a_sub_budget():
    with pytest.raises(ZeroDivisionError), Budget(progress=lambda _: 1 / 0) as budget:
        work_until(lambda: False, budget.sub_budget(None))


def test_a_pause_is_not_counted():
    budget = Budget(100)
    budget.pause()
    time.sleep(0.02)
    budget.resume()
    assert budget.elapsed + budget.remaining > 100.01


def test_a_portable_budget_counts_the_time_in_a_queue():
    start = pickle.loads(pickle.dumps(Budget(memory_limit=5000).portable(100)))
    time.sleep(0.02)
    assert 50 < start().time_limit < 99.99
    assert start().memory_limit == 5000
    assert Budget().portable(-1)().out_of_time()


@pytest.mark.parametrize(
    "step",
    [
        lambda budget: budget.sub_budget(1e-9, 1000),
        lambda budget: budget.sub_budget(21, 5000).sub_budget(1e-9, 1000),
        lambda budget: Budget(budget.time_share(1e-12), budget.memory_share(1e-6)),
        lambda budget: pickle.loads(pickle.dumps(budget.sub_budget(21, 1000).portable(1e-9)))(),
    ],
)
def test_a_step_names_the_users_own_limits(step):
    own = step(Budget(70, 500 * 2**20))
    with pytest.raises(LimitError, match=r"^the time limit of 70 s was not enough"):
        work_until(lambda: False, own)
    assert "the limit of 500 MB " in str(own.run_until_limit(lambda: own.charge(2000)))
    own = step(Budget(1e3))
    assert "the default limit" in str(own.run_until_limit(lambda: own.charge(2**40)))


def test_a_step_names_no_limit_that_the_user_never_gave():
    with pytest.raises(LimitError, match=r"^the time allowed by default was not enough"):
        work_until(lambda: False, Budget().sub_budget(1e-9))


@pytest.mark.parametrize(
    ("size", "text"),
    [
        (2e9, "2 GB"),
        (2**31, "2 GB"),
        (1.5 * 2**30, "1.5 GB"),
        (500 * 2**20, "500 MB"),
        (5e8, "500 MB"),
        (1000, "1 kB"),
        (1234567, "1.235 MB"),
        (64, "64 bytes"),
    ],
)
def test_sizes_read_as_they_were_typed(size, text):
    assert size_text(size) == text
