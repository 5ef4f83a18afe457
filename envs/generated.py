"""The sources of generated instances: Line, Plane, City, Uniform and Tree."""

from typing import Any

import numpy as np

from matchgym._runtime.errors import MAX_N, whole_number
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
        episode, sample = super().begin(terms, rng, index, draw), rng.random((HISTORY, self.dimensions))
        episode.history = sample if self.history is None else self.history
        return episode


class Tree(Generated):
    """The leaves of a random 2-HST."""

    def __init__(self, n: int = 100) -> None:
        self.n = whole_number("n", n, 1, MAX_N)
        self.extent = Extent(generators.TREE_DIAMETER)

    def draw(self, rng: np.random.Generator, index: int) -> Instance:
        return generators.tree_instance(self.n, rng)
