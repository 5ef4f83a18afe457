"""Intervals over training runs cover as they should, by simulation; and how runs are named."""

import json

import numpy as np
import pytest
from scipy import stats

import matchgym
from matchgym import InputError, evaluate, summarize
from matchgym.benchmark.intervals import Sample
from matchgym.benchmark.suite import scores
from matchgym.benchmark.suite.scores import Scores, aggregate, improvement, interquartile_mean, mean


def _covered(intervals, truth):
    return np.mean([low <= truth <= high for _, low, high in intervals])


@pytest.mark.parametrize("runs", [3, 5, 10])
@pytest.mark.parametrize("spread", [0.003, 0.1])
def test_a_methods_ratio_and_a_difference_of_two_are_covered(runs, spread):
    rng, rows = (
        np.random.default_rng(0),
        {"run": np.repeat(range(runs), 50), "seed": np.tile(range(50), runs)},
    )

    def two():
        shared = rng.normal(1.3, 0.1, 50)
        return [
            Sample.of(rows, (rng.normal(0, spread, (runs, 1)) + rng.normal(shared, 0.05, (runs, 50))).ravel())
            for _ in "ab"
        ]

    pairs = [two() for _ in range(500)]
    assert 0.93 <= _covered([one.interval() for one, _ in pairs], 1.3) < 1
    assert _covered([(one - other).interval() for one, other in pairs], 0) >= 0.93


@pytest.mark.parametrize("runs", [3, 5, 10])
@pytest.mark.parametrize("per_task", [False, True])
def test_the_suites_aggregates_are_covered(runs, per_task, monkeypatch):
    monkeypatch.setattr(scores, "RESAMPLES", 100)
    rng, levels = np.random.default_rng(1), np.linspace(-0.3, 0.7, 12)

    def method(count, spread, shift=0.0):
        luck = rng.normal(0, spread, (count, 12 if per_task else 1))
        table = levels + shift + luck + rng.normal(0, 0.01, 12)
        return Scores(table, table + rng.normal(0, 0.01, (100, 1, 12)), per_task)

    methods = [method(runs, 0.1) for _ in range(200)]
    for statistic in (mean, interquartile_mean):  # The levels are symmetric, so both are 0.2.
        assert 0.92 <= _covered([aggregate(statistic, each) for each in methods], 0.2) < 1
    chances = [improvement(each, method(1, 0, -0.1)) for each in methods]
    assert _covered(chances, stats.norm.cdf(0.1 / np.hypot(0.1, 0.01 * 2**0.5))) >= 0.92


def test_a_list_or_a_pattern_is_one_method(cli, tmp_path):
    runs = evaluate("Line", {"mine": ["greedy", "robust", "random"], "greedy": "greedy"}, 6, n=9, jobs=2)
    assert runs[["policy", "run"]].drop_duplicates().to_numpy().tolist() == [
        ["mine", 0],
        ["mine", 1],
        ["mine", 2],
        ["greedy", 0],
    ]
    row, means = summarize(runs).iloc[1], runs[:18].groupby("run")["ratio"].mean()
    assert (row["runs"], row["ratio"]) == (3, pytest.approx(means.mean()))
    assert row["ratio_low"] < means.min() < means.max() < row["ratio_high"]
    sizes = ("--n", 6, "--episodes", 3, "--json")
    out = cli(
        "train", "--seeds", "0..1", "--warm-steps", 1, "--steps", 0, "--n-envs", 2, *sizes, "--out", tmp_path
    )[1]
    trained = next(row for row in json.loads(out) if row["policy"] == "trained")
    _, out, err = cli(
        "bench",
        "--policy",
        f"ours={tmp_path}/*/policy.npz",
        "--policy",
        f"{tmp_path}/seed-0/policy.npz",
        *sizes,
    )
    again = next(row for row in json.loads(out) if row["policy"] == "ours")
    assert [again[key] for key in ("runs", "ratio", "ratio_low")] == [
        2,
        trained["ratio"],
        trained["ratio_low"],
    ]
    assert "not training seeds" in err
    with pytest.raises(InputError, match="holds no training run"):
        matchgym.evaluate("Line", f"{tmp_path}/none/*.zip")
