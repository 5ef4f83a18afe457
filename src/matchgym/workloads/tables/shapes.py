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
        if not isinstance(part, list):
            return str(part)
        nested = part and isinstance(part[0], list)
        return f"({', '.join(map(spell, part))})" if nested else " ".join(map(str, part[:2]))

    return f"{kind.upper()} {spell([coordinates] if kind == 'Point' else coordinates)}"


def _points(text: str) -> Floats:
    return np.array(_PAIR.findall(text), np.float64).reshape(-1, 2)


def path_ends(cell: str) -> tuple[float, ...]:
    """The first and the last point of "[[-8.61, 41.14], ...]" or a LINESTRING, and the number of steps between."""
    text = tidy(cell)
    if is_blank(text) or re.fullmatch(r"\[ ?\]|LINESTRING EMPTY", text):
        return (BLANK,) * 5
    parts = re.findall(r"\[[^\[\]]*\]", text) if re.fullmatch(r"\[\s*\[.*\]\s*\]", text, re.DOTALL) else []
    if line := re.fullmatch(r"LINESTRING ?Z? ?\((.*)\)", text, re.IGNORECASE):
        parts = line[1].split(",")
    ends = [found.groups() for part in parts[:1] + parts[-1:] if (found := _PAIR.search(part))]
    return (*map(float, ends[0] + ends[1]), len(parts) - 1) if len(ends) == 2 else (UNREADABLE,) * 5


def centre(cell: str) -> tuple[float, float, float]:
    """The longitude and latitude of a shape's centre of mass, and its area, which for points is 0."""
    text = tidy(cell)
    if is_blank(text) or text.upper().endswith("EMPTY"):
        return BLANK, BLANK, 0.0
    if not _OUTLINE.fullmatch(text) or text.count("(") != text.count(")") or not len(every := _points(text)):
        return UNREADABLE, UNREADABLE, 0.0
    area, moment = 0.0, np.zeros(2)
    # A polygon's first ring is its edge, and the others are holes.
    for edge, ring in re.findall(r"(\(\s*)?\(([^()]*)\)", text) if "POLYGON" in text[:30].upper() else ():
        here = _points(ring) - every[0]
        following = np.roll(here, -1, axis=0)
        cross = here[:, 0] * following[:, 1] - here[:, 1] * following[:, 0]
        sign = np.sign(cross.sum()) * (1 if edge else -1)
        area, moment = area + sign * cross.sum() / 2, moment + sign * cross @ (here + following) / 6
    lon, lat = every[0] + moment / area if area > 0 else every.mean(axis=0)
    return float(lon), float(lat), max(float(area), 0.0)
