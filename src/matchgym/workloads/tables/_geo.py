"""Maps in shapefiles and GeoParquet, through the libraries of the `geo` extra."""

import codecs
import io
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from matchgym._runtime.errors import InputError, MissingExtra, require
from matchgym.workloads.tables.opening import Source
from matchgym.workloads.tables.shapes import well_known_text
from matchgym.workloads.tables.table import Batch

#: The coordinate system of longitude and latitude.
DEGREES = "OGC:CRS84"


def _require_geo(source: Source, kind: str) -> None:
    try:
        require("geo", "shapefile", "pyproj", "shapely")
    except MissingExtra as error:
        raise MissingExtra(f"{source} is {kind}; export it as GeoJSON in degrees, or else {error}") from error


def to_degrees(cells: list[str], system: Any, source: Source) -> list[str]:
    """Shapes in this coordinate system, as well-known text or hexadecimal binary, as well-known text in degrees."""
    _require_geo(source, "GeoParquet")
    import pyproj
    import shapely

    try:
        transformer = pyproj.Transformer.from_crs(system, DEGREES, always_xy=True)
        read = shapely.from_wkb if "".join(cells).isalnum() else shapely.from_wkt
        shapes = shapely.transform(
            read([cell or None for cell in cells]), transformer.transform, interleaved=False
        )
    except (pyproj.exceptions.ProjError, shapely.errors.ShapelyError) as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{source} cannot be converted to degrees ({cause}); export it again") from error
    return [text or "" for text in shapely.to_wkt(shapes, rounding_precision=-1)]


def _companion(source: Source, suffix: str) -> bytes | None:
    """The content of the shapefile's part with this suffix, which lies beside it."""
    for spelling in (suffix, suffix.upper()):
        if source.member is None:
            part = replace(source, path=source.path.with_suffix(spelling))
        else:
            part = replace(source, member=Path(source.member).with_suffix(spelling).as_posix())
        with suppress(InputError, KeyError), part.binary() as stream:
            return stream.read()
    return None


class ShapefileTable:
    """A shapefile's attributes, and then its shapes as well-known text. It is held in memory."""

    unit = "record"

    def __init__(self, source: Source) -> None:
        _require_geo(source, "a shapefile")
        import shapefile

        outlines, attributes, system, code_page = (
            _companion(source, suffix) for suffix in (".shp", ".dbf", ".prj", ".cpg")
        )
        if not (outlines and attributes):
            raise InputError(
                f"{source} is a shapefile without its .dbf part; give the zip archive of all its parts"
            )
        encoding = "utf-8"
        with suppress(LookupError, ValueError):  # The .cpg part says UTF-8, 1252 or ANSI 1252.
            encoding = codecs.lookup((code_page or b"").decode().split()[-1]).name
        self._rows = []
        try:
            parts = {"shp": io.BytesIO(outlines), "dbf": io.BytesIO(attributes)}
            reader = shapefile.Reader(**parts, encoding=encoding, encodingErrors="replace")
            for number, shape in zip(range(len(reader)), reader.iterShapes(), strict=True):
                record = reader.record(number)
                if record is not None and shape.points:  # Otherwise it is deleted, or has no place.
                    geometry = shape.__geo_interface__
                    text = well_known_text(geometry["type"], geometry["coordinates"])
                    self._rows.append([*("" if value is None else str(value) for value in record), text])
        except Exception as error:  # A damaged file raises errors of many kinds.
            raise InputError(f"{source} is a damaged shapefile ({error}); download it again") from error
        self.names = [field[0] for field in reader.fields[1:]] + ["geometry"]
        self.notes: set[str] = set()
        #: The coordinate system of the shapes, by their column's position, unless the .prj part is missing.
        self.systems = {len(self.names) - 1: system.decode("utf-8-sig", "replace")} if system else {}

    def batches(self, wanted: Sequence[int]) -> Iterator[Batch]:
        """All records at once."""
        columns = [np.array([row[position] for row in self._rows], object) for position in wanted]
        yield Batch(range(1, len(self._rows) + 1), columns)
