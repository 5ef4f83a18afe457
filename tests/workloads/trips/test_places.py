"""Trips between stations get the right places, whatever else the list of stations holds."""

import contextlib
import importlib.util
import json
import re
import zipfile

import duckdb
import numpy as np
import pytest

from matchgym._runtime.errors import InputError, MissingExtra
from matchgym.workloads.tables import database, parquet
from matchgym.workloads.tables.shapes import centre
from matchgym.workloads.trips.loading import load_trips

from trip_files import as_rows, csv_text, expected, make_trips, write

COUNT = 600
RNG = np.random.default_rng(0)
POINTS = RNG.uniform([-99.25, 19.33], [-99.12, 19.46], (COUNT, 2)).round(6).tolist()
SHORT_NAMES = (RNG.permutation(COUNT) + 1).tolist()
#: Sorted by station, as some operators publish them, so that the top of the file shows few ids.
VISITS = sorted(RNG.integers(0, COUNT, (1500, 2)).tolist())
TIMES = [trip[:2] for trip in make_trips(len(VISITS))]
RIGHT = expected([[*times, *POINTS[a], *POINTS[b]] for times, (a, b) in zip(TIMES, VISITS, strict=True)])


def trips_by(**kinds):
    """The trips, with a pair of columns for each kind of id."""
    names = [
        "start_time",
        "end_time",
        *(f"{side}_station_{kind}" for side in ("start", "end") for kind in kinds),
    ]
    rows = [
        [*times, *(ids[station] for station in visit for ids in kinds.values())]
        for times, visit in zip(TIMES, VISITS, strict=True)
    ]
    return csv_text(rows, names)


def stations(**columns):
    return csv_text(
        [[*row, *point] for *row, point in zip(*columns.values(), POINTS, strict=True)],
        [*columns, "lon", "lat"],
    )


def numbering(overlap):
    """Another numbering of the stations, which has this share of the short names' numbers."""
    first = 1 + round((1 - overlap) * COUNT)
    return list(range(first, first + COUNT))


NAMES = [f"Calle {station} Norte" for station in range(COUNT)]


@pytest.fixture
def load(tmp_path):
    def read(trips, places, **options):
        places = write(tmp_path / "stations.csv", places) if isinstance(places, str) else places
        return load_trips(write(tmp_path / "trips.csv", trips), places=places, **options)

    return read


@pytest.mark.parametrize("overlap", [0.3, 0.6, 0.9])
@pytest.mark.parametrize(("right", "wrong"), [("short_name", "station_id"), ("station_id", "short_name")])
def test_of_two_numberings_the_one_that_holds_the_ids_wins(load, overlap, right, wrong):
    trips = load(trips_by(id=SHORT_NAMES), stations(**{wrong: numbering(overlap), right: SHORT_NAMES}))
    assert as_rows(trips) == RIGHT
    assert (f"{wrong!r} holds" in trips.report.notes[-1]) == (overlap > 0.5)


@pytest.mark.parametrize("overlap", [0.98, 1])
def test_two_numberings_that_fit_alike_are_refused_with_the_options_to_choose_from(load, overlap):
    files = trips_by(id=SHORT_NAMES), stations(station_id=numbering(overlap), short_name=SHORT_NAMES)
    with pytest.raises(InputError, match=r"stations\.csv: .* could each be place_id") as refusal:
        load(*files)
    options = {
        option.rpartition("=")[2]: option for option in re.findall("'(pickup_id=.*?)'", str(refusal.value))
    }
    assert set(options) == {"station_id", "short_name"}
    assert as_rows(load(*files, columns=options["short_name"])) == RIGHT


def test_names_settle_which_numbering_is_meant(load):
    places = stations(station_id=numbering(1), short_name=SHORT_NAMES, name=NAMES)
    assert as_rows(load(trips_by(id=SHORT_NAMES, name=NAMES), places)) == RIGHT


def test_numbers_that_contradict_the_names_are_refused(load):
    renamed = [name + " bis" if station % 5 == 0 else name for station, name in enumerate(NAMES)]
    with pytest.raises(InputError, match="'station_id', 'name' could each be place_id"):
        load(trips_by(id=SHORT_NAMES, name=NAMES), stations(station_id=numbering(1), name=renamed))


