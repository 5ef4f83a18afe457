"""The adversaries as environments: arbitrary play, the oracle's honesty, replays and refusals."""

import copy
import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy.optimize import linear_sum_assignment
from scipy.stats import chisquare

import matchgym
from matchgym.benchmark._make_env import make_env
from matchgym.benchmark._runner.rollout import rollout
from matchgym.envs.catalogue import ADVERSARIES, env_id

STARS = ["StarBudget", "StarSeparation", "StarRandomBudget", "StarRandomSeparation"]


class Arbitrary:
    """Mixes random moves, queries, illegal actions and the best-looking move, in proportions of its own."""

    def reset(self, setting, rng):
        self.n, self.rng = setting.n, rng
        self.asking, self.illegal, self.careless = rng.choice([0, 0, 0.2, 1], 3)

    def act(self, obs):
        chances = self.rng.random(3)
        if chances[0] < self.asking and obs["action_mask"][-1]:
            return self.n
        if chances[1] < self.illegal:
            return int(self.rng.integers(self.n + 1))
        free = np.flatnonzero(obs["available"])
        if chances[2] < self.careless:
            return int(self.rng.choice(free))
        return int(free[np.argmin(obs["distances"][free] - 0.5 * obs["prediction"][free])])


def cheapest(costs):
    return costs[linear_sum_assignment(costs)].sum()


def random_arguments(name, rng):
    k, blocks = (int(value) for value in rng.integers(1, 5, 2))
    n = k * blocks if name == "StarRandomSeparation" else int(rng.integers(1, 15))
    limits = {"separation": k, "budget": int(rng.integers(6)), "cooldown": int(rng.integers(1, 5))}
    rule = {key: value for key, value in limits.items() if rng.random() < 0.5}
    if name == "StarRandomSeparation" or not rule:
        rule["separation"] = k
    return {"n": n, **rule} | ({"lies": int(rng.integers(blocks))} if "Separation" in name else {})


@pytest.mark.parametrize("name", STARS)
def test_arbitrary_policies_get_honest_answers_and_never_beat_a_bound_on_every_episode(name):
    rng = np.random.default_rng(0)
    false_answers = invalid = at_the_bound = 0
    for _ in range(70):
        arguments = random_arguments(name, rng)
        env = make_env(name, **arguments)
        n, bound = env.n, env.config.source.lower_bound(env.config.terms.rule)
        for seed in rng.integers(2**32, size=6).tolist():
            figures = rollout(env, Arbitrary(), seed)
            played = env.played()
            distances = played.distances()
            leaves = played.requests[played.requests < n]
            assert len(set(leaves)) == len(leaves)
            assert np.array_equal(distances, [env.episode.row(t) for t in range(1, n + 1)])
            assert figures.cost == distances[range(n), env.state.choices].sum()
            assert figures.optimal_cost == cheapest(distances) == distances[range(n), played.matching].sum()
            errors = {
                t: cheapest(played.matrix[np.ix_(np.flatnonzero(answer), played.matching[:t])])
                for t, answer in played.predictions.items()
            }
            assert {t for t, error in errors.items() if error} <= set(env.episode.lied)
            assert len(env.episode.lied) <= arguments.get("lies", 0)
            assert figures.prediction_error == sum(errors.values()) <= 2 * arguments.get("lies", 0)
            if "Separation" in name:
                assert figures.optimal_cost == 1
            if "Random" not in name:
                assert figures.ratio >= bound.ratio, arguments
                at_the_bound += figures.ratio == bound.ratio
            false_answers += figures.prediction_error > 0
            invalid += figures.invalid_actions
    assert invalid
    assert bool(false_answers) == ("Separation" in name)
    assert at_the_bound or "Random" in name


def best_ratio(env):
    """The least ratio of any way to play on from here."""
    ratios = []
    for action in np.flatnonzero(env.action_masks()).tolist():
        branch = copy.deepcopy(env, {id(shared): shared for shared in (env.config, env.observation_space)})
        _, _, ended, _, info = branch.step(action)
        ratios.append(info["ratio"] if ended else best_ratio(branch))
    return min(ratios)


@pytest.mark.parametrize(
    "rule",
    [
        {"budget": 0},
        {"budget": 1},
        {"budget": 9},
        {"separation": 2},
        {"separation": 4},
        {"cooldown": 3},
        {"separation": 2, "cooldown": 3},
        {"separation": 1, "budget": 1},
    ],
    ids=str,
)
@pytest.mark.parametrize(
    ("name", "lies"), [("StarBudget", {}), ("StarSeparation", {}), ("StarSeparation", {"lies": 1})]
)
def test_the_bound_is_the_best_that_any_sequence_of_actions_achieves(name, lies, rule):
    env = make_env(name, n=4, **rule, **lies)
    env.reset(seed=0)
    assert best_ratio(env) == env.config.source.lower_bound(env.config.terms.rule).ratio


@pytest.mark.parametrize("name", ["StarBudget", "StarSeparation"])
def test_the_chase_follows_the_policy(name):
    env = make_env(name, n=6, budget=0)
    env.reset(seed=0)
    for server in (4, 0, 5, 2, 1):
        assert env.step(server)[0]["distances"].argmin() == server


def test_only_taking_the_named_server_brings_the_centre_back():
    env = make_env("StarBudget", n=6, budget=3)
    env.reset(seed=0)
    (named,) = np.flatnonzero(env.step(6)[0]["prediction"])
    other = (named + 1) % 6
    assert env.step(other)[0]["distances"][other] == 0
    assert set(np.flatnonzero(env.step(6)[0]["prediction"])) == {named, other}
    assert (env.step(named)[0]["distances"] == 1).all()


