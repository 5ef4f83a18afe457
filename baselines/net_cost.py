"""The net-cost rule (the paper's Appendix C.1): `permutation` and `robust`."""

import numpy as np

from matchgym._runtime.errors import InputError, non_negative
from matchgym._runtime.jit import kernel, variable
from matchgym.baselines.algorithm import Algorithm, Guarantee
from matchgym.baselines.feed import Feed
from matchgym.core.arrays import Bools, Floats, Ints, Mask
from matchgym.core.assignment import Matching, augment, empty_matching
from matchgym.core.setting import Setting


@kernel
def _serve(
    seen: Floats, first: int, last: int, gamma: float, used: Mask, arrays: tuple[Floats | Ints, ...]
) -> Ints:
    offline = Matching(*arrays)  # type: ignore[arg-type]
    if first == 0:  # A fresh start, in which the servers taken already are out of play.
        for server in range(len(used)):
            offline.v[server] = -np.inf if used[server] else 0.0
            offline.row_of[server] = offline.column_of[server] = -1
    rows = np.arange(last)
    choices = np.empty(last - first, np.int64)
    for request in range(first, last):
        choices[request - first] = augment(seen, rows, request, gamma, np.bool_(True), offline)  # type: ignore[arg-type]
        used[choices[request - first]] = 1
    return choices


@kernel
def _serve_stretches(
    rows: Floats, asked: Bools, predictions: Mask, gamma: float, arrays: tuple[Floats | Ints, ...]
) -> Ints:
    choices, start, used = np.full(len(rows), -1), 0, np.zeros(rows.shape[1], np.int8)
    for stop in range(len(rows) + 1):
        if stop == len(rows) or asked[stop]:
            if start < stop:
                served = _serve(rows[start:stop], variable(0), stop - start, gamma, used, arrays)
                for i in range(len(served)):
                    choices[start + i] = served[i]
            if stop < len(rows):
                start, used = stop + 1, predictions[stop].copy()
    return choices


class NetCost(Algorithm):
    """Keeps an offline matching, and serves with the end of the augmenting path of least γ-net cost.

    The net cost is γ times the length of the path's edges outside the matching, less that of those
    inside. A step is one O(n²) search on duals that are kept from round to round. It is γ-adherent
    (Lemma C.2): the used servers can be matched with the requests so far for at most γ·OPT_t.
    """

    family = "net-cost"
    keeps_own_matching = True
    _usual_gamma: float | None = None
    #: The offline matching, whose arrays serve one episode after another.
    offline: Matching | None = None

    def __init__(self, gamma: float) -> None:
        self.gamma = non_negative("gamma", gamma)
        if self.gamma < 1:
            raise InputError(f"gamma is {gamma}; give at least 1")

    def arguments(self) -> list[str]:
        return [repr(self.gamma)] * (self.gamma != self._usual_gamma)

    def prepare(self, rng: np.random.Generator) -> None:
        self._seen = np.empty((self.setting.rounds, self.setting.n))
        if self.offline is None or len(self.offline.v) != self.setting.n:
            self.offline = empty_matching(self.setting.n)

    def restart(self, taken: Mask) -> None:
        super().restart(taken)
        self._count = 0

    def serve_all(self, feed: Feed) -> Ints:
        assert self.offline is not None
        first = self._count
        self._count += len(feed.rows)
        self._seen[first : self._count] = feed.rows
        return _serve(self._seen, first, self._count, self.gamma, self.used, tuple(self.offline))

    def serve_stretches(self, feed: Feed, taken: Mask | None) -> Ints:
        if feed.shared is None:
            return super().serve_stretches(feed, taken)
        assert self.offline is not None  # A whole episode, without a call for each stretch.
        return _serve_stretches(feed.rows, feed.asked, feed.predictions, self.gamma, tuple(self.offline))

    def _proven(self, setting: Setting, optimal_cost: float, error: float) -> Guarantee | None:
        return Guarantee((2 * setting.rounds - 1) * optimal_cost, "(2n − 1)·OPT") if self.gamma == 1 else None


class Permutation(NetCost):
    """γ = 1, the paper's Comp. After t requests it has paid at most (2t − 1)·OPT_t.

    From Kalyanasundaram and Pruhs (1993), and Khuller, Mitchell and Vazirani (1994).
    """

    family = "permutation"
    _usual_gamma = 1

    def __init__(self) -> None:
        super().__init__(1)


class Robust(NetCost):
    """γ = 3, from Nayyar and Raghvendra (2017). It is O(log n)-competitive on a line (Raghvendra, 2018)."""

    family = "robust"
    _usual_gamma = 3

    def __init__(self) -> None:
        super().__init__(3)
