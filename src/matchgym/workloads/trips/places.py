"""Tables of places, which give a longitude and a latitude to the zone or station ids in trips."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matchgym._runtime.errors import InputError
from matchgym._runtime.files import PathLike
from matchgym.core.arrays import Floats
from matchgym.workloads.tables import cells, shapes
from matchgym.workloads.tables._geo import to_degrees
from matchgym.workloads.tables.column_names import listing, squeezed
from matchgym.workloads.tables.formats import open_table
from matchgym.workloads.tables.opening import Source, as_paths, find_sources, named_errors
from matchgym.workloads.tables.table import Table, read_whole
from matchgym.workloads.trips._id_columns import SAME_PLACE, Fit, Ids, choose
from matchgym.workloads.trips.columns import NYC_ZONES, OF_PLACES, find_column, only_column
from matchgym.workloads.trips.plausibility import PlaceSurvey, kilometres

#: The table is held in memory.
MAX_ROWS = 1_000_000

#: For each role the patterns of its name, the likeliest first. A shape is also known by its cells.
_NAMES = {
    "place_lon": (r".*(longitude|lng|lon|long)(deg\w*|wgs84)?", r"(centroid|cent(er|re)|point)?x"),
    "place_lat": (r".*(latitude|lat)(deg\w*|wgs84)?", r"(centroid|cent(er|re)|point)?y"),
    "area": (r"shapearea|areasq\w+|areak?m2",),
    "shape": (r".*geom(etry)?|wkt|shape",),
}
_ID = r"(location|zone|station|stop|place|area|tract|geo)(id|code|no|num\w*)\d*|id|name"


def key_of(cell: str) -> str:
    """An id in one spelling: 7, 007 and 7.0 are the same, and case does not count. A blank one is empty."""
    text = cells.tidy(cell).casefold()
    if found := re.fullmatch(r"0*(\d+)(?:[.,](\d*?)0*)?", text):
        return f"{found[1]}.{found[2]}" if found[2] else found[1]
    return "" if cells.is_blank(text) else " ".join(text.split())


def _keys(column: NDArray[Any]) -> NDArray[Any]:
    texts, which = cells.distinct(column)
    return np.array(list(map(key_of, texts)), object).take(which)


def _check_digits(ids: NDArray[Any]) -> None:
    if ids.dtype.kind == "f" and (np.abs(ids) >= 2**53).any():
        raise InputError("ids of over 15 digits lose some as numbers; store them as text")


def ids_in_trips(table: Table, pairs: Sequence[tuple[int, int]]) -> list[Ids]:
    """The distinct stations or zones of all the trips, by their id in each pair of columns."""
    pickups, dropoffs = zip(*pairs, strict=True)
    stations: set[tuple[str, ...]] = set()
    for batch in table.batches(pickups + dropoffs):
        for column in batch.columns:
            _check_digits(column)
        keys = list(map(_keys, batch.columns))
        stations.update(zip(*keys[: len(pairs)], strict=True), zip(*keys[len(pairs) :], strict=True))
    return [
        Ids(pair, table.names[pickup], table.names[dropoff], [station[pair] for station in stations])
        for pair, (pickup, dropoff) in enumerate(pairs)
    ]


def _header_score(names: list[str], chosen: Mapping[str, str]) -> int:
    patterns = [*map("|".join, _NAMES.values()), _ID]
    known = sum(any(re.fullmatch(pattern, squeezed(name)) for name in names) for pattern in patterns)
    return known + len({name for name in chosen.values() if not name.isdecimal()} & set(names))


class PlaceTable:
    """One file of places.

    Attributes:
        points, areas: for each row its longitude and latitude, and its area if that is known.
        roles: the positions of the columns that give those, and of the ids if the user chose them.
    """

    def __init__(self, source: Source, chosen: Mapping[str, str]) -> None:
        self.source = source
        table = open_table(source, partial(_header_score, chosen=chosen))
        self.names = [name.removeprefix("properties.") for name in table.names]
        self.roles = {
            role: find_column(name.removeprefix("properties."), self.names)
            for role, name in chosen.items()
            if role in OF_PLACES
        }
        for role, patterns in _NAMES.items():
            for pattern in patterns:
                if role not in self.roles and (fits := self._free_columns(pattern)):
                    self.roles[role] = only_column(fits, self.names, role) if role in OF_PLACES else fits[0]
        content = read_whole(table, MAX_ROWS, "id, with its coordinates")
        self.columns = content.columns
        self.points, self.areas = np.hsplit(self._read_places(getattr(table, "systems", {})), [2])

        unreadable = np.isinf(self.points).any(axis=1)
        if unreadable.any():
            raise InputError(
                f"the place on {table.unit} {content.lines[int(unreadable.argmax())]} is unreadable; give degrees, "
                "GeoJSON, or well-known text"
            )
        self._has_place: Any = np.isfinite(self.points).all(axis=1) & self.points.any(axis=1)
        if not self._has_place.any():
            raise InputError("no id has a place; give a row for each, with its coordinates")
        survey = PlaceSurvey()
        survey.add(np.tile(self.points[self._has_place], 2))
        survey.check()

    def _free_columns(self, pattern: str = ".*") -> list[int]:
        """The columns that have no role yet, and a name like this."""
        return [
            position
            for position, name in enumerate(self.names)
            if position not in self.roles.values() and re.fullmatch(pattern, squeezed(name))
        ]

    def _read_places(self, systems: Mapping[int, Any]) -> Floats:
        """Each row's longitude, latitude and area. `systems` has the columns of shapes that need converting."""
        if {"place_lon", "place_lat"} <= self.roles.keys():
            written = {role: self.columns[position] for role, position in self.roles.items()}
            written.setdefault("area", np.zeros(len(self.columns[0])))
            roles = ("place_lon", "place_lat", "area")
            places = np.column_stack([cells.numbers(written[role], cells.degrees) for role in roles])
            # A map's own x and y are often in its feet or metres, and only its shapes can be converted.
            if not systems or not (np.abs(places[:, 0]) > 180).any():
                return places
        for position, system in systems.items():
            self.roles["shape"] = position
            outlines = to_degrees(cells.as_text(self.columns[position]), system, self.source)
            return np.array(list(map(shapes.centre, outlines))).reshape(-1, 3)
        for position, column in enumerate(self.columns):
            if any(
                re.search(r"(POINT|POLYGON) ?Z? ?\(", cell[:30].upper())
                for cell in cells.as_text(column[:20])
            ):
                self.roles.setdefault("shape", position)
        if "shape" not in self.roles:
            raise InputError(
                f"there are no coordinates or shapes among {listing(self.names)}; name them with --columns "
                f"'place_lon=NAME,place_lat=NAME', or give a file that has them, such as {NYC_ZONES}"
            )
        return np.array([shapes.centre(cell) for cell in cells.as_text(self.columns[self.roles["shape"]])])

    def fits(self, ids: Sequence[Ids]) -> list[Fit]:
        """Each way of looking up one kind of the trips' ids in one of this table's columns."""
        fits = []
        positions = [self.roles["place_id"]] if "place_id" in self.roles else self._free_columns()
        for position in positions:
            rows_of: dict[str, list[int]] = {}
            for row, key in enumerate(_keys(self.columns[position])):
                if key and self._has_place[row]:
                    rows_of.setdefault(key, []).append(row)
            fits += [Fit(kind, position, self.names[position], rows_of, self.points) for kind in ids]
        return fits


