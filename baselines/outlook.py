"""What `learned-v1` sees: a few candidates, each with its features and with several guesses at its worth.

Stored weights depend on every line here and in `demand.py` and `evidence.py`: a change needs a new version.
"""

import math
from typing import NamedTuple

import numpy as np

from matchgym._runtime.jit import kernel, variable
from matchgym.baselines.demand import HIT_SHARE, SEEN_SHARE, Demand, potentials, see_request
from matchgym.baselines.evidence import EXCESS, GAP, PREDICTED_AT, PREDICTIONS, Evidence, straying
from matchgym.baselines.greedy import nearest
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.setting import Setting
from matchgym.views import features
from matchgym.views.features import CONTEXT_FEATURES, SERVER_FEATURES, FeatureBank, Memory, Singles

CANDIDATES = 8
#: The extra distance; the worth by likely demand and by the prediction, at two temperatures; and by straying.
GUESSES = 6
INPUTS, CONTEXT = SERVER_FEATURES - 1 + GUESSES, CONTEXT_FEATURES + 9
_BOUND = 10.0


class Choice(NamedTuple):
    """The candidates, nearest first; a row of guesses and one of inputs for each; and the round's context."""

    servers: Ints
    guesses: Singles
    inputs: Singles
    context: Singles


@kernel
def candidates(between: Floats, row: Floats, order: Floats, used: Mask) -> Ints:
    """The first free servers by `order`, without any that has an earlier one on the way to it.

    Taking the one on the way is never worse, whatever comes. That leaves two on a line, and one at the
    request's own place.
    """
    found, out = np.empty(CANDIDATES, np.int64), used.copy()
    for count in range(CANDIDATES):
        found[count] = server = nearest(order, out)
        if server < 0:
            return found[:count]
        for other in range(len(row)):
            out[other] |= row[server] + between[server, other] <= row[other] * (1 + 1e-9)
    return found


@kernel
def _describe(
    kept: Memory,
    demand: Demand,
    evidence: Floats,
    worth: Floats,
    row: Floats,
    free: Mask,
    servers: Ints,
    now: int,
) -> tuple[Singles, Singles, Singles]:
    found, context = np.empty(len(row), np.int64), np.empty(CONTEXT, np.float32)
    ties, count = features.nearest_free(row, free, found)
    described = features.describe_servers(kept, variable(0), row, servers, found[:ties], count)
    guesses, inputs = (
        np.empty((len(servers), GUESSES), np.float32),
        np.empty((len(servers), INPUTS), np.float32),
    )
    for j in range(len(servers)):
        for feature in range(1, SERVER_FEATURES):
            inputs[j, feature - 1] = max(-_BOUND, min(_BOUND, described[feature, j]))
        for guess in range(GUESSES):
            gap = max(-100.0, min(100.0, worth[guess, servers[j]] - worth[guess, found[0]]))
            guesses[j, guess], inputs[j, SERVER_FEATURES - 1 + guess] = gap, gap / math.sqrt(1 + abs(gap))
    features.describe_round(kept, variable(0), row[found[0]], context)
    context[features.PRICE] = 0  # It bears on no choice of a server.
    gap, excess, left = evidence[GAP], evidence[EXCESS], kept.terms[0, 3] - now + 1
    more = (
        demand.facts[HIT_SHARE],
        demand.facts[SEEN_SHARE],
        gap / (gap + 0.05),
        gap / (gap + 0.5),
        excess / (excess + 1),
        1 / math.sqrt(evidence[PREDICTIONS] + 1),
        left / count,
        1 / math.sqrt(count - left + 1),
        1 / math.sqrt(now),
    )
    for j in range(CONTEXT):
        context[j] = min(_BOUND, context[j] if j < CONTEXT_FEATURES else more[j - CONTEXT_FEATURES])
    return guesses, inputs, context


class Outlook:
    """Follows one episode."""

    def __init__(self, setting: Setting) -> None:
        self._between, self._rounds, bank = (
            setting.server_distances,
            setting.rounds,
            FeatureBank.of([setting]),
        )
        self._kept, self.unit = bank.kept, bank.units.item()
        self.demand, self.evidence = Demand.of(setting, self.unit), Evidence(setting)
        self.now = self.predicted_at = 0

    def see(self, row: Floats, weighed: Floats, prediction: Mask, used: Mask) -> None:
        """Take in one round, with its row of `evidence` and the latest prediction."""
        self._row, self._weighed, self._prediction, self._free = row, weighed, prediction, 1 - used
        self.now, self.predicted_at = self.now + 1, int(weighed[PREDICTED_AT])
        see_request(self.demand, row)
        features.remember(self._kept, 0, row, self._free, prediction, self.now, self.predicted_at)

    def choice(self, used: Mask) -> Choice | int:
        """What there is to choose from in this round, or the server if there is no choice."""
        row, now, prediction = self._row, self.now, self._prediction
        if not row[first := nearest(row, used)] or now == self._rounds:
            return first
        worth, since = np.zeros((GUESSES, len(row))), now - self.predicted_at if self.predicted_at else -1
        worth[0] = row / self.unit
        if since >= 0:
            worth[-1] = (
                straying(self._between, used, prediction, self.evidence.seen[now - since : now]) / self.unit
            )
        servers = candidates(self._between, row, worth[0] + 0.5 * worth[-1], used)
        if len(servers) == 1:
            return int(servers[0])
        potentials(self.demand, used, self._rounds - now + 1, prediction, since, worth[1:])
        return Choice(
            servers, *_describe(self._kept, self.demand, self._weighed, worth, row, self._free, servers, now)
        )
