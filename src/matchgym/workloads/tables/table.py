"""What the readers of CSV, JSON and Parquet have in common."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from numpy.typing import NDArray

#: The rows in a batch. Memory use follows this number, not the size of the file.
BATCH = 2**16


@dataclass(frozen=True)
class Batch:
    """Some rows of some columns.

    Attributes:
        lines: where each row is in its file, for messages.
        columns: an array each, of str objects, or from Parquet also of float64 or datetime64.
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
