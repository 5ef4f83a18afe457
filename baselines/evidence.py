"""A prediction's quality: what the predictions so far say about their own accuracy, and what straying costs.

True predictions are parts of one optimal matching. So they are nested, which `Drift` checks. And it is no
cheaper to match all the requests so far with a true prediction at once than stretch by stretch, each stretch
with the servers that its prediction added, which `Evidence` checks. Both hold in any metric and for any
arrivals. Fresh errors break both, and errors that last break only the second.
"""

import math
from typing import NamedTuple

import numpy as np

from matchgym._runtime.jit import in_place_kernel, kernel_part, lazy_kernel
from matchgym.baselines.greedy import nearest
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.assignment import removal_costs, solve, total
from matchgym.core.sets import difference, gather, inside, set_distance
from matchgym.core.setting import Setting

# Matching at once is a whole solve, so it waits until the episode is this many times as long as at the last one.
_GROWTH = 1.08


class Drift:
    """How far the servers of each prediction had to move to lie in the next.

    Attributes:
        distance: the sum of those moves.
        servers: the number of servers that it was measured on. A much larger next prediction hides noise, so
            such a pair counts for fewer.
    """

    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self._latest = np.zeros(setting.n, np.int8)
        self.distance = 0.0
        self.servers = 0.0

    def see(self, prediction: Mask) -> None:
        """Take in the next prediction."""
        size = int(np.count_nonzero(self._latest))
        share = size / int(np.count_nonzero(prediction))
        self.distance += set_distance(self._setting.server_distances, self._latest, prediction)
        self.servers += size * (share * share)
        self._latest[:] = prediction


class Signs(NamedTuple):
    """Two signs of error, neither of which has a unit, and the predictions that they rest on.

    Attributes:
        gap: how much dearer it is to match stretch by stretch than at once. For true predictions it is 0.
        excess: how much more than `greedy` the prediction has paid. A true one may do that too.
        predictions: the number of predictions so far.
        predicted_at: the round of the latest one.
    """

    gap: float = 0.0
    excess: float = 0.0
    predictions: int = 0
    predicted_at: int = 0


class Evidence:
    """Follows one episode's requests and predictions.

    Attributes:
        signs: what they show so far.
        nested: whether each prediction has held all of the one before.
        latest: the latest prediction.
        seen: a row of distances for each request, of which `count` have come.
    """

    def __init__(self, setting: Setting) -> None:
        self.signs = Signs()
        self.nested = True
        self.latest = np.zeros(setting.n, np.int8)
        self.seen = np.empty((setting.rounds, setting.n))
        self.count = 0
        self._between = setting.server_distances
        # About what the optimum pays for a request where demand is like supply.
        self._scale = float(self._between.mean()) / setting.n**0.5 or 1.0
        self._stretch_by_stretch = 0.0
        self._greedy_cost = 0.0
        self._greedy_used = np.zeros(setting.n, np.int8)
        self._solved_at = 0

    def see(self, row: Floats, prediction: Mask | None) -> None:
        """Take in one round."""
        self.seen[self.count] = row
        self.count += 1
        if prediction is not None:
            self._weigh(prediction)

    def _weigh(self, prediction: Mask) -> None:
        now = self.count
        gap, excess, predictions, predicted_at = self.signs
        stretch = self.seen[predicted_at:now]
        dropped = difference(self.latest, prediction)
        added = difference(prediction, self.latest)
        self._stretch_by_stretch += _matching_cost(self._between, dropped, stretch, added)
        self._greedy_cost = _serve_greedily(stretch, self._greedy_used, self._greedy_cost)
        self.nested &= len(dropped) == 0
        self.latest[:] = prediction
        if now >= _GROWTH * self._solved_at:
            self._solved_at = now
            at_once = _matching_cost(self._between, dropped[:0], self.seen[:now], inside(prediction))
            usual = self._greedy_cost + self._scale * (now + 1)
            gap = max(self._stretch_by_stretch - at_once, 0.0) / usual
            excess = max(at_once - self._greedy_cost, 0.0) / (usual + 3 * self._scale * math.sqrt(now))
        self.signs = Signs(gap, excess, predictions + 1, now)


@in_place_kernel
def _serve_greedily(rows: Floats, used: Mask, cost: float) -> float:
    """What `greedy` has paid after these requests, if it had paid `cost` for the servers `used` before."""
    for row in rows:
        server = nearest(row, used)
        used[server] = 1
        cost += row[server]
    return cost


@kernel_part
def _with_requests(between: Floats, servers: Ints, requests: Floats, columns: Ints) -> Floats:
    """The distances to `columns` from these requests and then from these servers."""
    cost = gather(between, servers, columns, len(requests))
    for i in range(len(requests)):
        for j in range(len(columns)):
            cost[i, j] = requests[i, columns[j]]
    return cost


@lazy_kernel
def _matching_cost(between: Floats, servers: Ints, requests: Floats, columns: Ints) -> float:
    """The cost of a cheapest matching of these requests and servers with the servers `columns`."""
    cost = _with_requests(between, servers, requests, columns)
    return total(cost, solve(cost))


@lazy_kernel
def straying(between: Floats, used: Mask, aim: Mask, requests: Floats) -> Floats:
    """For each free server, the matching distance from it and the used servers to `aim` and these requests.

    Those are one more than the used servers. A constant is left out, so that the least value is about 0.
    """
    lacking = difference(aim, used)
    surplus = difference(used, aim)
    # The targets are the requests and the lacking servers. The surplus servers take all but one of them.
    from_targets = _with_requests(between, lacking, requests, surplus)
    to_targets = np.empty((len(surplus), len(from_targets)))
    for i in range(len(surplus)):
        for target in range(len(from_targets)):
            to_targets[i, target] = from_targets[target, i]
    without = removal_costs(to_targets, np.arange(len(surplus)))
    distances = np.full(len(used), np.inf)
    for target in range(len(from_targets)):
        row = requests[target] if target < len(requests) else between[lacking[target - len(requests)]]
        for server in range(len(used)):
            distances[server] = min(distances[server], row[server] + without[target])
    return distances
