"""Presses Ctrl-C during a call."""

import gc
import signal
import threading

import pytest


def assert_interruptible(long_call, after=0.15):
    """`long_call` must run far longer than `after` seconds, unless it is interrupted.

    The timer thread needs the GIL to send the signal, so this also shows that the call releases it.
    """
    timer = threading.Timer(after, signal.raise_signal, [signal.SIGINT])
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    gc.disable()  # an interrupt that lands in the finaliser of an earlier test's garbage is lost
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            long_call()
    finally:
        gc.enable()
        timer.cancel()
        timer.join()
        signal.signal(signal.SIGINT, previous)
