"""Delimited text as people save it: any delimiter, titles above the header, empty and ragged rows."""

import csv
import io
import random
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import islice
from operator import itemgetter
from statistics import mode
from typing import Any, NamedTuple

import numpy as np

from matchgym._runtime.errors import InputError
from matchgym.workloads.tables.cells import tidy
from matchgym.workloads.tables.column_names import squeezed
from matchgym.workloads.tables.damage import CUT, Sample
from matchgym.workloads.tables.opening import HEAD, Source
from matchgym.workloads.tables.table import BATCH, Batch

DELIMITERS = ",;\t| "
#: The header must be among this many lines at the top.
HEADER_LINES = 100
#: The longest line, in characters.
MAX_LINE = 2**20
#: How many rows show what a file's cells are like, and from how many at its top they are drawn.
SAMPLE, SAMPLED = 1000, 50_000

#: A cell that only a row of data has: a time, a decimal fraction or a long number.
_VALUE = re.compile(r"(\S*\d[ T])?\d\d?:\d\d.{0,16}|[-+]?\d+[.,]\d+|\d{9,}")


def _rows(lines: Iterable[str], delimiter: str) -> Any:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))  # A zone's outline is one cell.
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _header_candidates(lines: list[str], delimiter: str) -> Iterator[tuple[int, int, list[str]]]:
    """Each row near the top, with the lines before it and up to its end. A stray quote may swallow several."""
    for first, line in enumerate(lines[:HEADER_LINES]):
        if delimiter in line:
            with suppress(csv.Error):
                reader = _rows(lines[first : first + HEADER_LINES], delimiter)
                row = next(reader)
                yield first, first + reader.line_num, row


def _names(row: list[str]) -> list[str]:
    names = [" ".join(tidy(cell).split()) for cell in row]
    while names and not names[-1]:
        names.pop()
    return names


def _values(row: list[str]) -> int:
    return sum(bool(_VALUE.fullmatch(tidy(cell))) for cell in row)


class _Data(NamedTuple):
    """Rows of data under one delimiter: the most values in one, the lines above the first, and a longest one."""

    values: int
    above: int
    row: list[str]
    delimiter: str


def _data_among(rows: list[tuple[int, list[str]]], delimiter: str) -> _Data:
    if not rows:
        return _Data(0, HEADER_LINES, [], delimiter)
    usual = mode(len(row) for _, row in rows)
    first = next(above for above, row in rows if 2 * len(row) > usual)  # A shorter one is a title.
    return _Data(
        max(_values(row) for _, row in rows), first, max((row for _, row in rows), key=len), delimiter
    )


class CsvTable:
    """The header is the row in which `score` recognises most, under whichever delimiter.

    Attributes:
        skip: the lines above the data.
        first_row: the cells of a full row, if there is no header. The columns are then 1, 2 and so on.
    """

    unit = "line"

    def __init__(self, source: Source, score: Callable[[list[str]], int]) -> None:
        self.source, self._score = source, score
        self.notes: set[str] = set()
        self.first_row: list[str] = []
        self._ended = True
        with source.text() as text:
            lines = io.StringIO(text.read(HEAD)).readlines()
        best, data = (-1, 0, 0), _data_among([], "")
        for delimiter in DELIMITERS:
            # Words in a title can look like column names, so spaces delimit only as a last resort.
            if delimiter == " " and best[0] > 1:
                break
            candidates, rows = [], []
            for above, line, row in _header_candidates(lines, delimiter):
                names = _names(row[1:] if delimiter == " " and row[:1] == ["#"] else row)
                if _values(row) >= max(known := score(names), 1):
                    rows.append((above, row))
                else:
                    candidates.append((known, line, names, len(row)))
            here = _data_among(rows, delimiter)
            if here.values > data.values and (delimiter != " " or best[0] < 0):
                data = here
            for known, line, names, length in candidates:
                rank = (known, 0 if delimiter == " " else sum(map(bool, names)), -line)
                if rank > best and (known > 1 or (delimiter != " " and line <= here.above)):
                    best, self.delimiter, self.skip, self.names = rank, delimiter, line, names
                    width = length
        known, named, _ = best
        if known < 2 and data.values and (known < 0 or self.skip > data.above or 2 * named <= len(data.row)):
            # What passed for a header is a row of blanks, if it has a row's length and stands right above.
            blank = known >= 0 and self.skip == data.above and width == len(data.row)
            self.skip, self.first_row, self.delimiter = data.above - blank, data.row, data.delimiter
            self.names = [str(number + 1) for number in range(len(self.first_row))]
        elif known < 0:
            raise InputError(
                f"{source} has no header with several columns in its first {HEADER_LINES} lines; "
                "give a table delimited by commas, semicolons or tabs"
            )

    def sample(self, among: int = SAMPLED) -> list[list[str]]:
        """Rows as they stand, drawn evenly from this many under the header."""
        rows: list[list[str]] = []
        rng = random.Random(0)
        with suppress(csv.Error):
            for number, row in enumerate(islice(_rows(self._lines(), self.delimiter), among)):
                if number >= SAMPLE and (place := rng.randrange(number)) < SAMPLE:
                    rows[place] = row
                elif number < SAMPLE:
                    rows.append(row)
        return rows

    @cached_property
    def _sampled(self) -> list[list[str]]:
        return [row for row in self.sample() if not self._is_filler(row)]

    def _lines(self) -> Iterator[str]:
        with self.source.text() as text:
            for line in islice(iter(partial(text.readline, MAX_LINE), ""), self.skip, None):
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
        """Empty rows, comments and repeats of the header are passed over."""
        # One more cell than is wanted, because with a single position `itemgetter` gives no tuple.
        width, probe, pick = len(self.names), wanted[0], itemgetter(*wanted, wanted[0])
        sample = Sample(self._sampled, width, wanted)
        reader = _rows(self._lines(), self.delimiter)
        lines: list[int] = []
        ragged: list[int] = []
        cells: list[str] = []
        line = self.skip
        try:
            for row in reader:
                first, line = line + 1, self.skip + reader.line_num
                if line > first and any("\n" in c and c.count(self.delimiter) >= width - 1 for c in row):
                    raise self._open_quote(first)
                odd = len(row) != sample.sound or len(row) > width or not self._ended
                if odd or not row[probe][:1].isdigit() or row[0].startswith("#"):
                    if self._is_filler(row) or self._is_header(row, first):
                        continue
                    if odd and self._is_damaged(row, first, sample):
                        ragged.append(first)
                        continue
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

    def _is_damaged(self, row: list[str], line: int, sample: Sample) -> bool:
        if "".join(row[len(self.names) :]).strip() or (len(row) != sample.sound and sample.has_slid(row)):
            return True
        shortfall = 0 if self._ended else sample.shortfall(row)
        if 0 < shortfall < CUT:
            doubt = (
                f"line {line} has no line end and its last cell, {row[-1]!r}, is short; was the file cut off?"
            )
            self.notes.add(doubt)
            warnings.warn(f"{self.source}: {doubt}", stacklevel=2)
        return shortfall >= CUT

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
