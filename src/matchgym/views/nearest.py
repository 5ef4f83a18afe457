"""The nearest view: the features of a few nearest free servers, and a choice among them.

It has one size whatever n, the unit or the metric, and every action in it is legal. The environment and
`NearestView` both look through `NearestBank`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from gymnasium import spaces

from matchgym._runtime.errors import one_of, whole_number
from matchgym._runtime.jit import in_place_kernel, lazy_kernel, variable
from matchgym._runtime.threads import ONE_THREAD, Threads
from matchgym.core._search import first_rank, least_of
from matchgym.core.arrays import Bools, Floats, Ints, Mask, Observation
from matchgym.core.rules import Limits, allowance
from matchgym.core.setting import Setting
from matchgym.views._describe import IS_PREDICTED, OWN_SURPLUSES, SERVER_FEATURES, Context, Singles, due
from matchgym.views.features import FeatureBank, as_seen

MOST_NEAREST = 1000
#: Features are clipped to this size.
BOUND = 10.0
# The context's features that do not lie between 0 and 1.
_CONTEXT_RANGES = {
    "due": (-1, 1),
    "dropped": (0, 2),
    **dict.fromkeys(["drift", "misfit", "nearest", "flatness", "query_cost"], (0, BOUND)),
}


def _server_range(feature: int) -> tuple[float, float]:
    if feature == IS_PREDICTED:
        return 0, 1
    return (0, BOUND) if feature < OWN_SURPLUSES else (-BOUND, BOUND)


@dataclass(frozen=True)
class View:
    """The arguments of the nearest view.

    Attributes:
        nearest: how many servers it shows.
        ask: who decides when to query. With "paced", the queries are made at a steady pace. With "policy", there
            is one more action, which queries, and one more entry in the observation, which is 1 when a query is
            allowed. When none is allowed, that action takes the nearest server.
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
        ranges = [_server_range(feature) for feature in range(SERVER_FEATURES)] * self.nearest
        ranges += [_CONTEXT_RANGES.get(name, (0, 1)) for name in Context._fields]
        if not self.paced:
            ranges.append((0, 1))
        return np.array(ranges, np.float32).T.copy()

    def observation_space(self) -> spaces.Box:
        """Each server's features, nearest first, and then the context."""
        low, high = self.bounds
        return spaces.Box(low, high, dtype=np.float32)

    @property
    def actions(self) -> int:
        """How many actions there are."""
        return self.nearest if self.paced else self.nearest + 1


@lazy_kernel
def steady_pace(limits: Limits, rounds: int) -> Bools:
    """For each round, whether a paced query is made in it."""
    asked = np.zeros(rounds, np.bool_)
    last_query = variable(0)
    queries = variable(0)
    for now in range(1, rounds + 1):
        is_allowed, _ = allowance(limits, rounds, now, last_query, queries)
        if is_allowed and due(limits, rounds, now, last_query, queries) > 0:
            asked[now - 1] = True
            last_query = now
            queries += 1
    return asked


@in_place_kernel
def choose_nearest(
    slots: Ints, distances: Floats, available: Mask, chosen: Ints, room: tuple[Floats, Ints]
) -> None:
    """In these slots, fill `chosen` with the nearest free servers in order, lowest index on a tie.

    If too few are free, the nearest one fills the other places. `room` is n floats, and the numbers 0 to n − 1.
    """
    waiting, servers = room
    for slot in slots:
        row = distances[slot]
        is_free = available[slot]
        for server in range(len(row)):
            distance = row[server]
            waiting[server] = distance if is_free[server] else np.inf
        for place in range(chosen.shape[1]):
            least = least_of(waiting)
            chosen[slot, place] = chosen[slot, 0] if least == np.inf else first_rank(waiting, servers, least)
            waiting[chosen[slot, place]] = np.inf


@in_place_kernel
def _flatten(
    slots: Ints, servers: Singles, context: Singles, masks: Mask, bounds: Singles, out: Singles
) -> None:
    """Write the servers' features, the context and, if there is room, whether a query is allowed; all clipped."""
    low = bounds[0]
    high = bounds[1]
    for slot in slots:
        flat = out[slot]
        flat[-1] = masks[slot, -1]
        for place in range(servers.shape[1]):
            flat[place] = servers[slot, place]
        rest = flat[servers.shape[1] :]
        for place in range(context.shape[1]):
            rest[place] = context[slot, place]
        for place in range(len(flat)):
            flat[place] = min(max(flat[place], low[place]), high[place])


class NearestBank:
    """The nearest view of `size` episodes with n servers each, one in each slot.

    Attributes:
        features: the episodes' `FeatureBank`.
        chosen: for each episode, the servers that its latest observation shows.
    """

    def __init__(self, view: View, size: int, n: int) -> None:
        self.view = view
        self.n = n
        self.features = FeatureBank(size, n)
        self.chosen = np.zeros((size, view.nearest), np.int64)
        self._ends = view.nearest * (np.arange(size) + 1)
        self._room = np.empty(n), np.arange(n)

    def start(self, slot: int, setting: Setting) -> None:
        """Begin an episode in this slot."""
        self.features.start(slot, setting)

    def observe(self, obs: Observation, rows: Ints | None = None, crew: Threads = ONE_THREAD) -> Singles:
        """A row for each raw observation of a batch, or for a single one; given `rows`, only those slots count."""
        slots = self.features.rows if rows is None else rows
        seen = as_seen(obs)
        choose_nearest(slots, seen.distances, seen.available, self.chosen, self._room)
        servers, context = self.features.describe(seen, self.chosen.ravel(), self._ends, slots, crew)
        size = len(self.chosen)
        masks = np.ascontiguousarray(obs["action_mask"], np.int8).reshape(size, -1)
        flat = np.zeros((size, self.view.bounds.shape[1]), np.float32)
        _flatten(slots, servers.reshape(size, -1), context, masks, self.view.bounds, flat)
        return flat

    def raw_actions(self, actions: Ints, may_ask: Mask) -> Ints:
        """What each episode's action in the view means: a server, or n to query."""
        if self.view.paced:
            return self.chosen[self.features.rows, actions]
        servers = self.chosen[self.features.rows, actions % self.view.nearest]
        is_query = (actions == self.view.nearest) & (may_ask == 1)
        return np.where(is_query, self.n, servers)
