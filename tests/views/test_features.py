"""Stored weights depend on each feature's value and position."""

import gymnasium as gym
import numpy as np
import pytest

from matchgym import QueryRule
from matchgym.core.setting import Setting
from matchgym.views import Features
from matchgym.views.features import FeatureBank

# fmt: off
SERVER_9_IN_0_2_0 = [
    0.5007, 0.40872, 1.0, 0.0, 1.13121, 0.09182, -0.54262, 0.39155, -0.37049, -1.05319,
    0.19272, 0.03405, -0.36089, -0.98688, 0.13493, -0.02809, -0.35493, -0.95596, 0.11102,
    -0.05063, -0.33381, -0.86829, 0.05329, -0.09647, -0.78183, -1.47847, -0.40878, -0.6414,
]
CONTEXT_IN_0_2_0 = [
    -1.0, 0.41667, 0.40825, 1.0, 0.14286, 0.70711, 1.0, 0.66667, 0.87211, 0.27842, 0.59126,
    0.45664, 0.5, 0.33333, 0.23713,
]
# fmt: on


def test_features_are_those_of_the_release():
    env = gym.make("matchgym/Plane-v0", n=12, separation=3, noise=0.4, query_cost=0.1).unwrapped
    obs, _ = env.reset(seed=3)
    features = Features(env.setting)
    for action in [0, 1, 12, 2, 3, 4, 12, 5]:
        features.observe(obs)
        obs = env.step(action)[0]
    seen = features.observe(obs)
    assert seen["features"][9] == pytest.approx(SERVER_9_IN_0_2_0, abs=1e-5)
    assert seen["context"] == pytest.approx(CONTEXT_IN_0_2_0, abs=1e-5)
    assert not seen["features"][:6].any()


def test_each_episode_of_a_bank_has_its_own_rule():
    env = gym.make("matchgym/Plane-v0", n=12).unwrapped
    obs, _ = env.reset(seed=0)
    settings = [Setting(env.setting.geometry, QueryRule(budget=budget)) for budget in (1, 5)]
    together = FeatureBank.of(settings).observe({key: np.stack([value] * 2) for key, value in obs.items()})
    alone = [Features(setting).observe(obs)["context"] for setting in settings]
    assert np.array_equal(together["context"], alone)
    assert not np.array_equal(*alone)
