"""A damaged row never becomes a wrong trip, and a guess about times never an absurd one."""

import datetime
import json
import warnings

import numpy as np
import pytest

import matchgym
from matchgym._runtime.errors import InputError
from matchgym.workloads.instances.loading import load_instances
from matchgym.workloads.trips.loading import load_trips

from trip_files import API, as_rows, csv_text, expected, make_trips, records, seconds, spelled, write

NAMES = (*API[:2], "miles", *API[2:], "fare", "tip", "note")


@pytest.fixture
def load(tmp_path):
    return lambda content, **options: load_trips(write(tmp_path / "trips.csv", content), **options)


def wide(rows, rng, filled):
    """Cells with others around the places. A share `filled` of the rows has a tip, and half of those a note."""
    for start, end, *place in spelled(rows):
        tipped = rng.random() < filled
        more = [f"{rng.uniform(0, 9):.2f}" * tipped, "late" * (tipped and rng.random() < 0.5)]
        yield [start, end, f"{rng.uniform(0, 9):.1f}", *place, f"{rng.uniform(5, 60):.2f}", *more]


def text_of(cells, trimmed):
    return "".join(",".join(row).rstrip("," * trimmed) + "\n" for row in [NAMES, *cells])


@pytest.mark.parametrize("filled", [0, 0.03, 0.5, 1])
@pytest.mark.parametrize("count", [4, 200])
def test_blank_cells_left_off_at_the_end_lose_no_trip(load, count, filled):
    for seed in range(5):
        rows = make_trips(count, seed=seed)
        assert as_rows(load(text_of(wide(rows, np.random.default_rng(seed), filled), True))) == expected(rows)


@pytest.mark.parametrize(
    ("filled", "trimmed"), [(0, False), (0.5, False), (1, False), (0, True), (0.5, True)]
)
@pytest.mark.parametrize("extra", [False, True])
def test_a_slid_row_is_dropped_and_counted(load, filled, trimmed, extra):
    for place in range(7):
        rng, rows = np.random.default_rng(place), make_trips(60, seed=place)
        cells = list(wide(rows, rng, filled))
        for row in cells[10:13]:
            row[place : place + (not extra)] = ["3.5"] * extra
        trips = load(text_of(cells, trimmed))
        assert as_rows(trips) == expected(rows[:10] + rows[13:])
        assert sum(trips.report.dropped.values()) == 3


@pytest.mark.parametrize("last", ["request,2,1", "request,2,7,1,"])
def test_an_instance_with_a_row_in_doubt_is_refused_with_its_line(tmp_path, last):
    text = f"role,x,y,id\nserver,0,0,1\nserver,4,1.5,{'2' * (last[-1] != ',')}\nrequest,3,1,3\n{last}\n"
    with pytest.raises(InputError, match="line 5"):
        load_instances(write(tmp_path / "points.csv", text))


@pytest.mark.parametrize(
    "text",
    [
        "role,x,y,note\nserver,0,0,depot\nserver,4,1,dock\nrequest,3,1,late\nrequest,2,1\n",
        "role,x,y,id\nserver,0,0,1\nserver,4,1,2\nrequest,3,1\nrequest,2,1\n",
    ],
)
def test_an_instance_may_leave_off_what_is_plainly_blank(tmp_path, text):
    assert load_instances(write(tmp_path / "points.csv", text))[0].requests.tolist() == [[3, 1], [2, 1]]


@pytest.mark.parametrize("n", [3, 10, 1500])
@pytest.mark.parametrize("digits", [None, 3])
def test_servers_may_leave_off_the_order_that_only_requests_have(tmp_path, n, digits):
    for seed in range(10):
        points = [
            [round(x, digits) for x in pair]
            for pair in np.random.default_rng(seed).uniform(0, 10, (2 * n, 2)).tolist()
        ]
        rows = [
            f"server,{x},{y}" if i < n else f"request,{x},{y},{i - n + 1}" for i, (x, y) in enumerate(points)
        ]
        (found,) = load_instances(write(tmp_path / "points.csv", "\n".join(["role,x,y,order", *rows, ""])))
        assert found.servers.tolist() + found.requests.tolist() == points


def test_a_decimal_comma_in_one_row_makes_no_trip(load):
    rows = make_trips(60)
    cells = list(wide(rows, np.random.default_rng(0), 0.5))
    cells[0][6:] = [*cells[0][6].split("."), "9.50"]
    assert as_rows(load(text_of(cells, True))) == expected(rows[1:])


def test_requests_are_ordered_to_a_fraction_of_a_second(tmp_path):
    text = "role,x,time\nserver,0,\nserver,4,\nrequest,3,2020-01-01 10:00:00.9\nrequest,5,2020-01-01 10:00:00.1\n"
    assert load_instances(write(tmp_path / "points.csv", text))[0].requests.tolist() == [[5], [3]]


