"""Fuzzing of every parser: ``python -m tests.fuzz --seconds 600 [NAME...]``, with atheris installed.

Each ``fuzz_*.py`` module here has a dictionary ``TARGETS`` of `Target` by name. The only outcomes
allowed are a result and an `InputError`. Turn what is found into a small test beside the parser's own.
"""

from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import NamedTuple


class Target(NamedTuple):
    """`parse(data, folder)` reads the bytes, and may save them in the scratch `folder` first."""

    parse: Callable[[bytes, Path], object]
    seeds: Sequence[str | bytes]  # inputs that it accepts
    words: Sequence[str] = ()  # pieces of the format, for the fuzzer to insert
    needs: str | None = None  # an optional library

    def seed_bytes(self):
        return [seed.encode() if isinstance(seed, str) else seed for seed in self.seeds]

    def try_input(self, data, folder):
        """Return whether it was read."""
        from reliacore import InputError

        try:
            self.parse(data, folder)
        except InputError:
            return False
        return True


def all_targets():
    modules = sorted(path.stem for path in Path(__file__).parent.glob("fuzz_*.py"))
    return {
        name: target
        for module in modules
        for name, target in import_module(f"{__name__}.{module}").TARGETS.items()
    }
