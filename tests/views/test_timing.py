"""The timing view, and the workload that it was made for."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from scipy.optimize import linear_sum_assignment

from matchgym import InputError, Instance, evaluate
from matchgym.envs import MatchingEnv
from matchgym.envs.catalogue import ENVIRONMENTS, env_id
from matchgym.envs.user_data import Custom

from helpers import arguments_for, cheapest, nasty, with_and_without_spare_servers


def _play(env, asks, seed=0):
    steps = [(env.reset(seed=seed)[0], 0.0, False, False, {})]
    while not steps[-1][2]:
        steps.append(env.step(int(asks(len(steps)))))
    return steps


def test_the_id_passes_both_checkers_and_has_budget_5_unless_a_rule_is_given():
    from stable_baselines3.common.env_checker import check_env as check_sb3

    env = gym.make("matchgym/BookedTiming-v0", n=20).unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env, skip_render_check=True)
        check_sb3(env)
    assert _play(env, lambda round_: True)[-1][4]["queries"] == 5
    assert env.state.query_rounds == [1, 2, 3, 4, 5]
    env = gym.make("matchgym/BookedTiming-v0", n=20, cooldown=8).unwrapped
    assert _play(env, lambda round_: True)[-1][4]["invalid_actions"] == 0
    assert env.state.query_rounds == [8, 16]


def test_asking_at_the_pace_pays_what_direct_over_greedy_pays():
    for instance in with_and_without_spare_servers(3):
        arguments = {"separation": 3, "noise": float(np.median(instance.distances()))}
        env = MatchingEnv(Custom([instance]), view="timing", **arguments)
        steps = _play(env, lambda round_, last=instance.rounds: round_ < last)
        runs = evaluate("Custom", "direct(greedy)", 1, instances=[instance], **arguments)
        assert [steps[-1][4]["cost"], steps[-1][4]["queries"]] == runs.loc[0, ["cost", "queries"]].tolist()
        assert all(step[0] in env.observation_space for step in steps)


def test_any_timing_is_served_as_scipy_would_serve_it():
    rng = np.random.default_rng(0)
    for _ in range(20):
        instance = nasty("plane", rng, 10)
        env = MatchingEnv(Custom([instance]), view="timing", budget=3, noise=0.3)
        _play(env, lambda round_: rng.random() < 0.3)
        table = instance.distances()
        between = env.setting.server_distances
        predicted, used = set(), []
        for round_, row in enumerate(table, 1):
            if round_ in env.episode.answers:
                predicted = set(np.flatnonzero(env.episode.answers[round_]))
            else:
                predicted.add(min(set(range(10)) - predicted, key=row.__getitem__))
            joining = sorted(predicted - set(used))
            cost = np.vstack([row, between[sorted(set(used) - predicted)]])[:, joining]
            used.append(joining[linear_sum_assignment(cost)[1][0]])
        assert env.state.choices == used


def test_regrets_sum_to_the_optimum_less_the_cost_and_the_price():
    env = gym.make("matchgym/BookedTiming-v0", n=15, query_cost=0.1, walk_ins=0.3).unwrapped
    steps = _play(env, lambda round_: round_ % 4 == 0)
    expected = cheapest(env.played().distances()) - steps[-1][4]["cost"] - 0.3
    assert sum(step[1] for step in steps) * env.unit == pytest.approx(expected)


def test_observations_do_not_depend_on_the_unit_or_the_future():
    one = nasty("plane", np.random.default_rng(0), 12)
    larger = Instance.from_points(one.servers * 1024, one.requests * 1024)
    other_future = Instance.from_points(one.servers, [*one.requests[:6], *one.servers[:6]])
    seen = [
        np.array([step[0] for step in _play(MatchingEnv(Custom([each]), view="timing", budget=2), asks)])
        for each, asks in ((one, lambda t: t == 8), (larger, lambda t: t == 8), (other_future, lambda t: 0))
    ]
    assert seen[0] == pytest.approx(seen[1], abs=1e-6)
    assert np.array_equal(seen[0][:6], seen[2][:6])


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("name", [*ENVIRONMENTS, "BookedTiming"])
def test_the_batch_agrees_with_single_environments(name, mode, tmp_path):
    arguments = arguments_for(name, tmp_path) | {"view": "timing", "query_cost": 0.1}
    batch = gym.make_vec(env_id(name), 3, autoreset_mode=mode, **arguments)
    singles = gym.make_vec(env_id(name), 3, "sync", {"autoreset_mode": mode}, **arguments)
    assert data_equivalence(batch.reset(seed=7), singles.reset(seed=7), exact=True)
    for actions in np.random.default_rng(0).integers(2, size=(30, 3)):
        assert data_equivalence(batch.step(actions), singles.step(actions), exact=True)
    assert [state.query_rounds for state in batch.call("state")] == [
        state.query_rounds for state in singles.call("state")
    ]


def _booked(seed, **arguments):
    env = gym.make("matchgym/Booked-v0", **arguments).unwrapped
    env.reset(seed=seed)
    return env.episode.instance.distances()


def test_booked_has_its_share_of_walk_ins_and_never_none():
    def walk_ins(**arguments):
        return [int((_booked(seed, n=50, **arguments).min(axis=1) > 0).sum()) for seed in range(100)]

    assert set(walk_ins(walk_ins=0)) == {1}
    assert np.mean(walk_ins(walk_ins=0.2, dimensions=1)) == pytest.approx(10, abs=1)
    assert (_booked(0) == 0).sum(axis=0).max() == 1


def test_jitter_is_the_deviation_of_each_coordinate():
    misses = _booked(0, n=400, walk_ins=0, jitter=1e-4, dimensions=3).min(axis=1)
    assert np.mean(np.sort(misses)[:-1] ** 2) == pytest.approx(3e-8, rel=0.15)
    with pytest.raises(InputError, match="a share from 0 to 1"):
        _booked(0, walk_ins=5)
