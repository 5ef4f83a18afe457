"""Follow the Prediction (the paper's Algorithm 1), and the paper's own algorithm on top of it."""

import numpy as np

from matchgym._runtime.errors import UnsupportedSetting
from matchgym._runtime.jit import kernel
from matchgym.baselines.feed import Feed
from matchgym.baselines.virtual import VirtualPredictions, advance
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.sets import entering, stand_in


@kernel
def _follow(
    between: Floats, rows: Floats, added: Ints, real: Mask, predicted: Mask, used: Mask, partners: Ints
) -> Ints:
    choices = np.empty(len(rows), np.int64)
    for i in range(len(rows)):
        wanted = added[i] if added[i] >= 0 else entering(between, rows[i], predicted, real[i])
        choices[i] = stand_in(between, wanted, predicted, used, partners)
        used[choices[i]] = predicted[wanted] = 1
        if advance(predicted, added, real, i):  # The prediction has jumped.
            partners[:] = -1
    return choices


class Parsimonious(VirtualPredictions):
    """The paper's Ours (Theorem 3.1): Follow the Prediction on real and virtual predictions.

    Each round finds the request's partner when it and the last prediction are matched with the new
    one, and serves with the free server that stands in for that partner. With `Permutation`, the
    default subroutine, cost ≤ (2k − 1)·OPT + 2k·η (Corollary 3.6). `Robust` gives Corollaries 3.7
    and 3.8, `HSTReassign` 3.9 and 3.10.
    """

    family = "parsimonious"

    def restart(self, taken: Mask) -> None:
        super().restart(taken)
        self._partners = np.full(len(taken), -1)

    def adopt(self, taken: Mask) -> None:
        super().adopt(taken)
        self._partners[:] = -1

    def follow(self, feed: Feed, added: Ints) -> Ints:
        between = self.setting.server_distances
        return _follow(between, feed.rows, added, feed.predictions, self.predicted, self.used, self._partners)


class FollowThePrediction(Parsimonious):
    """Antoniadis, Coester, Eliáš, Polak and Simon (2023): the case k = 1. Cost ≤ OPT + 2η."""

    family = "ftp"

    def __init__(self) -> None:
        super().__init__()

    def prepare(self, rng: np.random.Generator) -> None:
        if self.setting.rule.period(self.setting.rounds) > 1:
            raise UnsupportedSetting(
                f"ftp needs a query in every round, but the rule is {self.setting.rule}; "
                "use separation 1, or parsimonious"
            )
        super().prepare(rng)
