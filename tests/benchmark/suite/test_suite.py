"""The suite: what is frozen, how it scores, and what it writes."""

import json
import re
import shutil
import subprocess

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import matchgym
from matchgym import InputError, UnsupportedSetting, evaluate
from matchgym._runtime.digests import digest
from matchgym.baselines.learned import SHIPPED
from matchgym.benchmark.suite import TASKS, VERSION, compare, run_suite
from matchgym.benchmark.suite import tasks as frozen
from matchgym.learning.recipe import VALIDATION_SEEDS

from helpers import ROOT, write_trips

LABEL = "mine_$&é中"


class Picky:
    def reset(self, setting, rng):
        if setting.n != 100:
            raise UnsupportedSetting("it needs n = 100")

    def act(self, obs):
        return np.where(obs["available"], obs["distances"], np.inf).argmin()


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    folder = tmp_path_factory.mktemp("suite")
    policies = {LABEL: Picky(), "two": ["direct", "robust"], "random": "random"}
    return folder / "out", run_suite(
        policies, quick=True, out=folder / "out", trips=write_trips(folder / "day.csv")
    )


def test_version_1_is_frozen(played):
    constants = frozen.SEEDS, frozen.FLOOR, frozen.EVALUATIONS, frozen.QUICK_EVALUATIONS, frozen.QUICK_SHARE
    tasks = [(name, *task._replace(why="")) for name, task in TASKS.items()]
    assert (VERSION, digest(repr((constants, tasks)))) == (1, "6ab6f3e9aba27e46")
    stored = compare([ROOT / "tests/stored/suite-v1"]).tasks.set_index(["policy", "task"])
    now = played[1].tasks.set_index(["policy", "task"]).loc[stored.index]
    assert now[["ratio", "score"]].to_numpy() == pytest.approx(stored[["ratio", "score"]].to_numpy())
    assert 2**40 < played[1].episodes["seed"].min() < played[1].episodes["seed"].max() < VALIDATION_SEEDS


def test_scores_follow_from_paired_episodes(played):
    rows = played[1].tasks.set_index(["policy", "task"])
    runs = evaluate(
        "City",
        ["greedy", "parsimonious"],
        10,
        frozen.seed_of("city-priced"),
        **TASKS["city-priced"].arguments,
    )
    assert rows.loc[("parsimonious", "city-priced"), "ratio"] == pytest.approx(
        runs["priced_ratio"][10:].mean()
    )
    greedy, ours = rows.loc[[("greedy", "line-k10"), ("parsimonious", "line-k10")], "ratio"]
    assert rows.loc[("parsimonious", "line-k10"), "score"] == pytest.approx((greedy - ours) / (greedy - 1))
    assert rows.loc["greedy", "score"].eq(0).all()
    assert rows.loc["parsimonious", "score"][["star-budget", "star-lie"]].tolist() == [1, 1]
    assert (rows["score"].min(), rows.loc[("random", "line"), "score"]) == (-1, -1)


def test_a_stars_best_is_its_proven_bound():
    for name in ("star-budget", "star-lie"):
        identifier, arguments = matchgym.suite_task(name)
        task = gym.make(identifier, **arguments).unwrapped.task
        assert task.source.lower_bound(task.terms.rule).ratio == TASKS[name].best


def test_what_cannot_run_scores_the_floor_and_trips_do_not_count(played):
    own, ranking = played[1].tasks.query("policy == @LABEL"), played[1].ranking().set_index("policy")
    assert own["skipped"].tolist() == ["n" in TASKS[name].arguments for name in own["task"]]
    assert own["score"].tolist() == (-1.0 * own["skipped"]).tolist()
    assert ranking.loc[LABEL, "score"] == pytest.approx(-own["skipped"].sum() / 22)
    assert ranking["runs"].to_dict() == {"two": 2, LABEL: 1, "random": 1, "greedy": 1, "parsimonious": 1}


@pytest.mark.parametrize("view", ["raw", "nearest"])
def test_each_task_can_be_trained_on(view):
    for name in list(TASKS)[:22]:
        identifier, arguments = matchgym.suite_task(name, view)
        env = gym.make(identifier, **arguments)
        assert env.reset(seed=0)[0] in env.observation_space
        assert isinstance(env.observation_space, gym.spaces.Box) == (view == "nearest")


def test_a_model_for_each_task(tmp_path):
    for path in ("line/0", "line/1", "city/0", "city/1"):
        (tmp_path / path).mkdir(parents=True)
        shutil.copy(SHIPPED, tmp_path / path / "policy.npz")
    rows = matchgym.suite(f"each={tmp_path}/{{task}}/*/policy.npz", quick=True, baselines=[]).query(
        "policy == 'each'"
    )
    assert rows[~rows["skipped"]][["task", "runs"]].to_numpy().tolist() == [["line", 2], ["city", 2]]
    shutil.rmtree(tmp_path / "city/1")
    with pytest.raises(InputError, match="from 1 to 2 runs"):
        matchgym.suite(f"{tmp_path}/{{task}}/*/policy.npz")
    with pytest.raises(InputError, match="belongs to a baseline"):
        matchgym.suite({"greedy": "random"})


@pytest.mark.filterwarnings("ignore:the folders differ")
def test_compare_ranks_saved_results_and_refuses_other_versions(played, cli, tmp_path):
    folder, card = played
    pd.testing.assert_frame_equal(compare([folder]).ranking(), card.ranking())
    status, out, _ = cli("compare", folder, ROOT / "tests/stored/suite-v1", "--out", tmp_path / "both")
    assert (status, max(map(len, out.splitlines())) <= 80, "taxi" in out) == (0, True, False)
    assert len(pd.read_csv(tmp_path / "both/summary.csv")) == 5
    shutil.copytree(folder, tmp_path / "full")
    settings = json.loads((folder / "settings.json").read_text())
    settings["settings"]["suite"] = "1"
    (tmp_path / "full/settings.json").write_text(json.dumps(settings))
    assert "do not compare" in cli("compare", folder, tmp_path / "full")[2]


def test_the_report_stands_alone_and_its_latex_compiles(played):
    page = (played[0] / "report.html").read_text(encoding="utf-8")
    assert (page.count("data:image/png"), re.search(r'(src|href)="(?!data:)', page)) == (5, None)
    if not shutil.which("pdflatex"):
        pytest.skip("LaTeX is not installed")
    subprocess.run(
        ["pdflatex", "-halt-on-error", "paper.tex"], cwd=played[0], check=True, capture_output=True
    )


def test_workers_give_the_same_rows(cli):
    status, out, _ = cli("suite", "--quick", "--jobs", 2, "--json")
    rows = pd.DataFrame(json.loads(out))
    expected = compare([ROOT / "tests/stored/suite-v1"]).tasks
    assert (status, rows["score"].tolist()) == (0, pytest.approx(expected["score"].tolist()))
