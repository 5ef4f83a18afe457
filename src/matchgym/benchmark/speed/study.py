"""The timing benchmark. Each figure is measured beside its peer, in turns, so that both meet the same load."""

import time
from collections.abc import Callable, Iterator
from importlib.util import find_spec

import pandas as pd
from scipy.optimize import linear_sum_assignment

from matchgym.benchmark.evaluation import evaluate
from matchgym.benchmark.running.episodes import make_env
from matchgym.benchmark.speed import batches, commands
from matchgym.benchmark.speed.batches import K, N
from matchgym.benchmark.speed.timing import Timing as Timing
from matchgym.benchmark.speed.timing import Work as Work
from matchgym.benchmark.speed.timing import in_new_process, race
from matchgym.core.arrays import Floats
from matchgym.core.assignment import solve

_HEAVY = ("torch", "pandas", "matplotlib", "numba")


def _tables(n: int, count: int) -> list[Floats]:
    env, tables = make_env("Plane", n=n), []
    for seed in range(count):
        env.reset(seed=seed)
        tables.append(env.episode.optimum().distances)
    return tables


def _solving(solver: Callable[[Floats], object], tables: list[Floats]) -> Work:
    return lambda: len([solver(table) for table in tables])


def _episodes(policy: str, n: int, count: int) -> Work:
    return lambda: len(evaluate("Plane", policy, count, n=n, separation=K))


def _algorithms(repeats: int) -> Iterator[Timing]:
    def every_prefix(table: Floats) -> object:
        return [linear_sum_assignment(table[:t]) for t in range(1, len(table) + 1)]

    ours, peer = race(_episodes("permutation", N, 500), _solving(every_prefix, _tables(N, 40)), repeats)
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
    loaded = f"*(name for name in {_HEAVY} if name in sys.modules)"
    report = f"import atexit, sys; atexit.register(lambda: print({loaded}, file=sys.stderr))"
    help_ = "sys.argv = ['matchgym', '--help']; from matchgym.cli.main import main; main()"
    for what, code in (("import matchgym", "import matchgym"), ("matchgym --help", help_)):
        seconds, heavy = min(in_new_process("-c", f"{report}; {code}") for _ in range(3))
        peer = min(in_new_process("-c", "import gymnasium")[0] for _ in range(3))
        yield Timing(what, seconds, "import gymnasium", peer, None, f"imports {heavy or 'nothing heavy'}")


def _largest() -> Timing:
    code = "import matchgym; matchgym.evaluate('Plane', 'parsimonious', 1, n=10_000, separation=10)"
    seconds, memory = in_new_process("-c", code + batches.PEAK)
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


def measure_speed(
    repeats: int = 5, large: bool = False, growth: bool = False, against: str | None = None
) -> pd.DataFrame:
    """A row for each figure, on Plane at separation 10. `ratio` is our time over the peer's; `met` if ≤ `target`.

    Args:
        large: also n = 10,000.
        growth: also batches of other sizes, and the suite on Dask.
        against: the Python of another installation, beside which whole commands are timed.
    """
    timings = [*batches.steps(repeats), *_algorithms(repeats), *_start_up(), *([_largest()] if large else [])]
    timings += [*batches.growth(), *commands.on_dask()] if growth else []
    timings += commands.beside_installation(against) if against else []
    table = pd.DataFrame(timings)
    table["ratio"] = table["seconds"] / table["peer_seconds"]
    table["met"] = [None if t.target is None else t.seconds <= t.target * t.peer_seconds for t in timings]
    return table
