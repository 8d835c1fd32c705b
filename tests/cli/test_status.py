"""The status line, on a real pseudo-terminal."""

import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

pty = pytest.importorskip("pty")

ROOT = Path(__file__).resolve().parents[2]


def screen(data):
    """What a terminal shows in the end, where a carriage return writes over its line."""
    lines = []
    for line in data.decode().split("\r\n"):
        shown = ""
        for piece in line.split("\r"):
            shown = piece + shown[len(piece) :]
        lines.append(shown.rstrip())
    return "\n".join(lines)


def run_on_terminal(table, *options, stdout=None):
    """The table is held back until the line shows that it is awaited, so no clock is needed."""
    terminal, its_end = pty.openpty()
    command = [sys.executable, "-m", "reliacore", "reliability", "/dev/stdin", *options]
    data = b""
    with subprocess.Popen(
        command, cwd=ROOT, stdin=subprocess.PIPE, stdout=stdout or its_end, stderr=its_end
    ) as process:
        os.close(its_end)
        while b"Reading the network" not in data:
            data += os.read(terminal, 4096)
        process.stdin.write(table)
        process.stdin.close()
        with suppress(OSError):  # how Linux says that the other end has closed
            while chunk := os.read(terminal, 4096):
                data += chunk
        os.close(terminal)
        return screen(data), stdout and process.stdout.read()


def test_the_line_shows_during_a_wait_and_leaves_only_the_output():
    shown, _ = run_on_terminal(b"from,to,q\na,b,0.25\n", "--json")
    assert json.loads(shown)["unreliability"] == 0.25


def test_a_pipe_gets_none_of_it():
    shown, piped = run_on_terminal(b"from,to,q\na,b,0.25\n", "--json", stdout=subprocess.PIPE)
    assert (shown, json.loads(piped)["unreliability"]) == ("", 0.25)
    assert b"\r" not in piped


def test_an_error_gets_a_clean_line():
    shown, _ = run_on_terminal(b"from,to,q\na,b,7\n")
    assert shown.startswith("Error: /dev/stdin, line 2")
    assert shown.count("\n") == 1


def test_the_line_starts_before_the_slow_imports():
    code = "import sys, reliacore.cli; assert not {'numpy', 'rich'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
