"""A typed table of servers and requests: a role and coordinates in each row."""

import math
import re
import warnings
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from matchgym._runtime.errors import InputError, one_of
from matchgym.core.arrays import Floats, Ints
from matchgym.core.instance import Instance
from matchgym.core.metrics import METRICS
from matchgym.workloads.instances.columns import NEEDED, assign_roles, axes, header_score, side_of
from matchgym.workloads.tables import cells
from matchgym.workloads.tables.column_names import listing, squeezed
from matchgym.workloads.tables.opening import named_errors, natural_key
from matchgym.workloads.tables.table import Table, read_whole
from matchgym.workloads.tables.times import Clock

#: The table is held in memory as text.
MAX_ROWS = 2_000_000


def _moments(written: list[str]) -> Floats:
    """The seconds since the earliest of these times. So counted, a fraction of a second keeps its digits."""
    any_day = np.zeros(len(written), "datetime64[s]")
    try:
        seconds = Clock(None, lambda: written).read(np.array(written, object), any_day)
    except InputError as error:  # Instances have no such option.
        raise InputError(
            re.sub(r"; pass --date-order.*", "; write them as 2023-10-19", str(error))
        ) from error
    seconds -= np.min(seconds, where=np.isfinite(seconds), initial=2.0**40)
    fractions = [re.search(r":\d\d:\d\d[.,](\d+)", cell) for cell in written]
    seconds += [float(f"0.{found[1]}") if found else 0.0 for found in fractions]
    return seconds


class InstanceTable:
    """Nothing is dropped here: a missing point would be another problem, so every fault is an error."""

    def __init__(self, table: Table, name: object) -> None:
        self.table = table
        self.name = name
        # First, since whatever else is wrong with such a file follows from this.
        if not header_score(table.names):
            raise InputError(
                f"no column of an instance is named among {listing(table.names)}; {NEEDED} "
                "(a file of trips goes to --trips)"
            )
        content = read_whole(table, MAX_ROWS, "server and request")
        self.lines = content.lines
        self.columns = [list(map(cells.tidy, cells.as_text(column))) for column in content.columns]
        self.roles = assign_roles(table.names, self.columns)

    def instances(self) -> list[Instance]:
        """The instances in the natural order of their labels."""
        self._warn_of_unused()
        is_server = self._read("role", side_of, "write server or request") == 1
        points = self._points()
        groups = self._rows_by_label()
        ranks = self._ranks()
        metrics = self._cells("metric")
        found = []
        for label in sorted(groups, key=natural_key):
            rows = np.array(groups[label])
            with named_errors(f"instance {label!r}" if label else ""):
                servers = self._in_order(rows[is_server[rows]], ranks)
                requests = self._in_order(rows[~is_server[rows]], ranks)
                metric = self._metric({metrics[row].lower() for row in rows} - {""})
                found.append(Instance.from_points(points[servers], points[requests], metric))
        return found

    def _rows_by_label(self) -> dict[str, list[int]]:
        groups: dict[str, list[int]] = {}
        for row, label in enumerate(self._cells("instance")):
            if not label and "instance" in self.roles:
                raise self._fault("instance", row, "name the instance in every row")
            if "\ufffd" in label:
                raise self._fault("instance", row, "save the file as UTF-8")
            groups.setdefault(label.casefold(), []).append(row)
        return groups

    def _cells(self, role: str) -> list[str]:
        return self.columns[self.roles[role]] if role in self.roles else [""] * len(self.lines)

    def _fault(self, role: str, row: int, fix: str) -> InputError:
        name = self.table.names[self.roles[role]]
        cell = self._cells(role)[row]
        value = repr(cell[:40]) if cell else "nothing"
        return InputError(f"{self.table.unit} {self.lines[row]} has {value} in the column {name!r}; {fix}")

    def _read(self, role: str, read: Callable[[str], float], fix: str) -> Floats:
        values = cells.convert(np.array(self._cells(role), dtype=object), read)
        bad = ~np.isfinite(values)
        if bad.any():
            raise self._fault(role, int(bad.argmax()), fix)
        return values

    def _points(self) -> Floats:
        roles = axes(self.roles)
        if "latitude" in roles:
            return np.column_stack([self._read(role, cells.degrees, "write degrees") for role in roles])
        mark = self._decimal_mark(roles)
        fix = f"write a number such as 1{mark}5"
        return np.column_stack([self._read(role, partial(cells.number, mark=mark), fix) for role in roles])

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
        if any(re.search(r"\d:\d|\d[-/]\d", cell) for cell in written):
            ranks = _moments(written)
        else:
            ranks = cells.convert(
                np.array(written, object), partial(cells.number, mark=self._decimal_mark(["order"]))
            )
        if np.isinf(ranks).any():
            raise self._fault("order", int(np.isinf(ranks).argmax()), "write a number or a time")
        return ranks

    def _in_order(self, rows: Ints, ranks: Floats) -> Ints:
        blank = np.isnan(ranks[rows])
        if blank.any() and not blank.all():
            raise self._fault("order", rows[blank.argmax()], "fill it in for all rows of a role, or for none")
        return rows[np.argsort(ranks[rows], kind="stable")]

    def _metric(self, named: set[str]) -> str:
        if len(named) > 1:
            raise InputError(f"the rows name several metrics ({listing(sorted(named))}); name one")
        on_earth = "latitude" in self.roles
        if not named:
            return "haversine" if on_earth else "euclidean"
        metric = one_of("metric", named.pop(), METRICS)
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
