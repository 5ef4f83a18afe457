"""From the cells of one table to usable trips, counting each row that is dropped."""

import datetime
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from matchgym._runtime.errors import InputError
from matchgym.core.arrays import Bools, Floats
from matchgym.workloads.tables import cells, dates, shapes, times
from matchgym.workloads.tables.dates import DAY
from matchgym.workloads.tables.table import Batch, Table
from matchgym.workloads.trips.columns import DURATIONS, IDS, PLACES, recognise
from matchgym.workloads.trips.places import Places
from matchgym.workloads.trips.plausibility import (
    PlaceSurvey,
    any_in_row,
    check_guesses,
    kilometres,
    out_of_range,
    outside_box,
)
from matchgym.workloads.trips.table import round_degrees

RAGGED = "cells do not fit the header"
NO_START = "no start time"
BAD_START = "unreadable start time"
OTHER_DAY = "starts on another day"
NO_PLACE = "a coordinate is missing"
BAD_PLACE = "unreadable coordinate"
UNKNOWN_ID = "an id has no place"
OUTSIDE = "a place is outside the box"
FAR_PLACE = "a place is far away or swapped"
ZERO_PLACE = "a place is 0, 0"
OFF_EARTH = "a coordinate is out of range"
NO_END = "no end time or duration"
BAD_END = "unreadable end time or duration"
BACKWARDS = "ends before it starts"

_TIMES = "write times as 2023-10-19 08:15:00, or name another column with --columns"
#: Faults that mean a misunderstood file if most of the rows tested have them, each with its fix.
_FIXES = {
    RAGGED: "quote the cells that hold the delimiter, and name every column",
    BAD_START: _TIMES,
    BAD_PLACE: "write degrees as -87.63, or name another column with --columns",
    BAD_END: _TIMES,
    BACKWARDS: "check which column is which, and name them with --columns",
}


#: The seconds between the points of a path in the Porto taxi data.
INTERVAL = 15.0


class Choices(NamedTuple):
    """The arguments of `load_trips` that concern single rows, checked."""

    places: Places | None = None
    speed: float | None = None
    interval: float | None = None
    box: Sequence[float] | None = None
    #: Whether the user said that a column is in seconds.
    named_seconds: bool = False


