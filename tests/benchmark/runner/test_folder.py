"""A results folder has one owner, resumes only the same run, and never loses old results."""

import functools
import json
import os
import shutil
import sys

import numpy as np
import pandas as pd
import pytest

import matchgym
from matchgym import InputError, sweep
from matchgym.benchmark._runner import folder as folders
from matchgym.benchmark._runner.identity import fingerprint

from helpers import ROOT

PICK = "def mine(obs):\n    return obs['available'].nonzero()[0][end()]\n"
EDITS = {
    "cached helper": {"mine.py": "import functools\n@functools.cache\ndef end():\n    return END\n"},
    "late import": {"mine.py": "def end():\n    import late\n    return late.X\n", "late.py": "X = END"},
    "data file": {"mine.py": "def end():\n    return int(open('end.txt').read())\n", "end.txt": "END"},
}


@pytest.mark.parametrize("kind", EDITS)
def test_an_edit_anywhere_is_noticed(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delitem(sys.modules, "late", raising=False)

    def run(end):
        for name, text in EDITS[kind].items():
            (tmp_path / name).write_text(text.replace("END", end) + PICK * (name == "mine.py"))
        return sweep("Line", "mine.py:mine", {"n": [5]}, 3, out="out")

    pd.testing.assert_frame_equal(run("0"), run("0"))
    with pytest.raises(InputError, match="other settings"):
        run("-1")


@pytest.mark.filterwarnings("ignore:mine does not repeat itself")
@pytest.mark.parametrize(
    "head",
    [
        "import numba\n@numba.njit\ndef end():\n    return 0\n",
        "import numpy\nrng = numpy.random.default_rng()\nend = lambda: -rng.integers(2)\n",
    ],
)
def test_an_unchanged_policy_is_accepted(head, tmp_path):
    (tmp_path / "mine.py").write_text(head + PICK)
    once, again = (
        sweep("Line", f"{tmp_path}/mine.py:mine", {"n": [9]}, 5, out=tmp_path / "out") for _ in "12"
    )
    pd.testing.assert_frame_equal(once, again)


def test_a_fingerprint_follows_parameters_and_weights_but_not_memory():
    import torch

    class Holder:
        def __init__(self, content):
            self.content = content

        def act(self, obs):
            self.seen = obs

    def things(value):
        torch.manual_seed(value)
        held = [value, [[np.array([value])]], {"a", str(value)}, torch.nn.Linear(2, 2)]
        return [*map(Holder, held), Holder(value).act, functools.partial(max, value), lambda: value]

    for one, same, other in zip(things(1), things(1), things(2), strict=True):
        assert fingerprint(one) == fingerprint(same) != fingerprint(other)
    used = Holder(1)
    used.act(5)
    assert fingerprint(used) == fingerprint(Holder(1))


def test_a_second_run_cannot_enter_a_folder_in_use(tmp_path):
    def intrudes(obs):
        with pytest.raises(InputError, match="another run"):
            sweep("Line", "greedy", {"n": [3]}, 1, out=tmp_path)
        return obs["available"].argmax()

    assert (
        sweep("Plane", intrudes, {"n": [2]}, 1, out=tmp_path).attrs["settings"]["env"] == "matchgym/Plane-v0"
    )


def test_a_released_sweep_is_given_again_without_playing(tmp_path):
    shutil.copytree(ROOT / "tests/stored/results-v1", tmp_path / "old")
    runs = sweep("Line", ["greedy", "parsimonious"], {"separation": [2, 3]}, 3, n=8, out=tmp_path / "old")
    pd.testing.assert_frame_equal(runs, matchgym.load_results(ROOT / "tests/stored/results-v1"))


COMMANDS = ["bench --n 6 --episodes 48", "stress --n 4 --separation 2 --episodes 8 --evaluations 0"]


def _files(folder):
    return {
        path: path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and ".partial" not in str(path)
    }


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.slow
def test_old_results_stay_whole_until_the_new_ones_are(cli, tmp_path, command):
    import resource

    arguments = [*command.split(), "--policy", "greedy", "--out", tmp_path, "--overwrite"]
    assert cli(*arguments)[0] == 0
    old, limit = _files(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limit[1]))
    try:
        status, _, err = cli(*arguments, "--seed", 100)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limit)
    assert (status, "too large" in err.splitlines()[-1], _files(tmp_path)) == (1, True, old)
    assert cli(*arguments, "--seed", 100)[0] == 0
    assert matchgym.load_results(tmp_path)["seed"].min() == 100
    assert not list(tmp_path.glob(".partial*"))


def test_a_replacement_that_was_cut_short_is_completed(cli, tmp_path):
    for seed, out in ((0, tmp_path / "a"), (9, tmp_path / "b")):
        cli("bench", "--n", 4, "--episodes", 2, "--policy", "greedy", "--seed", seed, "--out", out)
    (tmp_path / "b").rename(tmp_path / "a" / folders._READY)
    runs = matchgym.load_results(tmp_path / "a")
    assert runs["seed"].min() == runs.attrs["settings"]["seed"] == 9


@pytest.mark.parametrize("command", COMMANDS)
def test_bench_and_stress_resume(cli, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(
        "import os\ndef mine(obs):\n    os.environ['LEFT'] = left = str(int(os.environ['LEFT']) - 1)\n"
        "    if left == '0':\n        raise KeyboardInterrupt\n    return obs['available'].argmax()\n"
    )

    def run(out, steps):
        monkeypatch.setenv("LEFT", str(steps))
        status, text, _ = cli(*command.split(), "--policy", "mine.py:mine", "--out", out, "--json")
        rows = [row | {"seconds": 0} for row in json.loads(text or "[]")]
        return status, rows, steps - int(os.environ["LEFT"])

    _, whole, steps = run("whole", 10**6)
    assert run("cut", steps * 3 // 4)[0] == 130
    status, resumed, more = run("cut", 10**6)
    assert (status, resumed) == (0, whole)
    assert more < steps / 2


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
@pytest.mark.parametrize("name", ["back\\slash[2]", os.fsdecode(b"caf\xe9")])
def test_any_name_serves_as_a_folder_and_control_characters_stay_text(cli, tmp_path, name):
    (tmp_path / "mine.py").write_text("globals()['a\\x1b[2Jb'] = lambda obs: obs['available'].argmax()")
    policy = f"{tmp_path}/mine.py:a\x1b[2Jb"
    status, out, err = cli("sweep", "--grid", "n=3,4", "--policy", policy, "--out", tmp_path / name)
    assert (status, len(matchgym.load_results(tmp_path / name))) == (0, 200)
    assert "\x1b" not in out + err + (tmp_path / name / "summary.tex").read_text()
    assert r"a\x1b[2Jb" in out
