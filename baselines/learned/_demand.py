"""Where the requests to come are likely to be, and what each server is then worth.

A server's worth is its potential in a blurred transport problem between the free servers and the likely requests,
which Sinkhorn's iteration solves. Lengths are in the features' unit.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from matchgym._runtime.jit import kernel, kernel_part
from matchgym.core.arrays import Floats, Mask
from matchgym.core.setting import Setting
from matchgym.views.features import Singles

#: The number of places that stand for the history or, without one, for the servers' bounding box.
SPREAD = 128
#: How far the transport is blurred. It is solved at both temperatures; the second is a quarter of the first.
TEMPERATURES = (1.4, 0.35)
_ITERATIONS = 3
# The requests so far weigh at least as much as if the prior had come from this many.
_PRIOR_REQUESTS = 200
# The rows of `Demand.means`, and the entries of `Demand.facts`.
_OF_SERVERS, _OF_SPREAD, _OF_REQUESTS = range(3)
_UNIT, _PRIOR_PLACES, _REQUESTS, _HITS, _VARIANCE, HIT_SHARE, SEEN_SHARE = range(7)
_NO_CAP = 1e10


class Demand(NamedTuple):
    """One episode's likely requests, as a distribution over places: the servers', the spread, and the requests so far.

    The prior puts a request on a server as often as that has happened (`HIT_SHARE`), and otherwise on the spread. The
    requests so far take over (`SEEN_SHARE`) as far as they differ from the prior by more than chance, which is James
    and Stein's shrinkage.

    Attributes:
        places: each place's distance to every server.
        closeness: for each temperature, exp(−distance / temperature).
        turned: the same, transposed.
        means: at each server, the mean closeness of the servers, that of the spread, and the sum over the requests.
        scales: Sinkhorn's, for each of the four potentials. Each round starts from those of the last.
        facts: single numbers, at the positions named above.
    """

    places: Floats
    closeness: Singles
    turned: Singles
    means: Floats
    scales: Singles
    facts: Floats

    @classmethod
    def of(cls, setting: Setting, unit: float) -> "Demand":
        """The prior, before the first request."""
        n = setting.n
        places = np.concatenate([setting.server_distances, _spread(setting), np.zeros((setting.rounds, n))])
        prior_places = len(places) - setting.rounds
        closeness = np.zeros((len(TEMPERATURES), *places.shape), np.float32)
        _fill_closeness(places[:prior_places], unit, *closeness)
        of_spread = closeness[0, n:prior_places]
        return cls(
            places=places,
            closeness=closeness,
            turned=closeness.swapaxes(1, 2).copy(),
            means=np.array([closeness[0, :n].mean(axis=0), of_spread.mean(axis=0), np.zeros(n)]),
            scales=np.ones((4, n), np.float32),
            facts=np.array([unit, prior_places, 0, 0, of_spread.var(axis=0).sum(), 0, 0]),
        )

    def latest_requests(self, count: int) -> Floats:
        """The rows of distances of the last `count` requests."""
        end = int(self.facts[_PRIOR_PLACES] + self.facts[_REQUESTS])
        return self.places[end - count : end]

    def sample(self, size: int) -> Floats:
        """Equally likely places, spread evenly over the probabilities."""
        totals = probabilities(self).cumsum()
        chosen = np.searchsorted(totals, (np.arange(size) + 0.5) * (totals[-1] / size))
        return np.asarray(self.places.take(chosen, axis=0))


def _spread(setting: Setting) -> Floats:
    """A row of distances for each place that stands for the requests that fall on no server."""
    if setting.servers is None:
        return setting.server_distances[np.arange(SPREAD) * setting.n // SPREAD]
    if setting.history is not None:
        stride = math.ceil(len(setting.history) / (4 * SPREAD))
        return setting.geometry.distances_from(setting.history[::stride])
    low = setting.servers.min(axis=0)
    extent = setting.servers.max(axis=0) - low
    margin = extent / max(setting.n - 1, 1)
    return setting.geometry.distances_from(low - margin + (extent + 2 * margin) * _even_points(len(low)))


@cache
def _even_points(dimensions: int) -> Floats:
    """Points that fill the unit cube evenly, by Roberts's additive recurrence."""
    root = 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / (dimensions + 1))
    steps = root ** -np.arange(1.0, dimensions + 1)
    return np.asarray((0.5 + np.outer(np.arange(SPREAD), steps)) % 1)


@kernel
def _fill_closeness(distances: Floats, unit: float, wide: Singles, narrow: Singles) -> None:
    for place in range(len(distances)):
        for server in range(distances.shape[1]):
            # The floor keeps every product within the range of single precision.
            near = math.exp(max(-distances[place, server] / (TEMPERATURES[0] * unit), -8.0))
            wide[place, server] = near
            narrow[place, server] = (near * near) * (near * near)


