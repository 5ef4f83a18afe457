"""Resuming a suite, joining saved ones, and keeping the baselines' episodes between runs."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from matchgym import InputError
from matchgym.benchmark._runner import parquet
from matchgym.benchmark._runner.fast import FastEpisodes
from matchgym.benchmark.suite import _cache, compare, run_suite

pytestmark = pytest.mark.usefixtures("small_suite")
play = partial(run_suite, version=2, cache=False)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MATCHGYM_CACHE", str(tmp_path / "cache"))


def nearest(obs, bias=0.0):
    return int(np.where(obs["available"], obs["distances"] + bias, np.inf).argmin())


class Weighted:
    """Its weight is in a file, and matters only with a prediction. The file `stop` interrupts its last task."""

    def reset(self, setting, rng):
        self.weight = float(Path("weight.txt").read_text())
        if setting.n == 13 and Path("stop").exists():
            raise KeyboardInterrupt

    def act(self, obs):
        if obs["action_mask"][-1]:
            return len(obs["available"])
        return nearest(obs, -self.weight * obs["prediction"])


class Asker:
    """Serves as greedy does. If it `asks`, it does so wherever that has this price."""

    def __init__(self, asks, price=0.05):
        self.asks = asks
        self.price = price

    def reset(self, setting, rng):
        self.asking = self.asks and setting.query_cost == self.price

    def act(self, obs):
        return len(obs["available"]) if self.asking and obs["action_mask"][-1] else nearest(obs)


def interrupt(policies):
    Path("weight.txt").write_text("-5")
    Path("stop").touch()
    with pytest.raises(KeyboardInterrupt):
        play(policies, out="cut")
    Path("stop").unlink()


def scores(card):
    return card.tasks.set_index(["policy", "task"])["score"].sort_index()


@pytest.fixture
def jobs_played(monkeypatch):
    """The label and the task of each job that is played from now on."""
    played = []
    real = FastEpisodes.play

    def counted(job):
        played.append((*job.policies, job.task))
        return real(job)

    monkeypatch.setattr(FastEpisodes, "play", counted)
    return played


def test_a_suite_resumes_in_another_order(jobs_played):
    interrupt([Weighted(), "direct", "random"])
    jobs_played.clear()
    resumed = play(["random", "direct", Weighted()], out="cut")
    assert [task for label, task in jobs_played if label == "direct"] == ["plane"]
    pd.testing.assert_series_equal(scores(resumed), scores(play([Weighted(), "direct", "random"])))


def test_changed_weights_are_noticed_though_the_last_saved_task_hides_them():
    interrupt([Weighted()])
    Path("weight.txt").write_text("0.05")
    with pytest.raises(InputError, match="now gives another result"):
        play([Weighted()], out="cut")


def test_an_error_names_the_task_and_keeps_the_finished_work():
    def needs_two_coordinates(obs):
        _east, _north = obs["request"]
        return nearest(obs)

    with pytest.raises(ValueError, match="not enough values") as raised:
        play(needs_two_coordinates, out="out")
    assert "The task is line" in " ".join(raised.value.__notes__)
    assert len(list(Path("out/chunks").glob("*.parquet"))) == 6
    assert "--track plane" in " ".join(raised.value.__notes__)
    assert "needs_two_coordinates" in set(
        play(needs_two_coordinates, out="out", track="plane").ranking()["policy"]
    )


@pytest.mark.parametrize("price", [0.05, 0])
def test_compare_keeps_a_method_that_differs_only_in_its_queries(price):
    play({"mine": Asker(False)}, out="a")
    play({"mine": Asker(True, price)}, out="b")
    assert compare(["a", "b"]).methods == ["mine", "greedy", "parsimonious", "mine (b)"]


def test_compare_lists_an_identical_method_once():
    for folder, asks in {"a": False, "b": True, "c": True}.items():
        play({"mine": Asker(asks)}, out=folder, baselines=[])
    assert compare(["a", "b", "c"]).methods == ["mine", "greedy", "mine (b)"]


DAMAGE = {
    "an episode lost": lambda rows: rows[1:],
    "an episode repeated": lambda rows: pd.concat([rows, rows[:1]]),
    "an episode in place of another": lambda rows: pd.concat([rows[1:], rows[1:2]]),
    "an episode of another seed": lambda rows: rows.assign(seed=rows["seed"].mask(rows.index == 0, 7)),
    "a task lost": lambda rows: rows[rows["task"] != "line"],
    "a run lost": lambda rows: rows[rows["run"] == 0],
    "a method lost": lambda rows: rows[rows["policy"] != "mine"],
}


def test_results_that_lack_or_repeat_a_cell_are_refused():
    whole = play({"mine": ["direct", "robust"]}, out="out", baselines=[]).episodes
    settings = json.loads(Path("out/settings.json").read_text())
    settings.pop("rows")  # Folders of earlier releases do not record their size.
    Path("out/settings.json").write_text(json.dumps(settings))
    assert compare(["out"]).methods == ["mine", "greedy"]
    for damage in DAMAGE.values():
        parquet.write(Path("out/episodes.parquet"), damage(whole))
        with pytest.raises(InputError, match="again"):
            compare(["out"])


def test_the_baselines_are_played_once_for_each_digest_of_the_code(jobs_played, monkeypatch):
    def labels_played(policy):
        jobs_played.clear()
        return run_suite(policy, version=2), {label for label, _ in jobs_played}

    first, played = labels_played("direct")
    assert played == {"direct", "greedy", "parsimonious"}
    second, played = labels_played("direct")
    assert played == {"direct"}
    pd.testing.assert_frame_equal(first.tasks, second.tasks)
    monkeypatch.setattr(_cache, "code_digest", lambda: "other")
    assert labels_played("direct")[1] == {"direct", "greedy", "parsimonious"}


def test_the_digest_of_the_code_covers_the_baselines_and_their_weights(monkeypatch):
    read = Path.read_bytes
    digests = set()
    for name in ("none", "greedy.py", "general-v1.npz", "generated.py", "_chase.py", "_biased_oracle.py"):
        monkeypatch.setattr(
            Path, "read_bytes", lambda file, name=name: b"" if file.name == name else read(file)
        )
        digests.add(_cache.code_digest.__wrapped__())
    assert len(digests) == 6


def test_a_cache_that_cannot_be_written_is_done_without():
    Path("cache").write_text("a file in the folder's place")
    assert run_suite(version=2).methods == ["greedy", "parsimonious"]
