"""The released ways of making a policy still do what they did."""

from pathlib import Path

import numpy as np
import pytest

from matchgym import evaluate

SMALL = {"n": 6, "separation": 2}


def test_as_policy_with_a_label_and_an_arena():
    from matchgym.benchmark.policies import as_policy
    from matchgym.benchmark.running.arena import Arena
    from matchgym.benchmark.running.episodes import play
    from matchgym.core.policy import plain_policy

    label, greedy = as_policy("greedy")
    arena = Arena.of("PlaneNearest", SMALL)
    assert (label, arena.wrapped, arena.view.nearest) == ("greedy", None, 6)
    assert arena.seat(greedy) is greedy
    first = arena.seat(plain_policy(lambda view: 0))
    assert play(arena.env, first, 0).figures.cost == play(arena.env, greedy, 0).figures.cost


def test_a_player_behind_the_stages_of_a_sight():
    import gymnasium as gym
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

    from matchgym.learning.player import Player
    from matchgym.learning.sight import of_live, of_named
    from matchgym.learning.stages import Extracted

    flat = DummyVecEnv([lambda: gym.wrappers.FlattenObservation(gym.make("matchgym/Plane-v0", **SMALL))])
    model = PPO("MlpPolicy", VecFrameStack(VecNormalize(flat), 2), n_steps=8, batch_size=8, n_epochs=1).learn(
        8
    )
    sight = of_live(model.env)
    assert [type(stage).__name__ for stage in sight.stages] == ["Flattened", "Normalised", "Stacked"]
    space = sight.inner[1]
    for stage in sight.stages:
        space = stage.space(space)
    assert space == model.observation_space
    runs = evaluate("Plane", [Player(model.policy, sight.stages, None), model], 3, **SMALL)
    assert runs["cost"][:3].tolist() == pytest.approx(runs["cost"][3:].tolist())

    assert of_named(["stack=3"], Path()).stages[0].frames == 3
    assert Extracted("round")({"round": np.ones((2, 1))}).tolist() == [[1], [1]]
