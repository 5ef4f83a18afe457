"""Steps a second: of the single environment, of batches, and as batches grow."""

import itertools
import time
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import gymnasium as gym
import numpy as np

from matchgym.benchmark._make_env import make_env
from matchgym.benchmark.speed.timing import Timing, Work, in_new_process, race
from matchgym.envs.catalogue import env_id

#: The number of servers, the separation, and the size of a batch.
N = 100
K = 10
BATCH = 256
#: Each batch, and how many times the rate of Gymnasium's sync vector of CartPole is aimed for.
BATCHES: dict[str, tuple[str, dict[str, Any], float | None]] = {
    "Plane": ("Plane", {}, 10),
    "Plane, no query, no optimum": ("Plane", {"budget": 0, "info": "cost"}, None),
    "Tree": ("Tree", {}, 5),
    "noise 0.1": ("Plane", {"noise": 0.1}, 5),
    "forecast_noise 0.1": ("Plane", {"forecast_noise": 0.1}, 5),
    "StarSeparation": ("StarSeparation", {}, 5),
    "features": ("Plane", {"features": True}, 2),
    "nearest view, regrets": ("PlaneNearest", {}, 3),
}
#: How many times the rate of one thread is aimed for with two.
_TWO_THREADS = 1.6
#: Prints the process's peak memory on standard error, where the system tells it.
PEAK = """
import sys
if sys.platform == 'linux':
    peak = next(line for line in open('/proc/self/status') if line.startswith('VmHWM')).split()[1]
    print(f'{int(peak) * 1024 / 1e9:.2f} GB', file=sys.stderr, end='')
"""


def _actions(n: int, asking: bool = True) -> list[int]:
    """A legal episode with every query: servers in index order."""
    actions = []
    for round_ in range(1, n + 1):
        if asking and round_ % K == 0:
            actions.append(n)
        actions.append(round_ - 1)
    return actions


def _stepping(env: Any, actions: list[Any], episodes: int = 1) -> Work:
    """Steps with the resets that they cause. A batch resets by itself."""
    size = getattr(env, "num_envs", 0)
    env.reset()

    def work() -> int:
        for action in actions * episodes:
            ended = env.step(action)[2]  # In both Gymnasium and Stable-Baselines3.
            if not size and ended:
                env.reset()
        return len(actions) * episodes * max(size, 1)

    return work


def batch_work(name: str, size: int = BATCH, n: int = N, features: bool = False, **arguments: Any) -> Work:
    """An episode in each environment of a batch. In the nearest view, the nearest server is taken."""
    arguments |= {"n": n, "separation": K}
    if features:
        from matchgym.learning import make_vec_env

        env: Any = make_vec_env(name, size, features=True, **arguments)
    else:
        env = gym.make_vec(env_id(name), size, autoreset_mode="SameStep", **arguments)
    actions = [0] * n if name.endswith("Nearest") else _actions(n, "budget" not in arguments)
    return _stepping(env, [np.full(size, action) for action in actions])


def steps(repeats: int) -> Iterator[Timing]:
    """The single environment beside CartPole, and each batch beside its sync vector and with two threads."""
    pushes = np.random.default_rng(0).integers(2, size=(len(_actions(N)), BATCH))
    single = _stepping(make_env("Plane", separation=K), _actions(N), 100)
    pole = _stepping(gym.make("CartPole-v1").unwrapped, pushes[:, 0].tolist(), 100)
    ours, peer = race(single, pole, repeats)
    yield Timing("one step", ours, "CartPole-v1", peer, 1.45)
    poles = _stepping(gym.make_vec("CartPole-v1", BATCH, vectorization_mode="sync"), list(pushes[:40]))

    def beside_poles(what: str, work: Work, aim: float | None) -> Timing:
        ours, peer = race(work, poles, repeats)
        remark = f"{peer / ours:.1f} × its rate; {1 / ours:,.0f} steps/s"
        return Timing(what, ours, "sync CartPole-v1", peer, None if aim is None else 1 / aim, remark)

    native = gym.make_vec("CartPole-v1", BATCH, vectorization_mode="vector_entry_point")
    yield beside_poles("native CartPole-v1, the ceiling", _stepping(native, list(pushes), 5), None)
    for what, (name, arguments, aim) in BATCHES.items():
        if "features" in arguments and not find_spec("sb3_contrib"):
            continue
        one_thread = batch_work(name, **arguments)
        yield beside_poles(f"batch: {what}", one_thread, aim)
        if aim is not None:
            two, one = race(batch_work(name, threads=2, **arguments), one_thread, repeats, time.perf_counter)
            remark = f"{one / two:.2f} × its rate"
            yield Timing("  with threads=2, by the clock", two, "one thread", one, 1 / _TWO_THREADS, remark)


def growth() -> Iterator[Timing]:
    """Plane as n and the batch grow, each in a process of its own, for the sake of its peak memory."""
    for n, size in itertools.product((10, 100, 1000), (16, 256, 4096)):
        if n * size >= 10**6:
            continue
        code = f"""
import sys, time
from matchgym.benchmark.speed.batches import batch_work
work = batch_work('Plane', {size}, {n})
work()
start = time.process_time()
units = sum(work() for _ in range({max(1, 200_000 // (n * size))}))
print((time.process_time() - start) / units, end=' ', file=sys.stderr)
"""
        _, printed = in_new_process("-c", code + PEAK)
        seconds, _, memory = printed.partition(" ")
        remark = f"{1 / float(seconds):,.0f} steps/s; {memory}"
        yield Timing(f"batch of {size:,}, n = {n:,}", float(seconds), "", np.nan, None, remark)
