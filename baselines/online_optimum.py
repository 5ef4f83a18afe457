"""The best policy without queries for independent requests, by dynamic programming over the free sets."""

import numpy as np

from matchgym._runtime.errors import UnsupportedSetting
from matchgym._runtime.jit import kernel
from matchgym.baselines.algorithm import Algorithm
from matchgym.baselines.feed import Feed
from matchgym.core.arrays import Floats, Ints, Mask

#: There are 2^n free sets.
LARGEST_N = 20


@kernel
def expected_costs(reach: Floats, rounds: int) -> Floats:
    """V(F) = E min over s in F of d(r, s) + V(F − s), for each set F of servers, given by its bits.

    `reach` has a row for each server, with its distance to each of the equally likely requests. `rounds`
    requests are to come when all are free, and V is 0 after the last.
    """
    servers, places = reach.shape
    values, sizes = np.zeros(1 << servers), np.zeros(1 << servers, np.int8)
    best = np.empty(places)
    for free in range(1, 1 << servers):
        sizes[free] = sizes[free >> 1] + (free & 1)
        if sizes[free] > servers - rounds:
            for place in range(places):
                best[place] = np.inf
            for server in range(servers):
                if free >> server & 1:
                    row, rest = reach[server], values[free ^ 1 << server]
                    for place in range(places):
                        best[place] = min(best[place], row[place] + rest)
            values[free] = _folded_sum(best) / places
    return values


@kernel
def _folded_sum(values: Floats) -> float:
    """The sum by halves, which vectorises without fast-math. It spoils `values`."""
    count = len(values)
    while count > 1:
        half = count // 2
        count -= half
        lower, upper = values[:half], values[count:]
        for i in range(half):
            lower[i] += upper[i]
    return float(values[0])


@kernel
def cheapest_to_come(row: Floats, servers: Ints, values: Floats, used: Mask) -> int:
    """The free one of `servers` with the least distance plus expected cost without it; lowest index on a tie."""
    free = 0
    for bit in range(len(servers)):
        free |= (used[servers[bit]] == 0) << bit
    best, least = -1, np.inf
    for bit in range(len(servers)):
        if free >> bit & 1 and row[servers[bit]] + values[free ^ 1 << bit] < least:
            best, least = servers[bit], row[servers[bit]] + values[free ^ 1 << bit]
    return best


class OnlineOptimum(Algorithm):
    """The least expected cost that any policy without queries can have, for requests drawn independently.

    That holds for the distribution that it is given: the setting's history, or without one the servers'
    places. For any other arrivals it is a heuristic, and it minimises the mean cost, not the mean ratio.
    """

    family = "online-optimum"
    remembers = False

    def prepare(self, rng: np.random.Generator) -> None:
        if self.setting.n > LARGEST_N:
            raise UnsupportedSetting(
                f"online-optimum works through all 2^n sets of servers, so n is at most {LARGEST_N}, "
                f"not {self.setting.n:,}; use a smaller n, or planner"
            )
        self._values: Floats | None = None

    @property
    def values(self) -> Floats:
        """V for each free set, in which server i is bit i. The last entry is a whole episode's expected cost."""
        if self._values is None:
            self._values = expected_costs(np.ascontiguousarray(self.setting.demand().T), self.setting.rounds)
        return self._values

    def serve_all(self, feed: Feed) -> Ints:
        choices, servers = np.empty(len(feed.rows), np.int64), np.arange(self.setting.n)
        for i, row in enumerate(feed.rows):
            choices[i] = cheapest_to_come(row, servers, self.values, self.used)
            self.used[choices[i]] = 1
        return choices
