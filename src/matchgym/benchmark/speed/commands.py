"""Whole commands: beside another installation of matchgym, and on a cluster."""

import sys
import tempfile
import time
from collections.abc import Iterator
from importlib.util import find_spec
from subprocess import CalledProcessError

from matchgym._runtime.errors import InputError
from matchgym.benchmark.speed.timing import Timing, in_new_process
from matchgym.benchmark.suite.study import run_suite

_PAPER = """
import sys
from matchgym.benchmark.paper import Design, run_paper
run_paper(sys.argv[1], design=Design(draws=10), jobs=2)
"""


def beside_installation(python: str) -> Iterator[Timing]:
    """The first `bench`, and then a tenth of the paper's draws, here and under another Python."""
    seconds = []
    for each in (sys.executable, python):
        with tempfile.TemporaryDirectory() as scratch:
            commands = (
                ("-m", "matchgym", "bench"),
                ("-m", "matchgym", "paper", "--quick", "--out", f"{scratch}/warm"),
            )
            try:
                times = [
                    in_new_process(*command, python=each, NUMBA_CACHE_DIR=f"{scratch}/cache")[0]
                    for command in (*commands, ("-c", _PAPER, f"{scratch}/paper"))
                ]
            except (OSError, CalledProcessError) as error:
                raise InputError(
                    f"cannot run matchgym under {each}; give a Python that has it installed"
                ) from error
        seconds.append(times)
    yield Timing("the first bench", seconds[0][0], "the other installation", seconds[1][0], 1 / 2)
    yield Timing(
        "paper with 10 draws, two cores", seconds[0][2], "the other installation", seconds[1][2], 2 / 3
    )


def on_dask() -> Iterator[Timing]:
    """The whole suite's baselines on two workers, beside one."""
    if find_spec("distributed"):
        from distributed import LocalCluster

        seconds = []
        for workers in (2, 1):
            options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
            with LocalCluster(n_workers=workers, **options) as cluster:
                start = time.perf_counter()
                run_suite(cluster=cluster.scheduler_address)
                seconds.append(time.perf_counter() - start)
        yield Timing("the suite on two Dask workers", seconds[0], "one worker", seconds[1])
