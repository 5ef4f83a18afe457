"""SOAR: simulate, optimise, assign, repeat (Chen, Kanoria, Kumar and Zhang, "Feature-Based Dynamic Matching")."""

import numpy as np

from matchgym._runtime.jit import kernel
from matchgym.baselines.random import RandomisedAlgorithm
from matchgym.core.arrays import Floats, Mask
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
        return self.take(
            _partner_in_one_future(row, self.used, self._demand, self.rounds_left - 1, self.stream)
        )


@kernel
def _partner_in_one_future(row: Floats, used: Mask, demand: Floats, to_come: int, stream: Stream) -> int:
    # Simulate the requests to come, each at a uniformly drawn place of the demand.
    future = np.empty(to_come, np.int64)
    for i in range(to_come):
        future[i] = below(stream, len(demand))

    # Optimise: match the request, which comes first, and that future with the free servers.
    free = outside(used)
    cost = gather(demand, future, free, 1)
    for j, server in enumerate(free):
        cost[0, j] = row[server]

    # Assign the request's partner.
    return int(free[solve(cost)[0]])
