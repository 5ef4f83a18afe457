"""The sources of generated instances: Line, Plane, City, Uniform, Booked and Tree."""

from typing import Any

import numpy as np

from matchgym._runtime.errors import MAX_N, InputError, non_negative, whole_number
from matchgym.core.instance import Instance
from matchgym.envs.fixed import FixedEpisode, FixedSource
from matchgym.envs.source import Extent, Terms
from matchgym.workloads import generators

MAX_DIMENSIONS = 64
#: The size of `Uniform`'s history.
HISTORY = 1024


class Generated(FixedSource):
    """A source whose every draw is a new one."""

    def provenance(self, instance: Instance) -> dict[str, int]:
        return {}


class Plane(Generated):
    """Uniform points in the unit square."""

    dimensions = 2

    def __init__(self, n: int = 100, history: Any = None) -> None:
        self.n = whole_number("n", n, 1, MAX_N)
        self.extent = Extent(self.dimensions**0.5, np.zeros(self.dimensions), np.ones(self.dimensions))
        self.keep_history(history)

    def draw(self, rng: np.random.Generator, index: int) -> Instance:
        return generators.uniform_instance(self.n, self.dimensions, rng)


class Line(Plane):
    """Uniform points in the unit interval."""

    dimensions = 1


class City(Plane):
    """Hot spots in the unit square, with demand unlike supply."""

    def draw(self, rng: np.random.Generator, index: int) -> Instance:
        return generators.city_instance(self.n, rng)


class Uniform(Plane):
    """Servers and requests drawn independently from the unit cube. Each episode's history is a further sample."""

    def __init__(self, n: int = 100, dimensions: int = 2, history: Any = None) -> None:
        self.dimensions = whole_number("dimensions", dimensions, 1, MAX_DIMENSIONS)
        super().__init__(n, history)

    def draw(self, rng: np.random.Generator, index: int) -> Instance:
        return Instance("euclidean", *rng.random((2, self.n, self.dimensions)))

    def begin(self, terms: Terms, rng: np.random.Generator, index: int, draw: int) -> FixedEpisode:
        episode = super().begin(terms, rng, index, draw)
        sample = rng.random((HISTORY, self.dimensions))
        episode.history = sample if self.history is None else self.history
        return episode


class Booked(Plane):
    """Requests at the servers' own places, but for a few walk-ins. Here it matters when a policy asks.

    A walk-in takes a server that a later request has booked, and so starts a chain that one query ends.

    Args:
        walk_ins: the probability that a request is at a uniform place instead. At least one always is.
        jitter: the deviation of the Gaussian noise by which a booked request misses its server.
    """

    def __init__(
        self,
        n: int = 100,
        walk_ins: float = 0.05,
        jitter: float = 0.0,
        dimensions: int = 2,
        history: Any = None,
    ) -> None:
        self.walk_ins = non_negative("walk_ins", walk_ins)
        if self.walk_ins > 1:
            raise InputError(f"walk_ins is {walk_ins}; give a share from 0 to 1")
        self.jitter = non_negative("jitter", jitter)
        self.dimensions = whole_number("dimensions", dimensions, 1, MAX_DIMENSIONS)
        super().__init__(n, history)

    def draw(self, rng: np.random.Generator, index: int) -> Instance:
        return generators.booked_instance(self.n, self.dimensions, self.walk_ins, self.jitter, rng)


class Tree(Generated):
    """The leaves of a random 2-HST."""

    def __init__(self, n: int = 100) -> None:
        self.n = whole_number("n", n, 1, MAX_N)
        self.extent = Extent(generators.TREE_DIAMETER)

    def draw(self, rng: np.random.Generator, index: int) -> Instance:
        return generators.tree_instance(self.n, rng)
