"""Timing of peers, and peak memory of work done in a fresh process."""

import json
import subprocess
import sys
import time
from pathlib import Path

_CHILD = """
import importlib, json, re, sys, time
module, name, arguments = json.load(sys.stdin)
function = getattr(importlib.import_module(module), name)
started = time.perf_counter()
value = function(*arguments)
seconds = time.perf_counter() - started
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
print("\\n" + json.dumps([value, seconds, peak]))
"""


def best_seconds(call, rounds=3):
    """The shortest of several runs, which is the one least disturbed by other work."""
    times = []
    for _ in range(rounds):
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return min(times)


def in_fresh_process(function, *arguments, timeout=None):
    """Return (value, seconds, peak resident bytes) of a module-level function. Values travel as JSON.

    The peak includes the interpreter and whatever the function's module imports. Linux only.
    """
    request = json.dumps([function.__module__, function.__name__, arguments])
    output = subprocess.run(
        [sys.executable, "-c", _CHILD],
        input=request,
        cwd=Path(__file__).resolve().parents[1],
        stdout=subprocess.PIPE,
        text=True,
        check=True,
        timeout=timeout,
    ).stdout
    return tuple(json.loads(output.splitlines()[-1]))
