"""The nearest view and the regret, in both environments and as a policy."""

import copy
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode

import matchgym
from matchgym import Batched, InputError, Instance, NearestView, evaluate
from matchgym.envs.catalogue import ENVIRONMENTS, NEAREST, env_id
from matchgym.views import Features

from helpers import arbitrary_oracle, arguments_for, cheapest, custom, nasty, with_and_without_spare_servers


def _made(instance, **arguments):
    return gym.make("matchgym/Custom-v0", instances=[instance], **arguments).unwrapped


def _random_episode(env, seed=0):
    rng, steps = np.random.default_rng(seed), [(env.reset(seed=seed)[0], 0.0, False, False, {})]
    while not steps[-1][2]:
        steps.append(env.step(rng.choice(np.flatnonzero(env.action_masks()))))
    return steps


def by_sum(obs):
    """A choice that any change to the observation would move."""
    return np.abs(obs.astype(float).sum(axis=-1) * 1e3).astype(int) % 4


@pytest.mark.parametrize("name", NEAREST)
@pytest.mark.parametrize("ask", ["paced", "policy"])
def test_every_id_passes_both_checkers_in_silence(name, ask, tmp_path):
    from stable_baselines3.common.env_checker import check_env as check_sb3

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        env = gym.make(
            env_id(name), ask=ask, **arguments_for(name.removesuffix("Nearest"), tmp_path)
        ).unwrapped
        check_env(env, skip_render_check=True)
        check_sb3(env)
    assert (env.observation_space.shape, env.action_space.n) == (
        ((183,), 6) if ask == "paced" else ((184,), 7)
    )


def test_an_id_has_separation_10_unless_a_rule_is_given():
    rules = [
        str(gym.make("matchgym/LineNearest-v0", **rule).unwrapped.config.terms.rule)
        for rule in ({}, {"budget": 0})
    ]
    assert rules == ["separation 10", "budget 0"]
    runs = matchgym.sweep("LineNearest", "direct", {"budget": [None, 1]}, 1, n=30)
    assert runs["queries"].tolist() == [2, 1]


def test_it_shows_the_features_of_the_nearest_free_servers():
    for seed, instance in enumerate(with_and_without_spare_servers(3)):
        raw, env = (
            custom(instance, separation=2),
            _made(instance, separation=2, view="nearest", nearest=4, ask="policy"),
        )
        (obs, _), (seen, _), rng = raw.reset(seed=seed), env.reset(seed=seed), np.random.default_rng(seed)
        features, ended = Features(raw.setting), False
        while not ended:
            free = [s for s in np.argsort(obs["distances"], kind="stable") if obs["available"][s]]
            shown, full = (free + free[:1] * 4)[:4], features.observe(obs)
            expected = np.concatenate(
                [full["features"][shown].ravel(), full["context"], obs["action_mask"][-1:]]
            )
            assert seen == pytest.approx(expected.clip(-10, 10), abs=1e-6)
            assert seen in env.observation_space
            action = rng.integers(5)
            obs = raw.step(raw.n if action == 4 and obs["action_mask"][-1] else shown[action % 4])[0]
            seen, _, ended, _, info = env.step(action)
        assert (info["invalid_actions"], info["cost"]) == (0, raw.state.cost)


@pytest.mark.parametrize("view", [{}, {"view": "nearest"}, {"view": "nearest", "ask": "policy"}])
def test_regrets_sum_to_the_optimum_less_the_cost(view):
    for seed, instance in enumerate(with_and_without_spare_servers(4)):
        price = instance.distances().max()
        env = _made(instance, reward="regret", separation=2, query_cost=price, **view)
        steps = _random_episode(env, seed)
        info, rewards = steps[-1][4], np.array([step[1] for step in steps])
        expected = cheapest(instance.distances()) - info["cost"] - price * info["queries"]
        assert rewards.sum() * env.unit == pytest.approx(expected, abs=1e-11 * price)
        assert rewards.max() <= 0


def test_each_regret_is_what_solving_again_gives():
    for seed, instance in enumerate(with_and_without_spare_servers(3)):
        env, table = _made(instance, reward="regret"), instance.distances()
        rewards, chosen = [step[1] for step in _random_episode(env, seed)[1:]], env.state.choices
        rest = [cheapest(np.delete(table[t:], chosen[:t], axis=1)) for t in range(instance.rounds + 1)]
        expected = [rest[t] - rest[t + 1] - table[t, chosen[t]] for t in range(instance.rounds)]
        assert rewards == pytest.approx(expected, abs=1e-11 * table.max())


