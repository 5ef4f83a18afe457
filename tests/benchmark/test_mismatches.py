"""Figures that would not be what the user takes them for come with a word."""

import pandas as pd
import pytest

from matchgym import Instance, QueryRule, evaluate, summarize

RECORDED = Instance.from_points([0, 1, 2], [1, 1, 1]).recorded(
    predictions={1: [0]}, rule=QueryRule(separation=1)
)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [({}, "recorded under separation 1"), ({"separation": 1, "order": "random"}, "predictions are not used")],
)
def test_a_replay_under_other_terms(arguments, said):
    with pytest.warns(UserWarning, match=said):
        evaluate("Custom", "direct", 1, instances=RECORDED, **arguments)


def test_runs_of_two_settings_in_one_table():
    with pytest.warns(UserWarning, match="may not be paired"):
        summarize(pd.concat([evaluate("Plane", "greedy", 3, n=5), evaluate("Plane", "robust", 3, n=6)]))
    apart = summarize(
        pd.concat([evaluate("Plane", "greedy", 3, n=5), evaluate("Plane", "random", 3, 7, n=5)])
    )
    assert "shares no seed" in apart["note"][1]


def test_overwriting_never_deletes_the_instances_being_read(cli, tmp_path):
    (tmp_path / "worst").mkdir()
    RECORDED.save(path := tmp_path / "worst" / "1-direct--LieSearch.json")
    assert cli("bench", "--instances", path, "--out", tmp_path, "--overwrite")[0] == 2
    assert path.exists()
