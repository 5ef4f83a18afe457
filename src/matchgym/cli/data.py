"""`matchgym data`: trip files. Output is plain text, so users' names need no escaping."""

import datetime
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from matchgym.cli.options import Command, Group
from matchgym.cli.trip_options import Columns, Date, DateOrder, Encoding, read_trips, takes_choices

if TYPE_CHECKING:
    from matchgym.workloads.trips.loading import Trips

app = typer.Typer(cls=Group, help="Inspect and download files of trips.", no_args_is_help=True)


@app.command(cls=Command)
@takes_choices
def inspect(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="CSV, JSON or Parquet files, archives or folders.")
    ],
    date: Date = None,
    columns: Columns = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")] = False,
    **choices: Any,
) -> None:
    """Show how files of trips are read: the columns used, and the rows dropped by reason."""
    from matchgym.workloads.trips.loading import load_trips

    trips = load_trips(files, date=date, columns=columns, date_order=date_order, encoding=encoding, **choices)
    facts = _facts(trips)
    if as_json:
        report = trips.report
        counts = {"rows": report.rows, "usable": len(trips), "dropped": report.dropped}
        typer.echo(
            json.dumps({**counts, **facts, "columns": report.columns, "notes": report.notes}, indent=2)
        )
        return
    typer.echo(trips.report)
    for name, value in facts.items():
        shown = " to ".join(map(str, value)) if isinstance(value, list) else value
        typer.echo(f"{name:<14}{shown}")
    typer.echo("columns")
    for role, name in trips.report.columns.items():
        typer.echo(f"  {role:<12}{name!r}")


def _facts(trips: "Trips") -> dict[str, Any]:
    if not len(trips):
        return {}
    places = trips.places()
    epoch = datetime.datetime(1970, 1, 1)
    return {
        "starts": [str(epoch + datetime.timedelta(seconds=int(time))) for time in trips.start[[0, -1]]],
        "longitude": [float(places[:, 0].min()), float(places[:, 0].max())],
        "latitude": [float(places[:, 1].min()), float(places[:, 1].max())],
        "places": len(places),
        "fingerprint": trips.fingerprint,
    }


@app.command(cls=Command)
def download(
    date: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM-DD", help="The day to fetch.", show_default="the paper's, 2023-10-19"),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The CSV file to write.", show_default="in your cache")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    token: Annotated[
        str | None, typer.Option(envvar="SOCRATA_APP_TOKEN", help="An app token, against throttling.")
    ] = None,
    base_url: Annotated[
        str | None,
        typer.Option(metavar="URL", help="The server to ask.", show_default="the City of Chicago's portal"),
    ] = None,
) -> None:
    """Fetch a day of Chicago's taxi trips, and print the path of the file."""
    from matchgym.workloads.trips.download import CITY_URL, DISCLAIMER, PAPER_DAY, cached_path, download_day
    from matchgym.workloads.trips.socrata import Portal

    def say(message: str) -> None:
        typer.echo(message, err=True)

    day = PAPER_DAY if date is None else date
    portal = Portal(CITY_URL if base_url is None else base_url, token)
    path = cached_path(day)
    if out is None and path.is_file() and not overwrite:
        say("This day is in the cache already; --overwrite fetches it again.")
    else:
        path = download_day(day, out, portal=portal, overwrite=overwrite, say=say)
    read_trips([path])
    say(f"The data are the City of Chicago's; read its disclaimer at {DISCLAIMER}")
    typer.echo(path)
