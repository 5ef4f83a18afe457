"""`direct`, this project's shorter way to follow the paper's predictions. Read `parsimonious.py` first."""

from matchgym.baselines.parsimonious import Parsimonious
from matchgym.core.arrays import Floats, Mask
from matchgym.core.sets import entering


class Direct(Parsimonious):
    """`Parsimonious` with the two matchings of Follow the Prediction merged into one.

    It matches the request and the really used servers with the prediction P_t, and serves with the request's
    partner. The potential dist(used, P_t) gives it the bounds of `Parsimonious`, so with the default
    subroutine **cost ≤ (2k − 1)·OPT + 2k·η**.

    Args:
        subroutine: an `Algorithm` that needs no prediction, or its name. The default is `Permutation()`.
    """

    family = "direct"

    def follow_prediction(self, row: Floats, prediction: Mask) -> int:
        self.predicted[:] = prediction
        return self.take(entering(self.setting.server_distances, row, self.used, self.predicted))
