"""`load_trips`: formats, options, the report and the refusals."""

import bz2
import copy
import datetime
import gzip
import json
import lzma
import pickle
import tracemalloc
import zipfile
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pandas as pd
import pytest

from matchgym._runtime.errors import InputError
from matchgym.workloads.tables import csv as csv_table
from matchgym.workloads.tables import json as json_table
from matchgym.workloads.tables import parquet as parquet_table
from matchgym.workloads.trips.loading import load_trips
from matchgym.workloads.trips.sampling import TaxiSampler
from matchgym.workloads.trips.table import round_degrees

from trip_files import API, FIELDS, as_rows, csv_text, expected, make_trips, records, write, write_parquet

ROWS = make_trips()
TEXT = csv_text(ROWS)
RECORDS = records(ROWS)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "trips.csv"


def test_the_table_is_canonical_and_can_be_copied(file):
    trips = load_trips(write(file, TEXT))
    assert as_rows(trips) == expected(ROWS)
    assert (trips.start.dtype, trips.end.dtype, trips.pickup.dtype) == (np.int64, np.int64, np.float64)
    assert trips.pickup.flags.c_contiguous
    assert trips.dropoff.flags.c_contiguous
    assert trips.report.columns == dict(zip(FIELDS, API, strict=True))
    for twin in (copy.deepcopy(trips), pickle.loads(pickle.dumps(trips))):
        assert (twin.fingerprint, twin.report) == (trips.fingerprint, trips.report)
    assert load_trips(write(file, csv_text(ROWS[1:]))).fingerprint != trips.fingerprint


def test_origin_reads_the_same_trips_from_another_folder(file, monkeypatch):
    write(file, csv_text(make_trips(day="2022-03-01", days=3), ("Abfahrt", *API[1:]), time="%m/%d/%Y %H:%M"))
    monkeypatch.chdir(file.parent)
    trips = load_trips(file.name, date=datetime.date(2022, 3, 2), columns="start=Abfahrt", date_order="mdy")
    monkeypatch.chdir("/")
    assert 0 < len(trips) < 40
    assert load_trips(**json.loads(json.dumps(trips.origin))).fingerprint == trips.fingerprint


def test_a_shuffled_spreadsheet_copy_gives_the_same_instances(tmp_path):
    rng = np.random.default_rng(1)
    rows = [[*row[:2], *(row[2:] + rng.uniform(0, 1e-6, 4)).tolist()] for row in make_trips(400)]
    clean = load_trips(write(tmp_path / "clean.csv", csv_text(rows)))
    saved = csv_text(
        rows[::-1], time="%d.%m.%Y %H:%M", number=lambda x: f"{x:.15g}".replace(".", ","), delimiter=";"
    )
    other = load_trips(write(tmp_path / "saved.csv", saved, "utf-16"))
    assert other.fingerprint == clean.fingerprint
    first, second = (TaxiSampler(trips, 20).draw(np.random.default_rng(0)) for trips in (clean, other))
    assert first == second


def test_rounding_agrees_with_the_ten_digits_that_a_spreadsheet_shows():
    values = np.random.default_rng(0).uniform(-180, 180, 5000).round(9)
    steps = np.where(np.abs(values) < 100, "1e-8", "1e-7")
    shown = [
        float(Decimal(repr(value)).quantize(Decimal(step), ROUND_HALF_UP))
        for value, step in zip(values.tolist(), steps.tolist(), strict=True)
    ]
    assert round_degrees(values).tolist() == shown == round_degrees(np.array(shown)).tolist()


FRAME = pd.DataFrame(RECORDS)
POINTS = [
    {"start": r[API[0]], "end": r[API[1]], "dropoff": {"lon": row[4], "lat": row[5]}}
    | {"pickup_location": {"type": "Point", "coordinates": row[2:4]}}
    for r, row in zip(RECORDS, ROWS, strict=True)
]
CONTENTS = {
    "gzip": gzip.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode("utf-16")),
    "json": json.dumps(RECORDS, indent=1),
    "json-lines": "\n\n".join(map(json.dumps, RECORDS)),
    "json-pages": json.dumps(RECORDS[:7]) + json.dumps(RECORDS[7:]),
    "json-fenced": f"```json\n{json.dumps(RECORDS)}\n```",
    "json-wrapped": {"count": 40, "data": RECORDS},
    "json-lists": FRAME.to_dict("list"),
    "json-nested": POINTS,
    "json-key-case": [*RECORDS[:9], *({k.upper(): v for k, v in r.items()} for r in RECORDS[9:])],
    **{f"pandas-{orient}": FRAME.to_json(orient=orient) for orient in ("columns", "index", "split", "table")},
}


@pytest.mark.parametrize("kind", CONTENTS)
def test_the_format_is_known_by_the_content(file, kind, monkeypatch):
    monkeypatch.setattr(json_table, "BLOCK", 100)
    monkeypatch.setattr(json_table, "BATCH", 7)
    assert as_rows(load_trips(write(file, CONTENTS[kind]))) == expected(ROWS)


