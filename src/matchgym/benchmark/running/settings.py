"""Settings as plain data: what a results folder records, and what a resumed sweep compares."""

import math
import os
import platform
from collections.abc import Callable, Mapping
from importlib import metadata
from typing import Any

import numpy as np

from matchgym._runtime.digests import digest
from matchgym._runtime.text import encodable
from matchgym.baselines.algorithm import is_compiled
from matchgym.benchmark.running.fingerprint import fingerprint
from matchgym.core.instance import Instance
from matchgym.core.policy import name_of
from matchgym.envs.catalogue import env_id, workload_of
from matchgym.envs.user_data import as_instances, as_trips
from matchgym.workloads.trips.loading import Trips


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
    if is_compiled(value):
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


def with_files_read(env: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Environment arguments with data in place of paths, so that workers need no files and digests see them."""
    readers: dict[str, Callable[[Any], Any]] = {"trips": as_trips, "instances": as_instances}
    if workload_of(env_id(env)) == "Taxi":
        readers["history"] = as_trips
    elif isinstance(arguments.get("history"), str | os.PathLike):
        readers["history"] = as_instances
    return {
        name: readers[name](value) if name in readers and value is not None else value
        for name, value in arguments.items()
    }
