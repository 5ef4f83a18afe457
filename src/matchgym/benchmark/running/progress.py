"""A progress bar on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console
from rich.markup import escape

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
    done, last_line = 0, time.monotonic()

    def advance(amount: int) -> None:
        nonlocal done, last_line
        done += amount
        bar.update(task, completed=done)
        if shown and not console.is_terminal and time.monotonic() > last_line + _SECONDS_BETWEEN_LINES:
            last_line = time.monotonic()
            console.print(f"{what}: {done:,} of {total:,}", markup=False, highlight=False)

    if bar.disable:
        last_line -= (_SECONDS_BETWEEN_LINES + 1) * (total >= _LONG)
        advance(0)
        yield advance
    else:
        with bar:
            yield advance
