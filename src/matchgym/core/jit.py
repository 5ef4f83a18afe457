"""The one way in which kernels are compiled: cached on disk, and without fast-math."""

import hashlib
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

_digests: dict[str, str] = {}


def _digest(function: Callable[..., Any]) -> str:
    """A hash of the function's file and of every file whose kernels that one imports."""
    module = function.__module__
    if module not in _digests:
        imported = {getattr(value, "__module__", None) for value in function.__globals__.values()}
        parts = sorted(_digests[name] for name in _digests.keys() & imported)
        source = Path(function.__code__.co_filename).read_bytes()
        _digests[module] = hashlib.sha256(source + "".join(parts).encode()).hexdigest()[:12]
    return _digests[module]


def kernel(function: F) -> F:
    """Compile `function` on its first call.

    Numba notices a change to a kernel's own file but not to the kernels that it calls, so after an
    update it could run stale code. The cache folder is therefore named after all of those files.
    """
    config: Any = numba.config
    chosen = config.CACHE_DIR
    base = Path(chosen) if chosen else Path(function.__code__.co_filename).parent / "__pycache__"
    config.CACHE_DIR = str(base / _digest(function))
    try:
        return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    finally:
        config.CACHE_DIR = chosen


class _CompileTimer(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        self.seconds = 0.0
        self.depth = 0

    def on_start(self, _: object) -> None:
        if self.depth == 0:
            self.seconds -= time.perf_counter()
        self.depth += 1

    def on_end(self, _: object) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.seconds += time.perf_counter()


_timer = _CompileTimer()
event.register("numba:compiler_lock", _timer)


def clock() -> float:
    """Seconds on a clock that stands still while kernels are compiled or loaded."""
    return time.perf_counter() - _timer.seconds
