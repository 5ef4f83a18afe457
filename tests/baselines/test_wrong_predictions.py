"""`guarded-v1` and `learned-v1`: their evidence, and how they fare under errors of several kinds."""

import numpy as np
import pytest

from matchgym import evaluate
from matchgym.baselines.evidence import Drift, Evidence, straying
from matchgym.benchmark._make_env import make_env

from helpers import cheapest, custom, with_and_without_spare_servers


def test_true_predictions_leave_no_gap_and_lasting_errors_do():
    def gap(env):
        env.reset(seed=0)
        evidence = Evidence(env.setting)
        gaps = []
        for t, row in enumerate(env.episode.optimum().distances, start=1):
            evidence.see(row, env.episode.predict(t) if t % 2 == 0 else None)
            gaps.append(evidence.signs.gap)
        return max(gaps)

    assert max(gap(custom(instance)) for instance in with_and_without_spare_servers(5)) < 1e-9
    assert gap(make_env("Plane", forecast_noise=0.2)) > 0.3


@pytest.mark.parametrize(
    ("errors", "nested"), [({}, True), ({"forecast_noise": 0.3}, True), ({"noise": 0.3}, False)]
)
def test_only_fresh_errors_make_predictions_drift(errors, nested):
    env = make_env("Plane", n=30, **errors)
    env.reset(seed=0)
    drift = Drift(env.setting)
    evidence = Evidence(env.setting)
    for t, row in enumerate(env.episode.optimum().distances, start=1):
        drift.see(env.episode.predict(t))
        evidence.see(row, env.episode.predict(t))
    assert evidence.nested == (drift.distance == 0) == nested


def test_straying_is_the_matching_distance_after_each_choice():
    rng = np.random.default_rng(0)
    for instance in with_and_without_spare_servers(4):
        n, between, since = instance.n, instance.geometry().distances, instance.distances()[: rng.integers(2)]
        used, aim = (
            rng.permutation(np.arange(n) < size).astype(np.int8) for size in (n // 2, n // 2 + 1 - len(since))
        )
        targets, free = np.vstack([since, between[aim == 1]]), np.flatnonzero(used == 0)
        expected = np.array([cheapest(targets[:, [*np.flatnonzero(used), s]]) for s in free])
        prices = straying(between, used, aim, since)[free]
        assert np.ptp(prices - expected) <= 1e-9 * instance.distances().max() + 1e-9 * between.max()


def leftmost(setting, requests):
    return np.argsort(setting.servers[:, 0])[: len(requests)]


@pytest.mark.parametrize("errors", [{}, {"noise": 0.5}, {"forecast_noise": 0.5}, {"oracle": leftmost}])
def test_both_use_good_predictions_and_survive_bad_ones(errors):
    runs = evaluate("Plane", ["guarded-v1", "learned-v1", "direct", "greedy"], 25, separation=1, **errors)
    ratios = runs.groupby("policy")["ratio"].mean()
    assert max(ratios["guarded-v1"], ratios["learned-v1"]) <= 1.05 * min(ratios["direct"], ratios["greedy"])


@pytest.mark.parametrize(("env", "noise"), [("Line", 0.02), ("Plane", 0.07)])
def test_small_fresh_errors_in_every_round_do_not_end_the_trust(env, noise):
    runs = evaluate(env, ["guarded-v1", "direct"], 40, separation=1, noise=noise)
    ratios = runs.groupby("policy")["ratio"].mean()
    assert ratios["guarded-v1"] <= 1.08 * ratios["direct"]


def central(setting, requests):
    """Nested and cheap to follow at first, but biased towards the middle."""
    used, prices = np.zeros(setting.n, bool), 2 * setting.server_distances.mean(axis=1)
    for row in requests.distances:
        used[np.where(used, np.inf, row + prices).argmin()] = True
    return used


@pytest.mark.parametrize(
    "errors", [{"oracle": central}, {"oracle": central, "rounds": 50}, {"forecast_noise": 0.1, "rounds": 50}]
)
def test_a_biased_oracle_is_found_out_with_spare_servers_too(errors):
    ratios = (
        evaluate("Plane", ["guarded-v1", "greedy"], 25, separation=10, **errors)
        .groupby("policy")["ratio"]
        .mean()
    )
    assert ratios["guarded-v1"] <= 1.08 * ratios["greedy"]
