"""`planner`, this project's policy that looks ahead into sampled futures."""

import zlib

import numpy as np
from numpy.typing import ArrayLike

from matchgym._runtime.errors import InputError, UnsupportedSetting, whole_number
from matchgym._runtime.jit import kernel
from matchgym.baselines.greedy import nearest
from matchgym.baselines.random import RandomisedAlgorithm
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.assignment import removal_costs
from matchgym.core.sets import gather, outside
from matchgym.core.streams import Stream, below, uniform
from matchgym.core.validation import as_points

FUTURES = 32
# After a prediction: how often a request is drawn one server off, and how loosely a request explains one.
_STRAY = 1 / 6
_LOOSENESS = 2.0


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

    def prepare(self, rng: np.random.Generator) -> None:
        super().prepare(rng)
        self.ask_periodically()
        setting = self.setting
        between = setting.server_distances
        history = setting.history if self.history is None else self.history
        if history is not None and (setting.servers is None or setting.servers.shape[1] != history.shape[1]):
            raise UnsupportedSetting(
                "the planner's history has other coordinates than the servers; give one like them"
            )
        known = between if history is None else setting.geometry.distances_from(history)
        self._known = len(known)
        #: A row of distances for each place that is known beforehand, and then for each request seen.
        self._places = np.concatenate([known, np.empty_like(between)])
        self._neighbours = np.where(np.eye(setting.n, dtype=bool), np.inf, between).argmin(axis=1)

    def restart(self, taken: Mask) -> None:
        super().restart(taken)
        self._seen = 0
        #: The servers outside the latest prediction, if there has been one.
        self._left: Ints | None = None

    def serve(self, row: Floats, prediction: Mask | None = None) -> int:
        self._places[self._known + self._seen] = row
        self._seen += 1
        if prediction is not None:
            self._left = outside(prediction)
        closest = nearest(row, self.used)
        if row[closest] == 0:  # A server at the request's own place is best whatever comes.
            return self.take(closest)
        free = outside(self.used)
        places, futures = self._draw_futures()
        return self.take(_best_over_futures(row, free, places, futures))

    def _draw_futures(self) -> tuple[Floats, Ints]:
        """The distances of some places, and for each future the places of its requests."""
        setting = self.setting
        places = self._places[: self._known + self._seen]
        if self._left is None:
            shape = self.futures, self.rounds_left - 1
            return places, _blind_futures(shape, self._known, self._seen, setting.n, self.stream)
        predicted_at = setting.n - len(self._left)
        since = places[self._known + predicted_at :]
        spare = setting.n - setting.rounds
        futures = _informed_futures(self.futures, self._left, spare, since, self._neighbours, self.stream)
        return setting.server_distances, futures

    def arguments(self) -> list[str]:
        arguments = [] if self.futures == FUTURES else [f"futures={self.futures}"]
        if self.history is not None:
            arguments.append(f"history={zlib.crc32(self.history.tobytes()):08x}")
        return arguments


@kernel
def _best_over_futures(row: Floats, free: Ints, places: Floats, futures: Ints) -> int:
    """The free server with the least distance plus mean optimal cost of the futures without it."""
    table = gather(places, np.arange(len(places)), free, 0)
    costs = len(futures) * row[free]
    for future in futures:
        costs += removal_costs(table, future)
    return int(free[np.argmin(costs)])


@kernel
def _blind_futures(shape: tuple[int, int], known: int, seen: int, n: int, stream: Stream) -> Ints:
    """Draw from the `known` places, which together are worth n requests, and the `seen` requests after them."""
    futures = np.empty(shape, np.int64)
    for future in futures:
        for i in range(len(future)):
            repeats = uniform(stream) * (seen + n) < seen
            future[i] = known + below(stream, seen) if repeats else below(stream, known)
    return futures


@kernel
def _informed_futures(
    count: int, left: Ints, spare: int, since: Floats, neighbours: Ints, stream: Stream
) -> Ints:
    """Draw a request at or near each server that the prediction `left` free, less one near each request `since`."""
    futures = np.empty((count, len(left)), np.int64)
    for future in futures:
        for i, server in enumerate(left):
            future[i] = neighbours[server] if uniform(stream) < _STRAY else server
        size = len(left)
        for _ in range(spare):  # Which of the servers the optimum leaves over is unknown.
            future[below(stream, size)] = future[size - 1]
            size -= 1
        for row in since:
            explained = 0
            least = np.inf
            for i in range(size):
                blurred = row[future[i]] * (1 + _LOOSENESS * uniform(stream))
                if blurred < least:
                    explained = i
                    least = blurred
            size -= 1
            future[explained] = future[size]
    return futures[:, : len(left) - spare - len(since)].copy()
