"""Writing files so that nothing is lost, and reading the versioned ones back."""

import json
import os
import re
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from matchgym._runtime.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

#: The start of the name of a file that is still being written.
PARTIAL = ".partial-"
#: The empty file by which a run holds its folder.
LOCK = ".lock"
#: The deepest that lists and objects may be nested in a JSON file.
MAX_NESTING = 100

# What file managers leave in a folder that someone has looked at.
_LITTER = re.compile(
    r"\.DS_Store|\._.*|\.directory|\.localized|\.gitkeep|Thumbs\.db|desktop\.ini", re.IGNORECASE
)
# A JSON string, an opening bracket or a closing one.
_BRACKETS = re.compile(r'"(?:[^"\\]++|\\.)*+"|([\[{])|([\]}])')


def user_cache() -> Path:
    """$MATCHGYM_CACHE, or else matchgym under $XDG_CACHE_HOME or ~/.cache."""
    shared = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache")
    try:
        return Path(os.environ.get("MATCHGYM_CACHE") or shared / "matchgym").expanduser()
    except RuntimeError:  # A user without a home has no cache: nothing can be written below this.
        return Path(os.devnull)


@contextmanager
def atomic_path(path: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` when the block ends well, and vanishes otherwise."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder; give the name of a file")
    if target.exists() and not overwrite:
        raise InputError(
            f"{target} exists; choose another name, or ask to overwrite it (--overwrite, overwrite=True)"
        )
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f"{PARTIAL}{uuid.uuid4().hex[:8]}-{target.name}")
    try:
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        if error.errno and (error.filename is None or PARTIAL in Path(str(error.filename)).name):
            error.filename = str(target)
        raise
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str, *, overwrite: bool = False) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path, overwrite=overwrite) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")


def write_json(path: PathLike, content: object, *, overwrite: bool = False, indent: int | None = 2) -> None:
    """Write strict JSON atomically."""
    write_text(path, json.dumps(content, indent=indent, allow_nan=False) + "\n", overwrite=overwrite)


def contents(folder: Path) -> list[Path]:
    """What a folder holds, without unfinished files, its lock and a file manager's litter."""
    if not folder.is_dir():
        return []
    return [entry for entry in sorted(folder.iterdir()) if not _is_litter(entry.name)]


def _is_litter(name: str) -> bool:
    return name.startswith(PARTIAL) or name == LOCK or _LITTER.fullmatch(name) is not None


def check_out_folder(
    path: PathLike, *, overwrite: bool = False, fix: str = "choose a new folder, or pass --overwrite"
) -> Path:
    """Refuse, before any work is done, a results folder that is in use or cannot be written."""
    folder = Path(path)
    nearest = next(parent for parent in (folder.absolute(), *folder.absolute().parents) if parent.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file; give a folder for the results")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} cannot be written to; give another folder for the results")
    if contents(folder) and not overwrite:
        raise InputError(f"{folder} already holds files; {fix}")
    return folder


def check_format(content: object, kind: str, version: int, path: PathLike) -> dict[str, Any]:
    """Return `content` if it is marked as format `kind`, at `version` or an earlier one."""
    if not isinstance(content, Mapping) or content.get("format") != kind:
        raise InputError(f"{path} is not a {kind} file; give one that matchgym wrote")
    found = content.get("version")
    if not isinstance(found, int) or found < 1:
        raise InputError(f"{path} has no valid format version; give a file that matchgym wrote")
    if found > version:
        raise InputError(f"{path} has format version {found}, newer than {version}; upgrade matchgym")
    return dict(content)


def check_nesting(text: str, name: object) -> None:
    """Refuse JSON that is nested too deeply, whatever the parser of this Python would put up with."""
    if text.count("[") + text.count("{") <= MAX_NESTING:
        return
    depth = 0
    for opening, closing in _BRACKETS.findall(text):
        depth += len(opening) - len(closing)
        if depth > MAX_NESTING:
            raise InputError(f"{name} is nested too deeply, over {MAX_NESTING} levels; give flatter JSON")


def read_versioned(path: PathLike, kind: str, version: int) -> dict[str, Any]:
    """Read a JSON file of format `kind`, in any Unicode encoding that an editor may have saved."""
    try:
        data = Path(path).read_bytes()
        text = data.decode(json.detect_encoding(data))
        check_nesting(text, path)
        content = json.loads(text)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from error
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON ({error}); give a {kind} file") from error
    return check_format(content, kind, version, path)
