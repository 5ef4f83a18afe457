"""A training run of `learned`: the warm start and then MaskablePPO, in rounds that can be saved and resumed."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import configure

from matchgym._runtime import files
from matchgym._runtime.errors import InputError
from matchgym.baselines.learned._weights import FORMAT, VERSION, Weights
from matchgym.learning.hindsight import TrainingEnv
from matchgym.learning.network import ScoringPolicy
from matchgym.learning.network import one_quick_thread as one_quick_thread
from matchgym.learning.recipe import TRAINING_SEEDS, Recipe, TrainingTask
from matchgym.learning.vec_env import make_batch
from matchgym.learning.warm_start import STEPS_A_ROUND, WarmStart

#: A round keeps the features of every server at every step: about 2 GB at this many environments × servers.
MAX_SERVERS_AT_ONCE = 64_000


def training_env(tasks: Sequence[TrainingTask], n_envs: int) -> TrainingEnv:
    """The tasks side by side, each with its share of the environments."""
    batches = [make_batch(env, math.ceil(n_envs / len(tasks)), **arguments) for env, arguments in tasks]
    if any(batch.config.raw() is not batch.config for batch in batches):
        raise InputError(
            "this network has a view and a reward of its own; give an id and arguments without any"
        )
    n = batches[0].n
    if n_envs * n > MAX_SERVERS_AT_ONCE:
        raise InputError(
            f"{n_envs} environments of n = {n} need too much memory; use --n-envs {MAX_SERVERS_AT_ONCE // n}"
        )
    return TrainingEnv(batches)


class Trainer:
    """Trains the network of `learned`, one round at a time. `matchgym.train` is the usual way to run it.

    Args:
        env: what `training_env` gives.
        recipe: how long and how to train.
        folder: for the logs and the checkpoint. If it has a `model.zip` from `save`, training goes on from there.
    """

    def __init__(self, env: TrainingEnv, recipe: Recipe, folder: Path) -> None:
        self._env = env
        self._recipe = recipe
        self._path = folder / "model.zip"
        self.round_size = env.num_envs * STEPS_A_ROUND
        #: Against an adversary there is no hindsight, and so no warm start.
        self.warm_steps = self._whole_rounds(recipe.warm_steps) if env.has_hindsight else 0
        self.total_steps = self.warm_steps + self._whole_rounds(recipe.steps)
        usual = 3e-5 if self.warm_steps else 1e-3
        self._first_rate = usual if recipe.learning_rate is None else float(recipe.learning_rate)
        self.model: Any = self._resumed() if self._path.exists() else self._new()
        self.model.set_logger(configure(str(folder / "tensorboard"), ["tensorboard"]))
        self.model.set_random_seed((recipe.seed + self.steps_done) % 2**32)
        # The seeds move with the steps, so a resumed run goes on to new instances.
        env.seed(TRAINING_SEEDS + (recipe.seed << 28) + self.steps_done)
        self._warm_start: WarmStart | None = None

    def _whole_rounds(self, steps: int) -> int:
        return math.ceil(steps / self.round_size) * self.round_size

    def _new(self) -> MaskablePPO:
        model: Any = MaskablePPO(
            ScoringPolicy,
            self._env,
            n_steps=STEPS_A_ROUND,
            batch_size=STEPS_A_ROUND * min(self._env.num_envs, 4),
            n_epochs=2,
            gamma=1.0,  # Cost is undiscounted.
            gae_lambda=0.7 if self._env.has_hindsight else 0.95,
            seed=self._recipe.seed,
            device="cpu",
        )
        model.matchgym = {"format": FORMAT, "version": VERSION, "curve": []}
        return model  # type: ignore[no-any-return]

    def _resumed(self) -> MaskablePPO:
        model = MaskablePPO.load(self._path, self._env, device="cpu")
        files.check_format(getattr(model, "matchgym", None), FORMAT, VERSION, self._path)
        return model

    @property
    def steps_done(self) -> int:
        """The environment steps so far, in both phases."""
        return int(self.model.num_timesteps)

    @property
    def curve(self) -> list[dict[str, Any]]:
        """The points that `record` has added."""
        return list(self.model.matchgym["curve"])

    def train_round(self) -> None:
        """Play `round_size` steps and learn from them."""
        with one_quick_thread():
            if self.steps_done < self.warm_steps:
                self._warm_start = self._warm_start or WarmStart(self.model.policy, self._env)
                loss = self._warm_start.round(self.steps_done / self.warm_steps)
                self.model.num_timesteps += self.round_size
                self.model.logger.record("warm_start/loss", loss)
                self.model.logger.dump(self.steps_done)
            else:
                share_left = (self.total_steps - self.steps_done) / (self.total_steps - self.warm_steps)
                self.model.learning_rate = rate = self._first_rate * share_left
                self.model.lr_schedule = lambda _: rate
                self.model.learn(self.round_size, reset_num_timesteps=False)

    def record(self, ratio: float) -> None:
        """Add a validation result to the curve and to TensorBoard."""
        phase = "PPO" if self.steps_done > self.warm_steps else "warm start"
        if self.steps_done == 0:
            phase = "untrained"
        self.model.matchgym["curve"].append({"steps": self.steps_done, "phase": phase, "ratio": ratio})
        self.model.logger.record("validation/ratio", ratio)
        self.model.logger.dump(self.steps_done)

    def weights(self, command: str = "") -> Weights:
        """The current weights, for `Learned`."""
        weights: Weights = self.model.policy.scorer.export(command, self._recipe.seed)
        return weights

    def save(self) -> None:
        """Write `model.zip` atomically: the checkpoint, and an ordinary MaskablePPO file."""
        with files.atomic_path(self._path, overwrite=True) as scratch:
            self.model.save(scratch, exclude=["_last_obs", "lr_schedule"])

    def close(self) -> None:
        """Close the TensorBoard log."""
        self.model.logger.close()
