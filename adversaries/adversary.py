"""What every adversary has: a default query rule, and a statement of what it provably forces."""

from abc import abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from matchgym._runtime.errors import InputError
from matchgym.core.arrays import Ints
from matchgym.core.rules import QueryRule, granted
from matchgym.envs.source import Source, Terms

DEFAULT_SEPARATION = 10
DEFAULT_BUDGET = 9
NO_OPTIMUM_YET = "an adversary has no optimum before its last request; play the episode out"


class LowerBound(NamedTuple):
    """What is proven about cost / OPT against an adversary.

    Attributes:
        ratio: the bound, or None where none is proven.
        reason: the theorem, or why there is no bound.
        on_average: whether it bounds the expected ratio only, so that single episodes may fall below.
    """

    ratio: float | None
    reason: str
    on_average: bool = False


class Adversary(Source):
    """A request source built to be hard, with a statement of what it forces.

    `stress` shows that statement beside the measured ratio. An adversary of your own may subclass this
    together with `FixedSource` or `AdaptiveSource`.
    """

    #: The rule when the user gives none.
    default_rule = QueryRule(separation=DEFAULT_SEPARATION)

    def accept(self, terms: Terms) -> Terms:
        return terms if terms.rule.given() else replace(terms, rule=self.default_rule)

    @abstractmethod
    def lower_bound(self, rule: QueryRule, *, fixed_schedule: bool = False) -> LowerBound:
        """Return `LowerBound(ratio, reason)`: the cost / OPT that is proven for every policy under this rule.

        Return `LowerBound(None, why)` where the proof does not cover the rule or the schedule, and set
        `on_average=True` if it bounds only the expected ratio. `stress` checks any other bound in each episode.

        Args:
            rule: the limits on queries, as `accept` returned them.
            fixed_schedule: whether the policy settles the rounds of its queries before the episode.
        """


class OwnOracle(Adversary):
    """An adversary that answers the queries itself, from a matching of its own."""

    def accept(self, terms: Terms) -> Terms:
        name = type(self).__name__
        if terms.noise or terms.oracle is not None:
            raise InputError(
                f"{name} is its own oracle, so {'noise' if terms.noise else 'oracle'} does not apply; "
                "leave it out (for false answers, give lies to Chase, StarSeparation or StarRandomSeparation)"
            )
        if terms.optimum != "canonical":
            raise InputError(f"{name} predicts its own matching, so optimum does not apply; leave it out")
        return super().accept(terms)


def earliest_queries(rule: QueryRule, n: int, start: int = 1) -> Ints:
    """The rounds from `start` to n − 1 that a policy queries if it waits until then, and never again.

    No policy makes more queries in those rounds, or its j-th sooner. Round n does not count: its
    answer is every server, and no request follows.
    """
    rounds = np.arange(1, n + 1)
    return rounds[granted(rule.limits(n), (start <= rounds) & (rounds < n))]


def first_true_answer(rule: QueryRule, n: int, lies: int) -> int:
    """The earliest round of the query that follows so many lies, or n if the rule allows none before then."""
    return int(min(earliest_queries(rule, n)[lies:], default=n))
