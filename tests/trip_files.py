"""Generated trips, the files that hold them, and a server that sends them as the City does."""

import contextlib
import csv
import datetime
import http.server
import io
import json
import os
import random
import re
import threading
import urllib.parse
from pathlib import Path
from unittest import mock

import duckdb
import numpy as np

FIELDS = ("start", "end", "pickup_lon", "pickup_lat", "dropoff_lon", "dropoff_lat")
API = (
    "trip_start_timestamp",
    "trip_end_timestamp",
    "pickup_centroid_longitude",
    "pickup_centroid_latitude",
    "dropoff_centroid_longitude",
    "dropoff_centroid_latitude",
)
ISO = "%Y-%m-%d %H:%M:%S"


def make_trips(count=40, day="2023-10-19", seed=0, days=1):
    """Rows of start, end, pick-up and drop-off around Chicago, on a 15-minute grid and in no order."""
    rng = np.random.default_rng(seed)
    midnight, quarter = datetime.datetime.fromisoformat(day), datetime.timedelta(minutes=15)
    starts = [midnight + quarter * int(k) for k in rng.integers(0, 96 * days, count)]
    places = rng.uniform([-87.9, 41.7] * 2, [-87.6, 42.0] * 2, (count, 4)).round(6).tolist()
    return [
        [start, start + quarter * int(rng.integers(0, 4)), *place]
        for start, place in zip(starts, places, strict=True)
    ]


def seconds(moment):
    return int((moment - datetime.datetime(1970, 1, 1)).total_seconds())


def expected(rows):
    """What `as_rows` must give for a file of these trips."""
    return sorted([seconds(start), seconds(end), *place] for start, end, *place in rows)


def as_rows(trips):
    return np.column_stack([trips.start, trips.end, trips.pickup, trips.dropoff]).tolist()


def spelled(rows, time=ISO, number=str):
    """The rows as text. `time` is a format or a function."""
    moment = time if callable(time) else lambda value: value.strftime(time)

    def spell(value):
        if isinstance(value, datetime.datetime):
            return moment(value)
        return number(value) if isinstance(value, float) else value

    return [list(map(spell, row)) for row in rows]


def csv_text(rows, names=API, *, time=ISO, number=str, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(
        [names, *spelled(rows, time, number)]
    )
    return text.getvalue()


def records(rows, names=API):
    """As the City's API sends them: numbers as strings, and no key for a blank."""
    return [
        {name: value for name, value in zip(names, row, strict=True) if value is not None}
        for row in spelled(rows, "%Y-%m-%dT%H:%M:%S.000")
    ]


def write(path, content, encoding="utf-8"):
    """Write bytes, text or a JSON value."""
    if not isinstance(content, str | bytes):
        content = json.dumps(content)
    Path(path).write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def write_parquet(path, rows, names=API, select="*", options=""):
    source = write(Path(path).with_name("for-parquet.tmp"), csv_text(rows, names))
    with duckdb.connect() as connection:
        connection.execute("SET TimeZone = 'UTC'")
        query = f"COPY (SELECT {select} FROM read_csv($source)) TO $path (FORMAT parquet{options})"
        connection.execute(query, {"source": str(source), "path": str(path)})
    source.unlink()
    return path


class _CityHandler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        city, url = self.server, urllib.parse.urlsplit(self.path)
        query = dict(urllib.parse.parse_qsl(url.query))
        city.requests.append({"path": url.path, "token": self.headers.get("X-App-Token"), **query})
        fault = city.faults.pop(0) if city.faults else None
        low, high = re.fullmatch(r"\w+ >= '(.*)' AND \w+ < '(.*)'", query["$where"]).groups()
        dataset = "ajtu-isnz" if low >= "2024" else "wrvz-psew"
        found = [
            r for r in city.records if low <= r[API[0]] < high and url.path == f"/resource/{dataset}.json"
        ]
        if query.get("$order") != ":id":
            random.shuffle(found)
        offset = 0 if fault == "first page" else int(query.get("$offset", 0))
        body = json.dumps(found[offset:][: min(int(query.get("$limit", 1000)), city.longest_page)]).encode()
        fault, wait = fault if isinstance(fault, tuple) else (fault, "7" if fault == 429 else None)
        body = {
            "html": b"<html>",
            "object": b"{}",
            202: b"[]",
            400: b'{"message": "No such\\u001b column"}',
        }.get(fault, body)
        if fault == "hang up":
            return
        self.send_response_only(fault if isinstance(fault, int) else 200)
        self.send_header("Date", "Thu, 19 Oct 2023 08:00:00 GMT")
        self.send_header("Content-Length", str(len(body)))
        if wait:
            self.send_header("Retry-After", wait)
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault == "cut" else body)

    def log_message(self, *arguments):
        """Keep the tests' output quiet."""


@contextlib.contextmanager
def city_server(rows):
    """The City's API on loopback. Each entry of `faults` spoils one reply; `requests` records them all."""
    with http.server.HTTPServer(("127.0.0.1", 0), _CityHandler) as city:
        city.records, city.faults, city.requests, city.longest_page = records(rows), [], [], 10**6
        city.url = f"http://127.0.0.1:{city.server_port}"
        thread = threading.Thread(target=city.serve_forever, args=(0.005,))
        thread.start()
        try:
            with mock.patch.dict(os.environ, no_proxy="127.0.0.1"):
                yield city
        finally:
            city.shutdown()
            thread.join()
