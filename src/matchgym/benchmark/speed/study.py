"""The timing benchmark. Each figure is measured beside its peer, in turns, so that both meet the same load."""

import os
import time
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from unittest import mock

import pandas as pd
from scipy.optimize import linear_sum_assignment

from matchgym.benchmark._make_env import make_env
from matchgym.benchmark.evaluation import evaluate
from matchgym.benchmark.speed import batches, commands
from matchgym.benchmark.speed.batches import K, N
from matchgym.benchmark.speed.timing import Timing as Timing
from matchgym.benchmark.speed.timing import Work as Work
from matchgym.benchmark.speed.timing import in_new_process, race
from matchgym.core.arrays import Floats
from matchgym.core.assignment import solve

_STARTS = {
    "import matchgym": "import matchgym",
    "matchgym --help": "sys.argv = ['matchgym', '--help']; from matchgym.cli.main import main; main()",
}
_NAME_HEAVY_IMPORTS = """
import atexit, sys
heavy = ("torch", "pandas", "matplotlib", "numba")
atexit.register(lambda: print(*(name for name in heavy if name in sys.modules), file=sys.stderr))
"""


def _tables(n: int, count: int) -> list[Floats]:
    """The distances of the episodes that `evaluate` plays."""
    env = make_env("Plane", n=n)
    tables = []
    for seed in range(count):
        env.reset(seed=seed)
        tables.append(env.episode.optimum().distances)
    return tables


def _solving(solver: Callable[[Floats], object], tables: list[Floats]) -> Work:
    return lambda: len([solver(table) for table in tables])


def _episodes(policy: str, n: int, count: int) -> Work:
    return lambda: len(evaluate("Plane", policy, count, n=n, separation=K))


def _every_prefix(table: Floats) -> object:
    return [linear_sum_assignment(table[:rounds]) for rounds in range(1, len(table) + 1)]


def _algorithms(repeats: int) -> Iterator[Timing]:
    ours, peer = race(_episodes("permutation", N, 500), _solving(_every_prefix, _tables(N, 40)), repeats)
    yield Timing("evaluate permutation, an episode", ours, "SciPy on every prefix", peer, 0.1)
    ours, peer = race(_episodes("learned", N, 128), _episodes("greedy", N, 500), repeats)
    yield Timing("evaluate learned, an episode", ours, "greedy", peer, 4)
    for n, count in ((N, 200), (1000, 3)):
        tables = _tables(n, count)
        ours, peer = race(_solving(solve, tables), _solving(linear_sum_assignment, tables), repeats)
        yield Timing(f"the optimum, n = {n:,}", ours, "SciPy", peer, 1)
        if find_spec("lap"):
            from lap import lapjv

            ours, peer = race(_solving(solve, tables), _solving(lapjv, tables), repeats)
            yield Timing(f"the optimum, n = {n:,}", ours, "lap", peer)
    ours, peer = race(_episodes("parsimonious", 1000, 3), _solving(linear_sum_assignment, tables), repeats)
    yield Timing("evaluate parsimonious, n = 1,000", ours, "one SciPy solve", peer, 10)


def _start_up() -> Iterator[Timing]:
    for what, code in _STARTS.items():
        seconds, heavy = min(in_new_process("-c", _NAME_HEAVY_IMPORTS + code) for _ in range(3))
        peer, _ = min(in_new_process("-c", "import gymnasium") for _ in range(3))
        yield Timing(what, seconds, "import gymnasium", peer, remark=f"imports {heavy or 'nothing heavy'}")


def _largest() -> Timing:
    code = "import matchgym; matchgym.evaluate('Plane', 'parsimonious', 1, n=10_000, separation=10)"
    seconds, memory = in_new_process("-c", code + batches.PEAK)
    (table,) = _tables(10_000, 1)
    start = time.perf_counter()
    linear_sum_assignment(table)
    peer = time.perf_counter() - start
    return Timing("evaluate parsimonious, n = 10,000", seconds, "one SciPy solve", peer, remark=memory)


def measure_speed(
    repeats: int = 5, large: bool = False, growth: bool = False, against: str | None = None
) -> pd.DataFrame:
    """Time the environments, the algorithms and whole commands, on Plane at separation 10. It takes some minutes.

    Args:
        repeats: how often each short figure is timed; the median counts.
        large: also n = 10,000, the full suite, and the paper's experiments with all radii.
        growth: also batches of other sizes, and the suite on Dask.
        against: the Python of another installation, beside which whole commands are timed.

    Returns:
        A row for each figure. `ratio` is our time over the peer's, and `met` says whether that is at most `target`.
    """
    if against is not None:
        commands.check_installation(against)
    with mock.patch.dict(os.environ, MATCHGYM_PATIENCE="0"):  # Rates are those of compiled kernels.
        timings = [
            *batches.steps(repeats),
            *_algorithms(repeats),
            *_start_up(),
            *commands.waits(against, large),
        ]
        if large:
            timings.append(_largest())
        if growth:
            timings += [*batches.growth(), *commands.on_dask()]
    table = pd.DataFrame(timings)
    table["ratio"] = table["seconds"] / table["peer_seconds"]
    table["met"] = [timing.met for timing in timings]
    return table
