"""`beside_installation` is now `waits`, which also runs without another installation."""

from collections.abc import Iterator

from matchgym.benchmark.speed.commands import check_installation, waits
from matchgym.benchmark.speed.timing import Timing


def beside_installation(python: str) -> Iterator[Timing]:
    check_installation(python)
    yield from waits(python)
