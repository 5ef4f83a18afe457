"""Printing: results on standard output, everything else on standard error."""

import atexit
import contextlib
import ctypes
import os
import shlex
import shutil
import sys
import textwrap
import traceback
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import typer

from matchgym._runtime.errors import InputError
from matchgym._runtime.text import printable
from matchgym._runtime.user_code import is_blamed

if TYPE_CHECKING:
    import pandas as pd

#: A cell that is longer than this is prose, and may wrap in a column as narrow as the second figure.
_PROSE = 30
_NARROWEST_PROSE = 22
#: The space between columns.
_GAP = 2


def note(text: str) -> None:
    """Tell the user something that is not a result."""
    typer.echo(printable(text), err=True)


def command_line() -> str:
    """The command as it was typed."""
    return shlex.join(["matchgym", *sys.argv[1:]])


def _flush() -> None:
    for stream in (sys.stdout, sys.__stdout__):
        if stream is not None and not stream.closed:
            stream.flush()
    if os.name != "nt":
        ctypes.CDLL(None).fflush(None)


def _silence_stdout() -> None:
    with contextlib.suppress(OSError):
        _flush()
        os.dup2(2, 1)


@contextlib.contextmanager
def quiet_stdout() -> Iterator[None]:
    """Run users' code: what it prints goes to standard error, and so does the traceback of what it raises.

    That holds for compiled code and for workers too, which write to the file descriptor.
    """
    kept = os.dup(1)
    _silence_stdout()
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except BaseException as error:
        if isinstance(error, InputError):
            if error.__cause__ and is_blamed(error.__cause__):
                traceback.print_exception(error.__cause__)
        elif is_blamed(error):
            traceback.print_exception(error)
            raise typer.Exit(130 if isinstance(error, KeyboardInterrupt) else 1) from error
        raise
    finally:
        _flush()
        os.dup2(kept, 1)
        os.close(kept)
        atexit.register(_silence_stdout)  # It runs before any farewell that the user's code has registered.


def _least_width(name: str, column: "pd.Series[str]") -> int:
    """How narrow a column may get: its header and long text can wrap, and nothing else."""
    longest_cell = max(len(str(cell)) for cell in column)
    if longest_cell > _PROSE:
        longest_cell = _NARROWEST_PROSE
    return max(longest_cell, *map(len, name.split())) + _GAP


def _fitting(cells: "pd.DataFrame", widths: dict[str, int], room: int) -> list[list[str]]:
    """The columns in groups that fit the room. Each group repeats the columns that tell the rows apart."""
    names = list(widths)
    key_count = names.index("policy") + 1 if "policy" in names else 1
    keys = names[:key_count]
    outer_keys = list(dict.fromkeys([keys[0], keys[-1]]))
    groups = [names[: key_count + 1]]
    for name in names[key_count + 1 :]:
        width = sum(widths[column] for column in (*groups[-1], name)) - _GAP
        if width > room:
            repeated = keys if cells.duplicated(outer_keys).any() else outer_keys
            groups.append(repeated.copy())
        groups[-1].append(name)
    return groups


def print_table(title: str, cells: "pd.DataFrame", piped: int = 200) -> None:
    """Print text cells. Figures are never cut or wrapped: on a narrow terminal the table comes in parts.

    `piped` is the width where there is no terminal.
    """
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from matchgym.benchmark.reports.tables import is_numeric

    console = Console(highlight=False)
    cells = cells.map(printable).rename(columns=printable)
    room = console.width if console.is_terminal else piped
    least = {str(name): _least_width(str(name), cells[name]) for name in cells}
    console.width = room
    console.print(Text(printable(title), "bold"), soft_wrap=not console.is_terminal)
    for number, group in enumerate(_fitting(cells, least, room)):
        table = Table(box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1), pad_edge=False, show_edge=False)
        spare = room + _GAP - sum(least[name] for name in group)
        console.width = room - min(spare, 0)
        for name in group:  # From the left, each column takes as much of the spare room as its text needs.
            wanted = max(len(str(cell)) for cell in (name, *cells[name])) + _GAP
            extra = max(min(wanted - least[name], spare), 0)
            spare -= extra
            justify: Any = "right" if is_numeric(cells[name]) else "left"
            table.add_column(Text(name), justify=justify, width=least[name] + extra - _GAP, overflow="fold")
        for row in cells[group].itertuples(index=False):
            table.add_row(*(Text(str(cell)) for cell in row))
        if number > 0:
            console.print()
        console.print(table)


def print_notes(notes: Iterable[str], piped: int = 10_000) -> None:
    """Print sentences under a table, wrapped at spaces on a terminal."""
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else piped
    for text in notes:
        print(textwrap.fill(printable(text), width, subsequent_indent="  ", break_on_hyphens=False))


def print_rows(title: str, rows: "pd.DataFrame", cells: "pd.DataFrame", as_json: bool) -> None:
    """Print a result as a table, or as JSON."""
    from matchgym.benchmark.reports.tables import to_json

    if as_json:
        typer.echo(to_json(rows))
    else:
        print_table(title, cells)


def print_summary(title: str, summary: "pd.DataFrame", as_json: bool) -> None:
    """Print what `summarize` returned, and on standard error how to read it."""
    from matchgym.benchmark.reports.tables import summary_cells, summary_notes

    print_rows(title, summary, summary_cells(summary), as_json)
    for text in summary_notes(summary):
        note(text)
