import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from matchgym import InputError
from matchgym.envs._dynamics import Outcome
from matchgym.envs.catalogue import ENVIRONMENTS, env_id
from matchgym.envs.vector import MatchingVectorEnv

from helpers import arbitrary_oracle, arguments_for, same_observation

CASES = [(name, {}) for name in ENVIRONMENTS] + [
    ("Plane", {"noise": 0.2, "query_cost": 0.1, "budget": 4}),
    ("Line", {"optimum": "scipy", "cooldown": 4}),
    ("City", {"oracle": arbitrary_oracle}),
    ("Tree", {"noise": 6}),
    ("Plane", {"reward": "regret", "info": "always"}),
    ("Plane", {"forecast_noise": 0.2, "noise": 0.1}),
    ("Line", {"forecast_noise": 0.2, "rounds": 15}),
    ("Tree", {"forecast_noise": 6}),
    ("Line", {"rounds": 12, "order": "random"}),
    ("Tree", {"rounds": 7, "oracle": "forecast"}),
]


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(("name", "extra"), CASES)
def test_the_batch_agrees_with_single_environments_step_for_step(name, extra, mode, tmp_path):
    arguments, rng = arguments_for(name, tmp_path) | extra, np.random.default_rng(0)
    batch = gym.make_vec(env_id(name), 3, autoreset_mode=mode, **arguments)
    singles = gym.make_vec(env_id(name), 3, "sync", {"autoreset_mode": mode}, **arguments)
    assert isinstance(batch, MatchingVectorEnv)
    assert batch.observation_space == singles.observation_space
    obs, _ = batch.reset(seed=7)
    assert same_observation(obs, singles.reset(seed=7)[0])
    episodes = 0
    for _ in range(70):
        legal = (rng.random((3, 21)) + np.eye(21)[20] / 2) * batch.action_masks()
        actions = np.where(rng.random(3) < 0.15, rng.integers(21, size=3), legal.argmax(axis=1))
        ours, theirs = batch.step(actions), singles.step(actions)
        assert same_observation(ours[0], theirs[0])
        for info in (ours[4], theirs[4]):  # NaN equals nothing.
            info.update({key: np.nan_to_num(info[key], nan=-1) for key in info if key in Outcome._fields})
        assert data_equivalence(ours[1:], theirs[1:], exact=True)
        episodes += ours[2].sum()
        if mode is AutoresetMode.DISABLED and ours[2].any():
            again = [env.reset(options={"reset_mask": ours[2]})[0] for env in (batch, singles)]
            assert same_observation(*again)
    assert episodes >= 6


def test_observations_are_fresh():
    batch = gym.make_vec(env_id("Plane"), 2, n=5)
    first, _ = batch.reset(seed=0)
    kept = {key: value.copy() for key, value in first.items()}
    batch.step(np.array([0, 1]))
    assert same_observation(first, kept)


def test_misuse_is_refused_before_any_environment_moves():
    batch = gym.make_vec(env_id("Line"), 2, n=2, invalid_action="raise", autoreset_mode="Disabled")
    with pytest.raises(gym.error.ResetNeeded):
        batch.step(np.array([0, 0]))
    batch.reset(seed=0)
    for actions in ([0, 3], [0], [0.0, 1.0], [0, 2]):
        with pytest.raises(InputError):
            batch.step(np.array(actions))
    assert batch.step(np.array([0, 0]))[0]["round"].tolist() == [[2], [2]]
    batch.step(np.array([1, 1]))
    with pytest.raises(gym.error.ResetNeeded):
        batch.step(np.array([0, 0]))