def test_hindsight_reaches_the_reward_and_no_observation():
    one = nasty("plane", np.random.default_rng(0), 12)
    other = Instance.from_points(one.servers, [*one.requests[:6], *one.servers[:6]])
    first, second = (
        _random_episode(_made(each, view="nearest", reward="regret"))[:6] for each in (one, other)
    )
    assert np.array_equal([step[0] for step in first], [step[0] for step in second])
    assert [step[1] for step in first] != [step[1] for step in second]
    with pytest.raises(InputError, match="reacts to the policy"):
        gym.make("matchgym/StarBudget-v0", reward="regret")


CASES = [(name, {"view": "nearest"}) for name in ENVIRONMENTS] + [
    ("PlaneNearest", {"ask": "policy", "query_cost": 0.1, "noise": 0.2}),
    ("LineNearest", {"separation": 1, "rounds": 9, "query_cost": 0.1, "oracle": arbitrary_oracle}),
    ("TreeNearest", {"rounds": 12, "order": "random", "nearest": 4}),
]


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(("name", "extra"), CASES)
def test_the_batch_agrees_with_single_environments(name, extra, mode, tmp_path):
    arguments, rng = arguments_for(name, tmp_path) | extra, np.random.default_rng(0)
    batch = gym.make_vec(env_id(name), 3, autoreset_mode=mode, threads=2, **arguments)
    singles = gym.make_vec(env_id(name), 3, "sync", {"autoreset_mode": mode}, **arguments)
    assert data_equivalence(batch.reset(seed=7), singles.reset(seed=7), exact=True)
    for actions in rng.integers(batch.single_action_space.n, size=(45, 3)):
        ours = batch.step(actions)
        assert data_equivalence(ours, singles.step(actions), exact=True)
        if mode is AutoresetMode.DISABLED and ours[2].any():
            assert data_equivalence(*(env.reset(options={"reset_mask": ours[2]}) for env in (batch, singles)))
    assert batch.call("unit") == singles.call("unit")
    assert np.array_equal(batch.get_attr("action_masks"), singles.get_attr("action_masks"))


@pytest.mark.parametrize(("name", "extra"), CASES)
def test_a_policy_plays_as_it_would_in_the_environment(name, extra, tmp_path):
    arguments = arguments_for(name, tmp_path) | extra
    env, expected = gym.make(env_id(name), **arguments), []
    for seed in range(3):
        step = env.reset(seed=seed)[0], 0, False
        while not step[2]:
            step = env.step(by_sum(step[0]))
        expected.append([step[4]["cost"], step[4]["queries"]])
    view = env.unwrapped.config.view
    policies = [by_sum, Batched(by_sum), NearestView(by_sum, view.nearest, view.ask)]
    runs = evaluate(name, [*policies, "greedy"], 3, **arguments)
    assert runs[["cost", "queries"]].to_numpy().tolist()[:9] == expected * 3


def test_a_copy_in_mid_episode_goes_its_own_way():
    env = gym.make("matchgym/PlaneNearest-v0", n=15).unwrapped
    env.reset(seed=0)
    env.step(2)
    twin = copy.deepcopy(env)
    assert data_equivalence([env.step(3) for _ in range(14)], [twin.step(3) for _ in range(14)], exact=True)


def test_very_many_masked_actions_get_one_warning():
    env = gym.make("matchgym/Line-v0")
    with pytest.warns(UserWarning, match='MaskablePPO.*view="nearest"') as heard:  # noqa: PT031
        for _ in range(25):
            env.reset()
            for _ in range(100):
                env.step(0)
    assert len(heard) == 1


def test_tools_can_probe_for_arguments_and_store_specs(tmp_path):
    with pytest.raises(InputError, match="unexpected keyword argument 'from_pixels'") as refusal:
        gym.make("matchgym/Plane-v0", from_pixels=False)
    assert isinstance(refusal.value, TypeError)
    taxi = arguments_for("Taxi", tmp_path)
    for name, arguments in (
        (
            "Custom",
            arguments_for("Custom", tmp_path) | {"history": np.ones((3, 2)), "oracle": arbitrary_oracle},
        ),
        ("TaxiNearest", taxi),
        ("Taxi", taxi | {"trips": matchgym.load_trips(taxi["trips"]), "n": np.int64(5)}),
    ):
        env = gym.make(env_id(name), **arguments)
        again = gym.make(EnvSpec.from_json(env.spec.to_json()))
        assert data_equivalence(_random_episode(env.unwrapped), _random_episode(again.unwrapped), exact=True)


def test_info_can_have_the_same_keys_throughout_or_leave_the_optimum_out():
    instance = nasty("plane", np.random.default_rng(0), 5)
    env = _made(instance, info="always")
    infos = [env.reset()[1], *(step[4] for step in _random_episode(env)[1:])]
    assert len({tuple(info) for info in infos}) == 1
    assert np.isnan([info["optimal_cost"] for info in infos]).tolist() == [True] * 5 + [False]
    last = _random_episode(_made(instance, info="cost"))[-1][4]
    assert (last["cost"], np.isnan(last["ratio"])) == (infos[-1]["cost"], True)
