"""Predictors of the servers that the optimum has used so far."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from matchgym._runtime.jit import kernel
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.assignment import match_rows, solve
from matchgym.core.metrics import distance_table
from matchgym.core.sets import outside
from matchgym.core.setting import Setting
from matchgym.core.streams import Stream, below, uniform


@dataclass(frozen=True, eq=False)
class Requests:
    """The requests so far, the current one included. `len()` is the round.

    Attributes:
        distances: a row for each request, with its distance to every server.
        points: a row of coordinates for each request, or None where there are none.
        rng: a generator that depends on the episode's seed and the round alone.
    """

    distances: Floats
    points: Floats | None
    rng: np.random.Generator

    def __len__(self) -> int:
        return len(self.distances)


#: A user's predictor. It answers with `len(requests)` distinct servers, as indices or as a mask.
Oracle: TypeAlias = Callable[[Setting, Requests], Any]


@kernel
def _within(row: Floats, radius: float, near: Ints) -> int:
    """Fill `near` with the servers within `radius`, and return their number."""
    count = 0
    for server in range(len(row)):
        near[np.uint64(count)] = server
        count += row[server] <= radius
    return count


@kernel
def perturb(between: Floats, truth: Mask, radius: float, stream: Stream) -> Mask:
    """The noisy oracle: move each server to a uniform one within `radius`, then make them distinct."""
    n = len(truth)
    if outside(truth).size == 0:  # Every server, wherever each moves.
        return truth.copy()
    landed = np.zeros(n, np.int64)
    near = np.empty(n, np.int64)
    size = 0
    for server in range(n):
        if truth[server]:
            landed[near[below(stream, _within(between[server], radius, near))]] += 1
            size += 1
    moved = np.empty(size, np.int64)
    size = 0
    for server in range(n):
        for _ in range(landed[server]):
            moved[size] = server
            size += 1
    row_of = match_rows(between, moved).row_of
    prediction = np.empty(n, np.int8)
    for server in range(n):
        prediction[server] = row_of[server] >= 0
    return prediction


@kernel
def misplace(points: Floats, deviation: float, stream: Stream) -> Floats:
    """The points, each coordinate moved by Gaussian noise (Box and Muller's method)."""
    moved = np.empty(points.shape)
    for t in range(len(points)):
        for axis in range(points.shape[1]):
            radius = math.sqrt(-2 * math.log(1 - uniform(stream)))
            moved[t, axis] = points[t, axis] + deviation * radius * math.cos(2 * math.pi * uniform(stream))
    return moved


@kernel
def misplace_on_servers(table: Floats, between: Floats, radius: float, stream: Stream) -> Floats:
    """The distances of requests that are each moved to a uniform server's place within `radius`, if there is one."""
    moved, near = np.empty(table.shape), np.empty(table.shape[1], np.int64)
    for t in range(len(table)):
        count = _within(table[t], radius, near)
        row = between[near[below(stream, count)]] if count else table[t]
        for server in range(len(row)):
            moved[t, server] = row[server]
    return moved


@kernel
def lasting_forecast(
    metric: int, requests: Floats, servers: Floats, deviation: float, stream: Stream
) -> Ints:
    """The oracle whose errors last: each request's server in the optimum of requests that were misplaced once.

    It takes points and `Geometry.axes`; or with the metric −1, the distances from requests and between servers.
    """
    if metric < 0:
        return solve(misplace_on_servers(requests, servers, deviation, stream))
    return solve(distance_table(metric, misplace(requests, deviation, stream), servers))


def forecast(setting: Setting, requests: Requests) -> Ints:
    """An oracle that does not know the future: it samples one, solves that, and reports the past's servers.

    The future is drawn from `setting.history`, or without one from the servers' places and the
    requests so far.
    """
    missing = setting.rounds - len(requests)
    if setting.history is None:
        pool = np.concatenate([setting.server_distances, requests.distances])
        future = pool[requests.rng.choice(len(pool), missing, replace=False)]
    else:
        scarce = len(setting.history) < missing
        drawn = setting.history[requests.rng.choice(len(setting.history), missing, replace=scarce)]
        future = setting.geometry.distances_from(drawn)
    return solve(np.concatenate([requests.distances, future]))[: len(requests)]


#: The oracles that have a name.
ORACLES: dict[str, Oracle] = {"forecast": forecast}
