"""A model is scored as it was trained, or refused. The reference is Stable-Baselines3's own loop."""

import copy
import json

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from sb3_contrib import ARS, QRDQN, TRPO, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnvWrapper, VecFrameStack, VecNormalize

import matchgym
from matchgym import UnsupportedSetting, evaluate
from matchgym.baselines import Combine, Guarded
from matchgym.benchmark._make_env import make_env
from matchgym.benchmark._runner.rollout import rollout
from matchgym.learning import FeatureObservation, ModelPolicy, load_model, make_vec_env

SMALL = {"n": 9, "separation": 2}
SHORT = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "seed": 0}


def own_loop(model, env, episodes=4):
    costs = []
    for seed in range(episodes):
        env.seed(seed)
        obs, state, done = env.reset(), None, [False]
        while not done[0]:
            masks = (
                {"action_masks": np.array(env.env_method("action_masks"))}
                if isinstance(model, MaskablePPO)
                else {}
            )
            action, state = model.predict(obs, state, deterministic=True, **masks)
            obs, _, done, infos = env.step(action)
        costs.append(infos[0]["cost"])
    return costs


def scores(policy, env="Plane", **more):
    return pytest.approx(evaluate(env, {"model": policy}, 4, **SMALL, **more)["cost"].tolist())


def single(wrap=lambda env: env, name="Plane"):
    return DummyVecEnv([lambda: wrap(gym.make(f"matchgym/{name}-v0", **SMALL))])


class AsksByItself(gym.Wrapper):
    def step(self, action):
        step = self.env.step(action)
        return self.env.step(9) if step[0]["action_mask"][-1] else step


class ByRank(gym.ActionWrapper):
    def action(self, action):
        return 8 - action % 9


def _scaled(env):
    return wrappers.TransformObservation(
        env, lambda obs: obs * env.unwrapped.setting.servers[0, 0], env.observation_space
    )


FLAT = wrappers.FlattenObservation
ENVS = {
    "normalised": lambda: VecNormalize(
        make_vec_env("Plane", 1, benchmark_seeds=True, **SMALL), norm_obs_keys=["distances", "request"]
    ),
    "flat": lambda: single(FLAT),
    "features": lambda: single(FeatureObservation),
    "stacked dict": lambda: VecFrameStack(single(), 3),
    "flat, normalised, stacked": lambda: VecFrameStack(VecNormalize(single(FLAT)), 2),
    "nearest": lambda: VecNormalize(
        make_vec_env("PlaneNearest", 1, benchmark_seeds=True, ask="policy", nearest=3, **SMALL)
    ),
    "nearest frames": lambda: single(lambda env: wrappers.FrameStackObservation(env, 3), "PlaneNearest"),
    "own wrappers": lambda: single(lambda env: _scaled(FLAT(ByRank(AsksByItself(env))))),
    "running mean": lambda: single(lambda env: wrappers.NormalizeObservation(FLAT(env))),
}


def trained(kind, algorithm=PPO):
    env = ENVS[kind]()
    network = "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"
    model = algorithm(network, env, learning_rate=0.03, **SHORT).learn(32)
    if (normaliser := model.get_vec_normalize_env()) is not None:
        normaliser.training = False
    if kind == "running mean":
        env.envs[0].update_running_mean = False
    return model, env


@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO])
@pytest.mark.parametrize("kind", ENVS)
def test_a_live_model_brings_its_wrappers(kind, algorithm):
    model, env = trained(kind, algorithm)
    policy = ModelPolicy(model)
    assert own_loop(model, env) == scores(model)
    assert own_loop(model, env) == [
        rollout(make_env("Plane", **SMALL), policy, seed).cost for seed in range(4)
    ]


def test_wrapped_models_reach_the_workers():
    for kind in ("own wrappers", "flat, normalised, stacked"):
        model, env = trained(kind)
        assert own_loop(model, env) == scores(model, jobs=2)


@pytest.mark.parametrize(
    "kind", ["normalised", "flat", "stacked dict", "nearest", "nearest frames", "running mean"]
)
def test_a_saved_model_is_refused_until_its_wrappers_are_named(kind, tmp_path):
    trained(kind)[0].save(tmp_path / "model.zip")
    with pytest.raises(UnsupportedSetting, match=r"model\.zip\+"):
        scores(tmp_path / "model.zip")


