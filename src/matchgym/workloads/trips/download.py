"""Days of Chicago's taxi trips: fetching one when asked to, and finding it again in the user's cache."""

import csv
import datetime
from collections.abc import Callable
from pathlib import Path

from matchgym._runtime.errors import InputError
from matchgym._runtime.files import PathLike, atomic_path, user_cache
from matchgym.workloads.tables.dates import parse_day
from matchgym.workloads.trips.loading import load_trips
from matchgym.workloads.trips.socrata import Portal

PAPER_DAY = datetime.date(2023, 10, 19)
CITY_URL = "https://data.cityofchicago.org"
DISCLAIMER = "https://www.chicago.gov/city/en/narr/foia/data_disclaimer.html"
#: The City's data sets, by the first year that each holds.
DATASETS = {2013: "wrvz-psew", 2024: "ajtu-isnz"}
FIELDS = (
    "trip_id",
    "trip_start_timestamp",
    "trip_end_timestamp",
    "trip_seconds",
    "pickup_centroid_latitude",
    "pickup_centroid_longitude",
    "dropoff_centroid_latitude",
    "dropoff_centroid_longitude",
)
#: Several times the City's busiest day. A server that sends more is not answering the query.
MAX_ROWS = 1_000_000


def cached_path(date: str | datetime.date = PAPER_DAY) -> Path:
    """Where a day is kept, in the user's cache."""
    return user_cache() / f"chicago_{parse_day(date)}.csv"


def find_paper_day() -> Path | None:
    """The paper's day, if it is in the user's cache. Nothing is downloaded."""
    path = cached_path()
    return path if path.is_file() else None


def download_day(
    date: str | datetime.date = PAPER_DAY,
    out: PathLike | None = None,
    *,
    portal: Portal | None = None,
    overwrite: bool = False,
    say: Callable[[str], None] = lambda message: None,
) -> Path:
    """Fetch the trips that start on one day into a CSV file, which appears only when it is whole.

    Args:
        date: the day, from 2013 on.
        out: the file to write; by default `cached_path(date)`.
        portal: the server and the settings of the requests; by default the City's.
        overwrite: replace the file if it exists.
        say: is given a line of progress after each page and before each retry.

    Returns:
        The path of the file.
    """
    day = parse_day(date)
    portal = portal or Portal(CITY_URL)
    if day.year < min(DATASETS) or day > datetime.date.today():
        raise InputError(f"the City has no trips for {day}; choose a past day from {min(DATASETS)} on")
    target = cached_path(day) if out is None else Path(out)
    try:
        with atomic_path(target, overwrite=overwrite) as scratch:
            say(f"Fetching {day} from {portal.url}")
            _fetch(day, portal, scratch, say)
            try:
                usable = len(load_trips(scratch, date=day))
            except InputError as error:
                raise InputError(str(error).replace(str(scratch), f"the reply of {portal.url}")) from error
            if not usable:
                raise InputError(f"no trip on {day} has its times and places; choose another --date")
    except OSError as error:
        raise InputError(
            f"cannot write {target}: {error.strerror}; choose another file with --out"
        ) from error
    return target


def _fetch(day: datetime.date, portal: Portal, path: Path, say: Callable[[str], None]) -> None:
    dataset = DATASETS[max(year for year in DATASETS if year <= day.year)]
    after = day + datetime.timedelta(days=1)
    query = {
        "$select": ",".join(FIELDS),
        "$where": f"trip_start_timestamp >= '{day}T00:00:00' AND trip_start_timestamp < '{after}T00:00:00'",
    }
    rows = 0
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.DictWriter(file, FIELDS, extrasaction="ignore")
        writer.writeheader()
        for page in portal.pages(dataset, query, say):
            rows += len(page)
            if rows > MAX_ROWS:
                raise InputError(
                    f"{portal.url} sends over {MAX_ROWS:,} trips for one day; check the base URL"
                )
            writer.writerows(page)
            say(f"{rows:,} rows so far")
    if not rows:
        raise InputError(f"{portal.url} has no trips for {day}; choose an earlier --date")
