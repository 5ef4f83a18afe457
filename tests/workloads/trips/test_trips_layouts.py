"""The layouts of well-known public sets: ids for places, no header, no ends, and paths."""

import json
import re

import numpy as np
import pytest

import matchgym
from matchgym._runtime.errors import InputError
from matchgym.workloads.tables.shapes import centre
from matchgym.workloads.trips.loading import load_trips

from trip_files import API, as_rows, csv_text, expected, make_trips, seconds, write, write_parquet

ROWS = make_trips()
ZONES = {number: (-74 + number / 64, 40.5 + number**2 / 256) for number in range(1, 9)}
ZONED = [[a, b, 1 + i % 8, 1 + i * 3 % 7] for i, (a, b, *_) in enumerate(ROWS)]
LOCATED = expected([[a, b, *ZONES[here], *ZONES[there]] for a, b, here, there in ZONED])
NEW_YORK = ("tpep_pickup_datetime", "tpep_dropoff_datetime", "PULocationID", "DOLocationID")


@pytest.fixture
def load(tmp_path):
    def read(content, places=None, **options):
        places = places if places is None else write(tmp_path / "places", places)
        return load_trips(write(tmp_path / "trips.csv", content), places=places, **options)

    return read


def square(x, y, side=1 / 128):
    return [[x + dx * side, y + dy * side] for dx, dy in ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))]


def features(kind, shape):
    def feature(number, place):
        geometry = {"type": kind, "coordinates": shape(*place)}
        return {
            "type": "Feature",
            "properties": {"objectid": 9 - number, "location_id": number},
            "geometry": geometry,
        }

    return {"type": "FeatureCollection", "features": [feature(*zone) for zone in ZONES.items()]}


def table(names, row):
    return csv_text([row(number, *place) for number, place in ZONES.items()], names)


def outline(x, y):
    """Many points along the edge, so that the cell is longer than Python's csv module usually allows."""
    ring = square(x, y)
    repeats = 7000 if x == ZONES[1][0] else 70
    return "MULTIPOLYGON (((" + ", ".join(f"{a} {b}" for a, b in ring[:1] * repeats + ring) + ")))"


PLACES = {
    "centres": table(
        ("OBJECTID", "zone", "LocationID", "x", "y"), lambda n, x, y: (9 - n, f"Zone {n}", n, x, y)
    ),
    "latitude first": table(("id", "lat", "lng"), lambda n, x, y: (f"00{n}", y, x)),
    "outlines": table(("OBJECTID", "the_geom", "LocationID"), lambda n, x, y: (9 - n, outline(x, y), n)),
    "records": [{"station_id": n, "lon": x, "lat": y, "region_id": 1} for n, (x, y) in ZONES.items()],
    "outlines by any name": table(
        ("Umriss", "Zone", "Location ID"), lambda n, x, y: (outline(x, y), f"Z{n}", n)
    ),
    "nested": {
        "ttl": 5,
        "data": {
            "stations": [
                {"station_id": f"u{n}", "short_name": n, "lon": x, "lat": y} for n, (x, y) in ZONES.items()
            ]
        },
    },
    "points": features("Point", lambda x, y: [x, y]),
    "polygons": features("Polygon", lambda x, y: [square(x, y)]),
    "pieces": features("MultiPolygon", lambda x, y: [[square(x - 0.5, y)], [square(x + 0.5, y)[::-1]]]),
    "rows of pieces": "LocationID,Shape_Area,x,y\n"
    + "".join(f"{n},3,{x - 0.25},{y}\n{n},1,{x + 0.75},{y}\n" for n, (x, y) in ZONES.items()),
}


@pytest.mark.parametrize("way", PLACES)
def test_ids_get_their_places(load, way):
    unknown = [[*ZONED[0][:3], 264], [*ZONED[0][:2], "", 1]]
    trips = load(csv_text(ZONED + unknown, NEW_YORK), PLACES[way])
    assert as_rows(trips) == LOCATED
    assert trips.report.dropped == {"an id has no place": 1, "a coordinate is missing": 1}
    assert load_trips(**json.loads(json.dumps(trips.origin))).fingerprint == trips.fingerprint


def test_ids_and_places_as_parquet(tmp_path):
    places = write_parquet(
        tmp_path / "zones.parquet", [[n, *p] for n, p in ZONES.items()], ("LocationID", "x", "y")
    )
    assert (
        as_rows(load_trips(write_parquet(tmp_path / "trips.parquet", ZONED, NEW_YORK), places=places))
        == LOCATED
    )


def test_stations_by_name_in_columns_that_are_chosen(load):
    text = csv_text([[a, b, f"Dock {p}", f"DOCK {q}"] for a, b, p, q in ZONED], (*API[:2], "von", "nach"))
    places = table(("Ort", "Ost", "Nord"), lambda n, x, y: (f"dock {n}", x, y))
    chosen = "pickup_id=von,dropoff_id=nach,place_id=Ort,place_lon=2,place_lat=3"
    assert as_rows(load(text, places, columns=chosen)) == LOCATED


def test_the_centre_of_an_outline_leaves_out_its_holes():
    # A square of area 16 about (2, 2), less one of area 4 about (1, 1).
    shape = "POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0), (0 0, 2 0, 2 2, 0 2, 0 0))"
    assert centre(shape) == pytest.approx((28 / 12, 28 / 12, 12))


