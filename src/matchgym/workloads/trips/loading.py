"""Reading users' files of trips."""

import datetime
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from matchgym._runtime.errors import InputError, one_of
from matchgym._runtime.files import PathLike
from matchgym.core.arrays import Floats
from matchgym.workloads.tables import cells, dates, typed_csv
from matchgym.workloads.tables.csv import CsvTable
from matchgym.workloads.tables.formats import open_table
from matchgym.workloads.tables.opening import Source, as_paths, find_sources, named_errors
from matchgym.workloads.tables.table import Table
from matchgym.workloads.trips.columns import (
    IDS,
    OF_PLACES,
    assign_roles,
    header_score,
    parse_columns,
    without_header,
)
from matchgym.workloads.trips.places import Places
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
        places: for trips between zones or stations, a table or GeoJSON that gives each id its place.
        speed: in km/h along the straight line, to give an end to the trips that have none.
        interval: the seconds between the points of a path, if that has to give the end; 15 by default.
        box: west, south, east and north, in degrees. Trips with a place outside are dropped.
        drop_far: drop the trips with a place that is swapped, or over 2° from the median one.

    Raises:
        InputError: a file cannot be read with certainty. The message names the cause and the fix.
    """
    given, chosen = as_paths(paths), parse_columns(columns)
    day = None if date is None else dates.parse_day(date)
    order = None if date_order is None else one_of("date order", str(date_order).lower(), dates.ORDERS)
    more: dict[str, Any] = {
        "places": None if places is None else [str(path.absolute()) for path in as_paths(places)],
        "speed": _positive("speed", speed),
        "interval": _positive("interval", interval),
        "box": None if box is None else as_box(box),
        "drop_far": bool(drop_far),
    }
    if places is None and (stray := chosen.keys() & OF_PLACES):
        raise InputError(f"--columns has {min(stray)}, which is a column of --places; add --places FILE")
    choices = Choices(None, more["speed"], more["interval"], more["box"], "seconds" in chosen)
    sources = find_sources(given, encoding)
    readers, parts = [], []
    for source in sources:
        with named_errors(source):
            table = open_table(source, partial(header_score, chosen=chosen))
            roles = _roles(source, table, chosen, by_id=places is not None, timed=speed is not None)
        if places is not None and choices.places is None:
            with named_errors(source):
                first = next(table.batches([roles[role] for role in IDS]), None)
            ids = (
                np.empty(0, object)
                if first is None
                else np.concatenate([np.array(cells.as_text(c), object) for c in first.columns])
            )
            choices = choices._replace(
                places=Places(places, chosen, table.names[roles[IDS[0]]], ids, encoding)
            )
        with named_errors(source):
            reader, part = _read(
                table, partial(TripReader, roles=roles, day=day, order=order, choices=choices), order
            )
        readers.append(reader)
        parts.append(part)
    _check_not_empty(str(sources[0]) if len(sources) == 1 else "the set of files", readers, day)
    shared = _overlap(sources, parts)
    rows = parts[0] if len(parts) == 1 else np.concatenate(parts)
    parts.clear()
    if drop_far and (far := far_trips(rows[:, 2:])).any():
        rows, readers[0].dropped[FAR_PLACE] = rows[~far], int(far.sum())
    origin = {
        "paths": [str(path.absolute()) for path in given],
        "date": None if day is None else day.isoformat(),
        "columns": chosen or None,
        "date_order": order,
        "encoding": encoding,
    } | {name: value for name, value in more.items() if value}
    return Trips.from_rows(rows, _report(sources, readers, shared + doubts(rows[:, 2:])), origin)


def _positive(name: str, value: object) -> float | None:
    if value is not None and (
        isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf
    ):
        raise InputError(f"{name} is {value!r}; give a number above 0")
    return None if value is None else float(value)


def _roles(source: Source, table: Table, chosen: Mapping[str, str], **ways: bool) -> dict[str, int]:
    if isinstance(table, CsvTable) and table.first_row and not any(map(str.isdecimal, chosen.values())):
        raise InputError(without_header(table.first_row))
    try:
        return assign_roles(table.names, chosen, **ways)
    except InputError as error:
        if all(map(str.isascii, table.names)) or not (advice := source.encoding_advice()):
            raise
        raise InputError(f"{advice}. As read, {error}") from error


def _read(
    table: Table, reader_of: Callable[[Table], TripReader], order: str | None
) -> tuple[TripReader, Floats]:
    if isinstance(table, CsvTable) and table.source.path.stat().st_size >= typed_csv.LARGE:
        with suppress(typed_csv.Irregular):
            reader = reader_of(typed_csv.TypedCsv(table, order))
            return reader, reader.read()
    reader = reader_of(table)
    return reader, reader.read()


def _check_not_empty(name: str, readers: Sequence[TripReader], day: datetime.date | None) -> None:
    if not any(reader.rows for reader in readers):
        raise InputError(f"{name} has a header but no rows; give a file with trips")
    if any(reader.dropped[OTHER_DAY] for reader in readers) and not any(r.started for r in readers):
        first = dates.as_date(min(reader.span[0] for reader in readers) // dates.DAY)
        last = dates.as_date(max(reader.span[1] for reader in readers) // dates.DAY)
        fix = (
            f"on {first}, so choose that"
            if first == last
            else f"from {first} to {last}, so choose from those"
        )
        raise InputError(f"{name} has no trip on {day}; its trips start {fix}")


def _overlap(sources: Sequence[Source], parts: Sequence[Floats]) -> list[str]:
    """Refuse a file that repeats another. A few equal trips are natural where values are rounded."""
    shared = 0
    spans = [(part[:, 0].min(initial=np.inf), part[:, 0].max(initial=-np.inf)) for part in parts]
    for later in range(len(parts)):
        for earlier in range(later):
            low, high = max(spans[earlier][0], spans[later][0]), min(spans[earlier][1], spans[later][1])
            if low > high:
                continue
            a, b = (_identities(parts[index], low, high) for index in (earlier, later))
            common = (a & b).total()
            if common == min(len(parts[earlier]), len(parts[later])) and (common > 20 or a == b):
                raise InputError(f"{sources[later]} and {sources[earlier]} hold the same trips; give one")
            shared += common
    note = (
        f"{shared:,} trips are equal to one in another file and are kept; check that the files do not overlap"
    )
    return [note] if shared else []


def _identities(rows: Floats, low: float, high: float) -> Counter[object]:
    inside = rows[(rows[:, 0] >= low) & (rows[:, 0] <= high)]
    return Counter(inside.view(np.dtype((np.void, rows.shape[1] * rows.itemsize))).ravel().tolist())


def _report(sources: Sequence[Source], readers: Sequence[TripReader], more: list[str]) -> TripReport:
    used: dict[str, dict[str, None]] = {}
    noted: dict[str, list[Source]] = {}
    for source, reader in zip(sources, readers, strict=True):
        for role, position in reader.roles.items():
            used.setdefault(role, {})[reader.table.names[position]] = None
        for note in reader.notes:
            noted.setdefault(note, []).append(source)
    notes = [
        note if len(where) == len(sources) else f"{', '.join(map(str, where))}: {note}"
        for note, where in noted.items()
    ]
    dropped = sum((reader.dropped for reader in readers), Counter[str]())
    return TripReport(
        rows=sum(reader.rows for reader in readers),
        dropped=dict(sorted(dropped.items(), key=lambda item: (-item[1], item[0]))),
        columns={role: " | ".join(names) for role, names in used.items()},
        notes=(*notes, *more),
    )
