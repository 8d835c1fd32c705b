"""Our all-terminal reliability, for a fresh process that imports nothing else."""

import signal
import threading
import time

import reliacore as rc


def unreliability(links, q, threads=None):
    """Return Q and the seconds taken, from the list of links on."""
    solve = rc.reliability
    started = time.perf_counter()
    value = solve(rc.Network(links, q=q), method="exact", threads=threads).unreliability
    return value, time.perf_counter() - started


def seconds_to_interrupt(links, q, after):
    """Return the time from Ctrl-C, pressed `after` seconds into the call, to its exception.

    Return also Q for two parallel links, as the next call gives it.
    """
    pressed = []

    def press():
        pressed.append(time.perf_counter())
        signal.raise_signal(signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(after, press)
    timer.start()
    try:
        unreliability(links, q)
    except KeyboardInterrupt:
        return time.perf_counter() - pressed[0], unreliability([(0, 1)] * 2, q)[0]
    timer.cancel()
    raise AssertionError("the call ended before Ctrl-C")
