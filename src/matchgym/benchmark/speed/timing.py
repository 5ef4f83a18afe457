"""Timing some work beside a peer, in turns, so that both meet the same load."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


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


def race(ours: Work, peer: Work, repeats: int) -> tuple[float, float]:
    """The median seconds a unit for each, after a run that compiles and warms up."""
    times: list[list[float]] = [[], []]
    for _ in range(repeats + 1):
        for work, own in zip((ours, peer), times, strict=True):
            start = time.perf_counter()
            units = work()
            own.append((time.perf_counter() - start) / units)
    return float(np.median(times[0][1:])), float(np.median(times[1][1:]))


def in_new_process(*arguments: str, python: str = sys.executable, **environment: str) -> tuple[float, str]:
    """The seconds that Python takes with these arguments, and the last line of its standard error."""
    start = time.perf_counter()
    done = subprocess.run(
        [python, *arguments],
        capture_output=True,
        check=True,
        text=True,
        errors="replace",
        env=os.environ | environment,
    )
    return time.perf_counter() - start, done.stderr.strip().rpartition("\n")[2]
