import csv
import json
import re

import pandas as pd
import pytest

import matchgym
from matchgym.baselines import BASELINES
from matchgym.envs.catalogue import ENVIRONMENTS

from helpers import ROOT, write_trips

SMALL = ("--n", 12, "--episodes", 4)
DEFAULT_TABLE = """random greedy permutation robust hst-reassign hst-greedy soar online-optimum parsimonious
comb-comp comb-greedy direct guarded guarded-v1 planner learned learned-v1"""


def test_bench_ranks_the_default_table_and_says_what_it_assumed(cli):
    status, out, err = cli("bench", *SMALL)
    ranked = dict(re.findall(r"^([a-z1-]+) +([\d.]+) ±", out, re.MULTILINE))
    assert status == 0
    assert ranked.keys() == set(DEFAULT_TABLE.split())
    assert list(ranked.values()) == sorted(ranked.values(), key=float)
    assert "using separation 10" in err
    assert "ftp needs a query in every round" in err
    assert "harmonic needs servers on a line" in err


def test_json_is_the_summary_and_nothing_else(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "print('hello')\ndef first(obs):\n    print('x')\n    return obs['available'].argmax()\n"
    )
    status, out, err = cli(
        "bench",
        *SMALL,
        "--budget",
        0,
        "--policy",
        f"{tmp_path}/mine.py:first",
        "--policy",
        "direct",
        "--json",
    )
    rows = {row["policy"]: row for row in json.loads(out)}
    assert (status, rows.keys(), rows["direct"]["queries"]) == (0, {"first", "direct"}, 0)
    assert rows["direct"]["ratio"] == matchgym.evaluate("Plane", "direct", 4, n=12)["ratio"].mean()
    assert "separation" not in err


def test_a_policy_and_an_oracle_from_files_run_on_workers(cli):
    arguments = ("--policy", ROOT / "examples/own_policy.py:Uncrowded", "--policy", "parsimonious", "--json")
    oracle = ("--oracle", ROOT / "examples/own_oracle.py:best_so_far", "--separation", 3)
    one, two = (
        pd.DataFrame(json.loads(cli("bench", *SMALL, *arguments, *oracle, "--jobs", jobs)[1]))
        for jobs in (1, 2)
    )
    pd.testing.assert_frame_equal(one.drop(columns="seconds"), two.drop(columns="seconds"))
    assert one["prediction_error"].max() > 0


def test_bench_runs_on_trips_with_a_forecast_from_history(cli, tmp_path):
    today, past = write_trips(tmp_path / "a.csv"), write_trips(tmp_path / "b.csv", "2022-04-01", seed=1)
    status, out, err = cli(
        "bench", "--env", "Taxi", "--trips", today, "--history", past, "--oracle", "forecast", *SMALL
    )
    assert status == 0
    assert out.startswith("Taxi (a.csv), n = 12, separation 10, oracle forecast")
    assert "900 usable trips" in err


@pytest.mark.parametrize("name", ["results", "k=1 [it's] a * folder"])
def test_out_keeps_what_repeats_the_run_and_overwrites_nothing_unasked(cli, tmp_path, name):
    out, command = tmp_path / name, ("bench", *SMALL, "--seed", 5, "--policy", "random", "--policy", "direct")
    assert cli(*command, "--out", out)[0] == 0
    stored, saved = json.loads((out / "settings.json").read_text()), matchgym.load_results(out)
    settings = stored["settings"]
    again = matchgym.evaluate(
        settings["env"], settings["policies"], settings["episodes"], settings["seed"], **settings["arguments"]
    )
    pd.testing.assert_frame_equal(
        saved.drop(columns="seconds"), again.drop(columns="seconds"), check_dtype=False
    )
    assert stored["versions"]["matchgym"] == matchgym.__version__
    assert not re.search(r'(src|href)="(?!data:)', (out / "report.html").read_text())
    before = (out / "episodes.parquet").read_bytes()
    assert cli(*command, "--out", out)[0] == 2
    assert (out / "episodes.parquet").read_bytes() == before
    assert cli(*command, "--seed", 6, "--out", out, "--overwrite")[0] == 0
    assert matchgym.load_results(out)["seed"].min() == 6


