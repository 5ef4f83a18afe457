"""Moments as they are written in cells, as seconds since 1970 on the clock that the file uses."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from matchgym._runtime.errors import InputError
from matchgym.core.arrays import Floats
from matchgym.workloads.tables import cells
from matchgym.workloads.tables.cells import BLANK, UNREADABLE
from matchgym.workloads.tables.dates import ANY_ORDER, DAY, readings, settle_order

#: A bare number is a moment only if it falls from 1990 to 2099 in one of the known units.
EARLIEST, LATEST = 631_152_000, 4_102_444_800
#: The day number of 1970-01-01 in a spreadsheet.
SERIAL_1970 = 25_569
SERIAL = "a spreadsheet's days since 1900"
#: The first and last second of the years 1 to 9999.
CALENDAR = (-62_135_596_800, 253_402_300_799)

_TIME = (
    r"(?P<hour>\d\d?)(?P<mark>[:h]|\.(?=\d\d(?:\.\d\d)? ?(?:[ap]\.? ?m\.?)?$))(?P<minute>\d\d?)"
    r"(?:[:.](?P<second>\d\d?)(?P<fraction>[.,]\d+)?)? ?(?:(?P<half>[ap])\.? ?m\b\.?)?"
    r" ?(?P<zone>z|utc|gmt|[ecmp][sd]t)? ?(?P<offset>[+-]\d\d?(?::?\d\d)?)?(?: utc\b)?"
)
_WRITTEN = re.compile(rf"(?P<before>|.*?(?:[ ,_]|\dt|\d{{4}}[:-](?=\d\d:))){_TIME}(?P<after>|,? .*)")
_COMPACT = re.compile(r"((?:19|20)\d{6})[t _-]?(\d\d)(\d\d)(\d\d)?(z?)")
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "edt": -4, "est": -5, "cdt": -5, "cst": -6}
_ZONES |= {"mdt": -6, "mst": -7, "pdt": -7, "pst": -8}


class Written(NamedTuple):
    """The parts of a moment: the date as text, seconds into the day, and hours east of Greenwich."""

    date: str
    seconds: float | None = None
    zone: float | None = None


def split(text: str) -> Written:
    """Take a tidy cell apart. Fractions of a second are cut off."""
    text = " ".join(text.lower().split())
    if compact := _COMPACT.fullmatch(text):
        text = "{} {}:{}:{}{}".format(*compact.groups("00"))
    found = _WRITTEN.fullmatch(text) if len(text) <= 80 else None
    # 19.10.23 and "19. 10.23" are dates, not times with dots.
    if found is None or (found["mark"] == "." and not readings(found["before"])):
        return Written(text)
    hour, minute, second = int(found["hour"]), int(found["minute"]), int(found["second"] or 0)
    valid = minute < 60 and second <= 60 and (hour <= 12 if found["half"] else hour * 60 + minute <= 1440)
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p")
    zone: float | None = _ZONES.get(found["zone"])
    if offset := found["offset"]:
        digits = offset[1:].replace(":", "")
        hours = int(digits) if len(digits) <= 2 else int(digits[:-2]) + int(digits[-2:]) / 60
        zone = -hours if offset[0] == "-" else hours
    date = f"{found['before'].removesuffix('t')} {found['after']}".strip(" ,")
    return Written(date, hour * 3600 + minute * 60 + second if valid else UNREADABLE, zone)


def duration(cell: str, unit: float, mark: str) -> float:
    """Seconds, from h:mm:ss or from a number of `unit` seconds."""
    if found := re.fullmatch(r"(?:(\d+) days?,? )?(\d+):([0-5]\d):([0-5]\d)(?:\.\d+)?", cells.tidy(cell)):
        days, hours, minutes, seconds = map(float, found.groups("0"))
        return days * DAY + hours * 3600 + minutes * 60 + seconds
    return cells.number(cell, mark) * unit


@lru_cache(maxsize=2**17)
def _time_of_day(text: str) -> Written:
    return split(text)


class Clock:
    """Reads the times of one file. `survey` gives all its cells again, to settle the order of dates."""

    def __init__(self, order: str | None, survey: Callable[[], Iterable[str]]) -> None:
        self.order, self._given, self._survey = order, order is not None, survey
        self.notes: set[str] = set()
        #: Whether any cell had a time of day, and not a date alone.
        self.timed = False
        #: What bare numbers were taken for.
        self.guesses: set[str] = set()
        self._zones: set[float] = set()
        self._days: dict[str, float] = {}

    def read(self, column: NDArray[Any], dates: NDArray[Any] | None = None) -> Floats:
        """Each cell's moment. Cells with a time of day alone take their date from `dates`."""
        if column.dtype.kind == "M":
            self.timed = True
            seconds = column.astype("datetime64[s]").astype(np.int64)
            known = np.where((seconds < CALENDAR[0]) | (seconds > CALENDAR[1]), UNREADABLE, seconds)
            return np.where(np.isnat(column), BLANK, known)
        if column.dtype.kind == "f":
            moments = self._unix(column)
            values, where = np.unique(column[rest := np.isinf(moments)], return_inverse=True)
            moments[rest] = np.array([self._counted(value) for value in values.tolist()], np.float64)[where]
            return moments
        if dates is None:
            # Plain numbers are read together, which is much quicker than one by one.
            plain = np.array(
                [c.isascii() and c.replace(".", "", 1).isdecimal() for c in column.tolist()], np.bool_
            )
            moments = np.empty(len(column))
            moments[plain] = self.read(column[plain].astype(np.float64))
            moments[~plain] = cells.convert(column[~plain], self._moment)
            return moments
        times = cells.convert(column, self._time_alone)
        alone = np.isfinite(times)
        midnights = self.read(dates[alone])
        with np.errstate(invalid="ignore"):
            times[alone] += np.where(np.isinf(midnights), UNREADABLE, midnights // DAY * DAY)
        times[~alone] = self.read(column[~alone])
        return times

    def _time_alone(self, cell: str) -> float:
        written = _time_of_day(cells.tidy(cell))
        return BLANK if written.date or written.seconds is None else self._into_day(written)

    def _moment(self, cell: str) -> float:
        # Most cells are a date that was seen before, a space or T, and a time of day that was too.
        date, _, time = cell.partition(" " if " " in cell else "T")
        if date in self._days:
            written = _time_of_day(time)
            if not written.date and written.seconds is not None:
                return self._days[date] + self._into_day(written)
        text = cells.tidy(cell)
        if cells.is_blank(text):
            return BLANK
        written = split(text)
        if written.seconds is None and not readings(written.date):
            # A spreadsheet shows 1400269500 as 1.40027E+09, and the lost digits cannot be restored.
            if re.fullmatch(r"\d[.,]\d{0,8}e\+?\d+", written.date):
                return UNREADABLE
            return self._counted(cells.number(text, cells.shown_mark(text) or "."))
        midnight = self._midnight(written.date)
        if math.isfinite(midnight) and written.date == date.lower():
            self._days[date] = midnight
        return midnight + self._into_day(written)

    def _into_day(self, written: Written) -> float:
        if written.zone is not None and written.zone not in self._zones:
            self._zones.add(written.zone)
            self.notes.add("times carry a zone; they are read as written, and not converted")
            if max(self._zones) - min(self._zones) > 1:
                spread = f"UTC{min(self._zones):+g} and UTC{max(self._zones):+g}"
                raise InputError(f"times are in several zones ({spread}); convert them to the local one")
        self.timed |= written.seconds is not None
        return written.seconds or 0

    def _counted(self, value: float) -> float:
        """A spreadsheet's day number, digits such as 20231019081500, or Unix time in any unit."""
        if not math.isfinite(value):
            return value
        if EARLIEST <= (seconds := (value - SERIAL_1970) * DAY) < LATEST:
            self.notes.add(f"times are numbers, read as {SERIAL}")
            self.guesses.add(SERIAL)
            self.timed |= value % 1 != 0
            return round(seconds)  # A spreadsheet shows five decimals, which are off by up to 0.43 s.
        if value % 1 == 0 and (_COMPACT.fullmatch(digits := f"{value:.0f}") or readings(digits)):
            written = split(digits)
            return self._midnight(written.date) + self._into_day(written)
        return float(self._unix(np.array([value]))[0])

    def _unix(self, values: Floats) -> Floats:
        moments = np.where(np.isnan(values), BLANK, UNREADABLE)
        for per_second in (1, 10**3, 10**6, 10**9):
            if (fits := (values >= EARLIEST * per_second) & (values < LATEST * per_second)).any():
                self.notes.add("times are numbers, read as Unix time with no shift of zone")
                self.guesses.add("Unix time")
                self.timed = True
                moments[fits] = np.floor((values[fits] / per_second).round(3))
        return moments

    def _dates(self) -> Iterator[str]:
        return (split(cells.tidy(cell)).date for cell in self._survey())

    def _midnight(self, date: str) -> float:
        found = readings(date)
        if not found or ANY_ORDER in found:
            return found.get(ANY_ORDER, UNREADABLE) * DAY
        if self.order is None:
            self.order, note = settle_order(self._dates())
            self.notes |= {note} if note else set()
        if self.order not in found:
            fix = f"pass --date-order {next(iter(found))}" if self._given else "write all dates one way"
            basis = "--date-order" if self._given else "that of the other dates,"
            raise InputError(f"the date {date!r} does not fit the order ({basis} {self.order}); {fix}")
        return found[self.order] * DAY
