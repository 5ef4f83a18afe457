import json
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

import matchgym
from matchgym import InputError, Instance, UnsupportedSetting, evaluate
from matchgym.baselines import Greedy, Learned
from matchgym.baselines.learned._weights import Weights
from matchgym.benchmark.holdout import hold_out
from matchgym.benchmark.running.episodes import make_env
from matchgym.envs.catalogue import ENVIRONMENTS, env_id
from matchgym.learning import FeatureObservation, ModelPolicy, ScoringPolicy, Trainer, make_vec_env
from matchgym.learning.recipe import VALIDATION_SEEDS, Recipe
from matchgym.learning.trainer import training_env
from matchgym.views.features import Features

from helpers import arguments_for, cheapest, custom, nasty, nasty_instances, same_observation, trace

TINY = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0, "device": "cpu"}


def _learns_legally(env):
    model, infos = MaskablePPO("MultiInputPolicy", env, **TINY), []
    before = model.policy.parameters_to_vector()
    model.learn(64 * model.n_envs, callback=lambda local, _: infos.extend(local.get("infos", [])) or True)
    assert {info["invalid_actions"] for info in infos if "cost" in info} == {0}
    assert not np.array_equal(before, model.policy.parameters_to_vector())


@pytest.mark.parametrize("name", ENVIRONMENTS)
def test_maskable_ppo_trains_on_every_id_without_a_wrapper(name, tmp_path):
    arguments = arguments_for(name, tmp_path)
    _learns_legally(gym.make(env_id(name), **arguments))
    _learns_legally(make_vec_env(name, 2, **arguments))


@pytest.mark.parametrize("name", ["Plane", "StarBudget"])
def test_maskable_ppo_trains_under_subprocesses(name, tmp_path):
    arguments, identifier = arguments_for(name, tmp_path), f"matchgym:{env_id(name)}"
    env = SubprocVecEnv([lambda: gym.make(identifier, **arguments)])
    try:
        _learns_legally(env)
    finally:
        env.close()


@pytest.mark.parametrize("features", [False, True])
def test_the_vec_env_agrees_with_stable_baselines_own(features):
    arguments, wrap = (
        {"n": 8, "separation": 2, "noise": 0.2},
        FeatureObservation if features else lambda env: env,
    )
    ours = make_vec_env("Plane", 3, seed=4, features=features, benchmark_seeds=True, **arguments)
    theirs = DummyVecEnv([lambda: wrap(gym.make(env_id("Plane"), **arguments))] * 3)
    theirs.seed(4)
    assert same_observation(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).integers(9, size=(30, 3)):
        assert np.array_equal(ours.env_method("action_masks"), theirs.env_method("action_masks"))
        mine, other = ours.step(actions), theirs.step(actions)
        assert same_observation(mine[0], other[0])
        assert np.array_equal(mine[1:3], other[1:3])
        for i in np.flatnonzero(mine[2]):
            assert same_observation(mine[3][i]["terminal_observation"], other[3][i]["terminal_observation"])
            assert mine[3][i]["ratio"] == other[3][i]["ratio"]


def test_the_training_env_shows_and_pays_the_regrets_of_solving_again():
    env = training_env([("Plane", {"n": 7, "rounds": 5, "separation": 2})], 1)
    obs = env.reset()
    for action in (3, 7, 0, 6, 1, 2, 4, 5):  # A query, and on into the next episode.
        free = np.flatnonzero(obs["action_mask"][0, :-1])
        table = env.batches[0].dynamics.state.episodes[0].optimum().distances[7 - len(free) :]
        totals = np.array([table[0, s] + cheapest(table[1:, free[free != s]]) for s in free])
        expected = np.zeros(8)
        expected[free] = (totals - totals.min()) / env.bank.units[0]
        assert env.regrets[0] == pytest.approx(expected[:7], abs=1e-6)
        obs, rewards, _, _ = env.step(np.array([action]))
        assert rewards[0] == pytest.approx(-expected[action], abs=1e-6)


def _features(instance, actions):
    env = FeatureObservation(custom(instance, separation=3))
    seen = [env.reset(seed=0)[0], *(env.step(action)[0] for action in actions)]
    assert all(obs in env.observation_space for obs in seen)
    return seen


def test_features_do_not_depend_on_the_servers_order_or_the_unit():
    rng = np.random.default_rng(0)
    base, order = nasty("plane", rng, 15), rng.permutation(15)
    other = Instance.from_points(base.servers[order] * 1e6, base.requests * 1e6)
    actions = [a for t in range(15) for a in [15] * (t % 3 == 2) + [t]]
    moved = [*np.argsort(order), 15]
    for one, two in zip(_features(base, actions), _features(other, [moved[a] for a in actions]), strict=True):
        assert one["features"][order] == pytest.approx(two["features"], abs=1e-5)
        assert one["context"] == pytest.approx(two["context"], abs=1e-5)


