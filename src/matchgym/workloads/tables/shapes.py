"""Points, paths and outlines in cells, as well-known text or as GeoJSON's nested lists."""

import re
from typing import Any

import numpy as np

from matchgym.core.arrays import Floats
from matchgym.workloads.tables.cells import BLANK, UNREADABLE, is_blank, tidy

_NUMBER = r"[-+]?\d*\.?\d+(?:[eE][-+]?\d+)?"
_PAIR = re.compile(rf"({_NUMBER})['\"]?[ ,]+['\"]?({_NUMBER})(?:['\"]?(?: |, ?(?=[^,]*\]))['\"]?{_NUMBER})?")
_OUTLINE = re.compile(r"(?:SRID=4326;)?(?:MULTI)?(?:POLYGON|POINT) ?Z? ?\(.*\)", re.IGNORECASE | re.DOTALL)


def well_known_text(kind: str, coordinates: list[Any]) -> str:
    """A GeoJSON geometry as text, such as "POINT (-87.63 41.88)"."""

    def spell(part: Any) -> str:
        if not isinstance(part, list | tuple):
            return str(part)
        nested = part and isinstance(part[0], list | tuple)
        return f"({', '.join(map(spell, part))})" if nested else " ".join(map(str, part[:2]))

    return f"{kind.upper()} {spell([coordinates] if kind == 'Point' else coordinates)}"


def _points(text: str) -> Floats:
    return np.array(_PAIR.findall(text), np.float64).reshape(-1, 2)


def path_ends(cell: str) -> tuple[float, ...]:
    """The first and the last point of "[[-8.61, 41.14], ...]" or a LINESTRING, and the number of steps between."""
    text = tidy(cell)
    if is_blank(text) or re.fullmatch(r"\[ ?\]|LINESTRING EMPTY", text):
        return (BLANK,) * 5
    if line := re.fullmatch(r"LINESTRING ?Z? ?\((.*)\)", text, re.IGNORECASE):
        points = line[1].split(",")
    elif re.fullmatch(r"\[\s*\[.*\]\s*\]", text, re.DOTALL):
        points = re.findall(r"\[[^\[\]]*\]", text)
    else:
        return (UNREADABLE,) * 5
    first, last = (_PAIR.search(point) for point in (points[0], points[-1]))
    if not first or not last:
        return (UNREADABLE,) * 5
    return *map(float, first.groups() + last.groups()), len(points) - 1


def centre(cell: str) -> tuple[float, float, float]:
    """The longitude and latitude of a shape's centre of mass, and its area, which for points is 0."""
    text = tidy(cell).upper()
    if is_blank(text) or text.endswith("EMPTY"):
        return BLANK, BLANK, 0.0
    corners = _points(text)
    if not _OUTLINE.fullmatch(text) or text.count("(") != text.count(")") or not len(corners):
        return UNREADABLE, UNREADABLE, 0.0
    area = 0.0
    moment = np.zeros(2)
    # The shoelace formula. The ring that opens a polygon is its edge, and the other rings are holes.
    for opens_polygon, ring in re.findall(r"(\(\s*)?\(([^()]*)\)", text):
        here = _points(ring) - corners[0]
        following = np.roll(here, -1, axis=0)
        cross = here[:, 0] * following[:, 1] - here[:, 1] * following[:, 0]
        sign = np.sign(cross.sum()) * (1 if opens_polygon else -1)
        area += sign * cross.sum() / 2
        moment += sign * cross @ (here + following) / 6
    if area <= 0 or "POLYGON" not in text:
        area = 0.0
    lon, lat = corners[0] + moment / area if area else corners.mean(axis=0)
    return float(lon), float(lat), float(area)
