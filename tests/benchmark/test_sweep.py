import json
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

import matchgym
from matchgym import InputError, evaluate, summarize, sweep
from matchgym._runtime.errors import WorkerLost
from matchgym.benchmark._runner import parquet

POLICIES = ["greedy", "random", "parsimonious", "comb-comp", "guarded"]
GRID = {"noise": [0.0, 0.2], "separation": [1, 4]}


def run(**how):
    return sweep("Plane", POLICIES, GRID, 60, 3, n=12, **how)


def assert_same(one, other):
    pd.testing.assert_frame_equal(
        one.drop(columns="seconds"), other.drop(columns="seconds"), check_exact=True
    )


@pytest.fixture(scope="module")
def expected():
    return run()


def test_sharing_work_across_a_grid_changes_no_result(expected):
    for (noise, k), rows in expected.groupby(list(GRID)):
        alone = evaluate("Plane", POLICIES, 10, 3, n=12, noise=noise, separation=k, compiled=False)
        ordered = [
            table[alone.columns].sort_values(["episode", "policy"], ignore_index=True)
            for table in (alone, rows)
        ]
        assert_same(ordered[0], ordered[1].head(len(alone)))
    assert len(summarize(expected)) == 4 * len(POLICIES)


def test_a_grid_may_vary_the_instance_and_the_optimum():
    runs = sweep("Line", "direct", {"n": [8, 15], "optimum": ["canonical", "scipy"], "budget": [None, 3]}, 5)
    for (n, optimum), rows in runs[runs["budget"] == 3].groupby(["n", "optimum"]):
        assert (
            rows["cost"].tolist()
            == evaluate("Line", "direct", 5, n=n, optimum=optimum, budget=3)["cost"].tolist()
        )
    assert runs[runs["budget"].isna()]["queries"].eq(0).all()


def test_draws_keep_the_instance_and_count_as_one_episode():
    runs = sweep("Plane", "parsimonious", {"noise": [0.3]}, 3, draws=4, n=30, separation=2)
    assert runs.groupby("episode")["optimal_cost"].nunique().eq(1).all()
    assert runs.groupby("episode")["cost"].nunique().eq(4).all()
    assert summarize(runs)["episodes"].tolist() == [3]


def test_results_do_not_depend_on_the_workers(expected, tmp_path):
    assert_same(run(jobs=2, out=tmp_path), expected)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_even_if_it_loses_a_worker(expected, tmp_path):
    from distributed import LocalCluster

    def dies_once(obs, marker=tmp_path / "died"):
        if not marker.exists():
            marker.touch()
            os._exit(1)
        return obs["available"].argmax()

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        assert_same(run(cluster=cluster.scheduler_address, out=tmp_path / "out"), expected)
        survived = sweep("Line", dies_once, {"n": [5]}, 30, cluster=cluster.scheduler_address)
    assert (tmp_path / "died").exists()
    assert_same(survived, sweep("Line", dies_once, {"n": [5]}, 30))


