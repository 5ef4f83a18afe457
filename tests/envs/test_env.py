import copy
import itertools
import math
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy.optimize import linear_sum_assignment

import matchgym
from matchgym import InputError, Instance, make_policy
from matchgym.benchmark.running.episodes import make_env
from matchgym.envs.catalogue import ENVIRONMENTS, env_id

from helpers import (
    any_rule,
    arguments_for,
    cheapest,
    custom,
    nasty,
    nasty_instances,
    same_observation,
    trace,
    write_trips,
)

FIGURES = {"cost", "optimal_cost", "ratio", "queries", "prediction_error", "invalid_actions"}


@pytest.mark.parametrize("name", ENVIRONMENTS)
def test_every_id_passes_both_checkers_without_a_warning(name, tmp_path):
    from stable_baselines3.common.env_checker import check_env as check_sb3

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        env = gym.make(env_id(name), **arguments_for(name, tmp_path)).unwrapped
        check_env(env)
        check_sb3(env)


@pytest.mark.parametrize("name", ENVIRONMENTS)
def test_a_whole_episode_keeps_the_contract(name, tmp_path):
    env, rng = make_env(name, query_cost=0.25, **arguments_for(name, tmp_path)), np.random.default_rng(0)
    obs, info = env.reset(seed=1)
    rewards, ended = [], False
    while not ended:
        assert info == {}
        assert obs in env.observation_space
        assert np.array_equal(env.action_masks(), obs["action_mask"])
        asking = obs["action_mask"][-1]
        obs, reward, ended, truncated, info = env.step(
            env.n if asking else rng.choice(obs["available"].nonzero()[0])
        )
        rewards.append(reward)
        assert truncated is False
    assert obs in env.observation_space
    assert (obs["round"], obs["queries_left"], obs["action_mask"].sum()) == (env.n + 1, 0, 1)
    assert info.keys() == FIGURES
    assert len(rewards) == env.n + info["queries"]
    assert -sum(rewards) == pytest.approx(info["cost"] + 0.25 * info["queries"])
    assert info["optimal_cost"] == pytest.approx(cheapest(env.played().distances()))
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)


def _allowed(rounds, rule):
    return not rounds or (
        bool(rule)
        and len(rounds) <= rule.get("budget", math.inf)
        and all(t % rule.get("separation", 1) == 0 for t in rounds)
        and all(b - a >= rule.get("cooldown", 1) for a, b in itertools.pairwise([0, *rounds]))
    )


def test_no_rule_can_be_exceeded_and_queries_left_is_exact():
    rng = np.random.default_rng(0)
    for _ in range(150):
        n, rule, asked, ended = int(rng.integers(1, 9)), any_rule(rng), [], False
        env = make_env("Line", n=n, **rule)
        obs, _ = env.reset(seed=0)
        while not ended:
            now = int(obs["round"][0])
            later = [
                list(c) for size in range(n + 1) for c in itertools.combinations(range(now, n + 1), size)
            ]
            assert obs["queries_left"] == max(len(more) for more in later if _allowed(asked + more, rule))
            assert obs["action_mask"][n] == _allowed([*asked, now], rule)
            obs, _, ended, _, info = env.step(n if rng.random() < 0.6 else int(rng.integers(n)))
            if obs["round"] == now:
                asked.append(now)
        assert _allowed(asked, rule)
        assert info["queries"] == len(asked)


def test_a_masked_action_takes_the_farthest_server_and_reveals_nothing():
    env = custom(Instance.from_points([0, 1, 5, 9], [0, 0, 0, 0]))
    env.reset(seed=0)
    obs, reward, ended, _, _ = env.step(4)
    assert (reward, ended, obs["prediction"].sum(), obs["prediction_round"]) == (-9, False, 0, 0)
    assert env.step(3)[1] == -5
    env.step(0)
    assert env.step(1)[4]["invalid_actions"] == 2


def test_invalid_actions_can_raise_instead():
    env = make_env("Line", n=3, invalid_action="raise")
    env.reset(seed=0)
    env.step(1)
    with pytest.raises(InputError, match="server 1 is taken"):
        env.step(1)
    with pytest.raises(InputError, match="no query is allowed"):
        env.step(3)
    assert env.step(0)[0]["round"] == 3


