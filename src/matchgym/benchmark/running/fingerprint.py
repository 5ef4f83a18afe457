"""A digest of a user's policy or oracle: of its source files, and of the parameters that it was given.

No digest can see everything that a program depends on, so a run that resumes also replays saved episodes.
"""

import ast
import functools
import inspect
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from matchgym._runtime.digests import digest as digest
from matchgym.core.policy import is_ours

_LIBRARIES = [Path(sysconfig.get_path(kind)) for kind in ("stdlib", "purelib", "platlib")]
_DEEPEST = 12


def _is_users(file: Path) -> bool:
    installed = any(file.is_relative_to(folder) for folder in _LIBRARIES) or "site-packages" in file.parts
    return not installed and file.is_file()


def _imported(file: Path) -> Iterator[Path]:
    """The files that an import anywhere in this one may mean."""
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                level, module = getattr(node, "level", 0), getattr(node, "module", None) or ""
                roots = file.parents[level - 1 : level] if level else [file.parent, *map(Path, sys.path)]
                for alias in node.names:
                    parts = f"{module}.{alias.name}".strip(".").split(".")
                    for root in roots if parts[0] not in {"matchgym", *sys.stdlib_module_names} else ():
                        stems = [root.joinpath(*parts[:length]) for length in range(1, len(parts) + 1)]
                        found = [
                            p for s in stems for p in (Path(f"{s}.py"), s / "__init__.py") if p.is_file()
                        ]
                        yield from found
                        if found:
                            break


def _users_files(files: set[Path]) -> set[Path]:
    """The user's among these files, and all that they import."""
    waiting, seen = list(files), set()
    while waiting:
        if (file := waiting.pop().resolve()) not in seen and _is_users(file):
            seen.add(file)
            waiting += _imported(file)
    return seen


def _parameters(thing: Any) -> list[Any]:
    """What a function has captured, or what an object keeps of its constructor's arguments."""
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if inspect.ismethod(thing):
        return [thing.__func__, thing.__self__]
    if inspect.isfunction(thing):
        with suppress(ValueError):  # A variable that is not set yet.
            captured = [cell.cell_contents for cell in thing.__closure__ or ()]
            # A list or a dict that a function has captured is more often its memory than its parameter.
            fixed = [value for value in captured if not isinstance(value, list | dict | set)]
            return [thing.__defaults__, thing.__kwdefaults__, *fixed]
    if hasattr(thing, "state_dict"):
        return [thing.state_dict()]
    if hasattr(thing, "__wrapped__"):
        return [thing.__wrapped__]
    given = {"parts"}  # Those of a combination.
    with suppress(TypeError, ValueError):
        given |= set(inspect.signature(type(thing)).parameters)
    kept = getattr(thing, "__dict__", {}).items()
    return [value for name, value in kept if name.lstrip("_") in given or hasattr(value, "state_dict")]


def _describe(thing: Any, files: set[Path], path: tuple[int, ...] = ()) -> object:
    if isinstance(thing, bool | int | float | str | bytes | np.generic | None):
        return repr(thing)
    if id(thing) in path or len(path) > _DEEPEST or inspect.ismodule(thing):
        return None
    if isinstance(own := getattr(thing, "fingerprint", None), str) and is_ours(thing):
        return own
    if hasattr(thing, "__array__") and not isinstance(thing, type):
        array = np.asarray(thing.detach().cpu() if hasattr(thing, "detach") else thing)
        return array.shape if array.dtype == object else digest(array.tobytes())
    if isinstance(thing, Mapping):
        parts = list(thing.values())
    elif isinstance(thing, list | tuple | set | frozenset):
        parts = sorted(thing, key=repr) if isinstance(thing, set | frozenset) else list(thing)
    else:
        kinds = (thing if isinstance(thing, type) else type(thing)).__mro__
        for code in (thing, *(member for kind in kinds for member in vars(kind).values())):
            if inspect.isfunction(code) and not is_ours(code):
                files.add(Path(code.__code__.co_filename))
        name = getattr(thing, "__qualname__", type(thing).__qualname__)
        parts = [
            name,
            own if isinstance(own, str) else None,
            *([] if isinstance(thing, type) else _parameters(thing)),
        ]
    return [_describe(part, files, (*path, id(thing))) for part in parts]


def fingerprint(thing: object) -> str:
    """The digest. It is the same in every process, and wherever the files are."""
    files: set[Path] = set()
    described = _describe(thing, files)
    return digest(repr((described, sorted(digest(file.read_bytes()) for file in _users_files(files)))))


def module_digests(thing: object) -> dict[str, str]:
    """For each of the user's modules that it may import, by name, the digest of its source."""
    files: set[Path] = set()
    _describe(thing, files)
    found = {}
    for file in _users_files(files):
        packages = takewhile(lambda folder: (folder / "__init__.py").is_file(), file.parents)
        parts = [file.stem, *(folder.name for folder in packages)]
        found[".".join(reversed(parts)).removesuffix(".__init__")] = digest(file.read_bytes())
    return found
