"""What `learned-v1` sees: a few candidates, each with its features and with several guesses at its worth.

A *guess* is one way to reckon what taking a server would cost beyond taking the nearest free one. Lengths are in the
features' unit.
"""

import math
from typing import NamedTuple

import numpy as np

from matchgym._runtime.jit import kernel, lazy_kernel
from matchgym.baselines.evidence import Evidence, straying
from matchgym.baselines.greedy import nearest
from matchgym.baselines.learned._demand import HIT_SHARE, SEEN_SHARE, Demand, potentials, see_request
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.setting import Setting
from matchgym.views._describe import describe
from matchgym.views.features import CONTEXT_FEATURES, PRICE, SERVER_FEATURES, FeatureBank, Singles, remember

CANDIDATES = 8
#: The guesses are the distance, the four potentials of `_demand.py`, and how far the choice strays from the prediction.
GUESSES = 6
DISTANCE = 0
STRAYING = 5
#: A candidate's inputs are its features but the first, and its guesses, squashed.
INPUTS = SERVER_FEATURES - 1 + GUESSES
CONTEXT = CONTEXT_FEATURES + 9
_LARGEST_FEATURE = 10.0
_LARGEST_GUESS = 100.0


class Choice(NamedTuple):
    """What the network is given in one round.

    Attributes:
        servers: the candidates, the most promising first.
        guesses: a row for each candidate.
        inputs: a row for each candidate.
        context: the features of the round.
    """

    servers: Ints
    guesses: Singles
    inputs: Singles
    context: Singles


class CandidateFeatures:
    """Follows one episode. In each round call `see_request`, then `see_answer`, and then `choice`.

    Attributes:
        unit: the length that the features count in.
        now: the round.
        row: the request's distance to every server.
    """

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        bank = FeatureBank.of([setting])
        self._kept = bank.kept
        self.unit: float = bank.units.item()
        self.demand = Demand.of(setting, self.unit)
        self.evidence = Evidence(setting)
        self.now = 0

    def see_request(self, row: Floats, used: Mask) -> None:
        """Begin a round."""
        self.now += 1
        self.row = row
        self._free = 1 - used
        see_request(self.demand, row)
        self._remember()

    def see_answer(self, prediction: Mask | None) -> None:
        """Take in the oracle's answer, or None if it was not asked in this round."""
        self.evidence.see(self.row, prediction)
        if prediction is not None:
            self._remember()

    def _remember(self) -> None:
        predicted_at = self.evidence.signs.predicted_at
        remember(self._kept, 0, self.row, self._free, self.evidence.latest, self.now, predicted_at)

    def choice(self, used: Mask) -> Choice | int:
        """What there is to choose from in this round, or the server if there is no choice."""
        closest = nearest(self.row, used)
        if self.row[closest] == 0 or self.now == self.setting.rounds:
            return closest

        prediction = self.evidence.latest
        predicted_at = self.evidence.signs.predicted_at
        age = self.now - predicted_at if predicted_at else -1
        worth = np.zeros((GUESSES, len(used)))
        worth[DISTANCE] = self.row / self.unit
        if predicted_at:
            since = self.demand.latest_requests(age)
            worth[STRAYING] = straying(self.setting.server_distances, used, prediction, since) / self.unit
        servers = self.shortlist(worth, used)
        if len(servers) == 1:
            return int(servers[0])
        potentials(self.demand, used, self.setting.rounds - self.now + 1, prediction, age, worth[1:])
        return self.describe(servers, worth, closest)

    def shortlist(self, worth: Floats, used: Mask) -> Ints:
        """The candidates, given a row of `worth` for each guess."""
        order = worth[DISTANCE] + 0.5 * worth[STRAYING]
        return candidates(self.setting.server_distances, self.row, order, used)

    def describe(self, servers: Ints, worth: Floats, closest: int) -> Choice:
        """The network's inputs for these candidates."""
        features = np.empty((len(servers), SERVER_FEATURES), np.float32)
        context = np.empty(CONTEXT, np.float32)
        describe(self._kept, 0, self.row, servers, features, context[:CONTEXT_FEATURES])
        context[PRICE] = 0  # It bears on no choice of a server.
        signs = self.evidence.signs
        free = np.count_nonzero(self._free)
        requests_left = self.setting.rounds - self.now + 1
        context[CONTEXT_FEATURES:] = (
            self.demand.facts[HIT_SHARE],
            self.demand.facts[SEEN_SHARE],
            saturated(signs.gap, 0.05),
            saturated(signs.gap, 0.5),
            saturated(signs.excess, 1),
            1 / math.sqrt(signs.predictions + 1),
            requests_left / free,
            1 / math.sqrt(free - requests_left + 1),
            1 / math.sqrt(self.now),
        )
        guesses, inputs = _guesses_and_inputs(features, worth, servers, closest)
        return Choice(servers, guesses, inputs, np.minimum(context, _LARGEST_FEATURE))


def saturated(value: float, half: float) -> float:
    """A value of at least 0 as one from 0 to 1, which is a half where the value is `half`."""
    return value / (value + half)


@lazy_kernel
def candidates(between: Floats, row: Floats, order: Floats, used: Mask) -> Ints:
    """The first free servers by `order`, without any that has an earlier one on the way to it.

    Taking the server on the way is never worse, whatever comes. That leaves two candidates on a line, and one if a
    server is at the request's own place.
    """
    found = np.empty(CANDIDATES, np.int64)
    excluded = used.copy()
    for count in range(CANDIDATES):
        server = nearest(order, excluded)
        if server < 0:
            return found[:count]
        found[count] = server
        for other in range(len(row)):
            excluded[other] |= row[server] + between[server, other] <= row[other] * (1 + 1e-9)
    return found


@kernel
def _guesses_and_inputs(
    features: Singles, worth: Floats, servers: Ints, closest: int
) -> tuple[Singles, Singles]:
    guesses = np.empty((len(servers), len(worth)), np.float32)
    inputs = np.empty((len(servers), SERVER_FEATURES - 1 + len(worth)), np.float32)
    for j in range(len(servers)):
        for feature in range(1, SERVER_FEATURES):
            inputs[j, feature - 1] = max(-_LARGEST_FEATURE, min(_LARGEST_FEATURE, features[j, feature]))
        for guess in range(len(worth)):
            extra = max(
                -_LARGEST_GUESS, min(_LARGEST_GUESS, worth[guess, servers[j]] - worth[guess, closest])
            )
            guesses[j, guess] = extra
            inputs[j, SERVER_FEATURES - 1 + guess] = extra / math.sqrt(1 + abs(extra))
    return guesses, inputs
