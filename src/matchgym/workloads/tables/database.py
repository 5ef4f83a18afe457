"""DuckDB as matchgym uses it: on one thread, silent, and without installing or loading anything."""

import glob
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_ODD = re.compile(r"[*?\[\ud800-\udfff]" + ("" if os.name == "nt" else r"|\\"))


@contextmanager
def connect(**settings: str) -> Iterator[Any]:
    """A connection to a database in memory, with these further settings."""
    import duckdb

    closed = {"autoinstall_known_extensions": "false", "autoload_known_extensions": "false"}
    with duckdb.connect(config={**closed, "temp_directory": "", "threads": "1", **settings}) as connection:
        connection.execute("SET enable_progress_bar = false")
        yield connection


@contextmanager
def plain_names(*paths: Path) -> Iterator[list[str]]:
    """Names by which DuckDB can open these files. It takes some signs for a pattern, and only UTF-8."""
    names = [str(path.absolute()) for path in paths]
    if not any(_ODD.search(name) for name in names):
        yield names
        return
    if os.name == "nt":  # Links need a privilege there, and escaping is enough.
        yield [glob.escape(name) if Path(name).exists() else name for name in names]
        return
    with tempfile.TemporaryDirectory() as scratch:
        links = [Path(scratch, str(number)) for number in range(len(paths))]
        for link, name in zip(links, names, strict=True):
            link.symlink_to(name)
        yield list(map(str, links))
