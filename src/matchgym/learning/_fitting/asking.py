"""Learning when to ask: the worth of a query is fitted to what it saves in a pair of episodes.

The two episodes are the same up to one close decision. One asks there and the other does not, and then both go on as
the policy would. Such a saving is unbiased but very noisy, so the fit is a ridge regression, which leaves the weights
where they started until many pairs agree.
"""

import math

import numpy as np

from matchgym.baselines.learned._asking import ASKING_INPUTS, SAVING, Question
from matchgym.baselines.learned._candidates import Choice
from matchgym.baselines.learned._v2 import Move, UnguardedV2, WeightsV2
from matchgym.envs.env import MatchingEnv
from matchgym.learning._fitting.serving import Notes, play

# The chance that a decision on the very edge is played both ways. Where surprises are common there are many more
# decisions, and so the chance is an eighth of this.
_CHANCE = 0.15
# A saving counts for at most this share of OPT.
_LARGEST_SAVING = 0.25
# The variance of a saving, over that of a weight before any pair. Their deviations are about 15 and 0.2 units of worth.
_RIDGE = 6000.0


class Pupil(UnguardedV2, Notes):
    """`learned-v2` in training. It notes its choices and decisions, and can reverse the decision of one round."""

    endgame = 0  # There is nothing to learn there, and it is slow.

    def __init__(self, weights: WeightsV2, reversed_round: int = 0) -> None:
        super().__init__(weights)
        self._reversed_round = reversed_round
        self.questions: dict[int, Question] = {}

    def best_of(self, choice: Choice) -> Move:
        self.note(choice)
        return super().best_of(choice)

    def decide(self, question: Question) -> bool:
        self.questions[self.features.now] = question
        return super().decide(question) != (self.features.now == self._reversed_round)


class AskingLearner:
    """Keeps the sums of the regression.

    Attributes:
        sums: the inputs times the inputs, and in a last column the inputs times the starting weights' error.
    """

    def __init__(self, start: WeightsV2) -> None:
        self._start = UnguardedV2(start)
        self.sums = np.zeros((ASKING_INPUTS, ASKING_INPUTS + 1))

    def review(
        self, env: MatchingEnv, pupil: Pupil, seed: int, paid: float, rng: np.random.Generator
    ) -> None:
        """Play the episode that has just ended again, once for each of a few of its decisions."""
        optimal_cost = env.episode.optimum().cost
        for now, question in pupil.questions.items():
            worth = pupil.worth_of_asking(question)
            chance = _CHANCE * math.exp(-abs(worth) / 2) / (1 + 7 * question.common)
            if rng.random() >= chance or optimal_cost == 0:
                continue
            assert isinstance(pupil.weights, WeightsV2)
            extra = play(env, Pupil(pupil.weights, reversed_round=now), seed) - paid
            saving = extra / optimal_cost if worth > 0 else -extra / optimal_cost
            self.add(question, saving)

    def add(self, question: Question, saving: float) -> None:
        """Take in what one query has saved, as a share of OPT."""
        worth = np.clip(saving, -_LARGEST_SAVING, _LARGEST_SAVING) / SAVING
        error = worth - self._start.worth_of_asking(question)
        self.sums += np.outer(question.inputs, np.append(question.inputs, error))

    def fitted(self) -> np.ndarray:
        """The weight of the layer `asking`."""
        change = np.linalg.solve(self.sums[:, :-1] + _RIDGE * np.eye(ASKING_INPUTS), self.sums[:, -1])
        return np.asarray(self._start.weights.arrays["asking.weight"] + change, np.float32)
