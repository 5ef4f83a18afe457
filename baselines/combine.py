"""The paper's combination of two algorithms (its Algorithm 3). `combiner.py` has the shadows and the phases."""

import numpy as np

from matchgym._runtime.errors import InputError, non_negative
from matchgym._runtime.jit import lazy_kernel
from matchgym.baselines.algorithm import Guarantee
from matchgym.baselines.combiner import FIRST, LEADER, LIMIT, SECOND, Combiner, Part, phase_leader
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.sets import stand_in
from matchgym.core.setting import Setting


class Combine(Combiner):
    """Follows two policies in turn, each until its cost passes a limit that doubles at every change.

    By the paper's Theorem 2.3, **cost ≤ 9·min(cost of `first`, cost of `second`)**, provided that `unit` is at
    most that minimum.

    Args:
        first: the policy that leads the odd phases. It may be anything that `evaluate` takes as a policy.
        second: the policy that leads the even phases.
        unit: half of the first phase's limit. The paper's is 1. By default it is found from the first costs,
            so that the bound holds at every scale.

    Examples:
        >>> Combine("parsimonious", "greedy", unit=1)
        combine(parsimonious, greedy, unit=1.0)
    """

    family = "combine"

    def __init__(self, first: Part, second: Part, unit: float | None = None) -> None:
        super().__init__(first, second)
        self.unit = None if unit is None else non_negative("unit", unit)
        if self.unit == 0:
            raise InputError("unit is 0; give a positive one, or None for the scale-free default")

    def restart(self, taken: Mask) -> None:
        super().restart(taken)
        self.ledger[LIMIT] = 2 * (self.unit or 0)
        #: The matching of the leader's free servers with the really free ones. It is −1 where it must be solved.
        self.partners = np.full(len(taken), -1)

    def decide(self, row: Floats, prediction: Mask | None, first: int, second: int) -> int:
        between = self.setting.server_distances
        return follow_the_leader(between, row, first, second, self.ledger, self.led, self.used, self.partners)

    def adopt(self, taken: Mask) -> None:
        super().adopt(taken)
        self.partners[:] = -1

    def arguments(self) -> list[str]:
        if self.unit is None:
            return super().arguments()
        return [*super().arguments(), f"unit={self.unit!r}"]

    def _proven(self, setting: Setting, optimal_cost: float, error: float) -> Guarantee | None:
        better = self.better_guarantee(setting, optimal_cost, error)
        if better is None or better.cost < (self.unit or 0):
            return None
        return Guarantee(9 * better.cost, f"9 × [{better.source}]")


@lazy_kernel
def follow_the_leader(
    between: Floats,
    row: Floats,
    first: int,
    second: int,
    ledger: Floats,
    led: Mask,
    used: Mask,
    partners: Ints,
) -> int:
    """Algorithm 3, for one round in which the parts have chosen the servers `first` and `second`."""
    # 1. End each phase whose leader has passed its limit.
    last_leader = ledger[LEADER]
    leader = phase_leader(ledger, row, first, second)
    if leader != last_leader:
        partners[:] = -1

    # 2. Match the leader's free servers with the really free ones. The partner of the leader's choice serves.
    wanted = first if leader == FIRST else second
    server = stand_in(between, wanted, led[leader], used, partners)

    used[server] = 1
    led[FIRST, first] = 1
    led[SECOND, second] = 1
    return server
