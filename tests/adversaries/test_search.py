"""The search for bad instances, and its scorer."""

import math

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import matchgym
from matchgym import QueryRule
from matchgym.adversaries import moves
from matchgym.adversaries.search import search
from matchgym.benchmark.stress.search import Scorer, worst_found
from matchgym.core.policy import FunctionPolicy

NO_QUERIES = QueryRule(budget=0)


def some_instance(dimensions=1, seed=0):
    return moves.as_instance(moves.random_layout(8, dimensions, np.random.default_rng(seed)))


def greedy_ratio(instance):
    distances = np.linalg.norm(instance.requests[:, None] - instance.servers, axis=2)
    free, cost = list(range(instance.n)), 0.0
    for row in distances:
        cost += row[free.pop(int(row[free].argmin()))]
    return cost / distances[linear_sum_assignment(distances)].sum()


class Stepped:
    """A baseline that does not say whether it is randomised, and so has to be stepped and probed."""

    def __init__(self, name):
        self.policy, self.episodes = matchgym.make_policy(name), 0

    def reset(self, setting, rng):
        self.episodes += 1
        self.policy.reset(setting, rng)

    def act(self, obs):
        return self.policy.act(obs)


def test_greedy_is_driven_above_200_at_n_8():
    found = search(Scorer(matchgym.make_policy("greedy"), NO_QUERIES, some_instance()), evaluations=10_000)
    assert 200 <= found.ratio <= 255
    assert found.ratio == pytest.approx(greedy_ratio(found.instance))


@pytest.mark.parametrize("dimensions", [1, 2])
@pytest.mark.parametrize(("name", "limit"), [("permutation", 15), ("parsimonious", 5), ("direct", 5)])
def test_the_search_presses_on_a_guarantee_but_never_passes_it(name, limit, dimensions):
    scorer = Scorer(matchgym.make_policy(name), QueryRule(separation=3), some_instance(dimensions))
    assert limit / 2 < search(scorer, 8, dimensions, 1500).ratio <= limit * (1 + 1e-9)


@pytest.mark.parametrize("evaluations", [1, 50, 2503])
def test_the_search_spends_its_evaluations_and_returns_the_best_it_saw(evaluations):
    scores = []

    def spread(instance):
        scores.append(1 + float(instance.requests.sum()))
        return scores[-1]

    found = search(spread, n=1, dimensions=2, evaluations=evaluations)
    assert found.evaluations == len(scores) == evaluations
    assert found.ratio == max(scores) == spread(found.instance)


def test_a_seed_repeats_a_search():
    first, again, other = (search(greedy_ratio, evaluations=30, seed=seed) for seed in (1, 1, 2))
    assert first == again != other


def test_an_infinite_ratio_ends_the_search():
    last_free = FunctionPolicy(lambda obs: np.flatnonzero(obs["available"])[-1])
    first = matchgym.Instance.from_points([0, 1], [0, 1])
    found = search(Scorer(last_free, NO_QUERIES, first), n=2, evaluations=10_000)
    assert found.ratio == math.inf
    assert found.evaluations < 10_000
    assert sorted(found.instance.servers) == sorted(found.instance.requests)


@pytest.mark.parametrize("dimensions", [1, 2])
def test_moves_stay_in_the_unit_square_and_leave_their_input_alone(dimensions):
    rng = np.random.default_rng(0)
    layout = moves.random_layout(3, dimensions, rng)
    for _ in range(1000):
        layout.flags.writeable = False
        layout = moves.neighbour(layout, rng)
        assert 0 <= layout.min() <= layout.max() <= moves.GRID


@pytest.mark.parametrize(("name", "draws"), [("parsimonious", 1), ("hst-greedy", 4), ("random", 4)])
def test_whole_episodes_score_as_stepping_does_and_chance_is_averaged(name, draws):
    rule = QueryRule(separation=3)
    fast, stepped = (
        Scorer(policy, rule, some_instance(2)) for policy in (Stepped(name).policy, Stepped(name))
    )
    assert len(fast.draws) == len(stepped.draws) == draws
    for seed in range(5):
        assert fast(some_instance(2, seed)) == pytest.approx(stepped(some_instance(2, seed)))


@pytest.mark.parametrize("name", ["greedy", "hst-greedy"])
def test_evaluations_count_the_episodes_of_the_policy(name):
    policy = Stepped(name)
    policy.randomised = policy.policy.randomised
    worst_found(policy, NO_QUERIES, 6, 2, 60, 0)
    assert policy.episodes == 60


@pytest.mark.parametrize("arguments", [{"n": 0}, {"dimensions": 3}, {"evaluations": 0}, {"seed": -1}])
def test_bad_arguments_are_named(arguments):
    with pytest.raises(matchgym.InputError, match=f"^{next(iter(arguments))} is"):
        search(greedy_ratio, **arguments)
