"""Every kind of interval covers as it should, and repeats never narrow one."""

import threading
import time

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import matchgym
from matchgym import InputError, evaluate, summarize, sweep
from matchgym._runtime import jit
from matchgym.benchmark.intervals import Sample, ratio_of_means
from matchgym.benchmark.reports.tables import summary_cells

from helpers import nasty, write_trips

INTERVAL = ["ratio", "ratio_low", "ratio_high"]
FIVE = [nasty("plane", np.random.default_rng(seed), 6) for seed in range(5)]


def table(ratios, **columns):
    """Episodes from a row of ratios for each policy."""
    policies, episodes = np.shape(ratios)
    zeros = dict.fromkeys(["queries", "prediction_error", "invalid_actions", "seconds"], 0)
    rows = {
        "policy": np.repeat(list("abcdefghij"[:policies]), episodes),
        "seed": list(range(episodes)) * policies,
    }
    return pd.DataFrame(
        rows | zeros | {"ratio": np.ravel(ratios), "cost": 1.0, "optimal_cost": 1.0} | columns
    )


def coverage(interval, truth, trials=1000):
    rng = np.random.default_rng(0)
    return np.mean([low <= truth <= high for *_, low, high in (interval(rng) for _ in range(trials))])


@pytest.mark.parametrize("unit", ["seed", "instance", "origin"])
def test_a_mean_is_covered_whatever_repeats(unit):
    def interval(rng):
        played = rng.choice(8, 200, p=np.arange(1, 9) / 36)
        rows = {"seed": played} if unit == "seed" else {"seed": np.arange(200), unit: played}
        return Sample.of(rows, rng.normal(1.3, 0.1, 8)[played] + rng.normal(0, 0.02, 200)).interval()

    assert 0.93 <= coverage(interval, 1.3) <= 0.98


def test_the_ratio_of_means_is_covered():
    def interval(rng):
        least = rng.gamma(6, 1, 60)
        return ratio_of_means(
            {"seed": np.arange(60), "optimal_cost": least, "cost": least + rng.gamma(4, 0.5, 60)}
        )

    assert 0.93 <= coverage(interval, 8 / 6) <= 0.97
    runs = evaluate("Line", "greedy", 20, n=9)
    assert summarize(runs)["ratio_of_means"][0] == pytest.approx(
        runs["cost"].sum() / runs["optimal_cost"].sum()
    )


def test_plays_of_one_instance_have_an_interval_only_where_it_holds():
    rng = np.random.default_rng(0)
    for draw, truth, shown in (
        (lambda: rng.gamma(4, 1, 200), 4, (0.9, 1)),
        (lambda: 2.0 ** np.minimum(rng.geometric(0.5, 200), 12), 13, (0, 0.02)),
    ):
        rows = {"seed": np.arange(200), "origin": np.zeros(200)}
        _, low, high = np.transpose([Sample.of(rows, draw()).interval() for _ in range(500)])
        assert shown[0] <= np.isfinite(low).mean() <= shown[1]
        assert np.mean((low > truth) | (high < truth)) <= 0.07


def test_equal_policies_are_rarely_told_apart_and_a_worse_one_is():
    rng = np.random.default_rng(0)
    tables = [summarize(table(rng.normal(1.3, 0.1, (6, 20)) + rng.normal(0, 0.3, 20))) for _ in range(150)]
    assert np.mean([(rows["difference_low"] > 0).any() for rows in tables]) <= 0.06
    assert all(rows["tied"].equals(rows["difference_low"] <= 0) for rows in tables)
    rows = summarize(table(rng.normal(1.3, 0.1, (3, 50)) + np.array([[0], [0], [0.2]])))
    assert summary_cells(rows)["*"].tolist() == ["*", "*", ""]


def test_differences_to_a_reference_are_plain_paired_intervals():
    ratios = np.random.default_rng(1).normal(1.3, 0.1, (3, 20))
    rows = summarize(table(ratios), reference="c").set_index("policy")
    expected = stats.ttest_rel(ratios[0], ratios[2]).confidence_interval()
    assert rows.loc["a", ["difference_low", "difference_high"]].tolist() == pytest.approx(expected)
    with pytest.raises(InputError, match="unknown reference"):
        summarize(table(ratios), reference="z")


def test_instances_count_once_however_they_come_in(tmp_path):
    for number, instance in enumerate(FIVE):
        instance.save(tmp_path / "five" / f"{number}.json")
    ratios = evaluate("Custom", "greedy", 5, instances=FIVE)["ratio"]
    expected = [ratios.mean(), *stats.ttest_1samp(ratios, 0).confidence_interval()]
    for runs in (
        sweep("Custom", "greedy", {"instances": [tmp_path / "five"]}, 52, out=tmp_path / "out"),
        sweep("Custom", "greedy", {"instances": [FIVE]}, 50, draws=2),
        evaluate("Custom", "greedy", 20, instances=FIVE * 4),
        pd.concat([evaluate("Custom", "greedy", 5, seed, instances=FIVE) for seed in (0, 5)]),
    ):
        assert summarize(runs).loc[0, INTERVAL].tolist() == pytest.approx(expected)


def test_a_released_folder_gets_the_columns_that_it_lacks(tmp_path):
    from matchgym.benchmark._runner import parquet

    runs = sweep("Custom", "direct", {"instances": [FIVE]}, 50, separation=2, query_cost=1, out=tmp_path)
    parquet.write(tmp_path / "episodes.parquet", runs.drop(columns=["instance", "priced_ratio"]))
    pd.testing.assert_frame_equal(summarize(matchgym.load_results(tmp_path)), summarize(runs))


def test_the_few_moments_of_a_small_file_count_once_each(tmp_path):
    trips = write_trips(tmp_path / "few.csv", count=24)
    few, many = (evaluate("Taxi", "greedy", count, n=8, trips=trips) for count in (60, 1500))
    widths = [np.ptp(summarize(runs).loc[0, INTERVAL[1:]]) for runs in (few, many)]
    assert widths[1] > 0.7 * widths[0]
    assert summarize(many)["ratio"][0] == pytest.approx(many["ratio"].mean())


@pytest.mark.slow
def test_a_heavy_tail_gets_no_interval_and_a_reason():
    row = matchgym.stress("harmonic", adversaries="GreedyTrap").iloc[0]
    assert (row["episodes"] > 1000, np.isnan(row["ratio_low"]), "too few" in row["doubt"]) == (
        True,
        True,
        True,
    )
    rows = summarize(evaluate("GreedyTrap", ["harmonic", "permutation"], 50)).set_index("policy")
    assert rows["ratio_low"].isna().to_dict() == {"harmonic": True, "permutation": False}


def test_the_price_of_queries_ranks_and_leaves_the_ratio_alone():
    runs = sweep("Plane", ["ftp", "greedy"], {"query_cost": [0, 1.0]}, 10, n=20, separation=1)
    rows = summarize(runs)
    assert rows["policy"].tolist() == ["ftp", "greedy", "greedy", "ftp"]
    dear = runs.query("policy == 'ftp' and query_cost == 1")
    assert rows.loc[3, ["ratio", "priced_ratio"]].tolist() == pytest.approx(
        [1, 1 + (19 / dear["cost"]).mean()]
    )


def test_one_threads_compiling_does_not_move_anothers_clock():
    start, other = jit.clock(), threading.Thread(target=jit._timer.on_start, args=[None])
    wall = time.perf_counter()
    other.start()
    other.join()
    assert jit.clock() - start == pytest.approx(time.perf_counter() - wall, abs=0.5)
