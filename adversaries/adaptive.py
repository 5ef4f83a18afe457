"""The adversaries that chase the policy: each request lands on the server that it has just used.

Their bounds hold in every episode, for every policy and under every query rule. For a randomised
policy that is no bound on its competitive ratio, which is defined against sequences fixed beforehand.
"""

from matchgym.adversaries.adversary import DEFAULT_BUDGET, LowerBound, earliest_queries, first_true_answer
from matchgym.adversaries.star import LyingStar, Star, StarEpisode
from matchgym.core.rules import QueryRule


class StarBudget(Star):
    """Theorem 4.1: ratio ≥ 2n/(B + 1) − 1, where the rule allows B queries before round n.

    It requests the server just used, or the centre if that server was named. Every leaf request then
    costs 2, so with c requests at the centre the cost is 2n − c and OPT is c. Each after the first
    needs a query of its own.
    """

    default_rule = QueryRule(budget=DEFAULT_BUDGET)

    def request(self, episode: StarEpisode, round_: int, taken: int | None) -> int:
        return taken if taken is not None and episode.open[taken] else episode.centre

    def lower_bound(self, rule: QueryRule, *, fixed_schedule: bool = False) -> LowerBound:
        centres = len(earliest_queries(rule, self.n)) + 1
        return LowerBound((2 * self.n - centres) / centres, "Theorem 4.1")


class StarSeparation(LyingStar):
    """Theorems 4.2 and D.2: with m lies, cost ≥ 2·min(n, (m + 1)k) − 1, OPT = 1 and η ≤ 2m.

    It requests the centre, then always the server just used, so each round up to that of the first
    honest answer costs 2. After it come the other leaves, a used one first. Under any rule, (m + 1)k
    stands for the earliest round of query m + 1.
    """

    def request(self, episode: StarEpisode, round_: int, taken: int | None) -> int:
        if taken is None:
            return episode.centre
        return taken if episode.open[taken] else episode.random_leaf()

    def lower_bound(self, rule: QueryRule, *, fixed_schedule: bool = False) -> LowerBound:
        chased = first_true_answer(rule, self.n, self.lies)
        return LowerBound(2.0 * chased - 1, "Theorem D.2" if self.lies else "Theorem 4.2")
