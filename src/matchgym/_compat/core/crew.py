"""`Crew` is now `Threads`."""

from collections.abc import Callable
from typing import Any

from matchgym._runtime.threads import Threads
from matchgym.core.arrays import Ints


class Crew(Threads):
    def share(self, work: Callable[..., object], rows: Ints, *arguments: Any) -> None:
        self.parallel_for(work, rows, *arguments)


ALONE = Crew()
