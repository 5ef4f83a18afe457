"""What the features remember of an episode, and how an observation brings that up to date.

Most of it is *densities*. The density of a set of points at a server counts the points near that server: a point at
distance d adds 1 / (1 + d / 4w)⁴. There is one density for each of four widths w, and we call each a *band*. In a fifth
band a point adds −d, in the features' unit, so that far points count too.

Stored weights depend on every operation here, and on their order. A change needs a new weights version.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from matchgym._runtime.jit import in_place_kernel, kernel_part, smaller
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.rules import QueryRule
from matchgym.core.sets import set_distance

BANDS = 5
#: The last band, which has no width.
DISTANCE_BAND = BANDS - 1
#: This band's width is the features' unit of length.
UNIT_BAND = 1

# The sets whose densities are kept.
ALL_SERVERS = 0
FREE_SERVERS = 1
ALL_REQUESTS = 2
UNPREDICTED_SERVERS = 3  # Those outside the latest prediction.
RECENT_REQUESTS = 4  # Those after the latest prediction.
_SETS = 5

# An episode's single numbers.
_FACTS = [
    ("rounds", np.int64),
    ("query_cost", np.float64),
    ("now", np.int64),  # The latest round that was seen, or 0.
    ("queries", np.int64),
    ("predicted_at", np.int64),  # The round of the latest prediction, or 0.
    ("dropped", np.float64),  # The largest share of a prediction that the next one left out.
    ("drift", np.float64),  # The largest mean distance from a prediction into the next one.
    ("misfit", np.float64),  # The mean distance from a predicted server to its nearest request.
]
_ROWS_SORTED_AT_ONCE = 256


class Memory(NamedTuple):
    """What the features keep of some episodes. Each array has an entry for each episode.

    Attributes:
        between: the distances between servers.
        widths: the width of each band but the last.
        density: by set, band and server.
        mass: for each band, the density of all servers, summed over the servers.
        free: the free servers.
        predicted: the latest prediction.
        closest: each server's distance to the nearest request so far.
        facts: a record of single numbers.
        limits: the query rule, which only `core/rules.py` can read.
        nearest, room: space for `describe` to work in.
    """

    between: Floats
    widths: Floats
    density: Floats
    mass: Floats
    free: Mask
    predicted: Mask
    closest: Floats
    facts: NDArray[Any]
    limits: Ints
    nearest: Ints
    room: Floats

    @classmethod
    def empty(cls, size: int, n: int, features: int) -> "Memory":
        """Room for `size` episodes with n servers each, of which each has so many features."""
        return cls(
            between=np.zeros((size, n, n)),
            widths=np.zeros((size, DISTANCE_BAND)),
            density=np.zeros((size, _SETS, BANDS, n)),
            mass=np.zeros((size, BANDS)),
            free=np.zeros((size, n), np.int8),
            predicted=np.zeros((size, n), np.int8),
            closest=np.zeros((size, n)),
            facts=np.zeros(size, (np.record, _FACTS)),
            limits=np.zeros((size, len(QueryRule().limits(n))), np.int64),
            nearest=np.zeros((size, n), np.int64),
            room=np.zeros((size, 3, features)),
        )


@cache
def _neighbour_ranks(n: int) -> Ints:
    ranks = np.rint(np.geomspace(2, max(n / 2, 2), DISTANCE_BAND)).astype(int)
    return np.asarray(np.minimum(ranks, n - 1))


def bandwidths(between: Floats) -> Floats:
    """The bands' widths: the mean distance to the k-th nearest server, for four k from 2 to n/2."""
    n = len(between)
    sums = np.zeros(DISTANCE_BAND)
    for first in range(0, n, _ROWS_SORTED_AT_ONCE):
        in_order = np.sort(between[first : first + _ROWS_SORTED_AT_ONCE])
        sums += in_order[:, _neighbour_ranks(n)].sum(axis=0)
    # Where most servers share a place, fall back on the mean distance; where all do, no choice matters.
    floor = float(between.sum()) / n**2 / n or 1.0
    return np.asarray(np.maximum(sums / n, floor))


