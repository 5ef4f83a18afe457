"""Loading the objects that users name as `file.py:object` or `module:object`, and copying them for workers."""

import functools
import importlib
import io
import marshal
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar

import cloudpickle

from matchgym._runtime.digests import digest
from matchgym._runtime.errors import InputError
from matchgym._runtime.user_code import blame, with_seeded_globals

T = TypeVar("T")

#: Each reference that was loaded, with the object that it last gave.
_loaded: dict[str, Any] = {}


def _import_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"there is no file {path}; check the path")
    module = ModuleType(f"_matchgym_user_{digest(str(path.absolute()))}")
    module.__file__ = str(path.absolute())
    sys.modules[module.__name__] = module
    with _neighbours_of(path):
        exec(compile(path.read_bytes(), module.__file__, "exec", dont_inherit=True), vars(module))
    cloudpickle.register_pickle_by_value(module)
    return module


@contextmanager
def _neighbours_of(path: Path) -> Iterator[None]:
    """Let a file import the modules beside it, now or later."""
    folder = path.parent.absolute()
    before = set(sys.modules)
    writes_no_bytecode = sys.dont_write_bytecode
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True  # Python would take an edit within the same second for none.
    try:
        yield
    finally:
        sys.dont_write_bytecode = writes_no_bytecode
        sys.path.remove(str(folder))
        if str(folder) not in sys.path:
            sys.path.append(str(folder))
        # Forget the neighbours, so that another policy gets its own of the same name, and workers get copies.
        for loaded in set(sys.modules) - before:
            top = folder / loaded.partition(".")[0]
            file = Path(getattr(sys.modules[loaded], "__file__", None) or "")
            if file == top.with_suffix(".py") or file.is_relative_to(top):
                del sys.modules[loaded]


def load_object(reference: str) -> Any:
    """The object that `module:object` or `file.py:object` names. This runs the module's code."""
    home, _, name = reference.rpartition(":")
    if not home or re.search(r"[\\/]|\.py$", name):  # That colon was a drive's.
        raise InputError(f"{reference} does not say which object to take; write {reference}:NAME")
    if "" not in sys.path:
        sys.path.append("")
    is_file = home.endswith(".py")
    try:
        module = with_seeded_globals(
            0, lambda: _import_file(Path(home)) if is_file else importlib.import_module(home)
        )
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        refusal = InputError(
            f"cannot import {home} ({type(error).__name__}: {error}); check its name and code"
        )
        if is_file or not (isinstance(error, ImportError) and f"{home}.".startswith(f"{error.name}.")):
            blame(error, f"{home} was imported")
        raise refusal from error
    if not hasattr(module, name):
        raise InputError(f"{home} has no object {name!r}; check the name after the colon")
    found = getattr(module, name)
    _loaded[f"{module.__file__ if is_file else home}:{name}"] = found
    return found


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


class _Copier(cloudpickle.Pickler):  # type: ignore[misc]
    """Also copies what `functools` has wrapped. Objects in `references` are named, to be loaded again."""

    def __init__(self, file: io.BytesIO, references: dict[int, str]) -> None:
        super().__init__(file)
        self._references = references

    def reducer_override(self, thing: Any) -> Any:
        if id(thing) in self._references:
            return load_object, (self._references[id(thing)],)
        if isinstance(thing, CodeType):  # As it is, with the name of its file for tracebacks.
            return marshal.loads, (marshal.dumps(thing),)
        if isinstance(thing, functools._lru_cache_wrapper):
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        if isinstance(thing, functools.cached_property):
            return functools.cached_property, (thing.func,), {"attrname": thing.attrname}
        return super().reducer_override(thing)


def pickled(content: object) -> bytes:
    """A copy for a worker. What cannot be copied, such as an open file, the worker loads from the user's file."""
    try:
        return _dump(content, {})
    except Exception:
        references = {id(thing): reference for reference, thing in _loaded.items()}
    try:
        return _dump(content, references)
    except Exception as error:
        raise InputError(
            f"a policy, an oracle or a source cannot be copied for the workers ({error}); "
            "make it picklable, name it as file.py:object, or use evaluate with jobs=1"
        ) from error


def _dump(content: object, references: dict[int, str]) -> bytes:
    buffer = io.BytesIO()
    _Copier(buffer, references).dump(content)
    return buffer.getvalue()


def copy_of(thing: T) -> T:
    """A copy such as a worker would get, or the thing itself if there can be none."""
    with suppress(InputError):
        thing = cloudpickle.loads(pickled(thing))
    return thing
