"""When `learned-v2` asks: it does when it expects a query to save more now than the query would later.

The *stakes* of a round are the regret that the network expects if it serves without asking. A *surprise* is a request
that no server is waiting for, if the latest prediction is right. Lengths are in the features' unit.

The worth of asking now is a prior plus a correction. The prior has two rules, between which it moves as surprises
get rarer. The correction is linear in a `Situation`, and is fitted to episodes played with and without one query.
"""

import math
from typing import NamedTuple

import numpy as np

from matchgym.views.features import Singles

#: One unit of worth stands for a saving of this share of OPT.
SAVING = 0.004
# Surprises count as rare in up to the first share of the rounds, and as common from the second on.
_RARE = 0.15
_COMMON = 0.3
_LARGEST_FEATURE = 4.0


class Situation(NamedTuple):
    """What the decision goes by. Each is 0 in a typical round, and of the size of 1.

    Attributes:
        stakes: the logarithm of the stakes, over 0.25.
        relative_stakes: the logarithm of the stakes, over their mean in the rounds that had a choice.
        overdue: `adaptive`'s rule, with stakes in place of distances. It is log(c·q / (m·rounds left)), where c is
            the stakes since the last query, q the queries left, and m the mean stakes of a round.
        supply: the logarithm of the queries left, over the surprises to come.
        queries: the logarithm of the queries left, over 3.
        time_left: the logarithm of the share of the rounds that is left, over a half.
        unsettled: the surprises since the last query, as against the queries left.
        in_chain: 1 if the request is at a server's place.
        foreseen: 1 if the request is no surprise.
        jitter: of the requests near a server, the share that are not exactly on it.
        price: the price of a query, from 0 to 1.
        gap: the first sign of wrong predictions in `evidence.py`, from 0 to 1.
        excess: the second sign, likewise.
    """

    stakes: float
    relative_stakes: float
    overdue: float
    supply: float
    queries: float
    time_left: float
    unsettled: float
    in_chain: float
    foreseen: float
    jitter: float
    price: float
    gap: float
    excess: float


class Question(NamedTuple):
    """Whether to ask in one round.

    Attributes:
        prior: the worth of asking by the two rules alone.
        inputs: those of the correction. They are a 1 and the situation, once for each rule, times that rule's share.
        common: the share of the rule for common surprises.
    """

    prior: float
    inputs: Singles
    common: float


#: The number of the correction's inputs.
ASKING_INPUTS = 2 * (1 + len(Situation._fields))


def question(now: Situation, surprise_rate: float) -> Question:
    """The prior, and the inputs of its correction."""
    # Where surprises are common, keep the pace of `adaptive`, but wait for a round with high stakes.
    if_common = 4 * now.overdue + 2 * now.relative_stakes
    # Where they are rare, a query settles those since the last. The scarcer queries are, the higher the stakes must be.
    if_rare = 2.6 + 3 * now.stakes + 4.5 * now.supply + 1.2 * now.queries + 1.5 * now.unsettled
    # A chain that nothing has explained yet can be ended now. One that a prediction has explained needs no query.
    if_rare += 1.5 * now.in_chain - 12 * now.foreseen

    common = min(max((surprise_rate - _RARE) / (_COMMON - _RARE), 0), 1)
    features = np.clip([1, *now], -_LARGEST_FEATURE, _LARGEST_FEATURE)
    inputs = np.outer([common, 1 - common], features).ravel().astype(np.float32)
    return Question(common * if_common + (1 - common) * if_rare, inputs, common)


class Stakes:
    """The stakes of one episode's rounds so far."""

    def __init__(self) -> None:
        self.since_query = 0.0
        self.in_all = 0.0
        #: The rounds that had any.
        self.count = 0

    def add(self, stakes: float) -> None:
        """Count a round that had a choice."""
        self.since_query += stakes
        self.in_all += stakes
        self.count += 1

    @property
    def mean(self) -> float:
        """The mean over the rounds that had any."""
        return self.in_all / self.count

    def overdue(self, now: int, rounds_left: int, queries: float) -> float:
        """Positive once the stretch since the last query has had its share of the stakes."""
        to_come = self.in_all / now * rounds_left
        return math.log(self.since_query * queries / to_come)
