"""A lazy kernel gives the same bits whether Python runs it or Numba, and is compiled once that pays."""

import os
import subprocess
import sys

import numpy as np
import pytest

from matchgym._runtime import jit

# Prints a digest of all that the views, the regrets, the oracles and the baselines give on awkward instances.
EVERYTHING = """
import hashlib, sys
import gymnasium as gym, numpy as np, matchgym
from matchgym.views import Features
from helpers import KINDS, nasty

rng = np.random.default_rng(0)
seen = hashlib.sha256()

def see(thing):
    for part in thing.values() if isinstance(thing, dict) else [thing]:
        seen.update(f"{type(part)}".encode() + np.asarray(part).tobytes())

for number, kind in enumerate(KINDS):
    instance = nasty(kind, rng, 7)
    arguments = dict(instances=[instance], rounds=7 - number % 3, separation=2, query_cost=0.1)
    if sys.argv[1] == "all":
        arguments["forecast_noise" if number % 2 else "noise"] = instance.distances().max() / 3
        policies = ["permutation", "robust", "comb-greedy", "direct", "guarded-v1", "planner", "learned", "learned-v1"]
        see(matchgym.evaluate("Custom", policies, 1, **arguments)[["cost", "prediction_error"]].to_numpy())
        batch = gym.make_vec("matchgym/CustomNearest-v0", 2, **arguments)
        batch.reset(seed=0)
        for actions in rng.integers(6, size=(9, 2)):
            for part in batch.step(actions):
                see(part)
    env = gym.make("matchgym/CustomNearest-v0", ask="policy", info="hindsight", **arguments)
    env.reset(seed=0)
    step = [None] * 3
    while not step[2]:
        for part in (step := env.step(int(rng.integers(7)))):
            see(part)

wide = gym.make("matchgym/Plane-v0", n=130).unwrapped  # More servers than an int8 can count.
obs, _ = wide.reset(seed=0)
see(Features(wide.setting).observe(obs))
print(seen.hexdigest())
"""


def _digest(scope, **environment):
    tests = os.path.dirname(os.path.dirname(__file__))  # noqa: PTH120
    path = os.pathsep.join([tests, *sys.path])
    command = [sys.executable, "-c", EVERYTHING, scope]
    return subprocess.check_output(command, env=os.environ | environment | {"PYTHONPATH": path}, text=True)


def test_an_episode_needs_no_compiler_and_gives_the_same_bits(tmp_path):
    uncompiled = _digest("single", MATCHGYM_PATIENCE="inf", NUMBA_CACHE_DIR=str(tmp_path))
    assert list(tmp_path.iterdir()) == []
    assert uncompiled == _digest("single", MATCHGYM_PATIENCE="0")


@pytest.mark.slow
def test_so_do_batches_noisy_oracles_and_baselines(tmp_path):
    uncompiled = _digest("all", MATCHGYM_PATIENCE="inf", NUMBA_CACHE_DIR=str(tmp_path))
    assert uncompiled == _digest("all", MATCHGYM_PATIENCE="0")


def _first(numbers):
    return numbers[0]


@pytest.fixture
def first(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("MATCHGYM_PATIENCE", "inf")
    return jit.lazy_kernel(_first)


def test_it_is_compiled_once_its_patience_is_used_up(first, monkeypatch):
    assert type(first(np.ones(3))) is float
    assert not first.signatures
    monkeypatch.setenv("MATCHGYM_PATIENCE", "0.01")
    for _ in range(100_000):
        first(np.ones(3))
    assert first.signatures


def test_a_large_job_is_compiled_at_once_and_then_serves_small_ones_from_the_cache(first):
    first(np.ones(10**6))
    assert first.signatures
    again = jit.lazy_kernel(_first)
    again(np.ones(3))
    assert sum(again.stats.cache_hits.values()) == 1


def test_a_long_wait_for_the_compiler_is_announced_once(first, monkeypatch, caplog):
    monkeypatch.setattr(jit, "_LONG_WAIT_SECONDS", 0)
    with jit.event.install_listener("numba:compile", jit._Notice()):
        jit.kernel(_first)(np.ones(1))
        caplog.clear()  # The listener of the whole process may have spoken too.
        with jit.event.install_listener("numba:compile", jit._Notice()):
            jit.kernel(_first)(np.ones(1, int))
    assert ["compiling" in message for message in caplog.messages] == [True]
