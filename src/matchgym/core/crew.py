"""Sharing a kernel's rows among threads. Kernels release Python's lock, and rows do not touch each other."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from matchgym.core.arrays import Ints
from matchgym.core.errors import whole_number


class Crew:
    """The calling thread and `threads` − 1 more. A copy or a pickle of it gets threads of its own."""

    def __init__(self, threads: int = 1) -> None:
        self.threads = whole_number("threads", threads, 1, 256)
        self._pool = ThreadPoolExecutor(self.threads - 1) if self.threads > 1 else None

    def __reduce__(self) -> tuple[Any, ...]:
        return Crew, (self.threads,)

    def share(self, work: Callable[..., object], rows: Ints, *arguments: Any) -> None:
        """Call `work(some_rows, *arguments)` so that each of `rows` is done once."""
        if self._pool is None or len(rows) < self.threads:
            work(rows, *arguments)
            return
        each = -(-len(rows) // self.threads)
        others = [
            self._pool.submit(work, rows[at : at + each], *arguments) for at in range(each, len(rows), each)
        ]
        work(rows[:each], *arguments)
        for other in others:
            other.result()


ALONE = Crew()
