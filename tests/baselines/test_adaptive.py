"""`adaptive`: when it asks, and the bound that it keeps."""

import numpy as np
import pytest

from matchgym import InputError, Instance, evaluate, make_policy, stress
from matchgym.baselines import Adaptive
from matchgym.benchmark._make_env import make_env

from helpers import (
    any_rule,
    arbitrary_oracle,
    at_most,
    cheapest,
    custom,
    trace,
    with_and_without_spare_servers,
)

FACTORS = {"permutation": lambda k: 2 * k - 1, "greedy": lambda k: 2**k - 1}


def query_rounds(steps):
    return [obs["round"].item() for obs, action in steps if action == len(obs["available"])]


@pytest.mark.parametrize("follower", ["parsimonious", "direct"])
@pytest.mark.parametrize("subroutine", FACTORS)
def test_the_bound_holds_with_k_the_longest_stretch(follower, subroutine):
    rng = np.random.default_rng(8)
    policy = make_policy(f"adaptive({follower}({subroutine}))")
    off_the_pace = 0
    for seed, instance in enumerate(with_and_without_spare_servers(8)):
        oracle = arbitrary_oracle if seed % 2 else None
        price = 0.1 * instance.distances().mean() if seed % 3 == 0 else 0
        rule = any_rule(rng) if seed % 5 == 0 else {"budget": int(rng.integers(2, 5))}
        env = custom(instance, oracle=oracle, query_cost=price, invalid_action="raise", **rule)
        steps, info = trace(env, policy, seed)
        asked = query_rounds(steps)
        k = int(np.diff([0, *asked, instance.rounds]).max())
        best = cheapest(instance.distances())
        error = info["prediction_error"]
        factor = FACTORS[subroutine](k)
        assert policy.longest_stretch == k
        assert at_most(info["cost"], factor * best + (factor + 1) * error)
        assert at_most(factor * best + (factor + 1) * error, policy.guarantee(env.setting, best, error).cost)
        off_the_pace += len(set(np.diff([0, *asked]))) > 1
    assert off_the_pace > 5


def test_the_star_gets_no_more_from_it_than_from_any_policy():
    policy = Adaptive("parsimonious")
    _, info = trace(make_env("StarSeparation", n=12, cooldown=4), policy)
    assert info["cost"] == 2 * 4 - 1


def test_it_asks_exactly_when_the_stretch_has_had_its_share():
    for seed in range(5):
        steps, _ = trace(make_env("Plane", n=40, budget=4), Adaptive(), seed)
        excluded = np.zeros(40, bool)
        stretch = spent = 0.0
        for obs, action in steps:
            t = obs["round"].item()
            if obs["prediction_round"].item() == t:
                excluded = obs["prediction"] == 1
                stretch = 0.0
                continue
            nearest = np.where(excluded, np.inf, obs["distances"]).argmin()
            excluded[nearest] = True
            stretch += obs["distances"][nearest]
            spent += obs["distances"][nearest]
            left = obs["queries_left"].item()
            share = (stretch + spent / t * (40 - t)) / (left + 1)
            assert (action == 40) == (stretch > share and left > 0 and t < 40)


def test_it_asks_at_the_walk_in_and_at_no_booked_request():
    instance = Instance.from_points([0, 1, 2, 3, 4, 5], [5, 4, 3.1, 3, 2, 1])
    steps, info = trace(custom(instance, budget=2), Adaptive(patience=0.5))
    assert query_rounds(steps)[0] == 3
    assert info["ratio"] == pytest.approx(1)


def test_under_a_separation_it_plays_as_its_follower():
    runs = evaluate("Booked", ["adaptive", "direct(greedy)"], 5, n=30, separation=4, budget=3, noise=0.1)
    assert runs.groupby("episode")[["cost", "query_rounds"]].nunique().eq(1).all(axis=None)


def test_it_beats_the_pace_where_surprises_are_rare():
    ratios = (
        evaluate("Booked", ["adaptive", "direct(greedy)"], 40, budget=5).groupby("policy")["ratio"].mean()
    )
    assert ratios["adaptive"] < 1.13 < 1.2 < ratios["direct(greedy)"]


def test_under_a_cooldown_it_waits_for_the_centre_of_the_star():
    assert evaluate("StarRandomSeparation", "adaptive", 5, n=20, cooldown=5)["ratio"].eq(1).all()


def test_it_asks_less_when_queries_are_dear():
    queries = [
        evaluate("Plane", "adaptive", 2, n=30, separation=1, query_cost=price)["queries"].sum()
        for price in (0, 0.05, 50)
    ]
    assert queries[0] > queries[1] > queries[2] == 0


def test_stress_claims_no_bound_for_it_that_needs_a_fixed_schedule():
    rows = stress(
        ["adaptive", "direct"], adversaries=["StarRandomBudget"], n=12, budget=2, episodes=2, evaluations=0
    )
    has_bound = rows.set_index("policy")["lower_bound"].notna()
    assert has_bound.to_dict() == {"adaptive": False, "direct": True}


def test_it_takes_only_a_follower_of_predictions():
    with pytest.raises(InputError, match=r"direct\(greedy\)"):
        make_policy("adaptive(greedy)")
