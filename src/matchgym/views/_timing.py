"""The timing view: the policy decides only when to query, and `direct` over `greedy` serves.

`direct` keeps a prediction of the servers that the optimum has used. After a query that is the oracle's answer.
In other rounds it grows by the subroutine's choice, the nearest server outside it. What the subroutine has to
spend is the sign that the prediction has gone stale, so the observation is mostly about that spending.
"""

from dataclasses import dataclass

import numpy as np
from gymnasium import spaces

from matchgym._runtime.jit import kernel
from matchgym._runtime.threads import ONE_THREAD, Threads
from matchgym.core.arrays import Floats, Ints, Mask, Observation
from matchgym.core.sets import entering
from matchgym.views._describe import CONTEXT_FEATURES, Context, Singles
from matchgym.views.nearest import NearestBank, View

#: The action that queries before the request is served, where the rule allows a query. The other action is 0.
ASK = 1

#: The entries of an observation. Lengths count in the servers' spacing.
ENTRIES = (
    "may query",
    "distance to the subroutine's choice",
    "whether that distance is 0",
    "that distance over the subroutine's mean",
    "distance to the nearest server, free or not",
    "spending since the last query",
    "spending in all",
    "spending since the last query over its fair share",
    "whether a steady pace would query",
    "rounds left",
    "age of the prediction",
    "servers that a prediction took back",
    "how far they had moved",
    "distance of predicted servers from the requests",
    "queries left",
    "queries left for each round left",
    "price of a query",
)
# The last nine entries are these of the features' context.
_CONTEXT_NAMES = (
    "due",
    "time_left",
    "staleness",
    "dropped",
    "drift",
    "misfit",
    "queries_left",
    "query_rate",
    "query_cost",
)
_FROM_CONTEXT = [Context._fields.index(name) for name in _CONTEXT_NAMES]
_BOUND = 10.0


@dataclass(frozen=True)
class Timing:
    """The spaces of the timing view."""

    actions = 2

    def observation_space(self) -> spaces.Box:
        """A number for each of `ENTRIES`."""
        return spaces.Box(-1.0, _BOUND, (len(ENTRIES),), np.float32)


@kernel
def _direct_servers(
    slots: Ints, server_distances: Floats, distances: Floats, used: Mask, predicted: Mask, servers: Ints
) -> None:
    for i in slots:
        servers[i] = entering(server_distances[i], distances[i], used[i], predicted[i])


def _scaled(length: Floats) -> Floats:
    """From 0 to 3, and steep near 0, so that a network can tell small lengths apart."""
    return 3 * np.sqrt(length / (1 + length))


def _quotient(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.zeros(len(part)), where=whole > 0)


class TimingBank:
    """The timing view of `size` episodes, each with n servers and so many requests. Begin each with `features.start`.

    In each round call `observe`, make the query if it is wanted, and then call `serve`.
    """

    def __init__(self, size: int, n: int, rounds: int) -> None:
        self._rounds = rounds
        self._context = NearestBank(View(nearest=1), size, n)
        self.features = self._context.features
        self._slots = np.arange(size)
        self._predicted = np.zeros((size, n), np.int8)
        self._spent_since_query = np.zeros(size)
        self._spent = np.zeros(size)

    def _subroutine(self, obs: Observation) -> tuple[Ints, Floats]:
        """Each episode's nearest server outside its prediction, and the distance to it."""
        first_round = obs["round"].ravel() == 1
        self._predicted[first_round] = 0
        self._spent_since_query[first_round] = 0
        self._spent[first_round] = 0
        distances = obs["distances"].reshape(self._predicted.shape)
        choices = np.where(self._predicted, np.inf, distances).argmin(axis=1)
        return choices, distances[self._slots, choices]

    def observe(self, obs: Observation, slots: Ints | None = None, threads: Threads = ONE_THREAD) -> Singles:
        """A row for each raw observation of a batch, or for a single one; given `slots`, only those count."""
        context = self._context.observe(obs, slots, threads)[:, -CONTEXT_FEATURES:]
        unit = self.features.units
        now = obs["round"].ravel()
        rounds_left = np.maximum(self._rounds - now, 0)

        distance = self._subroutine(obs)[1]
        since_query = self._spent_since_query + distance
        in_all = self._spent + distance
        mean = in_all / now
        fair_share = (since_query + mean * rounds_left) / (obs["queries_left"].ravel() + 1)
        own = [
            obs["action_mask"][..., -1].ravel(),
            _scaled(distance / unit),
            distance == 0,
            _scaled(_quotient(distance, 4 * mean)),
            _scaled(obs["distances"].min(axis=-1).ravel() / unit),
            _scaled(since_query / unit),
            _scaled(in_all / (8 * unit)),
            _scaled(_quotient(since_query, fair_share)),
        ]
        return np.column_stack([*own, context[:, _FROM_CONTEXT]]).astype(np.float32)

    def serve(self, obs: Observation, slots: Ints | None = None) -> Ints:
        """The server for each episode's request, or −1 outside `slots`. `obs` is from after this round's query."""
        slots = self._slots if slots is None else slots
        shape = self._predicted.shape
        choices, distance = self._subroutine(obs)
        has_asked = (obs["prediction_round"] == obs["round"]).ravel()[slots]

        asked = slots[has_asked]
        self._predicted[asked] = obs["prediction"].reshape(shape)[asked]
        self._spent_since_query[asked] = 0
        others = slots[~has_asked]
        self._predicted[others, choices[others]] = 1
        self._spent_since_query[others] += distance[others]
        self._spent[slots] += distance[slots]

        servers = np.full(len(self._slots), -1)
        distances = np.ascontiguousarray(obs["distances"], np.float64).reshape(shape)
        used = (1 - obs["available"]).astype(np.int8).reshape(shape)
        _direct_servers(slots, self.features.kept.between, distances, used, self._predicted, servers)
        return servers
