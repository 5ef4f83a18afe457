"""The net-cost rule (the paper's Appendix C.1): `permutation` and `robust`.

The rule keeps an offline matching M of the requests so far, beside the real one. For a new request it

1. finds the augmenting path to a free server with the least γ-net cost (Definition C.1), which is γ times
   the length of the path's edges outside M, less the length of its edges in M; on a tie, the fewest edges;
2. flips M along that path;
3. really serves the request with the server at the path's end.

Steps 1 and 2 are `augment` in `core/assignment.py`: one O(n²) search on duals that are kept with M.
"""

from typing import Any

import numpy as np

from matchgym._runtime.errors import InputError, non_negative
from matchgym._runtime.jit import lazy_kernel
from matchgym.baselines.algorithm import Algorithm, Guarantee
from matchgym.core.arrays import Floats, Mask
from matchgym.core.assignment import Matching, augment, empty_matching
from matchgym.core.setting import Setting


class NetCost(Algorithm):
    """Keeps an offline matching, and serves with the end of the augmenting path of least γ-net cost.

    It is γ-adherent (the paper's Lemma C.2): the used servers can be matched with the t requests so far for at
    most γ·OPT_t, where OPT_t is the cheapest way to serve those requests from all servers.

    Args:
        gamma: γ, at least 1. The larger it is, the more the rule resembles `Greedy`.
    """

    family = "net-cost"
    keeps_own_matching = True
    _usual_gamma: float | None = None
    #: M and its duals. The arrays serve one episode after another.
    offline: Matching | None = None

    def __init__(self, gamma: float) -> None:
        self.gamma = non_negative("gamma", gamma)
        if self.gamma < 1:
            raise InputError(f"gamma is {gamma}; give at least 1")

    def prepare(self, rng: np.random.Generator) -> None:
        self._rows = np.empty((self.setting.rounds, self.setting.n))
        if self.offline is None or len(self.offline.v) != self.setting.n:
            self.offline = empty_matching(self.setting.n)

    def restart(self, taken: Mask) -> None:
        super().restart(taken)
        self._count = 0

    def serve(self, row: Floats, prediction: Mask | None = None) -> int:
        assert self.offline is not None
        self._rows[self._count] = row
        self._count += 1
        return net_cost_step(self._rows[: self._count], self.gamma, self.used, tuple(self.offline))

    def arguments(self) -> list[str]:
        return [] if self.gamma == self._usual_gamma else [repr(self.gamma)]

    def _proven(self, setting: Setting, optimal_cost: float, error: float) -> Guarantee | None:
        if self.gamma > 1:
            return None
        return Guarantee((2 * setting.rounds - 1) * optimal_cost, "(2n − 1)·OPT")


@lazy_kernel
def net_cost_step(rows: Floats, gamma: float, used: Mask, arrays: tuple[Any, ...]) -> int:
    """Serve the last of the requests `rows`. M comes as a plain tuple, which Numba takes faster."""
    offline = Matching(*arrays)
    new = len(rows) - 1
    if new == 0:  # M is empty, and the servers that are taken already are out of play.
        for server in range(len(used)):
            offline.v[server] = -np.inf if used[server] else 0.0
            offline.row_of[server] = -1
            offline.column_of[server] = -1
    fewest_edges = np.bool_(True)
    end = augment(rows, np.arange(len(rows)), new, gamma, fewest_edges, offline)  # type: ignore[arg-type]
    used[end] = 1
    return end


class Permutation(NetCost):
    """The net-cost rule with γ = 1, which the paper calls Comp.

    After any t requests, **cost ≤ (2t − 1)·OPT_t**. It is from Kalyanasundaram and Pruhs (1993), and from
    Khuller, Mitchell and Vazirani (1994).
    """

    family = "permutation"
    _usual_gamma = 1

    def __init__(self) -> None:
        super().__init__(1)


class Robust(NetCost):
    """The net-cost rule with γ = 3, from Nayyar and Raghvendra (2017).

    It is O(log n)-competitive on a line (Raghvendra, 2018).
    """

    family = "robust"
    _usual_gamma = 3

    def __init__(self) -> None:
        super().__init__(3)
