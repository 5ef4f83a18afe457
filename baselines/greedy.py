"""The nearest free server."""

import numpy as np

from matchgym._runtime.jit import kernel
from matchgym.baselines.algorithm import Algorithm, Guarantee
from matchgym.baselines.feed import Feed
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.setting import Setting


@kernel
def nearest(row: Floats, excluded: Mask) -> int:
    """The nearest server that is not excluded, lowest index on a tie."""
    best, least = -1, np.inf
    for server in range(len(row)):
        if row[server] < least and not excluded[server]:
            best, least = server, row[server]
    return best


@kernel
def _serve(rows: Floats, used: Mask) -> Ints:
    choices = np.empty(len(rows), np.int64)
    for i in range(len(rows)):
        choices[i] = nearest(rows[i], used)
        used[choices[i]] = 1
    return choices


class Greedy(Algorithm):
    """Takes the nearest free server. Cost ≤ (2^n − 1)·OPT (Kalyanasundaram and Pruhs, 1993)."""

    family = "greedy"
    remembers = False

    def serve_all(self, feed: Feed) -> Ints:
        return _serve(feed.rows, self.used)

    def _proven(self, setting: Setting, optimal_cost: float, error: float) -> Guarantee | None:
        if setting.rounds >= 1000:  # The factor would soon be past the range of a float.
            return None
        return Guarantee((2.0**setting.rounds - 1) * optimal_cost, "(2^n − 1)·OPT")
