"""From the cells of one table to usable trips, counting each row that is dropped."""

import datetime
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matchgym.core.arrays import Bools, Floats
from matchgym.core.errors import InputError
from matchgym.workloads.tables import cells, dates, times
from matchgym.workloads.tables.dates import DAY
from matchgym.workloads.tables.table import Batch, Table
from matchgym.workloads.trips.columns import DURATIONS, PLACES
from matchgym.workloads.trips.plausibility import PlaceSurvey, out_of_range
from matchgym.workloads.trips.table import round_degrees

RAGGED = "cells do not fit the header"
NO_START = "no start time"
BAD_START = "unreadable start time"
OTHER_DAY = "starts on another day"
NO_PLACE = "a coordinate is missing"
BAD_PLACE = "unreadable coordinate"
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


class TripReader:
    """Reads one table. Afterwards `rows`, `dropped`, `notes` and `span` say what it held."""

    def __init__(
        self, table: Table, roles: Mapping[str, int], day: datetime.date | None, order: str | None
    ) -> None:
        self.table, self.roles = table, roles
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
        self._filled = 0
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
        self.notes += sorted(self.table.notes | self._clock.notes)
        self.notes += [f"{reason}: first at {example}" for reason, example in self._examples.items()]
        if self._filled:
            unit = next(role for role in DURATIONS if role in self.roles)
            name = self.table.names[self.roles[unit]]
            self.notes.append(
                f"the end is the start plus {name!r}, in {unit}, for {self._filled:,} of the trips"
            )
        return trips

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
        self._lines = np.asarray(batch.lines)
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

        self._columns["xy"] = np.column_stack([self._coordinate(role) for role in PLACES])
        self._drop(NO_PLACE, np.isnan(self._columns["xy"]).any(axis=1))
        written = [role for role in self.roles if role.startswith(("pickup", "dropoff"))]
        self._drop(BAD_PLACE, np.isinf(self._columns["xy"]).any(axis=1), *written)
        self._drop(ZERO_PLACE, (self._columns["xy"].reshape(-1, 2, 2) == 0).all(axis=2).any(axis=1))
        self._places.add(self._columns["xy"])
        self._drop(OFF_EARTH, out_of_range(self._columns["xy"]))

        self._columns["t1"], self._columns["filled"] = self._ends(written)
        ending = [role for role in ("end", *DURATIONS) if role in self.roles]
        self._drop(NO_END, np.isnan(self._columns["t1"]))
        self._drop(BAD_END, np.abs(self._columns["t1"]) > times.CALENDAR[1], *ending)
        self._drop(BACKWARDS, self._columns["t1"] < self._columns["t0"], "start", ending[0])
        self._filled += int(self._columns["filled"].sum())
        return np.column_stack([self._columns["t0"], self._columns["t1"], round_degrees(self._columns["xy"])])

    def _drop(self, reason: str, where: Bools, *shown: str) -> None:
        """Take rows out of the current batch, and remember the cells `shown` of the first."""
        self._tested[reason] += len(where)
        if not where.any():
            return
        self.dropped[reason] += int(where.sum())
        if shown and reason not in self._examples:
            first = int(where.argmax())
            values = ", ".join(repr(str(self._columns[role][first])[:40]) for role in shown)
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

    def _coordinate(self, role: str) -> Floats:
        if role not in self.roles:
            place, axis = role.split("_")
            return cells.convert(self._columns[place], partial(cells.point, axis=int(axis == "lat")))
        column = self._columns[role]
        return column if column.dtype.kind == "f" else cells.convert(column, cells.degrees)

    def _ends(self, written: list[str]) -> tuple[Floats, Bools]:
        """Each trip's end, and whether its duration had to give it."""
        start = self._columns["t0"]
        end = self._moments("end") if "end" in self.roles else np.full(len(start), cells.BLANK)
        unit = next((role for role in DURATIONS if role in self.roles), None)
        absent = np.isnan(end)
        if unit is None or not absent.any():
            return end, np.zeros(len(end), np.bool_)
        lengths = self._columns[unit][absent]
        if lengths.dtype.kind == "f":
            seconds = lengths * DURATIONS[unit]
        else:
            # The row's coordinates show whether 1,234 is a thousand or one and a bit.
            marks = {cells.shown_mark(str(cell)) for cell in self._columns[written[0]][:100]}
            self._mark = self._mark or ("," if "," in marks else "." if "." in marks else None)
            read = partial(times.duration, unit=DURATIONS[unit], mark=self._mark or ".")
            seconds = cells.convert(lengths, read)
        end[absent] = start[absent] + np.floor(seconds + 0.5)
        return end, absent
