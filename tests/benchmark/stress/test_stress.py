"""`stress`: what it claims, what it skips, and what it writes."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import matchgym
from matchgym.benchmark.stress.report import bounds_figure
from matchgym.benchmark.stress.table import stress_cells, stress_notes
from matchgym.cli.main import app

SMALL = {"n": 12, "separation": 3, "budget": 2, "episodes": 4, "evaluations": 30}
HOSTILE = "=../<b>$x_1$ 100%"


def nearest(obs):
    return np.where(obs["available"], obs["distances"], np.inf).argmin()


class Nearest:
    def reset(self, setting, rng):
        self.setting = setting

    def act(self, obs):
        return nearest(obs)


class AsksWhenHit(Nearest):
    def act(self, obs):
        hit = obs["distances"][nearest(obs)] == 2
        return self.setting.n if hit and obs["action_mask"][-1] else nearest(obs)


def rows_of(summary):
    return {(row["adversary"], row["lies"]): row for row in summary.to_dict("records")}


def invoke(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def test_the_table_has_the_theorems_figures():
    rows = rows_of(matchgym.stress("parsimonious", **SMALL))
    harmonic = np.cumsum([0, *(1 / np.arange(1, 13))])
    expected = {
        ("StarBudget", 0): (7, "Theorem 4.1"),
        ("StarSeparation", 0): (5, "Theorem 4.2"),
        ("StarSeparation", 1): (11, "Theorem D.2"),
        ("StarRandomBudget", 0): (1 + 2 * (harmonic[12] - harmonic[3]) / 3, "Theorem 4.3"),
        ("StarRandomSeparation", 0): (2 * harmonic[3] - 1, "Theorem 4.4"),
        ("StarRandomSeparation", 1): (2 * harmonic[6] - 1, "Theorem D.3"),
    }
    for chase in (("Chase", 0), ("ChaseSearch", 0), ("LyingChaseSearch", 1)):
        row = rows.pop(chase)
        assert row["theorem"] == "the layout's floor"
        assert 1 < row["lower_bound"] <= row["ratio"] <= row["upper_bound"]
    assert list(rows) == [
        *expected,
        ("GreedyTrap", 0),
        ("LineSearch", 0),
        ("PlaneSearch", 0),
        ("LieSearch", 0),
    ]
    for key, row in rows.items():
        k = 4 if "Budget" in key[0] else 3
        assert row["upper_bound"] == pytest.approx(2 * k - 1 + 2 * k * row["error_ratio"])
        assert row["ratio"] <= row["upper_bound"]
        if key not in expected:
            assert math.isnan(row["lower_bound"])
            assert row["note"]
            continue
        assert (row["lower_bound"], row["theorem"]) == (pytest.approx(expected[key][0]), expected[key][1])
        assert row["holds"] == ("on average" if "Random" in key[0] else "in every episode")
        assert "Random" in key[0] or row["ratio"] == row["lower_bound"]


def test_the_measurement_is_that_of_evaluate():
    columns = ["ratio", "ratio_low", "ratio_high", "ratio_max", "queries"]
    summary = matchgym.stress("random", adversaries="starrandombudget", n=12, episodes=20, seed=5)
    runs = matchgym.evaluate("StarRandomBudget", "random", 20, 5, n=12)
    pd.testing.assert_frame_equal(summary[columns], matchgym.summarize(runs)[columns])
    assert summary["upper_bound"].isna().all()


def test_theorem_4_3_needs_a_schedule_that_is_both_declared_and_kept():
    declared, false_promise = Nearest(), AsksWhenHit()
    declared.fixed_schedule = false_promise.fixed_schedule = True
    policies = [AsksWhenHit(), Nearest(), false_promise, declared, "direct"]
    summary = matchgym.stress(policies, adversaries="StarRandomBudget", **SMALL)
    assert summary["lower_bound"].notna().tolist() == [False, False, False, True, True]
    assert "fixed schedule" in summary["note"][0]


def test_a_cooldown_keeps_the_adaptive_bounds_and_loses_the_random_ones():
    stars = ["StarSeparation", "StarRandomSeparation"]
    summary = matchgym.stress("greedy", adversaries=stars, n=12, cooldown=3, episodes=2)
    np.testing.assert_array_equal(summary["lower_bound"], [5, 11, np.nan, np.nan])


def test_policies_that_need_coordinates_skip_the_stars_only():
    class ReadsSetting(Nearest):
        def reset(self, setting, rng):
            self.middle = setting.servers.mean()

    policies = {"key": lambda obs: nearest(obs) + 0 * len(obs["request"]), "setting": ReadsSetting()}
    summary = matchgym.stress(policies, **SMALL)
    assert summary["skipped"].tolist() == summary["adversary"].str.startswith("Star").tolist()
    assert summary.loc[summary["skipped"], ["ratio", "lower_bound", "upper_bound"]].isna().all().all()
    assert "obs['request']" in summary["note"][0]
    assert "setting.servers" in summary["note"][1]


def test_refusals_become_skips_with_their_reason():
    rows = rows_of(matchgym.stress("harmonic", **SMALL))
    assert [name for (name, _), row in rows.items() if not row["skipped"]] == [
        "Chase",
        "GreedyTrap",
        "LineSearch",
        "LieSearch",
        "ChaseSearch",
        "LyingChaseSearch",
    ]
    summary = matchgym.stress("greedy", **SMALL | {"separation": 5})
    assert set(summary.loc[summary["skipped"], "adversary"]) == {"StarRandomSeparation"}
    assert any(
        note.startswith("Skipped greedy") and "5 does not divide 12" in note for note in stress_notes(summary)
    )


def test_a_policys_own_fault_is_not_taken_for_a_skip():
    with pytest.raises(KeyError, match="distance"):
        matchgym.stress(lambda obs: obs["distance"], **SMALL)


def test_a_false_guarantee_is_exposed():
    class Boastful(Nearest):
        def guarantee(self, setting, optimal_cost, error):
            return 3 * optimal_cost, "3·OPT"

    summary = matchgym.stress(Boastful, adversaries="StarBudget", **SMALL)
    assert (summary["upper_bound"][0], summary["guarantee_broken"][0]) == (3, 4)
    assert stress_notes(summary)[0] == "Boastful broke its own guarantee on StarBudget, in 4 of 4 episodes."


def test_an_infinite_ratio_is_shown_and_saved(tmp_path):
    summary = matchgym.stress("random", adversaries="LineSearch", search_n=2, out=tmp_path)
    assert stress_cells(summary)["ratio (95%)"][0] == "∞"
    worst = matchgym.Instance.load(tmp_path / summary["worst_file"][0])
    assert sorted(worst.servers) == sorted(worst.requests)


@pytest.mark.slow
def test_workers_give_the_same_table():
    arguments = SMALL | {"adversaries": ["StarRandomBudget", "LineSearch"]}
    here, there = (matchgym.stress([nearest, AsksWhenHit], jobs=jobs, **arguments) for jobs in (1, 2))
    pd.testing.assert_frame_equal(here, there)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"adversaries": "StarBudge"}, "did you mean 'StarBudget'"),
        ({"adversaries": []}, "no adversary"),
        ({"adversaries": "LineSearch", "evaluations": 0}, "0 evaluations"),
        *(({name: 0}, f"{name} is 0") for name in ("n", "separation", "episodes", "search_n", "jobs")),
        *(({name: -1}, f"{name} is -1") for name in ("budget", "lies", "evaluations", "seed")),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(matchgym.InputError, match=cause):
        matchgym.stress("greedy", **arguments)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stress")
    policies = {"parsimonious": "parsimonious", HOSTILE: nearest, HOSTILE.upper(): "permutation"}
    return folder, matchgym.stress(policies, out=folder, **SMALL)


def test_the_saved_episodes_give_the_table_again(written):
    folder, summary = written
    again = matchgym.summarize(matchgym.load_results(folder))
    keys = ["policy", "adversary", "separation", "budget", "lies"]
    both = summary.merge(again.astype({"separation": "Int64", "budget": "Int64"}), on=keys)
    assert len(both) == len(summary)
    np.testing.assert_allclose(both["ratio_x"], both["ratio_y"])


def test_bench_replays_the_worst_sequences(written):
    folder, summary = written
    for row in summary[summary["policy"] == "parsimonious"].itertuples():
        (replay,) = json.loads(
            invoke("bench", "--instances", folder / row.worst_file, "--policy", row.policy, "--json")
        )
        assert replay["ratio"] == pytest.approx(row.ratio_max)
        lying = row.adversary == "LieSearch"
        assert (
            replay["prediction_error"] == row.prediction_error
            if lying
            else replay["prediction_error"] <= 2 * row.lies
        )


def test_labels_stay_text_and_inside_the_folder(written):
    folder, summary = written
    assert len({path.name.lower() for path in (folder / "worst").iterdir()}) == len(summary)
    assert "<b>" not in (folder / "report.html").read_text(encoding="utf-8")
    assert f"'{HOSTILE}" in pd.read_csv(folder / "summary.csv")["policy"].tolist()
    assert r"\$x\_1\$ 100\%" in (folder / "summary.tex").read_text(encoding="utf-8")


def test_the_plot_draws_the_bounds_against_b_and_k(written):
    folder, _ = written
    assert (folder / "bounds.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "errors.png").read_bytes().startswith(b"\x89PNG")
    budget, separation, random_budget, _ = bounds_figure(pd.read_csv(folder / "curves.csv")).axes
    for axes, formula in ((budget, lambda x: 24 / x - 1), (separation, lambda x: 2 * x - 1)):
        for line in axes.lines[:2]:  # The bound, and parsimonious on it.
            x, y = map(np.asarray, line.get_data())
            assert (x[0], x[-1]) == (1, 12)
            np.testing.assert_allclose(y, formula(x))
    assert "fixed schedules only" in random_budget.get_title()


@pytest.mark.slow
def test_the_plot_says_where_a_cooldown_leaves_a_bound(tmp_path):
    matchgym.stress("greedy", adversaries="StarRandomSeparation", n=6, cooldown=3, episodes=2, out=tmp_path)
    (axes,) = bounds_figure(pd.read_csv(tmp_path / "curves.csv")).axes
    assert axes.get_title().endswith("only at k = 1, 6")
    assert np.isnan(axes.lines[0].get_ydata()).tolist() == [False, True, True, False]


def test_a_used_folder_is_replaced_only_when_asked(tmp_path):
    matchgym.stress("greedy", adversaries="GreedyTrap", out=tmp_path)
    with pytest.raises(matchgym.InputError, match="already holds files"):
        matchgym.stress("greedy", out=tmp_path)
    (tmp_path / "worst" / "mine.json").write_text("{}")
    summary = matchgym.stress("harmonic", adversaries="StarBudget", out=tmp_path, overwrite=True)
    assert summary["skipped"].all()
    assert [path.name for path in (tmp_path / "worst").iterdir()] == ["mine.json"]
    assert matchgym.load_results(tmp_path).empty


def test_the_command_prints_a_table_or_only_json():
    command = ["stress", "--policy", "direct", "--n", 12, "--budget", 3, "--episodes", 2, "--evaluations", 0]
    rows = json.loads(invoke(*command, "--json"))
    assert (rows[0]["ratio"], rows[0]["lower_bound"], rows[0]["budget"]) == (5, 5, 3)
    assert (rows[-1]["adversary"], rows[-1]["lower_bound"]) == ("GreedyTrap", None)
    text = invoke(*command, "--adversary", "StarBudget", "--adversary", "StarRandomSeparation")
    assert "Theorem 4.1" in text
    assert "10 does not divide 12" in text


@pytest.mark.parametrize(
    "policy",
    [
        "ftp",
        lambda obs: (
            8
            if obs["action_mask"][-1]
            else (obs["prediction"] * obs["available"] - obs["distances"] / 9 + 2 * obs["available"]).argmax()
        ),
    ],
)
def test_lies_drive_a_follower_to_the_bound_of_ftp(policy, tmp_path):
    (row,) = matchgym.stress(policy, adversaries="LieSearch", separation=1, finds=tmp_path).itertuples()
    worst = matchgym.evaluate("Custom", policy, 1, instances=tmp_path / row.worst_file, separation=1).iloc[0]
    assert worst["prediction_error"] > worst["optimal_cost"] > 0
    assert worst["cost"] >= 0.9 * (worst["optimal_cost"] + 2 * worst["prediction_error"])
    assert worst["ratio"] == pytest.approx(row.ratio)