@pytest.mark.parametrize("name", STARS)
def test_the_hidden_server_is_uniform_and_a_decoy_tells_nothing_about_it(name):
    lies = {"lies": 1} if name == "StarRandomSeparation" else {}
    n = 2 if lies else 4
    env = make_env(name, n=n, separation=1, **lies)
    counts = np.zeros((n, n))
    for seed in range(400):
        env.reset(seed=seed)
        obs, _, ended, _, _ = env.step(n)
        shown = obs["prediction"].argmax()
        while not ended:
            obs, _, ended, _, _ = env.step(obs["available"].argmax())
        counts[shown, env.played().matching[0]] += 1
    assert chisquare(counts.ravel() if lies else counts.diagonal()).pvalue > 0.001
    assert lies or counts.trace() == 400


@pytest.mark.parametrize("lies", [0, 2])
def test_the_random_separation_star_ignores_the_policy(lies):
    env = make_env("StarRandomSeparation", n=12, separation=3, lies=lies)
    sequences = set()
    for draw in range(20):
        rollout(env, Arbitrary(), 5, draw)
        sequences.add(tuple(env.played().requests))
    (sequence,) = sequences
    assert sequence.index(12) == 12 - 3 * (lies + 1)


@pytest.mark.parametrize("name", ADVERSARIES)
def test_each_id_works_with_no_arguments_and_passes_gymnasiums_checker(name):
    env = gym.make(env_id(name)).unwrapped
    check_env(env, skip_render_check=True)
    assert env.n == (12 if name == "GreedyTrap" else 100)
    assert env.setting.rule.given() == ({"budget": 9} if "Budget" in name else {"separation": 10})


def test_stable_baselines_accepts_every_adversary():
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    for name in ADVERSARIES:
        checker.check_env(gym.make(env_id(name), n=10))


@pytest.mark.parametrize("name", ADVERSARIES)
def test_copies_made_in_mid_episode_play_on_alike(name):
    env = make_env(name, n=8, separation=2, **({"lies": 1} if "Separation" in name else {}))
    env.reset(seed=1)
    for action in (3, 8, 1):
        env.step(action)
    endings = []
    for each in (copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env):
        for action in itertools.cycle([8, 0, 7]):
            _, _, ended, _, info = each.step(action)
            if ended:
                break
        endings.append((info, each.played()))
    assert endings[0] == endings[1] == endings[2]


@pytest.mark.parametrize("name", ADVERSARIES)
def test_the_batched_environment_agrees_step_for_step(name):
    arguments = {"n": 6, "separation": 2} | ({"lies": 1} if "Separation" in name else {})
    batch = gym.make_vec(env_id(name), 3, autoreset_mode="SameStep", **arguments)
    singles = [make_env(name, **arguments) for _ in range(3)]
    batch.reset(seed=7)
    for i, env in enumerate(singles):
        env.reset(seed=7 + i)
    for actions in np.random.default_rng(0).integers(10, size=(40, 3)).clip(max=6):
        observations, rewards, _, _, infos = batch.step(actions)
        for i, env in enumerate(singles):
            obs, reward, ended, _, info = env.step(actions[i])
            if ended:
                assert info == {key: infos["final_info"][key][i] for key in info}
                obs, _ = env.reset()
            assert reward == rewards[i]
            assert all(np.array_equal(obs[key], observations[key][i]) for key in obs)


@pytest.mark.parametrize("name", ADVERSARIES)
def test_a_saved_episode_replays_with_the_same_figures(name, tmp_path):
    env = make_env(name, n=12, separation=3, **({"lies": 2} if "Separation" in name else {}))
    figures = rollout(env, matchgym.make_policy("parsimonious"), 3)
    env.played().save(tmp_path / "played.json")
    replay = make_env("Custom", instances=tmp_path / "played.json", separation=3)
    assert rollout(replay, matchgym.make_policy("parsimonious"), 0)[:6] == figures[:6]
    assert bool(figures.prediction_error) == ("Separation" in name)


def test_a_running_star_holds_no_table_of_distances():
    env = make_env("StarBudget", n=10_000)
    env.reset(seed=0)
    env.step(env.setting.n)
    env.step(0)
    assert len(pickle.dumps(env)) < 200 * 10_000
    with pytest.raises(matchgym.InputError, match="no optimum before"):
        env.episode.optimum()


@pytest.mark.parametrize(
    ("name", "arguments", "reason"),
    [
        *((name, {"noise": 0.1}, "its own oracle, so noise") for name in STARS),
        ("StarBudget", {"oracle": "forecast"}, "its own oracle, so oracle"),
        ("StarSeparation", {"optimum": "scipy"}, "its own matching"),
        ("StarBudget", {"lies": 1}, "unknown StarBudget argument 'lies'"),
        ("StarSeparation", {"lies": -1}, "lies is -1"),
        ("StarRandomBudget", {"n": 0}, "n is 0"),
        ("StarRandomSeparation", {"separation": 7}, "7 does not divide 100"),
        ("StarRandomSeparation", {"lies": 10}, "110 rounds, but n is 100"),
        ("GreedyTrap", {"n": 41}, "at most 40"),
    ],
)
def test_what_a_construction_cannot_honour_is_refused(name, arguments, reason):
    with pytest.raises(matchgym.InputError, match=reason):
        make_env(name, **arguments)
