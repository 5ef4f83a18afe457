"""Settings as plain data: what a results folder records, and what a resumed sweep compares."""

import hashlib
import inspect
import math
import os
import platform
from collections.abc import Mapping
from importlib import metadata
from typing import Any

import numpy as np

from matchgym.baselines.algorithm import Algorithm
from matchgym.baselines.combiner import Combiner
from matchgym.baselines.shadow import Shadow
from matchgym.baselines.virtual import VirtualPredictions
from matchgym.core.instance import Instance
from matchgym.core.policy import FunctionPolicy
from matchgym.envs.supplied import as_instances, as_trips
from matchgym.workloads.trips import Trips


def versions() -> dict[str, str]:
    """The versions that results may depend on."""
    packages = ("matchgym", "numpy", "scipy", "numba", "gymnasium")
    return {"python": platform.python_version()} | {name: metadata.version(name) for name in packages}


def _digest(content: bytes | str) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()[:16]


def _code(thing: Any) -> dict[str, str]:
    try:
        source = inspect.getsource(thing)
    except (OSError, TypeError):  # Typed at a prompt, or not written in Python.
        code = getattr(thing, "__code__", None)
        source = "" if code is None else repr((code.co_code, [c for c in code.co_consts if np.isscalar(c)]))
    return {"name": thing.__qualname__, "code": _digest(source)}


def describe(value: Any, depth: int = 6) -> Any:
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
        return {"shape": list(value.shape), "digest": _digest(value.tobytes())}
    if isinstance(value, Trips):
        return {"trips": len(value), "digest": value.fingerprint}
    if isinstance(value, Instance):
        return {"n": value.n, "digest": _digest(repr(value.to_json()))}
    if isinstance(getattr(value, "fingerprint", None), str):
        return {"name": type(value).__name__, "digest": value.fingerprint}
    return _describe_parts(value, depth - 1) if depth else type(value).__name__


def _describe_parts(value: Any, depth: int) -> Any:
    if isinstance(value, Mapping):
        return {str(key): describe(item, depth) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [describe(item, depth) for item in value]
    if isinstance(value, FunctionPolicy | Shadow):
        return describe(value.function if isinstance(value, FunctionPolicy) else value.policy, depth)
    if isinstance(value, Algorithm) and value.compiled:
        return repr(value)
    if isinstance(value, Combiner | VirtualPredictions):
        return [
            repr(value),
            describe(value.parts if isinstance(value, Combiner) else value.subroutine, depth),
        ]
    if inspect.isfunction(value):
        captured = [cell.cell_contents for cell in value.__closure__ or ()]
        return _code(value) | {"state": _digest(repr(describe([value.__defaults__, captured], depth)))}
    return _code(type(value)) | {"state": _digest(repr(describe(getattr(value, "__dict__", {}), depth)))}


def label(value: Any) -> Any:
    """A value of a sweep's grid as the cell of a table."""
    if value is None or np.isscalar(value):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return f"{getattr(value, '__name__', type(value).__name__)}-{_digest(repr(describe(value)))[:6]}"


def with_files_read(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Environment arguments with data in place of paths, so that workers need no files and digests see them."""
    loaded = dict(arguments)
    for name, value in arguments.items():
        if value is None:
            continue
        if name == "trips" or (name == "history" and arguments.get("trips") is not None):
            loaded[name] = as_trips(value)
        elif name == "instances":
            loaded[name] = as_instances(value)
    return loaded
