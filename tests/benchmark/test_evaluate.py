import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import matchgym
from matchgym import InputError, Instance, UnsupportedSetting, evaluate, make_policy, summarize
from matchgym.baselines import BASELINES, Combine, Greedy, Parsimonious, SimpleAlgorithm
from matchgym.baselines._replay import Plan, RequestBatch, can_replay
from matchgym.benchmark._make_env import make_env
from matchgym.benchmark._runner.fast.replay import Replay
from matchgym.benchmark.reports.tables import to_json
from matchgym.core.policy import policy_rng

from helpers import any_rule, arbitrary_oracle, custom, nasty, real_trips, servers_chosen, trace

COMPOSED = [
    "parsimonious(hst-reassign)",
    "direct(random)",
    "combine(hst-greedy, parsimonious(robust), unit=1)",
]
COMPILED = [name for name in [*BASELINES, *COMPOSED] if can_replay(make_policy(name))]


def nearest(obs):
    return int(np.where(obs["available"], obs["distances"], np.inf).argmin())


class Nearest(SimpleAlgorithm):
    def choose(self, row, prediction):
        return int(np.where(self.used, np.inf, row).argmin())


@pytest.mark.parametrize("name", COMPILED)
def test_compiled_and_stepped_baselines_choose_the_same_servers(name):
    rng = np.random.default_rng(0)
    kinds = ["line", "exponential"] + ["plane", "grid", "graph", "shared"] * (name != "harmonic")
    for seed, kind in enumerate(kinds * 3):
        oracle = [{}, {"noise": 0.3}, {"oracle": arbitrary_oracle}][seed // len(kinds)]
        env = custom(
            nasty(kind, rng, 12 if name == "online-optimum" else 25),
            rounds=[None, 9][seed % 2],
            **({"separation": 1} if name == "ftp" else any_rule(rng)),
            **oracle,
        )
        steps, info = trace(env, make_policy(name), seed)
        replayed = Replay(env.episode, seed).rollout(make_policy(name), env.setting.rule)
        assert {key: getattr(replayed, key) for key in info} == info
        assert list(replayed.query_rounds) == env.state.query_rounds

        policy, answers, rounds = make_policy(name), env.episode.answers, range(1, env.setting.rounds + 1)
        policy.reset(env.setting, policy_rng(seed))
        asked = np.array([t in answers for t in rounds])
        predictions = np.array([answers.get(t, np.zeros(env.n)) for t in rounds], np.int8)
        batch = RequestBatch(env.episode.optimum().distances, asked, predictions)
        assert Plan(policy).replay(batch).tolist() == servers_chosen(steps)


def test_evaluate_pairs_episodes_for_every_kind_of_policy():
    policies = ["greedy", Greedy(), nearest, Nearest, Combine(nearest, Nearest())]
    runs = evaluate("matchgym/Plane-v0", policies, episodes=4, seed=10, n=15)
    figures = ["cost", "optimal_cost", "ratio", "queries", "prediction_error", "invalid_actions"]
    assert list(runs.columns) == ["policy", "episode", "seed", *figures, "seconds"]
    assert list(runs["policy"].unique()) == [
        "greedy",
        "greedy #2",
        "nearest",
        "Nearest",
        "combine(nearest, Nearest)",
    ]
    assert runs["seed"].tolist() == [10, 11, 12, 13] * 5
    assert (
        runs["cost"].tolist()
        == [trace(make_env("Plane", n=15), Greedy(), s)[1]["cost"] for s in range(10, 14)] * 5
    )


def test_users_algorithms_serve_as_subroutines_and_are_never_shown_the_future():
    class Peeking(Greedy):
        def serve(self, row, prediction=None):
            assert row.base is None or row.base.size == row.size  # It is no view of the whole table.
            return super().serve(row, prediction)

    policies = [Parsimonious(Greedy()), Parsimonious(Nearest()), Parsimonious(Peeking())]
    assert evaluate("Plane", policies, 3, n=20, separation=5).groupby("episode")["cost"].nunique().eq(1).all()


def test_results_do_not_depend_on_jobs_or_on_compiling():
    runs = [
        evaluate("Plane", ["random", "comb-greedy", nearest], 9, n=15, separation=3, noise=0.2, **how).drop(
            columns="seconds"
        )
        for how in ({}, {"jobs": 2}, {"compiled": False})
    ]
    pd.testing.assert_frame_equal(runs[0], runs[1])
    pd.testing.assert_frame_equal(runs[0], runs[2])


def test_intervals_are_students():
    runs = evaluate("Plane", ["permutation", "greedy"], 25, n=30)
    best, other = summarize(runs).to_dict("records")
    ratios = runs.pivot(index="episode", columns="policy", values="ratio")
    assert (best["policy"], best["episodes"], best["ratio_max"]) == ("greedy", 25, ratios["greedy"].max())
    alone, paired = (
        stats.ttest_1samp(ratios["greedy"], 0),
        stats.ttest_rel(ratios["permutation"], ratios["greedy"]),
    )
    assert (best["ratio_low"], best["ratio_high"]) == pytest.approx(alone.confidence_interval())
    assert (other["difference_low"], other["difference_high"]) == pytest.approx(paired.confidence_interval())
    pd.testing.assert_frame_equal(summarize(runs.sample(frac=1, random_state=0)), summarize(runs))


def test_infinite_ratios_are_counted_and_shown():
    instances = [Instance.from_points([0, 1], [0, 1]), Instance.from_points([0, 1], [0, 2])]
    summary = summarize(evaluate("Custom", {"bad": lambda obs: 2, "good": "greedy"}, 2, instances=instances))
    assert summary["policy"].tolist() == ["good", "bad"]
    assert summary.loc[1, ["ratio", "infinite_ratios", "episodes", "invalid_actions"]].tolist() == [
        math.inf,
        1,
        2,
        2,
    ]
    assert json.loads(to_json(summary))[1]["ratio"] is None


def test_runs_of_mixed_settings_are_not_pooled_silently():
    runs = pd.concat([evaluate("Line", "direct", 3, n=9, separation=k).assign(k=k) for k in (1, 4)])
    with pytest.raises(InputError, match="mix settings"):
        summarize(runs)
    assert summarize(runs, by="k")["k"].tolist() == [1, 4]


@pytest.mark.parametrize(
    ("policy", "error", "message"),
    [
        ("ftp", UnsupportedSetting, "every round"),
        ("harmonic", UnsupportedSetting, "on a line"),
        ("gredy", InputError, "did you mean 'greedy'"),
        ("combine(greedy)", InputError, "does not take"),
        ("combine(greedy, print('x'))", InputError, "cannot read"),
        ("missing.py:mine", InputError, "no file"),
        ("json:nothing", InputError, "no object"),
        ([3], InputError, "no policy"),
        ([], InputError, "at least one"),
    ],
)
def test_a_policy_that_cannot_run_says_why(policy, error, message):
    with pytest.raises(error, match=message):
        evaluate("Plane", policy, 1, n=8, separation=2)


# Mean ratios at separation 10 from an independent prototype on SciPy, whose own 95% intervals are within ±0.015.
PROTOTYPE = {
    "greedy": (1.304, 1.388, 1.182),
    "permutation": (1.423, 1.629, 1.261),
    "robust": (1.323, 1.426, 1.202),
    "parsimonious": (1.087, 1.224, 1.140),
    "comb-comp": (1.384, 1.521, 1.245),
    "comb-greedy": (1.307, 1.434, 1.202),
    "direct": (1.057, 1.206, 1.126),
}


@pytest.mark.parametrize(("column", "env"), [(0, "Line"), (1, "Plane"), (2, "Taxi")])
def test_mean_ratios_agree_with_an_independent_prototype(column, env):
    data = {"trips": real_trips()} if env == "Taxi" else {}
    for row in matchgym.summarize(evaluate(env, list(PROTOTYPE), 500, separation=10, **data)).itertuples():
        assert row.ratio_low - 0.015 <= PROTOTYPE[row.policy][column] <= row.ratio_high + 0.015


def test_an_algorithm_that_edits_its_row_harms_no_other_part():
    class InPlace(SimpleAlgorithm):
        def choose(self, row, prediction):
            row[self.used == 1] = np.inf
            return int(row.argmin())

    pair = [Combine(part, Parsimonious(part)) for part in (InPlace(), Greedy())]
    assert evaluate("Plane", pair, 5, n=30, separation=5).groupby("episode")["cost"].nunique().eq(1).all()


@pytest.mark.parametrize("jobs", [1, 2])
def test_two_policy_files_each_get_their_own_neighbours(tmp_path, jobs):
    for end in ("0", "-1"):
        (tmp_path / end).mkdir()
        (tmp_path / end / "neighbour.py").write_text(f"END = {end}\n")
        (tmp_path / end / "mine.py").write_text(
            "import neighbour\nact = lambda obs: obs['available'].nonzero()[0][neighbour.END]\n"
        )
    policies = {end: f"{tmp_path / end}/mine.py:act" for end in ("0", "-1")}
    runs = evaluate("Custom", policies, 1, jobs=jobs, instances=Instance.from_points([0, 1], [0, 1]))
    assert runs["cost"].tolist() == [0, 2]


def test_repeated_instances_do_not_narrow_the_interval():
    instances = [nasty("plane", np.random.default_rng(seed), 9) for seed in range(3)]
    once, often = (summarize(evaluate("Custom", "greedy", count, instances=instances)) for count in (3, 100))
    columns = ["ratio", "ratio_low", "ratio_high"]
    assert often.loc[0, columns].tolist() == pytest.approx(once.loc[0, columns].tolist())
    assert often.loc[0, "episodes"] == 100


def test_a_parameter_changed_later_is_not_served_another_policys_run():
    policies = {
        "usual": make_policy("guarded"),
        "changed": make_policy("guarded"),
        "built": make_policy("guarded(slack=0)"),
    }
    policies["changed"].slack = 0.0
    cost = evaluate("Plane", policies, 5, n=30, separation=5).groupby("policy")["cost"].sum()
    assert cost["usual"] != cost["changed"] == cost["built"]


def test_a_subclass_inherits_neither_the_name_nor_the_guarantee():
    class Mine(Greedy):
        pass

    env = make_env("Line", n=4)
    env.reset(seed=0)
    assert (Mine().name, Mine().guarantee(env.setting, 1, 0)) == ("Mine", None)
    assert Greedy().guarantee(env.setting, 1, 0).cost == 15
