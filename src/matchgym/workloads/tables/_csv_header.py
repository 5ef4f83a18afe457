"""Finding the delimiter and the header of a CSV file, under any titles."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from statistics import mode
from typing import Any, NamedTuple

from matchgym.workloads.tables.cells import tidy

DELIMITERS = ",;\t| "
#: The header must be among this many lines at the top.
HEADER_LINES = 100
#: The longest line, in characters. A zone's outline is one cell.
MAX_LINE = 2**20

#: Counts the names in a row that the caller knows as columns.
Score = Callable[[list[str]], int]

#: A cell that only a row of data has: a time, a decimal fraction or a long number.
_VALUE = re.compile(r"(\S*\d[ T])?\d\d?:\d\d.{0,16}|[-+]?\d+[.,]\d+|\d{9,}")


class Row(NamedTuple):
    """A row near the top of a file, as one delimiter cuts it."""

    delimiter: str
    cells: list[str]
    #: The lines above the row, and the lines up to its end. A quoted cell may span several.
    above: int
    end: int
    #: How many of the cells are known names of columns, and how many are values.
    known: int
    values: int


def csv_rows(lines: Iterable[str], delimiter: str) -> Any:
    """A `csv.reader` of these lines."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def as_names(cells: list[str]) -> list[str]:
    """A row's cells as the names of columns, without the blank ones at its end."""
    names = [" ".join(tidy(cell).split()) for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names


def find_top(lines: list[str], score: Score) -> tuple[Row | None, list[Row]]:
    """The row that is most like a header, and the rows of data under the delimiter that finds most values."""
    headers: list[Row] = []
    bodies = []
    for delimiter in DELIMITERS:
        # Words in a title can look like column names, so spaces delimit only as a last resort.
        spaced = delimiter == " "
        if spaced and any(row.known > 1 for row in headers):
            break
        rows = list(_top_rows(lines, delimiter, score))
        body = [row for row in rows if row.values >= max(row.known, 1)]
        if body and not (spaced and headers):
            bodies.append(body)
        # A row with few known names can be the header only above the data.
        latest = 0 if spaced else lines_above(body)
        headers += [row for row in rows if row not in body and (row.known > 1 or row.end <= latest)]
    header = max(headers, key=lambda row: (row.known, count_names(row), -row.end), default=None)
    return header, max(bodies, key=lambda body: max(row.values for row in body), default=[])


def count_names(row: Row) -> int:
    """How many columns a row names. The words of a line do not count, since any title has many."""
    return 0 if row.delimiter == " " else sum(map(bool, as_names(row.cells)))


def lines_above(body: list[Row]) -> int:
    """The lines above the first row of data. A row of half the usual length or less is a title."""
    if not body:
        return HEADER_LINES
    usual = mode(len(row.cells) for row in body)
    return next(row.above for row in body if 2 * len(row.cells) > usual)


def _top_rows(lines: list[str], delimiter: str, score: Score) -> Iterator[Row]:
    """The row that begins on each line. Each is read afresh, as a stray quote in a title swallows others."""
    for above, line in enumerate(lines[:HEADER_LINES]):
        if delimiter not in line:
            continue
        reader = csv_rows(lines[above : above + HEADER_LINES], delimiter)
        cells = next(reader)
        if delimiter == " " and cells[0] == "#":  # NumPy writes its header as a comment.
            del cells[0]
        values = sum(bool(_VALUE.fullmatch(tidy(cell))) for cell in cells)
        yield Row(delimiter, cells, above, above + reader.line_num, score(as_names(cells)), values)
