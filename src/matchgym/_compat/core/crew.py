"""`Crew` is now `Threads`."""

from collections.abc import Callable
from typing import Any

from matchgym._runtime.threads import ONE_THREAD, Threads
from matchgym.core.arrays import Ints


def _share(self: Threads, work: Callable[..., object], rows: Ints, *arguments: Any) -> None:
    self.parallel_for(work, rows, *arguments)


Threads.share = _share  # type: ignore[attr-defined]
Crew = Threads
ALONE = ONE_THREAD
