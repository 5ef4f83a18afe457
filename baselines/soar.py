"""SOAR: simulate, optimise, assign, repeat (Chen, Kanoria, Kumar and Zhang, "Feature-Based Dynamic Matching")."""

import numpy as np

from matchgym._runtime.jit import kernel
from matchgym.baselines.feed import Feed
from matchgym.baselines.random import RandomisedAlgorithm
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.assignment import solve
from matchgym.core.sets import gather, outside
from matchgym.core.streams import Stream, below


@kernel
def _serve(rows: Floats, demand: Floats, left: int, used: Mask, stream: Stream) -> Ints:
    choices = np.empty(len(rows), np.int64)
    for i in range(len(rows)):
        free, future = outside(used), np.empty(left - i - 1, np.int64)
        for j in range(len(future)):
            future[j] = below(stream, len(demand))
        cost = gather(demand, future, free, 1)
        for j in range(len(free)):
            cost[0, j] = rows[i, free[j]]
        choices[i] = free[solve(cost)[0]]
        used[choices[i]] = 1
    return choices


class Soar(RandomisedAlgorithm):
    """Draws one future, matches it and the request with the free servers, and serves with the request's partner.

    Futures come from the setting's history, or without one from the servers' places. It never queries. Its
    authors bound its expected regret for independent arrivals; it has no worst-case guarantee.
    """

    family = "soar"
    remembers = False

    def prepare(self, rng: np.random.Generator) -> None:
        super().prepare(rng)
        self._demand = self.setting.demand()

    def serve_all(self, feed: Feed) -> Ints:
        return _serve(feed.rows, self._demand, self.rounds_left, self.used, self.stream)
