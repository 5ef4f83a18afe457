"""A block of regular CSV lines is cut at once, and gives just what it gives row by row."""

import csv as standard_csv
import random

import pytest

from matchgym._runtime.errors import InputError
from matchgym.workloads.tables import csv
from matchgym.workloads.tables._csv_blocks import cut_block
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
    "marked, with a title": "\ufeffTrips\r\n" + TEXT.replace("\n", "\r\n"),
    "blank": changed(3, ""),
    "NA": changed(2, "NA"),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in TEXT.splitlines()),
    "a remark with a comma": changed(7, '"Café ""A"", late"'),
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
    "no last line end": TEXT.rstrip(),
    "a remark of two lines": TEXT.replace(",x\n", ',"x\ny"\n'),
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
def test_blocks_give_what_single_rows_give(tmp_path, monkeypatch, way):
    def outcome():
        try:
            trips = load_trips(path)
        except InputError as error:
            return str(error)
        return as_rows(trips), trips.report

    path = write(tmp_path / "trips.csv", (REGULAR | ODD)[way])
    monkeypatch.setattr(csv, "SAMPLE", 20)
    with monkeypatch.context() as patch:
        patch.setattr(csv, "cut_block", lambda *arguments: None)
        row_by_row = outcome()
    monkeypatch.setattr(csv, "BATCH", 50)
    if way in REGULAR:
        monkeypatch.delattr(csv.CsvTable, "_read_rows")
    assert outcome() == row_by_row


def test_a_block_is_cut_as_the_csv_module_cuts_it_or_declined():
    rng = random.Random(0)
    cells = ["1", "23", "", "é", '"4,5"', '"6""7"', '8"', '"', '"9"x', '"a\nb"', ",", "\n"]
    accepted = 0
    for _ in range(2000):
        block = "".join(",".join(rng.choices(cells, [9, 9, 2, 1, 4, *[1] * 7], k=3)) + "\n" for _ in range(2))
        if columns := cut_block(block, ",", 3, [2, 0]):
            rows = list(standard_csv.reader(block.splitlines(keepends=True)))
            assert [column.tolist() for column in columns] == [[row[p] for row in rows] for p in (2, 0)]
            assert {len(row) for row in rows} == {3}
            accepted += 1
    assert accepted > 200
