"""Predictors of the servers that the optimum has used so far."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.assignment import match_rows, solve
from matchgym.core.jit import kernel
from matchgym.core.setting import Setting
from matchgym.core.streams import Stream, below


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
def perturb(between: Floats, truth: Mask, radius: float, stream: Stream) -> Mask:
    """The noisy oracle: move each server to a uniform one within `radius`, then make them distinct."""
    n = len(truth)
    landed = np.zeros(n, np.int64)
    near = np.empty(n, np.int64)
    size = 0
    for server in range(n):
        if truth[server]:
            count, row = 0, between[server]
            for other in range(n):
                near[count] = other
                count += row[other] <= radius
            landed[near[below(stream, count)]] += 1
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
