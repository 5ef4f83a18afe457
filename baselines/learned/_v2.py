"""`learned-v2`: the network of `learned-v1` with more inputs, which also decides when to ask."""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from matchgym._runtime.files import PathLike
from matchgym._runtime.jit import kernel, kernel_part
from matchgym.baselines.algorithm import Guarantee
from matchgym.baselines.greedy import nearest
from matchgym.baselines.guarded import SLACK, Guarded
from matchgym.baselines.learned._asking import ASKING_INPUTS, Question, Situation, Stakes, question
from matchgym.baselines.learned._candidates import (
    CONTEXT,
    DISTANCE,
    GUESSES,
    INPUTS,
    STRAYING,
    CandidateFeatures,
    Choice,
    saturated,
)
from matchgym.baselines.learned._v1 import WIDTH, UnguardedV1, WeightsV1, queries_worth
from matchgym.baselines.learned._weights import SHIPPED_FOLDER
from matchgym.baselines.net_cost import Permutation
from matchgym.core.arrays import Floats, Ints, Mask, Observation
from matchgym.core.rules import allowance
from matchgym.core.setting import Setting
from matchgym.views.features import Singles

SHIPPED = SHIPPED_FOLDER / "general-v2.npz"
# A request that is within this many units of a server is at that server's place.
_NEAR = 0.05
# Where at most this share of the rounds are surprises, such a request takes its server without the network.
_QUIET = 0.25
# The least and the most that the stakes of a round count for.
_LEAST_STAKES = 0.003
_LARGEST_LOG_STAKES = 3.0
# Mistakes cost most at the end, so the last query is kept for late: the pace reckons with this much less of a query.
_KEPT_BACK = 0.55


class WeightsV2(WeightsV1):
    """The parameters of `learned-v2`. Each layer of `learned-v1` keeps its inputs and outputs, and new ones follow.

    The last output for a candidate is the logarithm of its expected regret.
    """

    kind = "matchgym-learned-v2"
    layers: ClassVar = WeightsV1.layers | {
        "server": (INPUTS + 4, WIDTH),
        "context": (CONTEXT + 6, WIDTH),
        "blend": (WIDTH, 1 + GUESSES + 2),
        "asking": (ASKING_INPUTS, 1),
    }


class CandidateFeaturesV2(CandidateFeatures):
    """The features of `learned-v1`, and what it takes to see that requests have booked their servers.

    Attributes:
        surprises: the requests so far that found no server waiting at their place. The servers that wait are those
            that the latest prediction leaves free, less one for each request since.
        unsettled: the surprises since the latest prediction, without this round's.
        in_chain: whether this round's request is at some server's place.
    """

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.surprises = 0
        self.unsettled = 0
        self._not_waiting = np.zeros(setting.n, np.int8)
        self._near_hits = 0
        self._exact_hits = 0

    def see_request(self, row: Floats, used: Mask) -> None:
        super().see_request(row, used)
        self._waiting = nearest(row, self._not_waiting)
        self._surprise = row[self._waiting] / self.unit
        if self.is_surprised:
            self.surprises += 1
        least = row[row.argmin()]
        self.in_chain = least <= _NEAR * self.unit
        if self.in_chain:
            self._near_hits += 1
        if least == 0:
            self._exact_hits += 1

    def see_answer(self, prediction: Mask | None) -> None:
        super().see_answer(prediction)
        if prediction is not None:
            self._not_waiting[:] = prediction
            self._surprise = 0.0
            self.unsettled = 0

    def see_blind_move(self, server: int) -> None:
        """Take in the server that was chosen in a round without a prediction."""
        if self.is_surprised:
            self.unsettled += 1
        takes_another = self.is_surprised and not self._not_waiting[server]
        self._not_waiting[server if takes_another else self._waiting] = 1

    @property
    def is_surprised(self) -> bool:
        """Whether no server waits at the place of this round's request."""
        return bool(self._surprise > _NEAR)

    @property
    def surprise_rate(self) -> float:
        """The share of the rounds that are surprises, drawn towards a low one while there have been few rounds."""
        return (self.surprises + 0.5) / (self.now + 8)

    @property
    def jitter(self) -> float:
        """Of the requests near a server, the share that are not exactly on it."""
        return (self._near_hits - self._exact_hits) / (self._near_hits + 1)

    def choice(self, used: Mask) -> Choice | int:
        closest = nearest(self.row, used)
        if self.row[closest] <= _NEAR * self.unit and self.surprises <= _QUIET * self.now:
            return closest
        return super().choice(used)

    def shortlist(self, worth: Floats, used: Mask) -> Ints:
        """The candidates of `learned-v1`, and the prediction's own move. That may be far, and end a chain."""
        servers = super().shortlist(worth, used)
        # Staying under 1 prefers a server that lies on the way.
        self._following = worth[DISTANCE] + 0.98 * worth[STRAYING]
        follower = nearest(self._following, used)
        return servers if follower in servers.tolist() else np.append(servers, follower)

    def describe(self, servers: Ints, worth: Floats, closest: int) -> Choice:
        onward = _onward(self.setting.server_distances, self._free, servers, closest) / self.unit
        choice = super().describe(servers, np.concatenate([worth, onward]), closest)
        signs = self.evidence.signs
        context = (
            self._near_hits / (self.now + 1),
            saturated(0.2, self.surprise_rate),
            saturated(self._surprise, _NEAR),
            saturated(self.unsettled, 2),
            saturated(signs.gap, 1e-6),
            saturated(signs.excess, 0.2),
        )
        inputs = _more_inputs(choice.inputs, servers, worth[DISTANCE], onward[0], self._following, self._free)
        return Choice(
            servers, choice.guesses, inputs, np.concatenate([choice.context, context], dtype=np.float32)
        )


