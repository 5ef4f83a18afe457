"""The download, against a server on loopback."""

from types import SimpleNamespace

import pytest

from matchgym._runtime.errors import InputError
from matchgym.envs.user_data import Taxi
from matchgym.workloads.trips import download, socrata
from matchgym.workloads.trips.download import cached_path, download_day, find_paper_day
from matchgym.workloads.trips.loading import load_trips
from matchgym.workloads.trips.socrata import Portal

from trip_files import as_rows, city_server, expected, make_trips

DAY, LATER = make_trips(250), make_trips(30, "2024-01-01")
BLANK = [*DAY[0][:2], None, None, None, None]


@pytest.fixture
def city(tmp_path, monkeypatch):
    monkeypatch.setenv("MATCHGYM_CACHE", str(tmp_path))
    with city_server([BLANK, *make_trips(200, "2023-10-20"), *DAY, *LATER]) as server:
        server.waits, server.portal = [], Portal(server.url, page_size=100, retries=3)
        monkeypatch.setattr(download, "CITY_URL", server.url)
        monkeypatch.setattr(socrata, "time", SimpleNamespace(sleep=server.waits.append))
        yield server


def test_taxi_finds_the_day_after_the_download_and_never_fetches_it(city):
    with pytest.raises(InputError, match="matchgym data download"):
        Taxi(n=10)
    assert (find_paper_day(), city.requests) == (None, [])
    said = []
    assert download_day(portal=city.portal, say=said.append) == find_paper_day()
    assert [request["$offset"] for request in city.requests] == ["0", "100", "200", "251"]
    assert said[1:] == ["100 rows so far", "200 rows so far", "251 rows so far"]
    trips = Taxi(n=10).trips
    assert (as_rows(trips), trips.report.dropped) == (expected(DAY), {"a coordinate is missing": 1})


def test_a_later_day_comes_from_the_other_data_set_with_the_token(city):
    path = download_day("2024-01-01", portal=Portal(city.url + "/", token="abc"))
    assert as_rows(load_trips(path)) == expected(LATER)
    assert {(r["path"], r["token"]) for r in city.requests} == {("/resource/ajtu-isnz.json", "abc")}
    assert find_paper_day() is None


def test_short_pages_do_not_end_the_day(city):
    city.longest_page = 60
    assert as_rows(load_trips(download_day(portal=city.portal))) == expected(DAY)


def test_passing_faults_are_retried_with_growing_pauses(city):
    city.faults += [429, 500, "cut", None, "hang up", "html", "object"]
    assert as_rows(load_trips(download_day(portal=city.portal))) == expected(DAY)
    assert city.waits == [7, 2, 4, 1, 2, 4]


def test_a_running_query_is_asked_again_and_ends_no_day(city):
    city.faults += [None, *[202] * 8, 500, None, (202, "9")]
    assert as_rows(load_trips(download_day(portal=city.portal))) == expected(DAY)
    assert city.waits == [1, 2, 4, 8, 16, 32, 60, 60, 1, 9]


@pytest.mark.parametrize(
    ("asked", "wait"),
    [("Thu, 19 Oct 2023 08:00:12 GMT", 12), ("Thu, 19 Oct 2023 07:00:00 GMT", 1), ("soon", 1)],
)
def test_the_pause_may_be_given_as_a_date(city, asked, wait):
    city.faults.append((503, asked))
    download_day(portal=city.portal)
    assert city.waits == [wait]


def test_a_refused_token_is_named(city):
    city.faults.append(403)
    with pytest.raises(InputError, match="check the app token"):
        download_day(portal=Portal(city.url, token="abc"))


@pytest.mark.parametrize(
    ("faults", "date", "cause"),
    [
        ([None, *[500] * 4], "2023-10-19", "failed 4 times, last with HTTP 500"),
        ([None, *["cut"] * 4], "2023-10-19", "cut off"),
        ([429] * 4, "2023-10-19", "--token"),
        ([403], "2023-10-19", "HTTP 403; (?!.*token)"),
        ([400], "2023-10-19", r"HTTP 400 \(No such[^\x1b]+ column\)"),
        ([None, *[202] * 99], "2023-10-19", "still working on the query"),
        ([None, "first page"], "2023-10-19", "same page again"),
        ([], "2023-10-01", "no trips for 2023-10-01"),
        ([], "2012-12-31", "from 2013 on"),
        ([], "9999-12-31", "a past day"),
        ([], "2023-10-19' OR '1", "YYYY-MM-DD"),
    ],
)
def test_a_failure_leaves_no_file(city, tmp_path, faults, date, cause):
    city.faults += faults
    with pytest.raises(InputError, match=cause):
        download_day(date, portal=city.portal)
    assert list(tmp_path.iterdir()) == []


def test_a_day_without_usable_trips_is_not_kept(city, tmp_path):
    del city.records[1:]
    with pytest.raises(InputError, match="no trip on 2023-10-19 has its times and places"):
        download_day(portal=city.portal)
    assert list(tmp_path.iterdir()) == []


def test_a_file_is_replaced_only_when_asked_and_only_by_a_whole_one(city):
    cached_path().write_text("mine")
    with pytest.raises(InputError, match="exists"):
        download_day(portal=city.portal)
    assert city.requests == []
    city.faults += [None, 404]
    with pytest.raises(InputError, match="HTTP 404"):
        download_day(portal=city.portal, overwrite=True)
    assert cached_path().read_text() == "mine"
    assert len(load_trips(download_day(portal=city.portal, overwrite=True))) == len(DAY)


@pytest.mark.parametrize(
    "url", ["", "127.0.0.1", "file:///tmp", "http://127.0.0.1:port", "http://127.0.0.1/a b"]
)
def test_the_base_url_must_be_a_web_address(url):
    with pytest.raises(InputError, match="base URL"):
        Portal(url)


def test_the_cache_follows_the_environment(tmp_path, monkeypatch):
    monkeypatch.delenv("MATCHGYM_CACHE", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cached_path("2024-01-02") == tmp_path / "matchgym" / "chicago_2024-01-02.csv"
