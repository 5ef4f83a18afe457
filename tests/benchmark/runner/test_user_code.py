"""Users' policies: their randomness, their printing, their failures, and their copies on workers."""

import json
import os
import random
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import matchgym
from matchgym import InputError, evaluate

COMMAND = [
    sys.executable,
    "-c",
    "import signal; signal.signal(2, signal.default_int_handler); from matchgym.cli.main import main; main()",
]
posix = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


def policy_file(folder, body, head=""):
    (folder / "mine.py").write_text(
        f"{head}\ndef mine(obs):\n    {body}\n    return obs['available'].argmax()\n"
    )
    return f"{folder}/mine.py:mine"


@pytest.mark.parametrize("library", ["random", "numpy", "torch"])
def test_global_generators_are_seeded_by_the_episode_and_put_back(library):
    import torch

    def pick(count):
        draws = {"random": random.random, "numpy": np.random.random, "torch": lambda: torch.rand(1).item()}
        return int(draws[library]() * count)

    def policy(obs):
        free = np.flatnonzero(obs["available"])
        return free[pick(len(free))]

    def oracle(setting, requests):
        return (np.arange(len(requests)) + pick(8)) % 8

    def states():
        return random.getstate(), str(np.random.get_state()), torch.get_rng_state().tolist()  # noqa: NPY002

    before = states()
    hows = ({}, {"compiled": False}, {"jobs": 2})
    costs = [
        evaluate("Plane", [policy, "ftp"], 4, n=8, separation=1, oracle=oracle, **how)["cost"] for how in hows
    ]
    assert states() == before
    assert costs[0].tolist() == costs[1].tolist() == costs[2].tolist()
    assert (
        evaluate("Custom", policy, 6, instances=matchgym.Instance.from_points(range(8), np.arange(8) ** 0.5))[
            "cost"
        ].nunique()
        > 1
    )


def test_cached_functions_and_open_files_reach_the_workers(tmp_path):
    cached = "import functools\n@functools.cache\ndef f(k):\n    return k and f(k - 1)\n"
    for head in (cached, f"{cached}import threading\nlock = threading.Lock()"):
        reference = policy_file(tmp_path, "f(3)" + "; lock.locked()" * ("lock" in head), head)
        here, there = (evaluate("Line", reference, 3, n=5, jobs=jobs)["cost"].tolist() for jobs in (1, 2))
        assert here == there


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize(
    "body", ["open('absent')", "raise SystemExit(0)", "raise EOFError", "raise Odd(1, 2)"]
)
@pytest.mark.slow
def test_a_failure_keeps_its_traceback_and_names_what_repeats_it(cli, tmp_path, body, jobs):
    head = "class Odd(Exception):\n    def __init__(self, a, b):\n        super().__init__('odd')"
    options = ("--policy", policy_file(tmp_path, body, head), "--n", 7, "--seed", 41, "--episodes", 1)
    status, out, err = cli("bench", *options, "--jobs", jobs)
    assert (status, out) == (1, "")
    assert 'mine.py", line 5' in err
    assert "mine played seed 41 of Plane, n = 7, separation 10" in err


@pytest.mark.parametrize("command", ["stress", "render", "sweep --grid n=5"])
def test_every_command_traces_a_failure(cli, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    status, _, err = cli(*command.split(), "--policy", policy_file(tmp_path, "open('absent')"))
    assert (status, "Traceback" in err, "mine played seed 0" in err) == (1, True, True)
    status, _, err = cli(*command.split(), "--policy", policy_file(tmp_path, "pass", "raise SystemExit"))
    assert (status, 'mine.py", line 1' in err) == (2, True)


def test_nothing_that_a_policy_prints_spoils_json(tmp_path):
    head = "import atexit, os\natexit.register(print, 'bye')\nos.system('echo child')"
    options = ["--policy", policy_file(tmp_path, "print('a'); os.write(1, b'b')", head), "--n", "4", "--json"]
    done = subprocess.run([*COMMAND, "bench", *options, "--jobs", "2"], capture_output=True, check=True)
    assert json.loads(done.stdout)[0]["policy"] == "mine"


def _is_alive(pid):
    return (
        subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, check=False).stdout[:1]
        not in b"Z"
    )


@posix
@pytest.mark.parametrize(("how", "jobs"), [("SIGINT", "1"), ("SIGINT", "2"), ("SIGKILL", "2")])
@pytest.mark.slow
def test_a_hanging_policy_is_traced_on_ctrl_c_and_its_workers_end(tmp_path, how, jobs):
    body = f"open(f'{tmp_path}/{{os.getpid()}}.pid', 'w'); time.sleep(100)"
    options = ["--policy", policy_file(tmp_path, body, "import os, time"), "--jobs", jobs]
    with subprocess.Popen([*COMMAND, "bench", *options], stderr=subprocess.PIPE, text=True) as process:
        while len(started := list(tmp_path.glob("*.pid"))) < int(jobs) and process.poll() is None:
            time.sleep(0.02)
        os.kill(process.pid, getattr(signal, how))
        err = process.communicate(timeout=30)[1]
    assert not any(_is_alive(path.stem) for path in started)
    assert how == "SIGKILL" or (process.returncode, "line 3" in err, "mine played seed" in err) == (
        130,
        True,
        True,
    )


def test_a_cluster_without_workers_says_so(monkeypatch, capsys):
    from distributed import LocalCluster

    from matchgym.benchmark._runner.fast import workers

    monkeypatch.setattr(workers, "PATIENCE", 1.8)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:  # noqa: SIM117
        with pytest.raises(matchgym.core.WorkerLost, match="no worker"):
            matchgym.sweep("Line", "greedy", {"n": [4]}, 1, cluster=cluster.scheduler_address)
    assert "waiting for one" in capsys.readouterr().err


def test_what_is_out_of_reach_is_refused_at_once():
    import gymnasium as gym

    for size, n in ((256, 10_000), (10**9, 10)):
        with pytest.raises(InputError, match="give at most"):
            gym.make_vec("matchgym/Plane-v0", size, n=n)
    for text in ("direct(" * 150 + ")" * 150, "net-cost(" + "-" * 5000 + "1)"):
        with pytest.raises(InputError, match=r"nested|cannot read"):
            matchgym.make_policy(text)


def test_a_huge_grid_shows_progress_before_it_plays(capsys):
    def stops(obs):
        raise KeyError

    with pytest.raises(KeyError):
        matchgym.sweep("Line", stops, {"query_cost": range(100_000)}, 1, n=2, progress=True)
    assert "0 of 100,000" in capsys.readouterr().err
