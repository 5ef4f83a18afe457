"""Where the requests to come are likely to be, and what each server is then worth."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from matchgym._runtime.jit import kernel
from matchgym.core.arrays import Floats, Mask
from matchgym.core.setting import Setting
from matchgym.views.features import Singles

#: The places that stand for the history or, without one, for the servers' bounding box.
SPREAD = 128
#: How far mass is blurred in `balance`, in the features' unit. The second is a quarter of the first.
TEMPERATURES = (1.4, 0.35)
_ITERATIONS = 3
# The requests so far weigh at least as much as if the prior had come from this many.
_PRIOR_REQUESTS = 200
#: The last facts: the share of requests that fall on a server, and the weight of those seen against the prior.
_UNIT, _KNOWN, _SEEN, _HITS, _CHANCE, HIT_SHARE, SEEN_SHARE = range(7)


@cache
def _even_points(dimensions: int) -> Floats:
    """Points that fill the unit cube evenly, by Roberts's additive recurrence."""
    root = 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / (dimensions + 1))
    return np.asarray((0.5 + np.outer(np.arange(SPREAD), root ** -np.arange(1.0, dimensions + 1))) % 1)


def _spread(setting: Setting) -> Floats:
    servers, history = setting.servers, setting.history
    if servers is None:
        return setting.server_distances[np.arange(SPREAD) * setting.n // SPREAD]
    if history is not None:
        return setting.geometry.distances_from(history[:: -(-len(history) // (4 * SPREAD))])
    low, high = servers.min(axis=0), servers.max(axis=0)
    margin = (high - low) / max(setting.n - 1, 1)
    return setting.geometry.distances_from(low - margin + (high - low + 2 * margin) * _even_points(len(low)))


class Demand(NamedTuple):
    """One episode's likely requests. The places are the servers', a spread of others, and the requests so far.

    The prior puts a request on a server as often as that has happened, and otherwise on the spread. The
    requests so far take over as far as they differ from it by more than chance (James and Stein's shrinkage).

    Attributes:
        places: each one's distance to every server.
        closeness, turned: for each temperature, exp(−distance / temperature); and its transpose.
        means: the mean closeness of the servers, that of the spread, and the sum over the requests.
        scales: Sinkhorn's, kept from round to round.
    """

    places: Floats
    closeness: Singles
    turned: Singles
    means: Floats
    scales: Singles
    facts: Floats

    @classmethod
    def of(cls, setting: Setting, unit: float) -> "Demand":
        """Before the first request."""
        n, spread = setting.n, _spread(setting)
        places, known = (
            np.concatenate([setting.server_distances, spread, np.zeros((setting.rounds, n))]),
            n + len(spread),
        )
        closeness = np.zeros((2, *places.shape), np.float32)
        _close(places[:known], unit, closeness[0], closeness[1])
        own, others = closeness[0, :n], closeness[0, n:known]
        means = np.array([own.mean(axis=0), others.mean(axis=0), np.zeros(n)])
        facts = np.array([unit, known, 0, 0, others.var(axis=0).sum(), 0, 0])
        return cls(
            places, closeness, closeness.swapaxes(1, 2).copy(), means, np.ones((4, n), np.float32), facts
        )

    def sample(self, size: int) -> Floats:
        """Equally likely places, spread evenly over the probabilities."""
        totals = probabilities(self).cumsum()
        chosen = np.searchsorted(totals, (np.arange(size) + 0.5) * (totals[-1] / size))
        return np.asarray(self.places.take(chosen, axis=0))


@kernel
def _close(distances: Floats, unit: float, wide: Singles, narrow: Singles) -> None:
    for place in range(len(distances)):
        for server in range(distances.shape[1]):
            # The floor keeps every product within the range of single precision.
            near = math.exp(max(-distances[place, server] / (TEMPERATURES[0] * unit), -8.0))
            wide[place, server], narrow[place, server] = near, (near * near) * (near * near)


@kernel
def see_request(demand: Demand, row: Floats) -> None:
    """Take in a request."""
    places, closeness, turned, means, _, facts = demand
    at, hit, misfit = int(facts[_KNOWN] + facts[_SEEN]), False, 1e-300
    for server in range(len(row)):
        places[at, server] = row[server]
        hit |= row[server] == 0
    _close(places[at : at + 1], facts[_UNIT], closeness[0, at:], closeness[1, at:])
    facts[_SEEN], facts[_HITS] = facts[_SEEN] + 1, facts[_HITS] + hit
    now, facts[HIT_SHARE] = facts[_SEEN], (facts[_HITS] + 0.5) / (facts[_SEEN] + 1.5)
    for server in range(len(row)):
        turned[0, server, at], turned[1, server, at] = closeness[0, at, server], closeness[1, at, server]
        means[2, server] += closeness[0, at, server]
        gap = (
            means[2, server] / now
            - facts[HIT_SHARE] * means[0, server]
            - (1 - facts[HIT_SHARE]) * means[1, server]
        )
        misfit += gap * gap
    facts[SEEN_SHARE] = max(1 - 2 * facts[_CHANCE] / now / misfit, now / (now + _PRIOR_REQUESTS))


@kernel
def probabilities(demand: Demand) -> Floats:
    """Each place's."""
    facts, n = demand.facts, demand.places.shape[1]
    known, hits, seen = int(facts[_KNOWN]), facts[HIT_SHARE], facts[SEEN_SHARE]
    mass = np.empty(known + int(facts[_SEEN]))
    for place in range(len(mass)):
        prior = hits / n if place < n else (1 - hits) / (known - n)
        mass[place] = (1 - seen) * prior if place < known else seen / facts[_SEEN]
    return mass


@kernel
def _reach(closeness: Singles, mass: Singles, scales: Singles, out: Singles) -> None:
    for j in range(len(out)):
        out[j] = 1e-12
    for i in range(len(mass)):
        weight = mass[i] * scales[i]
        if weight > 0:
            for j in range(len(out)):
                out[j] += weight * closeness[i, j]


@kernel
def _balance(
    demand: Demand, places: Singles, servers: Singles, informed: bool, cap: float, out: Floats
) -> None:
    """A few of Sinkhorn's iterations between these masses. Write a potential for each temperature.

    It is that of the servers or, if `informed`, that of the servers' places. With a `cap` of 1 on their scales,
    servers need not be used up.
    """
    at_places, at_servers = np.empty(len(places), np.float32), np.empty(len(servers), np.float32)
    inverse = np.empty(len(places), np.float32)
    for heat in range(len(TEMPERATURES)):
        scales = demand.scales[heat + 2 * informed]
        for _ in range(_ITERATIONS):
            _reach(demand.turned[heat], servers, scales, at_places)
            for place in range(len(places)):
                inverse[place] = np.float32(1) / at_places[place]
            _reach(demand.closeness[heat], places, inverse, at_servers)
            for server in range(len(servers)):
                scales[server] = max(min(1 / at_servers[server], cap), 1e-10)
        for server in range(len(servers)):
            if places[server] if informed else servers[server]:
                out[heat, server] = TEMPERATURES[heat] * math.log(
                    (at_places if informed else at_servers)[server]
                )


@kernel
def potentials(demand: Demand, used: Mask, to_come: int, prediction: Mask, since: int, out: Floats) -> None:
    """Write what each free server is worth, in the features' unit, at each temperature.

    Two rows go by the likely requests. If `since` is not negative, two more suppose that requests will come
    where the prediction, made that many requests ago, left servers free.
    """
    likely, n, free, left = probabilities(demand), len(used), 0, 0
    places, servers = np.empty(len(likely), np.float32), np.empty(n, np.float32)
    for place in range(len(likely)):
        places[place] = likely[place] * to_come
    for server in range(n):
        servers[server], free, left = 1 - used[server], free + 1 - used[server], left + 1 - prediction[server]
    _balance(demand, places, servers, np.bool_(False), 1.0 if to_come < free else 1e10, out)  # type: ignore[arg-type]
    if since >= 0:
        for place in range(len(places)):
            places[place] = (
                (servers[place] > 0 if place < n else place >= len(places) - since) * left / (free + since)
            )
        for server in range(n):
            servers[server] = 1 - prediction[server]
        _balance(demand, places, servers, np.bool_(True), 1e10, out[2:])  # type: ignore[arg-type]
