"""Tables and reports show when each policy asked."""

import numpy as np
import pandas as pd
import pytest

from matchgym import evaluate, summarize
from matchgym.benchmark.reports._query_rounds import query_rounds_chart, shares_by_round
from matchgym.benchmark.reports.tables import summary_cells


def eager(obs):
    if obs["action_mask"][-1]:
        return len(obs["available"])
    return int(np.where(obs["available"], obs["distances"], np.inf).argmin())


def test_the_table_shows_a_budget_that_is_spent_at_once():
    runs = evaluate("Plane", [eager, "parsimonious", "greedy"], 3, n=20, budget=3)
    cells = summary_cells(summarize(runs)).set_index("policy")
    assert cells["in rounds"].to_dict() == {"eager": "1–3", "parsimonious": "5–15", "greedy": "–"}
    (axes,) = query_rounds_chart(runs, 20).axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["eager", "parsimonious"]
    assert axes.get_xlim() == (0.5, 20.5)


def test_a_steady_pace_needs_no_column_and_no_query_no_chart():
    runs = evaluate("Plane", [eager, "parsimonious", "greedy"], 3, n=20, separation=5)
    assert "in rounds" not in summary_cells(summarize(runs))
    assert query_rounds_chart(runs[runs["policy"] == "greedy"]) is None
    assert query_rounds_chart(runs.drop(columns="query_rounds")) is None


def test_a_rounds_share_is_of_all_episodes():
    episodes = pd.DataFrame({"query_rounds": ["[1, 3]", "[3]", "[]", "[3]"]})
    assert shares_by_round(episodes).tolist() == [0.25, 0, 0.75]


@pytest.mark.slow
def test_bench_and_sweep_save_the_chart(cli, tmp_path):
    common = ("--n", 8, "--episodes", 2, "--policy", "parsimonious", "--jobs", 1)
    assert cli("bench", *common, "--budget", 1, "--out", tmp_path / "bench")[0] == 0
    assert cli("sweep", *common, "--grid", "budget=0,1", "--out", tmp_path / "sweep")[0] == 0
    assert sorted(path.parent.name for path in tmp_path.glob("*/queries.png")) == ["bench", "sweep"]
