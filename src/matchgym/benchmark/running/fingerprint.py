"""A digest of a user's policy or oracle that changes when its code or its parameters do.

The object is pickled into a hash. Functions and classes, which pickle would record by name alone, go
in with their code and with the values that they refer to. Libraries go in by name.
"""

import inspect
import io
import pickle
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from matchgym.core.digests import digest

_LIBRARIES = [Path(sysconfig.get_path(kind)) for kind in ("stdlib", "purelib", "platlib")]


def _is_library(module: str | None) -> bool:
    top = (module or "").partition(".")[0]
    file = getattr(sys.modules.get(top), "__file__", None)
    installed = file is not None and any(Path(file).is_relative_to(folder) for folder in _LIBRARIES)
    return installed or top == "matchgym" or top in sys.stdlib_module_names


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _contents(thing: Any) -> object:
    """What the behaviour of a user's function, class or module depends on."""
    if isinstance(thing, FunctionType):
        used = {name: thing.__globals__[name] for name in _names(thing.__code__) if name in thing.__globals__}
        captured = inspect.getclosurevars(thing).nonlocals
        return thing.__code__, thing.__defaults__, thing.__kwdefaults__, captured, used
    members = {name: value for name, value in vars(thing).items() if name != "_abc_impl"}
    own = {name: value for name, value in members.items() if inspect.isfunction(value) or name[:2] != "__"}
    return getattr(thing, "__bases__", ()), own


class _Hasher(pickle.Pickler):
    def __init__(self, file: io.BytesIO, seen: dict[int, str]) -> None:
        super().__init__(file, protocol=4)
        self._seen = seen

    def persistent_id(self, thing: Any) -> object:
        if isinstance(thing, FunctionType | type | ModuleType):
            module = thing.__name__ if isinstance(thing, ModuleType) else thing.__module__
            if _is_library(module):
                return f"{module}.{thing.__name__}"
            if id(thing) not in self._seen:
                self._seen[id(thing)] = "itself"
                self._seen[id(thing)] = _fingerprint(_contents(thing), self._seen)
            return self._seen[id(thing)]
        if isinstance(thing, CodeType):
            return [thing.co_code, thing.co_consts, thing.co_names]
        if isinstance(thing, set | frozenset):  # Their order changes from one process to the next.
            return sorted(_fingerprint(member, self._seen) for member in thing)
        if isinstance(thing, staticmethod | classmethod | property):
            return [getattr(thing, "fget", None) or getattr(thing, "__func__", None)]
        if type(thing).__module__.startswith("torch") and hasattr(thing, "detach"):
            return [thing.detach().cpu().numpy()]  # A tensor's own pickle holds its address.
        return None


def _fingerprint(thing: object, seen: dict[int, str]) -> str:
    buffer = io.BytesIO()
    try:
        _Hasher(buffer, seen).dump(thing)
    except Exception:  # It holds an open file, say: take it apart, and do without that.
        if isinstance(thing, dict | tuple | list):
            parts = thing.values() if isinstance(thing, dict) else thing
            return digest("".join(_fingerprint(part, seen) for part in parts))
        if id(thing) in seen:
            return "itself"
        seen[id(thing)] = "itself"
        return _fingerprint((type(thing), getattr(thing, "__dict__", None)), seen)
    return digest(buffer.getvalue())


def fingerprint(thing: object) -> str:
    """The digest. It is the same in every process, and leaves out only parts that cannot be pickled."""
    return _fingerprint(thing, {})
