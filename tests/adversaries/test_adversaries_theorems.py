"""The lower bounds are tight, the random stars have the harmonic means, and no more is claimed."""

import itertools
from statistics import fmean

import numpy as np
import pytest

import matchgym
from matchgym.benchmark._make_env import make_env
from matchgym.benchmark._runner.rollout import rollout
from matchgym.core.policy import FunctionPolicy

FOLLOWERS = ["parsimonious", "direct"]


def harmonic(count):
    return sum(1 / i for i in range(1, count + 1))


def claimed(env, **kind):
    return env.config.source.lower_bound(env.config.terms.rule, **kind).ratio


def named(name):
    return matchgym.make_policy(name)


class Order:
    """Stands in for the environment's generator, so that a test can go through every secret order."""

    def __init__(self, order):
        self.order, self.bit_generator = order, np.random.PCG64(0)

    def permutation(self, n):
        return np.array(self.order)


def exact_mean(env, policy):
    """The expected ratio: the mean over all n! orders of the leaves."""
    begin, ratios = env.config.begin, []
    for order in itertools.permutations(range(env.n)):
        env.config.begin = lambda rng, index, options, order=order: begin(Order(order), index, options)
        ratios.append(rollout(env, policy, 0).ratio)
    env.config.begin = begin
    return fmean(ratios)


def sensible(asks):
    """Queries when `asks` says so, and takes the request's own server, else a predicted one, else any."""

    def act(obs):
        if obs["action_mask"][-1] and asks(obs):
            return len(obs["available"])
        return np.where(obs["available"], obs["distances"] - 0.5 * obs["prediction"], np.inf).argmin()

    return FunctionPolicy(act)


@pytest.mark.parametrize("name", FOLLOWERS)
@pytest.mark.parametrize("rule", ["separation", "cooldown"])
def test_followers_cost_exactly_the_bound_on_star_separation(name, rule):
    for n, k, lies in [
        (100, 10, 0),
        (100, 10, 3),
        *itertools.product([1, 12, 13], [1, 2, 3, 5, 12], range(4)),
    ]:
        env = make_env("StarSeparation", n=n, lies=lies, **{rule: k})
        figures = rollout(env, named(name), n + k)
        assert figures.cost == claimed(env) == 2 * min(n, (lies + 1) * k) - 1
        assert figures.optimal_cost == 1
        assert figures.prediction_error <= 2 * lies


@pytest.mark.parametrize("name", FOLLOWERS)
@pytest.mark.parametrize("n", [1, 24, 100])
def test_followers_have_exactly_the_ratio_of_the_bound_on_star_budget(name, n):
    for budget in [parts - 1 for parts in range(1, n + 1) if n % parts == 0]:
        env = make_env("StarBudget", n=n, budget=budget)
        assert rollout(env, named(name), budget).ratio == claimed(env) == 2 * n / (budget + 1) - 1


@pytest.mark.parametrize("name", ["greedy", *FOLLOWERS])
@pytest.mark.parametrize(("n", "k"), [(4, 1), (4, 2), (5, 5)])
def test_the_expected_cost_on_the_random_separation_star_is_harmonic(name, n, k):
    env = make_env("StarRandomSeparation", n=n, separation=k)
    assert exact_mean(env, named(name)) == pytest.approx(2 * harmonic(k) - 1) == claimed(env)


def test_a_policy_that_ignores_lies_meets_their_bound():
    env = make_env("StarRandomSeparation", n=4, separation=2, lies=1)
    assert exact_mean(env, named("greedy")) == pytest.approx(2 * harmonic(4) - 1) == claimed(env)
    assert exact_mean(env, named("parsimonious")) >= claimed(env) - 1e-12


@pytest.mark.parametrize("budget", [0, 1, 2])
def test_the_best_fixed_schedule_meets_the_bound_on_the_random_budget_star(budget):
    n = 5
    env = make_env("StarRandomBudget", n=n, budget=budget)
    means = []
    for rounds in itertools.combinations(range(1, n + 1), budget):
        means.append(exact_mean(env, sensible(lambda obs, rounds=rounds: obs["round"][0] in rounds)))
        centres = {1, *(t + 1 for t in rounds if t < n)}
        hits = sum(1 / (n - t + 2) for t in range(1, n + 1) if t not in centres)
        assert means[-1] == pytest.approx(1 + 2 * hits / len(centres))
    formula = 1 + 2 * (harmonic(n) - harmonic(budget + 1)) / (budget + 1)
    assert min(means) == pytest.approx(formula) == claimed(env, fixed_schedule=True)


@pytest.mark.parametrize(
    ("star", "arguments", "name", "leaves"),
    [
        ("StarRandomBudget", {"budget": 0}, "hst-reassign", 12),
        ("StarRandomBudget", {"budget": 0}, "greedy", 12),
        ("StarRandomSeparation", {"separation": 4}, "parsimonious", 4),
        ("StarRandomSeparation", {"separation": 4, "lies": 1}, "greedy", 8),
    ],
)
def test_sampled_means_agree_with_the_harmonic_formula(star, arguments, name, leaves):
    ratios = matchgym.evaluate(star, name, episodes=800, n=12, **arguments)["ratio"]
    assert ratios.mean() == pytest.approx(2 * harmonic(leaves) - 1, abs=3.5 * ratios.sem())


def test_a_cooldown_breaks_theorem_4_4_so_it_is_not_claimed():
    env = make_env("StarRandomSeparation", n=4, cooldown=2)
    assert exact_mean(env, sensible(lambda obs: obs["distances"].min() == 1)) == 1 < 2 * harmonic(2) - 1
    assert claimed(env, fixed_schedule=True) is None


@pytest.mark.parametrize(
    ("arguments", "leaves"),
    [
        ({"budget": 0}, 12),
        ({"budget": 2}, None),
        ({"budget": 2, "lies": 2}, 12),
        ({"cooldown": 3, "lies": 1}, None),
        ({"cooldown": 3, "budget": 1, "lies": 1}, 6),
        ({"cooldown": 12}, 12),
        ({"separation": 3, "cooldown": 4, "budget": 2}, 3),
    ],
    ids=str,
)
def test_the_separation_bound_is_claimed_only_if_no_honest_answer_can_follow_the_centre(arguments, leaves):
    expected = leaves and pytest.approx(2 * harmonic(leaves) - 1)
    assert claimed(make_env("StarRandomSeparation", n=12, **arguments)) == expected


def test_theorem_4_3_is_claimed_only_for_a_fixed_schedule_or_no_queries():
    assert claimed(make_env("StarRandomBudget")) is None
    assert claimed(make_env("StarRandomBudget", budget=0)) == pytest.approx(2 * harmonic(100) - 1)
    assert claimed(make_env("StarRandomBudget", n=5, budget=99), fixed_schedule=True) == 1


@pytest.mark.parametrize("n", [3, 12, 40])
def test_the_trap_costs_greedy_two_to_the_n_and_permutation_three(n):
    env = make_env("GreedyTrap", n=n)
    for seed in range(3):
        assert rollout(env, named("greedy"), seed).ratio == pytest.approx((2**n - 0.99) / 1.01, rel=1e-12)
        assert rollout(env, named("permutation"), seed).ratio == pytest.approx(3.01 / 1.01)
    assert claimed(env) is None
