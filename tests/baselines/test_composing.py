"""Algorithms of one's own, and whatever else may be a part or a subroutine."""

import runpy

import numpy as np
import pytest

from matchgym import Batched, InputError, Instance, evaluate, make_policy
from matchgym.baselines import Algorithm, Combine, Guarded, GuardedV1, Parsimonious
from matchgym.baselines._replay import Plan, RequestBatch, can_replay
from matchgym.benchmark._make_env import make_env

from helpers import ROOT, arbitrary_oracle, custom, servers_chosen, trace


def nearest(obs):
    return np.where(obs["available"], obs["distances"], np.inf).argmin(axis=-1)


class Nearest(Algorithm):
    def serve(self, row, prediction=None):
        return self.take(np.where(self.used, np.inf, row).argmin())


class Agent:
    resets = 0

    def reset(self, setting, rng):
        self.resets += 1

    def __call__(self, obs):
        return np.array(nearest(obs))


def all_pay_the_same(policies, **arguments):
    runs = evaluate("Plane", policies, 3, n=12, separation=3, **arguments)
    return runs["policy"].nunique() == len(policies) and runs.groupby("episode")["cost"].nunique().eq(1).all()


def test_a_class_that_writes_serve_is_a_policy_a_subroutine_and_a_part():
    assert all_pay_the_same([Nearest(), "greedy"])
    assert all_pay_the_same([Parsimonious(Nearest()), Parsimonious("greedy")], noise=0.2)
    assert all_pay_the_same([Combine(Nearest, "direct"), "combine(greedy, direct)"])


@pytest.mark.parametrize(
    ("server", "message"), [(0, "has used"), (12, "from 0 to 11"), (True, "whole number")]
)
def test_a_subroutine_that_names_no_free_server_is_stopped(server, message):
    class Stuck(Algorithm):
        def serve(self, row, prediction=None):
            return server

    with pytest.raises(InputError, match=message):
        evaluate("Plane", Parsimonious(Stuck()), 1, n=12)


@pytest.mark.parametrize("combiner", [Combine, Guarded, GuardedV1])
def test_a_combiner_takes_whatever_evaluate_takes(combiner, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import numpy as np\ndef nearest(obs):\n    return np.where(obs['available'], obs['distances'], 9).argmin()\n"
    )
    agents = [Agent(), Agent()]
    parts = [
        "greedy",
        nearest,
        Agent,
        agents[0],
        agents[1].__call__,
        Batched(nearest),
        f"{tmp_path}/mine.py:nearest",
    ]
    assert all_pay_the_same([combiner(part, "direct") for part in parts])
    assert min(agent.resets for agent in agents) >= 3


def test_a_composition_takes_files(tmp_path):
    folder = tmp_path / "my-runs lr=0.1"
    folder.mkdir()
    (folder / "mine.py").write_text("from matchgym.baselines import Robust\nmine = Robust()\n")
    mine = f"{folder}/mine.py:mine"
    assert all_pay_the_same(
        [f"guarded-v1(direct({mine}), greedy, slack=2)", "guarded-v1(direct(robust), greedy, slack=2)"]
    )


def test_a_model_in_a_combination_pays_in_shadow_what_it_pays_alone():
    model = ROOT / "tests" / "stored" / "model-v1.zip"
    policy = make_policy(f"guarded({model}, permutation)")
    trace(make_env("Plane", n=8, separation=3), policy)
    assert policy.shadow_costs[0] == evaluate("Plane", model, 1, n=8, separation=3)["cost"].item()


@pytest.mark.parametrize("part", [3, None, "gredy"])
def test_what_is_no_policy_is_no_part(part):
    with pytest.raises(InputError, match="policy"):
        Guarded(part, "greedy")


def test_a_part_that_another_pace_may_crowd_out_brings_no_bound():
    def source(name, **rule):
        env = make_env("Plane", n=20, **rule)
        env.reset(seed=0)
        return make_policy(name).guarantee(env.setting, 1.0, 0.0).source

    assert "2k" in source("combine(learned-v1, parsimonious)", separation=2)
    assert "2k" not in source("combine(learned-v1, parsimonious)", budget=3)
    assert "2k" not in source("combine(adaptive, permutation)", budget=3)


def test_only_built_in_code_on_a_fixed_schedule_is_replayed():
    assert can_replay(make_policy("combine(direct(greedy), robust)"))
    for policy in (
        Nearest(),
        Parsimonious(Nearest()),
        Guarded(nearest, "greedy"),
        Guarded("adaptive", "greedy"),
    ):
        assert not can_replay(policy)


@pytest.mark.parametrize("name", ["comb-comp", "direct(greedy)"])
def test_a_reusable_plan_outlives_other_predictions_and_other_rules(name):
    instance = Instance.from_points(*np.random.default_rng(0).random((2, 20, 2)))
    env = custom(instance, separation=3, oracle=arbitrary_oracle)
    policy = make_policy(name)
    env.reset(seed=0)
    policy.reset(env.setting, None)
    plan = Plan(policy)
    assert plan.reusable
    for seed in range(3):
        trace(custom(instance, separation=7), policy)
        stepped = servers_chosen(trace(env, make_policy(name), seed)[0])
        predictions = np.array([env.episode.predict(t) for t in range(1, 21)])
        assert plan.replay(RequestBatch(instance.distances(), plan.schedule, predictions)).tolist() == stepped


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"separation": 1, "noise": 0.3},
        {"separation": 4},
        {"budget": 5, "rounds": 18, "oracle": arbitrary_oracle},
    ],
)
def test_the_example_from_scratch_pays_what_the_baseline_pays(arguments):
    from_scratch = runpy.run_path(str(ROOT / "examples" / "parsimonious_from_scratch.py"))["FromScratch"]
    runs = evaluate("Uniform", [from_scratch(), "parsimonious"], 10, n=25, **arguments)
    assert runs["cost"][:10].tolist() == runs["cost"][10:].tolist()
    assert runs["queries"][:10].tolist() == runs["queries"][10:].tolist()