@kernel_part
def _add_point(density: Floats, also: Floats | None, distances: Floats, widths: Floats, sign: float) -> None:
    """Add a point that is at these distances from the servers to one density, or two. With the sign −1, remove it."""
    for band in range(DISTANCE_BAND):
        rate = 0.25 / widths[band]
        for server in range(len(distances)):
            spread = 1 + rate * distances[server]
            share = sign / ((spread * spread) * (spread * spread))
            density[band, server] += share
            if also is not None:
                also[band, server] += share
    rate = sign / widths[UNIT_BAND]
    for server in range(len(distances)):
        share = rate * distances[server]
        density[DISTANCE_BAND, server] -= share
        if also is not None:
            also[DISTANCE_BAND, server] -= share


@kernel_part
def _follow_set(density: Floats, between: Floats, widths: Floats, old: Mask, new: Mask, sign: float) -> None:
    """Make `old` equal to `new`. A server that joins is added with this sign, and one that leaves with the other."""
    for server in range(len(new)):
        if old[server] != new[server]:
            _add_point(density, None, between[server], widths, sign if new[server] else -sign)
            old[server] = new[server]


@kernel_part
def _begin(density: Floats, mass: Floats) -> None:
    """At first every server is free, and none is predicted."""
    for band in range(BANDS):
        summed = 0.0
        for server in range(density.shape[2]):
            density[ALL_SERVERS, band, server] = density[FREE_SERVERS, band, server]
            density[UNPREDICTED_SERVERS, band, server] = density[FREE_SERVERS, band, server]
            summed += density[FREE_SERVERS, band, server]
        mass[band] = summed


@kernel_part
def _remember_prediction(kept: Memory, slot: int, prediction: Mask, predicted_at: int) -> None:
    """Accurate predictions are nested and lie near the requests, so both tell of the oracle's noise."""
    facts = kept.facts[slot]
    previous = kept.predicted[slot]
    dropped = 0
    misfit = 0.0
    for server in range(len(prediction)):
        if prediction[server]:
            misfit += kept.closest[slot, server]
        elif previous[server]:
            dropped += 1
    drift = set_distance(kept.between[slot], previous, prediction) if dropped else 0.0
    previous_size = max(facts.predicted_at, 1)
    unit = kept.widths[slot, UNIT_BAND]
    facts.dropped = max(facts.dropped, dropped / previous_size)
    facts.drift = max(facts.drift, drift / previous_size / unit)
    facts.misfit = misfit / predicted_at / unit
    facts.predicted_at = predicted_at
    facts.queries += 1

    density = kept.density[slot]
    _follow_set(
        density[UNPREDICTED_SERVERS], kept.between[slot], kept.widths[slot], previous, prediction, -1.0
    )
    for band in range(BANDS):
        for server in range(len(prediction)):
            density[RECENT_REQUESTS, band, server] = 0.0


@in_place_kernel
def remember(
    kept: Memory, i: int, row: Floats, available: Mask, prediction: Mask, now: int, predicted_at: int
) -> None:
    """Take in an observation of episode i, whose request has the distances `row`. Seeing it twice does no harm."""
    facts = kept.facts[i]
    density = kept.density[i]
    widths = kept.widths[i]
    _follow_set(density[FREE_SERVERS], kept.between[i], widths, kept.free[i], available, 1.0)
    if facts.now == 0:
        _begin(density, kept.mass[i])
    if now != facts.now and now <= facts.rounds:
        facts.now = now
        # Before the first prediction the recent requests count for nothing, and each prediction clears them.
        _add_point(density[ALL_REQUESTS], density[RECENT_REQUESTS], row, widths, 1.0)
        closest = kept.closest[i]
        for server in range(len(row)):
            closest[server] = smaller(closest[server], row[server])
    if predicted_at != facts.predicted_at:
        _remember_prediction(kept, i, prediction, predicted_at)
