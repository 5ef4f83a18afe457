"""`learned-v1`: a trained network over several guesses at each server's worth, an exact endgame, and a guard."""

from pathlib import Path
from typing import ClassVar

import numpy as np

from matchgym._runtime.errors import UnsupportedSetting
from matchgym._runtime.files import PathLike
from matchgym._runtime.jit import kernel
from matchgym.baselines.algorithm import Algorithm
from matchgym.baselines.feed import Feed
from matchgym.baselines.guarded import SLACK, Guarded
from matchgym.baselines.layers import Layer, dense
from matchgym.baselines.net_cost import Permutation
from matchgym.baselines.online_optimum import cheapest_to_come, expected_costs
from matchgym.baselines.outlook import CONTEXT, GUESSES, INPUTS, Choice, Outlook
from matchgym.baselines.weights import Weights
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.sets import outside
from matchgym.views.features import Singles
from matchgym.views.nearest import steady_pace

SHIPPED = Path(__file__).with_name("shipped") / "general-v1.npz"
WIDTH = 96
#: With this few free servers and no prediction, the rest is played exactly, against this many places.
ENDGAME, _ENDGAME_PLACES = 13, 256
#: It keeps a dozen tables of n × n.
LARGEST_N = 3000


@kernel
def _prices(layers: tuple[Layer, ...], guesses: Singles, inputs: Singles, context: Singles) -> Singles:
    server, context_first, context_second, hidden, others, blend = layers
    nothing, mean = inputs[:0], np.zeros((1, WIDTH), np.float32)
    shared = dense(
        dense(context.reshape(1, -1), context_first, nothing, 0.0), context_second, nothing, -np.inf
    )
    first = dense(inputs, server, shared, 0.0)
    for i in range(len(first)):
        for j in range(WIDTH):
            mean[0, j] += first[i, j] / np.float32(len(first))
    weights = dense(dense(first, hidden, dense(mean, others, nothing, -np.inf), 0.0), blend, nothing, -np.inf)
    prices = np.empty(len(inputs), np.float32)
    for i in range(len(inputs)):
        prices[i] = guesses[i, 0] + weights[i, 0]
        for guess in range(GUESSES):
            prices[i] += weights[i, 1 + guess] * guesses[i, guess]
    return prices


class PriceWeights(Weights):
    """The parameters of `Pricer`."""

    kind = "matchgym-prices"
    layers: ClassVar = {
        "server": (INPUTS, WIDTH),
        "context": (CONTEXT, WIDTH),
        "context_hidden": (WIDTH, WIDTH),
        "hidden": (WIDTH, WIDTH),
        "others": (WIDTH, WIDTH),
        "blend": (WIDTH, GUESSES + 1),
    }

    def prices(self, choice: Choice) -> Singles:
        """Each candidate's extra distance, plus a correction, plus each guess times how much it counts here."""
        return _prices(self.packed, *choice[1:])


class Pricer(Algorithm):
    """The network and the endgame, without the guard. It queries at a steady pace, less often if that is dear."""

    family = "pricer"

    def __init__(self, weights: PriceWeights | PathLike = SHIPPED) -> None:
        self.weights = weights if isinstance(weights, PriceWeights) else PriceWeights.load(weights)

    def arguments(self) -> list[str]:
        return [self.weights.fingerprint]

    def prepare(self, rng: np.random.Generator) -> None:
        setting = self.setting
        if setting.n > LARGEST_N:
            raise UnsupportedSetting(
                f"learned-v1 takes n up to {LARGEST_N:,}, not {setting.n:,}; use guarded-v1"
            )
        self._outlook = Outlook(setting)
        separation, cooldown, budget = setting.rule.limits(setting.rounds)
        # On Plane the B-th query saves about 2.2/B + 0.1 units.
        if (dearness := setting.query_cost / self._outlook.unit - 0.1) > 0:
            budget = min(budget, int(2.2 / dearness))
        self.schedule = steady_pace((separation, cooldown, budget), setting.rounds)

    def restart(self, taken: Mask) -> None:
        if taken.any():
            raise UnsupportedSetting("learned-v1 plays whole episodes, so it cannot be a subroutine")
        super().restart(taken)
        self._endgame: tuple[Ints, Floats] | None = None

    def pick(self, choice: Choice) -> int:
        """The cheapest candidate."""
        return int(choice.servers[self.weights.prices(choice).argmin()])

    def _choose(self, row: Floats) -> int:
        outlook, setting = self._outlook, self.setting
        if outlook.predicted_at or setting.n - outlook.now >= ENDGAME:
            choice = outlook.choice(self.used)
            return choice if isinstance(choice, int) else self.pick(choice)
        if self._endgame is None:
            free = outside(self.used)
            places = outlook.demand.sample(_ENDGAME_PLACES) if setting.history is None else setting.demand()
            self._endgame = free, expected_costs(np.ascontiguousarray(places[:, free].T), self.rounds_left)
        return cheapest_to_come(row, *self._endgame, self.used)

    def serve_all(self, feed: Feed) -> Ints:
        choices = np.empty(len(feed.rows), np.int64)
        latest = self._outlook.evidence.latest.copy()
        for i, weighed in enumerate(self._outlook.evidence.weigh(feed.rows, feed.asked, feed.predictions)):
            latest = feed.predictions[i] if feed.asked[i] else latest
            self._outlook.see(feed.rows[i], weighed, latest, self.used)
            choices[i] = self._choose(feed.rows[i])
            self.used[choices[i]] = 1
        return choices


class LearnedV1(Guarded):
    """`Pricer`, guarded by `Permutation`: cost ≤ 17·(2n − 1)·OPT whatever the network and the predictions do."""

    family = "learned-v1"

    def __init__(self, weights: PriceWeights | PathLike = SHIPPED) -> None:
        super().__init__(Pricer(weights), Permutation())
        self._shipped = weights is SHIPPED

    def arguments(self) -> list[str]:
        return [] if self._shipped and self.slack == SLACK else super().arguments()