def test_json_fields_may_first_appear_late(file):
    trips = load_trips(write(file, [{API[0]: "2023-10-19T00:00:00"}] * 3000 + RECORDS))
    assert (as_rows(trips), trips.report.dropped) == (expected(ROWS), {"a coordinate is missing": 3000})


@pytest.mark.parametrize(
    "select",
    [
        "*",
        "*, 7 AS file_row_number",
        "COLUMNS(*)::VARCHAR",
        f"* REPLACE ({API[0]}::TIMESTAMP_NS AS {API[0]})",
    ],
)
def test_parquet_in_any_types_and_in_spans(tmp_path, select, monkeypatch):
    monkeypatch.setattr(parquet_table, "SPAN", 16)
    blanks = [[None, *ROWS[0][1:]], [*ROWS[0][:5], None]]
    trips = load_trips(write_parquet(tmp_path / "t.parquet", ROWS + blanks, select=select))
    assert as_rows(trips) == expected(ROWS)
    assert trips.report.dropped == {"a coordinate is missing": 1, "no start time": 1}


def test_zoned_parquet_is_read_on_the_clock_that_pandas_noted(tmp_path):
    select = f"* REPLACE (timezone('America/Chicago', {API[0]}) AS {API[0]})"
    noted = json.dumps({"columns": [{"name": API[0], "metadata": {"timezone": "America/Chicago"}}]})
    path = write_parquet(tmp_path / "t", ROWS, select=select, options=f", KV_METADATA {{pandas: '{noted}'}}")
    trips = load_trips(path)
    assert as_rows(trips) == expected(ROWS)
    assert trips.report.notes == ("times are read on the clock of the zone America/Chicago",)


def test_paths_and_names_are_neither_sql_nor_patterns(tmp_path):
    odd = "a\"; DROP 'x' --"
    write_parquet(tmp_path / "it's 1.parquet", ROWS[:3])
    path = write_parquet(tmp_path / "made", ROWS, (odd, *API[1:])).rename(tmp_path / "it's [1].parquet")
    assert as_rows(load_trips(path, columns={"start": odd})) == expected(ROWS)


