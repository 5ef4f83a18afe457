"""Reading users' files of trips."""

import datetime
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import combinations
from numbers import Real

import numpy as np

from matchgym._runtime.errors import InputError, one_of
from matchgym._runtime.files import PathLike
from matchgym.core.arrays import Floats
from matchgym.workloads.tables import dates
from matchgym.workloads.tables.csv import CsvTable
from matchgym.workloads.tables.formats import open_table
from matchgym.workloads.tables.opening import Source, as_paths, find_sources, named_errors
from matchgym.workloads.tables.table import Table
from matchgym.workloads.trips import columns as naming
from matchgym.workloads.trips.places import Locator, ids_in_trips, read_places
from matchgym.workloads.trips.plausibility import as_box, doubts, far_trips
from matchgym.workloads.trips.rows import FAR_PLACE, OTHER_DAY, Choices, TripReader
from matchgym.workloads.trips.table import TripReport, Trips

__all__ = ["TripReport", "Trips", "load_trips"]


def load_trips(
    paths: PathLike | Iterable[PathLike],
    *,
    date: str | datetime.date | None = None,
    columns: str | Mapping[str, str] | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    places: PathLike | None = None,
    speed: float | None = None,
    interval: float | None = None,
    box: str | Sequence[float] | None = None,
    drop_far: bool = False,
) -> Trips:
    """The usable trips in CSV, JSON or Parquet files, with a report of the rows that were dropped.

    Args:
        paths: a file, a zip archive or a folder, or several. Files may be compressed.
        date: keep only the trips that start on this day, such as "2023-10-19". Memory use then does
            not depend on the size of the files.
        columns: columns by role, where they are not recognised, by name or by position from 1:
            {"start": "Begin"}, or "start=Begin,pickup_lat=7".
        date_order: "mdy", "dmy" or "ymd", for dates such as 03/01/2022 that the file leaves in doubt.
        encoding: the encoding of text without a byte-order mark. Unicode is recognised without it.
        places: for trips between zones or stations, a table, GeoJSON, shapefile or GeoParquet file
            that gives each id its place.
        speed: in km/h along the straight line, to give an end to the trips that have none.
        interval: the seconds between the points of a path, if that has to give the end; 15 by default.
        box: west, south, east and north, in degrees. Trips with a place outside are dropped.
        drop_far: drop the trips with a place that is swapped, or over 2° from the median one.

    Raises:
        InputError: a file cannot be read with certainty. The message names the cause and the fix.

    Examples:
        >>> import pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp(), "trips.csv")
        >>> _ = path.write_text(
        ...     "start_time,end_time,start_lon,start_lat,end_lon,end_lat\\n"
        ...     "2023-10-19 08:00,2023-10-19 08:15,-87.631,41.881,-87.652,41.903\\n"
        ...     "2023-10-19 08:05,2023-10-19 08:20,,,-87.652,41.903\\n"
        ... )
        >>> print(load_trips(path).report)
        1 usable trips in 2 rows
          dropped 1: a coordinate is missing
    """
    given = as_paths(paths)
    chosen = naming.parse_columns(columns)
    day = None if date is None else dates.parse_day(date)
    order = None if date_order is None else one_of("date order", str(date_order).lower(), dates.ORDERS)
    choices = Choices(
        speed=_positive("speed", speed),
        interval=_positive("interval", interval),
        box=None if box is None else as_box(box),
        named_seconds="seconds" in chosen,
    )
    if places is None and (stray := chosen.keys() & naming.OF_PLACES):
        raise InputError(f"--columns has {min(stray)}, which is a column of --places; add --places FILE")
    sources = find_sources(given, encoding)
    place_tables = [] if places is None else read_places(places, chosen, encoding)

    readers = []
    parts = []
    for source in sources:
        with named_errors(source):
            table = open_table(source, partial(naming.header_score, chosen=chosen))
            roles = _roles(source, table, chosen, by_id=bool(place_tables), timed=speed is not None)
        if place_tables:
            pairs = naming.id_pairs(table.names, chosen) or [(roles["pickup_id"], roles["dropoff_id"])]
            with named_errors(source):
                ids = ids_in_trips(table, pairs)
            locator = Locator(place_tables, ids)
            roles["pickup_id"], roles["dropoff_id"] = pairs[locator.pair]
            choices = choices._replace(places=locator)
        with named_errors(source):
            readers.append(TripReader(table, roles, day, order, choices))
            parts.append(readers[-1].read())

    _check_not_empty(str(sources[0]) if len(sources) == 1 else "the set of files", readers, day)
    overlap = _overlap(sources, parts)
    rows = parts[0] if len(parts) == 1 else np.concatenate(parts)
    parts.clear()  # They are as large as `rows`.
    if drop_far:
        far = far_trips(rows[:, 2:])
        readers[0].dropped[FAR_PLACE] = int(far.sum())
        rows = rows[~far]

    origin = {
        "paths": _absolute(given),
        "date": day and day.isoformat(),
        "columns": chosen or None,
        "date_order": order,
        "encoding": encoding,
    }
    optional = {
        "places": places and _absolute(places),
        "speed": choices.speed,
        "interval": choices.interval,
        "box": choices.box,
        "drop_far": bool(drop_far),
    }
    report = _report(sources, readers, overlap + doubts(rows[:, 2:]))
    return Trips.from_rows(rows, report, origin | {name: value for name, value in optional.items() if value})


