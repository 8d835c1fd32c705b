"""The lengths of links in kilometres, and how their unit is known."""

import math
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from reliacore._core.arrays import Floats
from reliacore._core.tolerances import LARGEST
from reliacore.io.assembly.geography import Places, great_circle_km
from reliacore.io.assembly.mirrors import Rows
from reliacore.io.tables.table import Table
from reliacore.io.text.display import quoted
from reliacore.io.text.notes import Guess, counted, flag, option
from reliacore.io.text.numerals import KILOMETRES

_LONGEST_KM = 20_040  # half way round the earth
_LONGEST_PIPE_KM = 30  # of a usual one. Tables of pipes are nearly always in metres or feet
_PLAUSIBLE_DETOURS = (0.75, 100)  # a route's length over the distance between its ends
_SAMPLE = 1000  # links that are compared with the coordinates
_SAY_UNIT = (
    f"say so with {flag('length-unit', 'm')}, {flag('length-unit', 'mi')} or {option('length-unit', 'km')}"
)


@dataclass
class Lengths:
    """Measures the rows of one table on demand, and remembers which it has measured."""

    table: Table
    chosen_unit: str | None = None
    pair: Callable[[int], tuple[Hashable, Hashable]] | None = None  # the ends of a row
    places: Places = field(default_factory=lambda: Places({}))
    attributes: Mapping[str, str] = field(default_factory=dict)  # of the whole graph
    given: Floats | None = None  # the caller's kilometres, in place of the column

    def __post_init__(self) -> None:
        self.used: Floats | None = None  # by row, NaN where none was needed
        self.unit = "km"  # in the file

    def of(self, rows: Rows) -> Floats:
        """The kilometres of `rows`: from their column, or else between the coordinates of their ends."""
        table = self.table
        if self.used is None:
            self.used = np.full(len(table), np.nan)
        if self.given is not None or "length" in table:
            lengths = self._column[rows]
        else:
            table.refuse_resembling(r"length|distance|\b(?:km|mi|miles)\b", "lengths", "length")
            lengths = np.full(len(rows), np.nan)
        if len(unknown := np.flatnonzero(np.isnan(lengths))):
            lengths[unknown] = self._distances(rows[unknown].tolist())
            note = f"{counted(len(unknown), 'length')} taken as the direct distance between the ends"
            table.notes.append(f"{note}. Routes are longer")
        if sign := self.attributes.get("nominal_lengths"):
            advice = f"Give a rate for each link instead, as in {option('failures-per-year', '0.1')}"
            table.notes.append(Guess(f"{sign}, so the lengths may not be real. {advice}"))
        self.used[rows] = lengths
        return lengths

    def at(self, rows: Rows) -> Floats:
        """The kilometres that were used for `rows`."""
        return np.empty(0) if self.used is None else self.used[rows]

    def known(self) -> Floats:
        """The kilometres of every row that states them or was measured, and NaN for the others."""
        used = np.full(len(self.table), np.nan) if self.used is None else self.used
        return np.where(np.isnan(used), self._column, used) if "length" in self.table else used

    @cached_property
    def _column(self) -> Floats:
        if self.given is not None:
            return self.given
        table, chosen = self.table, self.chosen_unit
        lengths = table.numbers("length", minimum=0, empty=math.nan, units=KILOMETRES)
        own = table.unit("length") or ("km" if table.plain_name("length") == "km" else "")
        if own and chosen and KILOMETRES[own] != KILOMETRES[chosen]:
            raise table.header_error(f"{table.title('length')} contradicts {option('length-unit', chosen)}")
        if own or not table.lacks_units("length"):
            self.unit = own or "as in each cell"
            return lengths
        self.unit = chosen or self._unit_of_file(lengths)
        if KILOMETRES[self.unit] == 1:
            return lengths
        return table.numbers(
            "length", minimum=0, empty=math.nan, units=KILOMETRES, plain_size=KILOMETRES[self.unit]
        )

    def _unit_of_file(self, lengths: Floats) -> str:
        """The unit that the file states, or that the program which wrote it uses. Else a guess."""
        table, writer = self.table, self.attributes.get("created_with", "").casefold()
        for key in ("length_unit", "length_units", "distance_unit", "distance_units"):
            if (stated := self.attributes.get(key, "").casefold()) in KILOMETRES:
                return stated
        if writer.startswith("osmnx") or "osmid" in table.header:
            return "m"
        detour = self._usual_detour(lengths)
        if writer == "topohub" or "ecmp_fwd" in table.header:
            if abs(detour - 1) < 0.01:
                self._check_degrees()
            return "km"
        title = table.title("length")
        if np.nanmax(lengths, initial=0) > _LONGEST_KM:
            cause = f"{np.nanmax(lengths):g} in {title} is too long to be in km"
            raise table.error(int(np.nanargmax(lengths)), f"{cause}. If you know the unit, {_SAY_UNIT}")
        of_pipes = any(re.match("diam|roughness", table.plain_name(it)) for it in table.free_columns())
        if of_pipes and (lengths > _LONGEST_PIPE_KM).sum() > (lengths <= _LONGEST_PIPE_KM).sum():
            cause = f"{title} has no unit, and in km most pipes would be over {_LONGEST_PIPE_KM} km long"
            raise table.header_error(f"{cause}. If you know the unit, {_SAY_UNIT}")
        if self.places.unit and (detour < _PLAUSIBLE_DETOURS[0] or detour > _PLAUSIBLE_DETOURS[1]):
            cause = (
                f"{title} has no unit, "
                f"and in km a link would be {detour:.3g} times as long as the way between its ends"
            )
            raise table.header_error(f"{cause}. If you know the unit, {_SAY_UNIT}")
        table.notes.append(Guess(f"{title} has no unit, and was read as km. To settle it, {_SAY_UNIT}"))
        return "km"

    def _usual_detour(self, lengths: Floats) -> float:
        """The median of length over distance, with positions in km or else degrees. NaN if there are none."""
        rows = np.flatnonzero(lengths > 0)[:_SAMPLE].tolist() if self.pair and self.places.points else []
        nowhere = (math.nan, math.nan)
        ends = [self.places.points.get(node, nowhere) for row in rows if self.pair for node in self.pair(row)]
        x0, y0, x1, y1 = np.array(ends).reshape(-1, 4).T
        with np.errstate(all="ignore"):
            is_plane = self.places.unit == "km"
            detours = lengths[rows] / (
                np.hypot(x1 - x0, y1 - y0) if is_plane else great_circle_km(x0, y0, x1, y1)
            )
        detours = detours[np.isfinite(detours)]
        return float(np.median(detours)) if len(detours) else math.nan

    def _check_degrees(self) -> None:
        """topohub works its lengths out from positions as degrees, even where they are pixels."""
        points = np.array(list(self.places.points.values()))
        advice = f"Give every link one probability instead, as in {option('q', '0.001')}"
        if (abs(points) > (360, 90)).any():
            cause = (
                "the positions are pixels and not degrees, so the lengths worked out from them have no unit"
            )
            raise self.table.header_error(f"{cause}. {advice}")
        if not (points % 1).any():
            cause = (
                "the positions are all whole numbers. If they are pixels and not degrees, "
                "the lengths mean nothing"
            )
            self.table.notes.append(Guess(f"{cause}. {advice}"))

    def _distances(self, rows: list[int]) -> Floats:
        table, places, ends = self.table, self.places, []
        for row in rows:
            if self.pair is None:
                raise table.error(row, "this link has no length, which a rate per km needs")
            for node in self.pair(row):
                if places.fault or node not in places.points:
                    fault = places.fault or f"{quoted(node)} has no coordinates"
                    raise table.error(row, f"this link has no length, and {fault}")
                ends.append(places.points[node])
        x0, y0, x1, y1 = np.array(ends).reshape(-1, 4).T
        if places.unit == "degrees":
            return great_circle_km(x0, y0, x1, y1)
        if not (unit := places.unit or self.chosen_unit):
            advice = f"Name them 'longitude' and 'latitude', or if they lie in a plane, {_SAY_UNIT}"
            raise table.error(rows[0], f"this link has no length, and the coordinates have no unit. {advice}")
        self.unit = self.unit if "length" in table else unit
        with np.errstate(over="ignore"):
            distances: Floats = np.hypot(x1 - x0, y1 - y0) * KILOMETRES[unit]
        return distances


def length_summary(
    measured: Sequence[Lengths], kilometres: Floats, all_used: bool = False
) -> dict[str, object]:
    """For a reading: the unit in the file and the sum of the `kilometres`, if any length was used."""
    for lengths in measured:
        if lengths.used is None and not all_used:
            lengths.table.roles.pop("length", None)
    units = dict.fromkeys(lengths.unit for lengths in measured if lengths.used is not None)
    if not units:
        return {}
    if (longest := np.nanmax(kilometres, initial=0)) > LARGEST:
        raise measured[0].table.header_error(f"a length of {longest:g} km is too large")
    return {"length_unit": ", ".join(units), "total_length_km": float(np.nansum(kilometres))}
