"""Numbers and places as they are written in cells. A blank gives NaN, and anything unreadable infinity."""

import math
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matchgym.core.arrays import Floats

BLANK = math.nan
UNREADABLE = math.inf

_BLANKS = {"", *r"na n/a #n/a <na> nan nat null (null) none nil \n - -- ?".split()}  # noqa: SIM905
_SIGNS = str.maketrans("−–—’", "---'", "\ufeff\u200b\u200e\u200f\x1a\0")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{group} ']\d{{3}})+)(\{mark}\d*)?(e[+-]?\d+)?", re.IGNORECASE
    )
    for mark, group in (".,", ",.")
}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_ANGLE = re.compile(
    r"(?P<before>[NSEW+-]?) ?(?P<degrees>[\d.]+) ?°? ?"
    r"(?:(?P<minutes>[\d.]+) ?['′] ?(?:(?P<seconds>[\d.]+) ?(?:\"|''|′′) ?)?)?(?P<after>[NSEW]?)"
)
_WELL_KNOWN_POINT = re.compile(r"POINT ?\( ?(\S+) (\S+?) ?\)", re.IGNORECASE)


def tidy(cell: str) -> str:
    """A cell without padding, invisible characters, typographic signs or a spreadsheet's text guards."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFKC", cell.translate(_SIGNS))
    cell = cell.strip()
    if cell.startswith(("'", '"', '="')):
        cell = cell.removeprefix("=").strip("'\" ")
    return cell


def is_blank(text: str) -> bool:
    """Whether a tidy cell is one of the ways of writing "no value"."""
    return text.lower() in _BLANKS


def _signed(cell: str) -> str:
    """Tidy, with an accountant's (1.5) or 1.5- as -1.5."""
    text = tidy(cell)
    if text.startswith("(") and text.endswith(")") and not is_blank(text):
        return f"-{text[1:-1]}"
    return f"-{text[:-1]}" if text.endswith("-") else text


def number(cell: str, mark: str = ".") -> float:
    """A number with `mark` before its decimals, and perhaps with its thousands grouped."""
    text = _signed(cell)
    if is_blank(text):
        return BLANK
    if not _NUMBER[mark].fullmatch(text):
        return UNREADABLE
    try:
        return float(re.sub(r"[, ']" if mark == "." else r"[. ']", "", text).replace(",", "."))
    except ValueError:
        return UNREADABLE


def shown_mark(cell: str) -> str | None:
    """The decimal mark that a cell proves: 0,25 and 1.234.567 show the comma; 1,234 and 7 show nothing."""
    marks = [mark for mark in ".," if math.isfinite(number(cell, mark))]
    return marks[0] if len(marks) == 1 else None


def reads_either_way(cell: str) -> bool:
    """Whether the cell's mark may come before decimals or between thousands, as in 1,234."""
    return bool(_EITHER_WAY.fullmatch(_signed(cell)))


def degrees(cell: str) -> float:
    """An angle: -87.63, -87,63, 87.63° W or 87°37'48"W. It has no thousands, so either mark is decimal."""
    if "_" in cell:  # Python would read 4_1 as 41.
        return UNREADABLE
    with suppress(ValueError):
        return float(cell)
    text = _signed(cell)
    for value in (number(text.replace(",", ".")), number(text, shown_mark(text) or ".")):
        if value != UNREADABLE:
            return value
    found = _ANGLE.fullmatch(text.upper().replace(",", "."))
    if not found or (found["before"] and found["after"]):
        return UNREADABLE
    whole, minutes, seconds = (number(found[part] or "0") for part in ("degrees", "minutes", "seconds"))
    if max(minutes, seconds) >= 60:
        return UNREADABLE
    sign = -1 if found["before"] + found["after"] in ("S", "W", "-") else 1
    return sign * (whole + minutes / 60 + seconds / 3600)


def point(cell: str, axis: int) -> float:
    """The longitude (axis 0) or latitude (axis 1) of "POINT (-87.63 41.88)"."""
    text = tidy(cell)
    if found := _WELL_KNOWN_POINT.fullmatch(text):
        return degrees(found[axis + 1])
    return BLANK if is_blank(text) or text.upper() == "POINT EMPTY" else UNREADABLE


def as_text(cells: NDArray[Any]) -> list[str]:
    """A column's cells as text, whatever their type."""
    text: list[str] = (cells if cells.dtype.kind in "OU" else cells.astype(str)).tolist()
    return text


def convert(cells: NDArray[Any], read: Callable[[str], float]) -> Floats:
    """`read` of each cell as text, called once for each distinct one."""
    return np.fromiter(map(cache(read), as_text(cells)), np.float64, len(cells))


def all_degrees(cells: NDArray[Any]) -> Floats:
    """`degrees` of each cell. A column of plain numbers is read at once, which is much quicker."""
    if cells.dtype.kind == "f":
        return cells
    text = as_text(cells)
    if "_" not in "".join(text):
        with suppress(ValueError):
            return np.array([cell or "nan" for cell in text], np.float64)
    return convert(cells, degrees)
