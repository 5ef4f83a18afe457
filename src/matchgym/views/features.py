"""What a learned policy sees: numbers for each server, and a context for the round.

They come from the setting and the observations alone, and from distances rather than coordinates.
Lengths are in units of the servers' spacing, so nothing depends on the unit of distance or on the
servers' order. Stored weights depend on every line here: a change needs a new weights version.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from matchgym.core.arrays import Floats, Ints, Mask, Observation
from matchgym.core.jit import kernel
from matchgym.core.rules import Limits, allowance
from matchgym.core.sets import set_distance
from matchgym.core.setting import Setting

Singles: TypeAlias = NDArray[np.float32]

#: Four bandwidths from the neighbours to half of all servers, and the distance itself as a fifth kernel.
BANDS = 5
#: Column 0 is the price before any correction: how much farther a server is than the nearest free one.
SERVER_FEATURES = 8 + 4 * BANDS
CONTEXT_FEATURES = 15
#: The context's entry that is positive when steadily paced queries would ask now.
DUE = 0
#: The context's entry for the distance to the nearest free server, and for 1 / the metric's dimension.
NEAREST, FLATNESS = 10, 11
#: No feature is larger in size.
LIMIT = 1000.0
# Mistakes cost most at the end, so the stretch after the last query is shorter than those between queries.
_LAST_STRETCH = 0.45

# Densities at each server: of all servers, free ones, requests, those the prediction leaves, requests since.
_ALL, _FREE, _SEEN, _LEFT, _SINCE = range(5)
# What is remembered besides.
_ROUND, _PREDICTED_AT, _PREDICTIONS, _BROKEN, _DRIFT, _MISFIT = range(6)


def bandwidths(between: Floats) -> Floats:
    """The mean distance to the k-th nearest server, for four k from 2 to n/2."""
    n = len(between)
    ranks = np.minimum(np.rint(np.geomspace(2, max(n / 2, 2), BANDS - 1)).astype(int), n - 1)
    widths = sum(np.sort(between[i : i + 256])[:, ranks].sum(axis=0) for i in range(0, n, 256)) / n
    # Where most servers share a place, fall back on the mean distance; where all do, no choice matters.
    floor = float(between.mean()) / n or 1.0
    return np.asarray(np.maximum(widths, floor))


@kernel
def _deposit(density: Floats, row: Floats, widths: Floats, weight: float) -> None:
    for band in range(BANDS - 1):
        rate, target = 0.25 / widths[band], density[band]
        for server in range(len(row)):
            spread = 1 + rate * row[server]
            target[server] += weight / ((spread * spread) * (spread * spread))
    rate, target = weight / widths[1], density[BANDS - 1]
    for server in range(len(row)):
        target[server] -= rate * row[server]


@kernel
def _follow_set(density: Floats, between: Floats, widths: Floats, old: Mask, new: Mask, sign: float) -> None:
    for server in range(len(new)):
        if old[server] != new[server]:
            _deposit(density, between[server], widths, sign if new[server] else -sign)
            old[server] = new[server]


@kernel
def _remember(
    between: Floats,
    widths: Floats,
    density: Floats,
    sets: Mask,
    closest: Floats,
    memory: Floats,
    row: Floats,
    available: Mask,
    prediction: Mask,
    now: int,
    predicted_at: int,
    rounds: int,
) -> None:
    _follow_set(density[_FREE], between, widths, sets[0], available, 1.0)
    if memory[_ROUND] == 0:
        for band in range(BANDS):
            for server in range(len(row)):
                density[_ALL, band, server] = density[_LEFT, band, server] = density[_FREE, band, server]
    if now != memory[_ROUND] and now <= rounds:
        memory[_ROUND] = now
        _deposit(density[_SEEN], row, widths, 1.0)
        _deposit(density[_SINCE], row, widths, 1.0)
        for server in range(len(row)):
            closest[server] = min(closest[server], row[server])
    if predicted_at != memory[_PREDICTED_AT]:
        # Accurate predictions are nested and lie near the requests: both tell of the noise.
        earlier, broken, misfit = max(memory[_PREDICTED_AT], 1.0), 0, 0.0
        for server in range(len(row)):
            broken += sets[1, server] > prediction[server]
            misfit += closest[server] * prediction[server]
        memory[_BROKEN] = max(memory[_BROKEN], broken / earlier)
        memory[_DRIFT] = max(memory[_DRIFT], set_distance(between, sets[1], prediction) / earlier / widths[1])
        memory[_MISFIT] = misfit / predicted_at / widths[1]
        memory[_PREDICTED_AT] = predicted_at
        memory[_PREDICTIONS] += 1
        _follow_set(density[_LEFT], between, widths, sets[1], prediction, -1.0)
        density[_SINCE] = 0.0


@kernel
def _squash(value: float) -> float:
    return max(-LIMIT, min(LIMIT, value / math.sqrt(1 + abs(value))))


@kernel
def _describe_servers(
    widths: Floats, density: Floats, sets: Mask, closest: Floats, memory: Floats, row: Floats, out: Singles
) -> float:
    n, now, predicted_at = len(row), memory[_ROUND], memory[_PREDICTED_AT]
    free: Ints = np.flatnonzero(sets[0])
    out[:] = 0
    if len(free) == 0:
        return 0.0
    least = row[free].min()
    nearest = free[row[free] == least]
    count, informed = len(free), 1.0 if predicted_at else 0.0
    surplus = np.empty((4, n))
    for band in range(BANDS):
        # A count's typical fluctuation is its square root.
        mass = density[_ALL, band].mean() * count / n if band < BANDS - 1 else count
        scale = 2 / math.sqrt(mass + 1)
        for server in free:
            here = density[_FREE, band, server]
            left = density[_LEFT, band, server]
            surplus[0, server] = here - density[_ALL, band, server] * count / n
            surplus[1, server] = (here - density[_SEEN, band, server] * count / now) * now / (now + count / 4)
            surplus[2, server] = (here - left * count / max(n - predicted_at, 1)) * informed
            surplus[3, server] = (here - left + density[_SINCE, band, server]) * informed
        for kind in range(4):
            # Only differences between servers bear on the choice.
            origin = surplus[kind][nearest].mean()
            for server in free:
                out[server, 8 + 4 * band + kind] = _squash((surplus[kind, server] - origin) * scale)
        if band == 0:
            for server in free:
                out[server, 4] = _squash(density[_FREE, 0, server] * scale)
                out[server, 5] = _squash(surplus[0, server] * scale)
                out[server, 6] = _squash(surplus[1, server] * scale)
                out[server, 7] = _squash(surplus[2, server] * scale)
    for server in free:
        out[server, 0] = min((row[server] - least) / widths[1], LIMIT)
        out[server, 1] = _squash(out[server, 0])
        if least == 0 < row[server]:  # A server at the request's own place is best whatever comes.
            out[server, 0] = LIMIT
        out[server, 2] = sets[1, server]
        out[server, 3] = _squash(closest[server] / widths[1])
    return float(least)


@kernel
def _describe_round(
    widths: Floats,
    memory: Floats,
    limits: Limits,
    n: int,
    servers: int,
    least: float,
    query_cost: float,
    out: Singles,
) -> None:
    now, predicted_at, queries = int(memory[_ROUND]), int(memory[_PREDICTED_AT]), int(memory[_PREDICTIONS])
    age, to_come = now - predicted_at, n - now
    queries_left = allowance(limits, n, now, predicted_at, queries)[1]
    if to_come == 0 or queries_left == 0:
        out[DUE] = -1.0
    elif allowance(limits, n, now + 1, predicted_at, queries)[1] < queries_left:
        out[DUE] = 1.0  # Waiting would forfeit a query.
    else:
        pace = (n - predicted_at) / (queries_left + _LAST_STRETCH)
        out[DUE] = min(1.0, max(-1.0, 4 * (age + 0.5) / pace - 4))
    out[1] = to_come / n
    out[2] = 1 / math.sqrt(to_come + 1)
    out[3] = min(memory[_PREDICTIONS], 1)
    out[4] = age / (age + to_come + 1)
    out[5] = 1 / math.sqrt(age + 1) if predicted_at else 0.0
    out[6] = memory[_PREDICTIONS] > 1
    out[7] = 2 * memory[_BROKEN]
    out[8] = _squash(4 * memory[_DRIFT])
    out[9] = _squash(memory[_MISFIT])
    out[NEAREST] = _squash(least / widths[1])
    out[FLATNESS] = math.log(widths[3] / widths[0]) / math.log(max(servers / 4, 2))
    out[12] = queries_left / (queries_left + 2)
    out[13] = queries_left / (to_come + 1)
    out[14] = _squash(query_cost / widths[1])


class Features:
    """Follows one episode. Show it every observation, in order."""

    def __init__(self, setting: Setting) -> None:
        self._n, self._query_cost = setting.n, float(setting.query_cost)
        self._rounds, self._limits = setting.rounds, setting.rule.limits(setting.rounds)
        self._between = setting.server_distances
        widths = bandwidths(self._between)
        #: The length that features count in.
        self.unit = float(widths[1])
        density, sets = np.zeros((5, BANDS, self._n)), np.zeros((2, self._n), np.int8)
        self._state = widths, density, sets, np.full(self._n, np.inf), np.zeros(6)

    def fill(self, obs: Observation, servers: Singles, context: Singles) -> None:
        """Write a row for each server, all zeros for a used one, and the context."""
        row, state = obs["distances"], self._state
        now, predicted_at = obs["round"].item(), obs["prediction_round"].item()
        _remember(
            self._between, *state, row, obs["available"], obs["prediction"], now, predicted_at, self._rounds
        )
        least = _describe_servers(*state, row, servers)
        _describe_round(
            state[0], state[4], self._limits, self._rounds, self._n, least, self._query_cost, context
        )

    def observe(self, obs: Observation) -> Observation:
        """The observation as `features` (n × 28), `context` (15) and `action_mask`."""
        servers = np.empty((self._n, SERVER_FEATURES), np.float32)
        context = np.empty(CONTEXT_FEATURES, np.float32)
        self.fill(obs, servers, context)
        return {"action_mask": obs["action_mask"], "context": context, "features": servers}