def test_a_saved_model_takes_named_wrappers_on_the_command_line(cli, tmp_path):
    model, env = trained("flat, normalised, stacked")
    model.save(tmp_path / "model.zip")
    model.get_vec_normalize_env().save(tmp_path / "stats.pkl")
    options = ("bench", "--n", 9, "--separation", 2, "--episodes", 4, "--json", "--policy")
    out = cli(*options, f"{tmp_path}/model.zip+flatten+stats.pkl+stack=2")[1]
    assert json.loads(out)[0]["cost"] == pytest.approx(np.mean(own_loop(model, env)))
    assert "VecNormalize" in cli(*options, f"{tmp_path}/model.zip+flatten+stack=2")[2]


def test_an_unknown_vector_wrapper_is_refused():
    class Mine(VecEnvWrapper):
        reset = step_wait = None

    with pytest.raises(UnsupportedSetting, match="what Mine did"):
        scores(PPO("MultiInputPolicy", Mine(single())))


@pytest.mark.parametrize("algorithm", [PPO, A2C, DQN, MaskablePPO, RecurrentPPO, QRDQN, TRPO, ARS])
def test_every_algorithm_loads_keeps_its_memory_and_runs_anywhere(algorithm, tmp_path):
    env = single(name="PlaneNearest")
    options = (
        {"buffer_size": 10}
        if algorithm in (DQN, QRDQN)
        else {"zero_policy": False}
        if algorithm is ARS
        else {}
    )
    model = algorithm("MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy", env, seed=0, **options)
    model.save(path := tmp_path / "model.zip")
    assert type(load_model(path)) is algorithm
    assert own_loop(model, env) == scores(path)
    assert own_loop(model, env) == scores(matchgym.NearestView(model), "PlaneNearest")
    assert not matchgym.stress(path, n=10, episodes=1, evaluations=2)["skipped"].iloc[:2].any()
    if algorithm is not ARS:
        model.exploration_rate = 0.5
        sampling = ModelPolicy(model, deterministic=False)
        together, alone = (
            evaluate("Tree", sampling, count, seed, **SMALL)["cost"] for count, seed in ((3, 0), (1, 2))
        )
        assert together[2] == alone[0]
        assert own_loop(model, env) != scores(sampling)


def test_sampling_follows_the_models_distribution():
    import torch

    model = PPO("MlpPolicy", gym.make("matchgym/PlaneNearest-v0", nearest=2))
    model.policy.action_net.weight.data.zero_()
    model.policy.action_net.bias.data = torch.tensor([3.0, 1.0]).log()
    instance = matchgym.Instance.from_points([0, 1], [0])
    costs = evaluate("Custom", ModelPolicy(model, deterministic=False), 1000, instances=instance)["cost"]
    assert costs.mean() == pytest.approx(0.25, abs=0.04)


def test_an_id_keeps_its_wrappers_for_the_users_policies(tmp_path):
    spec = gym.spec("matchgym/Plane-v0")
    gym.register(
        "mine/Flat-v0", spec.entry_point, kwargs=spec.kwargs, additional_wrappers=(FLAT.wrapper_spec(),)
    )
    model, env = trained("flat")
    model.save(tmp_path / "model.zip")
    for policy in (model, tmp_path / "model.zip", lambda obs: model.predict(obs, deterministic=True)[0]):
        assert own_loop(model, env) == scores(policy, "mine/Flat-v0")
    assert evaluate("Plane", "direct", 4, **SMALL)["cost"].tolist() == scores("direct", "mine/Flat-v0")


def test_a_batch_method_changes_no_result_and_is_used():
    class Mine:
        sizes = ()

        def act_batch(self, obs):
            self.sizes += (len(obs["distances"]),)
            assert obs["available"].any(axis=1).all()
            nearest = np.where(obs["available"], obs["distances"], np.inf).argmin(axis=1)
            return np.where(obs["action_mask"][:, -1] & (nearest % 2), 9, nearest)

    mine = Mine()
    runs = evaluate("Plane", [mine, matchgym.Batched(mine).act], 140, noise=0.2, **SMALL)
    figures = runs[["cost", "queries", "prediction_error"]].to_numpy()
    assert np.array_equal(figures[:140], figures[140:])
    assert set(mine.sizes) == {128, 12, 1}


