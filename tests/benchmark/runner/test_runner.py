"""The accelerators agree with the plain way, and saved work is known by what it is."""

import json
import shutil
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import matchgym
from matchgym import InputError, UnsupportedSetting, evaluate, sweep
from matchgym._runtime.user_files import load_object
from matchgym.benchmark._environments import resolve_env
from matchgym.benchmark._runner import parquet
from matchgym.benchmark._runner.fast import FastEpisodes
from matchgym.benchmark._runner.folder import owned
from matchgym.benchmark._runner.jobs import Episodes, Job, Point, Result
from matchgym.benchmark._runner.runner import run
from matchgym.benchmark._runner.store import Store
from matchgym.benchmark.policies import resolve_policies
from matchgym.benchmark.sweeps import Labelled
from matchgym.envs import Extent, FixedSource, register

from helpers import ROOT


def nearest(obs):
    return int(np.where(obs["available"], obs["distances"], np.inf).argmin())


def asks_when_far(obs):
    """Works on one observation and on a batch. Its queries fall in other rounds in every episode."""
    distances = np.where(obs["available"], obs["distances"], np.inf)
    asks = (distances.min(-1) > 0.15) & (obs["action_mask"][..., -1] == 1)
    return np.where(asks, distances.shape[-1], distances.argmin(-1))


def without_seconds(table, order=()):
    table = table.drop(columns="seconds")
    return table.sort_values(list(order), ignore_index=True) if order else table


def saved_files(folder):
    return sorted((folder / "chunks").glob("0*"))


@pytest.fixture
def interrupted(monkeypatch):
    """Call a function, and press Ctrl-C when it is about to save one job more than `after`."""

    def call(function, after):
        save = Store.save

        def save_some(store, job, result):
            if len(saved_files(store.folder)) == after:
                raise KeyboardInterrupt
            save(store, job, result)

        with monkeypatch.context() as patch:
            patch.setattr(Store, "save", save_some)
            with pytest.raises(KeyboardInterrupt):
                function()

    return call


@pytest.mark.parametrize("env", ["Plane", "StarBudget"])
def test_the_accelerators_give_the_rows_of_the_plain_way(env):
    policies = resolve_policies(
        ["greedy", "random", "parsimonious", nearest, matchgym.Batched(asks_when_far)]
    )
    grid = [{"budget": 2}, {"budget": 3, "query_cost": 0.1}]
    if env == "Plane":
        grid += [{"separation": 3, "noise": 0.2}, {"cooldown": 2, "noise": 0.2}, {"budget": 2, "rounds": 7}]
    points = [Point(arguments, {"point": number}) for number, arguments in enumerate(grid)]
    given = {"env": env, "arguments": {"n": 10}, "policies": policies, "episodes": range(2, 5), "draws": 2}
    plain, fast = (kind(**given, seed=7, points=points).play().episodes for kind in (Episodes, FastEpisodes))
    order = ["point", "seed", "draw", "policy"]
    assert len(plain) == len(grid) * 3 * 2 * 5
    pd.testing.assert_frame_equal(
        without_seconds(plain, order), without_seconds(fast, order), check_exact=True
    )


def test_the_rounds_of_queries_are_those_that_the_policy_saw_and_survive_both_files(cli, tmp_path):
    seen = []

    def noting(obs):
        action = int(asks_when_far(obs))
        if action == 10:
            seen.append(obs["round"].item())
        return action

    runs = evaluate("Plane", noting, 4, n=10, budget=3)
    schedules = runs["query_rounds"].map(json.loads)
    assert schedules.sum() == seen
    assert schedules.map(len).tolist() == runs["queries"].tolist()
    summary = matchgym.summarize(runs).iloc[0]
    assert summary["first_query"] == pytest.approx(np.mean([rounds[0] for rounds in schedules if rounds]))
    assert summary["last_query"] == pytest.approx(np.mean([rounds[-1] for rounds in schedules if rounds]))

    options = "--n 8 --separation 5 --episodes 1 --policy greedy --policy direct"
    assert cli("bench", *options.split(), "--out", tmp_path)[0] == 0
    for table in (matchgym.load_results(tmp_path), pd.read_csv(tmp_path / "episodes.csv")):
        assert table["query_rounds"].tolist() == ["[]", "[5]"]


