"""What a thing is, as plain data: what a results folder records, and what the store knows a job by.

Data and code appear as digests. That of a user's policy, oracle or source covers its source files and the parameters
that it was given. No digest sees all that a program depends on, so the runner also plays saved episodes again.
"""

import ast
import dis
import functools
import inspect
import itertools
import math
import os
import platform
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from matchgym._runtime.digests import digest
from matchgym._runtime.text import encodable
from matchgym.baselines._replay import can_replay
from matchgym.core.instance import Instance
from matchgym.core.policy import is_ours, name_of
from matchgym.workloads.trips.loading import Trips

_LIBRARIES = [Path(sysconfig.get_path(kind)) for kind in ("stdlib", "purelib", "platlib")]
_DEEPEST = 12


def versions() -> dict[str, str]:
    """The versions that results may depend on."""
    packages = ("matchgym", "numpy", "scipy", "numba", "gymnasium")
    return {"python": platform.python_version()} | {name: metadata.version(name) for name in packages}


def describe(value: Any) -> Any:
    """A JSON value that changes when `value` does. Data and code appear as digests."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else repr(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.ndarray) and value.dtype != object:
        return {"shape": list(value.shape), "digest": digest(value.tobytes())}
    if isinstance(value, Trips):
        return {"trips": len(value), "digest": value.fingerprint}
    if isinstance(value, Instance):
        return {"n": value.n, "digest": digest(repr(value.to_json()))}
    if isinstance(value, Mapping):
        return {str(key): describe(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [describe(item) for item in value]
    if can_replay(value):
        return repr(value)
    own = getattr(value, "fingerprint", None)
    return {"name": _name(value), "digest": own if isinstance(own, str) else fingerprint(value)}


def _name(value: Any) -> str:
    return str(getattr(value, "__name__", name_of(value)))


def label(value: Any) -> Any:
    """A value of a sweep's grid as the cell of a table."""
    if isinstance(value, str | os.PathLike):
        return encodable(os.fspath(value))
    if value is None or np.isscalar(value):
        return value
    return f"{_name(value)}-{digest(repr(describe(value)))[:6]}"


def fingerprint(thing: object) -> str:
    """The digest of a user's object. It is the same in every process, and wherever the files are."""
    functions: set[FunctionType] = set()
    outline = _outline(thing, functions)
    sources = sorted(digest(file.read_bytes()) for file in _users_files(functions))
    return digest(repr((outline, sources)))


def global_constants(thing: object) -> list[str]:
    """The global numbers and arrays that a user's object reads. In a notebook they change, and no file does."""
    functions: set[FunctionType] = set()
    _outline(thing, functions)
    waiting = list(functions)
    constants = set()
    while waiting:
        function = waiting.pop()
        if _is_installed(Path(function.__code__.co_filename)):
            continue
        for name in _globals_read(function.__code__) & function.__globals__.keys():
            value = function.__globals__[name]
            if isinstance(value, int | float | np.number | np.ndarray):
                constants.add(f"{name} = {_outline(value, set())}")
            elif inspect.isfunction(value) and not is_ours(value) and value not in functions:
                functions.add(value)
                waiting.append(value)
    return sorted(constants)


def _globals_read(code: CodeType) -> set[str]:
    """The global names that some code reads and does not set. One that it sets is its memory."""
    instructions = list(dis.get_instructions(code))
    names = {each.argval for each in instructions if each.opname == "LOAD_GLOBAL"}
    for constant in code.co_consts:
        if isinstance(constant, CodeType):  # A comprehension, or an inner function.
            names |= _globals_read(constant)
    return names - {each.argval for each in instructions if each.opname == "STORE_GLOBAL"}


def module_digests(thing: object) -> dict[str, str]:
    """For each of the user's modules that the object may import, by name, the digest of its source."""
    functions: set[FunctionType] = set()
    _outline(thing, functions)
    digests = {}
    for file in _users_files(functions):
        packages = itertools.takewhile(lambda folder: (folder / "__init__.py").is_file(), file.parents)
        parts = [file.stem, *(folder.name for folder in packages)]
        module = ".".join(reversed(parts)).removesuffix(".__init__")
        digests[module] = digest(file.read_bytes())
    return digests


def _outline(thing: Any, functions: set[FunctionType], within: tuple[int, ...] = ()) -> object:
    """The names and parameters that an object is made of, as nested lists. Its code is added to `functions`."""
    if isinstance(thing, bool | int | float | str | bytes | np.generic | None):
        return repr(thing)
    if id(thing) in within or len(within) > _DEEPEST or inspect.ismodule(thing):
        return None
    own = getattr(thing, "fingerprint", None)
    if not isinstance(own, str):
        own = None
    if own is not None and is_ours(thing):
        return own
    if hasattr(thing, "__array__") and not isinstance(thing, type):
        array = np.asarray(thing.detach().cpu() if hasattr(thing, "detach") else thing)
        return array.shape if array.dtype == object else digest(array.tobytes())
    if isinstance(thing, Mapping):
        parts = list(thing.values())
    elif isinstance(thing, set | frozenset):
        parts = sorted(thing, key=repr)
    elif isinstance(thing, list | tuple):
        parts = list(thing)
    else:
        functions.update(_users_functions(thing))
        parts = [getattr(thing, "__qualname__", type(thing).__qualname__), own, *_parameters(thing)]
    return [_outline(part, functions, (*within, id(thing))) for part in parts]


def _parameters(thing: Any) -> list[Any]:
    """What a function has captured, or what an object keeps of its constructor's arguments."""
    if isinstance(thing, type):
        return []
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


def _users_functions(thing: Any) -> list[FunctionType]:
    """A function, or the methods of a class or an object, other than this package's."""
    kind = thing if isinstance(thing, type) else type(thing)
    members = [member for base in kind.__mro__ for member in vars(base).values()]
    return [code for code in (thing, *members) if inspect.isfunction(code) and not is_ours(code)]


def _is_installed(file: Path) -> bool:
    return any(map(file.is_relative_to, _LIBRARIES)) or "site-packages" in file.parts


def _users_files(functions: set[FunctionType]) -> set[Path]:
    """The user's own among the files of these functions, and all of theirs that those import."""
    waiting = [Path(function.__code__.co_filename) for function in functions]
    seen = set()
    while waiting:
        file = waiting.pop().resolve()
        if file not in seen and not _is_installed(file) and file.is_file():
            seen.add(file)
            waiting += _imported(file)
    return seen


def _imported(file: Path) -> Iterator[Path]:
    """The files that an import anywhere in this one may mean."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        level = getattr(node, "level", 0)
        package = getattr(node, "module", None) or ""
        roots = file.parents[level - 1 : level] if level else [file.parent, *map(Path, sys.path)]
        for alias in node.names:
            parts = f"{package}.{alias.name}".strip(".").split(".")
            if parts[0] != "matchgym" and parts[0] not in sys.stdlib_module_names:
                yield from _module_files(parts, roots)


def _module_files(parts: list[str], roots: Sequence[Path]) -> list[Path]:
    """The files of a dotted name and of its packages, under the first root that has any."""
    for root in roots:
        stems = [root.joinpath(*parts[:length]) for length in range(1, len(parts) + 1)]
        candidates = [path for stem in stems for path in (Path(f"{stem}.py"), stem / "__init__.py")]
        found = [path for path in candidates if path.is_file()]
        if found:
            return found
    return []
