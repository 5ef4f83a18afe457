"""The chase: its floor against brute force, its oracle and optimum against SciPy, and its arguments."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import matchgym
from matchgym import QueryRule
from matchgym.adversaries import Chase
from matchgym.envs import MatchingEnv

from helpers import any_rule, cheapest, trace

NO_QUERIES = QueryRule(budget=0)


class Walker:
    """Takes the servers of a walk. Then it asks if it may, and takes the free server that is nearest or named."""

    def __init__(self, walk):
        self.walk = walk

    def reset(self, setting, rng):
        self.ahead = list(self.walk)

    def act(self, obs):
        distances = np.where(obs["available"], obs["distances"], np.inf)
        if distances.min() == 0:
            return distances.argmin()
        if obs["action_mask"][-1]:
            return len(distances)
        if obs["prediction_round"][0]:
            return (obs["prediction"] & obs["available"]).argmax()
        return self.ahead.pop(0) if self.ahead else distances.argmin()


class Erratic:
    """Mostly takes one of the two nearest free servers, but also asks and takes illegal actions."""

    def reset(self, setting, rng):
        self.rng = rng
        self.asking = rng.choice([0, 0.3, 1])

    def act(self, obs):
        n = len(obs["available"])
        if obs["action_mask"][-1] and self.rng.random() < self.asking:
            return n
        if self.rng.random() < 0.03:
            return self.rng.integers(n + 1)
        free = np.flatnonzero(obs["available"])
        return self.rng.choice(free[np.argsort(obs["distances"][free])[:2]])


def best_walk(servers, start, steps):
    """By brute force, the least ratio that a walk of so many servers can be held to, and that walk."""
    points = np.vstack([servers, start])
    distances = cdist(points, points)

    def worst(walk):
        path = [-1, *walk]
        lengths = np.cumsum([0, *distances[path[:-1], path[1:]]])
        stops = lengths[1:] / distances[-1, path[1:]]
        free = [server for server in range(len(servers)) if server not in walk]
        named = (lengths[-1] + distances[path[-1], free]) / distances[-1, free]
        return max([*stops, *named])

    return min((worst(walk), walk) for walk in itertools.permutations(range(len(servers)), steps))


def small_layout(rng, dimensions, shared_places=False):
    n = int(rng.integers(2, 7))
    if shared_places:
        return rng.integers(4, size=(n, dimensions)), np.full(dimensions, 1.5)
    return rng.random((n, dimensions)) ** rng.choice([1, 4]), rng.random(dimensions)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
@pytest.mark.parametrize("shared_places", [False, True])
def test_the_floor_is_that_of_brute_force_with_and_without_queries(dimensions, shared_places):
    rng = np.random.default_rng(dimensions)
    for _ in range(8):
        servers, start = small_layout(rng, dimensions, shared_places)
        chase = Chase(layout=servers, start=start)
        separation = int(rng.integers(1, chase.n))
        for rule, steps in ((NO_QUERIES, chase.n - 1), (QueryRule(separation), separation - 1)):
            assert chase.lower_bound(rule).ratio == pytest.approx(
                best_walk(servers, start, steps)[0], rel=1e-9
            )


@pytest.mark.parametrize("dimensions", [1, 2])
def test_a_policy_that_follows_the_best_order_meets_the_floor(dimensions):
    rng = np.random.default_rng(dimensions)
    for _ in range(10):
        servers, start = small_layout(rng, dimensions)
        chase = Chase(layout=servers, start=start)
        separation = int(rng.integers(1, chase.n))
        for rule, steps in ((NO_QUERIES, chase.n - 1), (QueryRule(separation), separation - 1)):
            walker = Walker(best_walk(servers, start, steps)[1])
            info = trace(MatchingEnv(chase, **rule.given()), walker)[1]
            assert info["ratio"] == pytest.approx(chase.lower_bound(rule).ratio, rel=1e-9)


@pytest.mark.parametrize(("n", "floor"), [(1, 1), (4, 11 / 3), (8, 5), (16, 77 / 13), (100, 67 / 9)])
def test_the_floor_of_the_even_line(n, floor):
    assert Chase(n).lower_bound(NO_QUERIES).ratio == pytest.approx(floor, rel=1e-9)


def test_both_ways_to_the_floor_agree_on_a_line_that_lies_in_the_plane():
    places = np.random.default_rng(0).normal(size=13)
    on_line = Chase(layout=places, start=0.0)
    in_plane = Chase(layout=np.outer(places, [0.6, 0.8]), start=[0, 0])
    for rule in (NO_QUERIES, QueryRule(cooldown=6)):
        assert in_plane.lower_bound(rule).ratio == pytest.approx(on_line.lower_bound(rule).ratio, rel=1e-9)


@pytest.mark.parametrize("rule", [NO_QUERIES, QueryRule(separation=5), QueryRule(separation=30)])
def test_the_floor_from_the_nearest_servers_is_never_above_the_exact_one(rule):
    places = np.random.default_rng(0).normal(size=40)
    exact = Chase(layout=places, start=0.0).floor(rule)
    in_plane = Chase(layout=np.outer(places, [0.6, 0.8]), start=[0, 0])
    assert exact / 2 < in_plane.floor(rule) <= exact * (1 + 1e-9)
    assert Chase(40, "road").floor(rule) == Chase(40, "line").floor(rule)


def test_a_walk_may_pass_the_time_until_a_query_among_far_servers():
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    servers = np.vstack([ring, np.full((8, 2), [1.1, 0])])
    chase = Chase(layout=servers, start=[0, 0])
    waiting_at_the_cluster = 1.1 + 2.1
    assert 3 <= chase.floor(QueryRule(separation=9)) * (1 + 1e-9) <= waiting_at_the_cluster * (1 + 1e-9)


def test_a_lie_errs_by_at_most_twice_the_optimum_and_prolongs_the_chase():
    honest = Chase(20).floor(QueryRule(separation=8))
    assert Chase(20, lies=1).floor(QueryRule(separation=4)) == honest
    two_clusters = Chase(layout=(-1.000001) ** np.arange(20), start=0, lies=1)
    info = trace(MatchingEnv(two_clusters, separation=3), matchgym.make_policy("parsimonious"))[1]
    guarantee_without_lies = 2 * 3 - 1
    assert info["ratio"] > guarantee_without_lies + 1
    assert 1.99 < info["prediction_error"] / info["optimal_cost"] <= 2


def test_no_policy_gets_below_the_floor_and_every_answer_is_true():
    rng = np.random.default_rng(0)
    chases = [Chase(30), Chase(40, "plane"), Chase(layout=rng.uniform(40, 42, (9, 2)), metric="haversine")]
    for number in range(30):
        servers, start = small_layout(rng, 1 + number % 2, shared_places=number % 3 == 0)
        chases.append(Chase(layout=servers, start=start))
    answers = 0
    for chase, rule, seed in itertools.product(
        chases, ({"budget": 0}, {"budget": 4} | any_rule(rng), {"separation": 3}), range(3)
    ):
        env = MatchingEnv(chase, **rule)
        steps, info = trace(env, Erratic(), seed)
        played = env.played()
        assert info["ratio"] >= chase.lower_bound(QueryRule(**rule)).ratio
        assert info["optimal_cost"] == pytest.approx(cheapest(played.distances()))
        for obs, _ in steps:
            assert obs in env.observation_space
            assert np.array_equal(obs["distances"], played.distances()[obs["round"][0] - 1])
        for round_, answer in played.predictions.items():
            assert set(np.flatnonzero(answer)) == set(played.matching[:round_])
            answers += 1
    assert answers > 100


def test_the_chase_goes_on_past_the_floor_while_a_free_server_promises_more():
    two_clusters = (-1.000001) ** np.arange(20)
    assert Chase(layout=two_clusters, start=0).floor(NO_QUERIES) < 3.001
    runs = matchgym.evaluate("Chase", "permutation", 1, layout=two_clusters, start=0, budget=0)
    assert runs["ratio"].item() == pytest.approx(2 * 20 - 1, rel=1e-4)


def test_the_seed_shuffles_the_even_layouts_but_not_your_own():
    def servers(seed, **arguments):
        return gym.make("matchgym/Chase-v0", **arguments).reset(seed=seed)[0]["servers"].tolist()

    assert servers(0, n=8) != servers(1, n=8)
    assert sorted(servers(0, n=8)) == [(i + 0.5) / 8 for i in range(8)]
    assert servers(0, layout=[3, 1, 2]) == servers(1, layout=[3, 1, 2]) == [3, 1, 2]


def test_an_instance_file_gives_its_servers_and_its_metric(tmp_path):
    instance = matchgym.Instance.from_points([[0, 0], [3, 4]], [[1, 1], [2, 2]], "manhattan")
    instance.save(tmp_path / "city.json")
    env = gym.make("matchgym/Chase-v0", layout=str(tmp_path / "city.json"), start=(1, 1))
    assert env.reset(seed=0)[0]["distances"].tolist() == [2, 5]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"layout": "plain"}, "did you mean 'plane'"),
        ({"layout": [0, 1], "n": 3}, "the layout has 2 servers"),
        ({"layout": [0, 1], "start": 1}, "a server's place"),
        ({"layout": [2, 2]}, "at one place"),
        ({"layout": [0, float("nan")]}, "NaN"),
        ({"layout": []}, "n is 0"),
        ({"layout": matchgym.Instance.from_matrix([[0, 1], [1, 0]], [0], [1])}, "no coordinates"),
        ({"layout": "plane", "start": 0.3}, "give 2"),
        ({"metric": "manhattan"}, "Euclidean"),
        ({"noise": 0.1}, "noise"),
        ({"forecast_noise": 0.1}, "forecast_noise"),
        ({"oracle": "forecast"}, "oracle"),
        ({"optimum": "scipy"}, "optimum"),
        ({"rounds": 5}, "rounds"),
        ({"order": "random"}, "order"),
        ({"reward": "regret"}, "regret"),
    ],
)
def test_what_cannot_apply_is_refused(arguments, cause):
    with pytest.raises(matchgym.InputError, match=cause):
        MatchingEnv(Chase, **arguments)


@pytest.mark.parametrize("view", ["raw", "nearest", "timing"])
@pytest.mark.parametrize("layout", ["line", "plane"])
def test_a_batch_plays_as_single_environments_do_in_every_view(view, layout):
    arguments = {"n": 9, "layout": layout, "view": view, "separation": 3, "lies": 1}
    batch = gym.make_vec("matchgym/Chase-v0", 3, **arguments)
    batch.reset(seed=[0, 1, 2])
    singles = [gym.make("matchgym/Chase-v0", **arguments) for _ in range(3)]
    for seed, env in enumerate(singles):
        env.reset(seed=seed)
    floor = Chase(9, layout, lies=1).floor(QueryRule(separation=3))
    rng = np.random.default_rng(0)
    ended = [False]
    while not any(ended):
        actions = [rng.choice(np.flatnonzero(env.unwrapped.action_masks())) for env in singles]
        seen, rewards, ended, _, infos = batch.step(np.array(actions))
        for slot, env in enumerate(singles):
            obs, reward, over, _, info = env.step(actions[slot])
            assert (reward, over) == (rewards[slot], ended[slot])
            assert np.array_equal(
                *((obs["distances"], seen["distances"][slot]) if view == "raw" else (obs, seen[slot]))
            )
            assert not over or floor <= info["ratio"] == infos["ratio"][slot]


def test_a_history_reaches_the_policy():
    env = MatchingEnv(Chase, n=4, history=[0.1, 0.2])
    env.reset(seed=0)
    assert env.setting.history.tolist() == [[0.1], [0.2]]
