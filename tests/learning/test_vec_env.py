"""Our `VecEnv` beside Stable-Baselines3's own, and the episodes that it trains on."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

from matchgym.learning import load_model, make_vec_env

SHORT = {"n_steps": 8, "batch_size": 16, "n_epochs": 1}


def _same_infos(ours, theirs):
    for mine, other in zip(ours, theirs, strict=True):
        assert mine.keys() - {"episode"} == other.keys()
        np.testing.assert_equal({key: mine[key] for key in other}, other)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("Plane", {"info": "end"}),
        ("PlaneNearest", {"info": "always", "ask": "policy"}),
        ("Plane", {"info": "hindsight"}),
        ("PlaneNearest", {"info": "hindsight"}),
        ("BookedTiming", {"info": "always"}),
    ],
)
def test_infos_and_spaces_are_those_of_a_dummy_vec_env(name, arguments):
    arguments |= {"n": 5, "budget": 2}
    ours = make_vec_env(name, 3, seed=4, benchmark_seeds=True, **arguments)
    theirs = DummyVecEnv([lambda: gym.make(f"matchgym/{name}-v0", **arguments)] * 3)
    theirs.seed(4)
    np.testing.assert_equal(ours.reset(), theirs.reset())
    for attribute in ("action_space", "observation_space", "unit", "n"):
        assert ours.get_attr(attribute) == theirs.get_attr(attribute)
    for actions in np.random.default_rng(0).integers(ours.action_space.n, size=(16, 3)):
        _same_infos(ours.reset_infos, theirs.reset_infos)
        _same_infos(ours.step(actions)[3], theirs.step(actions)[3])


def _instances_met(model, **options):
    met = set()

    def note(*_):
        met.update(setting.servers.tobytes() for setting in model.env.get_attr("setting"))
        return True

    model.learn(32, callback=note, **options)
    return met


def _env(seed=None):
    return make_vec_env("LineNearest", 2, seed=seed, n=4)


@pytest.mark.parametrize(("own", "models"), [(None, 0), (0, 0), (0, None), (3, 1)])
def test_training_is_repeatable_and_off_the_benchmarks_episodes(own, models):
    env = gym.make("matchgym/Line-v0", n=4).unwrapped
    benchmarks = {env.reset(seed=seed)[0]["servers"].tobytes() for seed in range(10)}
    met, again = (_instances_met(PPO("MlpPolicy", _env(own), seed=models, **SHORT)) for _ in range(2))
    assert met == again
    assert not met & benchmarks
    scoring = make_vec_env("LineNearest", 2, seed=own, benchmark_seeds=True, n=4)
    assert _instances_met(PPO("MlpPolicy", scoring, seed=models, **SHORT)) & benchmarks


@pytest.mark.parametrize(("own", "models"), [(None, 0), (0, None)])
def test_a_resumed_model_goes_on_to_new_instances(own, models, tmp_path):
    model = PPO("MlpPolicy", _env(own), seed=models, **SHORT)
    met = _instances_met(model)
    for _ in range(2):
        model.save(tmp_path / "model.zip")
        model = load_model(tmp_path / "model.zip", _env(own))
        new = _instances_met(model, reset_num_timesteps=False)
        assert len(new) >= 8
        assert not new & met
        met |= new
