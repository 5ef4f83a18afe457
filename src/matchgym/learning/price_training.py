"""The command that made the weights of `learned-v1`. To train the newest network, use `matchgym train`.

Usage: python -m matchgym.learning.price_training FILE [EPISODES [SEED]]
"""

import math
import sys
from collections.abc import Callable

import numpy as np
import torch

from matchgym._runtime.errors import whole_number
from matchgym._runtime.files import PathLike, atomic_path
from matchgym.baselines.learned._candidates import Choice
from matchgym.baselines.learned._v1 import WeightsV1
from matchgym.learning._fitting import mix
from matchgym.learning._fitting.serving import CandidateNetwork, Notes, ServingLearner, play
from matchgym.learning.network import one_quick_thread
from matchgym.learning.recipe import TRAINING_SEEDS

EPISODES = 24_000
_EPISODES_A_ROUND = 200
_FITS_A_ROUND = 100
_LEARNING_RATE = 2e-3


class _Pupil(Notes):
    def pick(self, choice: Choice) -> int:
        self.note(choice)
        return super().pick(choice)


def train_prices(
    out: PathLike,
    episodes: int = EPISODES,
    seed: int = 0,
    watch: Callable[[int, WeightsV1], object] = lambda *_: None,
) -> WeightsV1:
    """Train from nothing, and write the weights to a new file. `watch` is given the episodes and weights so far."""
    rounds = math.ceil(whole_number("episodes", episodes, 1) / _EPISODES_A_ROUND)
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    with atomic_path(out) as scratch, one_quick_thread(), torch.random.fork_rng([]):
        torch.manual_seed(seed)
        network = CandidateNetwork()
        learner = ServingLearner(network, capacity=100 * episodes)
        for done in range(rounds):
            pupil = _Pupil(network.export())
            for _ in range(min(episodes, _EPISODES_A_ROUND)):
                env = mix.environment(mix.task_for_v1(rng))
                play(env, pupil, TRAINING_SEEDS + int(rng.integers(TRAINING_SEEDS)))
                learner.review(env, pupil)
            learner.fit(_FITS_A_ROUND, _LEARNING_RATE * (1 - done / rounds), rng)
            watch((done + 1) * _EPISODES_A_ROUND, network.export())
        weights = network.export(f"python -m matchgym.learning.price_training FILE {episodes} {seed}", seed)
        weights.save(scratch)
    return weights


if __name__ == "__main__":
    train_prices(sys.argv[1], *map(int, sys.argv[2:4]))  # type: ignore[arg-type]
