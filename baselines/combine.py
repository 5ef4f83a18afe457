"""The paper's combination of two algorithms (Theorem 2.3, Algorithm 3)."""

import numpy as np

from matchgym._runtime.errors import InputError, non_negative
from matchgym._runtime.jit import kernel
from matchgym.baselines.algorithm import Guarantee
from matchgym.baselines.combiner import LEADER, LIMIT, Combiner, Part, phase_leader
from matchgym.baselines.feed import Feed
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.sets import stand_in
from matchgym.core.setting import Setting


@kernel
def _follow(
    between: Floats,
    rows: Floats,
    first: Ints,
    second: Ints,
    ledger: Floats,
    led: Mask,
    used: Mask,
    partners: Ints,
) -> Ints:
    choices = np.empty(len(rows), np.int64)
    for i in range(len(rows)):
        before = ledger[LEADER]
        leader = phase_leader(ledger, rows[i], first[i], second[i])
        if leader != before:
            partners[:] = -1
        choices[i] = stand_in(between, second[i] if leader else first[i], led[leader], used, partners)
        used[choices[i]] = led[0, first[i]] = led[1, second[i]] = 1
    return choices


class Combine(Combiner):
    """Follows two policies in turn, each until its cost passes a limit that doubles at every change.

    Cost ≤ 9·min(cost of `first`, cost of `second`), provided that `unit` is at most that minimum.
    By default the unit is found from the first costs, so that always holds; `unit=1` is the paper's.
    """

    family = "combine"

    def __init__(self, first: Part, second: Part, unit: float | None = None) -> None:
        super().__init__(first, second)
        self.unit = None if unit is None else non_negative("unit", unit)
        if self.unit == 0:
            raise InputError("unit is 0; give a positive one, or None for the scale-free default")

    def arguments(self) -> list[str]:
        return super().arguments() + [f"unit={self.unit!r}"] * (self.unit is not None)

    def restart(self, taken: Mask) -> None:
        super().restart(taken)
        self.ledger[LIMIT] = 2 * (self.unit or 0)
        self._partners = np.full(len(taken), -1)

    def adopt(self, taken: Mask) -> None:
        super().adopt(taken)
        self._partners[:] = -1

    def follow(self, feed: Feed, first: Ints, second: Ints) -> Ints:
        between = self.setting.server_distances
        return _follow(between, feed.rows, first, second, self.ledger, self.led, self.used, self._partners)

    def _proven(self, setting: Setting, optimal_cost: float, error: float) -> Guarantee | None:
        better = self.better_guarantee(setting, optimal_cost, error)
        if better is None or better.cost < (self.unit or 0):
            return None
        return Guarantee(9 * better.cost, f"9 × [{better.source}]")