@kernel
def see_request(demand: Demand, row: Floats) -> None:
    """Take in a request."""
    places, closeness, turned, means, _, facts = demand
    place = int(facts[_PRIOR_PLACES] + facts[_REQUESTS])
    is_hit = False
    for server in range(len(row)):
        places[place, server] = row[server]
        is_hit |= row[server] == 0
    _fill_closeness(places[place : place + 1], facts[_UNIT], closeness[0, place:], closeness[1, place:])
    facts[_REQUESTS] += 1
    facts[_HITS] += 1 if is_hit else 0
    now = facts[_REQUESTS]
    hit_share = facts[HIT_SHARE] = (facts[_HITS] + 0.5) / (now + 1.5)

    misfit = 1e-300
    for server in range(len(row)):
        for heat in range(len(TEMPERATURES)):
            turned[heat, server, place] = closeness[heat, place, server]
        means[_OF_REQUESTS, server] += closeness[0, place, server]
        seen = means[_OF_REQUESTS, server] / now
        gap = seen - hit_share * means[_OF_SERVERS, server] - (1 - hit_share) * means[_OF_SPREAD, server]
        misfit += gap * gap
    facts[SEEN_SHARE] = max(1 - 2 * facts[_VARIANCE] / now / misfit, now / (now + _PRIOR_REQUESTS))


@kernel
def probabilities(demand: Demand) -> Floats:
    """The probability of each place."""
    facts = demand.facts
    n = demand.places.shape[1]
    prior_places = int(facts[_PRIOR_PLACES])
    prior_share = 1 - facts[SEEN_SHARE]
    mass = np.empty(prior_places + int(facts[_REQUESTS]))
    mass[:n] = prior_share * (facts[HIT_SHARE] / n)
    mass[n:prior_places] = prior_share * ((1 - facts[HIT_SHARE]) / (prior_places - n))
    mass[prior_places:] = facts[SEEN_SHARE] / facts[_REQUESTS]
    return mass


@kernel
def potentials(demand: Demand, used: Mask, to_come: int, prediction: Mask, since: int, out: Floats) -> None:
    """Write what each free server is worth, in a row of `out` for each temperature.

    The first two rows go by the likely requests. If `since` is not negative, two more suppose that requests will come
    where the prediction, made that many requests ago, left servers free.
    """
    n = len(used)
    likely = probabilities(demand)
    places = np.empty(len(likely), np.float32)
    for place in range(len(likely)):
        places[place] = likely[place] * to_come
    servers = np.empty(n, np.float32)
    free = _fill_outside(used, servers)
    _balance(demand, places, servers, np.bool_(False), 1.0 if to_come < free else _NO_CAP, out)  # type: ignore[arg-type]
    if since < 0:
        return

    # Now the unpredicted servers stand for the demand. The free servers and the requests since then take them up.
    mass = _fill_outside(prediction, servers) / (free + since)
    for place in range(len(places)):
        takes_up = used[place] == 0 if place < n else place >= len(places) - since
        places[place] = mass if takes_up else 0.0
    _balance(demand, places, servers, np.bool_(True), _NO_CAP, out[2:])  # type: ignore[arg-type]


@kernel_part
def _fill_outside(these: Mask, masses: Singles) -> int:
    """Give a mass of 1 to each server outside a set, and return their number."""
    count = 0
    for server in range(len(these)):
        masses[server] = 1 - these[server]
        count += 1 - these[server]
    return count


@kernel
def _balance(
    demand: Demand, places: Singles, servers: Singles, informed: bool, cap: float, out: Floats
) -> None:
    """Make a few of Sinkhorn's iterations between these masses, and write a potential for each temperature.

    The potential is that of the servers or, if `informed`, that of the servers' places. With a `cap` of 1 on their
    scales, the servers need not be used up.
    """
    at_places = np.empty(len(places), np.float32)
    at_servers = np.empty(len(servers), np.float32)
    place_scales = np.empty(len(places), np.float32)
    masses = places if informed else servers
    reached = at_places if informed else at_servers
    for heat in range(len(TEMPERATURES)):
        scales = demand.scales[heat + 2 if informed else heat]
        for _ in range(_ITERATIONS):
            _reach(demand.turned[heat], servers, scales, at_places)
            for place in range(len(places)):
                place_scales[place] = np.float32(1) / at_places[place]
            _reach(demand.closeness[heat], places, place_scales, at_servers)
            for server in range(len(servers)):
                scales[server] = max(min(1 / at_servers[server], cap), 1e-10)
        for server in range(len(servers)):
            if masses[server]:
                out[heat, server] = TEMPERATURES[heat] * math.log(reached[server])


@kernel_part
def _reach(closeness: Singles, mass: Singles, scales: Singles, out: Singles) -> None:
    """Write how much of the scaled masses reaches each column."""
    out[:] = 1e-12
    for i in range(len(mass)):
        weight = mass[i] * scales[i]
        if weight > 0:
            for j in range(len(out)):
                out[j] += weight * closeness[i, j]
