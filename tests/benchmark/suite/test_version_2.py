"""Version 2 of the suite: what is frozen, its tracks, and the rows of the leaderboard."""

import json
import re
import runpy

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import matchgym
from matchgym import InputError, UnsupportedSetting
from matchgym._runtime.digests import digest
from matchgym.benchmark.suite import SUITES, compare, run_suite, tables, verify
from matchgym.benchmark.suite._rows import load_row, save_rows

from helpers import ROOT

SUITE = SUITES[2]
STORED = ROOT / "tests/stored/suite-v2"


def nearest(obs):
    return int(np.where(obs["available"], obs["distances"], np.inf).argmin())


def in_the_plane(obs):
    """Greedy, for points in two dimensions only."""
    _east, _north = obs["request"]
    return nearest(obs)


class Picky:
    def reset(self, setting, rng):
        if setting.n == 13:
            raise UnsupportedSetting("13 is unlucky")

    def act(self, obs):
        return nearest(obs)


def make(name, view="raw"):
    identifier, arguments = matchgym.suite_task(name, view, version=2)
    return gym.make(identifier, **arguments)


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    folder = tmp_path_factory.mktemp("suite") / "out"
    options = {"version": 2, "quick": True, "baselines": ["parsimonious", "adaptive"]}
    return folder, run_suite(in_the_plane, track="plane", out=folder, **options)


def test_version_2_is_frozen():
    tasks = [(name, *task._replace(why="")) for name, task in SUITE.tasks.items()]
    text = re.sub(r" at 0x\w+", "", repr((SUITE.first_seed, SUITE.tracks, tasks)))
    assert digest(text) == "d578b5f20d5b9159"
    assert verify(STORED / "rows/parsimonious.json").empty
    seeds = compare([STORED]).episodes["seed"]
    assert SUITES[1].seed_of("taxi-k10") + 2**20 < seeds.min() < seeds.max() < 2**49


@pytest.mark.slow
def test_version_2_gives_the_stored_episodes(played):
    keys = ["policy", "task", "seed"]
    stored = compare([STORED]).episodes.set_index(keys)
    now = played[1].episodes.set_index(keys).loc[stored.index]
    assert now["cost"].tolist() == pytest.approx(stored["cost"].tolist())
    assert now["query_rounds"].dropna().tolist() == stored["query_rounds"].dropna().tolist()


def test_the_plane_track_has_exactly_the_tasks_with_two_coordinates():
    shapes = {name: np.shape(make(name).reset(seed=0)[0].get("request")) for name in SUITE.scored}
    assert [name for name, shape in shapes.items() if shape == (2,)] == SUITE.tracks["plane"]
    assert {SUITE.tasks[name].group for name in SUITE.tracks["plane"]} == set(SUITE.questions) - {
        "real trips"
    }


def test_each_task_can_be_trained_on_in_the_nearest_view():
    for name in SUITE.scored:
        env = make(name, "nearest")
        assert env.reset(seed=0)[0] in env.observation_space


def test_a_worst_cases_best_is_its_proven_bound():
    for name, task in SUITE.tasks.items():
        if task.group == "worst case":
            config = make(name).unwrapped.config
            bound = config.source.lower_bound(config.terms.rule).ratio
            assert task.best <= bound < task.best * 1.001


def test_the_biased_oracle_solves_requests_that_are_moved_east():
    env = make("plane-biased")
    obs, _ = env.reset(seed=0)
    requests = []
    for _ in range(9):
        requests.append(obs["request"])
        obs = env.step(nearest(obs))[0]
    moved = np.array([*requests, obs["request"]]) + np.array([0.05, 0])
    obs = env.step(100)[0]
    _, servers = linear_sum_assignment(cdist(moved, env.unwrapped.setting.servers))
    assert np.flatnonzero(obs["prediction"]).tolist() == sorted(servers)


