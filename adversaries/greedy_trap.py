"""The classic instance on which the nearest free server is exponentially bad."""

import numpy as np

from matchgym._runtime.errors import InputError, whole_number
from matchgym.adversaries.adversary import Adversary, LowerBound
from matchgym.core.instance import Instance
from matchgym.core.rules import QueryRule
from matchgym.envs.fixed import FixedSource
from matchgym.envs.source import Extent

EPSILON = 0.01
DEFAULT_N = 12
#: Not far beyond this, float64 rounds ε away beside 2^n.
LARGEST_N = 40


class GreedyTrap(Adversary, FixedSource):
    """A line with servers at −1 − ε and at 2^i − 1 (i = 1..n − 1), and requests at 0, 1, 3, 7, ...

    The next server to the right is always nearer by ε than the one on the left, so `greedy` pays
    2^n − 1 + ε where OPT is 1 + ε. The seed shuffles the servers' indices.
    """

    def __init__(self, n: int = DEFAULT_N) -> None:
        self.n = whole_number("n", n, 1)
        if self.n > LARGEST_N:
            raise InputError(
                f"n is {n}, but GreedyTrap spans 2^n and float64 would lose its ε; give at most {LARGEST_N}"
            )
        self._requests = 2.0 ** np.arange(self.n) - 1
        self._servers = np.append(-1 - EPSILON, self._requests[1:])
        self.extent = Extent(
            float(self._requests[-1] - self._servers[0]), self._servers[:1], self._requests[-1:]
        )

    def draw(self, rng: np.random.Generator, index: int) -> Instance:
        return Instance.from_points(rng.permutation(self._servers), self._requests)

    def provenance(self, instance: Instance) -> dict[str, int]:
        return {"origin": 0}  # One instance, whatever its servers' indices.

    def lower_bound(self, rule: QueryRule, *, fixed_schedule: bool = False) -> LowerBound:
        return LowerBound(None, "one fixed instance bounds no policy but those it was built for")
