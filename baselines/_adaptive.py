"""`adaptive`, this project's rule for when to ask: query when the subroutine is surprised.

A *stretch* runs from one query to the next. The symbols are these:

    c   what the subroutine has spent in this stretch, this round included
    m   what it has spent in a round, on average, since the episode began
    q   the queries left
    a   `patience`

The stretches to come share the spending that is to be expected, c + m·(rounds left). The rule asks once this
stretch has had its share, c > a·(c + m·(rounds left)) / (q + 1). The rule has no unit.
"""

import numpy as np

from matchgym._runtime.errors import InputError, non_negative
from matchgym.baselines._identity import is_built_in
from matchgym.baselines._stepping import served_by
from matchgym.baselines.algorithm import Algorithm, Guarantee
from matchgym.baselines.direct import Direct
from matchgym.baselines.greedy import Greedy
from matchgym.baselines.parsimonious import Parsimonious, phase_bound
from matchgym.baselines.shadow import as_algorithm
from matchgym.core.arrays import Floats, Mask, Observation
from matchgym.core.setting import Setting

#: Where queries have a price, a stretch must have cost this many times the price before it is worth ending.
PRICES_SPENT = 3.0


class Adaptive(Algorithm):
    """Follows predictions as `Parsimonious` or `Direct` does, but asks for them when it is surprised.

    It pays off where surprises are rare, as on `Booked`. Under a separation there is no timing to choose, so it
    keeps the follower's pace. Where queries have a price, it skips each one that the stretch has not yet earned.

    The follower's bound holds with k the longest stretch between queries, which is `longest_stretch` after an
    episode. With `Permutation` as the subroutine, **cost ≤ (2k − 1)·OPT + 2k·η**; with `Greedy`,
    cost ≤ (2^k − 1)·OPT + 2^k·η. docs/baselines.md has the proof. `guarantee` speaks before the episode, and so
    takes the whole episode for k unless the pace is kept.

    Args:
        follower: a `Parsimonious` or a `Direct`, with any subroutine. The default is `Direct(Greedy())`.
        patience: how many times its share a stretch must spend before the query.

    Examples:
        >>> import matchgym
        >>> runs = matchgym.evaluate("Booked", [Adaptive(), "direct(greedy)"], episodes=20, budget=5)
        >>> matchgym.summarize(runs)["policy"].tolist()
        ['adaptive', 'direct(greedy)']
    """

    family = "adaptive"
    trusts_predictions = True
    needs_predictions = True
    fixed_schedule = False

    def __init__(self, follower: Parsimonious | str | None = None, patience: float = 1.0) -> None:
        algorithm = Direct(Greedy()) if follower is None else as_algorithm(follower)
        if not isinstance(algorithm, Parsimonious):
            raise InputError(
                f"adaptive cannot time the queries of {algorithm!r}; give a follower such as direct(greedy) "
                "or parsimonious(robust)"
            )
        self.follower = algorithm
        self.patience = non_negative("patience", patience)
        self.randomised = self.follower.randomised

    def prepare(self, rng: np.random.Generator) -> None:
        self.follower.reset(self.setting, rng)

    def restart(self, taken: Mask) -> None:
        super().restart(taken)
        self.follower.restart(taken)
        #: The subroutine's choice for the request that waits.
        self._proposed: int | None = None
        self._spent_in_stretch = 0.0
        self._spent_in_all = 0.0
        self._rounds_in_stretch = 0
        #: The k of the guarantee: the most rounds from one query, or the start, to the next query or the end.
        self.longest_stretch = 0

    def wants_prediction(self, obs: Observation) -> bool:
        row = obs["distances"].astype(np.float64)
        self._proposed = served_by(self.follower.subroutine, row)
        self._spent_in_stretch += row[self._proposed]
        self._spent_in_all += row[self._proposed]

        now = obs["round"].item()
        rounds_left = self.setting.rounds - now
        c = self._spent_in_stretch
        if rounds_left == 0 or c < PRICES_SPENT * self.setting.query_cost:
            return False
        if self.setting.separation is not None:
            return self.follower.wants_prediction(obs)
        m = self._spent_in_all / now
        q = obs["queries_left"].item()
        return bool(c > self.patience * (c + m * rounds_left) / (q + 1))

    def serve(self, row: Floats, prediction: Mask | None = None) -> int:
        follower = self.follower
        if prediction is None and self._proposed is not None:
            server = follower.follow_prediction(row, follower.virtual_prediction(self._proposed))
        else:
            server = served_by(follower, row, prediction)
        self._proposed = None
        self._rounds_in_stretch += 1
        self.longest_stretch = max(self.longest_stretch, self._rounds_in_stretch)
        if prediction is not None:
            self._spent_in_stretch = 0.0
            self._rounds_in_stretch = 0
        return self.take(server)

    def adopt(self, taken: Mask) -> None:
        super().adopt(taken)
        self.follower.adopt(taken)

    def arguments(self) -> list[str]:
        follower = repr(self.follower)
        arguments = [] if follower == "direct(greedy)" else [follower]
        if self.patience != 1:
            arguments.append(f"patience={self.patience!r}")
        return arguments

    def _proven(self, setting: Setting, optimal_cost: float, error: float) -> Guarantee | None:
        if not is_built_in(self.follower):
            return None
        keeps_pace = setting.separation is not None and setting.query_cost == 0
        k = setting.rule.period(setting.rounds) if keeps_pace else setting.rounds
        return phase_bound(self.follower.subroutine, k, optimal_cost, error)
