"""Moments as they are written in cells, as seconds since 1970 on the clock that the file uses."""

import re
from collections.abc import Callable, Iterable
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
EARLIEST = 631_152_000
LATEST = 4_102_444_800
#: The day number of 1970-01-01 in a spreadsheet.
SERIAL_1970 = 25_569
SERIAL = "a spreadsheet's days since 1900"
#: The first and last second of the years 1 to 9999.
CALENDAR = (-62_135_596_800, 253_402_300_799)
#: The most characters in a moment.
_LONGEST = 80

_TIME = (
    r"(?P<hour>\d\d?)(?P<mark>[:h]|\.(?=\d\d(?:\.\d\d)? ?(?:[ap]\.? ?m\.?)?$))(?P<minute>\d\d?)"
    r"(?:[:.](?P<second>\d\d?)(?P<fraction>[.,]\d+)?)? ?(?:(?P<half>[ap])\.? ?m\b\.?)?"
    r" ?(?P<zone>z|utc|gmt|[ecmp][sd]t)? ?(?P<offset>[+-]\d\d?(?::?\d\d)?)?(?: utc\b)?"
)
_WRITTEN = re.compile(rf"(?P<before>|.*?(?:[ ,_]|\dt|\d{{4}}[:-](?=\d\d:))){_TIME}(?P<after>|,? .*)")
_COMPACT = re.compile(r"((?:19|20)\d{6})[t _-]?(\d\d)(\d\d)(\d\d)?(z?)")
_ZONES = dict(z=0, utc=0, gmt=0, edt=-4, est=-5, cdt=-5, cst=-6, mdt=-6, mst=-7, pdt=-7, pst=-8)  # noqa: C408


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
    found = _WRITTEN.fullmatch(text) if len(text) <= _LONGEST else None
    # 19.10.23 and "19. 10.23" are dates, not times with dots.
    if found is None or (found["mark"] == "." and not readings(found["before"])):
        return Written(text)
    date = f"{found['before'].removesuffix('t')} {found['after']}".strip(" ,")
    zone = _offset_hours(found["offset"]) if found["offset"] else _ZONES.get(found["zone"])
    return Written(date, _seconds_into_day(found), zone)


def _seconds_into_day(time: re.Match[str]) -> float:
    hour, minute, second = (int(time[part] or 0) for part in ("hour", "minute", "second"))
    if minute >= 60 or second > 60 or (hour, minute) > (24, 0) or (time["half"] and hour > 12):
        return UNREADABLE
    if time["half"]:
        hour = hour % 12 + (12 if time["half"] == "p" else 0)
    return hour * 3600 + minute * 60 + second


def _offset_hours(offset: str) -> float:
    """The hours in -5, -0500 or +05:30."""
    digits = offset[1:].replace(":", "")
    hours = int(digits) if len(digits) <= 2 else int(digits[:-2]) + int(digits[-2:]) / 60
    return -hours if offset[0] == "-" else hours


@lru_cache(maxsize=2**14)
def duration(cell: str, unit: float, mark: str) -> float:
    """Seconds, from h:mm:ss or from a number of `unit` seconds."""
    if found := re.fullmatch(r"(?:(\d+) days?,? )?(\d+):([0-5]\d):([0-5]\d)(?:\.\d+)?", cells.tidy(cell)):
        days, hours, minutes, seconds = map(float, found.groups("0"))
        return days * DAY + hours * 3600 + minutes * 60 + seconds
    return cells.number(cell, mark) * unit


def _plain_number(cell: str) -> float:
    return float(cell) if cell.replace(".", "", 1).isdecimal() else BLANK


def _short(column: NDArray[Any]) -> NDArray[np.str_]:
    """The cells as NumPy's strings, in which each takes the room of the longest."""
    return column if column.dtype.kind == "U" else column.astype(f"U{min(max(map(len, column)), _LONGEST)}")


