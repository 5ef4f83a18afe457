"""`guarded-v1`: the guard of `guarded`, around a move that leans on predictions as far as they have earned it."""

from matchgym._runtime.jit import lazy_kernel
from matchgym.baselines.combiner import Part
from matchgym.baselines.evidence import Evidence, Signs, straying
from matchgym.baselines.greedy import nearest
from matchgym.baselines.guarded import SLACK, Guarded
from matchgym.core.arrays import Floats, Mask

# The constants were chosen on the built-in errors and a few biased oracles.
# While no prediction is proven false, trust grows with their number from the first figure to the second.
_AT_FIRST = 0.5
_AT_MOST = 0.98
# Once one is proven false, trust starts from here. Predictions that are not nested have errors that partly cancel.
_IF_NESTED = 0.75
_IF_NOT_NESTED = 0.95
# A sign of error halves the trust at about this size. The gap does so at most once, since small errors add up in it.
_GAP = 0.45
_EXCESS = 1.5
_EXCESS_IF_DISPROVEN = 0.7


class GuardedV1(Guarded):
    """Serves with the server that minimises its distance plus trust × how far that strays from the follower.

    The follower is the part that `trusts_predictions`. With no trust the move is the nearest server, and with
    full trust it is the follower's own. The trust falls with errors that last as well as with fresh ones. The
    guard is that of `Guarded`, so **cost ≤ (2·slack + 9)·min(cost of `first`, cost of `second`)**. If both parts
    trust predictions, or neither does, it plays as `Guarded` does.

    Args:
        first: one policy. It may be anything that `evaluate` takes as a policy.
        second: the other policy.
        slack: how many times the cheaper part's total it may spend before the guard steps in.
    """

    family = "guarded-v1"

    def __init__(self, first: Part, second: Part, slack: float = SLACK) -> None:
        super().__init__(first, second, slack)

    def restart(self, taken: Mask) -> None:
        super().restart(taken)
        self._evidence = Evidence(self.setting)
        if self._follower >= 0:
            self.favourite = self._follower
            self.trust = 0.0

    def judge(self, row: Floats, prediction: Mask | None) -> None:
        if self._follower < 0:
            return
        evidence = self._evidence
        evidence.see(row, prediction)
        if prediction is not None:
            self.trust = earned_trust(evidence.signs, evidence.nested, self.setting.rounds / self.setting.n)

    def preferred_move(self, row: Floats) -> int:
        if self.trust is None:
            return super().preferred_move(row)
        return leaning_move(
            self.setting.server_distances, row, self.used, self.led[self.favourite], self.trust
        )

    def arguments(self) -> list[str]:
        return [argument for argument in super().arguments() if not argument.startswith("tolerance=")]


def earned_trust(signs: Signs, nested: bool, busy: float) -> float:
    """The trust, from 0 to 1, after at least one prediction, where a share `busy` of the servers will be used.

    Staying under 1 prefers a server that lies on the way to the follower's. The more servers are to spare, the
    less a detour can save, and so the less a false prediction is worth.
    """
    if signs.gap > 1e-9:  # A gap proves a prediction false.
        earned = (_IF_NESTED if nested else _IF_NOT_NESTED) * busy**2
        excess = signs.excess / (_EXCESS_IF_DISPROVEN * busy**2)
    else:
        earned = _AT_MOST - (_AT_MOST - _AT_FIRST) / signs.predictions
        excess = signs.excess / _EXCESS
    return earned / (1 + signs.gap / (_GAP + signs.gap) + excess * excess)


@lazy_kernel
def leaning_move(between: Floats, row: Floats, used: Mask, aim: Mask, trust: float) -> int:
    """The free server with the least distance + trust × how far the used servers then stray from `aim`."""
    if trust == 0:
        return nearest(row, used)
    scores = straying(between, used, aim, between[:0])
    for server in range(len(row)):
        scores[server] = row[server] + trust * scores[server]
    return nearest(scores, used)
