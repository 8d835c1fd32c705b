"""The progress bar behind ``progress=True``, and the names of the stages of a command."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

ProgressOption = bool | Callable[[float], object]

_BAR_WIDTH = 20
_NOTEBOOK_INTERVAL = 0.25  # seconds between messages to the browser


def progress_text(label: str, fraction: float | None, seconds: float) -> str:
    """``Solving [#####...............] 25%  3 s``, with no bar if the fraction is not known."""
    minutes, rest = divmod(int(seconds), 60)
    clock = f"{minutes} min {rest} s" if minutes else f"{rest} s"
    if fraction is None:
        return f"{label}  {clock}"
    return f"{label} [{'#' * int(fraction * _BAR_WIDTH):.<{_BAR_WIDTH}}] {int(100 * fraction)}%  {clock}"


@contextmanager
def stage(label: str) -> Iterator[None]:
    """Say what a command is doing, as in ``with stage("Finding the causes")``. Elsewhere it does nothing."""
    line = _status_line()
    if line is None:
        yield
        return
    outer = line.label, line.fraction
    line.label, line.fraction = label, None
    try:
        yield
    finally:
        line.label, line.fraction = outer


def making_way(data: bytes) -> AbstractContextManager[None]:
    """Keep a command's status line out of `data` that go to a device, such as /dev/stdout."""
    line = _status_line()
    return nullcontext() if line is None else line.making_way(data)


class ProgressBar:
    """A bar in the notebook, or on standard error. Quick calls never update it, and so show none."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._text = ""
        self._notebook_output: Any = None
        self._next_message = 0.0

    def __call__(self, fraction: float) -> None:
        if (line := _status_line()) is not None:
            line.fraction = fraction or None
            return
        shown, self._text = self._text, progress_text("Solving", fraction, time.monotonic() - self._started)
        if _in_notebook():
            if time.monotonic() >= self._next_message:
                self._send()
        elif _on_terminal() and self._text != shown:
            _write(f"\r{self._text:<{len(shown)}}")

    def close(self) -> None:
        """A terminal is left clean. A notebook or a log keeps the last state."""
        if (line := _status_line()) is not None:
            line.fraction = None
        elif self._notebook_output is not None:
            self._send()
        elif self._text:
            _write(f"\r{' ' * len(self._text)}\r" if _on_terminal() else f"{self._text}\n")
        self._text, self._notebook_output = "", None

    def _send(self) -> None:
        """Plain output that is updated in place, which every notebook shows without an extension."""
        content = {"text/plain": self._text}
        if self._notebook_output is None:
            display = sys.modules["IPython.display"].display
            self._notebook_output = display(content, raw=True, display_id=True)
        else:
            self._notebook_output.update(content, raw=True)
        self._next_message = time.monotonic() + _NOTEBOOK_INTERVAL


def _status_line() -> Any:
    """The line that a command keeps on its terminal, through which standard error then passes."""
    return getattr(sys.stderr, "status_line", None)


def _in_notebook() -> bool:
    return "IPython.display" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def _on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _write(text: str) -> None:
    if sys.stderr is not None:
        print(text, end="", file=sys.stderr, flush=True)
