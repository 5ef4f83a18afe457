"""What the readers of CSV, JSON and Parquet have in common."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from matchgym._runtime.errors import InputError

#: About the most rows in a batch. Memory use follows this number, not the size of the file.
BATCH = 2**16


@dataclass(frozen=True)
class Batch:
    """Some rows of some columns.

    Attributes:
        lines: where each row is in its file, for messages.
        columns: an array each, of text, or from Parquet also of float64 or datetime64.
        ragged: the lines that were left out because their cells do not fit the header.
    """

    lines: Sequence[int]
    columns: list[NDArray[Any]]
    ragged: list[int] = field(default_factory=list)


class Table(Protocol):
    """Named columns that can be read in batches, any number of times."""

    names: list[str]
    #: What `Batch.lines` counts: "line", "record" or "row".
    unit: str
    #: What the user should know about how the columns were read.
    notes: set[str]

    def batches(self, wanted: Sequence[int]) -> Iterator[Batch]:
        """The columns at the positions `wanted`, in that order."""
        ...


def read_whole(table: Table, most_rows: int, subject: str) -> Batch:
    """All of a table in one batch, for tables of which no row may be lost. Each row is about one `subject`."""
    lines: list[int] = []
    parts = []
    for batch in table.batches(range(len(table.names))):
        if batch.ragged:
            raise InputError(
                f"the cells on {table.unit} {batch.ragged[0]} do not fit the header; give each column one cell, "
                "even a blank one, end the last line, and with decimal commas use semicolons between cells"
            )
        lines += batch.lines
        parts.append(batch.columns)
        if len(lines) > most_rows:
            raise InputError(
                f"there are over {most_rows:,} rows; give fewer, or split them into a folder of files"
            )
    if not lines:
        raise InputError(f"there is a header but no rows; give a row for each {subject}")
    return Batch(lines, [np.concatenate(column) for column in zip(*parts, strict=True)])