def read_places(path: PathLike, chosen: Mapping[str, str], encoding: str | None) -> list[PlaceTable]:
    """The tables of places at `path`. The trips' `encoding` holds for those that are not Unicode."""
    tables = []
    for found in find_sources(as_paths(path)):
        source = replace(found, encoding=encoding) if encoding and found.encoding_advice() else found
        with named_errors(source):
            tables.append(PlaceTable(source, chosen))
    return tables


class Locator:
    """The place of each id in one file of trips.

    An id in several rows is one zone in several pieces, and lies at their mean, by area where that is known.

    Attributes:
        pair: which of the trips' pairs of id columns is looked up.
        note: what the user should know about that.
    """

    def __init__(self, tables: Sequence[PlaceTable], ids: Sequence[Ids]) -> None:
        pieces: dict[str, list[Floats]] = {}
        spellings: dict[str, set[str]] = {}
        for table in tables:
            with named_errors(table.source):
                fit, passed_over = choose(table.fits(ids), table.names, is_chosen="place_id" in table.roles)
                _check_digits(table.columns[fit.position])
            ids = [fit.ids]  # Any further table must hold the same kind of id.
            written = cells.as_text(table.columns[fit.position])
            for key, rows in fit.rows_of.items():
                pieces.setdefault(key, []).extend(np.hstack([table.points[rows], table.areas[rows]]))
                spellings.setdefault(key, set()).update(cells.tidy(written[row]) for row in rows)

        self._centres = {"": np.full(2, cells.BLANK)}
        spreads = []
        for key, found in pieces.items():
            points, areas = np.hsplit(np.array(found), [2])
            if len(points) == 1:
                self._centres[key] = points[0]
                continue
            has_areas = np.isfinite(areas).all() and (areas > 0).all()
            self._centres[key] = np.average(points, axis=0, weights=areas[:, 0] if has_areas else None)
            spreads.append(kilometres(np.r_[points.min(axis=0), points.max(axis=0)]))
            if len(spellings[key]) > 1 and spreads[-1] > SAME_PLACE:
                shown = listing(sorted(spellings[key]))
                raise InputError(f"{table.source}: the ids {shown} count as one, but lie apart; rename them")

        self.pair = fit.ids.pair
        several = f", {len(spreads):,} of them in pieces up to {max(spreads):.1f} km apart" if spreads else ""
        self.note = (
            f"places are those of {len(pieces):,} ids in the column {fit.name!r} of {table.source.path.name}"
            f"{several}{passed_over}; all trips of an id share one point, so many distances are 0"
        )

    def locate(self, column: NDArray[Any]) -> Floats:
        """A row of longitude and latitude for each id: blank for a blank one, and unreadable for an unknown."""
        unknown = np.full(2, cells.UNREADABLE)
        return cells.convert(column, lambda cell: self._centres.get(key_of(cell), unknown)).reshape(-1, 2)
