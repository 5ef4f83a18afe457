"""Whole commands, each in a process of its own: here, beside another installation of matchgym, and on a cluster."""

import math
import sys
import tempfile
import time
from collections.abc import Iterator
from importlib.util import find_spec
from subprocess import CalledProcessError

from matchgym._runtime.errors import InputError
from matchgym._runtime.kernel_cache import cache_folder
from matchgym.benchmark.speed import _waits
from matchgym.benchmark.speed.timing import Timing, in_new_process
from matchgym.benchmark.suite.study import run_suite

#: The policies that `make demo` ranks. Before 0.3.0 it ranked all.
DEMO = "greedy permutation parsimonious comb-greedy direct"
_FROM_NOTHING = ("first_episode", "bench")
_OTHER = "the other installation"


def _seconds(wait: str, python: str = sys.executable) -> float:
    """The processor time of a function of `_waits.py`, which `wait` names together with its arguments."""
    with tempfile.TemporaryDirectory() as scratch:
        environment = {
            "MATCHGYM_CACHE": scratch,
            "NUMBA_CACHE_DIR": str(cache_folder()),
            "MATCHGYM_PATIENCE": "0",
        }
        if wait.startswith(_FROM_NOTHING):
            environment |= {"NUMBA_CACHE_DIR": scratch, "MATCHGYM_PATIENCE": ""}
        _, printed = in_new_process("-P", _waits.__file__, *wait.split(), python=python, **environment)
    return float(printed)


def check_installation(python: str) -> None:
    """Refuse a Python that has no matchgym."""
    try:
        in_new_process("-P", "-c", "import matchgym", python=python)
    except (OSError, CalledProcessError) as error:
        raise InputError(
            f"cannot run matchgym under {python}; give a Python that has it installed"
        ) from error


def waits(against: str | None = None, large: bool = False) -> Iterator[Timing]:
    """What a person waits for, in processor time. The targets are for `against` a Python with matchgym 0.2.0.

    Unless `large` is set, the three slowest run at a smaller size, which their names state.
    """

    def timing(what: str, wait: str, target: float | None, wait_there: str | None = None) -> Timing:
        seconds = _seconds(wait)
        if against is None:
            return Timing(what, seconds, "", math.nan)
        try:
            return Timing(what, seconds, _OTHER, _seconds(wait_there or wait, against), target)
        except CalledProcessError:
            return Timing(what, seconds, "", math.nan, remark=f"{_OTHER} cannot run this")

    yield timing("the first episode of PlaneNearest", "first_episode PlaneNearest", 1 / 3)
    yield timing("the first episode of Plane", "first_episode Plane", 1 / 3)
    yield timing("make demo, after the install", f"bench {DEMO}", 1 / 3, wait_there="bench")
    if against is not None:
        yield timing("the first bench", "bench", None)
    for size in (16, 256):
        yield timing(f"the nearest view with regrets, {size} environments", f"nearest_view {size}", 1 / 2)
    if large:
        yield timing("the suite for a function", "suite full", 1 / 2)
        yield timing("the suite for a function, again", "suite again", 1 / 2)
    else:
        yield timing("the quick suite for a function", "suite quick", None)
    radii = 50 if large else 4
    yield timing(f"paper with 10 draws and {radii} radii", f"paper {radii}", 2 / 3 if large else None)
    n = 10_000 if large else 4_000
    yield Timing(
        what=f"evaluate greedy, n = {n:,}",
        seconds=_seconds(f"greedy {n}"),
        peer="one SciPy solve",
        peer_seconds=_seconds(f"scipy_solve {n}"),
        target=1 / 5 if large else None,
    )


def _suite_on_dask(workers: int) -> float:
    from distributed import LocalCluster

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=workers, **options) as cluster:
        start = time.perf_counter()
        run_suite(cluster=cluster.scheduler_address, cache=False)
        return time.perf_counter() - start


def on_dask() -> Iterator[Timing]:
    """The whole suite's baselines on two workers, beside one."""
    if find_spec("distributed"):
        yield Timing("the suite on two Dask workers", _suite_on_dask(2), "one worker", _suite_on_dask(1))
