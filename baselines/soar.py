"""SOAR: simulate, optimise, assign, repeat (Chen, Kanoria, Kumar and Zhang, "Feature-Based Dynamic Matching")."""

import numpy as np

from matchgym._runtime.jit import kernel
from matchgym.baselines.random import RandomisedAlgorithm
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.assignment import solve
from matchgym.core.sets import gather, outside
from matchgym.core.streams import Stream, below


class Soar(RandomisedAlgorithm):
    """Draws one future, matches it and the request with the free servers, and serves with the request's partner.

    The future comes from the setting's history, or without one from the servers' places. It never queries. Its
    authors bound its expected regret for independent arrivals; it has no worst-case guarantee.
    """

    family = "soar"
    remembers = False

    def prepare(self, rng: np.random.Generator) -> None:
        super().prepare(rng)
        self._demand = self.setting.demand()

    def serve(self, row: Floats, prediction: Mask | None = None) -> int:
        future = _simulate(self.rounds_left - 1, len(self._demand), self.stream)
        free = outside(self.used)
        cost = gather(self._demand, future, free, 1)
        cost[0] = row[free]
        return self.take(int(free[solve(cost)[0]]))


@kernel
def _simulate(count: int, places: int, stream: Stream) -> Ints:
    """`count` requests, each at a uniformly drawn one of so many places."""
    future = np.empty(count, np.int64)
    for i in range(count):
        future[i] = below(stream, places)
    return future
