"""Numbers and places as they are written in cells. A blank gives NaN, and anything unreadable infinity."""

import math
import re
import unicodedata
from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matchgym.core.arrays import Floats, Ints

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
#: Random numbers, one for each place in a short cell, by which its characters are weighed into a hash.
_WEIGHTS = np.random.default_rng(0).integers(2**64, size=1000, dtype=np.uint64)
_POWERS_OF_TEN = np.array([10**power for power in range(100)], np.float64)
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
    try:
        return float(cell)
    except ValueError:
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


def characters(cells: NDArray[np.str_]) -> NDArray[np.uint32]:
    """A view of short cells with a row of character codes for each, filled up with zeros."""
    return cells[:, None].view(np.uint32)


def distinct(cells: NDArray[Any]) -> tuple[list[str], Ints]:
    """A column's distinct cells as text, and which of them each cell is."""
    keys = cells
    if cells.dtype.kind == "U":
        keys = characters(cells) @ _WEIGHTS[: cells.itemsize // 4]
    elif cells.dtype.kind == "O":
        first_row: dict[str, int] = {}
        keys = np.fromiter(map(first_row.setdefault, cells, count()), np.int64)
    kinds, which = np.unique(keys, return_inverse=True)
    examples = np.empty(len(kinds), np.int64)
    examples[which] = np.arange(len(cells))
    return as_text(cells[examples]), which


def convert(cells: NDArray[Any], read: Callable[[str], Any]) -> Floats:
    """`read` of each cell as text, called once for each distinct one."""
    texts, which = distinct(cells)
    return np.array(list(map(read, texts)), np.float64)[which]


def numbers(cells: NDArray[Any], read: Callable[[str], float]) -> Floats:
    """`convert`, for a `read` that takes -87.63 at its word. Such plain decimals are read all at once."""
    if cells.dtype.kind == "f":
        return cells
    if cells.dtype.kind != "U":
        return convert(cells, read)
    codes = characters(cells).T.astype(np.uint8, order="C")
    is_digit = (codes >= ord("0")) & (codes <= ord("9"))
    is_mark = codes == ord(".")
    is_negative = codes[0] == ord("-")
    whole = np.zeros(len(cells))
    for place, digits in enumerate(codes):
        np.copyto(whole, 10 * whole + (digits - ord("0")), where=is_digit[place])
    mark = np.strings.find(cells, ".")
    decimals = np.where(mark < 0, 0, np.strings.str_len(cells) - mark - 1)
    values = np.where(is_negative, -whole, whole) / _POWERS_OF_TEN[decimals]

    digit_count = is_digit.sum(axis=0, dtype=np.uint8)
    is_plain = (is_digit | is_mark | (codes == 0))[1:].all(axis=0) & (is_digit[0] | is_negative)
    is_plain &= (digit_count > 0) & (is_mark.sum(axis=0, dtype=np.uint8) <= 1)
    # That division is exact only with up to 15 digits.
    is_long = is_plain & (digit_count > 15)
    values[is_long] = list(map(float, cells[is_long].tolist()))
    values[~is_plain] = convert(cells[~is_plain], read)
    return values