def test_wherever_a_file_stops_its_last_trip_is_right_or_dropped_or_doubted(load):
    rows = make_trips(30)
    text = csv_text(rows, number="{:.6f}".format)
    for lost in range(1, len(text.splitlines()[-1]) + 1):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            trips = load(text[:-lost])
        if lost in (2, 3):
            assert "line 31" in str(said[0].message)
            assert "line 31" in trips.report.notes[0]
        else:
            assert (as_rows(trips), said) == (expected(rows if lost == 1 else rows[:-1]), [])


def with_swapped(rows):
    return [*rows, [*rows[0][:2], *rows[0][2:][::-1]]]


@pytest.mark.parametrize(
    "option", [{"drop_far": True}, {"box": "-88,41,-87,42.5"}, {"box": (-88, 41, -87, 43)}]
)
def test_far_places_are_kept_unless_an_option_drops_them(load, option):
    rows = make_trips()
    assert all(name in load(csv_text(with_swapped(rows))).report.notes[0] for name in ("--drop-far", "--box"))
    trips = load(csv_text(with_swapped(rows)), **option)
    assert (as_rows(trips), trips.report.usable, trips.report.notes) == (expected(rows), len(rows), ())
    assert load_trips(**json.loads(json.dumps(trips.origin))).fingerprint == trips.fingerprint


def test_a_swap_is_seen_where_longitude_and_latitude_are_close(load):
    cairo = [[a, b, *np.round(np.add(place, [119, -11.8] * 2), 6).tolist()] for a, b, *place in make_trips()]
    assert as_rows(load(csv_text(with_swapped(cairo)), drop_far=True)) == expected(cairo)


@pytest.mark.parametrize("option", [{"box": "1,2,3"}, {"box": (5, 0, 1, 9)}, {"speed": 0}, {"interval": "x"}])
def test_a_senseless_option_is_refused(load, option):
    with pytest.raises(InputError, match=next(iter(option))):
        load(csv_text(make_trips()), **option)


def test_a_far_place_is_pointed_out_in_the_results_that_it_enters(tmp_path, cli):
    path = write(tmp_path / "trips.csv", csv_text(with_swapped(make_trips(60))))
    with pytest.warns(UserWarning, match="drop_far=True"):
        runs = matchgym.evaluate("Taxi", "greedy", 40, trips=path, n=10)
    dear = (runs["optimal_cost"] > 100).sum()
    assert 0 < dear <= matchgym.summarize(runs)["far_episodes"][0] < 40
    assert (runs["far_places"][runs["optimal_cost"] > 100] > 0).all()
    bench = "bench", "--trips", path, "--n", 10, "--policy", "greedy", "--out"
    assert "dominates their cost" in cli(*bench, tmp_path / "kept")[2]
    assert "--drop-far" in (tmp_path / "kept" / "report.html").read_text()
    assert "dominate" not in cli(*bench, tmp_path / "dropped", "--drop-far")[2]


def clock(moment):
    return 36_000.5 + seconds(moment) % 86_400 / 4


@pytest.mark.parametrize(
    ("names", "times", "doubt"),
    [
        (API[:2], lambda a, b: (clock(a), clock(a) + (b - a).seconds), "spreadsheet's days.*lasts"),
        (
            (API[0], "trip_seconds"),
            lambda a, b: (clock(a), (b - a).seconds),
            "spreadsheet's days.*spread over",
        ),
        (
            (API[0], "tripduration"),
            lambda a, b: (a, (b - a).seconds // 60),
            "seconds in 'tripduration'.*km in",
        ),
        (
            (API[0], "tripduration"),
            lambda a, b: (a, (b - a).seconds * 1000),
            "seconds in 'tripduration'.*days",
        ),
        (API[:2], lambda a, b: (f"{a:%y%m%d%H%M}", f"{a + (b - a) / 3:%y%m%d%H%M}"), "Unix time.*km in"),
    ],
)
def test_a_guess_that_makes_trips_absurd_is_refused(load, names, times, doubt):
    with pytest.raises(InputError, match=doubt):
        load(csv_text([[*times(a, b), *place] for a, b, *place in make_trips()], (*names, *API[2:])))


def test_a_wrong_order_of_dates_shows_at_midnight(load):
    late = datetime.datetime(2022, 3, 1, 23, 50)
    rows = [
        *make_trips(day="2022-03-01"),
        [late, late + datetime.timedelta(minutes=20), *make_trips()[0][2:]],
    ]
    text = csv_text(rows, time="%m.%d.%Y %H:%M")
    with pytest.raises(InputError, match=r"pass midnight last 3\d days"):
        load(text)
    assert as_rows(load(text, date_order="mdy")) == expected(rows)


@pytest.mark.parametrize("names", [API, ("開始", *API[1:])])
def test_json_in_a_code_page_is_told_its_encoding(load, names):
    rows = make_trips()
    content = [record | {"memo": "予定表" * (names == API)} for record in records(rows, names)]
    text = json.dumps(content, ensure_ascii=False).encode("cp932")
    with pytest.raises(InputError, match=r"read as cp1252.*--encoding, perhaps cp932"):
        load(text, columns={"start": names[0]})
    assert as_rows(load(text, columns={"start": names[0]}, encoding="cp932")) == expected(rows)
