"""A table from zone or station ids to their places."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matchgym._runtime.errors import InputError
from matchgym._runtime.files import PathLike
from matchgym.core.arrays import Floats
from matchgym.workloads.tables import cells, shapes
from matchgym.workloads.tables.column_names import listing, squeezed
from matchgym.workloads.tables.formats import open_table
from matchgym.workloads.tables.opening import as_paths, find_sources, named_errors
from matchgym.workloads.tables.table import Table
from matchgym.workloads.trips.columns import NYC_ZONES, OF_PLACES, find_column, only_column, without_side
from matchgym.workloads.trips.plausibility import kilometres

#: The table is held in memory.
MAX_ROWS = 1_000_000

#: For each role the patterns of its name, the likeliest first. A shape is also known by its cells.
_NAMES = {
    "place_lon": (r".*(longitude|lng|lon|long)(deg\w*|wgs84)?", r"(centroid|cent(er|re)|point)?x"),
    "place_lat": (r".*(latitude|lat)(deg\w*|wgs84)?", r"(centroid|cent(er|re)|point)?y"),
    "area": (r"shapearea|areasq\w+|areak?m2",),
    "shape": (r".*geom(etry)?|wkt|shape",),
}
_ID = r"(location|zone|station|stop|place|area|tract|geo)(id|code|no|num\w*)\d*"
#: The numbers that a program gives its rows look like ids, and mostly agree with the right ones.
_ROW_NUMBER = r"(object|ogcf|cartodb|[fgo])id|index|unnamed\d*|"


def key_of(cell: str) -> str:
    """An id in one spelling: 7, 007 and 7.0 are the same, and case does not count. A blank one is empty."""
    text = cells.tidy(cell).casefold()
    if found := re.fullmatch(r"0*(\d+)(?:[.,](\d*?)0*)?", text):
        return f"{found[1]}.{found[2]}" if found[2] else found[1]
    return "" if cells.is_blank(text) else " ".join(text.split())


def _distinct(column: NDArray[Any]) -> tuple[list[str], NDArray[np.intp]]:
    """The keys of a column's distinct cells, and which of them each cell is."""
    import pandas as pd

    where, values = pd.factorize(column, use_na_sentinel=False)
    if column.dtype.kind == "f" and (np.abs(values) >= 2**53).any():
        raise InputError("ids of over 15 digits lose some as numbers; store them as text")
    return [key_of(cell) for cell in cells.as_text(values)], where


def _plain(name: str) -> str:
    return squeezed(name.removeprefix("properties."))


def _score(names: list[str], chosen: Mapping[str, str]) -> int:
    patterns = [*map("|".join, _NAMES.values()), rf"{_ID}|id|name"]
    known = sum(any(re.fullmatch(pattern, _plain(name)) for name in names) for pattern in patterns)
    return known + len({name for name in chosen.values() if not name.isdecimal()} & set(names))


