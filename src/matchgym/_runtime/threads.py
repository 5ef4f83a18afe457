"""Sharing a kernel's work among threads. Kernels release Python's lock, and episodes do not touch each other."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from matchgym._runtime.errors import whole_number


class Threads:
    """The calling thread and `threads` − 1 more. A copy or a pickle of it gets threads of its own."""

    def __init__(self, threads: int = 1) -> None:
        self.threads = whole_number("threads", threads, 1, 256)
        self._pool = ThreadPoolExecutor(self.threads - 1) if self.threads > 1 else None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.threads,)

    def parallel_for(self, work: Callable[..., object], slots: NDArray[np.int64], *arguments: Any) -> None:
        """Call `work(some_slots, *arguments)` so that each of a batch's `slots` is done once."""
        if self._pool is None or len(slots) < self.threads:
            work(slots, *arguments)
            return
        share = math.ceil(len(slots) / self.threads)
        starts = range(share, len(slots), share)
        others = [self._pool.submit(work, slots[start : start + share], *arguments) for start in starts]
        work(slots[:share], *arguments)
        for other in others:
            other.result()


ONE_THREAD = Threads()
