"""Reading users' files of trips."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from matchgym.core.errors import InputError
from matchgym.core.files import PathLike
from matchgym.workloads.trip_table import TripReport, Trips, round_degrees

__all__ = ["TripReport", "Trips", "load_trips"]

QUERY = """SELECT epoch(trip_start_timestamp::TIMESTAMP) a, epoch(trip_end_timestamp::TIMESTAMP) b,
trip_seconds::DOUBLE s, pickup_centroid_longitude c, pickup_centroid_latitude d,
dropoff_centroid_longitude e, dropoff_centroid_latitude f FROM """


def load_trips(
    paths: PathLike | Iterable[PathLike],
    *,
    date: Any = None,
    columns: Any = None,
    date_order: str | None = None,
    encoding: str | None = None,
) -> Trips:
    """Read Parquet or CSV files with the column names of Chicago's API."""
    import duckdb

    if columns or date_order or encoding:
        raise InputError("only Chicago's layout is read; leave out columns, date_order and encoding")
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    names = [str(Path(path).absolute()) for path in given]
    reader = "read_parquet(?)" if names[0].endswith(".parquet") else "read_csv(?, normalize_names = true)"
    try:
        with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
            found = connection.execute(QUERY + reader, [names]).fetchnumpy()
    except duckdb.Error as error:
        raise InputError(f"cannot read {names[0]}: {str(error).splitlines()[0]}; check the file") from error
    table = np.column_stack([np.ma.filled(values, np.nan) for values in found.values()])
    table[:, 1] = np.where(np.isnan(table[:, 1]), table[:, 0] + table[:, 2], table[:, 1])
    table = np.delete(table, 2, axis=1)
    keep = np.isfinite(table).all(axis=1) & (table[:, 1] >= table[:, 0])
    if date is not None:
        keep &= table[:, 0] // 86_400 == np.datetime64(date, "D").astype(int)
    rows = table[keep]
    rows[:, 2:] = round_degrees(rows[:, 2:])
    report = TripReport(len(table), {"incomplete, or on another day": int((~keep).sum())})
    return Trips.from_rows(rows, report, {"paths": names, "date": None if date is None else str(date)})
