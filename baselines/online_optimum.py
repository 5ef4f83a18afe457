"""The best policy without queries for independent requests, by dynamic programming over the free sets."""

import numpy as np

from matchgym._runtime.errors import UnsupportedSetting
from matchgym._runtime.jit import kernel
from matchgym.baselines.algorithm import Algorithm
from matchgym.core.arrays import Floats, Ints, Mask

#: There are 2^n free sets.
LARGEST_N = 20


class OnlineOptimum(Algorithm):
    """The least expected cost that any policy without queries can have, for requests drawn independently.

    Let V(F) be the least expected cost to come when the set F of servers is free. The request r is served with
    the s in F that minimises d(r, s) + V(F − s). There are 2^n sets, so n is at most 20.

    It is optimal for the distribution that it is given: the setting's history, or without one the servers'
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

    def serve(self, row: Floats, prediction: Mask | None = None) -> int:
        return self.take(cheapest_to_come(row, np.arange(self.setting.n), self.values, self.used))


@kernel
def expected_costs(reach: Floats, rounds: int) -> Floats:
    """V(F) = E min over s in F of d(r, s) + V(F − s), for each set F of servers, given by its bits.

    `reach` has a row for each server, with its distance to each of the equally likely requests. `rounds`
    requests are to come when all are free, and V is 0 after the last.
    """
    servers, places = reach.shape
    values = np.zeros(1 << servers)
    members = np.empty(servers + 3, np.int64)
    best = np.empty(places)
    for free in range(1, 1 << servers):
        size = 0
        for server in range(servers):
            if free & (1 << server):
                members[size] = server
                size += 1
        if size <= servers - rounds:
            continue  # No request is left.
        # Four servers to a pass over the places is twice as quick. Repeating a server changes no minimum.
        members[size : size + 3] = members[0]
        best[:] = np.inf
        for at in range(0, size, 4):
            a, b, c, d = members[at : at + 4]
            without_a = values[free ^ (1 << a)]
            without_b = values[free ^ (1 << b)]
            without_c = values[free ^ (1 << c)]
            without_d = values[free ^ (1 << d)]
            for place in range(places):
                one_pair = min(reach[a, place] + without_a, reach[b, place] + without_b)
                other_pair = min(reach[c, place] + without_c, reach[d, place] + without_d)
                best[place] = min(best[place], min(one_pair, other_pair))
        values[free] = _folded_sum(best) / places
    return values


@kernel
def _folded_sum(values: Floats) -> float:
    """The sum by halves, which vectorises without fast-math. It spoils `values`."""
    count = len(values)
    while count > 1:
        half = count // 2
        count -= half
        lower = values[:half]
        upper = values[count:]
        for i in range(half):
            lower[i] += upper[i]
    return float(values[0])


@kernel
def cheapest_to_come(row: Floats, servers: Ints, values: Floats, used: Mask) -> int:
    """The free one of `servers` with the least distance plus expected cost without it; lowest index on a tie."""
    free = 0
    for i, server in enumerate(servers):
        if not used[server]:
            free |= 1 << i
    best = -1
    least = np.inf
    for i, server in enumerate(servers):
        cost = row[server] + values[free ^ (1 << i)]
        if not used[server] and cost < least:
            best = server
            least = cost
    return best
