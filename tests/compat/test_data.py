"""Released inner names of the readers of files, which now are adapters."""

import numpy as np

from matchgym.workloads.tables.formats import open_table
from matchgym.workloads.tables.opening import Source
from matchgym.workloads.tables.typed_csv import TypedCsv
from matchgym.workloads.trips.places import Places

from trip_files import write


def test_typed_csv_gives_numbers_and_times(tmp_path):
    path = write(tmp_path / "a.csv", "when,x,who\n10/19/2023 08:00,1.5,me\n")
    (batch,) = TypedCsv(open_table(Source(path), len), None).batches([0, 1, 2])
    assert [column[0] for column in batch.columns] == [np.datetime64("2023-10-19T08:00"), 1.5, "me"]


def test_places_locates_ids(tmp_path):
    path = write(tmp_path / "places.csv", "id,lon,lat\n1,-74.5,40.5\n2,-74.25,40.75\n")
    ids = np.array(["2", "1"], object)
    assert Places(path, {}, "start_id", ids, None).locate(ids).tolist() == [[-74.25, 40.75], [-74.5, 40.5]]
