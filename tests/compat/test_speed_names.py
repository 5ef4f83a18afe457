"""The released inner names of the features and the regrets do what they did."""

import gymnasium as gym
import numpy as np
import pytest

from matchgym import InputError
from matchgym.views import features, nearest, regrets


@pytest.fixture
def midway():
    env = gym.make("matchgym/Plane-v0", n=8, budget=2).unwrapped
    obs, _ = env.reset(seed=0)
    bank = features.FeatureBank.of([env.setting])
    for action in (3, 8, 5):
        bank.observe(obs)
        obs = env.step(action)[0]
    return env, obs, bank


def test_the_steps_of_the_features_give_the_features(midway):
    _, obs, bank = midway
    expected = bank.observe(obs)
    free = np.flatnonzero(obs["available"])
    found = np.empty(8, np.int64)
    ties, count = features.nearest_free(obs["distances"], obs["available"], found)
    columns = features.describe_servers(bank.kept, 0, obs["distances"], free, found[:ties], count)
    assert np.array_equal(columns.T.astype(np.float32), expected["features"][0, free])
    assert bank.kept.terms.tolist() == [[1, 1, 2, 8]]
    assert np.array_equal(bank.kept.sets[0], [obs["available"], obs["prediction"]])


def test_a_shortlist_is_filled_up_with_the_nearest():
    chosen = np.zeros(4, np.int64)
    assert nearest.shortlist(np.array([2.0, 0.0, 1.0, 1.0]), np.array([1, 0, 1, 1], np.int8), chosen) == 3
    assert chosen.tolist() == [2, 3, 0, 2]


def test_regrets_are_those_of_hindsight_with_zeros_for_used_servers(midway):
    env, obs, _ = midway
    table = env.episode.optimum().distances
    hindsight = regrets.Hindsight.of(table)
    hindsight.serve(0, 3)
    hindsight.serve(1, 5)
    expected = np.nan_to_num(hindsight.regrets(2, obs["available"]))
    assert regrets.regrets(table, obs["available"]) == pytest.approx(expected, abs=1e-12)


def test_a_python_without_matchgym_is_refused(tmp_path):
    from matchgym.benchmark.speed.commands import beside_installation

    with pytest.raises(InputError, match="give a Python that has it installed"):
        next(beside_installation(str(tmp_path / "python")))
