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

    @property
    def met(self) -> bool | None:
        """Whether the target is met, if there is one."""
        return None if self.target is None else self.seconds <= self.target * self.peer_seconds


#: Does some work, and returns how many units that was.
Work = Callable[[], int]


def race(
    ours: Work, peer: Work, repeats: int, clock: Callable[[], float] = time.process_time
) -> tuple[float, float]:
    """The median seconds a unit for each, after a turn that compiles and warms up."""

    def seconds_a_unit(work: Work) -> float:
        start = clock()
        units = work()
        return (clock() - start) / units

    turns = [(seconds_a_unit(ours), seconds_a_unit(peer)) for _ in range(repeats + 1)]
    our_median, peer_median = np.median(turns[1:], axis=0).tolist()
    return our_median, peer_median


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
