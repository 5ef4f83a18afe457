"""`learned-v2`: when it asks, its guard, and its stored form."""

import json

import numpy as np
import pytest

import matchgym
from matchgym import InputError, Instance, evaluate
from matchgym.baselines import Guarded, Learned, LearnedV1, LearnedV2, Permutation
from matchgym.baselines.learned import load_policy
from matchgym.baselines.learned._v2 import UnguardedV2, WeightsV2
from matchgym.benchmark._make_env import make_env

from helpers import ROOT, any_rule, arbitrary_oracle, at_most, custom, trace, with_and_without_spare_servers

STORED = ROOT / "tests" / "stored"
PINNED = json.loads((STORED / "seeds-learned-v2.json").read_text())


def query_rounds(steps):
    return [obs["round"].item() for obs, action in steps if action == len(obs["available"])]


def one_walk_in(round_):
    """Fifty requests at the places of their servers, but for one that comes far from its own."""
    servers = np.random.default_rng(0).random((50, 2))
    servers[round_ - 1] = 0.95, 0.95
    servers[-1] = 0.1, 0.1
    requests = servers.copy()
    requests[round_ - 1] = servers[-1] + 0.03
    return Instance.from_points(servers, requests)


@pytest.mark.parametrize("round_", [15, 27, 41])
def test_it_asks_when_a_walk_in_comes_and_not_before(round_):
    steps, info = trace(custom(one_walk_in(round_), budget=4), LearnedV2())
    assert query_rounds(steps)[0] == round_
    assert info["ratio"] < 1.02


def test_the_usual_guard_would_forbid_the_move_that_ends_a_chain():
    env = custom(one_walk_in(27), budget=4)
    narrow = trace(env, Guarded(UnguardedV2(), Permutation()))[1]["cost"]
    assert narrow > 1.02 * trace(env, LearnedV2())[1]["cost"]


def test_it_beats_a_steady_pace_where_surprises_are_rare():
    ratios = evaluate("Booked", ["learned-v2", "learned-v1"], 20, budget=5).groupby("policy")["ratio"].mean()
    assert ratios["learned-v2"] < 1.1 < 1.2 < ratios["learned-v1"]


def test_it_takes_every_query_that_a_separation_offers():
    steps, _ = trace(make_env("Plane", n=30, separation=4), LearnedV2())
    assert query_rounds(steps) == list(range(4, 30, 4))


@pytest.mark.parametrize(
    "rule", [{"budget": 3}, {"budget": 3, "separation": 10}, {"budget": 3, "cooldown": 10}]
)
def test_it_spreads_a_small_budget_over_the_episode(rule):
    rounds = query_rounds(trace(make_env("Plane", **rule), LearnedV2())[0])
    assert len(rounds) == 3
    assert rounds[0] < 55
    assert rounds[-1] > 60


@pytest.mark.parametrize("env", ["Plane", "Booked"])
def test_it_asks_less_when_queries_are_dear(env):
    runs = matchgym.sweep(env, "learned-v2", {"query_cost": [0, 0.1, 5]}, 2, separation=1)
    free, cheap, dear = runs.groupby("query_cost")["queries"].sum()
    assert free > cheap > dear == 0


def mirrored(setting, requests):
    used = np.zeros(setting.n, bool)
    for row in setting.geometry.distances_from(1 - requests.points):
        used[np.where(used, np.inf, row).argmin()] = True
    return used


def leftmost(setting, requests):
    return np.argsort(setting.servers[:, 0])[: len(requests)]


@pytest.mark.parametrize("oracle", [mirrored, leftmost])
def test_it_survives_kinds_of_oracle_that_it_was_not_trained_on(oracle):
    runs = evaluate("Plane", ["learned-v2", "greedy"], 8, separation=10, oracle=oracle)
    ratios = runs.groupby("policy")["ratio"].mean()
    assert ratios["learned-v2"] <= 1.1 * ratios["greedy"]


def test_its_bound_holds_for_any_weights_and_any_predictions():
    rng = np.random.default_rng(0)
    arrays = LearnedV2().weights.arrays
    wild = LearnedV2(
        WeightsV2({name: rng.normal(size=a.shape).astype(np.float32) for name, a in arrays.items()})
    )
    for instance in with_and_without_spare_servers(4):
        env = custom(instance, oracle=arbitrary_oracle, **any_rule(rng))
        for policy in (wild, LearnedV2()):
            info = trace(env, policy)[1]
            bound = 17 * (2 * instance.rounds - 1) * info["optimal_cost"]
            assert at_most(info["cost"], bound)
            assert at_most(policy.allowance, instance.rounds * info["optimal_cost"])
            assert policy.guarantee(env.setting, info["optimal_cost"], 0).cost == pytest.approx(bound)


def test_it_does_not_depend_on_the_unit_of_distance():
    env = make_env("Booked", n=40, walk_ins=0.2, budget=3)
    steps, _ = trace(env, LearnedV2())
    instance = env.episode.instance
    scaled = Instance.from_points(instance.servers * 2.0**20, instance.requests * 2.0**20)
    again, _ = trace(custom(scaled, budget=3), LearnedV2())
    assert [action for _, action in again] == [action for _, action in steps]


def test_a_file_gives_the_network_that_it_is_of(tmp_path):
    LearnedV1().parts[0].weights.save(tmp_path / "v1.npz")
    files = STORED / "weights-v1.npz", tmp_path / "v1.npz", STORED / "learned-v2-v1.npz"
    assert [type(load_policy(path)) for path in files] == [Learned, LearnedV1, LearnedV2]
    with pytest.raises(InputError, match="not a matchgym-learned-v2 file"):
        LearnedV2(tmp_path / "v1.npz")
    np.savez(tmp_path / "newer.npz", format="matchgym-learned-v2", version=2)
    with pytest.raises(InputError, match="upgrade"):
        load_policy(tmp_path / "newer.npz")


@pytest.mark.parametrize("case", PINNED, ids=lambda case: f"{case['policy']} {case['env']}")
def test_a_seed_gives_what_it_gave(case):
    policy = STORED / case["policy"] if case["policy"].endswith(".npz") else case["policy"]
    runs = evaluate(case["env"], policy, 2, **case["arguments"])
    assert runs["cost"].tolist() == pytest.approx(case["costs"])
    assert runs["queries"].tolist() == case["queries"]
