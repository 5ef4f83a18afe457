"""ChaseSearch: what it finds where the truth is known, and for which policies."""

import numpy as np
import pytest

import matchgym
from matchgym import QueryRule
from matchgym.adversaries import Chase
from matchgym.adversaries._layouts import nearby_layout, starting_layouts
from matchgym.baselines.registry import BASELINES
from matchgym.benchmark._runner.rollout import rollout
from matchgym.benchmark.stress._chase_search import ChaseSearch, chase
from matchgym.benchmark.stress.search import env_of

from helpers import cheapest

NO_QUERIES = QueryRule(budget=0)
#: What version 0.2.0 finds in `test_released_searches_give_what_they_gave`.
RELEASED = [
    1.7716549851434,
    1.6116249654503,
    1.8667647679602,
    1.4504911118865,
    2.3897923029486,
    1.6116249654503,
]


def search(policies, **arguments):
    return matchgym.stress(
        policies, **{"adversaries": "ChaseSearch", "evaluations": 30, "episodes": 2} | arguments
    )


def planar_network(obs):
    """Like a network with two inputs for each point, it fails on any other dimension."""
    offsets = obs["servers"].reshape(len(obs["available"]), -1) - obs["request"]
    return np.where(obs["available"], np.abs(offsets) @ np.ones(2), np.inf).argmin()


def test_it_finds_the_known_worst_cases_at_n_8():
    ratios = search(["greedy", "permutation"], n=8)["ratio"]
    assert 0.999 * 255 <= ratios[0] <= 255
    assert 0.999 * 15 <= ratios[1] <= 15
    assert search("parsimonious", n=8, separation=4)["ratio"].item() == pytest.approx(7, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in BASELINES if name not in ("ftp", "online-optimum")])
def test_at_n_100_it_finds_at_least_the_plain_chase_on_the_even_line(name):
    policy = matchgym.make_policy(name)
    if policy.randomised:
        pytest.skip("the plain chase proves nothing of a randomised policy")
    plain = chase(policy, Chase(100).layout, NO_QUERIES, seed=0).ratio
    assert search(name, budget=0)["ratio"].item() >= plain * (1 - 1e-9)


@pytest.mark.parametrize(("name", "lies"), [("robust", 0), ("direct", 0), ("direct", 2), ("comb-greedy", 1)])
def test_a_chase_stopped_in_hindsight_is_a_fixed_instance_with_that_ratio(name, lies):
    policy = matchgym.make_policy(name)
    rule = QueryRule(separation=3)
    for layout in starting_layouts(10, 2, np.random.default_rng(0)):
        found = chase(policy, layout, rule, seed=0, lies=lies)
        replayed = rollout(env_of(found.instance, rule), policy, seed=0)
        assert replayed.optimal_cost == pytest.approx(cheapest(found.instance.distances()))
        assert replayed.ratio >= found.ratio * (1 - 1e-12)
        assert replayed.prediction_error <= 2 * lies * replayed.optimal_cost * (1 + 1e-9)


def test_moving_the_layout_gains_on_the_layouts_it_starts_from():
    policy = matchgym.make_policy("robust")
    finds = [ChaseSearch(policy, NO_QUERIES, seed=0).run(6, evaluations) for evaluations in (1, 200)]
    before, after = (rollout(env_of(found, NO_QUERIES), policy, seed=0).ratio for found in finds)
    assert after > before


@pytest.mark.parametrize("n", [1, 2, 7, 150])
@pytest.mark.parametrize("dimensions", [1, 2])
def test_layouts_stay_in_the_unit_square_with_the_start_apart(n, dimensions):
    rng = np.random.default_rng(0)
    for layout in starting_layouts(n, dimensions, rng):
        for _ in range(5):
            points = np.vstack(layout)
            assert points.shape == (n + 1, dimensions)
            assert 0 <= points.min() <= points.max() <= 1
            assert np.linalg.norm(layout.offsets, axis=1).min() > 0
            layout = nearby_layout(layout, rng)


def test_a_network_for_the_plane_alone_gets_a_worst_case():
    (row,) = search(planar_network, n=8).itertuples()
    assert row.ratio > 250
    assert "failed on the line (ValueError" in row.remark


def test_a_policy_that_fails_everywhere_is_an_error_only_if_the_search_was_asked_for():
    def needs_small_instances(obs):
        return (
            np.flatnonzero(obs["available"])[0]
            if "request" not in obs or len(obs["available"]) < 13
            else 1 / 0
        )

    with pytest.raises(ZeroDivisionError):
        search(needs_small_instances, n=41)
    table = matchgym.stress(needs_small_instances, n=41, separation=41, lies=0, episodes=1, evaluations=1)
    skipped = table[table["skipped"]]
    assert skipped["adversary"].tolist() == ["Chase", "ChaseSearch"]
    assert skipped["note"].str.startswith("ZeroDivisionError").all()


def test_a_randomised_policy_gets_a_fixed_sequence_that_is_hard_on_fresh_seeds():
    (row,) = search("harmonic", n=30, budget=0, evaluations=1000, episodes=100).itertuples()
    assert row.randomised
    assert row.ratio > 5  # On Line it averages below 2.


def test_released_searches_give_what_they_gave():
    searches = ["LineSearch", "PlaneSearch", "LieSearch"]
    table = matchgym.stress(
        ["direct", "hst-greedy"], adversaries=searches, evaluations=60, episodes=3, seed=2
    )
    np.testing.assert_allclose(table["ratio"], RELEASED, rtol=1e-12)
