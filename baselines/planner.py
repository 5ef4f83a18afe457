"""`planner`, this project's policy that looks ahead into sampled futures."""

import zlib

import numpy as np
from numpy.typing import ArrayLike

from matchgym._runtime.errors import InputError, UnsupportedSetting, whole_number
from matchgym._runtime.jit import kernel
from matchgym.baselines.feed import Feed
from matchgym.baselines.greedy import nearest
from matchgym.baselines.random import RandomisedAlgorithm
from matchgym.core.arrays import Bools, Floats, Ints, Mask
from matchgym.core.assignment import removal_costs
from matchgym.core.sets import gather
from matchgym.core.streams import Stream, below, uniform
from matchgym.core.validation import as_points

FUTURES = 32
# After a prediction: how often a request is drawn one server off, and how loosely a request explains one.
_STRAY, _LOOSENESS = 1 / 6, 2.0


@kernel
def _blind_future(count: int, known: int, seen: int, n: int, stream: Stream) -> Ints:
    """Rows of the pool: of its `known` places, together worth n requests, or of the `seen` requests after them."""
    future = np.empty(count, np.int64)
    for i in range(count):
        repeats = uniform(stream) * (seen + n) < seen
        future[i] = known + below(stream, seen) if repeats else below(stream, known)
    return future


@kernel
def _informed_future(left: Ints, spare: int, since: Floats, neighbours: Ints, stream: Stream) -> Ints:
    """A request at or near each server that the prediction left free, less one near each request since."""
    future = left.copy()
    for i in range(len(future)):
        if uniform(stream) < _STRAY:
            future[i] = neighbours[left[i]]
    size = len(future)
    for _ in range(spare):  # Which of them the optimum leaves over is unknown.
        future[below(stream, size)] = future[size - 1]
        size -= 1
    for row in since:
        explained, least = 0, np.inf
        for i in range(size):
            blurred = row[future[i]] * (1 + _LOOSENESS * uniform(stream))
            if blurred < least:
                explained, least = i, blurred
        size -= 1
        future[explained] = future[size]
    return future[:size]


@kernel
def _serve(
    rows: Floats,
    asked: Bools,
    predictions: Mask,
    between: Floats,
    neighbours: Ints,
    futures: int,
    spare: int,
    seen: int,
    pool: Floats,
    predicted: Mask,
    used: Mask,
    stream: Stream,
) -> Ints:
    choices = np.empty(len(rows), np.int64)
    n = len(used)
    known = len(pool) - n
    for i in range(len(rows)):
        for server in range(n):
            pool[known + seen, server] = rows[i, server]
            if asked[i]:
                predicted[server] = predictions[i, server]
        seen += 1
        choices[i] = nearest(rows[i], used)
        if rows[i, choices[i]] > 0:  # A server at the request's own place is best whatever comes.
            free, left = np.flatnonzero(used == 0), np.flatnonzero(predicted == 0)
            informed = len(left) < n
            places = between if informed else pool[: known + seen]
            table = gather(places, np.arange(len(places)), free, 0)
            prices = futures * rows[i][free]
            for _ in range(futures):
                if informed:
                    future = _informed_future(
                        left, spare, pool[known + n - len(left) : known + seen], neighbours, stream
                    )
                else:
                    future = _blind_future(len(free) - 1 - spare, known, seen, n, stream)
                prices += removal_costs(table, future)
            choices[i] = free[np.argmin(prices)]
        used[choices[i]] = 1
    return choices


class Planner(RandomisedAlgorithm):
    """Serves with the server that minimises its distance plus the mean optimal cost of sampled futures without it.

    The idea is that of `Soar` (Chen, Kanoria, Kumar and Zhang), with prices averaged over many futures.
    Futures are drawn from the requests seen and from the history, or without one the servers' places;
    after a prediction, from around the servers that it leaves free. It has no worst-case guarantee;
    `Guarded(Planner(), Permutation())` has one.

    Args:
        futures: how many are drawn in each round.
        history: the coordinates of past requests. By default the setting's, if it has any.
    """

    family = "planner"
    trusts_predictions = True

    def __init__(self, futures: int = FUTURES, history: ArrayLike | None = None) -> None:
        self.futures = whole_number("futures", futures, 1, 10_000)
        self.history = None if history is None else as_points("history", history, "euclidean")
        if self.history is not None and len(self.history) == 0:
            raise InputError("the history is empty; give past requests, or none")

    def arguments(self) -> list[str]:
        history = [] if self.history is None else [f"history={zlib.crc32(self.history.tobytes()):08x}"]
        return [f"futures={self.futures}"] * (self.futures != FUTURES) + history

    def prepare(self, rng: np.random.Generator) -> None:
        super().prepare(rng)
        self.ask_periodically()
        setting, between = self.setting, self.setting.server_distances
        history = setting.history if self.history is None else self.history
        if history is not None and (setting.servers is None or setting.servers.shape[1] != history.shape[1]):
            raise UnsupportedSetting(
                "the planner's history has other coordinates than the servers; give one like them"
            )
        known = between if history is None else setting.geometry.distances_from(history)
        self._pool = np.concatenate([known, np.empty_like(between)])
        self._neighbours = np.where(np.eye(setting.n, dtype=bool), np.inf, between).argmin(axis=1)

    def restart(self, taken: Mask) -> None:
        super().restart(taken)
        self._predicted, self._seen = np.zeros_like(taken), 0

    def serve_all(self, feed: Feed) -> Ints:
        fixed = (
            self.setting.server_distances,
            self._neighbours,
            self.futures,
            self.setting.n - self.setting.rounds,
        )
        state = self._seen, self._pool, self._predicted, self.used, self.stream
        self._seen += len(feed.rows)
        return _serve(*(feed.rows, feed.asked, feed.predictions, *fixed, *state))