def test_a_bare_environment_does_not_stand_in_for_the_statistics(tmp_path):
    model = trained("nearest")[0]
    model.save(tmp_path / "model.zip")
    again = PPO.load(
        tmp_path / "model.zip", env=make_vec_env("PlaneNearest", 1, ask="policy", nearest=3, **SMALL)
    )
    with pytest.raises(UnsupportedSetting, match="trained under VecNormalize"):
        scores(again)
    with pytest.warns(UserWarning, match="policy alone"):
        scores(model.policy)


def test_statistics_are_refused_for_a_model_that_had_none(tmp_path):
    trained("nearest")[1].save(tmp_path / "stats.pkl")
    env = make_vec_env("PlaneNearest", 1, ask="policy", nearest=3, **SMALL)
    PPO("MlpPolicy", env, **SHORT).learn(16).save(tmp_path / "model.zip")
    with pytest.raises(UnsupportedSetting, match="not trained under VecNormalize"):
        scores(f"{tmp_path}/model.zip+stats.pkl")


class ShowsReward(gym.Wrapper):
    def step(self, action):
        obs, reward, *rest = self.env.step(action)
        return obs + np.float32(20 * reward), reward, *rest


@pytest.mark.parametrize("reward", ["distance", "regret"])
def test_a_wrapper_may_show_the_last_distance_but_no_regret(reward):
    env = DummyVecEnv([lambda: ShowsReward(gym.make("matchgym/PlaneNearest-v0", reward=reward, **SMALL))])
    model = PPO("MlpPolicy", env, **SHORT)
    if reward == "distance":
        assert own_loop(model, env) == scores(model)
    else:
        with pytest.raises(UnsupportedSetting, match="a regret holds the future"):
            scores(model)


def _normalised(seed, callback=None):
    env = VecNormalize(make_vec_env("PlaneNearest", 4, **SMALL))
    return PPO("MlpPolicy", env, n_steps=64, batch_size=256, n_epochs=1, seed=seed).learn(256, callback)


def test_a_checkpoints_statistics_are_taken_with_it(tmp_path):
    _normalised(0, CheckpointCallback(20, tmp_path, "m", save_vecnormalize=True))
    for steps in (80, 160, 240):
        scores(f"{tmp_path}/m_{steps}_steps.zip+m_vecnormalize_{steps}_steps.pkl")
    with pytest.raises(UnsupportedSetting, match="not those that the model was trained with"):
        scores(f"{tmp_path}/m_240_steps.zip+m_vecnormalize_80_steps.pkl")


def test_only_a_models_own_statistics_are_taken(tmp_path):
    model = _normalised(0)
    model.save(path := tmp_path / "model.zip")
    model.env.save(tmp_path / "own.pkl")
    _normalised(1).env.save(tmp_path / "other.pkl")
    expected = evaluate("Plane", model, 4, **SMALL)["cost"].tolist()
    assert expected == scores(f"{path}+own.pkl")
    with pytest.raises(UnsupportedSetting, match="not those that the model was trained with"):
        scores(f"{path}+other.pkl")
    scores(f"{path}+other.pkl+plain")

    model.learn(256, reset_num_timesteps=False).env.save(tmp_path / "later.pkl")
    scores(f"{path}+later.pkl")

    bare = make_vec_env("PlaneNearest", 4, **SMALL)
    assert expected == scores(PPO.load(path, VecNormalize.load(tmp_path / "own.pkl", bare)))
    blank = PPO.load(path, VecNormalize(bare))
    with pytest.raises(UnsupportedSetting, match="has seen no samples"):
        scores(blank)
    blank.env.reset()
    with pytest.raises(UnsupportedSetting, match="not those that the model was trained with"):
        scores(blank)


