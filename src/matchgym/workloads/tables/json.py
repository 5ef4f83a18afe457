"""JSON as a table: a list of records, JSON Lines, or an object that wraps or transposes the records."""

import json
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain, islice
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
    buffer = ""
    position = open_lists = lines_done = 0
    has_more = True
    while True:
        if gap := _BETWEEN.match(buffer, position):
            position = gap.end()
        if buffer.startswith(("[", "]"), position):
            open_lists += 1 if buffer[position] == "[" else -1
            position += 1
            continue
        if not has_more and position == len(buffer) and open_lists == 0:
            return
        try:
            value, end = _DECODER.raw_decode(buffer, position)
        except RecursionError:
            check_nesting(buffer[position:], source)
            raise
        except json.JSONDecodeError as error:
            check_nesting(buffer[position : error.pos], source)
            # An error far from the end of the buffer is not for want of more text.
            if not has_more or (len(buffer) - error.pos > BLOCK and "Unterminated" not in error.msg):
                raise InputError(
                    f"{source} is not valid JSON, or is cut off ({error.msg}, line {lines_done + error.lineno}); "
                    f"{source.encoding_advice() or 'repair it or export it again'}"
                ) from error
            unread = buffer[position:]
            if len(unread) >= MAX_OBJECT:
                raise InputError(
                    f"{source} has a JSON object of over {MAX_OBJECT:,} characters; "
                    "give a list of records, JSON Lines or CSV"
                ) from error
            lines_done += buffer.count("\n", 0, position)
            buffer = unread + text.read(max(BLOCK, len(unread)))
            has_more = len(buffer) > len(unread)
            position = 0
            continue
        if not isinstance(value, dict):
            raise InputError(f"{source} has values without names; give a JSON object for each row")
        check_nesting(buffer[position:end], source)
        position = end
        yield value


def _unwrap(whole: dict[str, Any]) -> list[dict[str, Any]]:
    """The records in a file's only object."""
    values = list(whole.values())
    # {"columns": [names], "data": [rows]}
    match whole:
        case {"columns": list(names), "data": list(rows)} if all(_fits(row, names) for row in rows):
            return [dict(zip(map(str, names), row, strict=True)) for row in rows]
    # {name: [cells]}
    if len(values) > 3 and all(_fits(value, values[0]) for value in values):
        return [dict(zip(whole, row, strict=True)) for row in zip(*values, strict=True)]
    # {"count": 40, "data": [records]}
    lists = [value for value in values if isinstance(value, list) and set(map(type, value)) == {dict}]
    if len(lists) == 1:
        return lists[0]
    # {"ttl": 5, "data": {any of these forms}}
    objects = [value for value in values if isinstance(value, dict)]
    if len(objects) == 1 and len(records := _unwrap(objects[0])) > 1:
        return records
    if objects and objects == values:
        # {name: {row number: cell}}
        if all(map(str.isdigit, objects[0])):
            labels = dict.fromkeys(chain(*objects))
            return [{name: column.get(label) for name, column in whole.items()} for label in labels]
        # {row number: record}
        if all(map(str.isdigit, whole)):
            return objects
    return [whole]


def _fits(row: object, names: Any) -> bool:
    return isinstance(row, list) and len(row) == len(names)


_field = lru_cache(maxsize=4 * MAX_FIELDS)(tidy)


def _flatten(record: dict[str, Any], prefix: str = "") -> dict[str, str]:
    """Nested fields get dotted names, and a GeoJSON geometry becomes well-known text."""
    flat = {}
    for key, value in record.items():
        name = prefix + _field(key)
        match value:
            case str():
                flat[name] = value
            case {"type": str(kind), "coordinates": list(coordinates)}:
                flat[name] = well_known_text(kind, coordinates)
            case dict():
                flat.update(_flatten(value, f"{name}."))
            case _:
                flat[name] = "" if value is None else str(value)
    return flat


class JsonTable:
    """The columns are all fields that any record has, so finding them takes a pass over the file."""

    unit = "record"

    def __init__(self, source: Source) -> None:
        self.source = source
        self.notes: set[str] = set()
        #: The first spelling of each field. Case does not count.
        fields: dict[str, str] = {}
        for record in self._records():
            for name in record:
                fields.setdefault(name.casefold(), name)
            if len(fields) > MAX_FIELDS:
                raise InputError(f"{source} has over {MAX_FIELDS:,} fields; give a list of like records")
        if not fields:
            raise InputError(f"{source} has no records; give a file with data")
        self.names = list(fields.values())

    def _records(self) -> Iterator[dict[str, str]]:
        with self.source.text() as text:
            objects = _objects(text, self.source)
            first = list(islice(objects, 2))
            yield from map(_flatten, _unwrap(first[0]) if len(first) == 1 else first)
            yield from map(_flatten, objects)

    def batches(self, wanted: Sequence[int]) -> Iterator[Batch]:
        """An absent field is a blank cell."""
        fields = [self.names[position].casefold() for position in wanted]
        records = ({name.casefold(): record[name] for name in reversed(record)} for record in self._records())
        rows = ([record.get(field, "") for field in fields] for record in records)
        done = 0
        while block := list(islice(rows, BATCH)):
            yield Batch(range(done + 1, done + len(block) + 1), list(np.array(block, dtype=object).T))
            done += len(block)
