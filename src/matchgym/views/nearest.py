"""The nearest view: the features of a few nearest free servers, and a choice among them.

It has one size whatever n, the unit or the metric, and every action in it is legal. The environment and
`NearestView` both look through `NearestBank`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from gymnasium import spaces

from matchgym._runtime.errors import one_of, whole_number
from matchgym._runtime.jit import kernel, variable
from matchgym._runtime.threads import ONE_THREAD, Threads
from matchgym.core.arrays import Bools, Floats, Ints, Mask, Observation
from matchgym.core.rules import Limits, allowance
from matchgym.views import features
from matchgym.views.features import CONTEXT_FEATURES, SERVER_FEATURES, FeatureBank, Memory, Seen, Singles

MOST_NEAREST = 1000
#: Features are clipped to this size.
BOUND = 10.0
_SERVER_BOUNDS = [(0, BOUND)] * 2 + [(0, 1)] + [(0, BOUND)] * 2 + [(-BOUND, BOUND)] * (SERVER_FEATURES - 5)
_CONTEXT_BOUNDS = [(-1, 1)] + [(0, 1)] * 6 + [(0, 2)] + [(0, BOUND)] * 4 + [(0, 1)] * 2 + [(0, BOUND)]


@dataclass(frozen=True)
class View:
    """The arguments of the nearest view.

    Attributes:
        nearest: how many servers it shows.
        ask: "paced" has the queries made at a steady pace. "policy" adds a last action that queries, or takes
            the nearest server where it may not, and a last entry that is 1 where it may.
    """

    nearest: int = 6
    ask: str = "paced"

    def __post_init__(self) -> None:
        object.__setattr__(self, "nearest", whole_number("nearest", self.nearest, 1, MOST_NEAREST))
        one_of("ask", self.ask, ("paced", "policy"))

    @property
    def paced(self) -> bool:
        """Whether the queries are made for the policy."""
        return self.ask == "paced"

    @cached_property
    def bounds(self) -> Singles:
        """A row of lows and one of highs."""
        pairs = _SERVER_BOUNDS * self.nearest + _CONTEXT_BOUNDS + [(0, 1)] * (not self.paced)
        return np.array(pairs, np.float32).T.copy()

    def observation_space(self) -> spaces.Box:
        """Each server's features, nearest first, and then the context."""
        return spaces.Box(self.bounds[0], self.bounds[1], dtype=np.float32)

    @property
    def actions(self) -> int:
        """How many actions there are."""
        return self.nearest + (not self.paced)


@kernel
def steady_pace(limits: Limits, rounds: int) -> Bools:
    """The rounds in which paced queries are made."""
    asked = np.zeros(rounds, np.bool_)
    last = queries = variable(0)
    for now in range(1, rounds + 1):
        if (
            allowance(limits, rounds, now, last, queries)[0]
            and features.due(limits, rounds, now, last, queries) > 0
        ):
            asked[now - 1], last, queries = True, now, queries + 1
    return asked


@kernel
def shortlist(row: Floats, available: Mask, chosen: Ints) -> int:
    """Fill `chosen` with the nearest free servers in order, lowest index on a tie. Return how many are free of them."""
    size, reach = 0, np.inf
    for server in range(len(row)):
        if (row[server] < reach) & (available[server] != 0):
            size = min(size + 1, len(chosen))
            place = size - 1
            while place and row[chosen[place - 1]] > row[server]:
                chosen[place] = chosen[place - 1]
                place -= 1
            chosen[place] = server
            if size == len(chosen):
                reach = row[chosen[size - 1]]
    for place in range(size, len(chosen)):
        chosen[place] = chosen[0]
    return size


@kernel
def _observe(
    rows: Ints, kept: Memory, seen: Seen, masks: Mask, bounds: Singles, chosen: Ints, out: Singles
) -> None:
    distances, available, predictions, rounds, predicted_at = seen
    found, context = np.empty(distances.shape[1], np.int64), chosen.shape[1] * SERVER_FEATURES
    for i in rows:
        row, target, least = distances[i], out[i], 0.0
        features.remember(kept, i, row, available[i], predictions[i], rounds[i, 0], predicted_at[i, 0])
        if shortlist(row, available[i], chosen[i]):
            ties, count = features.nearest_free(row, available[i], found)
            columns, least = (
                features.describe_servers(kept, i, row, chosen[i], found[:ties], count),
                row[found[0]],
            )
            for j in range(chosen.shape[1]):
                for feature in range(SERVER_FEATURES):
                    target[j * SERVER_FEATURES + feature] = columns[feature, j]
        features.describe_round(kept, i, least, target[context:])
        if len(target) > context + CONTEXT_FEATURES:
            target[-1] = masks[i, -1]
        for j in range(len(target)):
            target[j] = min(max(target[j], bounds[0, j]), bounds[1, j])


class NearestBank:
    """The nearest view of `size` episodes with n servers each. Begin each with `features.start`."""

    def __init__(self, view: View, size: int, n: int) -> None:
        self.view, self.n, self.features = view, n, FeatureBank(size, n)
        #: For each episode, the servers that its latest observation shows.
        self.chosen = np.zeros((size, view.nearest), np.int64)

    def observe(self, obs: Observation, rows: Ints | None = None, crew: Threads = ONE_THREAD) -> Singles:
        """A row for each raw observation of a batch, or for a single one; given `rows`, only those count."""
        bank, bounds = self.features, self.view.bounds
        out = np.zeros((len(self.chosen), bounds.shape[1]), np.float32)
        masks = np.ascontiguousarray(obs["action_mask"], np.int8).reshape(len(out), -1)
        given = bank.kept, features.as_seen(obs), masks, bounds, self.chosen, out
        crew.parallel_for(_observe, bank.rows if rows is None else rows, *given)
        return out

    def raw_actions(self, actions: Ints, may_ask: Mask) -> Ints:
        """What each episode's action in the view means: a server, or n to query."""
        servers = self.chosen[self.features.rows, actions % self.view.nearest]
        return (
            servers
            if self.view.paced
            else np.where((actions == self.view.nearest) & (may_ask == 1), self.n, servers)
        )