@kernel
def _onward(between: Floats, free: Mask, servers: Ints, closest: int) -> Floats:
    """One more guess, for the candidates and the closest server: the mean distance from it to the free servers.

    If the server has a booking, that request will go on to a server that has none, which may be any free one.
    """
    onward = np.zeros((1, len(free)))
    onward[0, closest] = _mean_over(between[closest], free)
    for server in servers:
        onward[0, server] = _mean_over(between[server], free)
    return onward


@kernel
def _more_inputs(
    inputs: Singles, servers: Ints, distances: Floats, onward: Floats, following: Floats, free: Mask
) -> Singles:
    """The inputs and three more: the mean detour by way of the candidate, and two on the prediction's own move."""
    direct = _mean_over(distances, free)
    least = np.inf
    for server in servers:
        least = min(least, following[server])
    more = np.empty((len(servers), inputs.shape[1] + 3), np.float32)
    for j, server in enumerate(servers):
        for column in range(inputs.shape[1]):
            more[j, column] = inputs[j, column]
        detour = distances[server] + onward[server] - direct
        behind = following[server] - least
        more[j, -3] = math.log(min(max(detour, 0.01), 10.0)) / 2
        more[j, -2] = behind / (behind + 0.1)
        more[j, -1] = 1.0 if behind == 0 else 0.0
    return more


@kernel_part
def _mean_over(values: Floats, these: Mask) -> float:
    total = 0.0
    count = 0
    for server in range(len(values)):
        if these[server]:
            total += values[server]
            count += 1
    return total / count


class Move(NamedTuple):
    """The network's server, and the regret that it expects of it. That is 0 where there is no choice."""

    server: int
    stakes: float = 0.0


