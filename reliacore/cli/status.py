"""The line that shows on a terminal that a command is at work, whatever it is doing.

A thread draws it, so slow code needs no calls of its own: `stage` and ``progress=True`` only add detail.
All output passes through it, so that it is wiped before anything else is written.
"""

import io
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from reliacore._core.display import printable, text_width
from reliacore._core.progress import progress_text

_QUIET_SECONDS = 0.2  # without output, before the line appears
_REDRAW_SECONDS = 0.1
_SPINNER = "|/-\\"


class StatusLine:
    """Uses only carriage returns and spaces, which every terminal understands."""

    def __init__(self, terminal: TextIO) -> None:
        self.label = "Working"
        self.fraction: float | None = None
        self._terminal = terminal
        self._lock = threading.RLock()
        self._started = self._last_output = time.monotonic()
        self._mid_line = False  # whether the cursor stands after output, which drawing would overwrite
        self._width = 0  # of what is drawn

    def keep_drawing(self, done: threading.Event) -> None:
        with suppress(OSError):  # the terminal has gone
            while not done.wait(_REDRAW_SECONDS):
                with self._lock:
                    quiet = time.monotonic() - self._last_output >= _QUIET_SECONDS
                    if quiet and not self._mid_line and _in_foreground(self._terminal):
                        self._draw()

    def wipe(self) -> None:
        with self._lock, suppress(OSError):
            if self._width:
                self._show(f"\r{' ' * self._width}\r")
                self._width = 0

    @contextmanager
    def making_way(self, data: bytes) -> Iterator[None]:
        """For a block that writes `data` to what may be the terminal."""
        with self._lock:
            self.wipe()
            yield
            self._last_output, self._mid_line = time.monotonic(), not data.endswith(b"\n")

    def _draw(self) -> None:
        seconds = time.monotonic() - self._started
        spinner = _SPINNER[int(seconds / _REDRAW_SECONDS) % len(_SPINNER)]
        encoding = self._terminal.encoding
        label = printable(self.label).encode(encoding, "replace").decode(encoding)
        text = f"{spinner} {progress_text(label, self.fraction, seconds)}"
        columns = os.get_terminal_size(self._terminal.fileno()).columns or 80
        while text_width(text) >= columns:  # a line that wrapped could not be wiped
            text = text[:-1]
        width = text_width(text)
        self._show(f"\r{text}{' ' * (min(self._width, columns - 1) - width)}")
        self._width = width

    def _show(self, text: str) -> None:
        self._terminal.write(text)
        self._terminal.flush()


class _Passage(io.RawIOBase):
    """The bytes of standard output or error. Wrapping these catches click's own streams too."""

    def __init__(self, stream: TextIO, line: StatusLine) -> None:
        self._stream, self._line = stream, line

    def write(self, data: Any) -> int:
        if len(data):
            with self._line.making_way(bytes(data)):
                self._stream.buffer.write(data)
                self._stream.buffer.flush()
        return len(data)

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self._stream.isatty()

    def fileno(self) -> int:
        return self._stream.fileno()


class _Stream(io.TextIOWrapper):
    def __init__(self, stream: TextIO, line: StatusLine) -> None:
        stream.flush()
        passage: Any = _Passage(stream, line)
        super().__init__(passage, stream.encoding, stream.errors, write_through=True)
        self.status_line = line  # where `stage` and the progress bar find it


@contextmanager
def status_line() -> Iterator[None]:
    """Show the line while the block runs, if standard error is a terminal."""
    streams = sys.stdout, sys.stderr
    if not all(isinstance(stream, io.TextIOWrapper) for stream in streams) or not sys.stderr.isatty():
        yield
        return
    line, done = StatusLine(sys.stderr), threading.Event()
    drawer = threading.Thread(target=line.keep_drawing, args=[done], daemon=True)
    with redirect_stdout(_Stream(sys.stdout, line)), redirect_stderr(_Stream(sys.stderr, line)):
        drawer.start()
        try:
            yield
        finally:
            done.set()
            drawer.join()
            line.wipe()


def _in_foreground(terminal: TextIO) -> bool:
    """A job in the background would draw over what its user is typing."""
    try:
        return os.tcgetpgrp(terminal.fileno()) == os.getpgrp()
    except (AttributeError, OSError):  # no job control here
        return True
