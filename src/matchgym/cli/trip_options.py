"""The options that every command which reads trips shares."""

import inspect
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from matchgym.cli.options import expands, with_parameters

if TYPE_CHECKING:
    from matchgym.workloads import trips

PANEL = "Trip files"


def _option(name: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=PANEL)


Trips = Annotated[
    list[Path] | None,
    _option(
        "--trips",
        "Trips as CSV, JSON or Parquet, also compressed, or a folder of such files. Repeatable.",
        "FILE",
    ),
]
Date = Annotated[str | None, _option("--date", "Keep only the trips that start on this day.", "YYYY-MM-DD")]
Columns = Annotated[
    str | None,
    _option(
        "--columns",
        "Name the columns that are not recognised, or give their positions, as in 'start=Begin,pickup_lat=7'. "
        "The main roles are start, end, seconds, pickup_lon, pickup_lat, dropoff_lon and dropoff_lat.",
        "ROLE=NAME,...",
    ),
]
DateOrder = Annotated[
    str | None,
    _option(
        "--date-order",
        "How to read a date such as 03/01/2022, where the file does not show it.",
        "mdy|dmy|ymd",
    ),
]
Encoding = Annotated[
    str | None,
    _option(
        "--encoding", "The encoding of text files, such as cp1251. Unicode is recognised without it.", "NAME"
    ),
]


@dataclass(kw_only=True)
class TripChoices:
    """Arguments of `load_trips` that go to it as typed."""

    places: Annotated[
        Path | None,
        _option(
            "--places",
            "Where the trips' zones or stations are: a table, GeoJSON, a shapefile or GeoParquet.",
            "FILE",
        ),
    ] = None
    speed: Annotated[
        float | None, _option("--speed", "The speed to assume for trips that have no end.", "KM/H")
    ] = None
    interval: Annotated[
        float | None,
        _option("--interval", "The time between the points of a path; 15 by default.", "SECONDS"),
    ] = None
    box: Annotated[
        str | None, _option("--box", "Keep only the trips within this box, in degrees.", "W,S,E,N")
    ] = None
    drop_far: Annotated[bool, _option("--drop-far", "Drop trips with a swapped or far place.")] = False

    def choices(self) -> dict[str, Any]:
        """These fields, by name."""
        return {field.name: getattr(self, field.name) for field in fields(TripChoices)}


def takes_choices(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `TripChoices` in place of the command's `**choices`."""
    *own, _ = inspect.signature(command).parameters.values()
    return with_parameters(command, [*own, *inspect.signature(TripChoices).parameters.values()])


def read_trips(
    paths: Sequence[Path],
    date: str | None = None,
    columns: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    **choices: Any,
) -> "trips.Trips":
    """Load the trips, and say on standard error how many rows were dropped and why."""
    from matchgym.workloads.trips.loading import load_trips
    from matchgym.workloads.trips.plausibility import FarPlaces

    loaded = load_trips(
        paths, date=date, columns=columns, date_order=date_order, encoding=encoding, **choices
    )
    source = paths[0].name if len(paths) == 1 else f"{len(paths)} files"
    typer.echo(f"{source}: {loaded.report}", err=True)
    warnings.filterwarnings("ignore", category=FarPlaces)  # The report has said it.
    return loaded


@dataclass
class TripFiles(TripChoices):
    """Files of trips and how to read them, as typed."""

    trips: Trips = None
    date: Date = None
    columns: Columns = None
    date_order: DateOrder = None
    encoding: Encoding = None

    def read(self) -> Any:
        """The trips, or None if no file was named."""
        reading = self.date, self.columns, self.date_order, self.encoding
        return read_trips(self.trips, *reading, **self.choices()) if self.trips else None


takes_trips = expands(TripFiles)
