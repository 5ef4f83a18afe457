"""Parquet files through DuckDB, which needs no Arrow and streams what does not fit in memory."""

import functools
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import duckdb
import pandas as pd

from matchgym._runtime.errors import InputError
from matchgym._runtime.files import atomic_path
from matchgym.workloads.tables.database import connect, plain_names

_READ = "read_parquet($files, union_by_name = true, hive_partitioning = false)"
#: Holds the database open until the process ends.
_held = ExitStack()


@functools.cache
def _database() -> duckdb.DuckDBPyConnection:
    """One for the whole process, since opening it takes longer than saving a small job."""
    database: duckdb.DuckDBPyConnection = _held.enter_context(connect())
    with suppress(duckdb.CatalogException):  # Versions that keep files in memory could serve a replaced one.
        database.execute("SET enable_external_file_cache = false")
    return database


def _cursor() -> duckdb.DuckDBPyConnection:
    return _database().cursor().execute("SET enable_progress_bar = false")


def _copy(connection: duckdb.DuckDBPyConnection, source: str, path: Path, **parameters: object) -> None:
    with atomic_path(path, overwrite=True) as scratch, plain_names(scratch) as (target,):
        scratch.touch()  # DuckDB follows a link only to a file that exists.
        options = "FORMAT parquet, COMPRESSION zstd, USE_TMP_FILE false"
        try:
            connection.execute(
                f"COPY (FROM {source}) TO $target ({options})",
                {"target": target, **parameters},
            )
        except (duckdb.IOException, duckdb.TransactionException) as error:
            cause = str(error).splitlines()[0].rpartition(": ")[2]
            raise OSError(f"cannot write {path}: {cause}") from error


def write(path: Path, table: pd.DataFrame) -> None:
    """Write a table atomically, over any file of that name."""
    with _cursor() as connection:
        connection.register("results", table)
        _copy(connection, "results", path)


def merge(path: Path, files: Sequence[Path]) -> None:
    """Write the rows of these files, in order, as one."""
    with _cursor() as connection, plain_names(*files) as names:
        _copy(connection, _READ, path, files=names)


def read(files: Sequence[Path], sql: str = "FROM results") -> pd.DataFrame:
    """Run a query in which the rows of these files, in order, are the table `results`."""
    try:
        with _cursor() as connection, plain_names(*files) as names:
            table: pd.DataFrame = connection.execute(
                f"WITH results AS (FROM {_READ}) {sql}", {"files": names}
            ).df()
            return table
    except duckdb.Error as error:
        name = files[0] if len(files) == 1 else files[0].parent
        raise InputError(f"cannot read {name} ({str(error).splitlines()[0]}); run it again") from error


def query(path: Path, sql: str = "FROM results") -> pd.DataFrame:
    """`read` for one file."""
    return read([path], sql)


def count(path: Path, keys: Sequence[str]) -> tuple[int, int]:
    """A file's number of rows, and how many of them differ in those of the columns `keys` that it has."""
    status = path.stat()
    return _count(path.absolute(), tuple(keys), (status.st_ino, status.st_mtime_ns, status.st_size))


@functools.lru_cache(maxsize=1)
def _count(path: Path, keys: tuple[str, ...], _state: object) -> tuple[int, int]:
    """A report opens one file several times, so the counts are kept until the file's state changes."""
    columns = query(path, "FROM results LIMIT 0").columns
    quoted = ", ".join('"' + name.replace('"', '""') + '"' for name in keys if name in columns)
    for kept in ("hash", "row"):  # Hashes are quick and small, but only the rows themselves prove a repeat.
        distinct = f"DISTINCT {kept}({quoted})" if "seed" in columns else "*"
        rows, different = query(path, f"SELECT count(*), count({distinct}) AS different FROM results").iloc[0]
        if rows == different:
            break
    return int(rows), int(different)
