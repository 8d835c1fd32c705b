"""What the caller says about how to read a file. Each choice settles something that would be guessed."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from reliacore._core.arguments import choice
from reliacore._core.errors import InputError
from reliacore.io.formats.utility import Assumptions
from reliacore.io.tables.find import TableFile, read_table_file
from reliacore.io.tables.headers import UsualNames
from reliacore.io.text.disk import FilePath
from reliacore.io.text.numerals import KILOMETRES

MIRRORS = ("merge", "keep")


@dataclass
class Choices:
    """The keywords of `read_network` that are no values of the network."""

    columns: Mapping[str, str] = field(default_factory=dict)  # names by role
    sheet: str | Iterable[str] | None = None
    node_sheet: str | None = None
    group_sheet: str | None = None
    encoding: str | None = None
    ignore: str | Iterable[str] | None = None
    directed: bool | None = None
    mirrors: str | None = None
    length_unit: str | None = None
    exact_names: bool | None = None
    tanks: str | None = None
    pumps: str | None = None
    generators: str | None = None
    switched_off: str | None = None
    uses: Collection[str] = ()  # the fields of `Assets` that a command needs, and so reports on

    def __post_init__(self) -> None:
        for keyword in ("node_sheet", "group_sheet", "encoding"):
            if not isinstance(value := getattr(self, keyword), str | None):
                raise InputError(f"{keyword} must be a name, not {value!r}")
        for keyword in ("directed", "exact_names"):
            if (value := getattr(self, keyword)) not in (True, False, None):
                raise InputError(f"{keyword} must be True or False, not {value!r}")
        if self.mirrors is not None:
            choice("mirrors", self.mirrors, MIRRORS)
        if self.length_unit is not None:
            choice("length_unit", self.length_unit, KILOMETRES)
        self.directed = None if self.directed is None else bool(self.directed)
        self.sheets = _names("sheet", self.sheet)
        self.ignored = frozenset(name.strip().casefold() for name in _names("ignore", self.ignore))
        self.assumed = Assumptions(
            self.tanks, self.pumps, self.generators, self.switched_off, self.ignored, self.directed is False
        )

    def among(self, usual: UsualNames) -> dict[str, str]:
        """The columns that were chosen for these roles."""
        return {role: name for role, name in self.columns.items() if role in usual}

    def open(self, path: FilePath | TableFile) -> TableFile:
        if isinstance(path, TableFile):
            return path
        return read_table_file(path, self.encoding).ignoring(self.ignored)


def _names(keyword: str, value: Any) -> list[str]:
    names = (
        []
        if value is None
        else [value]
        if isinstance(value, str) or not isinstance(value, Iterable)
        else list(value)
    )
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"{keyword} must be a name or a list of names, not {value!r}")
    return names
