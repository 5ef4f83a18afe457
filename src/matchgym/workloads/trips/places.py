"""A table from zone or station ids to their places."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matchgym.core.arrays import Floats
from matchgym.core.errors import InputError
from matchgym.core.files import PathLike
from matchgym.workloads.tables import cells, shapes
from matchgym.workloads.tables.column_names import listing, squeezed
from matchgym.workloads.tables.formats import open_table
from matchgym.workloads.tables.opening import as_paths, find_sources, named_errors
from matchgym.workloads.tables.table import Table
from matchgym.workloads.trips.columns import NYC_ZONES, OF_PLACES, find_column, without_side

#: The table is held in memory.
MAX_ROWS = 1_000_000

#: For each role the patterns of its name, the likeliest first.
_NAMES = {
    "place_lon": (r".*(longitude|lng|lon|long)(deg\w*|wgs84)?", r"(centroid|cent(er|re)|point)?x"),
    "place_lat": (r".*(latitude|lat)(deg\w*|wgs84)?", r"(centroid|cent(er|re)|point)?y"),
    "shape": (r"(the)?geom(etry)?|wkt|shape", r"(multi)?polygon|point|location|centroid"),
    "area": (r"(shape)?area(sq\w+|k?m2)?",),
    # The numbers that a map program gives its rows look like ids, and mostly agree with the right ones.
    "place_id": (
        r"(location|zone|station|stop|place|area|tract|geo)(id|code|no|number?|num)\d*",
        r"(?!(object|ogcf|cartodb|[fgo])id$).*(id|code|number)",
        r".*(zone|station|name|location|tract)",
    ),
}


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
    known = sum(any(re.fullmatch("|".join(p), _plain(name)) for name in names) for p in _NAMES.values())
    return known + len(set(chosen.values()) & set(names))


def _roles(names: Sequence[str], chosen: Mapping[str, str], called: str) -> dict[str, int]:
    plain = list(map(_plain, names))
    short = [name.removeprefix("properties.") for name in names]
    found = {role: find_column(name.removeprefix("properties."), short) for role, name in chosen.items()}
    for role, patterns in _NAMES.items():
        for pattern in (re.escape(called), *patterns) if role == "place_id" else patterns:
            fits = [
                p for p, name in enumerate(plain) if re.fullmatch(pattern, name) and p not in found.values()
            ]
            if role in chosen or not fits or (role == "shape" and "place_lat" in found):
                continue
            if len(fits) > 1 and role in OF_PLACES:
                shown = listing([short[position] for position in fits])
                raise InputError(f"{shown} could each be {role}; choose with --columns '{role}=NAME'")
            found[role] = fits[0]
            break
    if not {"place_lon", "place_lat"} <= found.keys() and "shape" not in found:
        raise InputError(
            f"there are no coordinates or shapes among {listing(short)}; name them with --columns "
            f"'place_lon=NAME,place_lat=NAME', or give a file that has them, such as {NYC_ZONES}"
        )
    if "place_id" not in found:
        raise InputError(
            f"no column among {listing(short)} is the id; name it with --columns 'place_id=NAME'"
        )
    return found


def _pieces(table: Table, roles: Mapping[str, int]) -> tuple[list[str], Floats]:
    """Each row's id, and its longitude, latitude and area."""
    keys: list[str] = []
    parts = [np.empty((0, 3))]
    for batch in table.batches(list(roles.values())):
        columns = dict(zip(roles, batch.columns, strict=True))
        if "shape" in roles:
            found = np.array([shapes.centre(cell) for cell in cells.as_text(columns["shape"])]).reshape(-1, 3)
        else:
            areas = columns.get("area", np.zeros(len(batch.lines)))
            written = columns["place_lon"], columns["place_lat"], areas
            found = np.column_stack([cells.convert(column, cells.degrees) for column in written])
        faults = [*batch.ragged, *np.asarray(batch.lines)[np.isinf(found[:, :2]).any(axis=1)]]
        if faults:
            raise InputError(
                f"the place on {table.unit} {min(faults)} is unreadable; give degrees, or a shape"
            )
        distinct, where = _distinct(columns["place_id"])
        keys += [distinct[each] for each in where]
        parts.append(found)
        if len(keys) > MAX_ROWS:
            raise InputError(f"there are over {MAX_ROWS:,} places; give only those that the trips use")
    return keys, np.concatenate(parts)


class Places:
    """The places in some files. `called` is what the trips call their column of ids.

    An id in several rows is one zone in several pieces, and lies at their mean, by area where that is known.
    """

    def __init__(self, path: PathLike, chosen: Mapping[str, str], called: str, encoding: str | None) -> None:
        chosen = {role: name for role, name in chosen.items() if role in OF_PLACES}
        pieces: dict[str, list[Floats]] = {}
        for source in find_sources(as_paths(path), encoding):
            with named_errors(source):
                table = open_table(source, partial(_score, chosen=chosen))
                roles = _roles(table.names, chosen, without_side(called))
                for key, piece in zip(*_pieces(table, roles), strict=True):
                    if key and not math.isnan(piece[0] + piece[1]) and piece[:2].any():
                        pieces.setdefault(key, []).append(piece)
        if not pieces:
            raise InputError(f"{path} gives no id a place; give a row for each, with its coordinates")
        self._centres = {}
        for key, rows in pieces.items():
            points, areas = np.array(rows)[:, :2], np.array(rows)[:, 2]
            weights = areas if len(rows) > 1 and np.isfinite(areas).all() and (areas > 0).all() else None
            self._centres[key] = np.average(points, axis=0, weights=weights)
        several = sum(len(rows) > 1 for rows in pieces.values())
        self.note = (
            f"places are those of {len(pieces):,} ids in the column {table.names[roles['place_id']]!r} of "
            f"{source.path.name}{f', {several:,} of them in several pieces' * bool(several)}; all trips of an id "
            "share one point, so many distances are 0"
        )

    def locate(self, column: NDArray[Any]) -> Floats:
        """A row of longitude and latitude for each id: blank for a blank one, and unreadable for an unknown."""
        keys, where = _distinct(column)
        absent = np.full(2, cells.UNREADABLE), np.full(2, cells.BLANK)
        return np.array([self._centres.get(key, absent[not key]) for key in keys]).reshape(-1, 2)[where]
