"""`audit`: its figures against SciPy, and what it says of the baselines."""

import numpy as np
import pytest

import matchgym

from helpers import cheapest, custom, servers_chosen, trace, with_and_without_spare_servers


def test_every_round_agrees_with_scipy():
    for instance in with_and_without_spare_servers(3):
        rounds = matchgym.audit("random", "Custom", episodes=1, instances=instance)
        choices = servers_chosen(trace(custom(instance), matchgym.make_policy("random"))[0])
        distances = instance.distances()
        assert rounds["round"].tolist() == list(range(1, instance.rounds + 1))
        for row in rounds.itertuples():
            so_far = distances[: row.round]
            used = choices[: row.round]
            assert row.optimal_cost == pytest.approx(cheapest(so_far), rel=1e-9, abs=0)
            assert row.rematched_cost == pytest.approx(cheapest(so_far[:, used]), rel=1e-9, abs=0)
            assert row.cost == pytest.approx(so_far[range(row.round), used].sum(), rel=1e-9, abs=0)


@pytest.mark.parametrize("env", ["Plane", "Chase", "StarBudget"])
def test_permutation_and_robust_are_adherent(env):
    rounds = matchgym.audit(["permutation", "robust"], env, episodes=3, n=24, budget=0)
    permutation = rounds[rounds["policy"] == "permutation"]
    assert len(permutation) == 3 * 24
    np.testing.assert_allclose(permutation["adherence"], 1)
    assert (permutation["prefix_ratio"] <= (2 * permutation["round"] - 1) * (1 + 1e-9)).all()
    assert rounds["adherence"].max() <= 3


def test_greedy_is_exposed():
    rounds = matchgym.audit("greedy", "GreedyTrap", episodes=1, n=10)
    assert rounds["adherence"].max() == pytest.approx((2**9 - 1) / 1.01, rel=0.01)
    assert rounds["prefix_ratio"].max() == pytest.approx((2**10 - 0.99) / 1.01)


def test_the_last_round_is_the_episode_of_evaluate():
    setting = {"episodes": 2, "seed": 7, "n": 9, "separation": 4}
    last = matchgym.audit("parsimonious", "Line", **setting).query("round == 9")
    runs = matchgym.evaluate("Line", "parsimonious", **setting)
    assert last["seed"].tolist() == [7, 8]
    assert last["queries"].tolist() == runs["queries"].tolist()
    np.testing.assert_allclose(last["prefix_ratio"], runs["ratio"])
