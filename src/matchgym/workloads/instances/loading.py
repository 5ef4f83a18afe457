"""Reading users' instances: instance JSON, typed tables of servers and requests, and folders of these."""

import json
from contextlib import suppress

from matchgym._runtime.errors import InputError
from matchgym._runtime.files import PathLike
from matchgym.core.instance import FORMAT, Instance
from matchgym.workloads.instances.columns import NEEDED, header_score
from matchgym.workloads.instances.rows import InstanceTable
from matchgym.workloads.tables.csv import NoTable
from matchgym.workloads.tables.formats import format_of, open_table
from matchgym.workloads.tables.opening import Source, as_paths, find_sources, named_errors


def load_instances(path: PathLike) -> list[Instance]:
    """The instances in a file, or in the files of a folder in natural order ("2" before "10").

    Args:
        path: a file that `Instance.save` wrote, a table with a row for each server and request, or a folder of
            these. In a table, requests arrive in the order of the rows, or of a column `order`, and a column
            `instance` tells several instances apart. In a folder, matchgym's other JSON files are passed over.

    Raises:
        InputError: a row is faulty. No row is ever dropped, since that would make another problem.

    Examples:
        >>> import pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp(), "points.csv")
        >>> _ = path.write_text("role,x,y\\nserver,0,0\\nserver,4,1.5\\nrequest,3,1\\n")
        >>> load_instances(path)
        [<Instance n=2 rounds=1 metric=euclidean>]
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
        try:
            return InstanceTable(open_table(source, header_score), source).instances()
        except NoTable as error:
            raise InputError(f"{error}, and {NEEDED}") from error
    if not asked_for and _marked_format(source) not in (None, FORMAT):
        return []
    with source.unpacked() as path:
        try:
            return [Instance.load(path)]
        except InputError as error:  # The path may be that of a temporary copy.
            raise InputError(str(error).replace(str(path), str(source))) from error


def _marked_format(source: Source) -> object:
    with source.text() as text, suppress(ValueError, RecursionError, AttributeError):
        return json.load(text).get("format")
    return None
