"""`learned-v1`: a network that weighs several guesses at each candidate's worth, an exact endgame, and a guard."""

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np

from matchgym._runtime.errors import UnsupportedSetting
from matchgym._runtime.files import PathLike
from matchgym.baselines.algorithm import Algorithm
from matchgym.baselines.guarded import SLACK, Guarded
from matchgym.baselines.learned._candidates import CONTEXT, GUESSES, INPUTS, CandidateFeatures, Choice
from matchgym.baselines.learned._layers import score_candidates
from matchgym.baselines.learned._weights import SHIPPED_FOLDER, Weights
from matchgym.baselines.net_cost import Permutation
from matchgym.baselines.online_optimum import cheapest_to_come, expected_costs
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.sets import outside
from matchgym.views.features import Singles
from matchgym.views.nearest import steady_pace

SHIPPED = SHIPPED_FOLDER / "general-v1.npz"
WIDTH = 96
#: With this few free servers and no prediction, the rest of the episode is played as `online-optimum` would play it.
ENDGAME = 13
# The number of likely requests that the endgame is played against.
_ENDGAME_PLACES = 256
#: It keeps a dozen tables of n × n.
LARGEST_N = 3000


class WeightsV1(Weights):
    """The parameters of `learned-v1`."""

    kind = "matchgym-prices"
    layers: ClassVar = {
        "server": (INPUTS, WIDTH),
        "context": (CONTEXT, WIDTH),
        "context_hidden": (WIDTH, WIDTH),
        "hidden": (WIDTH, WIDTH),
        "others": (WIDTH, WIDTH),
        "blend": (WIDTH, 1 + GUESSES),
    }

    def outputs(self, choice: Choice) -> tuple[Singles, Singles]:
        """Each candidate's score, and its row of the last layer's outputs."""
        return score_candidates(self.packed[:6], choice.guesses, choice.inputs, choice.context)

    def prices(self, choice: Choice) -> Singles:
        """Each candidate's score: its regret as the network foresees it, up to a constant. The least is the best."""
        return self.outputs(choice)[0]


def queries_worth(price: float) -> float:
    """How many queries of an episode earn this price, which is in the features' unit.

    On Plane the B-th query saves about 2.2 / B + 0.1 units.
    """
    return 2.2 / (price - 0.1) if price > 0.1 else math.inf


class UnguardedV1(Algorithm):
    """The network and the endgame, without the guard. It asks at a steady pace, and less often if that is dear."""

    family = "pricer"
    own_pace = True
    #: The name of the guarded policy, for messages.
    guarded_name = "learned-v1"
    features_class = CandidateFeatures
    endgame = ENDGAME

    def __init__(self, weights: WeightsV1 | PathLike = SHIPPED) -> None:
        self.weights = WeightsV1.given(weights)

    def arguments(self) -> list[str]:
        return [self.weights.fingerprint]

    def prepare(self, rng: np.random.Generator) -> None:
        if self.setting.n > LARGEST_N:
            raise UnsupportedSetting(
                f"{self.guarded_name} takes n up to {LARGEST_N:,}, not {self.setting.n:,}; use guarded-v1"
            )
        self.features = self.features_class(self.setting)
        self.plan_queries()

    def plan_queries(self) -> None:
        """Schedule a steady pace, with no more queries than earn their price."""
        rule = self.setting.rule
        rounds = self.setting.rounds
        if rule.given():
            allowed = rounds if rule.budget is None else rule.budget
            worthwhile = queries_worth(self.setting.query_cost / self.features.unit)
            rule = replace(rule, budget=int(min(allowed, worthwhile)))
        self.schedule = steady_pace(rule.limits(rounds), rounds)

    def restart(self, taken: Mask) -> None:
        if taken.any():
            raise UnsupportedSetting(
                f"{self.guarded_name} plays whole episodes, so it cannot be a subroutine"
            )
        super().restart(taken)
        self._endgame_table: tuple[Ints, Floats] | None = None

    def serve(self, row: Floats, prediction: Mask | None = None) -> int:
        self.features.see_request(row, self.used)
        self.features.see_answer(prediction)
        if self.in_endgame():
            return self.take(self.endgame_move(row))
        choice = self.features.choice(self.used)
        return self.take(choice if isinstance(choice, int) else self.pick(choice))

    def pick(self, choice: Choice) -> int:
        """The candidate with the least score."""
        return int(choice.servers[self.weights.prices(choice).argmin()])

    def in_endgame(self) -> bool:
        """Whether few servers are free, and there is no prediction to go by."""
        free = self.setting.n - self.features.now + 1
        return free <= self.endgame and self.features.evidence.signs.predictions == 0

    def endgame_move(self, row: Floats) -> int:
        """The best server in expectation, against the history or else the likely requests."""
        if self._endgame_table is None:
            free = outside(self.used)
            if self.setting.history is None:
                places = self.features.demand.sample(_ENDGAME_PLACES)
            else:
                places = self.setting.demand()
            self._endgame_table = (
                free,
                expected_costs(np.ascontiguousarray(places[:, free].T), self.rounds_left),
            )
        return cheapest_to_come(row, *self._endgame_table, self.used)


class LearnedV1(Guarded):
    """A network that serves, with queries at a steady pace, guarded by `Permutation`.

    Its cost is at most 17·(2n − 1)·OPT whatever the network and the predictions do. `LearnedV2` is its successor.

    Args:
        weights: a file of weights of this network. By default the shipped weights are used.
    """

    family = "learned-v1"

    def __init__(self, weights: WeightsV1 | PathLike = SHIPPED) -> None:
        super().__init__(UnguardedV1(weights), Permutation())
        self._shipped = weights is SHIPPED

    def arguments(self) -> list[str]:
        return [] if self._shipped and self.slack == SLACK else super().arguments()
