"""Ends a call early, by Ctrl-C or by its time limit."""

import gc
import signal
import threading

import pytest

from reliacore import LimitError


def assert_interruptible(long_call, after=0.15):
    """`long_call` must run far longer than `after` seconds, unless it is interrupted.

    The timer thread needs the GIL to send the signal, so this also shows that the call releases it.
    """
    timer = threading.Timer(after, signal.raise_signal, [signal.SIGINT])
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    gc.disable()  # an interrupt that lands in the finaliser of an earlier test's garbage is lost
    try:
        with pytest.raises(KeyboardInterrupt):  # noqa: PT012
            timer.start()  # in here, as on a busy machine it may fire before the next line
            long_call()
    finally:
        gc.enable()
        timer.cancel()
        timer.join()
        signal.signal(signal.SIGINT, previous)


def earliest_answer(long_call, is_enough=lambda answer: True):
    """Return the answer under the shortest `time_limit` that gives one, which depends on the machine."""
    for seconds in (0.25, 0.5, 1, 2, 4, 8, 16):
        try:
            if is_enough(answer := long_call(time_limit=seconds)):
                return answer
        except LimitError as error:
            if error.limit != "time":
                raise
    pytest.fail("no time limit gave such an answer")
