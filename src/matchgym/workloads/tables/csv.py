"""Delimited text as people save it: any delimiter, titles above the header, empty and ragged rows."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from operator import itemgetter
from typing import Any

import numpy as np

from matchgym.core.errors import InputError
from matchgym.workloads.tables.cells import tidy
from matchgym.workloads.tables.column_names import squeezed
from matchgym.workloads.tables.opening import HEAD, Source
from matchgym.workloads.tables.table import BATCH, Batch

DELIMITERS = ",;\t| "
#: The header must be among this many lines at the top.
HEADER_LINES = 100
#: The longest line, in characters.
MAX_LINE = 2**20


def _rows(lines: Iterable[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _header_candidates(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row near the top with the line it ends on. A title's stray quote may swallow the next rows."""
    for first, line in enumerate(lines[:HEADER_LINES]):
        if delimiter in line:
            with suppress(csv.Error):
                reader = _rows(lines[first : first + HEADER_LINES], delimiter)
                row = next(reader)
                yield first + reader.line_num, row


def _names(row: list[str]) -> list[str]:
    names = [" ".join(tidy(cell).split()) for cell in row]
    while names and not names[-1]:
        names.pop()
    return names


class CsvTable:
    """The header is the row in which `score` recognises most, under whichever delimiter."""

    unit = "line"

    def __init__(self, source: Source, score: Callable[[list[str]], int]) -> None:
        self.source, self._score = source, score
        self.notes: set[str] = set()
        self._ended = True
        with source.text() as text:
            lines = io.StringIO(text.read(HEAD)).readlines()
        best = (-1, 0, 0)
        for delimiter in DELIMITERS:
            # Words in a title can look like column names, so spaces delimit only as a last resort.
            if delimiter == " " and best[0] > 1:
                break
            for line, row in _header_candidates(lines, delimiter):
                names = _names(row[1:] if delimiter == " " and row[:1] == ["#"] else row)
                known = score(names)
                rank = (known, 0 if delimiter == " " else sum(map(bool, names)), -line)
                if rank > best and (known > 1 or delimiter != " "):
                    best, self.delimiter, self._skip, self.names = rank, delimiter, line, names
        if best[0] < 0:
            raise InputError(
                f"{source} has no header with several columns in its first {HEADER_LINES} lines; "
                "give a table delimited by commas, semicolons or tabs"
            )

    def _lines(self) -> Iterator[str]:
        with self.source.text() as text:
            for line in islice(iter(partial(text.readline, MAX_LINE), ""), self._skip, None):
                self._ended = line[-1] == "\n"
                if not self._ended and len(line) == MAX_LINE:
                    raise InputError(f"{self.source} has a line of over {MAX_LINE:,} characters; give CSV")
                yield line.rstrip() if self.delimiter == " " else line

    def _open_quote(self, line: int) -> InputError:
        return InputError(
            f"{self.source}: a quotation mark on line {line} is not closed and swallows other rows; "
            "remove or close it"
        )

    def batches(self, wanted: Sequence[int]) -> Iterator[Batch]:
        """Empty rows, comments and repeats of the header are passed over; short rows end in blanks."""
        # One more cell than is wanted, because with a single position `itemgetter` gives no tuple.
        width, probe, pick = len(self.names), wanted[0], itemgetter(*wanted, wanted[0])
        reader = _rows(self._lines(), self.delimiter)
        lines: list[int] = []
        ragged: list[int] = []
        cells: list[str] = []
        line, trimmed = self._skip, False
        try:
            for row in reader:
                first, line = line + 1, self._skip + reader.line_num
                if line > first and any("\n" in c and c.count(self.delimiter) >= width - 1 for c in row):
                    raise self._open_quote(first)
                if len(row) != width or not row[probe][:1].isdigit() or row[0].startswith("#"):
                    if self._is_filler(row) or self._is_header(row, first):
                        continue
                    # The only short row, without a line end, may stop in the middle of a number.
                    cut = not (self._ended or trimmed) and len(row) < min(width, max(wanted) + 2)
                    if cut or "".join(row[width:]).strip():
                        ragged.append(first)
                        continue
                    trimmed |= len(row) < width
                    row += [""] * (width - len(row))
                lines.append(first)
                cells += pick(row)
                if len(lines) == BATCH:
                    yield _batch(lines, cells, len(wanted), ragged)
                    lines, cells, ragged = [], [], []
        except csv.Error as error:
            raise self._open_quote(line + 1) from error
        if lines or ragged:
            yield _batch(lines, cells, len(wanted), ragged)

    def _is_filler(self, row: list[str]) -> bool:
        """An empty row, a rule such as ----, or a comment. A first cell like "#12" or "#N/A" is data."""
        if row and (row[0].startswith("# ") or (row[0].startswith("#") and len(row) == 1)):
            self.notes.add("lines that begin with # are comments, and are not counted")
            return True
        return not tidy("".join(row)).strip("-=:+` \t")

    def _is_header(self, row: list[str], line: int) -> bool:
        """Joined files repeat their header. Under a different one, the rows would be misread."""
        if any(cell[:1].isdigit() or cell[-2:].isdigit() for cell in row):
            return False
        names = _names(row)
        if self._score(names) < max(2, self._score(self.names) - 2):
            return False
        if list(map(squeezed, names)) != list(map(squeezed, self.names)):
            raise InputError(
                f"{self.source} has a second, different header on line {line}; give each table its own file"
            )
        return True


def _batch(lines: list[int], cells: list[str], count: int, ragged: list[int]) -> Batch:
    table = np.array(cells, dtype=object).reshape(-1, count + 1)
    return Batch(lines, list(table.T[:count]), ragged)
