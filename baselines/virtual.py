"""Virtual predictions for the rounds between real ones (the paper's Algorithm 2)."""

import copy
from abc import abstractmethod

import numpy as np

from matchgym._runtime.errors import InputError
from matchgym._runtime.jit import kernel
from matchgym.baselines.algorithm import Algorithm, Guarantee
from matchgym.baselines.feed import Feed
from matchgym.baselines.net_cost import NetCost, Permutation
from matchgym.core.arrays import Ints, Mask
from matchgym.core.setting import Setting


@kernel
def advance(predicted: Mask, added: Ints, real: Mask, i: int) -> bool:
    """Turn the last round's prediction into that of the feed's round i. Return whether it changed."""
    if added[i] >= 0:
        changed = not predicted[added[i]]
        predicted[added[i]] = 1
        return changed
    changed = False
    for server in range(len(predicted)):
        changed |= predicted[server] != real[i, server]
        predicted[server] = real[i, server]
    return changed


class VirtualPredictions(Algorithm):
    """Queries in rounds k, 2k, ..., as often as the rule allows, and fills in the rounds between.

    After a real prediction P, a fresh subroutine serves the later requests from the servers outside
    P; the virtual prediction is P plus what it has used. Subclasses say how predictions are followed.
    """

    trusts_predictions = needs_predictions = True

    def __init__(self, subroutine: Algorithm | None = None) -> None:
        if not isinstance(subroutine, Algorithm | None):
            raise InputError(
                f"the subroutine {subroutine!r} is no Algorithm; give a baseline such as Robust(), "
                "or a subclass of SimpleAlgorithm"
            )
        self.subroutine = Permutation() if subroutine is None else copy.deepcopy(subroutine)
        self.randomised = self.subroutine.randomised

    def arguments(self) -> list[str]:
        subroutine = repr(self.subroutine)
        return [] if subroutine == "permutation" else [subroutine]

    def prepare(self, rng: np.random.Generator) -> None:
        self.ask_periodically()
        self.subroutine.reset(self.setting, rng)

    def restart(self, taken: Mask) -> None:
        super().restart(taken)
        #: The prediction of the last round, real or virtual.
        self.predicted = taken.copy()
        self._restart_from: Mask | None = taken.copy()

    def serve_all(self, feed: Feed) -> Ints:
        added = self.subroutine.serve_stretches(feed, self._restart_from)
        self._restart_from = feed.predictions[-1] if feed.asked[-1] else None
        return self.follow(feed, added)

    @abstractmethod
    def follow(self, feed: Feed, added: Ints) -> Ints:
        """Serve the rounds. `added` has the server that joins a virtual prediction, and −1 for a real one."""

    @property
    def compiled(self) -> bool:
        return super().compiled and self.subroutine.compiled

    def _proven(self, setting: Setting, optimal_cost: float, error: float) -> Guarantee | None:
        k, sub = setting.rule.period(setting.rounds), self.subroutine
        if k > 1 and not (isinstance(sub, NetCost) and sub.compiled and sub.gamma == 1):
            return None
        return Guarantee((2 * k - 1) * optimal_cost + 2 * k * error, f"(2k − 1)·OPT + 2k·η with k = {k}")
