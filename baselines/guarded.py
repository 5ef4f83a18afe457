"""`guarded`, this project's combination of two policies. docs/baselines.md proves its bound."""

import numpy as np

from matchgym._runtime.errors import non_negative
from matchgym._runtime.jit import kernel
from matchgym.baselines.algorithm import Guarantee
from matchgym.baselines.combiner import Combiner, Part, phase_leader
from matchgym.baselines.feed import Feed
from matchgym.baselines.greedy import nearest
from matchgym.core.arrays import Bools, Floats, Ints, Mask
from matchgym.core.sets import entering, set_distance
from matchgym.core.setting import Setting

# What is kept: the real cost, the predictions' drift, the servers it was measured on, and the favourite.
_PAID, _DRIFT, _MEASURED, _FAVOURITE = range(4)
SLACK, TOLERANCE = 4.0, 0.6


@kernel
def _judge(
    between: Floats, last: Mask, prediction: Mask, follower: int, allowed: float, state: Floats
) -> None:
    """Favour the part that follows predictions if they look accurate, and the other if they do not.

    Accurate predictions are nested. The drift is how far, on average, the servers of each had to move
    to lie in the next. A much larger next one hides noise, so such a pair vouches for fewer servers.
    """
    size = last.sum()
    if size:
        state[_DRIFT] += set_distance(between, last, prediction)
        state[_MEASURED] += size * (size / prediction.sum()) ** 2
        accurate = state[_DRIFT] <= state[_MEASURED] * allowed
        state[_FAVOURITE] = follower if accurate else 1 - follower
    for server in range(len(last)):
        last[server] = prediction[server]


@kernel
def guard(between: Floats, row: Floats, choice: int, affordable: float, used: Mask, leaders: Mask) -> int:
    """The choice if it is affordable; else the nearest server if that is; else the move that follows the leader."""
    if row[choice] > affordable:
        choice = nearest(row, used)
    return entering(between, row, used, leaders) if row[choice] > affordable else choice


@kernel
def _follow(
    between: Floats,
    rows: Floats,
    asked: Bools,
    predictions: Mask,
    first: Ints,
    second: Ints,
    follower: int,
    slack: float,
    allowed: float,
    ledger: Floats,
    led: Mask,
    used: Mask,
    last: Mask,
    state: Floats,
) -> Ints:
    choices = np.empty(len(rows), np.int64)
    for i in range(len(rows)):
        row = rows[i]
        leader = phase_leader(ledger, row, first[i], second[i])
        led[0, first[i]] = led[1, second[i]] = 1
        if asked[i] and follower >= 0:
            _judge(between, last, predictions[i], follower, allowed, state)
        affordable = slack * min(ledger[0], ledger[1]) - state[_PAID]
        choice = entering(between, row, used, led[int(state[_FAVOURITE])])
        choice = guard(between, row, choice, affordable, used, led[leader])
        state[_PAID] += row[choice]
        choices[i], used[choice] = choice, 1
    return choices


class Guarded(Combiner):
    """Follows a favourite of two policies for as long as it can afford to. Cost ≤ (2·slack + 9)·min of theirs.

    A move is affordable if the real total stays within `slack` times the smaller shadow total. When
    neither the favourite's move nor the nearest server is, it follows the phases of `Combine`.
    The favourite is `first`, unless just one part `trusts_predictions`: that one is the favourite
    while the predictions' drift is at most tolerance·D/√n, where D is the servers' mean distance.
    """

    family = "guarded"

    def __init__(self, first: Part, second: Part, slack: float = SLACK, tolerance: float = TOLERANCE) -> None:
        super().__init__(first, second)
        self.slack, self.tolerance = non_negative("slack", slack), non_negative("tolerance", tolerance)
        trusting = [part.trusts_predictions for part in self.parts]
        self._follower = trusting.index(True) if sum(trusting) == 1 else -1

    def arguments(self) -> list[str]:
        options = [f"slack={self.slack!r}", f"tolerance={self.tolerance!r}"]
        return super().arguments() + options * ((self.slack, self.tolerance) != (SLACK, TOLERANCE))

    def prepare(self, rng: np.random.Generator) -> None:
        super().prepare(rng)
        self._allowed = self.tolerance * float(self.setting.server_distances.mean()) / self.setting.n**0.5

    def restart(self, taken: Mask) -> None:
        super().restart(taken)
        self._last = np.zeros_like(taken)
        self._state = np.zeros(4)
        if self._follower >= 0 and self.parts[self._follower].needs_predictions:
            self._state[_FAVOURITE] = 1 - self._follower

    def follow(self, feed: Feed, first: Ints, second: Ints) -> Ints:
        rounds = feed.rows, feed.asked, feed.predictions, first, second
        rule = self._follower, self.slack, self._allowed
        state = self.ledger, self.led, self.used, self._last, self._state
        return _follow(*(self.setting.server_distances, *rounds, *rule, *state))

    def _proven(self, setting: Setting, optimal_cost: float, error: float) -> Guarantee | None:
        better, factor = self.better_guarantee(setting, optimal_cost, error), 2 * self.slack + 9
        return None if better is None else Guarantee(factor * better.cost, f"{factor:g} × [{better.source}]")