def test_version_2_results_open_whole_and_can_be_repeated():
    runs = matchgym.load_results(ROOT / "tests/stored/results-v2")
    again = sweep("Line", ["greedy", "parsimonious"], {"separation": [2, 3]}, 3, n=8)
    assert runs["query_rounds"].tolist()[:4] == ["[]", "[2, 4, 6]", "[]", "[3, 6]"]
    pd.testing.assert_frame_equal(without_seconds(runs), without_seconds(again))


def test_a_sweep_resumes_with_its_axes_and_its_policies_in_another_order(tmp_path, interrupted, monkeypatch):
    monkeypatch.setattr("matchgym.benchmark.sweeps._ROLLOUTS_A_JOB", 8)
    monkeypatch.setattr("matchgym.benchmark.sweeps._LEAST_POINTS_A_JOB", 1)
    axes = {"separation": [1, 2, 3], "noise": [0.0, 0.3]}
    interrupted(lambda: sweep("Line", ["direct", "random"], axes, 2, n=8, out=tmp_path), after=2)

    swapped = dict(reversed(axes.items()))
    saved = []
    save = Store.save
    monkeypatch.setattr(Store, "save", lambda *arguments: saved.append(save(*arguments)))
    resumed = sweep("Line", ["random", "direct"], swapped, 2, n=8, out=tmp_path)
    assert len(saved) == 2
    whole = sweep("Line", ["random", "direct"], swapped, 2, n=8)
    pd.testing.assert_frame_equal(without_seconds(resumed), without_seconds(whole))


@dataclass(frozen=True, kw_only=True)
class Finding(Job):
    """Gives what is no table of episodes."""

    options: dict

    def play(self):
        Finding.plays += 1
        return Result(extra={"worst": [np.float64(0.1), np.int64(2), np.inf], **self.options})

    def sample(self, saved):
        return None


def test_saved_jobs_are_found_by_their_fields_and_damaged_ones_are_played_again(tmp_path):
    Finding.plays = 0
    options = [{"budget": 1, "n": 2}, {"n": 1, "budget": 2}, {"cooldown": 1, "n": 2}]
    first = run([Finding(options=each) for each in options], folder=tmp_path)
    turned = [Finding(options=dict(reversed(each.items()))) for each in reversed(options)]
    again = run(turned, folder=tmp_path)
    assert [result.extra for result in again] == [result.extra for result in reversed(first)]
    assert Finding.plays == 3

    saved_files(tmp_path)[0].write_text("{")
    with pytest.warns(UserWarning, match="damaged"):
        run(turned, folder=tmp_path)
    assert Finding.plays == 4


class Weighted:
    """Reads a weight from a file. The weight matters only where there are predictions."""

    def __init__(self, path):
        self.path = str(path)

    def reset(self, setting, rng):
        with open(self.path) as file:  # noqa: PTH123
            self.weight = float(file.read())
        if setting.n > self.weight + 20:
            raise UnsupportedSetting("too\n large")

    def act(self, obs):
        if obs["action_mask"][-1]:
            return len(obs["available"])
        return nearest(obs | {"distances": obs["distances"] - self.weight * obs["prediction"]})


def tasks(policies, *settings):
    return [
        FastEpisodes(
            env="Plane",
            arguments=arguments,
            policies={label: policy},
            episodes=range(3),
            task=f"task-{number}",
            may_decline=True,
        )
        for number, arguments in enumerate(settings)
        for label, policy in resolve_policies(policies).items()
    ]


@pytest.mark.parametrize("telling", [{"n": 8, "separation": 2}, {"n": 18}])
def test_changed_weights_are_noticed_whichever_saved_task_shows_them(tmp_path, telling):
    (tmp_path / "weight").write_text("-5")
    jobs = tasks(Weighted(tmp_path / "weight"), {"n": 6}, telling, {"n": 7})
    declined = [result.declined for result in run(jobs, folder=tmp_path)]
    assert declined == [None, "too large" if telling["n"] == 18 else None, None]
    assert [result.declined for result in run(jobs, folder=tmp_path)] == declined
    (tmp_path / "weight").write_text("5")
    with pytest.raises(InputError, match="now gives another result"):
        run(jobs, folder=tmp_path)


