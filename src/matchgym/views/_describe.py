"""The definition of each feature: 28 numbers for a free server, and 15 for the round.

`_memory.py` explains densities and bands. Lengths are in the features' unit. To *squash* x is to take x / √(1 + |x|),
which keeps small values and tames large ones.

Stored weights depend on every operation here, and on their order. A change needs a new weights version.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from matchgym._runtime.jit import in_place_kernel, inlined_part, kernel_part, smaller
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.rules import Limits, allowance
from matchgym.views._memory import (
    ALL_REQUESTS,
    ALL_SERVERS,
    BANDS,
    DISTANCE_BAND,
    FREE_SERVERS,
    RECENT_REQUESTS,
    UNIT_BAND,
    UNPREDICTED_SERVERS,
    Memory,
)

Singles: TypeAlias = NDArray[np.float32]

#: No feature is larger in size.
LIMIT = 1000.0
# Mistakes cost most at the end, so the stretch after the last query is this share of one between queries.
_LAST_STRETCH = 0.45


class Surpluses(NamedTuple):
    """How much denser the free servers are at some server than four guesses at the demand that is to come there.

    A server with a surplus will not be missed. The last two are 0 before the first prediction.

    Attributes:
        over_servers: the guess is that requests are spread as all servers are.
        over_requests: they are spread as the requests so far. This is shrunk while those are few.
        over_prediction: they are spread as the servers that the latest prediction leaves free.
        over_remainder: they are those very servers, less the requests that have come since.
    """

    over_servers: float
    over_requests: float
    over_prediction: float
    over_remainder: float


_GUESSES = len(Surpluses._fields)

# A server's features, by position. All but the first and the third are squashed.
#: How much farther it is than the nearest free server. It is `LIMIT` if another is at the request's own place.
EXTRA_DISTANCE = 0
SQUASHED_EXTRA_DISTANCE = 1
#: 1 if it is in the latest prediction.
IS_PREDICTED = 2
#: Its distance to the nearest request so far.
CLOSEST_REQUEST = 3
#: The density of free servers in the narrowest band.
FREE_DENSITY = 4
#: From here, its first three `Surpluses` in the narrowest band.
OWN_SURPLUSES = 5
#: From here, band after band, its four `Surpluses` less their mean over the nearest free servers.
RELATIVE_SURPLUSES = 8
SERVER_FEATURES = RELATIVE_SURPLUSES + _GUESSES * BANDS


class Context(NamedTuple):
    """The round's features, in their order.

    Attributes:
        due: from −1 to 1, and positive when steadily paced queries would ask now.
        time_left: the share of the rounds that is still to come.
        endgame: 1 / √(rounds to come + 1).
        has_prediction: 1 after the first query.
        staleness: the latest prediction's age, as a share of that age and the rounds left.
        freshness: 1 / √(that age + 1), or 0 without a prediction.
        has_two_predictions: 1 after the second query. Only then do the next two tell anything.
        dropped: twice the largest share of a prediction that the next one left out.
        drift: four times the largest mean distance from a prediction into the next one, squashed.
        misfit: the mean distance from a predicted server to its nearest request, squashed.
        nearest: the distance to the nearest free server, squashed.
        flatness: an estimate of 1 / the metric's dimension, from how the bands' widths grow.
        queries_left: q / (q + 2), where q more queries are allowed.
        query_rate: q for each round that is left.
        query_cost: the price of a query, squashed.
    """

    due: float
    time_left: float
    endgame: float
    has_prediction: float
    staleness: float
    freshness: float
    has_two_predictions: float
    dropped: float
    drift: float
    misfit: float
    nearest: float
    flatness: float
    queries_left: float
    query_rate: float
    query_cost: float


CONTEXT_FEATURES = len(Context._fields)


@kernel_part
def _squash(value: float) -> float:
    return max(-LIMIT, min(LIMIT, value / math.sqrt(1 + abs(value))))


@inlined_part
def _surpluses(
    density: Floats, band: int, server: int, free_count: int, now: int, predicted_at: int
) -> Surpluses:
    """The first three guesses are scaled to as many points as there are free servers."""
    at = np.uint64(server)  # An unsigned index is quicker.
    n = density.shape[2]
    free = density[FREE_SERVERS, band, at]
    unpredicted = density[UNPREDICTED_SERVERS, band, at]
    over_requests = free - density[ALL_REQUESTS, band, at] * free_count / now
    recent = density[RECENT_REQUESTS, band, at] if predicted_at else 0.0
    informed = 1.0 if predicted_at else 0.0
    return Surpluses(
        over_servers=free - density[ALL_SERVERS, band, at] * free_count / n,
        over_requests=over_requests * now / (now + free_count / 4),
        over_prediction=(free - unpredicted * free_count / max(n - predicted_at, 1)) * informed,
        over_remainder=(free - unpredicted + recent) * informed,
    )


@kernel_part
def _read_densities(
    density: Floats, server: int, free_count: int, now: int, predicted_at: int, raw: Floats
) -> None:
    """Write a server's features that come from densities, before they are shifted, scaled and squashed."""
    raw[FREE_DENSITY] = density[FREE_SERVERS, 0, server]
    for band in range(BANDS):
        surpluses = _surpluses(density, band, server, free_count, now, predicted_at)
        for guess in range(_GUESSES):
            raw[RELATIVE_SURPLUSES + _GUESSES * band + guess] = surpluses[guess]
    for guess in range(RELATIVE_SURPLUSES - OWN_SURPLUSES):
        raw[OWN_SURPLUSES + guess] = raw[RELATIVE_SURPLUSES + guess]


