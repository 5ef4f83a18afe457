"""Writing files so that nothing is lost, and reading the versioned ones back."""

import json
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from matchgym.core.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

#: The start of the name of a file that is still being written.
PARTIAL = ".partial-"


@contextmanager
def atomic_path(path: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` when the block ends well, and vanishes otherwise."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder; give the name of a file")
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists; choose another name, or ask to overwrite it")
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f"{PARTIAL}{uuid.uuid4().hex[:8]}-{target.name}")
    try:
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str, *, overwrite: bool = False) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path, overwrite=overwrite) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: PathLike, content: object, *, overwrite: bool = False, indent: int | None = 2) -> None:
    """Write strict JSON atomically."""
    write_text(path, json.dumps(content, indent=indent, allow_nan=False) + "\n", overwrite=overwrite)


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
    used = folder.is_dir() and any(not entry.name.startswith(PARTIAL) for entry in folder.iterdir())
    if used and not overwrite:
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


def read_versioned(path: PathLike, kind: str, version: int) -> dict[str, Any]:
    """Read a JSON file of format `kind`, in any Unicode encoding that an editor may have saved."""
    try:
        content = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}); give a {kind} file") from error
    return check_format(content, kind, version, path)
