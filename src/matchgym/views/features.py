"""What a learned policy sees: numbers for each server, and a context for the round.

They come from the setting and the observations alone, and from distances rather than coordinates.
Lengths are in units of the servers' spacing, so nothing depends on the unit of distance or on the
servers' order. Stored weights depend on every line here: a change needs a new weights version.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from matchgym._runtime.jit import kernel
from matchgym._runtime.threads import ONE_THREAD, Threads
from matchgym.core.arrays import Floats, Ints, Mask, Observation
from matchgym.core.rules import Limits, allowance
from matchgym.core.sets import inside, set_distance
from matchgym.core.setting import Setting

Singles: TypeAlias = NDArray[np.float32]
#: The parts of a batch of raw observations that features are made of.
Seen: TypeAlias = tuple[Floats, Mask, Mask, Ints, Ints]
_READ = (
    ("distances", np.float64),
    ("available", np.int8),
    ("prediction", np.int8),
    ("round", np.int64),
    ("prediction_round", np.int64),
)

#: Four bandwidths from the neighbours to half of all servers, and the distance itself as a fifth kernel.
BANDS = 5
#: Column 0 is the price before any correction: how much farther a server is than the nearest free one.
SERVER_FEATURES = 8 + 4 * BANDS
CONTEXT_FEATURES = 15
#: The context's entry that is positive when steadily paced queries would ask now.
DUE = 0
#: The context's entry for the distance to the nearest free server, and for 1 / the metric's dimension.
NEAREST, FLATNESS = 10, 11
#: The context's entry for the price of a query.
PRICE = 14
#: No feature is larger in size.
LIMIT = 1000.0
# Mistakes cost most at the end, so the stretch after the last query is shorter than those between queries.
_LAST_STRETCH = 0.45

# Densities at each server: of all servers, free ones, requests, those the prediction leaves, requests since.
_ALL, _FREE, _SEEN, _LEFT, _SINCE = range(5)
# What is remembered besides.
_ROUND, _PREDICTED_AT, _PREDICTIONS, _BROKEN, _DRIFT, _MISFIT, _PRICE, _MASS = range(8)
_FACTS = _MASS + BANDS


@cache
def _ranks(n: int) -> Ints:
    return np.asarray(np.minimum(np.rint(np.geomspace(2, max(n / 2, 2), BANDS - 1)).astype(int), n - 1))


def bandwidths(between: Floats) -> Floats:
    """The mean distance to the k-th nearest server, for four k from 2 to n/2."""
    n = len(between)
    widths = sum(np.sort(between[i : i + 256])[:, _ranks(n)].sum(axis=0) for i in range(0, n, 256)) / n
    # Where most servers share a place, fall back on the mean distance; where all do, no choice matters.
    floor = float(between.sum()) / n**2 / n or 1.0
    return np.asarray(np.maximum(widths, floor))


class Memory(NamedTuple):
    """What the features keep of some episodes. Each array has a row for each.

    Attributes:
        sets: the free servers, and the latest prediction.
        closest: each server's distance to the nearest request so far.
        terms: the rule's limits, and the number of rounds.
    """

    between: Floats
    widths: Floats
    density: Floats
    sets: Mask
    closest: Floats
    facts: Floats
    terms: Ints


@kernel
def _deposit(density: Floats, row: Floats, widths: Floats, weight: float) -> None:
    for band in range(BANDS - 1):
        rate = 0.25 / widths[band]
        for server in range(len(row)):
            spread = 1 + rate * row[server]
            density[band, server] += weight / ((spread * spread) * (spread * spread))
    rate = weight / widths[1]
    for server in range(len(row)):
        density[BANDS - 1, server] -= rate * row[server]


@kernel
def _follow_set(density: Floats, between: Floats, widths: Floats, old: Mask, new: Mask, sign: float) -> None:
    for server in range(len(new)):
        if old[server] != new[server]:
            _deposit(density, between[server], widths, sign if new[server] else -sign)
            old[server] = new[server]


@kernel
def remember(
    kept: Memory, i: int, row: Floats, available: Mask, prediction: Mask, now: int, predicted_at: int
) -> None:
    """Take in an observation of episode i."""
    between, widths, density, sets = kept.between[i], kept.widths[i], kept.density[i], kept.sets[i]
    closest, memory, rounds = kept.closest[i], kept.facts[i], kept.terms[i, 3]
    _follow_set(density[_FREE], between, widths, sets[0], available, 1.0)
    if memory[_ROUND] == 0:
        for band in range(BANDS):
            for server in range(len(row)):
                density[_ALL, band, server] = density[_LEFT, band, server] = density[_FREE, band, server]
                memory[_MASS + band] += density[_FREE, band, server]
    if now != memory[_ROUND] and now <= rounds:
        memory[_ROUND] = now
        _deposit(density[_SEEN], row, widths, 1.0)
        if memory[_PREDICTED_AT] == predicted_at > 0:  # It counts for nothing otherwise.
            _deposit(density[_SINCE], row, widths, 1.0)
        for server in range(len(row)):
            closest[server] = min(closest[server], row[server])
    if predicted_at != memory[_PREDICTED_AT]:
        # Accurate predictions are nested and lie near the requests: both tell of the noise.
        earlier, broken, misfit = max(memory[_PREDICTED_AT], 1.0), 0, 0.0
        for server in range(len(row)):
            broken += sets[1, server] > prediction[server]
            misfit += closest[server] * prediction[server]
        memory[_BROKEN] = max(memory[_BROKEN], broken / earlier)
        memory[_DRIFT] = max(memory[_DRIFT], set_distance(between, sets[1], prediction) / earlier / widths[1])
        memory[_MISFIT] = misfit / predicted_at / widths[1]
        memory[_PREDICTED_AT] = predicted_at
        memory[_PREDICTIONS] += 1
        _follow_set(density[_LEFT], between, widths, sets[1], prediction, -1.0)
        for band in range(BANDS):
            for server in range(len(row)):
                density[_SINCE, band, server] = 0.0


@kernel
def _squash(value: float) -> float:
    return max(-LIMIT, min(LIMIT, value / math.sqrt(1 + abs(value))))


@kernel
def _surpluses(density: Floats, servers: Ints, nearest: Ints, count: int, memory: Floats) -> Floats:
    """How many more free servers there are near each of both lists than four guesses at the demand there.

    A row for each guess, with the servers of one band after those of another, so that the sums vectorise.
    """
    n, now, predicted_at, size = (
        density.shape[2],
        memory[_ROUND],
        memory[_PREDICTED_AT],
        len(servers) + len(nearest),
    )
    informed, unpredicted, out = (
        1.0 if predicted_at else 0.0,
        max(n - predicted_at, 1),
        np.empty((5, BANDS * size)),
    )
    for j in range(size):
        server = np.uint64(servers[j] if j < len(servers) else nearest[j - len(servers)])
        for kind in range(5):
            for band in range(BANDS):
                out[kind, np.uint64(band * size + j)] = density[kind, band, server]
    everyone, free, seen, left, since = out[_ALL], out[_FREE], out[_SEEN], out[_LEFT], out[_SINCE]
    for j in range(BANDS * size):
        everyone[j] = free[j] - everyone[j] * count / n
    for j in range(BANDS * size):
        seen[j] = (free[j] - seen[j] * count / now) * now / (now + count / 4)
    for j in range(BANDS * size):
        since[j] = (free[j] - left[j] + since[j]) * informed
        left[j] = (free[j] - left[j] * count / unpredicted) * informed
    return out


@kernel
def nearest_free(row: Floats, available: Mask, found: Ints) -> tuple[int, int]:
    """Fill `found` with the nearest free servers, lowest index first. Return how many they, and all free ones, are."""
    least, ties, count = np.inf, 0, 0
    for server in range(len(row)):
        least = min(least, row[server] if available[server] else np.inf)
        count += available[server]
    for server in range(len(row)):
        if row[server] == least and available[server]:
            found[ties] = server
            ties += 1
    return ties, count


@kernel
def describe_servers(kept: Memory, i: int, row: Floats, servers: Ints, nearest: Ints, count: int) -> Floats:
    """A column of features for each of these free servers, given those that are nearest and the count of all."""
    density, memory, unit, n = kept.density[i], kept.facts[i], kept.widths[i, 1], len(row)
    width, least = len(servers), row[nearest[0]]
    out, surplus = np.empty((SERVER_FEATURES, width)), _surpluses(density, servers, nearest, count, memory)
    for band in range(BANDS):
        # A count's typical fluctuation is its square root.
        mass = memory[_MASS + band] / n * count / n if band < BANDS - 1 else count
        scale, at = 2 / math.sqrt(mass + 1), band * (width + len(nearest))
        for place in range(4):
            kind, origin = _ALL if place == 0 else _SEEN + place - 1, 0.0
            for j in range(len(nearest)):  # Only differences between servers bear on the choice.
                origin += surplus[kind, np.uint64(at + width + j)]
            origin /= len(nearest)
            for j in range(width):
                out[8 + 4 * band + place, j] = (surplus[kind, np.uint64(at + j)] - origin) * scale
            if band == 0:
                for j in range(width):
                    out[4 + place, j] = (
                        surplus[_FREE if place == 0 else _ALL if place == 1 else place, j] * scale
                    )
    for j in range(width):
        out[0, j] = min((row[servers[j]] - least) / unit, LIMIT)
        out[1, j], out[2, j], out[3, j] = np.float32(out[0, j]), 0.0, kept.closest[i, servers[j]] / unit
    squashed = out[1:].ravel()
    for j in range(len(squashed)):
        squashed[j] = _squash(squashed[j])
    for j in range(len(servers)):
        out[2, j] = kept.sets[i, 1, servers[j]]
        if least == 0 < row[servers[j]]:  # A server at the request's own place is best whatever comes.
            out[0, j] = LIMIT
    return out


@kernel
def due(limits: Limits, rounds: int, now: int, last_query: int, queries: int) -> float:
    """From −1 to 1: positive when steadily paced queries would ask now."""
    queries_left = allowance(limits, rounds, now, last_query, queries)[1]
    if now == rounds or queries_left == 0:
        return -1.0
    if allowance(limits, rounds, now + 1, last_query, queries)[1] < queries_left:
        return 1.0  # Waiting would forfeit a query.
    pace = (rounds - last_query) / (queries_left + _LAST_STRETCH)
    return min(1.0, max(-1.0, 4 * (now - last_query + 0.5) / pace - 4))


@kernel
def describe_round(kept: Memory, i: int, least: float, out: Singles) -> None:
    """Write the context of episode i, whose nearest free server is `least` away."""
    widths, memory, servers, n = kept.widths[i], kept.facts[i], kept.closest.shape[1], kept.terms[i, 3]
    limits, query_cost = (kept.terms[i, 0], kept.terms[i, 1], kept.terms[i, 2]), memory[_PRICE]
    now, predicted_at, queries = int(memory[_ROUND]), int(memory[_PREDICTED_AT]), int(memory[_PREDICTIONS])
    age, to_come = now - predicted_at, n - now
    queries_left = allowance(limits, n, now, predicted_at, queries)[1]
    out[DUE] = due(limits, n, now, predicted_at, queries)
    out[1] = to_come / n
    out[2] = 1 / math.sqrt(to_come + 1)
    out[3] = min(memory[_PREDICTIONS], 1)
    out[4] = age / (age + to_come + 1)
    out[5] = 1 / math.sqrt(age + 1) if predicted_at else 0.0
    out[6] = memory[_PREDICTIONS] > 1
    out[7] = 2 * memory[_BROKEN]
    out[8] = _squash(4 * memory[_DRIFT])
    out[9] = _squash(memory[_MISFIT])
    out[NEAREST] = _squash(least / widths[1])
    out[FLATNESS] = math.log(widths[3] / widths[0]) / math.log(max(servers / 4, 2))
    out[12] = queries_left / (queries_left + 2)
    out[13] = queries_left / (to_come + 1)
    out[PRICE] = _squash(query_cost / widths[1])


@kernel
def _observe(rows: Ints, kept: Memory, seen: Seen, servers: Singles, context: Singles) -> None:
    distances, available, predictions, rounds, predicted_at = seen
    found = np.empty(distances.shape[1], np.int64)
    for i in rows:
        row, least = distances[i], 0.0
        remember(kept, i, row, available[i], predictions[i], rounds[i, 0], predicted_at[i, 0])
        ties, count = nearest_free(row, available[i], found)
        if count:
            free, least = inside(available[i]), row[found[0]]
            columns = describe_servers(kept, i, row, free, found[:ties], count)
            for j in range(count):
                target = servers[i, free[j]]
                for feature in range(SERVER_FEATURES):
                    target[feature] = columns[feature, j]
        describe_round(kept, i, least, context[i])


@kernel
def _observe_choices(kept: Memory, seen: Seen, servers: Singles, which: Ints, context: Singles) -> Ints:
    distances, available, predictions, rounds, predicted_at = seen
    found, ends, at = np.empty(distances.shape[1], np.int64), np.empty(len(distances), np.int64), 0
    for i in range(len(distances)):
        row = distances[i]
        remember(kept, i, row, available[i], predictions[i], rounds[i, 0], predicted_at[i, 0])
        ties, count = nearest_free(row, available[i], found)
        worth_it = inside(available[i]) if row[found[0]] or ties > 1 else found[:1]
        columns = describe_servers(kept, i, row, worth_it, found[:ties], count)
        for j in range(len(worth_it)):
            which[at], target = worth_it[j], servers[at]
            for feature in range(SERVER_FEATURES):
                target[feature] = columns[feature, j]
            at += 1
        ends[i] = at
        describe_round(kept, i, row[found[0]], context[i])
    return ends


def as_seen(obs: Observation) -> Seen:
    """One raw observation, or a batch of them, as kernels take it."""
    return tuple(np.ascontiguousarray(obs[key], kind).reshape(-1, obs[key].shape[-1]) for key, kind in _READ)  # type: ignore[return-value]


class FeatureBank:
    """Follows `size` episodes with n servers each. Show it every observation of each, in order."""

    def __init__(self, size: int, n: int) -> None:
        self.rows = np.arange(size)
        shapes = (n, n), (BANDS - 1,), (5, BANDS, n), (2, n), (n,), (_FACTS,), (4,)
        kinds = float, float, float, np.int8, float, float, np.int64
        self.kept = Memory(
            *(np.zeros((size, *shape), kind) for shape, kind in zip(shapes, kinds, strict=True))
        )

    @classmethod
    def of(cls, settings: Sequence[Setting]) -> "FeatureBank":
        """With an episode begun for each setting."""
        bank = cls(len(settings), settings[0].n)
        for i, setting in enumerate(settings):
            bank.start(i, setting)
        return bank

    @property
    def units(self) -> Floats:
        """For each episode, the length that its features count in."""
        return self.kept.widths[:, 1]

    def restart(self, rows: Ints, limits: Limits, rounds: int, price: float) -> None:
        """Begin episodes in these rows, whose distances are in `kept.between`."""
        kept = self.kept
        for i in rows.tolist():
            kept.widths[i] = bandwidths(kept.between[i])
        kept.density[rows] = kept.sets[rows] = kept.facts[rows] = 0
        kept.closest[rows], kept.facts[rows, _PRICE], kept.terms[rows] = np.inf, price, (*limits, rounds)

    def start(self, i: int, setting: Setting) -> None:
        """Begin an episode in row i."""
        if len(self.rows) == 1:  # No copy, which at the largest n is 800 MB.
            self.kept = self.kept._replace(
                between=np.require(setting.server_distances, np.float64, ["C", "W"])[None]
            )
        else:
            self.kept.between[i] = setting.server_distances
        self.restart(
            self.rows[i : i + 1], setting.rule.limits(setting.rounds), setting.rounds, setting.query_cost
        )

    def observe(self, obs: Observation, rows: Ints | None = None, crew: Threads = ONE_THREAD) -> Observation:
        """A batch of observations as `features`, `context` and `action_mask`; given `rows`, only those count."""
        size, n = self.kept.closest.shape
        servers = np.zeros((size, n, SERVER_FEATURES), np.float32)
        context = np.zeros((size, CONTEXT_FEATURES), np.float32)
        crew.parallel_for(
            _observe, self.rows if rows is None else rows, self.kept, as_seen(obs), servers, context
        )
        return {"action_mask": obs["action_mask"], "context": context, "features": servers}

    def choices(self, obs: Observation) -> tuple[Singles, Ints, Ints, Singles]:
        """For running episodes: rows of features, each row's server, where each episode's rows end, and the contexts.

        The rows are of the free servers or, if just one is at the request's own place, of that one.
        """
        size, n = self.kept.closest.shape
        servers, which = np.empty((size * n, SERVER_FEATURES), np.float32), np.empty(size * n, np.int64)
        context = np.empty((size, CONTEXT_FEATURES), np.float32)
        ends = _observe_choices(self.kept, as_seen(obs), servers, which, context)
        return servers[: ends[-1]], which[: ends[-1]], ends, context


class Features:
    """Follows one episode. Show it every observation, in order."""

    def __init__(self, setting: Setting) -> None:
        self._bank = FeatureBank.of([setting])
        #: The length that features count in.
        self.unit = self._bank.units.item()

    def fill(self, obs: Observation, servers: Singles, context: Singles) -> None:
        """Write a row for each server, all zeros for a used one, and the context."""
        seen = self.observe(obs)
        servers[:], context[:] = seen["features"], seen["context"]

    def observe(self, obs: Observation) -> Observation:
        """The observation as `features` (n × 28), `context` (15) and `action_mask`."""
        seen = self._bank.observe(obs)
        return seen | {"context": seen["context"][0], "features": seen["features"][0]}