@kernel_part
def _find_scales(mass: Floats, n: int, free_count: int, scale: Floats) -> None:
    """Densities are measured against their typical fluctuation, which is the square root of a count."""
    for band in range(BANDS):
        typical_count = free_count if band == DISTANCE_BAND else mass[band] / n * free_count / n
        for guess in range(_GUESSES):
            scale[RELATIVE_SURPLUSES + _GUESSES * band + guess] = 2 / math.sqrt(typical_count + 1)
    for feature in range(RELATIVE_SURPLUSES):
        scale[feature] = 1.0 if feature < FREE_DENSITY else scale[RELATIVE_SURPLUSES]


@inlined_part
def describe_shown(
    kept: Memory, slot: int, row: Floats, shown: Ints, nearest: Ints, free_count: int, out: Singles
) -> None:
    """Write the features of the servers `shown`, given the free servers that are `nearest` to the request."""
    density = kept.density[slot]
    facts = kept.facts[slot]
    raw = kept.room[slot, 0]
    origin = kept.room[slot, 1]
    scale = kept.room[slot, 2]
    _find_scales(kept.mass[slot], len(row), free_count, scale)

    # Only differences between servers bear on the choice, so the nearest ones set the origin.
    for feature in range(SERVER_FEATURES):
        origin[feature] = 0.0
    for server in nearest:
        _read_densities(density, server, free_count, facts.now, facts.predicted_at, raw)
        for feature in range(RELATIVE_SURPLUSES, SERVER_FEATURES):
            origin[feature] += raw[feature]
    for feature in range(RELATIVE_SURPLUSES, SERVER_FEATURES):
        origin[feature] /= len(nearest)

    unit = kept.widths[slot, UNIT_BAND]
    least = row[nearest[0]]
    for place in range(len(shown)):
        server = shown[place]
        if server < 0:
            continue
        extra_distance = min((row[server] - least) / unit, LIMIT)
        raw[SQUASHED_EXTRA_DISTANCE] = np.float32(extra_distance)
        raw[CLOSEST_REQUEST] = kept.closest[slot, server] / unit
        _read_densities(density, server, free_count, facts.now, facts.predicted_at, raw)
        features = out[place]
        for feature in range(len(features)):
            features[feature] = _squash((raw[feature] - origin[feature]) * scale[feature])
        features[IS_PREDICTED] = kept.predicted[slot, server]
        # A server at the request's own place is best whatever comes.
        features[EXTRA_DISTANCE] = LIMIT if least == 0 < row[server] else extra_distance


@in_place_kernel
def due(limits: Limits, rounds: int, now: int, last_query: int, queries: int) -> float:
    """From −1 to 1: positive when steadily paced queries would ask now."""
    _, queries_left = allowance(limits, rounds, now, last_query, queries)
    if now == rounds or queries_left == 0:
        return -1.0
    _, left_after_waiting = allowance(limits, rounds, now + 1, last_query, queries)
    if left_after_waiting < queries_left:
        return 1.0
    stretch = (rounds - last_query) / (queries_left + _LAST_STRETCH)
    return min(1.0, max(-1.0, 4 * (now - last_query + 0.5) / stretch - 4))


@in_place_kernel
def describe_round(kept: Memory, i: int, least: float, out: Singles) -> None:
    """Write the context of episode i, whose nearest free server is `least` away."""
    facts = kept.facts[i]
    widths = kept.widths[i]
    n = kept.closest.shape[1]
    age = facts.now - facts.predicted_at
    to_come = facts.rounds - facts.now
    _, queries_left = allowance(kept.limits[i], facts.rounds, facts.now, facts.predicted_at, facts.queries)
    context = Context(
        due=due(kept.limits[i], facts.rounds, facts.now, facts.predicted_at, facts.queries),
        time_left=to_come / facts.rounds,
        endgame=1 / math.sqrt(to_come + 1),
        has_prediction=1.0 if facts.queries > 0 else 0.0,
        staleness=age / (age + to_come + 1),
        freshness=1 / math.sqrt(age + 1) if facts.predicted_at else 0.0,
        has_two_predictions=1.0 if facts.queries > 1 else 0.0,
        dropped=2 * facts.dropped,
        drift=_squash(4 * facts.drift),
        misfit=_squash(facts.misfit),
        nearest=_squash(least / widths[UNIT_BAND]),
        flatness=math.log(widths[-1] / widths[0]) / math.log(max(n / 4, 2.0)),
        queries_left=queries_left / (queries_left + 2),
        query_rate=queries_left / (to_come + 1),
        query_cost=_squash(facts.query_cost / widths[UNIT_BAND]),
    )
    for place in range(CONTEXT_FEATURES):
        out[place] = context[place]


@in_place_kernel
def nearest_free(row: Floats, available: Mask, found: Ints) -> tuple[int, int]:
    """Fill `found` with the nearest free servers, lowest index first. Return how many they, and all free ones, are."""
    least = np.inf
    count = 0
    for server in range(len(row)):
        distance = row[server]
        least = smaller(least, distance if available[server] else np.inf)
        count += 1 if available[server] else 0
    ties = 0
    for server in range(len(row)):
        if row[server] == least and available[server]:
            found[ties] = server
            ties += 1
    return ties, count


@in_place_kernel
def describe(kept: Memory, slot: int, row: Floats, shown: Ints, features: Singles, context: Singles) -> None:
    """Write the features of the observation that was remembered last, whose request has the distances `row`.

    Row j of `features` describes the free server `shown[j]`. It is not written if that is −1, or if none is free.
    """
    nearest = kept.nearest[slot]
    ties, free_count = nearest_free(row, kept.free[slot], nearest)
    describe_round(kept, slot, row[nearest[0]] if free_count else 0.0, context)
    if free_count:
        describe_shown(kept, slot, row, shown, nearest[:ties], free_count, features)