class _Sheet:
    """One table of places, held as columns."""

    def __init__(self, table: Table, chosen: Mapping[str, str]) -> None:
        self.unit, self.lines = table.unit, list[int]()
        self.names = [name.removeprefix("properties.") for name in table.names]
        parts = []
        for batch in table.batches(range(len(self.names))):
            if batch.ragged:
                raise InputError(
                    f"the cells on {self.unit} {batch.ragged[0]} do not fit the header; repair them"
                )
            self.lines += batch.lines
            parts.append(batch.columns)
            if len(self.lines) > MAX_ROWS:
                raise InputError(f"there are over {MAX_ROWS:,} places; give only those that the trips use")
        if not self.lines:
            raise InputError("there is a header but no rows; give a row for each id, with its coordinates")
        self.columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        self.roles = {
            role: find_column(name.removeprefix("properties."), self.names) for role, name in chosen.items()
        }
        for role, patterns in _NAMES.items():
            for pattern in patterns:
                if role not in self.roles and (fits := self._called(pattern, range(len(self.names)))):
                    self.roles[role] = only_column(fits, self.names, role) if role in OF_PLACES else fits[0]

    def _called(self, pattern: str, among: Iterable[int]) -> list[int]:
        return [
            p for p in among if p not in self.roles.values() and re.fullmatch(pattern, _plain(self.names[p]))
        ]

    def pieces(self) -> Floats:
        """Each row's longitude, latitude and area."""
        if {"place_lon", "place_lat"} <= self.roles.keys():
            areas = self.columns[self.roles["area"]] if "area" in self.roles else np.zeros(len(self.lines))
            written = self.columns[self.roles["place_lon"]], self.columns[self.roles["place_lat"]], areas
            found = np.column_stack([cells.convert(column, cells.degrees) for column in written])
        else:
            starts = (" ".join(cell[:30] for cell in cells.as_text(column[:20])) for column in self.columns)
            drawn = [
                p for p, text in enumerate(starts) if re.search(r"(POINT|POLYGON) ?Z? ?\(", text.upper())
            ]
            if not drawn and "shape" not in self.roles:
                raise InputError(
                    f"there are no coordinates or shapes among {listing(self.names)}; name them with --columns "
                    f"'place_lon=NAME,place_lat=NAME', or give a file that has them, such as {NYC_ZONES}"
                )
            shape = self.roles.setdefault("shape", drawn[0] if drawn else 0)
            found = np.array([shapes.centre(cell) for cell in cells.as_text(self.columns[shape])])
        if (bad := np.isinf(found[:, :2]).any(axis=1)).any():
            raise InputError(
                f"the place on {self.unit} {self.lines[bad.argmax()]} is unreadable; give degrees, GeoJSON, or "
                "well-known text"
            )
        return found

    def ids(self, called: str, used: set[str]) -> int:
        """The column that holds the ids `used`. Where several could, its name has to tell."""
        if "place_id" in self.roles:
            return self.roles["place_id"]
        free = self._called(".*", range(len(self.names)))
        held = {p: len(used.intersection(map(key_of, set(cells.as_text(self.columns[p]))))) for p in free}
        most = max(held.values(), default=0)
        if 5 * most < len(used) or not free:
            raise InputError(
                f"no column among {listing(self.names)} holds the trips' ids, such as {min(used, default='')!r}; give "
                "another file, or name the columns with --columns 'pickup_id=NAME,dropoff_id=NAME,place_id=NAME'"
            )
        likely = [p for p in free if 2 * held[p] >= most]
        likely = [p for p in likely if p not in self._called(_ROW_NUMBER, likely)] or likely
        likely = self._called(re.escape(called), likely) or self._called(_ID, likely) or likely
        distinct = {tuple(map(key_of, cells.as_text(self.columns[p]))): p for p in likely[::-1]}
        return only_column(sorted(distinct.values()), self.names, "place_id")


class Places:
    """The places in some files, for trips whose column `called` so begins with the cells `ids`.

    An id in several rows is one zone in several pieces, and lies at their mean, by area where that is known.
    """

    def __init__(
        self, path: PathLike, chosen: Mapping[str, str], called: str, ids: NDArray[Any], encoding: str | None
    ) -> None:
        chosen = {role: name for role, name in chosen.items() if role in OF_PLACES}
        used = set(_distinct(ids)[0]) - {""}
        pieces: dict[str, list[tuple[str, Floats]]] = {}
        for found in find_sources(as_paths(path)):
            source = replace(found, encoding=encoding) if encoding and found.encoding_advice() else found
            with named_errors(source):
                sheet = _Sheet(open_table(source, partial(_score, chosen=chosen)), chosen)
                places, column = sheet.pieces(), sheet.ids(without_side(called), used)
                keys, where = _distinct(sheet.columns[column])
                for cell, each, piece in zip(
                    cells.as_text(sheet.columns[column]), where, places, strict=True
                ):
                    if keys[each] and not math.isnan(piece[0] + piece[1]) and piece[:2].any():
                        pieces.setdefault(keys[each], []).append((cells.tidy(cell), piece))
        if not pieces:
            raise InputError(f"{path} gives no id a place; give a row for each, with its coordinates")
        self._centres, spreads = {}, []
        for key, rows in pieces.items():
            spellings, (points, areas) = (
                sorted({cell for cell, _ in rows}),
                np.hsplit(np.array([p for _, p in rows]), [2]),
            )
            weights = (
                areas[:, 0] if len(rows) > 1 and np.isfinite(areas).all() and (areas > 0).all() else None
            )
            self._centres[key] = np.average(points, axis=0, weights=weights)
            if len(rows) > 1:
                spreads.append(float(kilometres(np.array([[*points.min(axis=0), *points.max(axis=0)]]))[0]))
                if len(spellings) > 1 and spreads[-1] > 0.1:
                    raise InputError(
                        f"{path}: the ids {listing(spellings)} count as one, but lie apart; rename them"
                    )
        several = f", {len(spreads):,} of them in pieces up to {max(spreads):.1f} km apart" if spreads else ""
        self.note = (
            f"places are those of {len(pieces):,} ids in the column {sheet.names[column]!r} of {source.path.name}"
            f"{several}; all trips of an id share one point, so many distances are 0"
        )

    def locate(self, column: NDArray[Any]) -> Floats:
        """A row of longitude and latitude for each id: blank for a blank one, and unreadable for an unknown."""
        keys, where = _distinct(column)
        absent = np.full(2, cells.UNREADABLE), np.full(2, cells.BLANK)
        return np.array([self._centres.get(key, absent[not key]) for key in keys]).reshape(-1, 2)[where]
