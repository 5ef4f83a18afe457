"""The adversaries that request random leaves, and never look at the policy's choices.

Both rest on Lemma D.1. While a request at the centre has no partner, the policy has used at least one
open leaf. So a request drawn from u open leaves costs 2 with probability at least 1/u.
"""

import math

from matchgym._runtime.errors import InputError
from matchgym.adversaries.adversary import DEFAULT_BUDGET, LowerBound, earliest_queries
from matchgym.adversaries.star import LyingStar, Star, StarEpisode
from matchgym.core.rules import QueryRule
from matchgym.envs.source import Terms


def harmonic_number(count: int) -> float:
    """H_count = 1 + 1/2 + ... + 1/count."""
    return math.fsum(1 / i for i in range(1, count + 1))


class StarRandomBudget(Star):
    """Theorem 4.3: mean ratio ≥ 1 + 2(H_n − H_{B+1})/(B + 1), for B queries on a fixed schedule.

    It requests the centre, then random open leaves; after a query it starts over at the centre. Only
    if the policy's queries have fixed rounds could the sequence have been drawn beforehand, which is
    what the theorem needs. With B = 0 this is Lemma D.1, 2H_n − 1 for every policy.
    """

    default_rule = QueryRule(budget=DEFAULT_BUDGET)
    reacts = False

    def request(self, episode: StarEpisode, round_: int, taken: int | None) -> int:
        return episode.random_leaf() if episode.needs_partner else episode.centre

    def lower_bound(self, rule: QueryRule, *, fixed_schedule: bool = False) -> LowerBound:
        centres = len(earliest_queries(rule, self.n)) + 1
        if centres > 1 and not fixed_schedule:
            return LowerBound(
                None, "Theorem 4.3 needs queries on a fixed schedule, declared with fixed_schedule = True"
            )
        ratio = 1 + 2 * (harmonic_number(self.n) - harmonic_number(centres)) / centres
        return LowerBound(ratio, "Theorem 4.3" if centres > 1 else "Lemma D.1", on_average=True)


class StarRandomSeparation(LyingStar):
    """Theorems 4.4 and D.3: with m lies, mean cost ≥ 2H_{(m+1)k} − 1, OPT = 1 and η ≤ 2m.

    It requests random leaves, with the centre as the first of the last (m + 1)k requests. Under
    separation k, only m queries fit between the centre and round n, and decoys answer them. A rule
    that lets in one more, as a cooldown does, breaks the bound. Without a separation, k is the
    cooldown, or else ⌈n/(B + 1)⌉.
    """

    reacts = False

    def _hidden_rounds(self, rule: QueryRule) -> int:
        """(m + 1)k: the rounds from the request at the centre to the end."""
        return (self.lies + 1) * (rule.separation or rule.cooldown or rule.period(self.n))

    def accept(self, terms: Terms) -> Terms:
        terms = super().accept(terms)
        separation = terms.rule.separation
        needed = self._hidden_rounds(terms.rule)
        if separation and self.n % separation:
            raise InputError(
                f"StarRandomSeparation needs a separation that divides n, and {separation} does not divide "
                f"{self.n}; change one of them"
            )
        if needed > self.n:
            raise InputError(
                f"StarRandomSeparation needs (lies + 1)·k = {needed} rounds, but n is {self.n}; "
                "give fewer lies, more frequent queries or a larger n"
            )
        return terms

    def request(self, episode: StarEpisode, round_: int, taken: int | None) -> int:
        remaining = self.n - round_ + 1
        if remaining == self._hidden_rounds(episode.terms.rule):
            return episode.centre
        return episode.random_leaf()

    def lower_bound(self, rule: QueryRule, *, fixed_schedule: bool = False) -> LowerBound:
        hidden = self._hidden_rounds(rule)
        theorem = "Theorem D.3" if self.lies else "Theorem 4.4"
        if len(earliest_queries(rule, self.n, self.n - hidden + 1)) > self.lies:
            return LowerBound(
                None, f"{theorem} needs a separation, or a policy can wait for the centre and then ask"
            )
        return LowerBound(2 * harmonic_number(hidden) - 1, theorem, on_average=True)
