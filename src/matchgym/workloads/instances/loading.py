"""Reading users' instances: instance JSON, typed tables of servers and requests, and folders of these."""

import json
from contextlib import suppress

from matchgym._runtime.errors import InputError
from matchgym._runtime.files import PathLike
from matchgym.core.instance import FORMAT, Instance
from matchgym.workloads.instances.columns import header_score
from matchgym.workloads.instances.rows import InstanceTable
from matchgym.workloads.tables.formats import format_of, open_table
from matchgym.workloads.tables.opening import Source, as_paths, find_sources, named_errors


def load_instances(path: PathLike) -> list[Instance]:
    """The instances in a file, or in the files of a folder in natural order ("2" before "10").

    A file is one that `Instance.save` wrote, or a table with a row for each server and request:

        role,x,y
        server,0,0
        request,0.5,1

    Requests arrive in the order of the rows, or of a column `order`. A column `instance` puts several
    instances in one table. In a folder, matchgym's other JSON files are passed over.
    """
    paths = as_paths(path)
    found: list[Instance] = []
    for source in find_sources(paths):
        with named_errors(source):
            found += _read(source, asked_for=source.path in paths and source.member is None)
    if not found:
        raise InputError(f"{path} holds no instances; give instance JSON, or a CSV of servers and requests")
    return found


def _read(source: Source, *, asked_for: bool) -> list[Instance]:
    if format_of(source) != "json":
        return InstanceTable(open_table(source, header_score), source).instances()
    if not asked_for and _marked_format(source) not in (None, FORMAT):
        return []
    with source.unpacked() as path:
        return [Instance.load(path)]


def _marked_format(source: Source) -> object:
    with source.text() as text, suppress(ValueError, RecursionError, AttributeError):
        return json.load(text).get("format")
    return None