@pytest.mark.parametrize("action", [-1, 4, 1.0, "1", None, np.array([1, 2]), True, np.True_])
def test_an_action_outside_the_space_raises(action):
    env = make_env("Line", n=3)
    env.reset(seed=0)
    with pytest.raises(InputError, match="outside the action space"):
        env.step(action)


def test_the_ratio_is_never_nan():
    env = custom(Instance.from_points([0, 1], [0, 1]))
    for actions, ratio in (([0, 1], 1), ([1, 0], math.inf)):
        env.reset(seed=0)
        assert [env.step(action) for action in actions][-1][4]["ratio"] == ratio


@pytest.mark.parametrize("name", list(matchgym.baselines.BASELINES))
@pytest.mark.parametrize("oracle", [{}, {"separation": 1, "oracle": "forecast"}])
def test_nothing_leaks_from_the_future(name, oracle):
    if name == "ftp" and not oracle:
        pytest.skip("ftp cannot run without queries")
    rng = np.random.default_rng(1)
    for kind in ["line", "exponential"] + ["plane", "graph", "grid"] * (name != "harmonic"):
        one, shared = nasty(kind, rng, 12), 6
        others = np.concatenate([one.requests[:shared], one.servers[rng.integers(12, size=12 - shared)]])
        other = Instance(one.metric, one.servers, others, one.matrix)
        traces = [trace(custom(each, **oracle), make_policy(name), 5)[0] for each in (one, other)]
        prefixes = [[step for step in steps if step[0]["round"] <= shared] for steps in traces]
        assert len(prefixes[0]) >= shared
        for (obs, action), (other_obs, other_action) in zip(*prefixes, strict=True):
            assert same_observation(obs, other_obs)
            assert action == other_action


def test_the_setting_holds_nothing_of_the_requests():
    for kind in ("plane", "graph"):
        one = nasty(kind, np.random.default_rng(2), 8)
        envs = [custom(each) for each in (one, Instance(one.metric, one.servers, one.servers, one.matrix))]
        assert envs[0].reset(seed=0)[1] == envs[1].reset(seed=0)[1] == {}
        assert pickle.dumps(envs[0].setting) == pickle.dumps(envs[1].setting)


def test_a_policy_that_scribbles_on_what_it_is_given_changes_no_figure():
    class Vandal:
        def reset(self, setting, rng):
            setting.server_distances[:] = 0
            setting.servers[:] = 0

        def act(self, obs):
            action = len(obs["available"]) if obs["action_mask"][-1] else int(obs["available"].argmax())
            for value in obs.values():
                value[:] = 0
            return action

    def polite(obs):
        return len(obs["available"]) if obs["action_mask"][-1] else int(obs["available"].argmax())

    runs = matchgym.evaluate("Plane", [Vandal(), polite], 3, n=12, separation=3, noise=0.3)
    assert runs.groupby("episode")[sorted(FIGURES)].nunique().eq(1).all(axis=None)


def _predictions(env, rounds, seed=3):
    obs, _ = env.reset(seed=seed)
    found = {}
    for t in range(1, env.n + 1):
        if t in rounds:
            found[t] = env.step(env.n)[0]["prediction"].tolist()
        env.step(t - 1)
    return obs["servers"].tolist(), found, env.reset()[0]["servers"].tolist()


@pytest.mark.parametrize("oracle", [{"noise": 0.3}, {"oracle": "forecast"}])
def test_a_seed_fixes_instances_and_predictions_whatever_else_is_queried(oracle):
    often = _predictions(make_env("Plane", n=20, separation=1, **oracle), range(21))
    once = _predictions(make_env("Plane", n=20, budget=1, **oracle), [12])
    never = _predictions(make_env("Plane", n=20), [])
    assert often[::2] == once[::2] == never[::2]
    assert once[1][12] == often[1][12]


