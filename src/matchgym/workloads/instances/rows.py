"""A typed table of servers and requests: a role and coordinates in each row."""

import math
import re
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from matchgym._runtime.errors import InputError, one_of
from matchgym.core.arrays import Floats, Ints
from matchgym.core.instance import Instance
from matchgym.core.metrics import METRICS
from matchgym.workloads.instances.columns import assign_roles, axes, side_of
from matchgym.workloads.tables import cells
from matchgym.workloads.tables.column_names import listing, squeezed
from matchgym.workloads.tables.opening import named_errors, natural_key
from matchgym.workloads.tables.table import Table
from matchgym.workloads.tables.times import Clock

#: The table is held in memory as text.
MAX_ROWS = 2_000_000


class InstanceTable:
    """Nothing is dropped here: a missing point would be another problem, so every fault is an error."""

    def __init__(self, table: Table, name: object) -> None:
        self.table, self.name = table, name
        self.lines: list[int] = []
        self.columns: list[list[str]] = [[] for _ in table.names]
        for batch in table.batches(range(len(table.names))):
            if batch.ragged:
                raise InputError(
                    f"the cells on {table.unit} {batch.ragged[0]} do not fit the header; give each column "
                    "one cell, even a blank one, end the last line, "
                    "and with decimal commas use semicolons between cells"
                )
            self.lines += batch.lines
            if len(self.lines) > MAX_ROWS:
                raise InputError(f"there are over {MAX_ROWS:,} rows; split them into a folder of files")
            for column, values in zip(self.columns, batch.columns, strict=True):
                column += map(cells.tidy, cells.as_text(values))
        if not self.lines:
            raise InputError("there is a header but no rows; add a row for each server and request")
        self.roles = assign_roles(table.names, self.columns)

    def instances(self) -> list[Instance]:
        """The instances in the natural order of their labels."""
        self._warn_of_unused()
        serves = self._read("role", side_of, "write server or request") == 1
        points = self._points()
        groups: dict[str, list[int]] = {}
        if "instance" in self.roles:
            self._read("instance", lambda c: 0 if c else math.nan, "name the instance in every row")
            self._read("instance", lambda c: math.nan if "\ufffd" in c else 0, "save the file as UTF-8")
        for row, label in enumerate(self._cells("instance")):
            groups.setdefault(label.casefold(), []).append(row)
        ranks, metrics = self._ranks(), self._cells("metric")
        found = []
        for label in sorted(groups, key=natural_key):
            rows = np.array(groups[label])
            with named_errors(f"instance {label!r}" if label else ""):
                sides = [self._in_order(rows[serves[rows] == side], ranks) for side in (True, False)]
                metric = self._metric({metrics[row].lower() for row in groups[label]} - {""})
                found.append(Instance.from_points(points[sides[0]], points[sides[1]], metric))
        return found

    def _cells(self, role: str) -> list[str]:
        return self.columns[self.roles[role]] if role in self.roles else [""] * len(self.lines)

    def _fault(self, role: str, row: int, fix: str) -> InputError:
        name, cell = self.table.names[self.roles[role]], self._cells(role)[row]
        value = repr(cell[:40]) if cell else "nothing"
        return InputError(f"{self.table.unit} {self.lines[row]} has {value} in the column {name!r}; {fix}")

    def _read(self, role: str, read: Callable[[str], float], fix: str) -> Floats:
        values = cells.convert(np.array(self._cells(role), dtype=object), read)
        if (bad := ~np.isfinite(values)).any():
            raise self._fault(role, int(bad.argmax()), fix)
        return values

    def _points(self) -> Floats:
        roles = axes(self.roles)
        if "latitude" in roles:
            return np.column_stack([self._read(role, cells.degrees, "write degrees") for role in roles])
        mark = self._decimal_mark(roles)
        fix = f"write a number such as 1{mark}5"
        return np.column_stack([self._read(role, lambda c: cells.number(c, mark), fix) for role in roles])

    def _decimal_mark(self, roles: Sequence[str]) -> str:
        """The mark that the coordinates show. 1.234 alone is taken for a decimal only between commas."""
        written = [(role, row, cell) for role in roles for row, cell in enumerate(self._cells(role))]
        for _, _, cell in written:
            if mark := cells.shown_mark(cell):
                return mark
        for role, row, cell in written:
            if cells.reads_either_way(cell) and ("," in cell or getattr(self.table, "delimiter", "") == ";"):
                fix = "its mark may part decimals or thousands, so add a 0 to the decimals or remove the mark"
                raise self._fault(role, row, fix)
        return "."

    def _ranks(self) -> Floats:
        """Each row's place in the order: a number, a time of day or a moment, and NaN for a blank."""
        written = self._cells("order")
        column = np.array(written, dtype=object)
        if any(re.search(r"\d:\d|\d[-/]\d", cell) for cell in written):
            try:
                ranks = Clock(None, lambda: written).read(column, np.zeros(len(column), "datetime64[s]"))
            except InputError as error:
                raise InputError(
                    re.sub(r"; pass --date-order.*", "; write them as 2023-10-19", str(error))
                ) from error
            fractions = [re.search(r":\d\d:\d\d[.,](\d+)", cell) for cell in written]
            # Counted from the first, so that a fraction of a second keeps its digits.
            ranks -= np.min(ranks, where=np.isfinite(ranks), initial=2.0**40)
            ranks += [float(f"0.{found[1]}") if found else 0.0 for found in fractions]
        else:
            mark = self._decimal_mark(["order"])
            ranks = cells.convert(column, lambda cell: cells.number(cell, mark))
        if np.isinf(ranks).any():
            raise self._fault("order", int(np.isinf(ranks).argmax()), "write a number or a time")
        return ranks

    def _in_order(self, rows: Ints, ranks: Floats) -> list[int]:
        blank = np.isnan(ranks[rows])
        if blank.any() and not blank.all():
            raise self._fault("order", rows[blank.argmax()], "fill it in for all rows of a role, or for none")
        return list(rows[np.argsort(ranks[rows], kind="stable")])

    def _metric(self, named: set[str]) -> str:
        if len(named) > 1:
            raise InputError(f"the rows name several metrics ({listing(sorted(named))}); name one")
        on_earth = "latitude" in self.roles
        metric = one_of("metric", named.pop(), METRICS) if named else "haversine" if on_earth else "euclidean"
        if metric == "haversine" and not on_earth:
            raise InputError("haversine needs places on Earth; call the columns latitude and longitude")
        return metric

    def _warn_of_unused(self) -> None:
        """A column of numbers under an unknown name may have been meant as a coordinate or an order."""
        unused = [
            name
            for position, name in enumerate(self.table.names)
            if position not in self.roles.values()
            and not re.fullmatch(r"|.*id|index|unnamed\d*|name|label|notes?|comments?", squeezed(name))
            and any(math.isfinite(cells.degrees(cell)) for cell in self.columns[position][:1000])
        ]
        if unused:
            warnings.warn(f"{self.name}: these columns are not used: {listing(unused)}", stacklevel=2)
