"""Large, regular CSV files through DuckDB, which turns their numbers and times into arrays itself.

It is given only spellings that it reads as `cells` and `times` do. At the first surprise it gives up, and the
caller starts again with the `CsvTable`, so every judgement on odd rows stays there.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, product
from pathlib import Path
from time import strptime
from typing import Any

import numpy as np

from matchgym._runtime.errors import InputError
from matchgym.workloads.tables import csv
from matchgym.workloads.tables.csv import CsvTable
from matchgym.workloads.tables.database import connect, plain_names
from matchgym.workloads.tables.decoding import find_encoding
from matchgym.workloads.tables.table import BATCH, Batch
from matchgym.workloads.tables.times import Clock

#: Python is through a file of fewer bytes before DuckDB has started.
LARGE = 2**21

# No cell is NULL to the reader, which would otherwise pass over a blank one too many.
_FILE = (
    "read_csv($path, auto_detect = false, header = false, skip = $skip, delim = $delimiter, columns = $columns, "
    """quote = '"', escape = '"', nullstr = e'\\n', compression = 'none', """
    "hive_partitioning = false, buffer_size = 8000000)"
)
_BLANKS = "('', 'NA', 'NULL', 'NaN', '\\N')"
_NUMBER = re.compile(r" *(-?\d{1,15}(\.\d*)?|-?\.\d+|NA|NULL|NaN|\\N)")
_DATES = {"ymd": "%Y-%m-%d", "mdy": "%m/%d/%Y", "dmy": "%d/%m/%Y"}
_TIMES = [
    f"{gap}%H:%M{seconds}{zone}"
    for gap, seconds, zone in product(" T", (":%S", ":%S.%f", ""), ("", " UTC", "Z"))
] + [" %I:%M:%S %p", " %I:%M %p"]


class Irregular(Exception):
    """The file is one for `CsvTable`."""


def _count_lines(path: Path) -> tuple[int, bool]:
    """The lines up to the last that holds something, and whether that one is ended."""
    count, block, tail = 0, bytearray(2**18), b""
    with path.open("rb", buffering=0) as stream:
        while size := stream.readinto(block):
            count += int(np.count_nonzero(np.frombuffer(block, np.uint8, size) == ord("\n")))
            tail = tail[-100:] + block[max(size - 100, 0) : size]
    ends = tail[len(tail.rstrip(b"\r\n")) :].count(b"\n")
    return count - ends + 1, ends > 0


def _spelling(cells: list[str], dates: Sequence[str]) -> str | None:
    """The format in which all these cells are written, if it is a plain one."""
    for date, time in product(dates, _TIMES):
        with suppress(ValueError):
            if all(strptime(cell, date + time) for cell in cells[:100]):
                return date + time
    return None


class TypedCsv:
    """The rows of a `CsvTable`, with columns as Parquet has them. `batches` may raise `Irregular` at any time."""

    unit = "line"

    def __init__(self, table: CsvTable, order: str | None) -> None:
        self.table, self.names, self.order = table, table.names, order
        self.notes: set[str] = set()

    def batches(self, wanted: Sequence[int]) -> Iterator[Batch]:
        """The columns at the positions `wanted`, in that order."""
        import duckdb

        table, source, sample = self.table, self.table.source, self.table.sample(csv.SAMPLE)
        plain = find_encoding(source.head(), source.encoding, source) in ("utf-8", "utf-8-sig")
        if not plain or table.delimiter == " " or {len(row) for row in sample if row} != {len(self.names)}:
            raise Irregular
        try:
            with source.unpacked() as path, plain_names(path) as (name,), connect() as connection:
                lines, ended = _count_lines(path)
                if not ended and max(wanted) == len(self.names) - 1:
                    raise Irregular
                columns = {f"c{position}": "VARCHAR" for position in range(len(self.names))}
                file = {"path": name, "skip": table.skip, "delimiter": table.delimiter, "columns": columns}
                casts = [
                    self._cast(f"c{p}", [row[p] for row in sample if row and row[p]], connection, file)
                    for p in wanted
                ]
                # Comments and rows without values are no rows.
                odd = "c0 ^@ '#' OR " + " AND ".join(f"c{p} IN {_BLANKS}" for p in wanted)
                result = connection.execute(f"SELECT {', '.join(casts)}, {odd} FROM {_FILE}", file)
                done = table.skip
                while len(rows := result.fetch_df_chunk(BATCH // 2048)):
                    *found, flags = (rows.iloc[:, place].to_numpy() for place in range(rows.shape[1]))
                    # DuckDB takes the year 23 at its word.
                    if flags.any() or any(
                        (c < np.datetime64("1000")).any() for c in found if c.dtype.kind == "M"
                    ):
                        raise Irregular
                    yield Batch(range(done + 1, done + len(rows) + 1), found)
                    done += len(rows)
        except (duckdb.Error, InputError) as error:
            raise Irregular from error
        if done != lines:  # An empty line, or a quotation mark that swallowed some.
            raise Irregular

    def _cast(self, column: str, cells: list[str], connection: Any, file: dict[str, Any]) -> str:
        """SQL for a column that begins with these cells. None of their text becomes part of it."""
        if cells and all(map(_NUMBER.fullmatch, cells)):
            # DuckDB would take 4_1 for a number, and a spreadsheet's 1.4E+09 has lost its digits.
            odd = f"contains({column}, '_') OR contains({column}, '+')"
            other = f"CASE WHEN {column} IN {_BLANKS} THEN 'NaN'::DOUBLE ELSE error('') END"
            return f"CASE WHEN {odd} THEN error('') ELSE coalesce(try_cast({column} AS DOUBLE), {other}) END"
        if not cells or not _spelling(cells, list(_DATES.values())):
            if any(re.fullmatch(r"[^a-z\[]*\d,\d.*", cell) for cell in cells):
                raise Irregular  # With decimal commas, 1.234 in another column is a thousand and more.
            return column

        def telling() -> Iterator[str]:
            """The first date that has only one reading."""
            date = f"split_part({column}, ' ', 1)"
            either = " AND ".join(f"try_strptime({date}, '{_DATES[o]}') NOTNULL" for o in ("mdy", "dmy"))
            query = f"SELECT {column} FROM {_FILE} WHERE {column} NOT IN {_BLANKS} AND NOT ({either}) LIMIT 1"
            yield from (cell for (cell,) in connection.execute(query, file).fetchall())

        clock = Clock(self.order, lambda: chain(cells, telling()))
        clock.read(np.array(cells, dtype=object))
        self.notes |= clock.notes
        self.order = clock.order
        spelling = _spelling(cells, [_DATES["ymd"], _DATES[clock.order or "ymd"]])
        if spelling is None:
            raise Irregular
        other = f"CASE WHEN {column} IN {_BLANKS} THEN NULL ELSE error('') END"
        return f"coalesce(try_strptime({column}, '{spelling}'), {other})"