@pytest.mark.parametrize(("mistake", "error"), [("1 // 0", ZeroDivisionError), ("99", InputError)])
def test_a_failure_names_the_task_and_a_mended_policy_goes_on_from_the_others_work(tmp_path, mistake, error):
    def study(action):
        (tmp_path / "mine.py").write_text(
            f"def mine(obs):\n    free = obs['available']\n    return {action}\n"
        )
        policies = resolve_policies(["greedy", f"{tmp_path}/mine.py:mine"])
        with owned(tmp_path / "out", "study", {"policies": policies}, None) as folder:
            return run(tasks(policies, {"n": 4}, {"n": 5}), folder=folder)

    with pytest.raises(error) as caught:
        study(f"free.argmax() if len(free) == 4 else {mistake}")
    told = " ".join([str(caught.value), *caught.value.__notes__])
    for words in ("task-1", "n = 5", "distances (5,)", "UnsupportedSetting", "finished jobs are kept"):
        assert words in told
    kept = pd.concat(map(parquet.query, saved_files(tmp_path / "out")))
    assert kept["policy"].value_counts().to_dict() == {"greedy": 6, "mine": 3}

    runs = pd.concat(result.episodes for result in study("free.nonzero()[0][-1]"))
    is_reused = runs["seconds"].isin(kept["seconds"])
    assert is_reused.tolist() == (runs["policy"] == "greedy").tolist()


@pytest.mark.parametrize("stored", ["results-v1", "results-v2", "suite-v1"])
def test_a_table_that_repeats_or_lacks_an_episode_is_not_loaded(tmp_path, stored):
    folder = shutil.copytree(ROOT / "tests/stored" / stored, tmp_path / "copy")
    runs = parquet.query(folder / "episodes.parquet")
    parquet.write(folder / "episodes.parquet", runs.iloc[[1, *range(1, len(runs))]])
    with pytest.raises(InputError, match="repeats 1 of its"):
        matchgym.load_results(folder)
    parquet.write(folder / "episodes.parquet", runs[1:])
    with pytest.raises(InputError, match="where its settings call for"):
        matchgym.load_results(folder)


def test_a_table_that_repeats_an_episode_does_not_finish_a_run(tmp_path):
    runs = evaluate("Line", "greedy", 2, n=4).assign(task="one")
    with (
        pytest.raises(InputError, match="repeats"),
        owned(tmp_path, "study", {"grid": ["task"]}, None) as folder,
    ):
        parquet.write(folder / "episodes.parquet", pd.concat([runs, runs]))
    assert not (tmp_path / "episodes.parquet").exists()