class Clock:
    """Reads the times of one file. `survey` gives all its cells again, to settle the order of dates.

    Attributes:
        order: of day, month and year, once it is known.
        timed: whether any cell had a time of day, and not a date alone.
        guesses: what bare numbers were taken for.
    """

    def __init__(self, order: str | None, survey: Callable[[], Iterable[str]]) -> None:
        self.order = order
        self.timed = False
        self.guesses: set[str] = set()
        self.notes: set[str] = set()
        self._order_was_given = order is not None
        self._survey = survey
        self._zones: set[float] = set()
        self._known_time = lru_cache(maxsize=2**17)(self._time_alone)

    def read(self, column: NDArray[Any], dates: NDArray[Any] | None = None) -> Floats:
        """Each cell's moment. Cells with a time of day alone take their date from `dates`."""
        if not len(column):
            return np.empty(0)
        if column.dtype.kind == "M":
            return self._timestamps(column)
        if column.dtype.kind == "f":
            return self._numbers(column)
        if dates is None:
            return self._text(column)
        moments = self._times_of_day(column)
        alone = np.isfinite(moments)
        midnights = self.read(dates[alone])
        with np.errstate(invalid="ignore"):
            moments[alone] += np.where(np.isinf(midnights), UNREADABLE, midnights // DAY * DAY)
        moments[~alone] = self.read(column[~alone])
        return moments

    def _timestamps(self, column: NDArray[Any]) -> Floats:
        self.timed = True
        seconds = column.astype("datetime64[s]").astype(np.int64)
        outside = (seconds < CALENDAR[0]) | (seconds > CALENDAR[1])
        return np.select([np.isnat(column), outside], [BLANK, UNREADABLE], seconds)

    def _text(self, column: NDArray[Any]) -> Floats:
        # Most cells are a date, a space or T, and a time of day. A file has few of each, so they are read apart.
        text = _short(column)
        dates, _, times = np.strings.partition(text, " " if " " in text[len(text) // 2] else "T")
        moments = self._times_of_day(times)
        timed = np.isfinite(moments)
        moments[timed] += cells.convert(dates[timed], self._midnight)
        rest = ~np.isfinite(moments)
        moments[rest] = self.read(cells.numbers(column[rest], _plain_number))
        rest &= ~np.isfinite(moments)
        moments[rest] = cells.convert(column[rest], self._moment)
        return moments

    def _times_of_day(self, column: NDArray[Any]) -> Floats:
        """The seconds since midnight in each cell that has a time and no date."""
        # The seconds of 08:15:42.7 are counted here, which leaves 08:15:00.0, one of few cells to be read.
        text = np.strings.ljust(_short(column), 8)
        codes = cells.characters(text)
        tail = codes[:, 6:]
        digits = tail - ord("0")
        has_seconds = (
            (codes[:, 2] == ord(":")) & (codes[:, 5] == ord(":")) & (digits[:, 0] < 6) & (digits[:, 1] < 10)
        )
        in_seconds = np.logical_and.accumulate((digits < 10) | (tail == ord(".")), axis=1)
        tail[has_seconds[:, None] & in_seconds & (digits < 10)] = ord("0")
        seconds = cells.convert(text, self._known_time) + np.where(
            has_seconds, 10 * digits[:, 0] + digits[:, 1], 0
        )
        self.timed |= bool(np.isfinite(seconds).any())
        return seconds

    def _time_alone(self, cell: str) -> float:
        written = split(cells.tidy(cell))
        return BLANK if written.date or written.seconds is None else self._into_day(written)

    def _moment(self, cell: str) -> float:
        text = cells.tidy(cell)
        if cells.is_blank(text):
            return BLANK
        written = split(text)
        if written.seconds is not None or readings(written.date):
            return self._midnight(written.date) + self._into_day(written)
        # A spreadsheet shows 1400269500 as 1.40027E+09, and the lost digits cannot be restored.
        if re.fullmatch(r"\d[.,]\d{0,8}e\+?\d+", written.date):
            return UNREADABLE
        return self._number(cells.number(text, cells.shown_mark(text) or "."))

    def _into_day(self, written: Written) -> float:
        if written.zone is not None:
            self._zones.add(written.zone)
            self.notes.add("times carry a zone; they are read as written, and not converted")
            if max(self._zones) - min(self._zones) > 1:
                spread = f"UTC{min(self._zones):+g} and UTC{max(self._zones):+g}"
                raise InputError(f"times are in several zones ({spread}); convert them to the local one")
        self.timed |= written.seconds is not None
        return written.seconds or 0

    def _midnight(self, date: str) -> float:
        days = readings(date)
        if not days or ANY_ORDER in days:
            return days.get(ANY_ORDER, UNREADABLE) * DAY
        if self.order is None:
            self.order, note = settle_order(split(cells.tidy(cell)).date for cell in self._survey())
            if note:
                self.notes.add(note)
        if self.order in days:
            return days[self.order] * DAY
        fix = f"(that of the other dates, {self.order}); write all dates one way"
        if self._order_was_given:
            fix = f"(--date-order {self.order}); pass --date-order {next(iter(days))}"
        raise InputError(f"the date {date!r} does not fit the order {fix}")

    def _numbers(self, column: Floats) -> Floats:
        moments = self._unix(column)
        rest = np.isinf(moments)
        moments[rest] = cells.convert(column[rest], lambda cell: self._number(float(cell)))
        return moments

    def _number(self, value: float) -> float:
        """A spreadsheet's day number, digits such as 20231019081500, or Unix time in any unit."""
        seconds = (value - SERIAL_1970) * DAY
        if EARLIEST <= seconds < LATEST:
            self.notes.add(f"times are numbers, read as {SERIAL}")
            self.guesses.add(SERIAL)
            self.timed |= value % 1 != 0
            return round(seconds)  # A spreadsheet shows five decimals, which are off by up to 0.43 s.
        digits = f"{value:.0f}"
        if value % 1 == 0 and (_COMPACT.fullmatch(digits) or readings(digits)):
            return self._moment(digits)
        return float(self._unix(np.array([value]))[0])

    def _unix(self, values: Floats) -> Floats:
        moments = np.where(np.isnan(values), BLANK, UNREADABLE)
        for per_second in (1, 10**3, 10**6, 10**9):
            fits = (values >= EARLIEST * per_second) & (values < LATEST * per_second)
            if fits.any():
                self.notes.add("times are numbers, read as Unix time with no shift of zone")
                self.guesses.add("Unix time")
                self.timed = True
                moments[fits] = np.floor((values[fits] / per_second).round(3))
        return moments
