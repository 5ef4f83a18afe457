"""Adversaries of one's own: say where the servers are and where the next request is, and the rest is provided."""

import copy
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from matchgym._runtime.errors import MAX_N, InputError, one_of, whole_number
from matchgym._runtime.user_code import with_seeded_globals
from matchgym.core.arrays import Bools, Floats, Mask
from matchgym.core.instance import Instance
from matchgym.core.metrics import METRICS, Geometry
from matchgym.core.optimum import Optimum
from matchgym.core.policy import globals_seed
from matchgym.core.streams import draw_key
from matchgym.core.validation import as_points
from matchgym.envs.fixed import FixedEpisode
from matchgym.envs.source import Episode, Extent, Source, Terms

#: The size of a coordinate that the observation space allows for, unless the adversary gives its own `extent`.
_LARGEST_COORDINATE = 1e12


@dataclass(frozen=True)
class Play:
    """What an `AdaptiveSource` knows when it places the next request.

    Attributes:
        servers: a row of coordinates for each server.
        requests: a row of coordinates for each request so far.
        taken: the server that each of those requests got. It is empty in the first round.
        free: True for each server that is still free.
        rng: a generator that depends on the episode's seed alone.
    """

    servers: Floats
    requests: Floats
    taken: list[int]
    free: Bools
    rng: np.random.Generator


class AdaptiveSource(Source):
    """An adversary that places each request after it has seen the policy's earlier choices.

    Write `servers` and `next_request`. Each episode plays its own copy of the object, so these methods may
    keep notes in `self`. OPT is that of the requests as they were played.

    A true prediction depends on the requests to come. At the first query the adversary therefore settles all
    of them, by playing on against the nearest free server, and from then on it no longer reacts. With `oracle=`
    it reacts to the end, because such an oracle sees only the past.

    Args:
        n: the number of servers.

    Examples:
        >>> import matchgym
        >>> class Follower(AdaptiveSource):
        ...     def servers(self, rng):
        ...         return np.arange(self.n)
        ...
        ...     def next_request(self, play):
        ...         return play.servers[play.taken[-1]] if play.taken else 0.75
        >>> matchgym.envs.register("mine/Follower-v0", Follower)
        >>> matchgym.evaluate("mine/Follower-v0", ["greedy"], 1, n=2).cost.tolist()
        [1.25]
    """

    #: "euclidean", "manhattan" or "haversine".
    metric = "euclidean"

    def __init__(self, n: int = 100) -> None:
        self.n = whole_number("n", n, 1, MAX_N)

    @abstractmethod
    def servers(self, rng: np.random.Generator) -> ArrayLike:
        """The places of the `self.n` servers of a new episode: a row of coordinates each, or numbers for a line."""

    @abstractmethod
    def next_request(self, play: Play) -> ArrayLike:
        """The place of the next request."""

    @cached_property
    def extent(self) -> Extent:  # type: ignore[override]
        """Bounds for the observation space. These are very wide; set `self.extent` for tighter ones."""
        dimensions = _place_servers(copy.deepcopy(self), np.random.default_rng(0), 0).shape[1]
        high = np.full(dimensions, _LARGEST_COORDINATE)
        return Extent(2 * float(high.sum()), -high, high)

    def begin(self, terms: Terms, rng: np.random.Generator, index: int, draw: int) -> Episode:
        return _AdaptiveEpisode(copy.deepcopy(self), terms, draw_key(rng), draw)


def _place_servers(source: AdaptiveSource, rng: np.random.Generator, key: int) -> Floats:
    name = f"{type(source).__name__}.servers()"
    placed = with_seeded_globals(globals_seed(key), partial(source.servers, rng))
    servers = as_points(name, placed, one_of("metric", source.metric, METRICS))
    if len(servers) != source.n:
        raise InputError(f"{name} gave {len(servers)} places, but n is {source.n}; give self.n of them")
    return servers


class _AdaptiveEpisode(Episode):
    def __init__(self, source: AdaptiveSource, terms: Terms, key: int, draw: int) -> None:
        super().__init__(terms)
        self._source = source
        self._key = key
        self._draw = draw
        self._rng = np.random.default_rng(key)
        self._servers = _place_servers(source, self._rng, key)
        self._rounds = terms.rounds or source.n
        self._requests: list[Floats] = []
        self._taken: list[int] = []
        self._place_request()

    def _free(self) -> Bools:
        free = np.ones(len(self._servers), np.bool_)
        free[self._taken] = False
        return free

    def _place_request(self) -> None:
        source = self._source
        name = f"{type(source).__name__}.next_request()"
        dimensions = self._servers.shape[1]
        requests = np.array(self._requests).reshape(-1, dimensions)
        play = Play(self._servers.copy(), requests, list(self._taken), self._free(), self._rng)
        seed = globals_seed(self._key, len(requests) + 1)
        placed = with_seeded_globals(seed, partial(source.next_request, play))
        point = as_points(name, np.reshape(placed, (1, -1)), source.metric)[0]
        if len(point) != dimensions:
            raise InputError(f"{name} gave {len(point)} coordinates; give {dimensions}, as the servers have")
        self._requests.append(point)

    def geometry(self) -> Geometry:
        return Geometry(self._source.metric, self._servers.copy())

    def point(self, round_: int) -> Floats:
        return self._requests[round_ - 1]

    def row(self, round_: int) -> Floats:
        distances: Floats = self.geometry().distances_from(self.point(round_)[None])[0]
        return distances

    def served(self, round_: int, server: int) -> None:
        if len(self._requests) < self._rounds:
            self._taken.append(server)
            self._place_request()

    def predict(self, round_: int) -> Mask:
        if self.terms.oracle is not None:
            return self._as_fixed().predict(round_)
        while len(self._requests) < self._rounds:  # Settle the future, so that the answer can be true.
            waiting = len(self._requests)
            nearest = np.where(self._free(), self.row(waiting), np.inf).argmin()
            self.served(waiting, int(nearest))
        return self._settled.predict(round_)

    def optimum(self) -> Optimum:
        if len(self._requests) < self._rounds:
            raise InputError("an adversary has no optimum before its last request; play the episode out")
        return self._settled.optimum()

    def _as_fixed(self) -> FixedEpisode:
        """The requests so far as an instance, with all of its oracles."""
        instance = Instance(self._source.metric, self._servers, np.array(self._requests))
        return FixedEpisode(instance, self.terms, self._key, self._draw, self.history)

    @cached_property
    def _settled(self) -> FixedEpisode:
        return self._as_fixed()
