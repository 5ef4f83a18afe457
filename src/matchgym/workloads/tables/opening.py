"""From the paths that a user names to streams of bytes and text: folders, archives and encodings."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from matchgym._runtime.errors import InputError
from matchgym._runtime.files import PathLike
from matchgym.workloads.tables.decoding import WORKBOOK, find_encoding, likely_pages

#: How much of a file is looked at to find its encoding, its format and its header.
HEAD = 2**18
SHAPEFILE_MAGIC = b"\x00\x00\x27\x0a"
DATA_SUFFIXES = {".csv", ".tsv", ".json", ".jsonl", ".ndjson", ".parquet", ".pq"}
PACKED_SUFFIXES = {".gz", ".bz2", ".xz", ".zip"}
WORKBOOK_SUFFIXES = {".xlsx", ".xlsm", ".xls", ".ods"}
#: Maps count only in a folder or an archive that has no other data.
_MAP_SUFFIXES = {".shp", ".geojson", ".geoparquet"}

_UNPACKERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)


@dataclass(frozen=True)
class Source:
    """A file, or a member of a zip archive, that can be read any number of times."""

    path: Path
    member: str | None = None
    encoding: str | None = None

    def __str__(self) -> str:
        return str(self.path) if self.member is None else f"{self.path} ({self.member})"

    @contextmanager
    def binary(self) -> Iterator[IO[bytes]]:
        """The content, unpacked as it is read."""
        with _readable(self), ExitStack() as stack:
            stream: Any = stack.enter_context(self.path.open("rb"))
            if self.member is not None:
                stream = stack.enter_context(stack.enter_context(zipfile.ZipFile(stream)).open(self.member))
            start = stream.peek(8)
            for magic, unpack in _UNPACKERS.items():
                if start.startswith(magic):
                    stream = stack.enter_context(unpack(stream))
            yield stream

    @contextmanager
    def unpacked(self) -> Iterator[Path]:
        """A path to the content, for readers that need one: the file itself, or a temporary copy."""
        with self.binary() as content, ExitStack() as stack:
            path = self.path
            if not isinstance(content, io.BufferedReader):
                path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "unpacked"
                with path.open("wb") as copy:
                    shutil.copyfileobj(content, copy)
            yield path

    def head(self) -> bytes:
        """The first bytes of the content."""
        with self.binary() as stream:
            return stream.read(HEAD)

    def encoding_advice(self) -> str:
        """What to tell the user of a file that is not Unicode, whose encoding had to be guessed."""
        head = self.head()
        is_binary = head.startswith((b"PAR1", SHAPEFILE_MAGIC))
        if self.encoding or is_binary or find_encoding(head, None, self) != "cp1252":
            return ""
        pages = " or ".join(likely_pages(head)) or "its code page"
        return f"it is not UTF-8 and was read as cp1252, so give its --encoding, perhaps {pages}"

    @contextmanager
    def text(self) -> Iterator[IO[str]]:
        """The content as text, with any line end as a newline."""
        encoding = find_encoding(self.head(), self.encoding, self)
        with self.binary() as stream, io.TextIOWrapper(stream, encoding, errors="replace") as text:
            try:
                yield text
            except UnicodeError as error:
                raise InputError(f"{self} is not {encoding} text; give another --encoding") from error


@contextmanager
def _readable(name: object) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise InputError(f"{name} is damaged or cut off ({error}); copy or download it again") from error
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}; check the path") from error


@contextmanager
def named_errors(name: object) -> Iterator[None]:
    """Begin the message of an `InputError` with the name of the file, unless it has it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith((str(name), f"cannot read {name}")):
            raise
        raise InputError(f"{name}: {error}") from error


def natural_key(name: object) -> tuple[list[Any], str]:
    """A key that sorts "day2" before "day10"."""
    parts = re.split(r"([0-9]{1,30})", str(name).casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(name)


def _data_files(names: list[str]) -> list[str]:
    """Those of a folder's or an archive's files that hold data, in natural order."""
    visible = [
        name for name in sorted(names, key=natural_key) if not re.search(r"(^|/)(\.(?!/)|~\$|__MACOSX)", name)
    ]
    for suffixes in (DATA_SUFFIXES | PACKED_SUFFIXES | WORKBOOK_SUFFIXES, _MAP_SUFFIXES):
        if found := [name for name in visible if name.lower().endswith(tuple(suffixes))]:
            return found
    return []


def _in_archive(path: Path) -> list[str]:
    with zipfile.ZipFile(path) as archive:
        entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    names = [entry.filename for entry in entries]
    if {"[Content_Types].xml", "mimetype"} & set(names):
        raise InputError(f"{path} {WORKBOOK}")
    known = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
    if any(entry.flag_bits & 1 or entry.compress_type not in known for entry in entries):
        raise InputError(f"{path} is encrypted or packed by an unusual method; unpack it first")
    return names if len(names) == 1 else _data_files(names)


def _expand(path: Path, encoding: str | None) -> list[Source]:
    with _readable(path):
        if path.is_dir():
            names = _data_files([file.name for file in path.iterdir()])
            found = [source for name in names for source in _expand(path / name, encoding)]
        elif path.exists() and not path.is_file():
            raise InputError(f"{path} is a pipe or a device; save its content to a file first")
        else:
            with path.open("rb") as stream:
                if stream.read(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
                    return [Source(path, None, encoding)]
            found = [Source(path, name, encoding) for name in _in_archive(path)]
    if not found:
        raise InputError(f"{path} holds no CSV, JSON or Parquet file; name the files themselves")
    return found


def as_paths(given: PathLike | Iterable[PathLike]) -> list[Path]:
    """One path or several, as a list."""
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]
    if not names or not all(isinstance(name, str | os.PathLike) and os.fspath(name) for name in names):
        raise InputError(f"got a {type(given).__name__} that names no file; give a path or a list of paths")
    for name in map(str, names):
        if re.match(r"(https?|ftp|s3|gs):/", name):
            raise InputError(f"{name} is a URL; download the file and give its path")
    return [Path(os.path.expanduser(str(name))) for name in names]  # noqa: PTH111 (it never raises)


def find_sources(paths: Iterable[Path], encoding: str | None = None) -> list[Source]:
    """The files at `paths`, with each folder and zip archive replaced by its data files in natural order."""
    try:
        io.TextIOWrapper(io.BytesIO(), encoding or "utf-8")
    except (LookupError, TypeError) as error:
        raise InputError(f"unknown encoding {encoding!r}; give one such as utf-8 or cp1252") from error
    return [source for path in paths for source in _expand(path, encoding)]