class UnguardedV2(UnguardedV1):
    """The network, the decision to ask and the endgame, without the guard."""

    family = "unguarded-v2"
    guarded_name = "learned-v2"
    fixed_schedule = False
    features_class = CandidateFeaturesV2
    features: CandidateFeaturesV2

    def __init__(self, weights: WeightsV2 | PathLike = SHIPPED) -> None:
        super().__init__(WeightsV2.given(weights))

    def plan_queries(self) -> None:
        """It has no schedule."""
        self._stakes = Stakes()
        self._served = 0
        #: What it would do in this round without a query, once that has been worked out.
        self._blind_move: Move | None = None

    def wants_prediction(self, obs: Observation) -> bool:
        self.features.see_request(obs["distances"].astype(np.float64), self.used)
        if not obs["action_mask"][-1] or self.features.now == self.setting.rounds:
            return False
        queries_left = obs["queries_left"].item()
        is_free = self._is_free(queries_left)
        can_wait = (self.setting.separation or 1) == 1
        if is_free and not can_wait:
            return True
        self._blind_move = self._move_without_query()
        stakes = self._blind_move.stakes
        if not stakes:  # The answer would be of no use before the next round.
            if can_wait or not self._stakes.since_query:
                return False
            stakes = self._stakes.mean
        return is_free or self.decide(self._question(stakes, queries_left))

    def _is_free(self, queries_left: int) -> bool:
        """Whether a query now has no price, and takes nothing from the queries of later rounds."""
        setting = self.setting
        if setting.query_cost or (setting.cooldown or 1) > (setting.separation or 1):
            return False
        signs = self.features.evidence.signs
        limits = setting.rule.limits(setting.rounds)
        # Under a separation, do not wait for an opening in the last round, where a query is of no use.
        last = setting.rounds - 1 if (setting.separation or 1) > 1 else setting.rounds
        _, after_waiting = allowance(
            limits, last, self.features.now + 1, signs.predicted_at, signs.predictions
        )
        return after_waiting < queries_left

    def _question(self, stakes: float, queries_left: int) -> Question:
        features = self.features
        signs = features.evidence.signs
        rounds_left = self.setting.rounds - features.now
        share_left = rounds_left / self.setting.rounds
        price = self.setting.query_cost / features.unit
        worthwhile = queries_worth(price) * share_left
        queries = min(queries_left, worthwhile)
        situation = Situation(
            stakes=math.log(stakes / 0.25),
            relative_stakes=math.log(stakes / self._stakes.mean),
            overdue=self._stakes.overdue(
                features.now, rounds_left, min(queries_left - _KEPT_BACK, worthwhile)
            ),
            supply=math.log(queries / (features.surprise_rate * rounds_left + 0.5)),
            queries=math.log(queries / 3),
            time_left=math.log(2 * share_left),
            unsettled=saturated(features.unsettled, queries),
            in_chain=float(features.in_chain),
            foreseen=float(not features.is_surprised),
            jitter=features.jitter,
            price=saturated(price, 0.25),
            gap=saturated(signs.gap, 0.1),
            excess=saturated(signs.excess, 1),
        )
        return question(situation, features.surprise_rate)

    def worth_of_asking(self, question: Question) -> float:
        """What asking now is expected to save, in units of `SAVING`."""
        return question.prior + float(self.weights.apply("asking", question.inputs).item())

    def decide(self, question: Question) -> bool:
        """Whether to ask."""
        return self.worth_of_asking(question) > 0

    def serve(self, row: Floats, prediction: Mask | None = None) -> int:
        self._served += 1
        if self.features.now < self._served:  # Nobody has asked whether it wants a prediction.
            self.features.see_request(row, self.used)
        if prediction is not None:
            self._stakes.since_query = 0.0
            self.features.see_answer(prediction)
            server = self._move().server
        else:
            server = (self._blind_move or self._move_without_query()).server
            self.features.see_answer(None)
            self.features.see_blind_move(server)
        self._blind_move = None
        return self.take(self.endgame_move(row) if self.in_endgame() else server)

    def _move_without_query(self) -> Move:
        move = self._move()
        if move.stakes:
            self._stakes.add(move.stakes)
        return move

    def _move(self) -> Move:
        choice = self.features.choice(self.used)
        return Move(choice) if isinstance(choice, int) else self.best_of(choice)

    def best_of(self, choice: Choice) -> Move:
        """The candidate with the least score."""
        scores, outputs = self.weights.outputs(choice)
        best = scores.argmin()
        stakes = _LEAST_STAKES + math.exp(min(outputs[best, -1], _LARGEST_LOG_STAKES))
        return Move(int(choice.servers[best]), stakes)


class LearnedV2(Guarded):
    """The newest network. It decides when to ask as well as how to serve, and is guarded by `Permutation`.

    Its cost is at most 17·(2n − 1)·OPT whatever the network and the predictions do. Once it has a prediction, the
    guard also allows a total of up to T·L, where T is the number of requests and L ≤ OPT is the sum of their distances
    to the nearest of all servers. That pays for the one long move that ends a chain. docs/learned.md has the proof.

    Args:
        weights: a `policy.npz` from `matchgym train --network learned-v2`. By default the shipped weights are used.

    Examples:
        >>> import matchgym
        >>> runs = matchgym.evaluate("Booked", [LearnedV2(), "learned-v1"], episodes=10, budget=5)
        >>> matchgym.summarize(runs)["policy"].tolist()
        ['learned-v2', 'learned-v1']
    """

    family = "learned-v2"
    fixed_schedule = False

    def __init__(self, weights: WeightsV2 | PathLike = SHIPPED) -> None:
        network = UnguardedV2(weights)
        super().__init__(network, Permutation())
        self.weights = network.weights
        self._shipped = weights is SHIPPED

    def arguments(self) -> list[str]:
        return [] if self._shipped and self.slack == SLACK else super().arguments()

    def restart(self, taken: Mask) -> None:
        super().restart(taken)
        self.allowance = 0.0
        self._unavoidable = 0.0
        self._informed = False

    def serve(self, row: Floats, prediction: Mask | None = None) -> int:
        self._unavoidable += row[row.argmin()]
        self._informed |= prediction is not None
        if self._informed:
            self.allowance = self.setting.rounds * self._unavoidable
        return super().serve(row, prediction)

    def _proven(self, setting: Setting, optimal_cost: float, error: float) -> Guarantee | None:
        # The allowance is at most T·OPT, and so within slack·(2T − 1)·OPT for a slack of at least 1.
        return super()._proven(setting, optimal_cost, error) if self.slack >= 1 else None
