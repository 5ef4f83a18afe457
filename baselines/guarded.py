"""`guarded`, this project's combination of two policies. docs/baselines.md proves its bound.

To *follow* a part is to serve as `Direct` does, with the servers that the part has used as the prediction.
"""

import numpy as np

from matchgym._runtime.errors import non_negative
from matchgym._runtime.jit import in_place_kernel, lazy_kernel
from matchgym.baselines.algorithm import Guarantee
from matchgym.baselines.combiner import FIRST, LEADER, PAID, SECOND, Combiner, Part, phase_leader
from matchgym.baselines.evidence import Drift
from matchgym.baselines.greedy import nearest
from matchgym.core.arrays import Floats, Mask
from matchgym.core.sets import entering
from matchgym.core.setting import Setting

SLACK = 4.0
TOLERANCE = 0.6


class Guarded(Combiner):
    """Follows a favourite of two policies for as long as it can afford to.

    A move is affordable if the real total stays within `slack` times the smaller of the parts' totals. When
    neither the favourite's move nor the nearest server is affordable, it follows the leader of `Combine`'s
    phases. So **cost ≤ (2·slack + 9)·min(cost of `first`, cost of `second`)**, whichever is the favourite.

    Args:
        first: the favourite. It may be anything that `evaluate` takes as a policy.
        second: the policy to fall back on, usually one that has a guarantee.
        slack: how many times the cheaper part's total it may spend before the guard steps in.
        tolerance: matters if just one part `trusts_predictions`. That part is then the favourite while the
            predictions drift by at most tolerance·D/√n, where D is the mean distance between servers.

    Examples:
        >>> import matchgym
        >>> runs = matchgym.evaluate("GreedyTrap", ["greedy", Guarded("greedy", "permutation")], episodes=1)
        >>> (runs["ratio"] < 50).tolist()
        [False, True]
    """

    family = "guarded"
    #: A real total that is affordable whatever the parts have paid. A subclass that raises it must prove its own bound.
    allowance = 0.0

    def __init__(self, first: Part, second: Part, slack: float = SLACK, tolerance: float = TOLERANCE) -> None:
        super().__init__(first, second)
        self.slack = non_negative("slack", slack)
        self.tolerance = non_negative("tolerance", tolerance)
        trusting = [part.trusts_predictions for part in self.parts]
        #: The one part that trusts predictions, or −1 if both or neither do.
        self._follower = trusting.index(True) if trusting.count(True) == 1 else -1

    def prepare(self, rng: np.random.Generator) -> None:
        super().prepare(rng)
        mean_distance = float(self.setting.server_distances.mean())
        self._tolerated_drift = self.tolerance * mean_distance / self.setting.n**0.5

    def restart(self, taken: Mask) -> None:
        super().restart(taken)
        self._drift = Drift(self.setting)
        self.favourite = FIRST
        #: How far `GuardedV1` leans on the favourite. None means that the favourite is followed outright.
        self.trust: float | None = None
        if self._follower >= 0 and self.parts[self._follower].needs_predictions:
            self.favourite = 1 - self._follower

    def decide(self, row: Floats, prediction: Mask | None, first: int, second: int) -> int:
        self.judge(row, prediction)
        record_parts(self.ledger, self.led, row, first, second)
        between = self.setting.server_distances
        preferred = self.preferred_move(row)
        return guarded_move(
            between, row, preferred, self.slack, self.allowance, self.ledger, self.led, self.used
        )

    def judge(self, row: Floats, prediction: Mask | None) -> None:
        """Favour the part that trusts predictions if they look accurate, and the other part if they do not."""
        if prediction is None or self._follower < 0:
            return
        self._drift.see(prediction)
        if self._drift.servers > 0:
            accurate = self._drift.distance <= self._drift.servers * self._tolerated_drift
            self.favourite = self._follower if accurate else 1 - self._follower

    def preferred_move(self, row: Floats) -> int:
        """The server that it would take without a guard: the one that follows the favourite."""
        return entering(self.setting.server_distances, row, self.used, self.led[self.favourite])

    def arguments(self) -> list[str]:
        if self.slack == SLACK and self.tolerance == TOLERANCE:
            return super().arguments()
        return [*super().arguments(), f"slack={self.slack!r}", f"tolerance={self.tolerance!r}"]

    def _proven(self, setting: Setting, optimal_cost: float, error: float) -> Guarantee | None:
        better = self.better_guarantee(setting, optimal_cost, error)
        if better is None:
            return None
        factor = 2 * self.slack + 9
        return Guarantee(factor * better.cost, f"{factor:g} × [{better.source}]")


@in_place_kernel
def record_parts(ledger: Floats, led: Mask, row: Floats, first: int, second: int) -> None:
    """Note the servers that the parts have chosen, what those cost, and who leads now."""
    phase_leader(ledger, row, first, second)
    led[FIRST, first] = 1
    led[SECOND, second] = 1


@lazy_kernel
def guarded_move(
    between: Floats,
    row: Floats,
    choice: int,
    slack: float,
    allowance: float,
    ledger: Floats,
    led: Mask,
    used: Mask,
) -> int:
    """Serve with `choice`, or with what the guard puts in its place, and pay for it."""
    most = max(slack * min(ledger[FIRST], ledger[SECOND]), allowance)
    server = guard(between, row, choice, most - ledger[PAID], used, led[int(ledger[LEADER])])
    ledger[PAID] += row[server]
    used[server] = 1
    return server


@lazy_kernel
def guard(between: Floats, row: Floats, choice: int, affordable: float, used: Mask, leaders: Mask) -> int:
    """The choice if it is affordable; else the nearest server if that is; else the move that follows the leader."""
    if row[choice] <= affordable:
        return choice
    closest = nearest(row, used)
    if row[closest] <= affordable:
        return closest
    return entering(between, row, used, leaders)
