"""Parquet files through DuckDB, which needs no Arrow and streams what does not fit in memory."""

from collections.abc import Sequence
from pathlib import Path

import duckdb
import pandas as pd

from matchgym.core.errors import InputError
from matchgym.core.files import atomic_path
from matchgym.workloads.tables.database import connect, literal

_READ = "read_parquet($files, union_by_name = true, hive_partitioning = false)"


def _copy(connection: duckdb.DuckDBPyConnection, source: str, path: Path, **parameters: object) -> None:
    with atomic_path(path, overwrite=True) as scratch:
        options = "FORMAT parquet, COMPRESSION zstd, USE_TMP_FILE false"
        try:
            connection.execute(
                f"COPY (FROM {source}) TO $target ({options})",
                {"target": str(scratch.absolute()), **parameters},
            )
        except duckdb.IOException as error:
            raise OSError(f"cannot write {path}: {str(error).splitlines()[0]}") from error


def write(path: Path, table: pd.DataFrame) -> None:
    """Write a table atomically, over any file of that name."""
    with connect() as connection:
        connection.register("results", table)
        _copy(connection, "results", path)


def merge(path: Path, files: Sequence[Path]) -> None:
    """Write the rows of these files, in order, as one."""
    with connect() as connection:
        _copy(connection, _READ, path, files=list(map(literal, files)))


def query(path: Path, sql: str = "FROM results") -> pd.DataFrame:
    """Run a query in which the file is the table `results`."""
    try:
        with connect() as connection:
            table: pd.DataFrame = connection.execute(
                f"WITH results AS (FROM {_READ}) {sql}", {"files": [literal(path)]}
            ).df()
            return table
    except duckdb.Error as error:
        raise InputError(f"cannot read {path} ({str(error).splitlines()[0]}); run it again") from error
