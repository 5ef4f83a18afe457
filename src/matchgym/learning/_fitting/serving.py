"""Learning to serve: the candidates' scores are fitted to their regrets in hindsight, on the network's own play."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from matchgym.baselines.learned._candidates import CANDIDATES, Choice
from matchgym.baselines.learned._v1 import UnguardedV1, WeightsV1
from matchgym.baselines.learned._v2 import WeightsV2
from matchgym.envs.env import MatchingEnv
from matchgym.learning.network import NEVER, linear_layers, numpy_arrays, regret_loss
from matchgym.views.regrets import Hindsight, regrets_of

_BATCH = 512
# The most lessons that are kept. Newer ones replace the oldest.
_MOST_LESSONS = 1_500_000
# A lesson weighs what a regret of one unit in every round would add to the episode's ratio, up to this.
_HEAVIEST = 3.0
_STAKES_SHARE = 0.3


class CandidateNetwork(nn.Module):
    """The torch twin of `score_candidates`. Untrained, it takes the nearest candidate."""

    def __init__(self, kind: type[WeightsV1] = WeightsV1) -> None:
        super().__init__()
        self.kind = kind
        self.layers = linear_layers(kind.layers, zeroed=("blend", "asking"))

    def start_from(self, weights: WeightsV1) -> None:
        """Give the scores that these weights give. Inputs and outputs that they lack get zeros."""
        for name, array in weights.arrays.items():
            parameter = self.layers.get_parameter(name).detach()
            parameter.zero_()
            parameter[tuple(map(slice, array.shape))] = torch.tensor(array)

    def forward(self, guesses: Tensor, inputs: Tensor, context: Tensor, present: Tensor) -> Tensor:
        """The scores of a batch of choices. `present` marks the places that hold a candidate."""
        return self.scores_and_stakes(guesses, inputs, context, present)[0]

    def scores_and_stakes(
        self, guesses: Tensor, inputs: Tensor, context: Tensor, present: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The scores, and each candidate's last output."""
        layers = self.layers
        choice, _ = places = present.nonzero(as_tuple=True)
        of_context = layers["context_hidden"](layers["context"](context).relu())
        first = (layers["server"](inputs[places]) + of_context.index_select(0, choice)).relu()
        means = torch.zeros_like(of_context).index_add(0, choice, first) / present.sum(dim=1, keepdim=True)
        second = (layers["hidden"](first) + layers["others"](means).index_select(0, choice)).relu()
        outputs = layers["blend"](second)
        guesses = guesses[places]
        scores = guesses[:, 0] + outputs[:, 0] + (outputs[:, 1 : 1 + guesses.shape[1]] * guesses).sum(dim=1)
        absent = scores.new_full(present.shape, NEVER)
        return absent.index_put(places, scores), torch.zeros_like(absent).index_put(places, outputs[:, -1])

    def export(self, command: str = "", seed: int = 0) -> WeightsV1:
        """The weights, for the policy."""
        return self.kind(numpy_arrays(self.layers), command, seed)


class Lesson(NamedTuple):
    """A choice, with what hindsight says of it. All but the context have a row for each candidate.

    Attributes:
        present: 1, and 0 in the rows that pad a lesson to the largest number of candidates.
        targets: what the scores are fitted to.
    """

    guesses: Tensor
    inputs: Tensor
    context: Tensor
    present: Tensor
    regrets: Tensor
    targets: Tensor


class Notes(UnguardedV1):
    """Lets a network keep the choices that it meets in an episode."""

    def restart(self, taken: np.ndarray) -> None:
        super().restart(taken)
        self.choices: dict[int, list[Choice]] = defaultdict(list)

    def note(self, choice: Choice) -> None:
        """Keep a choice of this round."""
        self.choices[self.features.now].append(choice)


def play(env: MatchingEnv, network: UnguardedV1, seed: int) -> float:
    """Play one episode, and return its cost with the price of its queries."""
    obs, _ = env.reset(seed=seed)
    network.reset(env.setting, np.random.default_rng(seed))
    paid = 0.0
    ended = False
    while not ended:
        obs, reward, ended, _, _ = env.step(network.act(obs))
        paid -= float(reward)
    return paid


class ServingLearner:
    """Keeps the lessons of the episodes played, and fits a network to them."""

    def __init__(self, network: CandidateNetwork, capacity: int) -> None:
        self.network = network
        self.optimizer = torch.optim.AdamW(network.parameters(), weight_decay=0.02, fused=True)
        self._weights = np.zeros(min(capacity, _MOST_LESSONS))
        self._tables: list[np.ndarray] = []
        self._count = 0

    def review(
        self, env: MatchingEnv, notes: Notes, teacher: WeightsV1 | None = None, anchor: float = 0
    ) -> None:
        """Label the choices of the episode that has just ended.

        Against an adversary, hindsight takes the requests as they came. With a `teacher`, the share `anchor` of each
        target is that network's score, so that what it knows is not lost to the noise of the regrets.
        """
        optimum = env.episode.optimum()
        unit = notes.features.unit
        weight = min(unit * env.n / (optimum.cost + 1e-12), _HEAVIEST)
        hindsight = Hindsight.of(optimum.distances)
        for request, server in enumerate(env.state.choices):
            for choice in notes.choices[request + 1]:
                regrets = targets = regrets_of(hindsight, request, choice.servers) / unit
                if teacher is not None and anchor:
                    targets = anchor * teacher.prices(choice) + (1 - anchor) * regrets
                self._keep(choice, regrets, targets - targets.min(), weight)
            hindsight.serve(request, server)

    def _keep(self, choice: Choice, regrets: np.ndarray, targets: np.ndarray, weight: float) -> None:
        parts = choice.guesses, choice.inputs, choice.context, np.ones(len(regrets)), regrets, targets
        if not self._tables:
            shapes = [
                part.shape if part is choice.context else (CANDIDATES + 1, *part.shape[1:]) for part in parts
            ]
            self._tables = [np.zeros((len(self._weights), *shape), np.float32) for shape in shapes]
        row = self._count % len(self._weights)
        for table, part in zip(self._tables, parts, strict=True):
            table[row, : len(part)] = part
            table[row, len(part) :] = 0
        self._weights[row] = weight
        self._count += 1

    def fit(self, steps: int, learning_rate: float, rng: np.random.Generator) -> None:
        """Make some steps of gradient descent, on lessons drawn by their weights."""
        if not self._count:  # No round has had a choice.
            return
        self.optimizer.param_groups[0]["lr"] = learning_rate
        weights = self._weights[: self._count]
        for rows in rng.choice(len(weights), (steps, _BATCH), p=weights / weights.sum()):
            self.optimizer.zero_grad()
            self._loss(Lesson(*(torch.from_numpy(table[rows]) for table in self._tables))).backward()  # type: ignore[no-untyped-call]
            nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
            self.optimizer.step()

    def _loss(self, batch: Lesson) -> Tensor:
        scores, log_stakes = self.network.scores_and_stakes(
            batch.guesses, batch.inputs, batch.context, batch.present
        )
        loss = regret_loss(scores, batch.targets, batch.present, huber=3.0, decisiveness=15.0)
        if self.network.kind is WeightsV2:
            # Poisson's loss is least where the exponential is the mean regret. Only the chosen candidate's counts.
            misfit = log_stakes.clamp(max=4).exp() - batch.regrets.clamp(max=10) * log_stakes
            chosen = torch.softmax(-15 * scores.detach(), dim=1)
            loss = loss + _STAKES_SHARE * (chosen * misfit).sum(dim=1)
        return loss.mean()
