"""The options that every command which reads trips shares."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from matchgym.cli.options import expands

if TYPE_CHECKING:
    from matchgym.workloads import trips

PANEL = "Trip files"

Trips = Annotated[
    list[Path] | None,
    typer.Option(
        "--trips",
        metavar="FILE",
        help="Trips as CSV, JSON or Parquet, also compressed, or a folder of such files. Repeatable.",
        rich_help_panel=PANEL,
    ),
]
Date = Annotated[
    str | None,
    typer.Option(
        "--date", metavar="YYYY-MM-DD", help="Keep the trips that start on this day.", rich_help_panel=PANEL
    ),
]
Columns = Annotated[
    str | None,
    typer.Option(
        "--columns",
        metavar="ROLE=NAME,...",
        help="Columns that are not recognised, such as 'start=Begin,pickup_lat=Y1'. The main roles are "
        "start, end, seconds, pickup_lon, pickup_lat, dropoff_lon and dropoff_lat.",
        rich_help_panel=PANEL,
    ),
]
DateOrder = Annotated[
    str | None,
    typer.Option(
        "--date-order",
        metavar="mdy|dmy|ymd",
        help="How to read a date such as 03/01/2022, where the file does not show it.",
        rich_help_panel=PANEL,
    ),
]
Encoding = Annotated[
    str | None,
    typer.Option(
        "--encoding",
        metavar="NAME",
        help="The encoding of text files, such as cp1251. Unicode is recognised without it.",
        rich_help_panel=PANEL,
    ),
]


def read_trips(
    paths: Sequence[Path],
    date: str | None = None,
    columns: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
) -> "trips.Trips":
    """Load the trips, and say on standard error how many rows were dropped and why."""
    from matchgym.workloads.trips.loading import load_trips

    loaded = load_trips(paths, date=date, columns=columns, date_order=date_order, encoding=encoding)
    source = paths[0].name if len(paths) == 1 else f"{len(paths)} files"
    typer.echo(f"{source}: {loaded.report}", err=True)
    return loaded


@dataclass
class TripFiles:
    """Files of trips and how to read them, as typed."""

    trips: Trips = None
    date: Date = None
    columns: Columns = None
    date_order: DateOrder = None
    encoding: Encoding = None

    def read(self) -> Any:
        """The trips, or None if no file was named."""
        return (
            read_trips(self.trips, self.date, self.columns, self.date_order, self.encoding)
            if self.trips
            else None
        )


takes_trips = expands(TripFiles)
