"""DuckDB as matchgym uses it: on one thread, silent, and without installing or loading anything."""

import glob
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


@contextmanager
def connect(**settings: str) -> Iterator[Any]:
    """A connection to a database in memory, with these further settings."""
    import duckdb

    closed = {"autoinstall_known_extensions": "false", "autoload_known_extensions": "false"}
    with duckdb.connect(config={**closed, "temp_directory": "", "threads": "1", **settings}) as connection:
        connection.execute("SET enable_progress_bar = false")
        yield connection


def literal(path: Path) -> str:
    """A path such that DuckDB takes none of its signs for a pattern."""
    return glob.escape(str(path.absolute()))
