"""The definition of each feature: 28 numbers for a free server, and 15 for the round.

`_memory.py` explains densities and bands. Lengths are in the features' unit. To *squash* x is to take x / √(1 + |x|),
which keeps small values and tames large ones.

Stored weights depend on every operation here, and on their order. A change needs a new weights version.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from matchgym._runtime.jit import in_place_kernel, kernel_part, lazy_kernel, smaller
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


@kernel_part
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


@lazy_kernel
def describe_servers(kept: Memory, i: int, row: Floats, servers: Ints, nearest: Ints, count: int) -> Floats:
    """A column of features for each of these free servers of episode i.

    Args:
        row: the request's distance to every server.
        nearest: the free servers that are nearest to it.
        count: the number of free servers.
    """
    n = len(row)
    density = kept.density[i]
    now = kept.facts[i].now
    predicted_at = kept.facts[i].predicted_at
    out = np.empty((SERVER_FEATURES, len(servers)))
    origin = np.empty(_GUESSES)
    for band in range(BANDS):
        # Densities are measured against their typical fluctuation, which is the square root of a count.
        typical_count = count if band == DISTANCE_BAND else kept.mass[i, band] / n * count / n
        scale = 2 / math.sqrt(typical_count + 1)
        for guess in range(_GUESSES):
            origin[guess] = 0.0
        for server in nearest:
            surpluses = _surpluses(density, band, server, count, now, predicted_at)
            for guess in range(_GUESSES):
                origin[guess] += surpluses[guess]
        for guess in range(_GUESSES):
            origin[guess] /= len(nearest)
        for j in range(len(servers)):
            surpluses = _surpluses(density, band, servers[j], count, now, predicted_at)
            for guess in range(_GUESSES):
                out[RELATIVE_SURPLUSES + _GUESSES * band + guess, j] = (
                    surpluses[guess] - origin[guess]
                ) * scale
            if band == 0:
                out[FREE_DENSITY, j] = density[FREE_SERVERS, band, servers[j]] * scale
                for guess in range(RELATIVE_SURPLUSES - OWN_SURPLUSES):
                    out[OWN_SURPLUSES + guess, j] = surpluses[guess] * scale

    unit = kept.widths[i, UNIT_BAND]
    least = row[nearest[0]]
    for j in range(len(servers)):
        out[EXTRA_DISTANCE, j] = min((row[servers[j]] - least) / unit, LIMIT)
        out[SQUASHED_EXTRA_DISTANCE, j] = np.float32(out[EXTRA_DISTANCE, j])
        out[IS_PREDICTED, j] = 0.0
        out[CLOSEST_REQUEST, j] = kept.closest[i, servers[j]] / unit
    squashed = out[SQUASHED_EXTRA_DISTANCE:].ravel()  # One long loop, so that it vectorises.
    for place in range(len(squashed)):
        squashed[place] = _squash(squashed[place])
    for j in range(len(servers)):
        out[IS_PREDICTED, j] = kept.predicted[i, servers[j]]
        if least == 0 < row[servers[j]]:  # A server at the request's own place is best whatever comes.
            out[EXTRA_DISTANCE, j] = LIMIT
    return out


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


@lazy_kernel
def describe(kept: Memory, slot: int, row: Floats, shown: Ints, features: Singles, context: Singles) -> None:
    """Write the features of the observation that was remembered last, whose request has the distances `row`.

    Row j of `features` describes the free server `shown[j]`. It is not written if that is −1, or if none is free.
    """
    nearest = np.empty(len(row), np.int64)
    ties, free_count = nearest_free(row, kept.free[slot], nearest)
    describe_round(kept, slot, row[nearest[0]] if free_count else 0.0, context)
    if free_count == 0:
        return
    servers = np.empty(len(shown), np.int64)
    places = np.empty(len(shown), np.int64)
    count = 0
    for place in range(len(shown)):
        servers[count] = shown[
            place
        ]  # Written before it is known to be wanted, so that the loop has no branch.
        places[count] = place
        if shown[place] >= 0:
            count += 1
    columns = describe_servers(kept, slot, row, servers[:count], nearest[:ties], free_count)
    for j in range(count):
        target = features[places[j]]
        for feature in range(SERVER_FEATURES):
            target[feature] = columns[feature, j]
