"""A training run of `learned-v2`, in rounds that can be saved and resumed."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import configure

from matchgym._runtime import files
from matchgym._runtime.errors import InputError
from matchgym.baselines.learned._v1 import WeightsV1
from matchgym.baselines.learned._v2 import WeightsV2
from matchgym.envs.env import MatchingEnv
from matchgym.learning._fitting import mix
from matchgym.learning._fitting.asking import AskingLearner, Pupil
from matchgym.learning._fitting.serving import CandidateNetwork, ServingLearner, play
from matchgym.learning.network import numpy_arrays, one_quick_thread
from matchgym.learning.recipe import TRAINING_SEEDS, Recipe

FORMAT = "matchgym-checkpoint"
VERSION = 1
_LEARNING_RATE = 1e-3
_STEPS_A_ROUND = 10_000
_FITS_A_ROUND = 35
# The learning rate rises over this many rounds after each start, while there are few lessons to learn from.
_RISING_ROUNDS = 8
# The share of the targets that is the starting network's scores: on tasks that it was trained on, and on a user's.
_ANCHOR_IF_KNOWN = 0.85
_ANCHOR_IF_GIVEN = 0.5


class TrainerV2:
    """Trains `learned-v2`. If the folder has a checkpoint, it goes on from there.

    A step is one request served. Each round plays episodes for `round_size` steps, and then fits the network.

    Args:
        envs: the environments to play, of which each episode takes one at random. With none, it draws from `mix.py`.
        start: the weights to start from.
    """

    warm_steps = 0

    def __init__(self, envs: Sequence[MatchingEnv], start: WeightsV1, recipe: Recipe, folder: Path) -> None:
        self._envs = envs
        self._recipe = recipe
        self._path = folder / "checkpoint.pt"
        self.round_size = min(recipe.steps, _STEPS_A_ROUND)
        self.total_steps = math.ceil(recipe.steps / self.round_size) * self.round_size
        self.steps_done = 0
        self.curve: list[dict[str, Any]] = []
        self._rounds_since_start = 0

        with torch.random.fork_rng([]):  # The random first weights are all replaced.
            self._network = CandidateNetwork(WeightsV2)
        self._network.start_from(start)
        self._start = self.weights()
        self._serving = ServingLearner(self._network, capacity=self.total_steps)
        self._asking = AskingLearner(self._start)
        if self._path.exists():
            self._resume()
        self._logger = configure(str(folder / "tensorboard"), ["tensorboard"])

    def train_round(self) -> None:
        """Play `round_size` steps and learn from them."""
        # Each round has episodes of its own, so a resumed run goes on to new ones.
        rng = np.random.default_rng([self._recipe.seed, self.steps_done])
        weights = self.weights()
        played = 0
        while played < self.round_size:
            played += self._play_episode(weights, rng)

        self._rounds_since_start += 1
        rate = _LEARNING_RATE if self._recipe.learning_rate is None else self._recipe.learning_rate
        rate *= min(self._rounds_since_start / _RISING_ROUNDS, 1) * (1 - self.steps_done / self.total_steps)
        with one_quick_thread():
            self._serving.fit(_FITS_A_ROUND, rate, rng)
        self._network.layers.get_parameter("asking.weight").detach().copy_(
            torch.tensor(self._asking.fitted())
        )
        self.steps_done += self.round_size

    def _play_episode(self, weights: WeightsV2, rng: np.random.Generator) -> int:
        """Play an episode and review it. Return the number of its requests."""
        if self._envs:
            env = self._envs[int(rng.integers(len(self._envs)))]
            anchor = _ANCHOR_IF_GIVEN
        else:
            task = mix.task_for_v2(rng)
            env = mix.environment(task)
            anchor = _ANCHOR_IF_KNOWN if mix.is_known_to_v1(task) else 0.0
        seed = TRAINING_SEEDS + int(rng.integers(TRAINING_SEEDS))
        pupil = Pupil(weights)
        paid = play(env, pupil, seed)
        self._serving.review(env, pupil, self._start, anchor)
        self._asking.review(env, pupil, seed, paid, rng)
        return env.setting.rounds

    def record(self, ratio: float) -> None:
        """Add a validation result to the curve and to TensorBoard."""
        self.curve.append(
            {"steps": self.steps_done, "phase": "hindsight" if self.steps_done else "start", "ratio": ratio}
        )
        self._logger.record("validation/ratio", ratio)
        self._logger.dump(self.steps_done)

    def weights(self, command: str = "") -> WeightsV2:
        """The current weights, for `LearnedV2`."""
        return WeightsV2(numpy_arrays(self._network.layers), command, self._recipe.seed)

    def save(self) -> None:
        """Write the checkpoint atomically. It leaves out the lessons, which are large."""
        checkpoint = {
            "format": FORMAT,
            "version": VERSION,
            "steps": self.steps_done,
            "curve": self.curve,
            "network": self._network.state_dict(),
            "optimizer": self._serving.optimizer.state_dict(),
            "asking": torch.tensor(self._asking.sums),
        }
        with files.atomic_path(self._path, overwrite=True) as scratch:
            torch.save(checkpoint, scratch)

    def _resume(self) -> None:
        try:
            stored = torch.load(self._path, weights_only=True)  # No code in it can run.
        except Exception as error:
            raise InputError(f"cannot read {self._path}; delete it to train again from the start") from error
        checkpoint = files.check_format(stored, FORMAT, VERSION, self._path)
        self.steps_done = checkpoint["steps"]
        self.curve = checkpoint["curve"]
        self._network.load_state_dict(checkpoint["network"])
        self._serving.optimizer.load_state_dict(checkpoint["optimizer"])
        self._asking.sums = checkpoint["asking"].numpy()

    def close(self) -> None:
        """Close the TensorBoard log."""
        self._logger.close()
