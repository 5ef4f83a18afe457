"""The paper's algorithm: Follow the Prediction (its Algorithm 1) on virtual predictions (its Algorithm 2).

A set of servers is a mask, with 1 for each member. The paper's symbols are these:

    row          the distances from r_t, the request of round t, to every server
    between      the distances between servers
    prediction   P_t, a set of t servers
    predicted    P_{t−1}, the prediction of the round before; P_0 is empty
    used         the servers that have really been given to r_1, ..., r_{t−1}
    subroutine   the algorithm without predictions that fills the rounds between queries
    k            the number of rounds from one query to the next

The two cheapest matchings of Algorithm 1 are `entering` and `stand_in`, in `core/sets.py`. The combiners use
`stand_in` too, so it calls the prediction the *leader*.
"""

import numpy as np

from matchgym._runtime.errors import InputError, UnsupportedSetting
from matchgym._runtime.jit import lazy_kernel
from matchgym.baselines._stepping import served_by
from matchgym.baselines.algorithm import Algorithm, Guarantee
from matchgym.baselines.greedy import Greedy
from matchgym.baselines.net_cost import NetCost, Permutation
from matchgym.baselines.shadow import Shadow, as_algorithm
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.sets import entering, stand_in
from matchgym.core.setting import Setting


class Parsimonious(Algorithm):
    """The algorithm that Shin and Vajanopath call Ours. It needs a prediction only every k rounds.

    It queries in rounds k, 2k, ..., where k is the least multiple of the separation that is at least the
    cooldown and at least ⌈T / (B + 1)⌉, for T rounds and a budget of B. With no query rule it never queries.
    Nor does it query in the last round: no request follows, and without spare servers P_T is every server.

    Theorem 3.1: if the subroutine is γ-adherent and pays at most c(t)·OPT_t for any t requests, then
    cost ≤ (1 + γ + c(k − 1))·OPT + (2 + γ + c(k − 1))·η. With `Permutation` that is
    **cost ≤ (2k − 1)·OPT + 2k·η** (Corollary 3.6). `Robust` gives Corollaries 3.7 and 3.8, and `HSTReassign`
    gives 3.9 and 3.10.

    Args:
        subroutine: an `Algorithm` that needs no prediction, or its name. The default is `Permutation()`.

    Examples:
        >>> import matchgym
        >>> runs = matchgym.evaluate("Plane", Parsimonious(), episodes=1, n=20, separation=5)
        >>> runs["queries"].item()
        3
    """

    family = "parsimonious"
    trusts_predictions = True
    needs_predictions = True

    def __init__(self, subroutine: Algorithm | str | None = None) -> None:
        self.subroutine = Permutation() if subroutine is None else as_algorithm(subroutine)
        if isinstance(self.subroutine, Shadow):
            raise InputError(
                f"the subroutine {subroutine!r} is no Algorithm; give a baseline such as Robust(), "
                "or a subclass of Algorithm"
            )
        self.randomised = self.subroutine.randomised

    def prepare(self, rng: np.random.Generator) -> None:
        self.ask_periodically()
        self.subroutine.reset(self.setting, rng)

    def restart(self, taken: Mask) -> None:
        super().restart(taken)
        self.subroutine.restart(taken)
        self.predicted = taken.copy()
        #: The matching of step 2 of Algorithm 1, kept from round to round. It is −1 where it must be solved.
        self.partners = np.full(len(taken), -1)

    def serve(self, row: Floats, prediction: Mask | None = None) -> int:
        """Algorithm 2. Find P_t, real or virtual, and hand it to Algorithm 1."""
        if prediction is None:
            prediction = self.virtual_prediction(served_by(self.subroutine, row))
        else:
            # A real prediction P starts a phase: a fresh subroutine gets the servers outside P.
            self.subroutine.restart(prediction)
        return self.follow_prediction(row, prediction)

    def virtual_prediction(self, added: int) -> Mask:
        """P and all that the subroutine has used since, which is P_{t−1} and the server that it has just `added`."""
        prediction = self.predicted.copy()
        prediction[added] = 1
        return prediction

    def follow_prediction(self, row: Floats, prediction: Mask) -> int:
        """Serve r_t by Algorithm 1."""
        between = self.setting.server_distances
        return follow_the_prediction(between, row, self.predicted, prediction, self.used, self.partners)

    def adopt(self, taken: Mask) -> None:
        super().adopt(taken)
        self.partners[:] = -1

    def arguments(self) -> list[str]:
        subroutine = repr(self.subroutine)
        return [] if subroutine == "permutation" else [subroutine]

    def _proven(self, setting: Setting, optimal_cost: float, error: float) -> Guarantee | None:
        return phase_bound(self.subroutine, setting.rule.period(setting.rounds), optimal_cost, error)


@lazy_kernel
def follow_the_prediction(
    between: Floats, row: Floats, predicted: Mask, prediction: Mask, used: Mask, partners: Ints
) -> int:
    """Algorithm 1, for one round. It marks the server in `used`, and turns `predicted` into P_t."""
    # 1. Match P_{t−1} and r_t with P_t at least cost. p is the partner of r_t.
    p = entering(between, row, predicted, prediction)

    # 2. Match the servers outside P_{t−1} with the really free ones at least cost. The partner of p serves r_t.
    server = stand_in(between, p, predicted, used, partners)
    used[server] = 1

    # The second matching stays cheapest without that pair. It is solved anew only if P_t is not P_{t−1} plus p.
    predicted[p] = 1
    jumped = False
    for each in range(len(predicted)):
        jumped |= predicted[each] != prediction[each]
        predicted[each] = prediction[each]
    if jumped:
        partners[:] = -1
    return server


def phase_bound(subroutine: Algorithm, k: int, optimal_cost: float, error: float) -> Guarantee | None:
    """Theorem 3.1 for queries at most k rounds apart, if the subroutine's γ and c(t) have known constants."""
    is_permutation = type(subroutine) in (Permutation, NetCost) and vars(subroutine)["gamma"] == 1
    if k == 1 or is_permutation:  # γ = 1 and c(t) = 2t − 1.
        return Guarantee((2 * k - 1) * optimal_cost + 2 * k * error, f"(2k − 1)·OPT + 2k·η with k = {k}")
    if type(subroutine) is Greedy and k < Greedy.longest_bounded:  # γ = c(t) = 2^t − 1.
        return Guarantee((2.0**k - 1) * optimal_cost + 2.0**k * error, f"(2^k − 1)·OPT + 2^k·η with k = {k}")
    return None


class FollowThePrediction(Parsimonious):
    """Algorithm 1 alone, which is the case k = 1: it needs a prediction in every round before the last.

    It is from Antoniadis, Coester, Eliáš, Polak and Simon (2023). By the paper's Lemma 3.2,
    cost ≤ Σ dist(P_t, P_{t−1} ∪ {r_t}) ≤ OPT + 2η.
    """

    family = "ftp"

    def __init__(self) -> None:
        super().__init__()

    def prepare(self, rng: np.random.Generator) -> None:
        if self.setting.rule.period(self.setting.rounds) > 1:
            raise UnsupportedSetting(
                f"ftp needs a query in every round, but the rule is {self.setting.rule}; "
                "use separation 1, or parsimonious"
            )
        super().prepare(rng)
