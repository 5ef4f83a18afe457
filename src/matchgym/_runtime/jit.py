"""The one way in which kernels are compiled: cached on disk, and without fast-math."""

import inspect
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from matchgym._runtime.kernel_cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile `function` on its first call, or load it from the cache."""
    if function.__code__.co_flags & inspect.CO_VARARGS:
        raise TypeError("Numba may load a cached kernel with *args anew at every call; pass a tuple")
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    compiled._cache = KernelCache(compiled)
    return cast(F, compiled)


#: As in `variable(0)`: a constant that starts a variable. Numba would compile each kernel that the variable is
#: passed to once more, for that very value.
variable = cast(Callable[[int], int], np.int64)


class _CompileTimer(threading.local, event.Listener):  # type: ignore[misc]
    """The time that the current thread has spent compiling, or waiting for another one to."""

    seconds, depth = 0.0, 0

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


class _Counter(event.Listener):  # type: ignore[misc]
    def __init__(self, tell: Callable[[int], object]) -> None:
        self.tell, self.count = tell, 0

    def on_start(self, compiling: Any) -> None:
        if isinstance(getattr(compiling.data["dispatcher"], "_cache", None), KernelCache):
            self.count += 1
            self.tell(self.count)

    def on_end(self, _: object) -> None:
        pass


def telling_of_compiling(tell: Callable[[int], object]) -> AbstractContextManager[object]:
    """Meanwhile, call `tell` with the count so far whenever a kernel has to be compiled."""
    return cast(AbstractContextManager[object], event.install_listener("numba:compile", _Counter(tell)))


def clock() -> float:
    """Seconds on a clock that stands still while kernels are compiled or loaded."""
    return time.perf_counter() - _timer.seconds
