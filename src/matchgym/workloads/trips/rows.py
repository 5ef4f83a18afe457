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
from matchgym.workloads.trips import plausibility
from matchgym.workloads.trips.columns import DURATIONS, IDS, PLACES, recognise
from matchgym.workloads.trips.places import Locator
from matchgym.workloads.trips.plausibility import any_in_row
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

    places: Locator | None = None
    speed: float | None = None
    interval: float | None = None
    box: Sequence[float] | None = None
    #: Whether the user said that a column is in seconds.
    named_seconds: bool = False


class TripReader:
    """Reads one table, a batch at a time.

    Attributes:
        rows: how many rows were read.
        dropped: how many were dropped, by reason.
        started: how many had a start, on the day if one was asked for.
        span: the earliest and the latest start, on any day.
        notes: what was assumed, and where each fault first occurs.
    """

    def __init__(
        self,
        table: Table,
        roles: Mapping[str, int],
        day: datetime.date | None,
        order: str | None,
        choices: Choices | None = None,
    ) -> None:
        self.table = table
        self.roles = roles
        self.day = None if day is None else (day - dates.EPOCH).days
        self.rows = self.started = 0
        self.dropped: Counter[str] = Counter()
        self.span = (np.inf, -np.inf)
        self.notes: list[str] = []
        self._choices = choices or Choices()
        self._clock = times.Clock(order, self._time_cells)
        self._survey = plausibility.PlaceSurvey()
        self._place_roles = [role for role in roles if role.startswith(("pickup", "dropoff", "path"))]
        self._starts_are_timed = False
        self._decimal_mark: str | None = None
        #: By reason, how many rows were tested for it, and the first that failed.
        self._tested: Counter[str] = Counter()
        self._examples: dict[str, str] = {}
        #: How many ends were worked out in each of the `_ways_to_end`.
        self._worked_out: Counter[str] = Counter()
        #: The batch's remaining rows: their cells by role, and what has been read from those so far.
        self._batch: dict[str, NDArray[Any]] = {}

    def read(self) -> Floats:
        """A row of start, end, pick-up and drop-off for each usable trip."""
        parts = map(self._usable, self.table.batches(list(self.roles.values())))
        trips = np.concatenate([np.empty((0, 6)), *parts])
        self._refuse_if_misread(trips)
        self.notes += sorted(self.table.notes | self._clock.notes)
        self.notes += [f"{reason}: first at {example}" for reason, example in self._examples.items()]
        for way, count in (+self._worked_out).items():
            self.notes.append(
                f"the end is the start plus {self._ways_to_end()[way]}, for {count:,} of the trips"
            )
        if self._choices.places:
            self.notes.append(self._choices.places.note)
        return trips

    def _refuse_if_misread(self, trips: Floats) -> None:
        self._survey.check()
        for reason, fix in _FIXES.items():
            if 2 * self.dropped[reason] > self._tested[reason]:
                raise InputError(f"in most rows: {reason} ({self._examples[reason]}); {fix}")
        if len(trips) and not self._starts_are_timed:
            raise InputError(f"the starts are dates without a time of day; {_TIMES}")
        guesses = set(self._clock.guesses)
        if self._worked_out["seconds"] and not self._choices.named_seconds:
            name = self.table.names[self.roles["seconds"]]
            if recognise(name) == ("seconds", 1):  # The name has no unit.
                guesses.add(f"seconds in {name!r}")
        plausibility.check_guesses(trips, guesses, self._clock.order)

    def _usable(self, batch: Batch) -> Floats:
        self.rows += len(batch.lines) + len(batch.ragged)
        self._tested[RAGGED] = self.rows
        if batch.ragged:
            self.dropped[RAGGED] += len(batch.ragged)
            self._examples.setdefault(RAGGED, f"{self.table.unit} {batch.ragged[0]}")
        self._lines = batch.lines
        self._batch = dict(zip(self.roles, batch.columns, strict=True), row=np.arange(len(batch.lines)))
        self._read_starts()
        self._read_places()
        self._read_ends()
        return np.column_stack(
            [self._batch["starts"], self._batch["ends"], round_degrees(self._batch["places"])]
        )

    def _drop(self, reason: str, where: Bools, *shown: str) -> None:
        """Take rows out of the batch, and remember the first one's cells in the roles `shown`."""
        self._tested[reason] += len(where)
        if not where.any():
            return
        self.dropped[reason] += int(where.sum())
        if shown and reason not in self._examples:
            first = {role: column[where.argmax()] for role, column in self._batch.items()}
            values = ", ".join(repr(str(first[role]).removesuffix(".0")[:40]) for role in shown)
            self._examples[reason] = f"{self.table.unit} {self._lines[first['row']]}, {values}"
        kept = np.flatnonzero(~where)
        self._batch.update({role: column[kept] for role, column in self._batch.items()})

    def _read_starts(self) -> None:
        batch = self._batch
        self._clock.timed = False
        batch["starts"] = self._clock.read(batch["start"], batch.get("start_date"))
        self._starts_are_timed |= self._clock.timed
        self._drop(NO_START, np.isnan(batch["starts"]))
        self._drop(BAD_START, np.isinf(batch["starts"]), "start")
        self.span = (batch["starts"].min(initial=self.span[0]), batch["starts"].max(initial=self.span[1]))
        if self.day is not None:
            self._drop(OTHER_DAY, batch["starts"] // DAY != self.day)
        self.started += len(batch["starts"])

    def _time_cells(self) -> Iterator[str]:
        wanted = [position for role, position in self.roles.items() if role.startswith(("start", "end"))]
        for batch in self.table.batches(wanted):
            for column in batch.columns:
                if column.dtype.kind in "OU":
                    yield from dict.fromkeys(column.tolist())

    def _read_places(self) -> None:
        batch = self._batch
        locator = self._choices.places
        if locator:
            batch["places"] = np.column_stack([locator.locate(batch[role]) for role in IDS])
        elif "path" in batch:
            paths = np.reshape(list(map(shapes.path_ends, cells.as_text(batch["path"]))), (-1, 5))
            batch["places"] = paths[:, :4]
            batch["steps"] = paths[:, 4]
        else:
            batch["places"] = np.array([self._coordinate(role) for role in PLACES]).T
        self._drop(NO_PLACE, any_in_row(np.isnan(batch["places"])))
        self._drop(
            UNKNOWN_ID if locator else BAD_PLACE, any_in_row(np.isinf(batch["places"])), *self._place_roles
        )
        is_zero = batch["places"] == 0
        self._drop(ZERO_PLACE, any_in_row(is_zero[:, ::2] & is_zero[:, 1::2]))
        self._survey.add(batch["places"])
        self._drop(OFF_EARTH, plausibility.out_of_range(batch["places"]))
        if self._choices.box is not None:
            self._drop(OUTSIDE, plausibility.outside_box(batch["places"], self._choices.box))

    def _coordinate(self, role: str) -> Floats:
        if role in self._batch:
            return cells.numbers(self._batch[role], cells.degrees)
        point, axis = role.split("_")
        return cells.convert(self._batch[point], partial(cells.point, axis=("lon", "lat").index(axis)))

    def _read_ends(self) -> None:
        batch = self._batch
        ends = batch["ends"] = self._written_ends()
        ways = self._ways_to_end()
        for way in ways:
            absent = np.isnan(ends)
            if absent.any():
                ends[absent] = batch["starts"][absent] + np.floor(self._seconds(way, absent) + 0.5)
            batch[f"ended by {way}"] = absent & ~np.isnan(ends)
        end_roles = [role for role in ("end", *DURATIONS) if role in self.roles]
        self._drop(NO_END, np.isnan(ends))
        self._drop(BAD_END, np.abs(batch["ends"]) > times.CALENDAR[1], *end_roles)
        self._drop(BACKWARDS, batch["ends"] < batch["starts"], "start", *end_roles[:1])
        self._worked_out.update({way: int(batch[f"ended by {way}"].sum()) for way in ways})

    def _written_ends(self) -> Floats:
        batch = self._batch
        starts = batch["starts"]
        if "end" not in batch:
            return np.full(len(starts), cells.BLANK)
        if "end_date" in batch or "start_date" not in batch:
            return self._clock.read(batch["end"], batch.get("end_date"))
        # One date for both times: an end at an earlier time of day is after midnight.
        today, tomorrow = (
            self._clock.read(batch["end"], day.astype("datetime64[s]")) for day in (starts, starts + DAY)
        )
        return np.where((today < starts) & (tomorrow < starts + DAY / 2), tomorrow, today)

    def _ways_to_end(self) -> dict[str, str]:
        """What can tell how long a trip without an end lasted, the most exact first, each with its description."""
        names = {role: repr(self.table.names[position]) for role, position in self.roles.items()}
        ways = {role: f"{names[role]}, in {role}" for role in DURATIONS if role in names}
        if self._choices.speed:
            ways["speed"] = f"the straight distance at an assumed {self._choices.speed:g} km/h"
        elif "path" in names:
            interval = self._choices.interval or INTERVAL
            ways["path"] = f"an assumed {interval:g} s (--interval) for each step of {names['path']}"
        return ways

    def _seconds(self, way: str, rows: Bools) -> Floats:
        batch = self._batch
        if way == "speed":
            return plausibility.kilometres(batch["places"][rows]) * 3600 / (self._choices.speed or 1)
        if way == "path":
            return np.asarray(batch["steps"][rows] * (self._choices.interval or INTERVAL))
        lengths = batch[way][rows]
        if lengths.dtype.kind == "f":
            return np.asarray(lengths * DURATIONS[way])
        if self._decimal_mark is None:
            # The coordinates show whether 1,234 is a thousand or one and a bit. A comma prevails.
            marks = {
                cells.shown_mark(str(cell)) for cell in (*batch[self._place_roles[0]][:100], *lengths[:100])
            }
            self._decimal_mark = next((mark for mark in ",." if mark in marks), None)
        return cells.convert(
            lengths, partial(times.duration, unit=DURATIONS[way], mark=self._decimal_mark or ".")
        )
