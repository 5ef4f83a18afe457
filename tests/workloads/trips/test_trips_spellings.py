"""The same trips under other column names, encodings, delimiters, dates and numbers."""

import datetime

import numpy as np
import pytest

from matchgym._runtime.errors import InputError
from matchgym.workloads.tables import cells
from matchgym.workloads.tables import csv as csv_table
from matchgym.workloads.trips.columns import assign_roles
from matchgym.workloads.trips.loading import load_trips

from trip_files import API, FIELDS, as_rows, csv_text, expected, make_trips, seconds, write

ROWS = make_trips()
TEXT = csv_text(ROWS)


@pytest.fixture
def load(tmp_path):
    return lambda content, **options: load_trips(write(tmp_path / "trips.csv", content), **options)


#: The six columns in the order of FIELDS, then others of the same layout that must not be taken for them.
LAYOUTS = [
    "Trip Start Timestamp,Trip End Timestamp,Pickup Centroid Longitude,Pickup Centroid Latitude,"
    "Dropoff Centroid Longitude,Dropoff Centroid Latitude,Pickup Centroid Location,Pickup Census Tract",
    "Trip_Pickup_DateTime,Trip_Dropoff_DateTime,Start_Lon,Start_Lat,End_Lon,End_Lat,Tolls_Amt,Total_Amt",
    "lpep_pickup_datetime,Lpep_dropoff_datetime,Pickup_longitude,Pickup_latitude,Dropoff_longitude,"
    "Dropoff_latitude,PULocationID,Trip_type",
    "starttime,stoptime,start station longitude,start station latitude,end station longitude,"
    "end station latitude,start station id,start station name",
    "START TIME,STOP TIME,FROM LONGITUDE,FROM LATITUDE,TO LONGITUDE,TO LATITUDE,FROM LOCATION,BIRTH YEAR",
    "started_at,ended_at,start_lng,start_lat,end_lng,end_lat,start_station_id,trip_start_hour",
    "Start date,End date,originLon,originLat,destinationLon,destinationLat,Duration,Start station",
    "PICKUPDATETIME,DROPOFFDATETIME,PICKUPLONG,PICKUPLAT,DROPOFFLONG,DROPOFFLAT,scheduled_pickup_time,pickup_x",
    "Pick-up time (local),Drop-off time (local),Pick-up X,Pick-up Y,Drop-off X,Drop-off Y,Tips,Stops",
]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_names_are_recognised_by_their_parts(layout):
    names = layout.split(",")
    assert assign_roles(names, {}) == dict(zip(FIELDS, range(6), strict=True))
    assert assign_roles(names[::-1], {}) == dict(zip(FIELDS, range(7, 1, -1), strict=True))


def test_columns_names_the_rest_in_any_encoding(load):
    text = csv_text(ROWS, ("Начало", "Конец, местное", "A", "B", *API[4:]))
    chosen = "start=начало, end=Конец, местное,pickup_longitude=a,pickup_lat=B"
    assert as_rows(load(text.encode("cp1251"), columns=chosen, encoding="cp1251")) == expected(ROWS)


