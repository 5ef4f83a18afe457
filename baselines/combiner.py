"""What `Combine` and `Guarded` share: two parts run in shadow, and the doubling phases."""

import copy
from abc import abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from matchgym._runtime.errors import InputError
from matchgym._runtime.jit import kernel
from matchgym.baselines.algorithm import Algorithm, Guarantee
from matchgym.baselines.feed import Feed
from matchgym.baselines.shadow import Shadow
from matchgym.core.arrays import Floats, Ints, Mask, Observation
from matchgym.core.policy import FunctionPolicy, Policy
from matchgym.core.setting import Setting

Part: TypeAlias = Policy | Callable[[Observation], int]

# The entries of a ledger, after the two parts' totals: the current phase's limit, and its leader.
LIMIT, LEADER = 2, 3


@kernel
def phase_leader(ledger: Floats, row: Floats, first: int, second: int) -> int:
    """Charge the parts for their choices, and return the one that the doubling phases follow now.

    Phase i follows part (i − 1) mod 2 until its total exceeds 2^i·unit. While there is no unit, a
    part that has paid nothing leads; then the unit is the smaller total.
    """
    ledger[0] += row[first]
    ledger[1] += row[second]
    leader = int(ledger[LEADER])
    if ledger[LIMIT] == 0:
        leader = 1 if ledger[0] > 0 and ledger[1] == 0 else 0
        ledger[LIMIT] = 2 * min(ledger[0], ledger[1])
    while ledger[leader] > ledger[LIMIT]:
        leader = 1 - leader
        ledger[LIMIT] *= 2
    ledger[LEADER] = leader
    return leader


def _as_algorithm(part: Part) -> Algorithm:
    if isinstance(part, Algorithm):
        return copy.deepcopy(part)  # It may serve elsewhere too.
    if isinstance(part, type) or not (isinstance(part, Policy) or callable(part)):
        raise InputError(f"{part!r} is no policy; give one such as Greedy() or make_policy('greedy')")
    return Shadow(part if isinstance(part, Policy) else FunctionPolicy(part))


class Combiner(Algorithm):
    """Runs two policies in shadow, each on its own free set.

    A query is made when either asks and the rule allows. The answer goes to those that asked; one
    that is refused carries on without.
    """

    def __init__(self, first: Part, second: Part) -> None:
        self.parts = _as_algorithm(first), _as_algorithm(copy.deepcopy(second) if second is first else second)
        self.randomised = any(part.randomised for part in self.parts)

    def arguments(self) -> list[str]:
        return [repr(part) for part in self.parts]

    def prepare(self, rng: np.random.Generator) -> None:
        for part in self.parts:
            part.reset(self.setting, rng)
        self._asks = [part.schedule.copy() for part in self.parts]
        self.schedule = self._asks[0] | self._asks[1]

    def restart(self, taken: Mask) -> None:
        super().restart(taken)
        for part in self.parts:
            part.restart(taken)
        self._served = 0
        #: The servers that each part has used.
        self.led = np.array([taken, taken])
        self.ledger = np.zeros(4)

    @property
    def shadow_costs(self) -> tuple[float, float]:
        """What each part has paid so far."""
        return float(self.ledger[0]), float(self.ledger[1])

    def wants_prediction(self, obs: Observation) -> bool:
        for part, asks in zip(self.parts, self._asks, strict=True):
            asks[self._served] = part.wants_prediction(obs)
        return bool(self._asks[0][self._served] or self._asks[1][self._served])

    def serve_all(self, feed: Feed) -> Ints:
        rounds = slice(self._served, self._served + len(feed.rows))
        self._served = rounds.stop
        first, second = (
            part.run(Feed(feed.rows, feed.asked & asks[rounds], feed.predictions, feed.shared))
            for part, asks in zip(self.parts, self._asks, strict=True)
        )
        return self.follow(feed, first, second)

    @abstractmethod
    def follow(self, feed: Feed, first: Ints, second: Ints) -> Ints:
        """Serve the rounds, given the parts' choices."""

    @property
    def compiled(self) -> bool:
        return super().compiled and all(part.compiled for part in self.parts)

    def better_guarantee(self, setting: Setting, optimal_cost: float, error: float) -> Guarantee | None:
        """The better of the parts' guarantees that hold here: one that may be refused a query has none."""
        on_schedule = all(part.compiled for part in self.parts)
        bounds = [
            part.guarantee(setting, optimal_cost, error)
            for part in self.parts
            if on_schedule or not (part.trusts_predictions or isinstance(part, Combiner))
        ]
        return min((bound for bound in bounds if bound is not None), default=None)
