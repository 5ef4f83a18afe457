"""How kernels are compiled: by Numba, without fast-math, and cached on disk.

A kernel is a plain Python function over numbers and NumPy arrays. These are the decorators:

- `kernel` compiles at the first call. It is always a safe choice.
- `lazy_kernel` lets Python run the function until compiling pays, so that a small job needs no compiler.
- `in_place_kernel` is a lazy kernel that makes no array. It runs and compiles faster for it.
- `kernel_part` and `inlined_part` mark a step that only kernels call. It is compiled with its caller.

A lazy kernel and its parts must mean the same to Python as to Numba. So they do no arithmetic on int8, float32 or
uint64 values, and divide by nothing that may be zero. `tests/core/test_lazy_kernels.py` compares the two bit for bit.
"""

import inspect
import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

import numpy as np
from numba.core import event, types
from numba.core.registry import CPUDispatcher
from numba.extending import lower_builtin, register_jitable, type_callable

from matchgym._runtime.kernel_cache import KernelCache, cache_folder

F = TypeVar("F", bound=Callable[..., Any])

#: Compiling takes about this long for each byte of bytecode, that of the functions called included.
_SECONDS_A_BYTE = 1e-3
#: A lazy kernel runs uncompiled for this share of that time, unless $MATCHGYM_PATIENCE gives another; 0 is never.
_PATIENCE = 0.25
#: A call with a larger array is no small job.
_LARGEST_SMALL_ARRAY = 100_000
#: The user is told once compiling has taken this long.
_LONG_WAIT_SECONDS = 2.0


def kernel(function: F) -> F:
    """Compile a function of numbers and NumPy arrays at its first call, or load it from the cache.

    Args:
        function: a function that Numba can compile in its nopython mode. It may call other kernels.
    """
    return _dispatcher(CPUDispatcher, function, allocates=True)


def lazy_kernel(function: F) -> F:
    """A kernel that Python runs until compiling it pays."""
    return _dispatcher(_LazyDispatcher, function, allocates=True)


def in_place_kernel(function: F) -> F:
    """A lazy kernel that neither makes nor returns an array, and calls no kernel that returns one.

    It is compiled without reference counting, which takes much of the time of a kernel that is given many arrays.
    """
    return _dispatcher(_LazyDispatcher, function, allocates=False)


def kernel_part(function: F) -> F:
    """Let kernels call this plain function."""
    return cast(F, register_jitable(forceinline=False)(function))


def inlined_part(function: F) -> F:
    """A part that is copied into its caller, because handing it a tuple of many arrays would take too long."""
    return cast(F, register_jitable(forceinline=True)(function))


#: As in `variable(0)`: a constant that starts a variable. Numba would compile each kernel that the variable is
#: passed to once more, for that very value.
variable = cast(Callable[[int], int], np.int64)


def smaller(first: float, second: float) -> float:
    """`min` of two floats that are not NaN. That promise lets the compiler vectorise a loop that seeks the least."""
    return min(first, second)


def _compile_smaller(context: Any, builder: Any, signature: Any, floats: Any) -> Any:
    promises = ("nnan", "nsz")  # No NaN, and the sign of a zero does not matter.
    is_first = builder.fcmp_ordered("<", *floats, flags=promises)
    return builder.select(is_first, *floats, flags=promises)


type_callable(smaller)(lambda context: lambda first, second: types.float64)
lower_builtin(smaller, types.float64, types.float64)(_compile_smaller)


def _dispatcher(kind: Any, function: F, *, allocates: bool) -> F:
    if function.__code__.co_flags & inspect.CO_VARARGS:
        raise TypeError("Numba may load a cached kernel with *args anew at every call; pass a tuple")
    options = {
        "nopython": True,
        "nogil": True,
        "error_model": "numpy",
        "no_cfunc_wrapper": True,
        "forceinline": False,
        "_nrt": allocates,
    }
    dispatcher = kind(function, locals={}, targetoptions=options)
    dispatcher._cache = KernelCache(dispatcher)
    return cast(F, dispatcher)


