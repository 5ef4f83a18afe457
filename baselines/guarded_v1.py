"""`guarded-v1`: the guard of `guarded`, around a move that leans on predictions as far as they have earned it."""

import numpy as np

from matchgym._runtime.jit import kernel
from matchgym.baselines.combiner import Part, phase_leader
from matchgym.baselines.evidence import EXCESS, GAP, PREDICTIONS, Evidence, straying
from matchgym.baselines.feed import Feed
from matchgym.baselines.greedy import nearest
from matchgym.baselines.guarded import SLACK, Guarded, guard
from matchgym.core.arrays import Bools, Floats, Ints, Mask

# While no prediction is proven false, trust grows with their number from the first figure to the second. A gap is
# such a proof, and then it is the third, or the fourth if the predictions are not nested: such errors partly cancel.
_FIRST, _MOST, _LASTING, _FRESH = 0.5, 0.98, 0.75, 0.95
# Each doubt halves it at about these sizes; the gap's at most once, since even small fresh errors keep adding to it.
# All were chosen on the built-in errors and a few biased oracles.
_GAP, _EXCESS, _EXCESS_IF_DISPROVEN = 0.45, 1.5, 0.7


def trust(evidence: Floats, unnested: Bools, busy: float) -> Floats:
    """For each row of evidence, where a share `busy` of the servers will be used.

    Staying under 1 prefers a server that lies on the way to the follower's. The more servers are to spare, the less
    a detour can save, and so the less a false prediction is worth.
    """
    gap, excess, count = evidence[:, GAP], evidence[:, EXCESS], evidence[:, PREDICTIONS]
    disproven, left = gap > 1e-9, np.where(unnested, _FRESH, _LASTING) * busy**2
    earned = np.where(disproven, left, _MOST - (_MOST - _FIRST) / np.maximum(count, 1))
    allowed = np.where(disproven, _EXCESS_IF_DISPROVEN * busy**2, _EXCESS)
    return np.where(count > 0, earned / (1 + gap / (_GAP + gap) + (excess / allowed) ** 2), 0.0)


@kernel
def _unnested(asked: Bools, predictions: Mask, latest: Mask, so_far: bool) -> Bools:
    """For each round, whether any prediction up to it has left out a server of the one before."""
    out = np.empty(len(asked), np.bool_)
    for i in range(len(asked)):
        if asked[i]:
            for server in range(len(latest)):
                so_far |= latest[server] > predictions[i, server]
            latest = predictions[i]
        out[i] = so_far
    return out


@kernel
def _follow(
    between: Floats,
    rows: Floats,
    first: Ints,
    second: Ints,
    weights: Floats,
    follower: int,
    slack: float,
    ledger: Floats,
    led: Mask,
    used: Mask,
    paid: Floats,
) -> Ints:
    choices = np.empty(len(rows), np.int64)
    for i in range(len(rows)):
        row = prices = rows[i]
        leader = phase_leader(ledger, row, first[i], second[i])
        led[0, first[i]] = led[1, second[i]] = 1
        if weights[i] > 0:
            prices = straying(between, used, led[follower], rows[:0])
            for server in range(len(row)):
                prices[server] = row[server] + weights[i] * prices[server]
        affordable = slack * min(ledger[0], ledger[1]) - paid[0]
        choices[i] = guard(between, row, nearest(prices, used), affordable, used, led[leader])
        paid[0], used[choices[i]] = paid[0] + row[choices[i]], 1
    return choices


class GuardedV1(Guarded):
    """Serves with the server that minimises its distance plus trust × how far that strays from the follower.

    The follower is the part that `trusts_predictions`. With no trust the move is the nearest server, and with
    full trust the follower's own; the trust comes from `evidence.py`, which sees lasting errors as well as
    fresh ones. The guard is that of `Guarded`, so cost ≤ (2·slack + 9)·min of the parts'. Without just one
    follower, it is `Guarded`.
    """

    family = "guarded-v1"

    def __init__(self, first: Part, second: Part, slack: float = SLACK) -> None:
        super().__init__(first, second, slack)

    def arguments(self) -> list[str]:
        return [argument for argument in super().arguments() if not argument.startswith("tolerance=")]

    def restart(self, taken: Mask) -> None:
        super().restart(taken)
        self._evidence, self._paid, self._unnested = Evidence(self.setting), np.zeros(1), False

    def follow(self, feed: Feed, first: Ints, second: Ints) -> Ints:
        if self._follower < 0:
            return super().follow(feed, first, second)
        unnested = _unnested(feed.asked, feed.predictions, self._evidence.latest, self._unnested)
        evidence = self._evidence.weigh(feed.rows, feed.asked, feed.predictions)
        self._unnested = bool(unnested[-1])
        weights = trust(evidence, unnested, self.setting.rounds / self.setting.n)
        state = self.ledger, self.led, self.used, self._paid
        return _follow(
            self.setting.server_distances,
            feed.rows,
            first,
            second,
            weights,
            self._follower,
            self.slack,
            *state,
        )