class ReadsTheBounds(gym.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.observation_space = gym.spaces.Box(-20, 20, env.observation_space.low.shape)

    def observation(self, obs):
        return 2 * obs


class DeclaresItsOwn(gym.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.observation_space = gym.spaces.Box(-20, 20, (40,))

    def observation(self, obs):
        return 2 * obs[:40]


@pytest.mark.parametrize("wrapper", [ReadsTheBounds, DeclaresItsOwn])
def test_a_named_wrapper_gets_the_models_view(wrapper, tmp_path):
    five = {"n": 5, "separation": 2}  # The raw view then has six actions too.
    env = DummyVecEnv([lambda: wrapper(gym.make("matchgym/PlaneNearest-v0", **five))])
    model = PPO("MlpPolicy", env, seed=0)
    model.save(tmp_path / "model.zip")
    runs = evaluate("Plane", ModelPolicy(tmp_path / "model.zip", [wrapper]), 4, **five)
    assert runs["cost"].tolist() == pytest.approx(own_loop(model, env))


def test_wrappers_that_fit_two_views_need_the_benchmark_to_say_which(tmp_path):
    env = DummyVecEnv([lambda: DeclaresItsOwn(gym.make("matchgym/PlaneNearest-v0", ask="policy", **SMALL))])
    model = PPO("MlpPolicy", env, seed=0)
    policy = ModelPolicy(model, [DeclaresItsOwn])
    with pytest.raises(UnsupportedSetting, match="fit several views"):
        scores(policy)
    assert own_loop(model, env) == scores(policy, "PlaneNearest", ask="policy")


def test_a_model_does_not_override_the_view_that_was_asked_for():
    env = make_vec_env("PlaneNearest", benchmark_seeds=True, nearest=3, **SMALL)
    model = PPO("MlpPolicy", env, seed=0)
    assert own_loop(model, env) == scores(model, "PlaneNearest")
    assert own_loop(model, env) == scores(model, "PlaneNearest", nearest=3)
    for policy in (model, Guarded(model, "greedy")):
        with pytest.raises(UnsupportedSetting, match="has ask='paced'"):
            scores(policy, "PlaneNearest", ask="policy")
    with pytest.raises(UnsupportedSetting, match="has nearest=3"):
        scores(matchgym.NearestView(model, nearest=4))


def test_a_model_that_has_played_can_be_copied_twice():
    model, env = trained("flat, normalised, stacked")
    policy = ModelPolicy(model)
    scores(policy)
    assert own_loop(model, env) == scores(copy.deepcopy(copy.deepcopy(policy)))


@pytest.mark.parametrize("kind", ["plain", "stacked", "recurrent", "shown its reward"])
def test_a_model_of_the_timing_view_plays_as_in_its_environment(kind, tmp_path):
    arguments = {"view": "timing", "query_cost": 0.05, **SMALL}
    if kind == "shown its reward":
        env = DummyVecEnv([lambda: ShowsReward(gym.make("matchgym/Plane-v0", **arguments))])
    else:
        env = make_vec_env("Plane", benchmark_seeds=True, **arguments)
    if kind == "stacked":
        env = VecFrameStack(env, 3)
    model = (
        RecurrentPPO("MlpLstmPolicy", env, seed=0) if kind == "recurrent" else PPO("MlpPolicy", env, seed=0)
    )
    _ask_about_half_the_time(model, env)
    assert ModelPolicy(model).batched == (kind == "plain")
    assert own_loop(model, env) == scores(model, query_cost=0.05)
    if kind == "plain":
        model.save(tmp_path / "model.zip")
        assert own_loop(model, env) == scores(tmp_path / "model.zip", query_cost=0.05)


def _ask_about_half_the_time(model, env):
    """An untrained network gives one answer everywhere, which would hide a wrong observation."""
    gaps = []
    head = model.policy.action_net
    hook = head.register_forward_hook(lambda _, __, logits: gaps.append((logits[0, 1] - logits[0, 0]).item()))
    own_loop(model, env, 2)
    hook.remove()
    head.bias.data[1] -= np.mean(gaps)


def test_a_model_can_be_a_part_of_a_combination(tmp_path):
    env = single(name="PlaneNearest")
    model = PPO("MlpPolicy", env, seed=0)
    model.save(path := tmp_path / "model.zip")
    for combined in (Combine(model, path), f"combine({path}, {path})"):
        assert own_loop(model, env) == scores(combined)


@pytest.mark.parametrize("kind", ["nearest", "running mean"])
def test_a_policy_follows_its_live_models_statistics(kind):
    env = ENVS[kind]()
    model = PPO("MlpPolicy", env, learning_rate=0.03, **SHORT).learn(16)
    policy = ModelPolicy(model)
    scores(policy)
    model.learn(64)
    twice = Combine(model, model)
    expected = evaluate("Plane", model, 4, **SMALL)["cost"].tolist()
    assert expected == scores(policy)
    assert expected == scores(twice)
    if kind == "nearest":
        assert expected == scores(copy.deepcopy(model))
