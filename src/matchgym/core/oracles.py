"""Predictors of S*_t, the servers that the optimum has used for the first t requests.

The built-in oracles all answer from a matching, through `noisy_prediction`:

- the perfect oracle from the optimum;
- `forecast_noise` from the optimum of misplaced requests, which is `lasting_forecast`;
- `noise` from either, and then `perturb` moves the servers afresh at each query.

Any other oracle is a function of the setting and the `Requests` so far, as `forecast` is.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from matchgym._runtime.jit import kernel, kernel_part, lazy_kernel, variable
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.assignment import match_rows, solve
from matchgym.core.metrics import distance_table
from matchgym.core.sets import set_distance
from matchgym.core.setting import Setting
from matchgym.core.streams import Stream, below, open_stream, uniform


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


class Noise(NamedTuple):
    """The fresh noise of an episode's oracle.

    Attributes:
        radius: how far each predicted server may move. 0 is no noise.
        key, draw: with the round, they choose the random numbers.
    """

    radius: float
    key: int
    draw: int


@lazy_kernel
def rounds_used(matching: Ints, n: int) -> Ints:
    """For each of n servers, the round in which the matching uses it, or n + 1 if it never does."""
    round_used = np.full(n, n + 1)
    for request in range(len(matching)):
        round_used[matching[request]] = request + 1
    return round_used


@lazy_kernel
def used_by(round_used: Ints, round_: int) -> Mask:
    """The servers that a matching has used up to and including this round."""
    used = np.empty(len(round_used), np.int8)
    for server in range(len(round_used)):
        used[server] = round_used[server] <= round_
    return used


@lazy_kernel
def noisy_prediction(server_distances: Floats, round_used: Ints, round_: int, noise: Noise) -> Mask:
    """A built-in oracle's answer in this round, from the matching that `round_used` describes.

    Without noise, `server_distances` is not read.
    """
    believed = used_by(round_used, round_)
    if noise.radius == 0:
        return believed
    return perturb(server_distances, believed, noise.radius, open_stream(noise.key, noise.draw, round_))


@lazy_kernel
def prediction_error(server_distances: Floats, round_used: Ints, round_: int, prediction: Mask) -> float:
    """dist(P_t, S*_t), where `round_used` describes the optimum."""
    return set_distance(server_distances, prediction, used_by(round_used, round_))


@kernel_part
def _random_neighbour(distances: Floats, radius: float, stream: Stream, room: Ints) -> int:
    """A server drawn uniformly from those within `radius`, or −1 if there is none."""
    count = variable(0)
    for server in range(len(distances)):
        room[np.uint64(count)] = (
            server  # Written before it is known to be near, so that the loop has no branch.
        )
        if distances[server] <= radius:
            count += 1
    return int(room[below(stream, count)]) if count else -1


@kernel
def perturb(between: Floats, truth: Mask, radius: float, stream: Stream) -> Mask:
    """The paper's noisy oracle: move each server to a uniform one within `radius`, then make them distinct."""
    n = len(truth)
    size = 0
    for server in range(n):
        size += truth[server]
    if size == n:  # The answer is every server, wherever each moves.
        return truth.copy()

    arrivals = np.zeros(n, np.int64)
    room = np.empty(n, np.int64)
    for server in range(n):
        if truth[server]:
            arrivals[_random_neighbour(between[server], radius, stream, room)] += 1

    # The moved servers in index order, with repeats, are matched into distinct servers at least cost.
    listed = 0
    for server in range(n):
        for _ in range(arrivals[server]):
            room[listed] = server
            listed += 1
    row_of = match_rows(between, room[:size]).row_of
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
    moved = np.empty(table.shape)
    room = np.empty(table.shape[1], np.int64)
    for t in range(len(table)):
        neighbour = _random_neighbour(table[t], radius, stream, room)
        row = table[t] if neighbour < 0 else between[neighbour]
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
