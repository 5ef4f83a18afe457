"""Delimited text as people save it: any delimiter, titles above the header, empty and ragged rows."""

import csv
import io
import random
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import chain, islice
from typing import IO, Any

import numpy as np

from matchgym._runtime.errors import InputError
from matchgym.workloads.tables import _csv_header as top
from matchgym.workloads.tables._csv_blocks import cut_block
from matchgym.workloads.tables._csv_header import HEADER_LINES, MAX_LINE, as_names, csv_rows
from matchgym.workloads.tables.cells import tidy
from matchgym.workloads.tables.column_names import squeezed
from matchgym.workloads.tables.damage import CUT, Sample
from matchgym.workloads.tables.opening import HEAD, Source
from matchgym.workloads.tables.table import BATCH, Batch

#: How many rows show what a file's cells are like.
SAMPLE = 1000
#: From how many rows at the top of the file they are drawn.
SAMPLED = 50_000


class NoTable(InputError):
    """A text file has neither a header nor rows of values."""


def _lines(text: IO[str]) -> Iterator[str]:
    return iter(partial(text.readline, MAX_LINE), "")


class CsvTable:
    """The header is the row in which `score` recognises most names, under whichever delimiter.

    Attributes:
        skip: the lines above the data.
        first_row: the cells of a full row, if there is no header. The columns are then called 1, 2 and so on.
    """

    unit = "line"

    def __init__(self, source: Source, score: top.Score) -> None:
        self.source = source
        self.notes: set[str] = set()
        self.first_row: list[str] = []
        self._score = score
        self._line_ended = True
        with source.text() as text:
            header, body = top.find_top(io.StringIO(text.read(HEAD)).readlines(), score)
        full_row = max((row.cells for row in body), key=len, default=[])
        self.skip = top.lines_above(body)

        # Without known names, a header must stand above the data and name most of its columns.
        if header and (
            header.known > 1
            or (header.end <= self.skip and 2 * top.count_names(header) > len(full_row))
            or not body
        ):
            self.delimiter = header.delimiter
            self.skip = header.end
            self.names = as_names(header.cells)
        elif body:
            self.delimiter = body[0].delimiter
            self.first_row = full_row
            self.names = [str(position + 1) for position in range(len(full_row))]
            if header and header.end == self.skip and len(header.cells) == len(full_row):
                self.skip -= 1  # What passed for a header is a row of data, mostly blank.
        else:
            raise NoTable(
                f"{source} has no header with several columns in its first {HEADER_LINES} lines; "
                "give a table delimited by commas, semicolons or tabs"
            )

    def sample(self, among: int = SAMPLED) -> list[list[str]]:
        """Rows as they stand, drawn evenly from this many under the header."""
        rng = random.Random(0)
        drawn: list[list[str]] = []
        with self.source.text() as text, suppress(csv.Error):
            rows = islice(self._reader(islice(_lines(text), self.skip, None)), among)
            drawn += islice(rows, SAMPLE)
            for count, row in enumerate(rows, SAMPLE):
                place = rng.randrange(count)
                if place < SAMPLE:
                    drawn[place] = row
        return drawn

    def batches(self, wanted: Sequence[int]) -> Iterator[Batch]:
        """The columns at the positions `wanted`. Empty rows, comments and repeated headers are passed over."""
        width = len(self.names)
        sample = Sample(self._sampled_rows, width, wanted)
        with self.source.text() as text:
            done = len(list(islice(_lines(text), self.skip)))
            while block := text.read(64 * BATCH) + text.readline(MAX_LINE):
                if sample.sound == width and (columns := cut_block(block, self.delimiter, width, wanted)):
                    count = len(columns[0])
                    yield Batch(range(done + 1, done + count + 1), columns)
                else:
                    batch, count = self._read_rows(block, text, done, sample)
                    yield batch
                done += count

    def _read_rows(self, block: str, rest: IO[str], done: int, sample: Sample) -> tuple[Batch, int]:
        """The rows that begin in a block, which comes after `done` lines, and how many lines they take."""
        width = len(self.names)
        block_lines = io.StringIO(block).readlines()
        reader = self._reader(chain(block_lines, _lines(rest)))  # A quoted cell may go on past the block.
        kept = {}
        ragged = []
        while reader.line_num < len(block_lines):
            line = done + reader.line_num + 1
            row = self._next_row(reader, line)
            is_odd = len(row) != sample.sound or len(row) > width or not self._line_ended
            may_be_no_data = is_odd or row[0].startswith("#") or not row[sample.wanted[0]][:1].isdigit()
            if may_be_no_data and (self._is_filler(row) or self._is_header(row, line)):
                continue
            if is_odd and self._is_damaged(row, line, sample):
                ragged.append(line)
                continue
            row += [""] * (width - len(row))
            kept[line] = row
        columns = [np.array([row[position] for row in kept.values()], object) for position in sample.wanted]
        return Batch(list(kept), columns, ragged), reader.line_num

    def _reader(self, lines: Iterable[str]) -> Any:
        return csv_rows(map(self._checked, lines), self.delimiter)

    def _checked(self, line: str) -> str:
        if len(line) >= MAX_LINE:
            raise InputError(f"{self.source} has a line of over {MAX_LINE:,} characters; give CSV")
        self._line_ended = line.endswith("\n")
        return line.rstrip() if self.delimiter == " " else line

    def _next_row(self, reader: Any, line: int) -> list[str]:
        """The row that begins on this line, unless one of its cells holds whole other rows."""
        before = reader.line_num
        with suppress(csv.Error):
            row: list[str] = next(reader)
            if reader.line_num == before + 1:
                return row
            if all(cell.count(self.delimiter) < len(self.names) - 1 for cell in row if "\n" in cell):
                return row
        raise InputError(
            f"{self.source}: a quotation mark on line {line} is not closed and swallows other rows; "
            "remove or close it"
        )

    @cached_property
    def _sampled_rows(self) -> list[list[str]]:
        return [row for row in self.sample() if not self._is_filler(row)]

    def _is_filler(self, row: list[str]) -> bool:
        """An empty row, a rule such as ----, or a comment. A first cell like "#12" or "#N/A" is data."""
        if row and row[0].startswith("#" if len(row) == 1 else "# "):
            self.notes.add("lines that begin with # are comments, and are not counted")
            return True
        return not tidy("".join(row)).strip("-=:+` \t")

    def _is_header(self, row: list[str], line: int) -> bool:
        """Joined files repeat their header. Under a different one, the rows would be misread."""
        if any(cell[:1].isdigit() or cell[-2:].isdigit() for cell in row):
            return False
        names = as_names(row)
        if self._score(names) < max(2, self._score(self.names) - 2):
            return False
        if list(map(squeezed, names)) != list(map(squeezed, self.names)):
            raise InputError(
                f"{self.source} has a second, different header on line {line}; give each table its own file"
            )
        return True

    def _is_damaged(self, row: list[str], line: int, sample: Sample) -> bool:
        """Whether the row has cells beyond the header, cells in the wrong columns, or a cell that was cut off."""
        if "".join(row[len(self.names) :]).strip():
            return True
        if len(row) != sample.sound and sample.has_slid(row):
            return True
        if self._line_ended:
            return False
        shortfall = sample.shortfall(row)
        if 0 < shortfall < CUT:
            doubt = (
                f"line {line} has no line end and its last cell, {row[-1]!r}, is short; was the file cut off?"
            )
            self.notes.add(doubt)
            warnings.warn(f"{self.source}: {doubt}", stacklevel=2)
        return shortfall >= CUT