def test_users_text_stays_text(tmp_path):
    from matchgym.benchmark.reports.bench import save_bench

    label = "=1+<script>$\\oops_&"
    runs = matchgym.evaluate("Line", {label: "greedy"}, 3, n=5)
    save_bench(tmp_path, label, runs, matchgym.summarize(runs), {"policies": [label]}, label)
    assert "<script>" not in (tmp_path / "report.html").read_text()
    for name in ("summary.csv", "episodes.csv"):
        assert next(csv.DictReader((tmp_path / name).read_text().splitlines()))["policy"] == f"'{label}"
    assert r"=1+$<$script$>$\$\textbackslash{}oops\_\& &" in (tmp_path / "summary.tex").read_text()
    assert matchgym.load_results(tmp_path)["policy"][0] == label


@pytest.mark.parametrize(
    "command",
    ["stress --n 20 --evaluations 0 --episodes 3", "sweep --grid budget=1,2 --grid noise=0,0.1 --n 9"],
)
def test_a_narrow_terminal_shows_every_figure_whole(cli, monkeypatch, command):
    arguments = [*command.split(), "--policy", "parsimonious", "--policy", "greedy"]
    wide = cli(*arguments)[1]
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("COLUMNS", "80")
    narrow = re.sub(r"\x1b\[[\d;]*m", "", cli(*arguments)[1])
    rows = [line for line in narrow.splitlines() if re.search(r"\d\.\d{3}", line)]
    assert max(map(len, rows)) <= 80
    figure = r"\d+\.\d{3}(?: ± \d+\.\d{3})?"
    assert sorted(re.findall(figure, narrow)) == sorted(re.findall(figure, wide))


def test_list_names_everything(cli):
    assert {row["name"] for row in json.loads(cli("list", "--json")[1])} == {*ENVIRONMENTS, *BASELINES}
    assert all(
        name in cli("list")[1]
        for name in ("StarBudget", "Booked", "Chase", "BookedTiming", "hst-reassign", "adaptive")
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("bench --separation 0", "at least 1"),
        ("bench --n 10001 --budget 0", "10,000"),
        ("bench --n many", "--n"),
        ("bench --env Plain", "did you mean 'Plane'"),
        ("bench --env Taxi", "--trips"),
        ("bench --env Line --trips a.csv", "--env Taxi"),
        ("bench --trips absent.csv", "absent.csv"),
        ("bench --instances absent.json", "absent.json"),
        ("bench --policy gredy", "did you mean 'greedy'"),
        ("bench --policy ftp", "separation 1"),
        ("bench --policy absent.npz", "absent.npz"),
        ("bench --policy absent.zip", "absent.zip"),
        ("bench --oracle psychic", "forecast"),
        ("bench --episodes 0", "episodes"),
        ("bench --seed -1", "seed"),
        ("bench --jobs 0", "jobs"),
        ("bench --frobnicate", "--frobnicate"),
        ("bench --holdout 0.2", "--trips or --instances"),
        ("bench --holdout 1", "below 1"),
        ("bench --arg noise=0.1", "--noise 0.1"),
        ("bench --arg wind=3", "wind"),
        ("bench --env Chase --start left", "0.3,0.5"),
        ("bench --env Chase --layout absent.csv", "absent.csv"),
        ("bench --walk-ins 0.1", "walk_ins"),
        ("sweep --grid separation", "separation=1,2,5"),
        ("sweep --grid separation=0..3", "at least 1"),
        ("sweep --grid separation=2 --separation 3", "once"),
        ("paper --redraw --out absent", "settings.json"),
        ("train --mix --separation 3", "--mix"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    status, out, err = cli(*arguments.split())
    assert (status, out) == (2, "")
    assert err.splitlines()[-1].startswith("error: ")
    assert message in err.splitlines()[-1]
    assert list(tmp_path.iterdir()) == []


def test_training_without_the_extra_says_how_to_install_it(cli, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    status, _, err = cli("train")
    assert status == 2
    assert 'pip install "stable-baselines3>=' in err


def test_speed_reports_each_figure_beside_its_peer():
    from matchgym.benchmark.speed.timing import race

    calls = []
    ours, peer = race(lambda: calls.append("ours") or 10**9, lambda: calls.append("peer") or 1, 2)
    assert calls == ["ours", "peer"] * 3
    assert 0 < ours < peer


def test_help_shows_flags_without_a_type(cli):
    for command in ((), ("bench",), ("data", "inspect")):
        status, out, _ = cli(*command, "--help")
        assert (status, "--help" in out, "<bool>" in out) == (0, True, False)


def test_a_windows_path_without_an_object_is_not_split_at_its_drive(cli):
    assert r"write C:\work\mine.py:NAME" in cli("bench", "--policy", r"C:\work\mine.py")[2]