class _LazyDispatcher(CPUDispatcher):  # type: ignore[misc]
    """Numba asks `_compile_for_args` what to call when it has no machine code for some arguments."""

    _seconds_to_compile: float | None = None
    _seconds_used = 0.0

    def _compile_for_args(self, *arguments: Any) -> Any:
        if self._seconds_to_compile is None:
            is_cached = self._cache.holds(tuple(map(self.typeof_pyval, arguments)))
            self._seconds_to_compile = 0.0 if is_cached else _SECONDS_A_BYTE * self._cache.code_size()
        patience = float(os.environ.get("MATCHGYM_PATIENCE") or _PATIENCE)
        if self._seconds_used < patience * self._seconds_to_compile and _is_small(arguments):
            return self._run_uncompiled
        return super()._compile_for_args(*arguments)

    def _run_uncompiled(self, *arguments: Any) -> Any:
        start = clock()
        processor_start = _processor_clock()
        with np.errstate(all="ignore"):
            result = self.py_func(*arguments)
        # Both clocks stood still in the kernels that it called, so this is its own time.
        own_seconds = _processor_clock() - processor_start
        self._seconds_used += own_seconds
        _timer.processor_seconds += own_seconds
        own_wait = clock() - start
        _timer.seconds += own_wait
        return _as_numba_returns(result)


def _is_small(argument: object) -> bool:
    if isinstance(argument, tuple):
        return all(map(_is_small, argument))
    return getattr(argument, "size", 1) <= _LARGEST_SMALL_ARRAY


def _as_numba_returns(result: Any) -> Any:
    """The result with Python's numbers in place of NumPy's."""
    if type(result) is tuple:
        return tuple(map(_as_numba_returns, result))
    return result.item() if isinstance(result, np.generic) else result


class _WaitTimer(threading.local, event.Listener):  # type: ignore[misc]
    """The time that the current thread has spent on kernels that were not ready."""

    seconds = 0.0
    processor_seconds = 0.0
    depth = 0

    def on_start(self, _: object) -> None:
        if self.depth == 0:
            self.seconds -= time.perf_counter()
            self.processor_seconds -= time.thread_time()
        self.depth += 1

    def on_end(self, _: object) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.seconds += time.perf_counter()
            self.processor_seconds += time.thread_time()


def clock() -> float:
    """Seconds on a clock that stands still while kernels are compiled, are loaded, or run uncompiled."""
    return time.perf_counter() - _timer.seconds


def _processor_clock() -> float:
    return time.thread_time() - _timer.processor_seconds


def _is_ours(compiling: Any) -> bool:
    return isinstance(getattr(compiling.data["dispatcher"], "_cache", None), KernelCache)


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once, on standard error unless logging is set up otherwise, why the program is slow to start."""

    def __init__(self) -> None:
        self._seconds = 0.0
        self._depth = 0
        self._last_event = 0.0
        self._told = False

    def on_start(self, compiling: Any) -> None:
        self._count_time()
        if _is_ours(compiling):
            self._depth += 1

    def on_end(self, compiling: Any) -> None:
        self._count_time()
        if _is_ours(compiling):
            self._depth -= 1

    def _count_time(self) -> None:
        now = time.perf_counter()
        if self._depth:
            self._seconds += now - self._last_event
        self._last_event = now
        if self._seconds > _LONG_WAIT_SECONDS and not self._told:
            self._told = True
            logging.getLogger("matchgym").warning(
                "matchgym is compiling its inner loops. Later runs load them from %s", cache_folder()
            )


_timer = _WaitTimer()
event.register("numba:compiler_lock", _timer)
event.register("numba:compile", _Notice())


class _Counter(event.Listener):  # type: ignore[misc]
    def __init__(self, tell: Callable[[int], object]) -> None:
        self.tell = tell
        self.count = 0

    def on_start(self, compiling: Any) -> None:
        if _is_ours(compiling):
            self.count += 1
            self.tell(self.count)

    def on_end(self, _: object) -> None:
        pass


def telling_of_compiling(tell: Callable[[int], object]) -> AbstractContextManager[object]:
    """Meanwhile, call `tell` with the count so far whenever a kernel has to be compiled."""
    return cast(AbstractContextManager[object], event.install_listener("numba:compile", _Counter(tell)))
