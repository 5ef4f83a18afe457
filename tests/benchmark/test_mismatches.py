"""Figures that would not be what the user takes them for come with a word."""

import pandas as pd
import pytest

import matchgym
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


def test_weights_on_their_own_training_data(tmp_path):
    instances = [Instance.from_points([0, 1, 2], [i, 1, 1]) for i in range(5)]
    matchgym.train("Custom", tmp_path, instances=instances, warm_steps=50, steps=0, n_envs=2, episodes=2)
    with pytest.warns(UserWarning, match="was trained on these data"):
        evaluate("Custom", tmp_path / "policy.npz", 1, instances=instances[0])


def test_a_worker_that_outlives_an_edit_imports_the_module_again(tmp_path, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "late.py").write_text(
        "def policy(obs):\n    import which_free\n    return int(obs['available'].nonzero()[0][which_free.PLACE])\n"
    )
    policy, costs = f"{tmp_path}/late.py:policy", []
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        for place in (0, -1):
            (tmp_path / "which_free.py").write_text(f"PLACE = {place}\n")
            costs.append(
                matchgym.sweep("Plane", policy, {"n": [5]}, 2, cluster=cluster.scheduler_address)[
                    "cost"
                ].tolist()
            )
    assert costs[0] != costs[1] == evaluate("Plane", policy, 2, n=5)["cost"].tolist()
