"""Printing: results on standard output, everything else on standard error."""

import contextlib
import shlex
import sys
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    import pandas as pd


def note(text: str) -> None:
    """Tell the user something that is not a result."""
    typer.echo(text, err=True)


def command_line() -> str:
    """The command as it was typed."""
    return shlex.join(["matchgym", *sys.argv[1:]])


def quiet_stdout() -> contextlib.AbstractContextManager[object]:
    """Send what users' policies print to standard error, so that it cannot spoil the results."""
    return contextlib.redirect_stdout(sys.stderr)


def print_table(title: str, cells: "pd.DataFrame") -> None:
    """Print text cells. Figures are never cut or wrapped; long text wraps on a narrow terminal."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from matchgym.benchmark.tables import is_numeric

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    needed = 0
    for name in cells:
        width = max(len(str(cell)) for cell in (name, *cells[name]))
        prose = width > 30 and not is_numeric(cells[name])
        justify = "right" if is_numeric(cells[name]) else "left"
        table.add_column(Text(str(name)), justify=justify, no_wrap=not prose, overflow="fold")  # type: ignore[arg-type]
        needed += (24 if prose else width) + 3
    for row in cells.itertuples(index=False):
        table.add_row(*(Text(str(cell)) for cell in row))
    console = Console(highlight=False)
    console.width = max(console.width if console.is_terminal else 160, needed)
    console.print(Text(title, "bold"), soft_wrap=True)
    console.print(table)


def print_rows(title: str, rows: "pd.DataFrame", cells: "pd.DataFrame", as_json: bool) -> None:
    """Print a result as a table, or as JSON."""
    from matchgym.benchmark.tables import to_json

    if as_json:
        typer.echo(to_json(rows))
    else:
        print_table(title, cells)