def test_row_numbers_do_not_beat_a_column_that_lacks_some_ids(load):
    stale = [number if number % 5 else -number for number in SHORT_NAMES]
    with pytest.raises(InputError, match="'OBJECTID', 'code' could each be place_id"):
        load(trips_by(id=SHORT_NAMES), stations(OBJECTID=numbering(1), code=stale))


@pytest.mark.parametrize("changed", ["number", "name"])
def test_between_number_and_name_the_one_that_the_places_hold_is_used(load, changed):
    columns = {"number": SHORT_NAMES, "name": NAMES}
    listed = columns | {changed: [f"new {value}" for value in columns[changed][:9]] + columns[changed][9:]}
    trips = load(trips_by(**columns), stations(**listed))
    assert as_rows(trips) == RIGHT
    assert changed not in trips.report.columns["pickup_id"]


def test_neither_a_district_nor_a_shared_name_stands_in_for_the_station(load):
    columns = {"district": [f"D{station % 7}" for station in range(COUNT)], "name": NAMES[1:2] + NAMES[1:]}
    assert as_rows(load(trips_by(**columns, id=SHORT_NAMES), stations(**columns, id=SHORT_NAMES))) == RIGHT


def test_each_file_of_trips_has_its_own_numbering(tmp_path):
    late = trips_by(id=numbering(0.3)).replace("2023-", "2024-")
    files = [write(tmp_path / "a.csv", trips_by(id=SHORT_NAMES)), write(tmp_path / "b.csv", late)]
    places = write(tmp_path / "stations.csv", stations(old=SHORT_NAMES, new=numbering(0.3)))
    assert [row[2:] for row in as_rows(load_trips(files, places=places))] == 2 * [row[2:] for row in RIGHT]


@pytest.mark.parametrize(
    ("places", "cause"),
    [
        ("id,x,y\n1,991000.5,201000.5\n2,995000.5,205000.5\n", "projected"),
        ("id,lon,lat\n1,19.4,-99.1\n2,19.5,-99.2\n", "swapped"),
        ("id,lon,lat\n1,0,0\n2,,\n", "no id has a place"),
        ("SQLite format 3\0", "GeoPackage"),
    ],
)
def test_a_fault_of_the_places_names_their_file(load, places, cause):
    with pytest.raises(InputError, match=rf"stations\.csv.*{cause}") as refusal:
        load(trips_by(id=SHORT_NAMES), places)
    assert "trips.csv" not in str(refusal.value)


# Maps. EPSG:2263 is New York's system in feet, whose definition puts 74° W, 40° 10′ N at (984250, 0).
FEET = 2263
ZONES = {1: (984_250, 0), 2: (984_250, 36_430)}
ZONED = csv_text([[*TIMES[0], 1, 2]], ["pickup_datetime", "dropoff_datetime", "PULocationID", "DOLocationID"])
CENTRES = pytest.approx([-74, 40 + 1 / 6, -74, 40 + 1 / 6 + 0.1], abs=2e-5)


def ring(x, y):
    return [(x + dx, y + dy) for dx, dy in ((-90, -90), (-90, 90), (90, 90), (90, -90), (-90, -90))]


@pytest.fixture
def shapefile_parts(tmp_path):
    shapefile, pyproj = pytest.importorskip("shapefile"), pytest.importorskip("pyproj")
    (tmp_path / "map").mkdir()
    with shapefile.Writer(str(tmp_path / "map" / "zones")) as writer:
        for field in ("OBJECTID", "LocationID", "X", "Y"):
            writer.field(field, "N")
        for zone, place in ZONES.items():
            writer.poly([ring(*place)])
            writer.record(3 - zone, zone, *place)
    write(tmp_path / "map" / "zones.prj", pyproj.CRS(FEET).to_wkt("WKT1_ESRI"))
    return tmp_path / "map"


def zipped(folder):
    with zipfile.ZipFile(folder.with_suffix(".zip"), "w") as archive:
        for part in folder.iterdir():
            archive.write(part, f"taxi_zones/{part.name}")
    return folder.with_suffix(".zip")


