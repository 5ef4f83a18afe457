"""Publishers' own files. They may not be redistributed, so these tests skip where they are absent."""

import pytest

from matchgym._runtime.errors import InputError
from matchgym.workloads.trips.loading import load_trips

from helpers import ROOT

FOLDER = ROOT.parent / "shared" / "trips"

pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="the publishers' trip files are not distributed")


@pytest.mark.parametrize(
    ("name", "rows", "complete", "backwards"),
    [
        ("chicago_2022-03-01.parquet", 14_636, 12_488, 0),
        ("chicago_2022-04-01.parquet", 19_456, 16_902, 0),
        ("samples/portal_2024_dataset.csv", 99, 84, 0),
        ("samples/portal_old_dollar_fares.csv", 31, 29, 0),
        ("samples/socrata_2023-11-27.json", 1_000, 892, 0),
        ("samples/bigquery_20rows.parquet", 20, 19, 0),
        ("samples/tfx_data.csv", 15_002, 14_518, 0),
        ("samples/yellow_tripdata_2014-01_head.csv", 4, 4, 0),
        ("samples/green_tripdata_2013-08_head.csv", 7, 0, 0),
        ("samples/yellow_tripdata_2016-01_sample.csv", 1_999, 1_960, 0),
        ("samples/JC-202102-citibike-tripdata.csv", 4_881, 4_813, 3),
    ],
)
def test_counts(name, rows, complete, backwards):
    trips = load_trips(FOLDER / name)
    assert trips.report.rows == rows
    assert trips.report.dropped.get("ends before it starts", 0) == backwards
    assert len(trips) == trips.report.usable == complete - backwards


def test_new_york_zones():
    trips = load_trips(
        FOLDER / "samples/nyc_2019-03_zone_ids.csv", places=FOLDER / "samples/nyc_taxi_zones.csv"
    )
    assert (len(trips), trips.report.dropped) == (6_444, {"an id has no place": 56})


def test_coded_coordinates_are_refused():
    with pytest.raises(InputError, match="look-up codes"):
        load_trips(FOLDER / "samples" / "kaggle_coded_head.csv")


@pytest.mark.parametrize(("day", "digest"), [("03-01", "d5d8b66ddb8fcc2c"), ("04-01", "6b95e5a7bbdd785d")])
def test_the_days_behind_the_published_figures_do_not_change(day, digest):
    assert load_trips(FOLDER / f"chicago_2022-{day}.parquet").fingerprint.startswith(digest)
