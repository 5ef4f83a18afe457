"""Fewer requests than servers, and requests in random order."""

import itertools
import json

import gymnasium as gym
import numpy as np
import pytest

import matchgym
from matchgym import InputError, Instance, evaluate, make_policy
from matchgym.benchmark.running.episodes import make_env
from matchgym.core.assignment import removal_costs
from matchgym.envs.catalogue import ADVERSARIES, WORKLOADS

from helpers import ROOT, arguments_for, cheapest, custom, trace, with_and_without_spare_servers


@pytest.mark.parametrize("name", [*WORKLOADS, "GreedyTrap"])
def test_rounds_keeps_the_first_requests_and_order_shuffles_them(name, tmp_path):
    played = []
    for extra in ({}, {"rounds": 13}, {"rounds": 13, "order": "random"}):
        env = make_env(name, **arguments_for(name, tmp_path), **extra, render_mode="ansi")
        steps, info = trace(env, make_policy("direct"), 3)
        assert all(obs in env.observation_space for obs, _ in steps)
        assert info["optimal_cost"] == pytest.approx(cheapest(env.played().distances()))
        assert f"all {env.setting.rounds} served" in env.render()
        assert env.action_masks().sum() == 1
        played.append(env.played().distances().tolist())
    assert played[1] == played[0][:13] != played[2]
    assert sorted(played[1]) == sorted(played[2])


@pytest.mark.parametrize("name", [name for name in ADVERSARIES if "Star" in name])
@pytest.mark.parametrize("extra", [{"rounds": 10}, {"order": "random"}])
def test_a_star_refuses_them(name, extra):
    with pytest.raises(InputError, match=f"{next(iter(extra))} does not apply"):
        gym.make(f"matchgym/{name}-v0", **extra)


def test_too_many_requests_are_refused():
    with pytest.raises(InputError, match="more requests than servers"):
        make_env("Plane", n=5, rounds=6)
    with pytest.raises(InputError, match="only 1 requests"):
        custom(Instance.from_points([0, 1], [0]), rounds=2)


@pytest.mark.parametrize("optimum", ["canonical", "scipy"])
def test_the_optimum_and_its_removal_costs_equal_scipys(optimum):
    for instance in with_and_without_spare_servers(6):
        table, rows = instance.distances(), np.arange(instance.rounds)
        assert trace(custom(instance, optimum=optimum), make_policy("greedy"))[1][
            "optimal_cost"
        ] == pytest.approx(cheapest(table))
        if instance.rounds < instance.n:
            without = [cheapest(np.delete(table, j, axis=1)) - cheapest(table) for j in range(instance.n)]
            assert removal_costs(table, rows) == pytest.approx(without, abs=1e-12 * table.max())


def test_only_spare_servers_need_version_2(tmp_path):
    stored = ROOT / "tests/stored/instance-v2/spare.json"
    instance = Instance.load(stored)
    assert instance.to_json() == json.loads(stored.read_text())
    assert (instance.n, instance.rounds, instance.to_json()["version"]) == (5, 3, 2)
    assert Instance.from_points([0], [1]).to_json()["version"] == 1
    (tmp_path / "lost.json").write_text(json.dumps(instance.to_json() | {"version": 1}))
    with pytest.raises(InputError, match="version 1 has as many"):
        Instance.load(tmp_path / "lost.json")


def test_training_and_pictures_take_rounds(cli, tmp_path):
    assert cli("render", "--n", 9, "--rounds", 5, "--separation", 2, "--out", tmp_path / "pictures")[0] == 0
    trained = matchgym.train(
        "Uniform", tmp_path / "run", warm_steps=1, steps=1, n_envs=2, n=9, rounds=5, episodes=3
    )
    greedy = trained.runs.query("policy == 'greedy'")["cost"].tolist()
    assert greedy == evaluate("Uniform", "greedy", 3, n=9, rounds=5)["cost"].tolist()


def test_a_random_order_is_uniform():
    env, orders = custom(Instance.from_points([0, 1, 2], [0, 1, 2]), order="random"), []
    for seed in range(600):
        env.reset(seed=seed)
        orders.append(tuple(env.episode.instance.requests.ravel()))
    assert all(70 < orders.count(order) < 130 for order in itertools.permutations(range(3)))