def _absolute(paths: PathLike | Iterable[PathLike]) -> list[str]:
    return [str(path.absolute()) for path in as_paths(paths)]


def _positive(name: str, value: object) -> float | None:
    if value is None:
        return None
    if isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < np.inf:
        return float(value)
    raise InputError(f"{name} is {value!r}; give a number above 0")


def _roles(source: Source, table: Table, chosen: Mapping[str, str], **ways: bool) -> dict[str, int]:
    """`assign_roles`, with the true cause where that is a missing header or a wrong encoding."""
    if isinstance(table, CsvTable) and table.first_row and not any(map(str.isdecimal, chosen.values())):
        raise InputError(naming.without_header(table.first_row))
    try:
        return naming.assign_roles(table.names, chosen, **ways)
    except InputError as error:
        advice = source.encoding_advice()
        if not advice or "".join(table.names).isascii():
            raise
        raise InputError(f"{advice}. As read, {error}") from error


def _check_not_empty(name: str, readers: Sequence[TripReader], day: datetime.date | None) -> None:
    if not any(reader.rows for reader in readers):
        raise InputError(f"{name} has a header but no rows; give a file with trips")
    starts = [start for reader in readers if reader.dropped[OTHER_DAY] for start in reader.span]
    if starts and not any(reader.started for reader in readers):
        first = dates.as_date(min(starts) // dates.DAY)
        last = dates.as_date(max(starts) // dates.DAY)
        fix = (
            f"on {first}, so choose that"
            if first == last
            else f"from {first} to {last}, so choose from those"
        )
        raise InputError(f"{name} has no trip on {day}; its trips start {fix}")


def _overlap(sources: Sequence[Source], parts: Sequence[Floats]) -> list[str]:
    """Refuse a file that repeats another. A few equal trips are natural where values are rounded, and get a note."""
    shared = 0
    spans = {index: (part[:, 0].min(), part[:, 0].max()) for index, part in enumerate(parts) if len(part)}
    for earlier, later in combinations(spans, 2):
        low = max(spans[earlier][0], spans[later][0])
        high = min(spans[earlier][1], spans[later][1])
        if low > high:
            continue
        these, those = (_count_trips(parts[index], low, high) for index in (earlier, later))
        common = (these & those).total()
        if common == min(len(parts[earlier]), len(parts[later])) and (common > 20 or these == those):
            raise InputError(f"{sources[later]} and {sources[earlier]} hold the same trips; give one")
        shared += common
    note = (
        f"{shared:,} trips are equal to one in another file and are kept; check that the files do not overlap"
    )
    return [note] if shared else []


def _count_trips(rows: Floats, low: float, high: float) -> Counter[bytes]:
    """How often each trip occurs among those that start from `low` to `high`."""
    return Counter(map(bytes, rows[(rows[:, 0] >= low) & (rows[:, 0] <= high)]))


def _report(sources: Sequence[Source], readers: Sequence[TripReader], more_notes: list[str]) -> TripReport:
    used: dict[str, list[str]] = {}
    noted: dict[str, list[str]] = {}
    dropped: Counter[str] = Counter()
    for source, reader in zip(sources, readers, strict=True):
        dropped += reader.dropped
        for role, position in reader.roles.items():
            used.setdefault(role, []).append(reader.table.names[position])
        for note in reader.notes:
            noted.setdefault(note, []).append(str(source))
    notes = [
        note if len(files) == len(sources) else f"{', '.join(files)}: {note}" for note, files in noted.items()
    ]
    return TripReport(
        rows=sum(reader.rows for reader in readers),
        dropped=dict(sorted(dropped.items(), key=lambda item: (-item[1], item[0]))),
        columns={role: " | ".join(dict.fromkeys(names)) for role, names in used.items()},
        notes=(*notes, *more_notes),
    )
