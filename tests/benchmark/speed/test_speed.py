"""What `matchgym speed` times, and beside what. The times themselves are not tested."""

import re
from subprocess import CalledProcessError

import pytest

from matchgym.benchmark.speed import _waits, batches, commands

from helpers import ROOT


def test_the_demo_that_is_timed_is_that_of_the_makefile():
    assert re.findall(r"--policy[ =](\S+)", (ROOT / "Makefile").read_text()) == commands.DEMO.split()


@pytest.mark.parametrize("what", batches.BATCHES)
def test_each_batch_plays_whole_episodes(what):
    name, arguments, _ = batches.BATCHES[what]
    queries = 0 if name.endswith("Nearest") or "budget" in arguments else 2
    assert batches.batch_work(name, 3, 20, **arguments)() == 3 * (20 + queries)


def test_each_wait_is_beside_the_other_installation_where_that_can_run_it(monkeypatch):
    def seconds(wait, python="ours"):
        assert callable(getattr(_waits, wait.split()[0]))
        if python != "ours" and wait.startswith("suite"):
            raise CalledProcessError(1, python)
        return 2.0 if python == "ours" else 5.0

    monkeypatch.setattr(commands, "_seconds", seconds)
    met = {timing.what: timing.met for timing in commands.waits("theirs", large=True)}
    assert met["make demo, after the install"] is False
    assert met["the nearest view with regrets, 16 environments"] is True
    assert met["the suite for a function"] is None
    assert all(timing.met is None for timing in commands.waits())


def test_a_wait_runs_in_a_process_of_its_own():
    assert commands._seconds("first_episode Plane") > 0
