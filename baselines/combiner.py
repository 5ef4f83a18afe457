"""What `Combine` and `Guarded` share: two parts that run in shadow, and the doubling phases.

To run *in shadow* is to play on a free set of one's own, as if alone. What a part pays there is its *total*.
"""

import copy
from abc import abstractmethod
from typing import Any, TypeAlias

import numpy as np

from matchgym._runtime.jit import in_place_kernel
from matchgym.baselines._identity import runs_on_schedule, with_parts
from matchgym.baselines._stepping import served_by
from matchgym.baselines.algorithm import Algorithm, Guarantee
from matchgym.baselines.shadow import as_algorithm
from matchgym.core.arrays import Floats, Mask, Observation
from matchgym.core.policy import as_policy
from matchgym.core.setting import Setting

#: Whatever `evaluate` takes as one policy.
Part: TypeAlias = Any

# The entries of a ledger: the two parts' totals, the phase's limit, the part that leads it, and the real total.
FIRST, SECOND, LIMIT, LEADER, PAID = range(5)


@in_place_kernel
def phase_leader(ledger: Floats, row: Floats, first: int, second: int) -> int:
    """Charge the parts for the servers that they chose, and return the part that leads this round.

    Phase i = 1, 2, ... is led by the first part if i is odd, and otherwise by the second. It ends, before the
    round is served, once its leader's total exceeds the limit 2^i·unit. A phase can be empty.
    """
    ledger[FIRST] += row[first]
    ledger[SECOND] += row[second]
    leader = int(ledger[LEADER])
    if ledger[LIMIT] == 0:
        # There is no unit yet. A part that has paid nothing leads; once both have paid, the smaller total is the unit.
        leader = SECOND if ledger[FIRST] > 0 and ledger[SECOND] == 0 else FIRST
        ledger[LIMIT] = 2 * min(ledger[FIRST], ledger[SECOND])
    while ledger[leader] > ledger[LIMIT]:
        leader = 1 - leader
        ledger[LIMIT] *= 2
    ledger[LEADER] = leader
    return leader


class Combiner(Algorithm):
    """Runs two policies in shadow. A subclass writes `decide`, which serves in the light of their choices.

    The parts share the real oracle. A query is made when either asks and the rule allows. The answer goes to
    the parts that asked, and a part that is refused carries on without.
    """

    def __init__(self, first: Part, second: Part) -> None:
        if second is first:
            second = copy.deepcopy(as_policy(second))
        self.parts = as_algorithm(first), as_algorithm(second)
        self.randomised = any(part.randomised for part in self.parts)

    def prepare(self, rng: np.random.Generator) -> None:
        for part in self.parts:
            part.reset(self.setting, rng)
            self.schedule |= part.schedule

    def restart(self, taken: Mask) -> None:
        super().restart(taken)
        for part in self.parts:
            part.restart(taken)
        self._served = 0
        #: For each part, the servers that it has used.
        self.led = np.array([taken, taken])
        self.ledger = np.zeros(PAID + 1)

    def wants_prediction(self, obs: Observation) -> bool:
        for part in self.parts:
            part.schedule[self._served] = part.wants_prediction(obs)
        return any(part.schedule[self._served] for part in self.parts)

    def serve(self, row: Floats, prediction: Mask | None = None) -> int:
        choices = [
            served_by(part, row, prediction if part.schedule[self._served] else None) for part in self.parts
        ]
        self._served += 1
        return self.decide(row, prediction, *choices)

    @abstractmethod
    def decide(self, row: Floats, prediction: Mask | None, first: int, second: int) -> int:
        """Serve the request, for which the parts have chosen the servers `first` and `second`."""

    @property
    def shadow_costs(self) -> tuple[float, float]:
        """What each part has paid so far."""
        return float(self.ledger[FIRST]), float(self.ledger[SECOND])

    def arguments(self) -> list[str]:
        return [repr(part) for part in self.parts]

    def better_guarantee(self, setting: Setting, optimal_cost: float, error: float) -> Guarantee | None:
        """The better of the parts' guarantees that hold here. A part that may be refused a query has none."""
        competing = bool(setting.rule.given().keys() - {"separation"})
        other_pace = any(getattr(part, "own_pace", False) for part in with_parts(self))
        all_granted = all(map(runs_on_schedule, self.parts)) and not (competing and other_pace)
        bounds = [
            part.guarantee(setting, optimal_cost, error)
            for part in self.parts
            if all_granted or not any(getattr(each, "trusts_predictions", False) for each in with_parts(part))
        ]
        return min((bound for bound in bounds if bound is not None), default=None)
