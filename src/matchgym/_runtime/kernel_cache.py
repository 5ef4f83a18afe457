"""Compiled kernels on disk: a short file name for each, in one folder of the user's cache.

Numba's own cache misses a change to a kernel in another file, needs a writable folder, and keeps an index
that two processes can corrupt. Here a file's name is a digest of all that went into the machine code, so
a file is never stale, and it is written whole or not at all.
"""

import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize

from matchgym._runtime.digests import digest
from matchgym._runtime.files import atomic_path, user_cache


def cache_folder() -> Path:
    """`kernels` in the user's cache, or $NUMBA_CACHE_DIR."""
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache() / "kernels")


def _ingredients(thing: Any, scope: dict[str, Any], seen: set[int]) -> Iterator[object]:
    """The code of a kernel, and that of the kernels and the values of the constants that it names."""
    if isinstance(function := getattr(thing, "py_func", thing), FunctionType):
        if id(function) not in seen:
            seen.add(id(function))
            yield function.__qualname__, function.__defaults__, getattr(thing, "targetoptions", None)
            for part in (function.__code__, *(cell.cell_contents for cell in function.__closure__ or ())):
                yield from _ingredients(part, function.__globals__, seen)
    elif isinstance(thing, CodeType):
        yield thing.co_code, thing.co_names, thing.co_argcount
        named = [scope[name] for name in thing.co_names if name in scope]
        modules = [vars(value) for value in named if isinstance(value, ModuleType) and value is not np]
        members = [module[name] for module in modules for name in thing.co_names if name in module]
        for part in (*thing.co_consts, *named, *members):
            yield from _ingredients(part, scope, seen)
    elif isinstance(thing, type):
        yield thing.__module__, thing.__qualname__, getattr(thing, "_fields", None)
    elif isinstance(thing, np.ndarray):
        yield thing.dtype.str, thing.shape, thing.tobytes()
    elif isinstance(thing, tuple):
        for part in thing:
            yield from _ingredients(part, scope, seen)
    elif not isinstance(thing, ModuleType):
        yield thing


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Where the folder cannot be read or written, the kernel is compiled as if there were none."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def _path(self, signature: Any, codegen: Any) -> Path:
        platform = sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK
        code = list(_ingredients(self._dispatcher, {}, set()))
        return cache_folder() / digest(
            repr((platform, codegen.magic_tuple(), str(signature), code)), length=24
        )

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        try:
            payload = pickle.loads(self._path(sig, target_context.codegen()).read_bytes())
        except Exception:  # Absent or damaged: compiling mends both.
            return None
        return compiler.CompileResult._rebuild(target_context, *payload)

    def save_overload(self, sig: Any, cres: Any) -> None:
        if not cres.library.has_dynamic_globals:
            with suppress(OSError), atomic_path(self._path(sig, cres.codegen), overwrite=True) as scratch:
                scratch.write_bytes(serialize.dumps(cres._reduce()))
