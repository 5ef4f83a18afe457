"""Compiled kernels on disk: a short file name for each, in one folder of the user's cache.

Numba's own cache misses a change to a kernel in another file, needs a writable folder, and keeps an index
that two processes can corrupt. Here a file's name is a digest of all that went into the machine code, so
a file is never stale. It is written whole or not at all, and it begins with a checksum, since damaged machine
code would crash or, worse, give wrong numbers.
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

#: Part of each file's name, so that releases with other layouts of the file can share the folder.
_LAYOUT = 2
_CHECKSUM_LENGTH = 32


def cache_folder() -> Path:
    """`kernels` in the user's cache, or $NUMBA_CACHE_DIR."""
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache() / "kernels")


def _ingredients(thing: Any, scope: dict[str, Any], seen: set[int]) -> Iterator[object]:
    """The code of a kernel, and that of the kernels and the values of the constants that it names.

    Bytecode, and nothing else, comes as `bytes`.
    """
    function = getattr(thing, "py_func", thing)
    if isinstance(function, FunctionType):
        if id(function) not in seen:
            seen.add(id(function))
            yield function.__qualname__, function.__defaults__, getattr(thing, "targetoptions", None)
            enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
            yield from _ingredients((function.__code__, *enclosed), function.__globals__, seen)
    elif isinstance(thing, CodeType):
        yield thing.co_code
        yield thing.co_names, thing.co_argcount
        named = [scope[name] for name in thing.co_names if name in scope]
        modules = [vars(value) for value in named if isinstance(value, ModuleType) and value is not np]
        members = [module[name] for module in modules for name in thing.co_names if name in module]
        yield from _ingredients((*thing.co_consts, *named, *members), scope, seen)
    elif isinstance(thing, type):
        yield thing.__module__, thing.__qualname__, getattr(thing, "_fields", None)
    elif isinstance(thing, np.ndarray):
        yield thing.dtype.str, thing.shape, thing.tobytes()
    elif isinstance(thing, tuple):
        for part in thing:
            yield from _ingredients(part, scope, seen)
    elif not isinstance(thing, ModuleType):
        yield repr(thing)


def _tuple_fields(numba_type: Any) -> object:
    """The order of the fields of the named tuples in a signature, which its text leaves out."""
    members = numba_type if isinstance(numba_type, tuple) else getattr(numba_type, "types", ())
    return getattr(numba_type, "fields", None), [_tuple_fields(member) for member in members]


def _checksum(content: bytes) -> bytes:
    return digest(content, length=_CHECKSUM_LENGTH).encode()


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """One kernel's files. Where they cannot be read or written, it is compiled as if there were none."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def _code(self) -> list[object]:
        return list(_ingredients(self._dispatcher, {}, set()))

    def _path(self, signature: Any) -> Path:
        processor = self._dispatcher.targetctx.codegen().magic_tuple()
        platform = sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK, processor
        arguments = str(signature), _tuple_fields(signature)
        return cache_folder() / digest(repr((_LAYOUT, platform, arguments, self._code())), length=24)

    def code_size(self) -> int:
        """The bytes of bytecode in the kernel and in all that it calls."""
        return sum(len(part) for part in self._code() if isinstance(part, bytes))

    def holds(self, signature: Any) -> bool:
        """Whether there is a file for these types of arguments."""
        return os.path.isfile(self._path(signature))  # noqa: PTH113  # Path.is_file may raise.

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """The compiled kernel, or None if its file is absent or damaged. Numba then compiles and saves it."""
        target_context.refresh()
        try:
            stored = self._path(sig).read_bytes()
        except OSError:
            return None
        content = stored[_CHECKSUM_LENGTH:]
        if stored[:_CHECKSUM_LENGTH] != _checksum(content):
            return None
        try:
            payload = pickle.loads(content)
        except Exception:  # It names a class that has moved since.
            return None
        return compiler.CompileResult._rebuild(target_context, *payload)

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Keep a compiled kernel."""
        if cres.library.has_dynamic_globals:
            return
        content = serialize.dumps(cres._reduce())
        with suppress(OSError), atomic_path(self._path(sig), overwrite=True) as scratch:
            scratch.write_bytes(_checksum(content) + content)
