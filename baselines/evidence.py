"""What the predictions so far say about their own accuracy, and what it costs to stray from one.

A true prediction is part of one optimal matching. So it is no cheaper to match all the requests so far with
it at once than stretch by stretch, each stretch with the servers that its prediction added. That holds in
any metric and for any arrivals, and errors break it whether they are fresh or last.
"""

import numpy as np

from matchgym._runtime.jit import kernel, variable
from matchgym.baselines.greedy import nearest
from matchgym.core.arrays import Bools, Floats, Ints, Mask
from matchgym.core.assignment import removal_costs, solve, total
from matchgym.core.sets import difference, gather, inside
from matchgym.core.setting import Setting

#: The columns of the evidence: two signs of error, the number of predictions, and the round of the latest. The gap
#: is how much dearer matching is stretch by stretch, which for true predictions is not at all. The excess is how
#: much more than greedy the prediction has paid, which a true one may do too. Neither has a unit.
GAP, EXCESS, PREDICTIONS, PREDICTED_AT = range(4)
# Kept besides: the cost stretch by stretch, greedy's cost, the round last weighed, and a typical length.
_STEPWISE, _GREEDY, _WEIGHED_AT, _SCALE = range(4, 8)
# Matching at once is a whole solve, so it waits until the episode is this much longer.
_GROWTH = 1.08


@kernel
def _with_requests(between: Floats, these: Ints, requests: Floats, columns: Ints) -> Floats:
    """The distances to `columns` from these requests and then from these servers."""
    cost = gather(between, these, columns, len(requests))
    for i in range(len(requests)):
        for j in range(len(columns)):
            cost[i, j] = requests[i, columns[j]]
    return cost


@kernel
def _weigh(
    between: Floats,
    seen: Floats,
    start: int,
    asked: Bools,
    predictions: Mask,
    last: Mask,
    taken: Mask,
    state: Floats,
) -> Floats:
    out = np.empty((len(asked), _STEPWISE))
    for i in range(len(asked)):
        now = start + i + 1
        server = nearest(seen[now - 1], taken)
        state[_GREEDY], taken[server] = state[_GREEDY] + seen[now - 1, server], 1
        if asked[i]:
            new, stretch = predictions[i], seen[int(state[PREDICTED_AT]) : now]
            cost = _with_requests(between, difference(last, new), stretch, difference(new, last))
            state[_STEPWISE] += total(cost, solve(cost))
            state[PREDICTIONS], state[PREDICTED_AT] = state[PREDICTIONS] + 1, now
            for server in range(len(last)):
                last[server] = new[server]
            if now >= _GROWTH * state[_WEIGHED_AT]:
                cost = gather(seen, np.arange(now), inside(new), variable(0))
                at_once, state[_WEIGHED_AT] = total(cost, solve(cost)), now
                usual = state[_GREEDY] + state[_SCALE] * (now + 1)
                state[GAP] = max(state[_STEPWISE] - at_once, 0.0) / usual
                state[EXCESS] = max(at_once - state[_GREEDY], 0.0) / (usual + 3 * state[_SCALE] * now**0.5)
        for column in range(_STEPWISE):
            out[i, column] = state[column]
    return out


class Evidence:
    """Follows one episode's requests and predictions."""

    def __init__(self, setting: Setting) -> None:
        self._between, self._state = setting.server_distances, np.zeros(_SCALE + 1)
        #: The requests' distances, of which `count` have come; and the latest prediction.
        self.seen, self.count = np.empty((setting.rounds, setting.n)), 0
        self.latest, self._taken = np.zeros((2, setting.n), np.int8)
        # About what the optimum pays for a request where demand is like supply.
        self._state[_SCALE] = float(self._between.mean()) / setting.n**0.5 or 1.0

    def weigh(self, rows: Floats, asked: Bools, predictions: Mask) -> Floats:
        """Take in some rounds, and return a row of evidence for each."""
        start, self.count = self.count, self.count + len(rows)
        self.seen[start : self.count] = rows
        return _weigh(
            self._between, self.seen, start, asked, predictions, self.latest, self._taken, self._state
        )


@kernel
def straying(between: Floats, used: Mask, aim: Mask, requests: Floats) -> Floats:
    """For each free server: the matching distance from it and the used ones to `aim` and these requests.

    Those are one more than the used servers. The least value is about 0.
    """
    lacking, surplus = difference(aim, used), difference(used, aim)
    back = _with_requests(between, lacking, requests, surplus)
    cost = np.empty((len(surplus), len(back)))
    for i in range(len(surplus)):
        for j in range(len(back)):
            cost[i, j] = back[j, i]
    extra, prices = removal_costs(cost, np.arange(len(surplus))), np.full(len(used), np.inf)
    for j in range(len(back)):
        row = requests[j] if j < len(requests) else between[lacking[j - len(requests)]]
        for server in range(len(used)):
            prices[server] = min(prices[server], row[server] + extra[j])
    return prices