def test_a_lost_process_is_reported_and_the_sweep_resumes(tmp_path):
    def dies_once(obs, marker=tmp_path / "died"):
        if not marker.exists():
            marker.touch()
            os._exit(1)
        return obs["available"].argmax()

    with pytest.raises(WorkerLost):
        sweep("Line", dies_once, {"n": [5]}, 30, jobs=2, out=tmp_path / "out")
    assert_same(
        sweep("Line", dies_once, {"n": [5]}, 30, out=tmp_path / "out"),
        sweep("Line", dies_once, {"n": [5]}, 30),
    )


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_leaves_no_broken_file_and_the_sweep_resumes(expected, tmp_path, monkeypatch):
    import resource

    write, written, before = parquet.write, [], resource.getrlimit(resource.RLIMIT_FSIZE)

    def write_until_full(path, table):
        written.append(path.name)
        if len(written) == 2:
            resource.setrlimit(resource.RLIMIT_FSIZE, (1000, before[1]))
        try:
            write(path, table)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)

    monkeypatch.setattr(parquet, "write", write_until_full)
    with pytest.raises(OSError, match="cannot write"):
        run(out=tmp_path)
    assert [path.name for path in (tmp_path / "chunks").iterdir()] == written[:1]
    with pytest.raises(InputError, match="not finished"):
        matchgym.load_results(tmp_path)
    assert_same(run(out=tmp_path), expected)
    assert written.count(written[0]) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_the_same_command_resumes_after_an_interruption(cli, tmp_path, how):
    options = "--grid separation=1..6 --n 30 --noise 0.2 --episodes 600 --policy direct"
    arguments = ["sweep", *options.split(), "--out", str(tmp_path)]
    start = "import signal; signal.signal(2, signal.default_int_handler); from matchgym.cli.main import main; main()"
    with subprocess.Popen(
        [sys.executable, "-c", start, *arguments], stderr=subprocess.PIPE, text=True
    ) as process:
        while not list(tmp_path.glob("chunks/0*")) and process.poll() is None:
            time.sleep(0.005)
        process.send_signal(getattr(signal, how))
        assert "Traceback" not in process.stderr.read()
    assert not (tmp_path / "episodes.parquet").exists()
    status, out, _ = cli(*arguments, "--json")
    whole = sweep("Plane", "direct", {"separation": range(1, 7)}, 600, n=30, noise=0.2)
    assert_same(matchgym.load_results(tmp_path), whole)
    assert (status, [row["ratio"] for row in json.loads(out)]) == (0, summarize(whole)["ratio"].tolist())


def test_a_folder_with_other_settings_is_refused(tmp_path):
    def policy(offset):
        return {"mine": lambda obs: obs["available"].nonzero()[0][offset]}

    same = {"env": "Line", "policies": policy(0), "grid": {"n": [4]}, "episodes": 2, "out": tmp_path / "a"}
    first = sweep(**same)
    for change in ({"episodes": 3}, {"policies": policy(-1)}, {"grid": {"n": [5]}}, {"noise": 0.1}):
        with pytest.raises(InputError, match="other settings"):
            sweep(**same | change)
    pd.testing.assert_frame_equal(sweep(**same), first)
    with pytest.raises(InputError, match="already holds files"):
        sweep(**same | {"out": tmp_path})


def test_an_oracle_that_reads_the_rule_gets_each_grid_points_own():
    def recent(setting, requests):
        return requests.distances[-setting.separation :].min(axis=0).argsort(kind="stable")[: len(requests)]

    runs = sweep("Plane", "parsimonious", {"separation": [1, 5]}, 5, n=20, oracle=recent)
    alone = evaluate("Plane", "parsimonious", 5, n=20, oracle=recent, separation=5, compiled=False)
    assert runs[runs["separation"] == 5]["cost"].tolist() == alone["cost"].tolist()


def test_a_run_that_never_began_does_not_hold_the_folder(tmp_path):
    with pytest.raises(InputError, match="on seed 0: action None is outside"):
        sweep("Line", lambda obs: None, {"n": [4]}, 1, out=tmp_path)
    assert len(sweep("Line", "greedy", {"n": [5]}, 2, out=tmp_path)) == 2


def test_a_changed_history_file_is_noticed(tmp_path):
    same = {"instances": [matchgym.Instance.from_points([0, 2], [1, 0])], "history": tmp_path / "past.json"}
    matchgym.Instance.from_points([0], [0]).save(same["history"])
    sweep("Custom", "planner", {"budget": [0]}, 1, out=tmp_path / "out", **same)
    matchgym.Instance.from_points([0], [2]).save(same["history"], overwrite=True)
    with pytest.raises(InputError, match="other settings"):
        sweep("Custom", "planner", {"budget": [0]}, 1, out=tmp_path / "out", **same)


def _interrupt_a_query(*_):
    raise RuntimeError("Query interrupted")  # What DuckDB makes of Ctrl-C.


def _interrupt(*_):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("where", "interruption"), [("parquet.write", _interrupt_a_query), ("fast.replay.total", _interrupt)]
)
def test_ctrl_c_in_our_own_code_gives_no_traceback(cli, tmp_path, monkeypatch, where, interruption):
    monkeypatch.setattr(f"matchgym.benchmark._runner.{where}", interruption)
    status, _, err = cli("sweep", "--grid", "n=3,4", "--policy", "greedy", "--out", tmp_path)
    assert (status, "Interrupted" in err, "Traceback" in err) == (130, True, False)