@pytest.mark.slow
def test_a_policy_for_the_plane_is_ranked_there_and_gets_no_invented_score(played):
    folder, card = played
    ranking = card.ranking().set_index(["policy", "track"])
    assert ranking.loc["in_the_plane", "score"].to_dict() == {"plane": 0}
    own = card.tasks[card.tasks["policy"] == "in_the_plane"].set_index("task")
    assert list(own.index[own["score"].notna()]) == SUITE.tracks["plane"]
    for track, names in SUITE.tracks.items():
        scores = card.tasks.set_index(["policy", "task"]).loc["adaptive", "score"][names]
        assert ranking.loc[("adaptive", track), "score"] == pytest.approx(scores.mean())
    why = "in_the_plane is not ranked in the general track: it did not run line (it was entered for the plane track"
    assert why in (folder / "report.html").read_text(encoding="utf-8")
    assert why in (folder / "method.txt").read_text(encoding="utf-8")
    pd.testing.assert_frame_equal(compare([folder]).ranking(), card.ranking())


def test_the_timing_tasks_reward_timing():
    timing = compare([STORED]).ranking().query("track == 'general'").set_index("policy")["when to ask"]
    assert timing["adaptive"] > timing["parsimonious"] + 0.1


def test_a_policy_that_completes_no_track_keeps_its_tasks_and_has_no_rank(small_suite):
    card = run_suite(Picky(), version=2, cache=False)
    assert card.tasks.query("policy == 'Picky'")["score"].isna().tolist() == [False, False, False, True]
    ranking = card.ranking("Picky")
    assert "Picky" not in set(ranking["policy"])
    assert set(tables.ranking_cells(ranking)["P(better)"]) == {"–"}
    assert tables.task_cells(card, ranking)["Picky"].tolist().count("cannot run") == 1
    assert sum("13 is unlucky" in note for note in tables.notes(card, ranking)) == 2


def test_greedy_plays_every_task_even_if_it_is_entered_for_the_plane(small_suite):
    card = run_suite("greedy", version=2, track="plane", cache=False)
    assert card.tasks["score"].notna().all()


def test_the_paragraph_of_method_names_wilsons_interval_only_where_it_is_used(small_suite):
    for runs, named in {("direct",): False, ("direct", "robust"): True}.items():
        card = run_suite({"mine": list(runs)}, version=2, cache=False)
        assert ("Wilson" in tables.method_paragraph(card, card.ranking())) == named


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"version": 3}, "no version 3"),
        ({"version": 2, "track": "line"}, "unknown track"),
        ({"track": "plane"}, "no tracks"),
    ],
)
def test_an_unknown_version_or_track_is_refused(options, fault):
    with pytest.raises(InputError, match=fault):
        matchgym.suite(**options)


def test_versions_do_not_compare():
    with pytest.raises(InputError, match="do not compare"):
        compare([STORED, ROOT / "tests/stored/suite-v1"])


def test_verify_accepts_a_true_row_and_names_what_is_wrong_in_another(small_suite, cli, tmp_path):
    card = run_suite({"Mine!": ["direct", "robust"], "mine": "random"}, version=2, track="plane", cache=False)
    save_rows(tmp_path, card, card.ranking())
    path = tmp_path / "mine.json"
    assert load_row(tmp_path / "mine_.json")["policy"] == "mine"

    def check(*policies):
        return cli("verify", path, "--jobs", 1, *(word for name in policies for word in ("--policy", name)))

    assert check("direct", "robust")[0] == 0
    assert check("direct")[0] == 1
    assert "give its policy too" in check()[2]
    row = json.loads(path.read_text())
    row["tracks"]["plane"]["score"] += 0.01
    row["tracks"]["general"] = {"score": 0.9}
    path.write_text(json.dumps(row))
    wrong = verify(path, ["direct", "robust"])
    assert sorted(wrong["figure"]) == ["tracks / general / score", "tracks / plane / score"]
    path.write_text(json.dumps(row | {"ratios": None}))
    assert "no valid 'ratios'" in check("direct")[2]


def test_the_leaderboards_page_shows_its_rows():
    script = runpy.run_path(str(ROOT / "docs/scripts/leaderboard.py"))
    assert script["tables_of"](script["load_rows"]()) in (ROOT / "docs/leaderboard.md").read_text(
        encoding="utf-8"
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["parsimonious", "adaptive", "guarded-v1"])
def test_the_leaderboards_rows_are_right(name):
    assert verify(ROOT / f"docs/leaderboard-rows/{name}.json").empty
