"""The verdict and its commands, the report on the worst instances, resuming, and adversaries of one's own."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import matchgym
from matchgym.adversaries import Adversary, LowerBound
from matchgym.baselines import Algorithm, Combine, Parsimonious
from matchgym.benchmark.stress import verdict_lines
from matchgym.benchmark.stress.table import stress_notes
from matchgym.envs import AdaptiveSource, Extent, FixedSource, register

OWN_FILE = """
import numpy as np
from matchgym.envs import AdaptiveSource

class Follower(AdaptiveSource):
    def servers(self, rng):
        return rng.random(self.n)

    def next_request(self, play):
        return play.servers[play.taken[-1]] if play.taken else 0.5
"""


class Follower(AdaptiveSource):
    def servers(self, rng):
        return np.arange(self.n)

    def next_request(self, play):
        return play.servers[play.taken[-1]] if play.taken else 0.75


class Logged(FixedSource):
    """It takes no n."""

    n = 2
    extent = Extent(3.0, np.zeros(1), np.full(1, 3.0))

    def draw(self, rng, index):
        return matchgym.Instance.from_points([0, 2], [1.25, 2])


def nearest(obs):
    return np.where(obs["available"], obs["distances"], np.inf).argmin()


class Stops:
    """Greedy, but it fails at n = 3 while the file `broken` exists."""

    def reset(self, setting, rng):
        if setting.n == 3 and Path("broken").exists():
            raise RuntimeError("mat1 and mat2 cannot be multiplied")

    def act(self, obs):
        return nearest(obs)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("options", "adversary"),
    [
        ("--policy greedy --adversary ChaseSearch --adversary Chase", "ChaseSearch"),
        pytest.param(
            "--policy direct --adversary StarSeparation --out run", "StarSeparation", marks=pytest.mark.slow
        ),
        pytest.param(
            "--policy robust --adversary own.py:Follower", "own.py:Follower", marks=pytest.mark.slow
        ),
    ],
)
def test_the_verdicts_commands_replay_and_draw_its_figures(cli, options, adversary):
    Path("own.py").write_text(OWN_FILE)
    status, out, _ = cli(
        "stress", "--n", 6, "--separation", 2, "--episodes", 1, "--evaluations", 9, *options.split()
    )
    sentence, *commands = out.split("The worst found")[1].splitlines()[1:]
    ratios = re.findall(r"([\d.]+) with (?:true|false)", sentence)
    assert status == 0
    assert f"with true predictions on {adversary} at n = 6" in sentence
    assert len(commands) == len(ratios) > 0
    for ratio, command in zip(ratios, commands, strict=True):
        arguments = shlex.split(command)[1:]
        replayed = re.search(r"ratio ([\d.]+)", cli(*arguments)[1])[1]
        assert float(replayed) == pytest.approx(float(ratio), abs=0.011)
        assert Path(arguments[-1]).read_bytes().startswith(b"\x89PNG")


def test_the_verdict_tells_true_answers_from_false_and_leaves_out_what_reacts_to_chance():
    arguments = {"n": 12, "separation": 3, "episodes": 4}
    stars = ["StarSeparation", "StarRandomSeparation"]
    table = matchgym.stress(["parsimonious", "hst-greedy", "harmonic"], adversaries=stars, **arguments)
    parsimonious, randomised, skipped = (line for line in verdict_lines(table) if not line.startswith(" "))
    assert parsimonious == (
        "parsimonious: 5.00 with true predictions on StarSeparation at n = 12 (floor 5.00); "
        "11.00 with false ones on StarSeparation (1 lie) at n = 12 (floor 11.00)."
    )
    assert "on StarRandomSeparation" in randomised
    assert "on average); it never asked" in randomised
    assert skipped == "harmonic: it could play no adversary."


@pytest.mark.slow
def test_the_report_shows_the_worst_episode_the_growth_and_the_audit():
    policies = ["greedy", "permutation", "direct"]
    matchgym.stress(
        policies, adversaries="ChaseSearch", n=8, separation=4, evaluations=1, episodes=1, out="run"
    )
    growth = pd.read_csv("run/growth.csv").pivot(index="policy", columns="n", values="ratio")
    np.testing.assert_allclose(growth.loc[policies], [[15, 255], [7, 15], [7, 7]], rtol=1e-3)
    audits = pd.read_csv("run/audit.csv").groupby("policy")[["adherence", "prefix_ratio"]].max()
    np.testing.assert_allclose(audits, [[127, 255], [1, 15]], rtol=1e-3)  # Without direct, which asks.
    assert (
        f"--instances {shlex.quote(str(Path('run/worst/1-greedy--ChaseSearch.json')))} --policy greedy"
        in Path("run/verdict.txt").read_text(encoding="utf-8")
    )
    assert Path("run/report.html").read_text(encoding="utf-8").count("<img") == len(policies) + 2


def test_an_error_names_the_task_and_the_work_resumes_in_another_order():
    def run(*policies, adversaries, out=None):
        small = {"n": 5, "search_n": 3, "evaluations": 5, "episodes": 2}
        table = matchgym.stress([*policies, Stops()], adversaries=adversaries, out=out, **small)
        return table.set_index(["adversary", "policy"])["ratio"].sort_index()

    Path("broken").touch()
    with pytest.raises(RuntimeError) as raised:
        run("robust", "random", adversaries=["GreedyTrap", "PlaneSearch"], out="cut")
    notes = " ".join(raised.value.__notes__)
    for words in ("PlaneSearch at n = 3", "servers (6,)", "UnsupportedSetting"):
        assert words in notes
    assert len(list(Path("cut/chunks").glob("*.json"))) == 5
    Path("broken").unlink()
    resumed = run("random", "robust", adversaries=["PlaneSearch", "GreedyTrap"], out="cut")
    pd.testing.assert_series_equal(
        resumed, run("robust", "random", adversaries=["GreedyTrap", "PlaneSearch"])
    )


def test_own_sources_are_played_however_they_are_given():
    Path("own.py").write_text(OWN_FILE)
    register("stressed/Follower-v0", Follower, budget=1)
    given = ["stressed/Follower-v0", Follower(4), Logged, "own.py:Follower", "GreedyTrap"]
    rows = matchgym.stress("greedy", adversaries=given, n=6, episodes=3).set_index("adversary")
    assert rows["n"].to_dict() == {
        "GreedyTrap": 6,
        "Follower": 4,
        "own.py:Follower": 6,
        "stressed/Follower-v0": 6,
        "Logged": 2,
    }
    assert rows.loc["Logged", "ratio"] == (0.75 + 2) / 1.25
    assert rows.loc["stressed/Follower-v0", "budget"] == 1
    assert pd.isna(rows.loc["stressed/Follower-v0", "separation"])
    from_file = matchgym.evaluate("own.py:Follower", "greedy", 3, n=6, separation=10)
    assert rows.loc["own.py:Follower", "ratio"] == pytest.approx(from_file["ratio"].mean())


def test_an_own_adversarys_bound_is_shown_and_checked():
    class StarBudget(Adversary, Logged):
        def lower_bound(self, rule, *, fixed_schedule=False):
            return LowerBound(3.0, "my lemma")

    table = matchgym.stress("greedy", adversaries=StarBudget, episodes=1)
    assert table.loc[0, ["adversary", "lower_bound", "theorem"]].tolist() == ["StarBudget #2", 3, "my lemma"]
    assert "is false: greedy stayed below it" in stress_notes(table)[0]


@pytest.mark.slow
def test_own_sources_run_on_workers_and_get_a_report():
    Path("own.py").write_text(OWN_FILE)
    arguments = {"adversaries": ["own.py:Follower", Logged], "n": 5, "episodes": 2}
    there = matchgym.stress(nearest, jobs=2, out="run", **arguments)
    pd.testing.assert_frame_equal(there.drop(columns="worst_file"), matchgym.stress(nearest, **arguments))
    assert all(matchgym.Instance.load(Path("run", path)).n in (2, 5) for path in there["worst_file"])


@pytest.mark.parametrize(
    ("given", "played"), [({"budget": 2}, (0, 2)), ({"budget": 2, "separation": 3}, (3, 0)), ({}, (10, 0))]
)
def test_a_budget_that_is_given_alone_is_the_rule_wherever_it_can_be(given, played):
    table = matchgym.stress("direct", adversaries=[Follower, "Chase"], n=8, episodes=2, **given)
    assert table[["separation", "budget"]].fillna(0).to_numpy().tolist() == [list(played)] * 2


def test_a_bound_that_one_episode_refutes_is_flagged_and_is_nobodys_floor():
    class Boast(Adversary, Logged):
        def lower_bound(self, rule, *, fixed_schedule=False):
            return LowerBound(1.1, "my lemma")

    table = matchgym.stress(["greedy", "random"], adversaries=Boast, episodes=20)
    assert (table["ratio"] > 1.1).all()
    assert table["lower_bound_broken"][0] == 0
    assert 0 < table["lower_bound_broken"][1] < 20
    greedy, random = verdict_lines(table)
    assert "is false: random got below it" in greedy
    assert "floor" not in greedy + random
    assert "mean" not in greedy
    assert "a mean of 20 episodes, the worst at 2.20" in random


def test_a_searchs_floor_has_its_scope_and_each_run_its_own_picture():
    def lines(n):
        table = matchgym.stress(nearest, adversaries="ChaseSearch", n=n, evaluations=1, episodes=1, finds="f")
        return verdict_lines(table, "f")

    sentence, command, hint = lines(3)
    assert "for deterministic policies, on the layout found for this one" in sentence
    assert 'model.save("model.zip")' in hint
    assert command.split()[-1] != lines(4)[1].split()[-1]


def test_an_own_subroutine_leaves_the_schedule_fixed_but_an_own_part_does_not():
    class Own(Algorithm):
        def serve(self, row, prediction=None):
            return self.take(np.where(self.used, np.inf, row).argmin())

    policies = [Parsimonious(Own()), Combine(Parsimonious(Own()), "greedy"), Combine("direct", Own())]
    table = matchgym.stress(policies, adversaries="StarRandomBudget", n=8, budget=1, episodes=2)
    assert table["lower_bound"].notna().tolist() == [True, True, False]
