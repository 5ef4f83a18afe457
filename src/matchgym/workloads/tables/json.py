"""JSON as a table: a list of records, JSON Lines, or an object that wraps or transposes the records."""

import json
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice
from typing import IO, Any

import numpy as np

from matchgym._runtime.errors import InputError
from matchgym._runtime.files import check_nesting
from matchgym.workloads.tables.cells import tidy
from matchgym.workloads.tables.opening import Source
from matchgym.workloads.tables.shapes import well_known_text
from matchgym.workloads.tables.table import BATCH, Batch

#: The most characters in one JSON object, which has to be held in memory. Lists are streamed.
MAX_OBJECT = 2**26
MAX_FIELDS = 1_000
BLOCK = 2**20

_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
_BETWEEN = re.compile(r"(?:[\s,\ufeff\x1a\x1e\0]|(?://|#).*\n|```(?:.*\n|\Z))*+")


def _objects(text: IO[str], source: Source) -> Iterator[dict[str, Any]]:
    """The outermost objects, whether they stand in lists or follow one another."""
    buffer, at, depth, lines, more = "", 0, 0, 0, True
    while True:
        gap = _BETWEEN.match(buffer, at)
        at = gap.end() if gap else at
        if buffer.startswith(("[", "]"), at):
            depth += 1 if buffer[at] == "[" else -1
            at += 1
            continue
        try:
            value, end = _DECODER.raw_decode(buffer, at)
        except RecursionError:
            check_nesting(buffer[at:], source)
            raise
        except json.JSONDecodeError as error:
            check_nesting(buffer[at : error.pos], source)
            if not more and at == len(buffer) and depth == 0:
                return
            # An error far from the end of the buffer is not for want of more text.
            if not more or (len(buffer) - error.pos > BLOCK and "Unterminated" not in error.msg):
                raise InputError(
                    f"{source} is not valid JSON, or is cut off ({error.msg}, line {lines + error.lineno}); "
                    f"{source.encoding_advice() or 'repair it or export it again'}"
                ) from error
            if len(buffer) - at >= MAX_OBJECT:
                raise InputError(
                    f"{source} has a JSON object of over {MAX_OBJECT:,} characters; "
                    "give a list of records, JSON Lines or CSV"
                ) from error
            block = text.read(max(BLOCK, len(buffer) - at))
            lines += buffer.count("\n", 0, at)
            buffer, at, more = buffer[at:] + block, 0, bool(block)
            continue
        if not isinstance(value, dict):
            raise InputError(f"{source} has values without names; give a JSON object for each row")
        check_nesting(buffer[at:end], source)
        at = end
        yield value


def _unwrap(whole: dict[str, Any]) -> list[dict[str, Any]]:
    """The records in a file's only object: wrapped, as names and rows, by column or by row label."""
    values = list(whole.values())
    names, rows = whole.get("columns"), whole.get("data")
    if isinstance(names, list) and isinstance(rows, list) and all(_fits(row, names) for row in rows):
        return [dict(zip(map(str, names), row, strict=True)) for row in rows]
    lists = [v for v in values if isinstance(v, list) and v and all(isinstance(item, dict) for item in v)]
    if len(values) > 3 and all(_fits(value, values[0]) for value in values):
        return [dict(zip(whole, row, strict=True)) for row in zip(*values, strict=True)]
    if len(lists) == 1:
        return lists[0]
    if (
        len(inner := [value for value in values if isinstance(value, dict)]) == 1
        and len(within := _unwrap(inner[0])) > 1
    ):
        return within
    if values and all(isinstance(value, dict) for value in values):
        if all(label.isdigit() for label in values[0]):
            labels = dict.fromkeys(label for column in values for label in column)
            return [{name: column.get(label) for name, column in whole.items()} for label in labels]
        if all(label.isdigit() for label in whole):
            return values
    return [whole]


def _fits(row: object, names: Any) -> bool:
    return isinstance(row, list) and len(row) == len(names)


@lru_cache(maxsize=4 * MAX_FIELDS)
def _field(key: str) -> str:
    return tidy(key)


def _flatten(record: dict[str, Any], prefix: str = "") -> dict[str, str]:
    """Nested fields get dotted names, and a GeoJSON geometry becomes well-known text."""
    flat = {}
    for key, value in record.items():
        name = prefix + _field(key)
        if isinstance(value, str):
            flat[name] = value
        elif not isinstance(value, dict):
            flat[name] = "" if value is None else str(value)
        elif isinstance(value.get("type"), str) and isinstance(value.get("coordinates"), list):
            flat[name] = well_known_text(value["type"], value["coordinates"])
        else:
            flat.update(_flatten(value, f"{name}."))
    return flat


class JsonTable:
    """The columns are all fields that any record has, so finding them takes a pass over the file."""

    unit = "record"

    def __init__(self, source: Source) -> None:
        self.source = source
        self.notes: set[str] = set()
        fields: dict[str, str] = {}
        for record in self._records():
            fields.update(record)
            if len(fields) > MAX_FIELDS:
                raise InputError(f"{source} has over {MAX_FIELDS:,} fields; give a list of like records")
        if not fields:
            raise InputError(f"{source} has no records; give a file with data")
        spellings: dict[str, list[str]] = {}
        for name in fields:
            spellings.setdefault(name.casefold(), []).append(name)
        self._spellings = list(spellings.values())
        self.names = [names[0] for names in self._spellings]

    def _records(self) -> Iterator[dict[str, str]]:
        with self.source.text() as text:
            objects = _objects(text, self.source)
            first = list(islice(objects, 2))
            yield from map(_flatten, _unwrap(first[0]) if len(first) == 1 else first)
            yield from map(_flatten, objects)

    def batches(self, wanted: Sequence[int]) -> Iterator[Batch]:
        """An absent field is a blank cell."""
        fields = [self._spellings[position] for position in wanted]
        rows = (
            [next((record[name] for name in names if name in record), "") for names in fields]
            for record in self._records()
        )
        done = 0
        while block := list(islice(rows, BATCH)):
            yield Batch(range(done + 1, done + len(block) + 1), list(np.array(block, dtype=object).T))
            done += len(block)
