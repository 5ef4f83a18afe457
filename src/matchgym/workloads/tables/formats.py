"""Telling CSV, JSON and Parquet apart by their content, whatever the file is called."""

import re
from collections.abc import Callable

from matchgym._runtime.errors import InputError
from matchgym.workloads.tables._geo import ShapefileTable
from matchgym.workloads.tables.cells import tidy
from matchgym.workloads.tables.csv import CsvTable
from matchgym.workloads.tables.json import JsonTable
from matchgym.workloads.tables.opening import HEAD, SHAPEFILE_MAGIC, Source
from matchgym.workloads.tables.parquet import MAGIC, ParquetTable
from matchgym.workloads.tables.table import Table

_JSON = re.compile(r'(?:\s|(?://|#|```).*\n)*+(\{\s*["}\'/]|\[\s*([\[\]{]|//|$))')


def format_of(source: Source) -> str:
    """One of "parquet", "shapefile", "json" and "csv"."""
    if source.head().startswith(SHAPEFILE_MAGIC):
        return "shapefile"
    if source.head().startswith(MAGIC):
        return "parquet"
    with source.text() as text:
        start = tidy(text.read(HEAD))
    if not start:
        raise InputError(f"{source} is empty; give a file with data")
    if start.lower().startswith(("<!doctype", "<html", "<?xml")):
        raise InputError(f"{source} is a web page or XML; export the data as CSV, JSON or Parquet")
    return "json" if _JSON.match(start) else "csv"


def open_table(source: Source, score: Callable[[list[str]], int]) -> Table:
    """The table in a file. `score` counts the names in a row that the caller knows, to find a CSV header."""
    match format_of(source):
        case "parquet":
            return ParquetTable(source)
        case "shapefile":
            return ShapefileTable(source)
        case "json":
            return JsonTable(source)
    return CsvTable(source, score)