def test_features_stay_in_their_space_on_nasty_metrics():
    for instance in nasty_instances(4):
        assert len(_features(instance, [instance.n, *range(1, instance.n)])) == instance.n + 1


def test_numpy_and_torch_inference_agree():
    learned, env = Learned(), make_env("Plane", n=30, budget=4, noise=0.1)
    model = MaskablePPO(ScoringPolicy, FeatureObservation(env), **TINY)
    model.policy.scorer.layers.load_state_dict(
        {k: torch.tensor(v) for k, v in learned.weights.arrays.items()}
    )
    for seed in range(3):
        steps, info = trace(env, learned, seed)
        assert [action for _, action in trace(env, ModelPolicy(model), seed)[0]] == [
            action for _, action in steps
        ]
        assert info["queries"] > 0
        features = Features(env.setting)
        for obs, _ in steps:
            seen, free = features.observe(obs), obs["available"] == 1
            prices = model.policy.scorer.prices(
                {key: torch.tensor(value[None]) for key, value in seen.items()}
            )
            assert learned.prices(seen["features"][free], seen["context"]) == pytest.approx(
                prices.detach()[0, free].numpy(), abs=1e-4
            )


def test_the_shipped_weights_say_how_they_were_made_and_run_without_torch():
    assert Learned().weights.command.startswith("matchgym train --mix")
    code = (
        "import sys, matchgym; matchgym.evaluate('Line', 'learned', 1, n=9); sys.exit('torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_learned_pays_nothing_where_nothing_need_be_paid():
    for instance in nasty_instances(20, kinds=["zero"]):
        assert trace(custom(instance), Learned())[1]["cost"] == 0


def test_damaged_weights_are_refused(tmp_path):
    arrays = Learned().weights.arrays
    Weights(arrays | {"hidden.bias": np.full(64, np.nan)}).save(tmp_path / "nan.npz")
    np.savez(tmp_path / "pickled.npz", format=np.array([{}], object))
    np.savez(tmp_path / "newer.npz", format="matchgym-weights", version=2)
    (tmp_path / "cut.npz").write_bytes((tmp_path / "nan.npz").read_bytes()[:500])
    for name, message in {
        "nan": "finite",
        "pickled": "cannot read",
        "newer": "upgrade",
        "cut": "cannot read",
    }.items():
        with pytest.raises(InputError, match=message):
            Learned(tmp_path / f"{name}.npz")


@pytest.mark.parametrize("recipe", [Recipe(16_000, 0, 16), Recipe(0, 30_000, 16, learning_rate=3e-3)])
def test_training_improves_on_the_untrained_network(recipe, tmp_path):
    arguments = {"n": 16, "separation": 2}
    trainer = Trainer(training_env([("Plane", arguments)], 16), recipe, tmp_path)
    untrained = Learned(trainer.weights())
    while trainer.steps_done < trainer.total_steps:
        trainer.train_round()
    trainer.close()
    runs = evaluate(
        "Plane",
        {"after": Learned(trainer.weights()), "before": untrained, "greedy": Greedy()},
        150,
        **arguments,
    )
    summary = matchgym.summarize(runs).set_index("policy")
    assert summary.loc["before", "ratio"] == summary.loc["greedy", "ratio"]
    assert summary.loc["before", "difference_low"] > 0


def test_training_uses_none_of_the_benchmarks_seeds(tmp_path):
    env = training_env([("Line", {"n": 6})], 4)
    trainer = Trainer(env, Recipe(0, 1, 4), tmp_path)
    trainer.train_round()
    trainer.close()
    assert min(env.batches[0]._indices) > VALIDATION_SEEDS + 10**9


def test_a_run_resumes_and_its_files_benchmark(cli, tmp_path, monkeypatch):
    command = f"train --n 8 --budget 2 --n-envs 2 --warm-steps 512 --steps 512 --episodes 4 --out {tmp_path}".split()
    train_round, rounds = Trainer.train_round, []

    def interrupted(self):
        rounds.append(self.steps_done)
        if len(rounds) in (2, 5):
            raise KeyboardInterrupt
        train_round(self)

    monkeypatch.setattr(Trainer, "train_round", interrupted)
    assert [cli(*command)[0] for _ in range(2)] == [130, 130]
    status, out, _ = cli(*command, "--json")
    closing = {row["policy"]: row["ratio"] for row in json.loads(out)}
    assert (status, rounds) == (0, [0, 256, 256, 512, 768, 768])
    assert closing.keys() == {"trained", "greedy", "parsimonious"}
    assert list(tmp_path.glob("tensorboard/events*"))
    saved = evaluate("Plane", [tmp_path / "policy.npz", tmp_path / "model.zip"], 4, n=8, budget=2)
    assert saved.groupby("policy")["ratio"].mean().tolist() == [closing["trained"]] * 2
    assert cli(*command, "--seed", 1)[0] == 2


@pytest.mark.parametrize("name", ["StarSeparation", "Tree", "Taxi"])
def test_train_takes_adversaries_trees_and_trips(name, tmp_path):
    sizes = {"warm_steps": 1, "steps": 1, "n_envs": 2, "episodes": 2}
    trained = matchgym.train(name, tmp_path / "run", **sizes, **arguments_for(name, tmp_path))
    assert list(trained.curve["phase"]) == ["untrained", *["warm start"] * (name != "StarSeparation"), "PPO"]
    assert trained.summary["invalid_actions"].eq(0).all()


@pytest.mark.parametrize("algorithm", [MaskablePPO, PPO, A2C, DQN])
def test_saved_models_are_evaluated_with_masks_where_they_take_them(algorithm, tmp_path, cli):
    options = {"buffer_size": 10} if algorithm is DQN else {}
    model = algorithm("MultiInputPolicy", gym.make(env_id("Plane"), n=8, separation=2), seed=0, **options)
    model.save(tmp_path / "model.zip")
    runs = evaluate("City", {"live": model, "saved": tmp_path / "model.zip"}, 3, n=8, separation=2)
    assert runs.groupby("episode")["cost"].nunique().eq(1).all()
    assert runs["invalid_actions"].any() == (algorithm is not MaskablePPO)
    status, out, _ = cli("bench", "--n", 8, "--episodes", 2, "--policy", tmp_path / "model.zip")
    assert (status, "invalid actions" in out) == (0, algorithm is not MaskablePPO)
    for env, n, message in (("Plane", 9, "n = 8, not 9"), ("Line", 8, "has shape"), ("Tree", 8, "is absent")):
        with pytest.raises(UnsupportedSetting, match=message):
            evaluate(env, model, 1, n=n)


def test_stress_runs_a_model_where_its_observations_exist():
    models = {
        name: MaskablePPO("MultiInputPolicy", gym.make(env_id(name), n=20), **TINY)
        for name in ("Plane", "Tree")
    }
    rows = matchgym.stress(models, adversaries="StarBudget", n=20, episodes=1).set_index("policy")
    assert rows["skipped"].to_dict() == {"Plane": True, "Tree": False}
    assert rows.loc["Tree", "ratio"] >= rows.loc["Tree", "lower_bound"]


def test_a_batch_shares_out_the_instances():
    instances = [nasty("plane", np.random.default_rng(seed), 2) for seed in range(40)]
    for seed in (0, None):
        env, seen = make_vec_env("Custom", 8, seed=seed, instances=instances), set()
        obs = env.reset()
        for step in range(10):
            seen |= {row.tobytes() for row in obs["servers"]}
            obs = env.step(np.full(8, step % 2))[0]
        assert len(seen) == 40


@pytest.mark.parametrize(("own", "models"), [(None, 0), (0, 0), (0, None), (10**9, 0)])
def test_a_model_never_starts_on_the_benchmarks_episodes(own, models):
    env, first = make_vec_env("Line", 2, seed=own, n=4), []
    model = MaskablePPO("MultiInputPolicy", env, **TINY | {"seed": models})
    model.learn(1, callback=lambda *_: bool(first.extend(env.batches[0]._indices)))
    assert min(first) > VALIDATION_SEEDS


@pytest.mark.parametrize("name", ["Taxi", "Custom"])
def test_train_reports_on_data_that_it_held_out(name, tmp_path):
    arguments = arguments_for(name, tmp_path)
    (_, training), (_, test), _ = hold_out((name, arguments), 0.2)
    if name == "Taxi":
        assert training["trips"].start.max() < test["trips"].start.min()
        assert len(training["trips"]) + len(test["trips"]) == 900
    else:
        assert (training["instances"], test["instances"]) == (
            arguments["instances"][:2],
            arguments["instances"][2:],
        )
    trained = matchgym.train(name, tmp_path / "run", warm_steps=1, steps=0, n_envs=2, episodes=3, **arguments)
    assert "held out" in trained.tested_on
    assert (
        trained.runs.query("policy == 'greedy'")["cost"].tolist()
        == evaluate(name, "greedy", 3, **test)["cost"].tolist()
    )