def test_a_folder_that_a_release_left_unfinished_is_refused_and_left_as_it_is(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/results-v1", tmp_path / "copy")
    (folder / "chunks").mkdir()
    (folder / "episodes.parquet").rename(folder / "chunks/0000000.parquet")

    def content():
        return {path: path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}

    before = content()
    with pytest.raises(InputError, match=r"0\.1\.0 left unfinished"):
        sweep("Line", ["greedy", "parsimonious"], {"separation": [2, 3]}, 3, n=8, out=folder)
    assert content() == before


SOURCE = """
import numpy as np, matchgym
from matchgym.benchmark.sweeps import Labelled
from matchgym.envs import Extent, FixedSource

class Shifted(FixedSource):
    def __init__(self, n=4):
        self.n, self.extent = n, Extent(9.0, np.zeros(1), np.full(1, 9.0))

    def draw(self, rng, index):
        return matchgym.Instance.from_points(np.zeros(self.n), np.full(self.n, SHIFT if index > 8 else 1))
"""


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_source_in_a_file_is_the_environment_and_an_edit_to_it_is_noticed(tmp_path, jobs):
    reference = f"{tmp_path}/mine.py:Shifted"
    for shift in (2, 3):
        (tmp_path / "mine.py").write_text(SOURCE.replace("SHIFT", str(shift)))
        runs = evaluate(reference, ["greedy", nearest], 2, seed=9, n=5, jobs=jobs)
        assert runs["cost"].tolist() == [5 * shift] * 4
        # Registered under one id twice, it must not be served from what a worker still holds.
        source = load_object(reference)
        register(f"mine/Shifted{jobs}-v0", source)
        assert evaluate(f"mine/Shifted{jobs}-v0", "greedy", 1, seed=9, jobs=jobs)["cost"].item() == 4 * shift
        del gym.registry[f"mine/Shifted{jobs}-v0"]

    def saved():
        return sweep(reference, "greedy", {"n": [2, 3]}, 10, out=tmp_path / "out", jobs=jobs)

    pd.testing.assert_frame_equal(saved(), saved())
    (tmp_path / "mine.py").write_text(
        SOURCE.replace("SHIFT", "4")
    )  # The episodes played again do not show it.
    with pytest.raises(InputError, match=r"other settings \(env, source\)"):
        saved()


def test_a_source_may_be_a_class_or_an_instance_and_namesakes_are_told_apart():
    def shifted(by):
        class Shifted(FixedSource):
            shift = by

            def __init__(self, n=4, cost=0):
                self.n = n
                self.extent = Extent(9.0, np.zeros(1), np.full(1, 9.0))

            def draw(self, rng, index):
                return matchgym.Instance.from_points(np.zeros(self.n), np.full(self.n, self.shift))

        return Shifted

    ids = [resolve_env(source) for source in (shifted(1), shifted(2), shifted(2)(n=3))]
    assert [evaluate(identifier, "greedy", 1)["cost"].item() for identifier in ids] == [4, 8, 6]
    with pytest.raises(InputError, match="column cost of their own"):
        sweep(shifted(1), "greedy", {"cost": [1, 2]}, 1)
    with pytest.raises(InputError, match="subclass of"):
        evaluate(dict, "greedy")


def test_replay_agrees_with_stepping_when_it_reuses_a_plan_or_holds_only_some_draws(monkeypatch):
    monkeypatch.setattr("matchgym.benchmark._runner.fast.replay._MOST_PREDICTED", 3 * 9**2)
    policies = resolve_policies(["comb-comp", "comb-greedy", "guarded", "direct(random)", "hst-greedy"])
    points = [Point({"separation": k}, {"k": k}) for k in (1, 4)]
    job = {"env": "Plane", "arguments": {"n": 9, "noise": 0.4}, "policies": policies, "points": points}
    plain, fast = (
        kind(**job, episodes=range(1), draws=4).play().episodes for kind in (Episodes, FastEpisodes)
    )
    order = ["k", "draw", "policy"]
    pd.testing.assert_frame_equal(
        without_seconds(plain, order), without_seconds(fast, order), check_exact=True
    )


@pytest.mark.filterwarnings("error")
def test_the_chase_is_summarised_without_a_warning_and_its_layout_file_is_watched(tmp_path):
    def saved(servers):
        matchgym.Instance.from_points(servers, servers).save(tmp_path / "layout.json", overwrite=True)
        grid = {"layout": Labelled(mine=tmp_path / "layout.json", even="line")}
        return sweep("Chase", ["greedy", "random"], grid, 3, n=4, out=tmp_path / "out")

    summary = matchgym.summarize(saved([0.0, 0.1, 0.35, 0.9]))
    assert summary["layout"].tolist() == ["mine", "mine", "even", "even"]
    with pytest.raises(InputError, match=r"other settings \(grid\)"):
        saved([0.0, 0.2, 0.35, 0.9])


def test_a_source_that_reads_the_rule_gets_each_grid_points_own():
    class Spaced(FixedSource):
        n = 4
        extent = Extent(9.0, np.zeros(1), np.full(1, 9.0))

        def __init__(self, gap=1):
            self.gap = gap

        def draw(self, rng, index):
            return matchgym.Instance.from_points(np.zeros(4), np.full(4, self.gap))

        def begin(self, terms, *rest):
            return FixedSource.begin(Spaced(terms.rule.separation), terms, *rest)

    assert sweep(Spaced, "greedy", {"separation": [1, 2]}, 1)["cost"].tolist() == [4, 8]


DISCOUNT = 0.0


def _discounted(obs):
    return [DISCOUNT * predicted for predicted in obs["prediction"]]


def test_a_job_is_another_one_when_a_global_that_its_policy_reads_has_changed(tmp_path, monkeypatch):
    from matchgym.benchmark._runner.store import Store

    def name():
        policy = matchgym.as_policy(lambda obs: int(np.argmin(_discounted(obs))))
        return Store(tmp_path).name(Episodes(env="Line", policies={"mine": policy}, episodes=range(1)))

    before = name()
    assert name() == before
    monkeypatch.setitem(globals(), "DISCOUNT", 1e-9)
    assert name() != before
