"""The policies for independent arrivals."""

import itertools

import numpy as np
import pytest

from matchgym import Instance, UnsupportedSetting, evaluate, summarize
from matchgym.baselines import OnlineOptimum, Soar

from helpers import custom, trace


def _least_by_brute_force(table, rounds):
    """The least mean cost over every policy: a server for each sequence of requests so far."""
    places, n = table.shape
    pasts = [past for t in range(1, rounds + 1) for past in itertools.product(range(places), repeat=t)]
    least = np.inf
    for ranks in itertools.product(*(range(n - len(past) + 1) for past in pasts)):
        policy, paid = dict(zip(pasts, ranks, strict=True)), 0.0
        for sequence in pasts[-(places**rounds) :]:
            free = list(range(n))
            paid += sum(table[r, free.pop(policy[sequence[: t + 1]])] for t, r in enumerate(sequence))
        least = min(least, paid / places**rounds)
    return least


@pytest.mark.parametrize(("n", "rounds"), [(3, 3), (4, 2)])
def test_no_policy_has_a_lower_expected_cost(n, rounds):
    for seed in range(4):
        servers, places = np.split(np.random.default_rng(seed).random((n + 2, 2)), [n])
        policy, costs = OnlineOptimum(), []
        for sequence in itertools.product(places, repeat=rounds):
            costs.append(
                trace(custom(Instance.from_points(servers, sequence), history=places), policy)[1]["cost"]
            )
        least = _least_by_brute_force(Instance.from_points(servers, places).distances(), rounds)
        assert [np.mean(costs), policy.values[-1]] == pytest.approx([least, least])


def test_its_sampled_cost_is_its_own_value():
    rng = np.random.default_rng(0)
    servers, history = rng.random((7, 2)), rng.random((21, 2))
    instances = [Instance.from_points(servers, rng.choice(history, 7)) for _ in range(1500)]
    policy = OnlineOptimum()
    costs = evaluate("Custom", policy, 1500, instances=instances, history=history)["cost"]
    assert costs.mean() == pytest.approx(policy.values[-1], abs=3 * costs.sem())


def test_it_beats_the_others_on_independent_points_and_refuses_a_large_n():
    runs = evaluate("Uniform", ["soar", "greedy", "online-optimum"], 250, n=10)
    rows = summarize(runs).set_index("policy")
    assert rows["tied"].to_dict() == {"online-optimum": True, "greedy": False, "soar": False}
    assert rows.loc[["online-optimum", "greedy"], "ratio"].tolist() == pytest.approx([1.15, 1.20], abs=0.025)
    with pytest.raises(UnsupportedSetting, match="at most 20"):
        evaluate("Uniform", "online-optimum", n=21)


def test_soar_is_optimal_when_its_one_future_is_the_true_one():
    instance = Instance.from_points([0, 2.1, 9], [1, 0, 0])
    info = trace(custom(instance, history=[0.0]), Soar())[1]
    assert info["cost"] == pytest.approx(info["optimal_cost"])
