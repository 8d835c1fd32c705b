"""The progress bar behind ``progress=True``."""

from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

ProgressOption = bool | Callable[[float], object]


class ProgressBar:
    """A bar on standard error. It appears at its first update, so quick calls show nothing."""

    def __init__(self) -> None:
        self._display: Progress | None = None

    def __call__(self, fraction: float) -> None:
        if self._display is None:
            from rich.console import Console
            from rich.progress import Progress

            console = Console(stderr=True)
            self._display = Progress(
                console=console,
                transient=console.is_terminal,
                auto_refresh=False,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._display.add_task("Solving", total=1.0)
            self._display.start()
        self._display.update(self._display.task_ids[0], completed=fraction, refresh=True)

    def close(self) -> None:
        if self._display is not None:
            self._display.stop()
            self._display = None
