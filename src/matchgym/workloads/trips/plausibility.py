"""Whether the places and times of trips are what they were taken for."""

from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np

from matchgym._runtime.errors import InputError
from matchgym.core.arrays import Bools, Floats, Ints
from matchgym.core.metrics import EARTH_RADIUS_KM
from matchgym.workloads.tables.dates import DAY
from matchgym.workloads.tables.times import SERIAL

#: The largest longitude and latitude, for a pick-up and a drop-off.
LIMITS = np.array([180, 90, 180, 90])
#: A place this many degrees from the median one is pointed out.
FAR = 2
FAR_FIX = "--drop-far drops them and --box keeps an area; in Python, load_trips(..., drop_far=True) or box="

_CODES = (
    "are look-up codes, not degrees; replace each code with its coordinate from the data set's look-up table"
)
_SWAPPED = "have longitude and latitude swapped; name the columns the right way round with --columns"
_PROJECTED = (
    "are projected (metres or feet) or have lost their decimal mark; convert them to degrees of longitude and "
    "latitude (WGS 84)"
)


class FarPlaces(UserWarning):
    """Instances are drawn from trips of which some have a swapped or far place."""


def any_in_row(flags: Bools) -> Bools:
    """`flags.any(axis=1)`, which NumPy is slow at when rows are short."""
    return np.asarray(reduce(np.logical_or, flags.T))


def out_of_range(places: Floats) -> Bools:
    """Which rows of pick-up and drop-off are not on Earth."""
    return any_in_row(np.abs(places) > LIMITS)


def as_box(given: Any) -> list[float]:
    """West, south, east and north, from four numbers or from text with commas between them."""
    edges = given.split(",") if isinstance(given, str) else given
    box = []
    with suppress(TypeError, ValueError):
        box = list(map(float, edges))
    if len(box) != 4 or not (np.abs(box) <= LIMITS).all() or box[0] >= box[2] or box[1] >= box[3]:
        raise InputError(
            f"the box is {given!r}; give west,south,east,north in degrees, as in -74.3,40.5,-73.7,40.9"
        )
    return box


def outside_box(places: Floats, box: Sequence[float]) -> Bools:
    """Which rows of pick-up and drop-off have a place outside the box."""
    return any_in_row((places < np.tile(box[:2], 2)) | (places > np.tile(box[2:], 2)))


class PlaceSurvey:
    """Counts the rows that look like something other than degrees, and refuses a file of mostly such."""

    def __init__(self) -> None:
        self._rows = 0
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, str] = {}

    def add(self, places: Floats) -> None:
        """Take in rows of four finite coordinates."""
        self._rows += len(places)
        outside = out_of_range(places)
        # Only these rows can have a fault, and looking at them alone is quicker.
        suspect = outside | (places[:, 0] % 1 == 0) | (np.abs(places[:, 0] - places[:, 2]) > FAR)
        places = places[suspect]
        outside = outside[suspect]
        pickup, dropoff = np.hsplit(places / 2, 2)  # Halves, so that differences of huge numbers stay finite.
        apart = np.abs(pickup - dropoff).sum(axis=1) > 5 * FAR
        mirrored = np.abs(pickup - dropoff[:, ::-1]).sum(axis=1) < FAR
        faults = {
            _CODES: ((places % 1 == 0) & (np.abs(places) < 10**5)).all(axis=1),
            _SWAPPED: (outside & ~out_of_range(places[:, ::-1])) | (apart & mirrored),
            _PROJECTED: outside,
        }
        for fault, where in faults.items():
            self._counts[fault] += int(where.sum())
            if where.any():
                self._examples.setdefault(fault, "{:.10g}, {:.10g}".format(*places[where][0]))

    def check(self) -> None:
        """Raise if most rows have one of the faults."""
        for fault, count in self._counts.items():
            if 2 * count > self._rows:
                raise InputError(f"the coordinates (such as {self._examples[fault]}) {fault}")


