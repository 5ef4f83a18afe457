"""A large CSV goes through DuckDB, and gives just what it gives in Python."""

import math

import pytest

from matchgym._runtime.errors import InputError
from matchgym.workloads.tables import csv, typed_csv
from matchgym.workloads.trips.loading import load_trips

from trip_files import API, as_rows, csv_text, make_trips, seconds, write

ROWS = sorted(make_trips(120, "2023-10-11", days=3))
TEXT = csv_text([["cab", *row, "x"] for row in ROWS], ("taxi", *API, "note"))
LINE = TEXT.splitlines(keepends=True)[100]


def changed(position, cell):
    cells = LINE.rstrip().split(",")
    cells[position] = cell
    return TEXT.replace(LINE, ",".join(cells) + "\n")


REGULAR = {
    "plain": TEXT,
    "marked, with a title": "\ufeffTrips\r\n" + TEXT.replace("\n", "\r\n") + "\r\n",
    "blank": changed(3, ""),
    "NA": changed(2, "NA"),
    "no last line end": TEXT.rstrip(),
    "Unix": csv_text(ROWS, time=seconds),
    **{
        time: csv_text(ROWS, time=time)
        for time in (
            "%m/%d/%Y %I:%M:%S %p",
            "%d/%m/%Y %H:%M",
            "%Y-%m-%dT%H:%M:%S.999",
            "%Y-%m-%d %H:%M:%S UTC",
        )
    },
    "offsets": csv_text(ROWS, time="%Y-%m-%d %H:%M:%S-05:00"),
}
ODD = {
    "empty line": TEXT.replace(LINE, "\n" + LINE),
    "empty row": TEXT.replace(LINE, ",,,,,,,\n" + LINE),
    "comment": TEXT.replace(LINE, "# " + LINE),
    "slid": TEXT.replace(LINE, LINE.partition(",")[2]),
    "slid right": TEXT.replace(LINE, "1," + LINE.replace(",x", ",")),
    "slid over a blank": changed(7, "").replace(LINE[:-3], LINE[:-3] + ",7"),
    "underscore": changed(4, "4_1"),
    "offset": changed(1, "2023-10-12 08:00:00+02:00"),
    "short year": changed(1, "23-10-12 08:00:00"),
    "open quotes": changed(7, '"a').replace(TEXT.splitlines()[110], TEXT.splitlines()[110] + '"'),
    "cut": csv_text(ROWS)[:-9],
    "ambiguous": csv_text(ROWS[:60], time="%m/%d/%Y %H:%M"),
    "two orders": csv_text(ROWS, time="%m/%d/%Y %H:%M").replace("10/13/2023 23", "13/10/2023 23"),
}


@pytest.mark.parametrize("way", [*REGULAR, *ODD])
def test_both_readers_agree(tmp_path, monkeypatch, way):
    def outcome(large):
        monkeypatch.setattr(typed_csv, "LARGE", large)
        try:
            trips = load_trips(path)
        except InputError as error:
            return str(error)
        return as_rows(trips), trips.report

    path = write(tmp_path / "trips.csv", (REGULAR | ODD)[way])
    monkeypatch.setattr(csv, "SAMPLE", 20)
    slowly = outcome(math.inf)
    if way in REGULAR:
        monkeypatch.delattr(csv.CsvTable, "batches")
    assert outcome(0) == slowly
