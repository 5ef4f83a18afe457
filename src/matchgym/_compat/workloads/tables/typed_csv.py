"""Large CSV files had a second reader. `CsvTable` now reads them all."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matchgym.workloads.tables.cells import degrees, numbers
from matchgym.workloads.tables.csv import CsvTable
from matchgym.workloads.tables.table import Batch
from matchgym.workloads.tables.times import Clock

LARGE = 2**21


class Irregular(Exception):
    """No file is too irregular any more."""


class TypedCsv:
    """The rows of a `CsvTable`, with its columns of numbers and times as Parquet has them."""

    unit = "line"

    def __init__(self, table: CsvTable, order: str | None) -> None:
        self.table = table
        self.names = table.names
        self.notes = table.notes
        self.order = order

    def batches(self, wanted: Sequence[int]) -> Iterator[Batch]:
        for batch in self.table.batches(wanted):
            yield replace(batch, columns=[self._typed(column) for column in batch.columns])

    def _typed(self, column: NDArray[Any]) -> NDArray[Any]:
        values = numbers(column, degrees)
        if not np.isinf(values).any():
            return values
        clock = Clock(self.order, column.tolist)
        moments = clock.read(column)
        self.order = clock.order
        return column if np.isinf(moments).any() else moments.astype("datetime64[s]")
