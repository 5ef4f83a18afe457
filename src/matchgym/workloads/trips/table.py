"""Usable trips in a canonical form, with the report of how they were read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from matchgym._runtime.digests import digest
from matchgym.core.arrays import Floats, Ints


def round_degrees(degrees: Floats) -> Floats:
    """Round to 8 decimals (a millimetre), or to 7 from 100° on: the ten digits that a spreadsheet shows.

    Halves go away from zero, as in a spreadsheet. They are recognised on a finer grid first, so that
    neither binary noise nor an earlier cut to 15 digits decides the direction.
    """
    size = np.abs(degrees)
    fine = np.rint(size * 1e12).astype(np.int64)
    step = np.where(size < 100, 10**4, 10**5)
    rounded: Floats = np.sign(degrees) * ((fine + step // 2) // step * step / 1e12) + 0.0
    return rounded


def _order(rows: Floats) -> Ints:
    """`np.lexsort` by all columns, which sorts by the later ones only where the starts and ends tie."""
    start = rows[:, 0] - rows[:, 0].min(initial=np.inf)
    lasts = rows[:, 1] - rows[:, 0]
    key = start * 2**16 + np.clip(lasts, 0, 2**16 - 1)
    order = np.argsort(key)
    same = np.diff(key[order]) == 0
    tied = np.flatnonzero(np.r_[same, False] | np.r_[False, same])
    order[tied] = order[tied][np.lexsort(rows.take(order[tied], axis=0).T[::-1])]
    return order


@dataclass(frozen=True)
class TripReport:
    """What became of the rows of the files.

    Attributes:
        rows: the rows read, without headers and empty rows. Each is either usable or dropped.
        dropped: how many rows were dropped, by the first reason that applied.
        columns: the column that was used for each role.
        notes: what was assumed, and what deserves a look.
    """

    rows: int
    dropped: Mapping[str, int] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def usable(self) -> int:
        """The number of rows that were kept."""
        return self.rows - sum(self.dropped.values())

    def __str__(self) -> str:
        lines = [f"{self.usable:,} usable trips in {self.rows:,} rows"]
        lines += [f"  dropped {count:,}: {reason}" for reason, count in self.dropped.items()]
        return "\n".join(lines + [f"  note: {note}" for note in self.notes])


@dataclass(frozen=True, eq=False, repr=False)
class Trips:
    """Usable trips, sorted by start and then by every other field. `load_trips` makes them.

    Attributes:
        start, end: seconds since 1970 on the data's own wall clock.
        pickup, dropoff: a row (longitude, latitude) for each trip, in degrees.
        report: the rows read and dropped, the columns used, and notes.
        origin: plain JSON values with which `load_trips(**origin)` reads the same files again.
    """

    start: Ints
    end: Ints
    pickup: Floats
    dropoff: Floats
    report: TripReport
    origin: dict[str, Any]

    @classmethod
    def from_rows(cls, rows: Floats, report: TripReport, origin: dict[str, Any]) -> Self:
        """From rows of start, end, pick-up and drop-off in any order, with places already rounded."""
        order = _order(rows)
        start, end = (rows[:, column].astype(np.int64).take(order) for column in (0, 1))
        pickup, dropoff = (rows[:, column : column + 2].take(order, axis=0) for column in (2, 4))
        return cls(start, end, pickup, dropoff, report, origin)

    @property
    def fingerprint(self) -> str:
        """A SHA-256 digest of the trips, the same for any file that holds the same ones."""
        columns = self.start, self.end, self.pickup, self.dropoff
        little_endian = (column.astype(column.dtype.newbyteorder("<"), copy=False) for column in columns)
        return digest(*(column.tobytes() for column in little_endian), length=64)

    def places(self) -> Floats:
        """The distinct places of pick-ups and drop-offs, as rows of (longitude, latitude)."""
        pairs = np.concatenate([self.pickup, self.dropoff]).view(np.complex128)
        return np.unique(pairs).view(np.float64).reshape(-1, 2)

    def __len__(self) -> int:
        return len(self.start)

    def __repr__(self) -> str:
        return f"<Trips: {len(self):,} usable of {self.report.rows:,} rows>"