def test_the_noisy_oracle_stays_within_its_radius():
    errors = []
    for seed, instance in enumerate(nasty_instances(6)):
        radius = float(np.median(instance.distances())) or 1.0
        env = custom(instance, separation=1, noise=radius)
        trace(env, make_policy("ftp"), seed)
        between, matching = env.setting.server_distances, env.played().matching
        for t, answer in env.episode.answers.items():
            assert answer.sum() == t
            errors.append(cheapest(between[answer == 1][:, matching[:t]]) / (2 * radius * t))
    assert 0 < max(errors) <= 1 + 1e-9


def test_the_noisy_oracle_draws_uniformly_within_the_radius():
    env = custom(Instance.from_points([0, 1, 2, 9], [0, 1, 2, 9]), separation=1, noise=2)
    counts = np.zeros(4)
    for seed in range(900):
        env.reset(seed=seed)
        counts += env.step(4)[0]["prediction"]
    assert counts / 900 == pytest.approx([1 / 3, 1 / 3, 1 / 3, 0], abs=0.05)


@pytest.mark.parametrize("form", [list, set, np.array, lambda chosen: np.isin(range(5), list(chosen))])
def test_a_users_oracle_sees_the_past_and_may_answer_in_several_forms(form):
    instance, seen = nasty("plane", np.random.default_rng(0), 5), []

    def oracle(setting, requests):
        seen.append(requests)
        return form(range(setting.n - len(requests), setting.n))

    env = custom(instance, separation=2, oracle=oracle)
    env.reset(seed=0)
    env.step(0)
    assert env.step(5)[0]["prediction"].tolist() == [0, 0, 0, 1, 1]
    assert np.array_equal(seen[0].points, instance.requests[:2])
    assert np.array_equal(seen[0].distances, instance.distances()[:2])
    assert seen[0].distances.base is None


@pytest.mark.parametrize(
    ("answer", "message"),
    [([0], "wrong size"), ([1, 1], "twice"), ([0, 7], "from 0 to 4"), (None, "flat list")],
)
def test_a_bad_answer_is_refused_and_changes_nothing(answer, message):
    env = make_env("Line", n=5, separation=2, oracle=lambda setting, requests: answer)
    env.reset(seed=0)
    env.step(0)
    with pytest.raises(InputError, match=message):
        env.step(5)
    assert env.action_masks()[5]


def test_the_forecast_is_perfect_when_history_is_the_future():
    instance = Instance.from_points([0, 3], [1, 0])
    for history, expected in (([0.0], [0, 1]), ([3.0], [1, 0])):
        env = custom(instance, separation=1, oracle="forecast", history=history)
        env.reset(seed=0)
        assert env.step(2)[0]["prediction"].tolist() == expected


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("name", ["Plane", "Tree"])
def test_copies_made_in_mid_episode_go_their_own_way(clone, name):
    env = gym.make(env_id(name), n=10, separation=2, noise=0.3)
    env.reset(seed=0)
    for action in (0, 10, 1):
        env.step(action)
    twin, rest = clone(env), [2, 10, *range(3, 10)]
    for ours, theirs in zip([env.step(a) for a in rest], [twin.step(a) for a in rest], strict=True):
        assert same_observation(ours[0], theirs[0])
        assert ours[1:] == theirs[1:]
    assert same_observation(env.reset()[0], twin.reset()[0])


def test_custom_takes_its_instances_in_turn():
    env = make_env("Custom", instances=[Instance.from_points([i], [0]) for i in range(3)])
    assert [env.reset(seed=seed)[0]["servers"][0] for seed in (4, None, None)] == [1, 2, 0]


def test_taxi_takes_the_trips_around_one_moment(tmp_path):
    trips = matchgym.load_trips(write_trips(tmp_path / "day.csv"))
    env = make_env("Taxi", n=20, trips=trips)
    for seed in range(20):
        env.reset(seed=seed)
        instance = env.episode.instance
        time = instance.start_time
        assert (instance.metric, time % 300) == ("manhattan", 0)
        for chosen, places, wait in (
            (instance.servers, trips.dropoff, time - trips.end),
            (instance.requests, trips.pickup, trips.start - time),
        ):
            limit = np.sort(wait[wait >= 0])[19]

            for place in np.unique(places, axis=0):
                sure, possible = places[(wait >= 0) & (wait < limit)], places[(wait >= 0) & (wait <= limit)]
                least, found, most = ((rows == place).all(axis=1).sum() for rows in (sure, chosen, possible))
                assert least <= found <= most


