"""`info="hindsight"`: every action's regret, as a label."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from matchgym import InputError
from matchgym.envs import MatchingEnv
from matchgym.envs.user_data import Custom

from helpers import cheapest, with_and_without_spare_servers


def _by_solving_again(table, free):
    """For each free server, the best total that starts with it, less the best of all."""
    totals = np.full(len(free), np.nan)
    for server in np.flatnonzero(free):
        others = np.flatnonzero(free & (np.arange(len(free)) != server))
        totals[server] = table[0, server] + cheapest(table[1:, others])
    return totals - np.nanmin(totals)


def test_labels_are_what_solving_again_gives_and_nan_for_what_cannot_be_chosen():
    rng = np.random.default_rng(0)
    for instance in with_and_without_spare_servers(3):
        env = MatchingEnv(Custom([instance]), info="hindsight", separation=2)
        table = instance.distances()
        obs, info = env.reset(seed=0)
        assert np.isnan(info["regrets"]).all()
        while not env.state.ended:
            before = obs
            action = rng.choice(np.flatnonzero(obs["action_mask"]))
            obs, _, _, _, info = env.step(action)
            expected = np.full(env.n + 1, np.nan)
            if action < env.n:
                expected[:-1] = _by_solving_again(table[before["round"][0] - 1 :], before["available"] == 1)
            assert info["regrets"] == pytest.approx(expected, abs=1e-9 * table.max(), nan_ok=True)


@pytest.mark.parametrize("ask", ["paced", "policy"])
def test_in_the_nearest_view_the_chosen_label_is_minus_the_reward(ask):
    env = gym.make("matchgym/PlaneNearest-v0", n=12, separation=3, ask=ask, info="hindsight")
    env.reset(seed=0)
    for action in np.random.default_rng(0).integers(6, size=12):
        _, reward, _, _, info = env.step(action)
        assert info["regrets"][action] == pytest.approx(-reward, abs=1e-9)
        assert np.isnan(info["regrets"]).tolist() == [False] * 6 + [True] * (ask == "policy")


def _flat(value):
    if isinstance(value, dict):
        return [number for key in sorted(value) if key != "final_obs" for number in _flat(value[key])]
    return np.ravel(value).astype(float).tolist()


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize(
    ("name", "extra"), [("Plane", {"rounds": 6}), ("Tree", {}), ("LineNearest", {"ask": "policy"})]
)
def test_the_batch_gives_the_same_labels_and_observations_are_untouched(name, extra, mode):
    arguments = {"n": 8, "separation": 2, **extra}
    identifier = f"matchgym/{name}-v0"
    batch = gym.make_vec(identifier, 3, autoreset_mode=mode, info="hindsight", **arguments)
    singles = gym.make_vec(identifier, 3, "sync", {"autoreset_mode": mode}, info="hindsight", **arguments)
    unlabelled = gym.make_vec(identifier, 3, autoreset_mode=mode, **arguments)
    for env in (batch, singles, unlabelled):
        env.reset(seed=0)
    for actions in np.random.default_rng(0).integers(batch.single_action_space.n, size=(25, 3)):
        ours, theirs, plain = (env.step(actions) for env in (batch, singles, unlabelled))
        assert _flat(ours[4]) == pytest.approx(_flat(theirs[4]), nan_ok=True)
        assert _flat(ours[0]) == _flat(plain[0])


@pytest.mark.parametrize(("name", "message"), [("StarBudget", "reacts"), ("BookedTiming", "timing view")])
def test_where_there_is_no_such_label_it_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        gym.make(f"matchgym/{name}-v0", info="hindsight")
