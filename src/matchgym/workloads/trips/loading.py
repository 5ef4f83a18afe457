"""Reading users' files of trips."""

import datetime
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import partial

import numpy as np

from matchgym.core.arrays import Floats
from matchgym.core.errors import InputError, one_of
from matchgym.core.files import PathLike
from matchgym.workloads.tables import dates
from matchgym.workloads.tables.formats import open_table
from matchgym.workloads.tables.opening import Source, as_paths, find_sources, named_errors
from matchgym.workloads.trips.columns import assign_roles, header_score, parse_columns
from matchgym.workloads.trips.plausibility import doubts
from matchgym.workloads.trips.rows import OTHER_DAY, TripReader
from matchgym.workloads.trips.table import TripReport, Trips

__all__ = ["TripReport", "Trips", "load_trips"]


def load_trips(
    paths: PathLike | Iterable[PathLike],
    *,
    date: str | datetime.date | None = None,
    columns: str | Mapping[str, str] | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
) -> Trips:
    """The usable trips in CSV, JSON or Parquet files, with a report of the rows that were dropped.

    Args:
        paths: a file, a zip archive or a folder, or several. Files may be compressed.
        date: keep only the trips that start on this day, such as "2023-10-19". Memory use then does
            not depend on the size of the files.
        columns: names of columns by role, where they are not recognised: {"start": "Begin"}, or
            "start=Begin,pickup_lat=Y1".
        date_order: "mdy", "dmy" or "ymd", for dates such as 03/01/2022 that the file leaves in doubt.
        encoding: the encoding of text without a byte-order mark. Unicode is recognised without it.

    Raises:
        InputError: a file cannot be read with certainty. The message names the cause and the fix.
    """
    given, chosen = as_paths(paths), parse_columns(columns)
    day = None if date is None else dates.parse_day(date)
    order = None if date_order is None else one_of("date order", str(date_order).lower(), dates.ORDERS)
    sources = find_sources(given, encoding)
    readers, parts = [], []
    for source in sources:
        with named_errors(source):
            table = open_table(source, partial(header_score, chosen=chosen))
            readers.append(TripReader(table, assign_roles(table.names, chosen), day, order))
            parts.append(readers[-1].read())
    _check_not_empty(str(sources[0]) if len(sources) == 1 else "the set of files", readers, day)
    shared = _overlap(sources, parts)
    rows = np.concatenate(parts)
    parts.clear()
    origin = {
        "paths": [str(path.absolute()) for path in given],
        "date": None if day is None else day.isoformat(),
        "columns": chosen or None,
        "date_order": order,
        "encoding": encoding,
    }
    return Trips.from_rows(rows, _report(sources, readers, shared + doubts(rows[:, 2:])), origin)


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
