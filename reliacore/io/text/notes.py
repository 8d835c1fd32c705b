"""What a reader tells the user: guesses, and the options that settle them."""

import shlex
import warnings
from collections.abc import Iterable

from reliacore._core.errors import InputWarning
from reliacore._core.phrases import counted as counted


class Guess(str):
    """A note on what the file left open, and may change the answer. It says how to settle that."""

    category: type[Warning] = InputWarning


class EncodingGuess(Guess):
    category = UnicodeWarning


def guesses(notes: Iterable[str]) -> list[Guess]:
    return [note for note in notes if isinstance(note, Guess)]


def warn_of_guesses(notes: Iterable[str], stacklevel: int = 3) -> None:
    """Warn the caller of the public reader that calls this."""
    for guess in guesses(notes):
        warnings.warn(str(guess), guess.category, stacklevel=stacklevel)


def flag(name: str, value: str = "") -> str:
    """An option as it can be pasted into a shell."""
    return f"--{name} {shlex.quote(value)}" if value else f"--{name}"


def option(name: str, value: str = "") -> str:
    """`flag`, and its keyword in Python."""
    keyword = "columns" if name == "column" else name.replace("-", "_")
    return f"{flag(name, value)} ({keyword}= in Python)"