def test_a_shapefile_has_its_own_encoding(load, tmp_path):
    shapefile = pytest.importorskip("shapefile")
    with shapefile.Writer(str(tmp_path / "docks"), encoding="cp1251") as writer:
        writer.field("name", "C")
        for name, lon in (("Север", 37.5), ("Юг", 37.75)):
            writer.point(lon, 55.5)
            writer.record(name)
    write(tmp_path / "docks.cpg", "ANSI 1251")
    trips = load(ZONED.replace(",1,2", ",Юг,Север"), tmp_path / "docks.shp", encoding="utf-8")
    assert as_rows(trips)[0][2:] == [37.75, 55.5, 37.5, 55.5]
    with pytest.raises(InputError, match=r"docks\.shp: no column is recognised as start"):
        load_trips(tmp_path / "docks.shp")


def test_a_shapefile_in_feet(load, shapefile_parts):
    for places in (zipped(shapefile_parts), shapefile_parts, shapefile_parts / "zones.shp"):
        assert as_rows(load(ZONED, places))[0][2:] == CENTRES


@pytest.mark.parametrize(
    ("part", "kept", "cause"),
    [
        ("dbf", 0, "without its .dbf"),
        ("prj", 0, "projected"),
        ("prj", 30, "converted"),
        ("shp", 250, "damaged"),
    ],
)
@pytest.mark.filterwarnings("ignore:Declared file size")
def test_a_damaged_shapefile_is_refused(load, shapefile_parts, part, kept, cause):
    path = shapefile_parts / f"zones.{part}"
    write(path, path.read_bytes()[:kept])
    with pytest.raises(InputError, match=rf"map\.zip.*{cause}"):
        load(ZONED, zipped(shapefile_parts))


def geoparquet(path, shapes, **about):
    geo = {"version": "1.0.0", "primary_column": "geometry"}
    geo["columns"] = {"geometry": {"encoding": "WKB", "geometry_types": [], **about}}
    query = "SELECT unnest([1, 2]) AS LocationID, unnest($shapes) AS geometry"
    with duckdb.connect() as connection:
        connection.execute(f"CREATE TABLE zones AS {query}", {"shapes": [shape.wkb for shape in shapes]})
        connection.execute(
            f"COPY zones TO '{path}' (FORMAT parquet, KV_METADATA {{geo: '{json.dumps(geo)}'}})"
        )
    return path


@pytest.mark.parametrize("duckdb_knows_shapes", ["true", "false"])
def test_geoparquet_in_feet_and_in_degrees(load, tmp_path, monkeypatch, duckdb_knows_shapes):
    @contextlib.contextmanager
    def connect(**settings):
        with database.connect(**settings) as connection:
            yield connection.execute(f"SET enable_geoparquet_conversion = {duckdb_knows_shapes}")

    monkeypatch.setattr(parquet, "connect", connect)
    shapely, pyproj = pytest.importorskip("shapely"), pytest.importorskip("pyproj")
    system = {
        key: value for key, value in pyproj.CRS(FEET).to_json_dict().items() if key not in ("area", "scope")
    }
    feet = geoparquet(
        tmp_path / "feet", [shapely.Polygon(ring(*place)) for place in ZONES.values()], crs=system
    )
    degrees = geoparquet(tmp_path / "degrees", shapely.points([[-74, 40.166667], [-74, 40.266667]]))
    for places in (feet, degrees):
        assert as_rows(load(ZONED, places))[0][2:] == CENTRES


def test_without_the_extra_the_message_names_the_format_and_the_remedy(load, shapefile_parts, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None if name == "pyproj" else find(name))
    with pytest.raises(
        MissingExtra, match=r"is a shapefile; export it as GeoJSON.*geo extra; run: pip install"
    ):
        load(ZONED, zipped(shapefile_parts))


def test_the_centre_of_an_outline_is_shapely_s():
    shapely = pytest.importorskip("shapely")
    for seed in range(20):
        discs = shapely.buffer(shapely.points(np.random.default_rng(seed).random((8, 2))), 0.15, quad_segs=2)
        shape = shapely.union_all(discs[:6]) - shapely.union_all(shapely.buffer(discs[5:], -0.1))
        assert centre(shape.wkt) == pytest.approx((shape.centroid.x, shape.centroid.y, shape.area))
