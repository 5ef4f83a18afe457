"""The timing benchmark. Each figure is measured beside its peer, in turns, so that both meet the same load."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from matchgym.benchmark.evaluation import evaluate
from matchgym.benchmark.running.episodes import make_env
from matchgym.core.arrays import Floats
from matchgym.core.assignment import solve
from matchgym.envs.catalogue import env_id

_N, _K, _BATCH = 100, 10, 256
#: A legal episode with every query: servers in index order.
_ACTIONS = [action for t in range(1, _N + 1) for action in ([_N, t - 1] if t % _K == 0 else [t - 1])]
_HEAVY = ("torch", "pandas", "matplotlib", "numba")


class Timing(NamedTuple):
    """Seconds for one unit of work, ours and the peer's, and the largest ratio of the two that is aimed for."""

    what: str
    seconds: float
    peer: str
    peer_seconds: float
    target: float | None = None
    remark: str = ""


#: Does some work, and returns how many units that was.
Work = Callable[[], int]


def _race(ours: Work, peer: Work, repeats: int) -> tuple[float, float]:
    """The median seconds a unit for each, after a run that compiles and warms up."""
    times: list[list[float]] = [[], []]
    for _ in range(repeats + 1):
        for work, own in zip((ours, peer), times, strict=True):
            start = time.perf_counter()
            units = work()
            own.append((time.perf_counter() - start) / units)
    return float(np.median(times[0][1:])), float(np.median(times[1][1:]))


def _stepping(env: Any, actions: list[Any], episodes: int) -> Work:
    """Steps with the resets that they cause. A batch resets by itself."""
    size = getattr(env, "num_envs", 0)
    env.reset(seed=0)

    def work() -> int:
        for action in actions * episodes:
            ended = env.step(action)[2]
            if not size and ended:
                env.reset()
        return len(actions) * episodes * max(size, 1)

    return work


def _tables(n: int, count: int) -> list[Floats]:
    env, tables = make_env("Plane", n=n), []
    for seed in range(count):
        env.reset(seed=seed)
        tables.append(env.episode.optimum().distances)
    return tables


def _solving(solver: Callable[[Floats], object], tables: list[Floats]) -> Work:
    return lambda: len([solver(table) for table in tables])


def _episodes(policy: str, n: int, count: int) -> Work:
    return lambda: len(evaluate("Plane", policy, count, n=n, separation=_K))


def _environments(repeats: int) -> Iterator[Timing]:
    pushes = np.random.default_rng(0).integers(2, size=(len(_ACTIONS), _BATCH))
    single = _stepping(make_env("Plane", separation=_K), _ACTIONS, 100)
    ours, peer = _race(
        single, _stepping(gym.make("CartPole-v1").unwrapped, pushes[:, 0].tolist(), 100), repeats
    )
    yield Timing("one step", ours, "CartPole-v1", peer, 2)
    batch = gym.make_vec(env_id("Plane"), _BATCH, separation=_K, autoreset_mode="SameStep")
    poles = gym.make_vec("CartPole-v1", _BATCH, vectorization_mode="sync")
    batched = _stepping(batch, [np.full(_BATCH, action) for action in _ACTIONS], 3)
    ours, peer = _race(batched, _stepping(poles, list(pushes), 1), repeats)
    yield Timing(
        f"a step among {_BATCH} batched", ours, "sync CartPole-v1", peer, 1 / 3, f"{1 / ours:,.0f} steps/s"
    )


def _algorithms(repeats: int) -> Iterator[Timing]:
    def every_prefix(table: Floats) -> object:
        return [linear_sum_assignment(table[:t]) for t in range(1, len(table) + 1)]

    ours, peer = _race(_episodes("permutation", _N, 500), _solving(every_prefix, _tables(_N, 40)), repeats)
    yield Timing("evaluate permutation, an episode", ours, "SciPy on every prefix", peer, 0.1)
    for n, count in ((_N, 200), (1000, 3)):
        tables = _tables(n, count)
        ours, peer = _race(_solving(solve, tables), _solving(linear_sum_assignment, tables), repeats)
        yield Timing(f"the optimum, n = {n:,}", ours, "SciPy", peer, 1)
        if find_spec("lap"):
            from lap import lapjv

            ours, peer = _race(_solving(solve, tables), _solving(lapjv, tables), repeats)
            yield Timing(f"the optimum, n = {n:,}", ours, "lap", peer)
    ours, peer = _race(_episodes("parsimonious", 1000, 3), _solving(linear_sum_assignment, tables), repeats)
    yield Timing("evaluate parsimonious, n = 1,000", ours, "one SciPy solve", peer, 10)


def _in_new_process(code: str) -> tuple[float, str]:
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, check=True, text=True, errors="replace"
    )
    return time.perf_counter() - start, done.stderr.strip().rpartition("\n")[2]


def _start_up() -> Iterator[Timing]:
    loaded = f"*(name for name in {_HEAVY} if name in sys.modules)"
    report = f"import atexit, sys; atexit.register(lambda: print({loaded}, file=sys.stderr))"
    help_ = "sys.argv = ['matchgym', '--help']; from matchgym.cli.main import main; main()"
    for what, code in (("import matchgym", "import matchgym"), ("matchgym --help", help_)):
        seconds, heavy = min(_in_new_process(f"{report}; {code}") for _ in range(3))
        peer = min(_in_new_process("import gymnasium")[0] for _ in range(3))
        yield Timing(what, seconds, "import gymnasium", peer, None, f"imports {heavy or 'nothing heavy'}")


def _largest() -> Timing:
    code = (
        "import matchgym, sys; matchgym.evaluate('Plane', 'parsimonious', 1, n=10_000, separation=10)\n"
        "if sys.platform == 'linux':\n"
        "    peak = next(line for line in open('/proc/self/status') if line.startswith('VmHWM')).split()[1]\n"
        "    print(f'{int(peak) * 1024 / 1e9:.1f} GB at its peak', file=sys.stderr)"
    )
    seconds, memory = _in_new_process(code)
    table = _tables(10_000, 1)[0]
    start = time.perf_counter()
    linear_sum_assignment(table)
    return Timing(
        "evaluate parsimonious, n = 10,000",
        seconds,
        "one SciPy solve",
        time.perf_counter() - start,
        None,
        memory,
    )


def measure_speed(repeats: int = 5, large: bool = False) -> pd.DataFrame:
    """A row for each figure, on Plane at separation 10. `ratio` is our time over the peer's; `met` if ≤ `target`."""
    timings = [*_environments(repeats), *_algorithms(repeats), *_start_up(), *([_largest()] if large else [])]
    table = pd.DataFrame(timings)
    table["ratio"] = table["seconds"] / table["peer_seconds"]
    table["met"] = [None if t.target is None else t.seconds <= t.target * t.peer_seconds for t in timings]
    return table
