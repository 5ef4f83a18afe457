"""`matchgym data`, and the summary that other commands print."""

import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from matchgym.cli.data import app
from matchgym.cli.trip_options import read_trips
from matchgym.workloads.trips import download
from matchgym.workloads.trips.loading import load_trips

from trip_files import API, city_server, csv_text, make_trips, write

ROWS = make_trips(day="2022-03-01")
OPTIONS = ["--columns", "start=[/bold]Début", "--date-order", "dmy", "--encoding", "cp850"]


@pytest.fixture
def file(tmp_path):
    text = csv_text([*ROWS, [*ROWS[0][:4], 0, 0]], ("[/bold]Début", *API[1:]), time="%d/%m/%Y %H:%M")
    return write(tmp_path / "[red]trips.csv", text, "cp850")


def test_inspect_shows_counts_and_columns(file):
    result = CliRunner().invoke(app, ["inspect", str(file), *OPTIONS])
    assert result.exit_code == 0
    assert result.stdout.startswith("40 usable trips in 41 rows\n  dropped 1: a place is 0, 0\n")
    assert "  start       '[/bold]Début'\n" in result.stdout


def test_inspect_as_json(file):
    result = CliRunner().invoke(app, ["inspect", str(file), *OPTIONS, "--date", "2022-03-01", "--json"])
    facts, starts = json.loads(result.stdout), sorted(str(row[0]) for row in ROWS)
    assert (facts["rows"], facts["usable"], facts["dropped"]) == (41, 40, {"a place is 0, 0": 1})
    assert (facts["starts"], facts["places"]) == ([starts[0], starts[-1]], 80)
    assert facts["longitude"][0] == min(min(row[2], row[4]) for row in ROWS)


def test_inspect_reports_a_file_without_usable_trips(tmp_path):
    path = write(tmp_path / "t.csv", csv_text([[*ROWS[0][:2], 0, 0, 0, 0]]))
    assert CliRunner().invoke(app, ["inspect", str(path)]).stdout.startswith("0 usable trips in 1 row")


def test_other_commands_report_on_standard_error(file, capsys):
    assert len(read_trips([file], None, *OPTIONS[1::2])) == 40
    assert capsys.readouterr() == (
        "",
        "[red]trips.csv: 40 usable trips in 41 rows\n  dropped 1: a place is 0, 0\n",
    )


def test_a_mistake_gets_one_line_and_status_2(file):
    command = [sys.executable, "-m", "matchgym", "data", "inspect", str(file), *OPTIONS[:2], *OPTIONS[4:]]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert "--date-order dmy for 2022-03-01" in result.stderr


def test_the_commands_import_nothing_heavy():
    code = (
        "import sys, matchgym.cli.data; print({'pandas', 'duckdb', 'numba', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_download_prints_the_path_and_fetches_a_day_once(tmp_path, monkeypatch):
    monkeypatch.setenv("MATCHGYM_CACHE", str(tmp_path))
    monkeypatch.setenv("SOCRATA_APP_TOKEN", "abc")
    with city_server(make_trips()) as city:
        monkeypatch.setattr(download, "CITY_URL", f"{city.url}/unused")
        command = ["download", "--base-url", city.url]
        first, again = (CliRunner().invoke(app, command) for _ in range(2))
        assert [request["token"] for request in city.requests] == ["abc", "abc"]
        CliRunner().invoke(app, [*command, "--out", str(tmp_path / "mine.csv")])
    assert first.stdout == again.stdout == f"{download.find_paper_day()}\n"
    assert download.DISCLAIMER in first.stderr
    assert "in the cache already" in again.stderr
    assert len(load_trips(tmp_path / "mine.csv")) == 40
