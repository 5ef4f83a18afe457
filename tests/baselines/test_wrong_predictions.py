"""`guarded-v1` and `learned-v1`: their evidence, their parts, and how they fare under errors of several kinds."""

import numpy as np
import pytest
import torch

import matchgym
from matchgym import evaluate, make_policy
from matchgym.baselines.evidence import GAP, Evidence, straying
from matchgym.baselines.learned_v1 import Pricer
from matchgym.baselines.outlook import candidates
from matchgym.benchmark.running.episodes import make_env
from matchgym.learning.price_training import PriceNetwork, train_prices

from helpers import cheapest, custom, trace, with_and_without_spare_servers


def test_true_predictions_leave_no_gap_and_lasting_errors_do():
    def gap(env):
        env.reset(seed=0)
        table, rounds = env.episode.optimum().distances, range(1, env.setting.rounds + 1)
        predictions = np.array([env.episode.predict(t) for t in rounds])
        return Evidence(env.setting).weigh(table, np.array(rounds) % 2 == 0, predictions)[:, GAP].max()

    assert max(gap(custom(instance)) for instance in with_and_without_spare_servers(5)) < 1e-9
    assert gap(make_env("Plane", forecast_noise=0.2)) > 0.3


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


def test_the_candidates_on_a_line_are_the_neighbours():
    places = np.array([0.0, 1, 1, 4, 5, 9])
    between, used = abs(places[:, None] - places), np.array([0, 0, 0, 1, 0, 0], np.int8)
    for request, expected in ((2, [1, 4]), (5, [4]), (-3, [0])):
        row = abs(places - request)
        assert candidates(between, row, row, used).tolist() == expected


def leftmost(setting, requests):
    return np.argsort(setting.servers[:, 0])[: len(requests)]


@pytest.mark.parametrize("errors", [{}, {"noise": 0.5}, {"forecast_noise": 0.5}, {"oracle": leftmost}])
def test_both_use_good_predictions_and_survive_bad_ones(errors):
    runs = evaluate("Plane", ["guarded-v1", "learned-v1", "direct", "greedy"], 25, separation=1, **errors)
    ratios = runs.groupby("policy")["ratio"].mean()
    assert max(ratios["guarded-v1"], ratios["learned-v1"]) <= 1.05 * min(ratios["direct"], ratios["greedy"])


def test_learned_v1_asks_less_when_queries_are_dear():
    runs = matchgym.sweep("Plane", "learned-v1", {"query_cost": [0, 0.05, 5]}, 1, separation=1)
    assert runs["queries"][0] > runs["queries"][1] > runs["queries"][2] == 0


def test_its_endgame_is_the_online_optimum():
    runs = evaluate("Uniform", ["learned-v1", "online-optimum"], 10, n=9)
    assert runs["cost"][:10].tolist() == pytest.approx(runs["cost"][10:].tolist())


def test_compiled_and_torch_inference_agree():
    network, gaps = PriceNetwork(), []

    class Checked(Pricer):
        def pick(self, choice):
            batch = [
                torch.tensor(part[None]) for part in (*choice[1:], np.ones(len(choice.servers), np.float32))
            ]
            gaps.append(np.abs(network(*batch).detach()[0].numpy() - self.weights.prices(choice)).max())
            return super().pick(choice)

    network.layers.load_state_dict(
        {name: torch.tensor(array) for name, array in Pricer().weights.arrays.items()}
    )
    trace(make_env("City", n=40, separation=5, noise=0.1), Checked())
    assert len(gaps) > 20
    assert max(gaps) < 1e-4


def test_its_training_beats_greedy_and_the_file_is_a_policy(tmp_path):
    train_prices(tmp_path / "mine.npz", 60)
    runs = evaluate(
        "Line", {"mine": tmp_path / "mine.npz", "greedy": make_policy("greedy")}, 40, separation=10
    )
    assert matchgym.summarize(runs)["tied"].tolist() == [True, False]
    assert matchgym.summarize(runs)["policy"][0] == "mine"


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
