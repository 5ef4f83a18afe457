"""`direct`, this project's shorter way to follow the paper's predictions."""

import numpy as np

from matchgym._runtime.jit import kernel
from matchgym.baselines.feed import Feed
from matchgym.baselines.virtual import VirtualPredictions, advance
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.sets import entering


@kernel
def _follow(between: Floats, rows: Floats, added: Ints, real: Mask, predicted: Mask, used: Mask) -> Ints:
    choices = np.empty(len(rows), np.int64)
    for i in range(len(rows)):
        advance(predicted, added, real, i)
        choices[i] = entering(between, rows[i], used, predicted)
        used[choices[i]] = 1
    return choices


class Direct(VirtualPredictions):
    """`Parsimonious` with its two matchings merged into one.

    It matches the request and the used servers with the prediction, and serves with the request's
    partner. The potential dist(used, P_t) gives the same bound, (2k − 1)·OPT + 2k·η.
    """

    family = "direct"

    def follow(self, feed: Feed, added: Ints) -> Ints:
        between = self.setting.server_distances
        return _follow(between, feed.rows, added, feed.predictions, self.predicted, self.used)