def far_from(points: Floats, centre: Floats) -> Bools:
    """Which points are far from the centre, or much nearer to it with longitude and latitude swapped."""
    away, mirrored = (np.maximum(*np.abs(each - centre).T) for each in (points, points[:, ::-1]))
    return np.asarray((away > FAR) | (away > np.maximum(4 * mirrored, FAR / 4)))


def far_trips(places: Floats) -> Bools:
    """Which rows of pick-up and drop-off have a place that is far from the median one."""
    if not len(places) or max(np.ptp(column) for column in places.T) <= FAR / 4:
        return np.zeros(len(places), np.bool_)
    pickup, dropoff = (far_from(points, np.median(points, axis=0)) for points in np.hsplit(places, 2))
    return pickup | dropoff


def far_note(count: int) -> str:
    """What to say of this many trips with far places."""
    return (
        f"{count:,} of the usable trips have a place over {FAR}° from the median one, or swapped; they are kept, "
        f"and dominate the cost of an instance that draws one. {FAR_FIX}"
    )


def kilometres(places: Floats) -> Floats:
    """How far each row's pick-up is from its drop-off, along the great circle."""
    lon0, lat0, lon1, lat1 = np.radians(places).T
    chord = np.sin((lat1 - lat0) / 2) ** 2 + np.cos(lat0) * np.cos(lat1) * np.sin((lon1 - lon0) / 2) ** 2
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(chord, 1))))


def check_guesses(trips: Floats, guesses: Collection[str], order: str | None) -> None:
    """Raise if what was guessed about times, or the order of day and month, makes the trips absurd."""
    if not guesses and not order:
        return
    start, end = trips[:, :2].T.astype(np.int64)
    lasts = end - start
    if guesses and (fault := _absurd_durations(lasts, trips[:, 2:]) or _absurd_spread(start, guesses)):
        raise InputError(
            f"times were taken for {' and '.join(sorted(guesses))}, but then {fault}; are they in another unit, "
            "such as seconds since midnight? Write times as 2023-10-19 08:15:00, and give a duration's unit with "
            "--columns seconds=NAME or minutes=NAME"
        )
    overnight = lasts[end % DAY < start % DAY]
    if order and len(overnight) and np.median(overnight) > 27 * DAY > np.median(lasts):
        raise InputError(
            f"with dates in the order {order}, the trips that pass midnight last {np.median(overnight) / DAY:.0f} "
            "days; give the right --date-order"
        )


def _absurd_durations(lasts: Ints, places: Floats) -> str | None:
    if not lasts.any():
        return None
    typical = np.median(lasts[lasts > 0])
    if typical > 3 * DAY:
        return f"a typical trip lasts {typical / DAY:,.0f} days"
    if typical >= 60:
        return None
    distance = np.median(kilometres(places[lasts > 0]))
    return (
        f"a typical trip covers {distance:.1f} km in {typical:.0f} s"
        if distance * 3600 / typical > 200
        else None
    )


def _absurd_spread(start: Ints, guesses: Collection[str]) -> str | None:
    """Whether a spreadsheet's day numbers are rather seconds since midnight."""
    if SERIAL not in guesses or not len(start):
        return None
    days = np.ptp(start) / DAY
    # A real day number has five decimals or more, and a count of seconds seldom over three.
    thousandths = start / 86.4
    is_coarse = (np.abs(thousandths - np.rint(thousandths)) < 0.006).all() and (start % 900).any()
    return f"the trips are spread over {days:,.0f} days" if days > (30 if is_coarse else 20 * 365) else None


def doubts(places: Floats) -> list[str]:
    """Notes on usable places that may still distort distances."""
    if not len(places):
        return []
    notes = []
    if far := int(far_trips(places).sum()):
        notes.append(far_note(far))
    if np.median(places[:1000, 1]) < -60:
        notes.append(
            "the places are in Antarctica; are longitude and latitude swapped? --columns can say which is which"
        )
    if all((some.round(2) == some).all() for some in (places[:100], places)):
        notes.append("coordinates have at most two decimals, about a kilometre; were they rounded?")
    return notes
