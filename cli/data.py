"""`matchgym data`: trip files."""

from pathlib import Path

import typer

from matchgym.cli.trip_options import Date, read_trips

app = typer.Typer(help="Inspect and download files of trips.", no_args_is_help=True)


@app.command()
def inspect(files: list[Path], date: Date = None) -> None:
    """Show how files of trips are read."""
    read_trips(files, date)
