"""Parquet files, through a DuckDB that neither installs nor loads anything."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matchgym._runtime.errors import InputError
from matchgym.workloads.tables._geo import DEGREES
from matchgym.workloads.tables.database import connect, plain_names
from matchgym.workloads.tables.opening import Source
from matchgym.workloads.tables.table import BATCH, Batch

MAGIC = b"PAR1"
#: Rows fetched by one query. Each query parses the file's footer again, so these are several batches.
SPAN = 4 * BATCH

_FILE = "read_parquet($path, hive_partitioning = false)"
_NUMBERS = ("DOUBLE", "FLOAT", "DECIMAL", "INTEGER", "BIGINT", "SMALLINT", "UINTEGER", "UBIGINT")
_ZONED = "TIMESTAMP WITH TIME ZONE"


class ParquetTable:
    """Numbers and timestamps keep their type; every other column arrives as text."""

    unit = "row"

    def __init__(self, source: Source) -> None:
        self.source = source
        self.notes: set[str] = set()
        with self._connect() as (connection, file):
            described = connection.execute(f"DESCRIBE SELECT * FROM {_FILE}", file).fetchall()
            (self._rows,) = connection.execute(f"SELECT count(*) FROM {_FILE}", file).fetchone()
            extras = dict(
                connection.execute("SELECT key, value FROM parquet_kv_metadata($path)", file).fetchall()
            )
        self.names = [column[0] for column in described]
        self._types = [column[1] for column in described]
        # Parquet holds zoned times in UTC. pandas notes beside them which zone they were in.
        self._zones: dict[str, str | None] = {}
        with suppress(KeyError, TypeError, ValueError, AttributeError):
            for column in json.loads(extras[b"pandas"])["columns"]:
                self._zones[column["name"]] = (column["metadata"] or {}).get("timezone")
        #: For GeoParquet's shapes that are binary or projected, the coordinate system, by their column's position.
        self.systems: dict[int, Any] = {}
        with suppress(KeyError, TypeError, ValueError, AttributeError):
            for name, column in json.loads(extras[b"geo"])["columns"].items():
                position = self.names.index(name)
                system = column.get("crs") or {"type": "GeographicCRS"}
                if system["type"] != "GeographicCRS":
                    self.systems[position] = system
                elif self._types[position] == "BLOB":  # An older DuckDB does not know shapes.
                    self.systems[position] = DEGREES

    @contextmanager
    def _connect(self) -> Iterator[tuple[Any, dict[str, Any]]]:
        import duckdb

        with self.source.unpacked() as path, plain_names(path) as (name,):
            try:
                with connect(memory_limit="400MB") as connection:
                    yield connection, {"path": name}
            except duckdb.Error as error:
                cause = str(error).splitlines()[0].replace(f" '{name}'", "")
                raise InputError(
                    f"{self.source} cannot be read as Parquet ({cause}); copy or export it again"
                ) from error

    def _select(self, position: int, parameters: dict[str, Any]) -> str:
        """The column is named by its position, so that no text of the user's becomes SQL."""
        column = f"#{position + 1}"
        kind = self._types[position]
        if kind == _ZONED:
            zone = parameters[f"zone{position}"] = self._zones.get(self.names[position]) or "UTC"
            self.notes.add(f"times are read on the clock of the zone {zone}")
            return f"timezone($zone{position}, {column})"
        if kind == "BLOB" and position in self.systems:
            return f"coalesce(hex({column}), '')"
        if kind.startswith("TIMESTAMP"):
            return f"{column}::TIMESTAMP"
        if kind.startswith(_NUMBERS) and not kind.endswith("]"):
            return f"coalesce({column}::DOUBLE, 'NaN'::DOUBLE)"
        return f"coalesce({column}::VARCHAR, '')"

    def batches(self, wanted: Sequence[int]) -> Iterator[Batch]:
        """Only the wanted columns are read from the disk."""
        with self._connect() as (connection, parameters):
            columns = ", ".join(
                f"{self._select(position, parameters)} AS c{index}" for index, position in enumerate(wanted)
            )
            span = "WHERE file_row_number >= $low AND file_row_number < $high"
            if "file_row_number" in map(str.lower, self.names):  # The file's own column hides DuckDB's.
                span = "LIMIT $high - $low OFFSET $low"
            query = f"SELECT {columns} FROM {_FILE} {span}"
            for low in range(0, self._rows, SPAN):
                high = min(low + SPAN, self._rows)
                found = connection.execute(query, {**parameters, "low": low, "high": high}).fetchnumpy()
                yield Batch(range(low + 1, high + 1), [_filled(values) for values in found.values()])


def _filled(values: Any) -> NDArray[Any]:
    """The array without its mask, which only timestamps have."""
    return np.asarray(np.ma.filled(values, np.datetime64("NaT", "us") if values.dtype.kind == "M" else None))