WITH_NAMES = csv_text([[*row, 'Café "A",\nB'] for row in ROWS], (*API, "company"))
SAVED = {
    **{name: WITH_NAMES.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32-le", "cp1252")},
    "stray bytes": WITH_NAMES.encode().replace(b"Caf", b"\0\xff", 1),
    "old Mac": TEXT.replace("\n", "\r"),
    "mixed ends": TEXT.replace("\n", "\r\n", 9) + "\x1a",
    "tabs": TEXT.replace(",", "\t"),
    "padded": TEXT.replace(",", " \xa0, "),
    "bars": TEXT.replace(",", " | ").replace("\n", "\n---|---\n", 1),
    "decimal commas": "sep=;\n" + TEXT.replace(",", ";").replace(".", ","),
    "quoted commas": csv_text(ROWS, number=lambda x: str(x).replace(".", ",")),
    "title": '"Trips, by start time\n\nfrom the portal;;\n' + TEXT,
    "empty rows": TEXT.replace("\n", "\n,,,,,\n\n ,\n"),
    "empty columns": "".join(f",{line},,\n" for line in TEXT.splitlines()),
    "trimmed rows": TEXT.replace("\n", ",note\n", 1).rstrip(),
    "comment": TEXT + "# exported today, by me\n",
    "joined files": csv_text(ROWS[:9]) + "\ufeff" + csv_text(ROWS[9:]).upper(),
    "typographic": csv_text(ROWS, number=lambda x: f"'{x}°".replace("-", "−")),
    "hemispheres": csv_text(ROWS, number=lambda x: f"{abs(x)} {'W' if x < 0 else 'N'}"),
    "exponents": csv_text(ROWS, number="{:.9E}".format),
}


@pytest.mark.parametrize("way", SAVED)
def test_however_the_table_was_saved(load, way):
    trips = load(SAVED[way])
    assert (as_rows(trips), trips.report.rows) == (expected(ROWS), len(ROWS))


TIMES = [
    "%Y-%m-%dT%H:%M:%S.000",
    "%Y-%m-%d %H:%M:%S.9990 UTC",
    "%Y-%m-%dT%H:%M:%S-05:00",
    "%Y-%m-%d %H:%M:%S +0000 UTC",
    "%Y/%m/%d %H:%M",
    "%m/%d/%Y %I:%M:%S %p",
    "%d/%m/%Y, %H:%M",
    "%m/%d/%y %I:%M%p",
    "%d.%m.%Y %H.%M.%S",
    "%d.%m.%y %H:%M",
    "%d-%b-%y %H:%M",
    "%Y %b %d %I:%M:%S %p",
    "%A, %B %dth, %Y at %I:%M %p",
    "%a %b %d %H:%M:%S %Y",
    "%H:%M %d %b %Y",
    "%d. Okt. %Y %H:%M",
    "%Y年%m月%d日 %H:%M",
    "%Y%m%d%H%M%S",
    "%Y%m%dT%H%M%SZ",
    seconds,
    lambda moment: seconds(moment) * 1000,
    lambda moment: seconds(moment) * 10**9,
    lambda moment: f"{seconds(moment) / 86_400 + 25_569:.15g}",
    lambda moment: f"{seconds(moment) / 86_400 + 25_569:.5f}".replace(".", ","),
    lambda moment: str(moment).removesuffix(" 00:00:00"),
]


@pytest.mark.parametrize("time", TIMES)
def test_however_times_are_written(load, time):
    rows = make_trips(300)
    assert as_rows(load(csv_text(rows, time=time))) == expected(rows)


@pytest.mark.parametrize(("order", "time"), [("mdy", "%m/%d/%Y %I:%M %p"), ("dmy", "%d/%m/%Y %H:%M")])
def test_day_and_month_are_never_guessed(load, order, time, monkeypatch):
    monkeypatch.setattr(csv_table, "BATCH", 8)
    rows = make_trips(day="2022-03-01")
    with pytest.raises(InputError, match=f"ambiguous.*--date-order {order} for 2022-03-01"):
        load(csv_text(rows, time=time), date="2022-03-01")
    assert as_rows(load(csv_text(rows, time=time), date_order=order)) == expected(rows)
    settled = csv_text(rows + make_trips(1, "2022-03-13"), time=time)
    assert as_rows(load(settled, date="2022-03-01")) == expected(rows)


def test_dates_that_contradict_the_order_are_refused(load):
    american = csv_text(ROWS, time="%m/%d/%Y %H:%M")
    with pytest.raises(InputError, match="pass --date-order mdy"):
        load(american, date_order="dmy")
    with pytest.raises(InputError, match="write all dates one way"):
        load(american + csv_text(ROWS, time="%d/%m/%Y %H:%M"))


@pytest.mark.parametrize("time", ["%d.%m.%Y %H:%M", "%d.%m.%y %H:%M"])
def test_dotted_dates_begin_with_the_day_and_say_so(load, time):
    rows = make_trips(day="2022-03-01")
    trips = load(csv_text(rows, time=time))
    assert as_rows(trips) == expected(rows)
    assert "--date-order mdy" in trips.report.notes[0]


def test_times_in_several_zones_are_refused(load):
    with pytest.raises(InputError, match="several zones"):
        load(csv_text(ROWS, time=lambda moment: f"{moment}{'Z' if moment.minute else '-05:00'}"))


def test_dates_and_times_in_separate_columns(load):
    late = datetime.datetime(2023, 10, 19, 23, 50)
    rows = [*ROWS, [late, late + datetime.timedelta(minutes=20), *ROWS[0][2:]]]
    both = [[f"{a:%d/%m/%Y}", f"{a:%H:%M}", f"{b:%d/%m/%Y}", f"{b:%H:%M}", *place] for a, b, *place in rows]
    names = ("Start Date", "Start Time", "End Date", "End Time", *API[2:])
    assert as_rows(load(csv_text(both, names))) == expected(rows)
    one = csv_text([[*row[:2], *row[3:]] for row in both], ("Datum", names[1], *names[3:]))
    assert as_rows(load(one, columns="start_date=Datum")) == expected(rows)


@pytest.mark.parametrize(
    ("name", "spell", "mark"),
    [
        ("trip_seconds", "{:,}".format, "."),
        ("Trip Seconds", lambda length: f"{length:,}".replace(",", "."), ","),
        ("tripduration", str, "."),
        ("Duration (min)", lambda length: f"{length // 60},000", ","),
        ("trip_duration", lambda length: str(datetime.timedelta(seconds=length)), "."),
    ],
)
def test_a_duration_stands_in_for_the_end(load, name, spell, mark):
    rows = [[start, spell(seconds(end) - seconds(start)), *place] for start, end, *place in ROWS]
    trips = load(csv_text(rows, (API[0], name, *API[2:]), number=lambda x: str(x).replace(".", mark)))
    assert as_rows(trips) == expected(ROWS)
    assert name in trips.report.notes[0]


def test_a_duration_without_a_unit_needs_one(load):
    text = csv_text(
        [[a, (b - a).seconds // 60, *place] for a, b, *place in ROWS], (API[0], "duration", *API[2:])
    )
    with pytest.raises(InputError, match="seconds=NAME or minutes=NAME"):
        load(text)
    assert as_rows(load(text, columns="minutes=duration")) == expected(ROWS)


def test_places_as_well_known_text(load):
    rows = [[*row[:2], "POINT ({} {})".format(*row[2:4]), "POINT({} {})".format(*row[4:])] for row in ROWS]
    assert as_rows(load(csv_text(rows, (*API[:2], "pickup_location", "dropoff_location")))) == expected(ROWS)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("87°37'30\"W", -87.625),
        ("N 41° 30′", 41.5),
        ("(87.5)", -87.5),
        ('="41,875"', 41.875),
        *((cell, cells.UNREADABLE) for cell in ("-87.6 W", "41°61'", "4_1", "41.8.7", "about 41", "+")),
    ],
)
def test_angles(cell, value):
    assert cells.degrees(cell) == value


def test_numbers_that_are_read_together_are_those_read_singly():
    rng = np.random.default_rng(0)
    texts = [f"{value:.{digits}f}" for digits in range(17) for value in rng.uniform(-180, 180, 50)]
    texts += ["".join(rng.choice(list("0123-. e_,"), rng.integers(5))) for _ in range(2000)]
    together = cells.numbers(np.array(texts), cells.degrees)
    np.testing.assert_array_equal(together, list(map(cells.degrees, texts)))