def test_trip_history_is_the_same_time_of_another_day(tmp_path):
    today, past = write_trips(tmp_path / "a.csv"), write_trips(tmp_path / "b.csv", "2022-04-01", seed=1)
    env, trips = make_env("Taxi", n=20, trips=today, history=past), matchgym.load_trips(past)
    for seed in range(10):
        env.reset(seed=seed)
        wait = (trips.start - env.episode.instance.start_time) % 86_400
        expected = trips.pickup[wait <= np.sort(wait)[39]]
        assert sorted(env.setting.history.tolist()) == sorted(expected.tolist())
    with pytest.raises(InputError, match="shows the future"):
        make_env("Taxi", n=20, trips=today, history=today)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("Plane", {"separation": 0}, "separation is 0; give a whole number of at least 1"),
        ("Plane", {"budget": -1}, "budget is -1"),
        ("Plane", {"cooldown": 2.5}, "cooldown is 2.5"),
        ("Plane", {"n": 10_001}, "from 1 to 10,000"),
        ("Plane", {"noise": math.nan}, "noise is nan"),
        ("Plane", {"noise": 0.1, "oracle": "forecast"}, "not both"),
        ("Plane", {"optimum": "best"}, "canonical, scipy"),
        ("Plane", {"seperation": 3}, "did you mean 'separation'"),
        ("Plane", {"history": [1, 2]}, "2 coordinates"),
        ("Plain", {}, "did you mean 'Plane'"),
        ("Taxi", {}, "needs a file of trips"),
        ("Custom", {}, "needs instances"),
        (
            "Custom",
            {"instances": [Instance.from_points([0], [0]), Instance.from_points([0, 1], [0, 1])]},
            "n = 2",
        ),
    ],
)
def test_bad_arguments_name_the_cause(name, arguments, message):
    with pytest.raises(InputError, match=message):
        make_env(name, **arguments)


@pytest.mark.parametrize("name", ["Line", "Plane", "Tree"])
def test_lasting_errors_are_nested_paired_and_grow_with_their_size(name):
    errors = []
    for deviation in (0.02, 0.5) if name != "Tree" else (2, 40):
        env = make_env(name, n=30, separation=1, forecast_noise=deviation)
        errors.append(trace(env, make_policy("ftp"), 3)[1]["prediction_error"])
        answers = np.array(list(env.episode.answers.values()))
        assert (np.diff(answers, axis=0) >= 0).all()
        assert answers.sum(axis=1).tolist() == list(range(1, 30))
        rarely = make_env(name, n=30, separation=7, forecast_noise=deviation)
        trace(rarely, make_policy("direct"), 3)
        assert np.array_equal(rarely.episode.answers[14], answers[13])
    assert errors[0] < errors[1]


def test_lasting_errors_match_an_independent_predictor():
    rng, ours, theirs = np.random.default_rng(0), [], []
    for seed in range(400):
        instance = nasty("plane", rng, 8)
        env = custom(instance, separation=4, forecast_noise=0.2)
        env.reset(seed=seed)
        moved = Instance.from_points(instance.servers, instance.requests + rng.normal(0, 0.2, (8, 2)))
        reference = np.isin(range(8), linear_sum_assignment(moved.distances())[1][:4]).view(np.int8)
        ours.append(env.episode.optimum().error(4, env.episode.predict(4)))
        theirs.append(env.episode.optimum().error(4, reference))
    assert np.mean(ours) == pytest.approx(np.mean(theirs), rel=0.15)


def test_a_seed_means_one_episode_whoever_calls():
    from stable_baselines3 import PPO
    from stable_baselines3.common.callbacks import BaseCallback

    def servers():
        return make_env("Line", n=3).reset(seed=0)[0]["servers"].tolist()

    class Early(BaseCallback):
        def _init_callback(self):
            self.seen = servers()

        def _on_step(self):
            return False

    callback = Early()
    PPO("MlpPolicy", "CartPole-v1").learn(1, callback=callback)
    assert callback.seen == servers()
