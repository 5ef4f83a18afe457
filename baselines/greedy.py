"""The nearest free server."""

import numpy as np

from matchgym._runtime.jit import in_place_kernel
from matchgym.baselines.algorithm import Algorithm, Guarantee
from matchgym.core.arrays import Floats, Mask
from matchgym.core.setting import Setting


class Greedy(Algorithm):
    """Takes the nearest free server, and on a tie the one with the lowest index.

    For n requests, **cost ≤ (2^n − 1)·OPT** (Kalyanasundaram and Pruhs, 1993).
    """

    family = "greedy"
    remembers = False
    #: From this many rounds on no bound is given, since the factor would soon be past the range of a float.
    longest_bounded = 1000

    def serve(self, row: Floats, prediction: Mask | None = None) -> int:
        return self.take(nearest(row, self.used))

    def _proven(self, setting: Setting, optimal_cost: float, error: float) -> Guarantee | None:
        if setting.rounds >= self.longest_bounded:
            return None
        return Guarantee((2.0**setting.rounds - 1) * optimal_cost, "(2^n − 1)·OPT")


@in_place_kernel
def nearest(row: Floats, excluded: Mask) -> int:
    """The nearest server that is not excluded, with the lowest index on a tie. It is −1 if all are excluded."""
    best = -1
    least = np.inf
    for server in range(len(row)):
        if row[server] < least and not excluded[server]:
            best = server
            least = row[server]
    return best
