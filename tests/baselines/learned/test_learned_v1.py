"""`learned-v1`: its candidates, its pace, its endgame and its training."""

import numpy as np
import pytest

import matchgym
from matchgym import evaluate
from matchgym.baselines.learned._candidates import candidates
from matchgym.learning.price_training import train_prices


def test_the_candidates_on_a_line_are_the_neighbours():
    places = np.array([0.0, 1, 1, 4, 5, 9])
    between = abs(places[:, None] - places)
    used = np.array([0, 0, 0, 1, 0, 0], np.int8)
    for request, expected in ((2, [1, 4]), (5, [4]), (-3, [0])):
        row = abs(places - request)
        assert candidates(between, row, row, used).tolist() == expected


def test_it_asks_less_when_queries_are_dear():
    runs = matchgym.sweep("Plane", "learned-v1", {"query_cost": [0, 0.05, 5]}, 1, separation=1)
    assert runs["queries"][0] > runs["queries"][1] > runs["queries"][2] == 0


def test_its_endgame_is_the_online_optimum():
    runs = evaluate("Uniform", ["learned-v1", "online-optimum"], 10, n=9)
    assert runs["cost"][:10].tolist() == pytest.approx(runs["cost"][10:].tolist())


def test_its_training_beats_greedy_and_the_file_is_a_policy(tmp_path):
    train_prices(tmp_path / "mine.npz", 60)
    runs = evaluate("Line", {"mine": tmp_path / "mine.npz", "greedy": "greedy"}, 40, separation=10)
    assert matchgym.summarize(runs)["tied"].tolist() == [True, False]
    assert matchgym.summarize(runs)["policy"][0] == "mine"
