"""A progress bar on standard error."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from rich import progress
from rich.console import Console
from rich.markup import escape

from matchgym._runtime.jit import telling_of_compiling

_SECONDS_BETWEEN_LINES = 15
#: For this much work a log gets its first line at once.
_LONG = 20_000


@contextmanager
def progress_bar(what: str, total: int, shown: bool = True) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the amount newly done. A log file gets a line now and then instead."""
    console = Console(stderr=True)
    bar = progress.Progress(
        "{task.description}",
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not (shown and console.is_terminal),
    )
    task = bar.add_task(escape(what), total=total)
    logged = shown and not console.is_terminal
    done = 0
    last_line = -math.inf if total >= _LONG else time.monotonic()

    def advance(amount: int) -> None:
        nonlocal done, last_line
        done += amount
        bar.update(task, completed=done, description=escape(what))
        if logged and time.monotonic() > last_line + _SECONDS_BETWEEN_LINES:
            last_line = time.monotonic()
            console.print(f"{what}: {done:,} of {total:,}", markup=False, highlight=False)

    def compiling(count: int) -> None:
        bar.update(task, description=f"compiling kernel {count}, which only a first run has to")

    with telling_of_compiling(compiling), nullcontext() if bar.disable else bar:
        advance(0)
        yield advance