class TripReader:
    """Reads one table. Afterwards `rows`, `dropped`, `notes` and `span` say what it held."""

    def __init__(
        self,
        table: Table,
        roles: Mapping[str, int],
        day: datetime.date | None,
        order: str | None,
        choices: Choices | None = None,
    ) -> None:
        self.table, self.roles, self._choices = table, roles, choices or Choices()
        self.day = None if day is None else (day - dates.EPOCH).days
        self.rows = 0
        self.dropped: Counter[str] = Counter()
        self.notes: list[str] = []
        #: The rows with a start, on the day if one was asked for.
        self.started = 0
        #: The earliest and latest start, on any day.
        self.span = (np.inf, -np.inf)
        self._clock = times.Clock(order, self._time_cells)
        self._places = PlaceSurvey()
        self._tested: Counter[str] = Counter()
        self._examples: dict[str, str] = {}
        self._filled: Counter[str] = Counter()
        self._timed = False
        self._mark: str | None = None
        self._lines: NDArray[Any] = np.empty(0)
        self._columns: dict[str, NDArray[Any]] = {}

    def read(self) -> Floats:
        """A row of start, end, pick-up and drop-off for each usable trip."""
        parts = [self._usable(batch) for batch in self.table.batches(list(self.roles.values()))]
        trips = np.concatenate([np.empty((0, 6)), *parts])
        self._places.check()
        for reason, fix in _FIXES.items():
            if 2 * self.dropped[reason] > self._tested[reason]:
                raise InputError(f"in most rows: {reason} ({self._examples[reason]}); {fix}")
        if len(trips) and not self._timed:
            raise InputError(f"the starts are dates without a time of day; {_TIMES}")
        guesses = set(self._clock.guesses)
        name = self.table.names[self.roles["seconds"]] if self._filled["seconds"] else ""
        if recognise(name) == ("seconds", 1) and not self._choices.named_seconds:
            guesses.add(f"seconds in {name!r}")
        check_guesses(trips, guesses, self._clock.order or getattr(self.table, "order", None))
        self.notes += sorted(self.table.notes | self._clock.notes)
        self.notes += [f"{reason}: first at {example}" for reason, example in self._examples.items()]
        for way, count in (+self._filled).items():
            self.notes.append(
                f"the end is the start plus {self._assumption(way)}, for {count:,} of the trips"
            )
        self.notes += [self._choices.places.note] if self._choices.places else []
        return trips

    def _assumption(self, way: str) -> str:
        if way == "speed":
            return f"the straight distance at an assumed {self._choices.speed:g} km/h"
        name = self.table.names[self.roles[way]]
        if way == "path":
            return (
                f"an assumed {self._choices.interval or INTERVAL:g} s (--interval) for each step of {name!r}"
            )
        return f"{name!r}, in {way}"

    def _time_cells(self) -> Iterator[str]:
        wanted = [position for role, position in self.roles.items() if role.startswith(("start", "end"))]
        for batch in self.table.batches(wanted):
            for column in batch.columns:
                if column.dtype == object:
                    yield from dict.fromkeys(column.tolist())

    def _usable(self, batch: Batch) -> Floats:
        self.rows += len(batch.lines) + len(batch.ragged)
        self._tested[RAGGED] = self.rows
        if batch.ragged:
            self.dropped[RAGGED] += len(batch.ragged)
            self._examples.setdefault(RAGGED, f"{self.table.unit} {batch.ragged[0]}")
        lines = batch.lines
        self._lines = np.arange(lines.start, lines.stop) if isinstance(lines, range) else np.asarray(lines)
        self._columns = dict(zip(self.roles, batch.columns, strict=True))

        self._clock.timed = False
        self._columns["t0"] = self._moments("start")
        self._timed |= self._clock.timed
        self._drop(NO_START, np.isnan(self._columns["t0"]))
        self._drop(BAD_START, np.isinf(self._columns["t0"]), "start")
        start = self._columns["t0"]
        self.span = (start.min(initial=self.span[0]), start.max(initial=self.span[1]))
        if self.day is not None:
            self._drop(OTHER_DAY, start // DAY != self.day)
        self.started += len(self._lines)

        written = [role for role in self.roles if role.startswith(("pickup", "dropoff", "path"))]
        self._locate()
        self._drop(NO_PLACE, any_in_row(np.isnan(self._columns["xy"])))
        unreadable = UNKNOWN_ID if self._choices.places else BAD_PLACE
        self._drop(unreadable, any_in_row(np.isinf(self._columns["xy"])), *written)
        self._drop(ZERO_PLACE, any_in_row((zero := self._columns["xy"] == 0)[:, ::2] & zero[:, 1::2]))
        self._places.add(self._columns["xy"])
        self._drop(OFF_EARTH, out_of_range(self._columns["xy"]))
        if (box := self._choices.box) is not None:
            self._drop(OUTSIDE, outside_box(self._columns["xy"], box))

        self._ends(written)
        ending = [role for role in ("end", *DURATIONS) if role in self.roles]
        self._drop(NO_END, np.isnan(self._columns["t1"]))
        self._drop(BAD_END, np.abs(self._columns["t1"]) > times.CALENDAR[1], *ending)
        self._drop(BACKWARDS, self._columns["t1"] < self._columns["t0"], "start", *ending[:1])
        self._filled.update({way: int(self._columns[f"by {way}"].sum()) for way in self._ways()})
        return np.column_stack([self._columns["t0"], self._columns["t1"], round_degrees(self._columns["xy"])])

    def _drop(self, reason: str, where: Bools, *shown: str) -> None:
        """Take rows out of the current batch, and remember the cells `shown` of the first."""
        self._tested[reason] += len(where)
        if not where.any():
            return
        self.dropped[reason] += int(where.sum())
        if shown and reason not in self._examples:
            first = int(where.argmax())
            values = ", ".join(
                repr(str(self._columns[role][first]).removesuffix(".0")[:40]) for role in shown
            )
            self._examples[reason] = f"{self.table.unit} {self._lines[first]}, {values}"
        keep = np.flatnonzero(~where)
        self._lines = self._lines[keep]
        self._columns = {role: column[keep] for role, column in self._columns.items()}

    def _moments(self, side: str) -> Floats:
        own = self._columns.get(f"{side}_date")
        if side == "start" or own is not None or "start_date" not in self.roles:
            return self._clock.read(self._columns[side], own)
        # One date for both times: an end at an earlier time of day is after midnight.
        today = self._columns["t0"].astype("datetime64[s]")
        end = self._clock.read(self._columns[side], today)
        tomorrow = self._clock.read(self._columns[side], today + np.timedelta64(DAY, "s"))
        return np.where(
            (end < self._columns["t0"]) & (tomorrow < self._columns["t0"] + DAY / 2), tomorrow, end
        )

    def _locate(self) -> None:
        if places := self._choices.places:
            found = np.column_stack([places.locate(self._columns[role]) for role in IDS])
        elif "path" in self.roles:
            found = np.array(list(map(shapes.path_ends, cells.as_text(self._columns["path"])))).reshape(-1, 5)
            self._columns["steps"] = found[:, 4]
        else:
            found = np.array([self._coordinate(role) for role in PLACES]).T  # Each column in one piece.
        self._columns["xy"] = found[:, :4]

    def _coordinate(self, role: str) -> Floats:
        if role not in self.roles:
            place, axis = role.split("_")
            return cells.convert(self._columns[place], partial(cells.point, axis=int(axis == "lat")))
        column = self._columns[role]
        return column if column.dtype.kind == "f" else cells.convert(column, cells.degrees)

    def _ways(self) -> list[str]:
        """What can tell how long a trip without an end lasted, the most exact first."""
        assumed = ["speed"] if self._choices.speed else ["path"] * ("path" in self.roles)
        return [role for role in DURATIONS if role in self.roles] + assumed

    def _ends(self, written: list[str]) -> None:
        start = self._columns["t0"]
        end = self._columns["t1"] = (
            self._moments("end") if "end" in self.roles else np.full(len(start), cells.BLANK)
        )
        for way in self._ways():
            absent = np.isnan(end)
            if absent.any():
                end[absent] = start[absent] + np.floor(self._seconds(way, absent, written[0]) + 0.5)
            self._columns[f"by {way}"] = absent & ~np.isnan(end)

    def _seconds(self, way: str, rows: Bools, coordinate: str) -> Floats:
        if way == "speed":
            return kilometres(self._columns["xy"][rows]) * 3600 / (self._choices.speed or 1)
        if way == "path":
            return np.asarray(self._columns["steps"][rows] * (self._choices.interval or INTERVAL))
        lengths = self._columns[way][rows]
        if lengths.dtype.kind == "f":
            return np.asarray(lengths * DURATIONS[way])
        # The row's coordinates show whether 1,234 is a thousand or one and a bit.
        marks = {cells.shown_mark(str(cell)) for cell in (*self._columns[coordinate][:100], *lengths[:100])}
        self._mark = self._mark or ("," if "," in marks else "." if "." in marks else None)
        return cells.convert(lengths, partial(times.duration, unit=DURATIONS[way], mark=self._mark or "."))