@pytest.mark.parametrize(
    ("places", "cause"),
    [
        (None, "pass --places FILE.*NYC Taxi Zones"),
        ("LocationID,Borough\n1,Queens\n", "no coordinates or shapes"),
        ("id,x,y\n1,-74,40.5\n2,west,40.6\n", "line 3 is unreadable"),
        ("id,x,y\n71,-74,40.5\n", "no column among.*holds the trips' ids"),
        ("id,taz,x,y\n0,1,-74,40.5\n1,2,-74,40.6\n2,3,-74,40.7\n", "could each be place_id"),
        ("id,x,y\n1,-74,40.5\n2,-74,40.6\n02,-74,40.7\n", "'02', '2' count as one"),
        (table(("id", "x", "y"), lambda n, x, y: (n, 987_654.3 + n, 200_123.4)), "projected"),
    ],
)
def test_places_that_cannot_be_right_are_refused(load, places, cause):
    with pytest.raises(InputError, match=cause):
        load(csv_text(ZONED, NEW_YORK), places)


def test_episodes_with_no_optimal_cost_are_counted(tmp_path, cli):
    trips, places = (
        write(tmp_path / "t.csv", csv_text(ZONED, NEW_YORK)),
        write(tmp_path / "p.csv", PLACES["centres"]),
    )
    runs = matchgym.evaluate("Taxi", "greedy", 50, trips=load_trips(trips, places=places), n=1)
    count = (runs["optimal_cost"] == 0).sum()
    assert matchgym.summarize(runs)["zero_optima"][0] == count > 0
    said = cli(
        "bench", "--trips", trips, "--places", places, "--n", 1, "--episodes", 50, "--policy", "greedy"
    )[2]
    assert f"OPT is 0 in {count} of the episodes" in said


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("title", ["", "Trips, all of them\n"])
def test_without_a_header_the_message_has_the_option_to_paste(load, delimiter, title):
    rows = [["Start Station", a, b, 3, 4, *place, "CSH"] for a, b, *place in ROWS]
    text = title + csv_text(rows, ["x"], delimiter=delimiter).partition("\n")[2]
    with pytest.raises(InputError, match=f"no header.*2: '{ROWS[0][0]}'") as refusal:
        load(text)
    assert as_rows(load(text, columns=re.search("--columns '(.*)'", str(refusal.value))[1])) == expected(ROWS)


@pytest.mark.parametrize("first", ["cab,,,,,,,x", "trimmed"])
def test_without_a_header_an_odd_first_row_still_counts(load, first):
    lines = csv_text([["cab", *row, "x"] for row in ROWS]).splitlines(keepends=True)[1:]
    lines[0] = lines[0].replace(",x", "") if first == "trimmed" else first + "\n"
    trips = load(
        "".join(lines), columns="start=2,end=3,pickup_lon=4,pickup_lat=5,dropoff_lon=6,dropoff_lat=7"
    )
    assert (as_rows(trips), trips.report.rows) == (expected(ROWS[first != "trimmed" :]), len(ROWS))


@pytest.mark.parametrize("names", ["abcdef", API])
def test_positions_count_from_one_under_a_header_too(load, names):
    chosen = {"start": 1, "end": 2, "pickup_lon": 3, "pickup_lat": 4, "dropoff_lon": 5, "dropoff_lat": 6}
    trips = load(csv_text(ROWS, names), columns=chosen)
    assert (as_rows(trips), trips.report.rows) == (expected(ROWS), len(ROWS))


def test_trips_without_ends_take_a_stated_speed(load):
    text = csv_text([[ROWS[0][0], -74.0, 40.5, -74.0, 40.6]], (API[0], *API[2:]))
    with pytest.raises(InputError, match="--speed 15"):
        load(text)
    trips = load(text, speed=20)
    assert trips.end - trips.start == pytest.approx(11.12 / 20 * 3600, abs=1)  # A tenth of a degree north.
    assert "assumed 20 km/h" in trips.report.notes[0]


@pytest.mark.parametrize("kind", ["csv", "json"])
def test_a_path_gives_both_places_and_the_end(load, kind):
    def path(start, end, *place):
        return [place[:2], *[[-87.7, 41.8]] * ((end - start).seconds // 15 - 1), place[2:]]

    rows = [row for row in ROWS if row[1] > row[0]]
    cells = [[seconds(row[0]), path(*row)] for row in rows] + [[1_400_000_000, []]]
    content = [{"TIMESTAMP": time, "POLYLINE": points} for time, points in cells]
    if kind == "csv":
        content = csv_text([[time, json.dumps(points)] for time, points in cells], ("TIMESTAMP", "POLYLINE"))
    trips = load(content)
    assert (as_rows(trips), trips.report.dropped) == (expected(rows), {"a coordinate is missing": 1})
    slow = load(content, interval=30)
    assert np.array_equal(slow.end - slow.start, 2 * (trips.end - trips.start))


@pytest.mark.parametrize(
    "names",
    [
        "started_on,completed_on,start_location_long,start_location_lat,end_location_long,end_location_lat",
        "picked_up_at,dropped_off_at,src_lng,src_lat,dst_lng,dst_lat",
        "checkout_time,checkin_time,from_lon,from_lat,to_lon,to_lat",
    ],
)
def test_other_names(load, names):
    assert as_rows(load(csv_text(ROWS, names.split(",")))) == expected(ROWS)


def test_a_looser_name_never_takes_a_role_from_a_plain_one(load):
    rows = [[ROWS[0][0], ROWS[0][0], *row] for row in ROWS]
    assert as_rows(
        load(csv_text(rows, ("timestamp", "completed_at", "start_date", "end_date", *API[2:])))
    ) == expected(ROWS)