def test_several_files_a_folder_and_an_archive(tmp_path):
    folder = tmp_path / "parts"
    folder.mkdir()
    parts = [
        write(folder / "a.csv.gz", gzip.compress(csv_text(ROWS[:10], FIELDS).encode())),
        write(folder / "b.json", RECORDS[10:25]),
        write_parquet(folder / "c.parquet", ROWS[25:]),
    ]
    write(folder / "README.txt", "Trips")
    with zipfile.ZipFile(tmp_path / "all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for part in folder.iterdir():
            archive.write(part, f"data/{part.name}")
        archive.writestr("__MACOSX/data/._b.json", b"\0\5\26\7")
    for given in (parts, folder, tmp_path / "all.zip"):
        assert as_rows(load_trips(given)) == expected(ROWS)


def test_files_that_overlap_are_refused_or_pointed_out(tmp_path):
    whole, part = write(tmp_path / "a.csv", TEXT), write(tmp_path / "b.json", RECORDS[:30])
    for given in ([whole, whole], [whole, part]):
        with pytest.raises(InputError, match="hold the same trips"):
            load_trips(given)
    trips = load_trips([part, write(tmp_path / "c.json", RECORDS[27:])])
    assert len(trips) == 43
    assert trips.report.notes[0].startswith("3 trips are equal to one in another file")


def test_every_dropped_row_is_counted_once(file):
    start, end, *place = ROWS[0]
    faults = {
        "cells do not fit the header": [start, end, *place, "more"],
        "no start time": ["NULL", end, *place],
        "unreadable start time": ["2023-02-30 10:00", end, *place],
        "starts on another day": [start.replace(day=20), end, *place],
        "a coordinate is missing": [start, end, "", *place[1:]],
        "unreadable coordinate": [start, end, "#REF!", *place[1:]],
        "a place is 0, 0": [start, end, *place[:2], 0, 0],
        "a coordinate is out of range": [start, end, -876.0, *place[1:]],
        "no end time or duration": [start, "", *place],
        "unreadable end time or duration": [start, "2023-10-19 25:61", *place],
        "ends before it starts": [start, start.replace(year=1900), *place],
    }
    trips = load_trips(write(file, csv_text([*ROWS, *faults.values()])), date="2023-10-19")
    assert as_rows(trips) == expected(ROWS)
    assert (trips.report.rows, trips.report.dropped) == (51, dict.fromkeys(faults, 1))
    assert "unreadable start time: first at line 44, '2023-02-30 10:00'" in trips.report.notes


def test_a_last_row_that_stops_in_a_number_is_dropped(file):
    text = csv_text([[*row, "cash"] for row in ROWS], (*API, "payment"))
    trips = load_trips(write(file, text[: -len("1234,cash\n")]))
    assert (as_rows(trips), trips.report.dropped) == (expected(ROWS[:-1]), {"cells do not fit the header": 1})


def test_far_and_coarse_places_are_kept_with_a_note(file):
    rows = [[*row[:2], *np.round(row[2:], 2).tolist()] for row in ROWS] + [
        [*ROWS[0][:2], -8.7, 41.8, -87.7, 41.8]
    ]
    trips = load_trips(write(file, csv_text(rows)))
    far, coarse = trips.report.notes
    assert len(trips) == 41
    assert far.startswith("1 of the usable trips have a place over 2°")
    assert "at most two decimals" in coarse


def test_picking_a_day_holds_one_batch_in_memory(file, monkeypatch):
    monkeypatch.setattr(csv_table, "BATCH", 200)
    others = csv_text(make_trips(100, "2023-10-20")).split("\n", 1)[1]
    peaks = []
    for repeats in (50, 250):
        write(file, TEXT + others * repeats)
        tracemalloc.start()
        trips = load_trips(file, date="2023-10-19")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert (as_rows(trips), trips.report.dropped) == (
            expected(ROWS),
            {"starts on another day": 100 * repeats},
        )
    assert peaks[1] < 1.2 * peaks[0]


def placed(change):
    return csv_text([[*row[:2], *change(*row[2:])] for row in ROWS])


SWAPPED = (*API[:2], API[3], API[2], *API[4:])
REFUSALS = {
    "look-up codes": placed(lambda *place: [round(abs(x) * 1000) % 80 for x in place]),
    "projected": placed(lambda *place: [1.1e6 + x * 1000 for x in place]),
    "lost their decimal mark": placed(
        lambda *place: [f"{round(x * 1e6):,}".replace(",", ".") for x in place]
    ),
    "swapped; name": placed(lambda a, b, c, d: [b, a - 30, d, c - 30]),
    "latitude swapped": csv_text(ROWS, SWAPPED),
    "unreadable coordinate .line 2, 'Loop'": placed(lambda *place: ["Loop"] * 4),
    "zone or station ids .'PULocationID', 'DOLocationID'": csv_text(
        [row[:4] for row in ROWS],
        ("tpep_pickup_datetime", "tpep_dropoff_datetime", "PULocationID", "DOLocationID"),
    ),
    "ends before it starts": csv_text(ROWS, (API[1], API[0], *API[2:])),
    "without a time of day": csv_text(ROWS, time="%Y-%m-%d"),
    "unreadable start time .line 2, '1.69": csv_text(ROWS, time=lambda t: f"{t.timestamp():.5E}"),
    "cells do not fit the header": placed(lambda *place: place).replace(".", ","),
    "quotation mark on line 42": TEXT + '"' + TEXT.split("\n", 1)[1],
    "second, different header on line 42": TEXT + csv_text(ROWS, SWAPPED),
    "could each be start": csv_text(ROWS, ("start_time", "pickup_time", *API[2:])),
    "--columns 'start=NAME,pickup_lon=NAME": csv_text(ROWS, "abcdef"),
    "no rows": csv_text([]),
    "is empty": " \n",
    "no records": "[]",
    "not valid JSON, or is cut off": json.dumps(RECORDS)[:-1],
    "values without names": "[[1, 2]]",
    "nested too deeply": '{"a":' * 5000,
    "damaged or cut off": gzip.compress(TEXT.encode())[:-20],
    "cannot be read as Parquet": b"PAR1" + bytes(100),
    "is not text": bytes(range(256)),
    "web page": "<!DOCTYPE html><html>",
    "save the sheet as CSV": b"\xd0\xcf\x11\xe0" + bytes(100),
    "Git LFS": "version https://git-lfs.example/spec/v1\n",
    "a line of over": TEXT + "x" * 2**21,
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_file_that_would_be_misread_is_refused(file, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        load_trips(write(file, REFUSALS[cause]))
    assert str(refusal.value).count(str(file)) == 1
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"date": "2023-10-20"}, "no trip on 2023-10-20; its trips start on 2023-10-19, so choose that"),
        ({"date": "03/01/2022"}, "YYYY-MM-DD"),
        ({"date_order": "us"}, "choose from mdy, dmy, ymd"),
        ({"encoding": "rot13"}, "unknown encoding"),
        ({"encoding": "utf-16"}, "--encoding"),
        ({"columns": "start"}, "ROLE=NAME"),
        ({"columns": "strat=a"}, "did you mean 'start'"),
        ({"columns": "start=a"}, "no column is called 'a'"),
        ({"columns": f"pickup_lon={API[2]},pickup_lat={API[2]}"}, "one column for two"),
        ({"paths": "absent.csv"}, "cannot read absent.csv"),
        ({"paths": "https://127.0.0.1/trips.csv"}, "is a URL"),
        ({"paths": []}, "names no file"),
    ],
)
def test_bad_options_are_refused(file, options, cause):
    with pytest.raises(InputError, match=cause):
        load_trips(**{"paths": write(file, TEXT), **options})
