"""The batched environment as a Stable-Baselines3 `VecEnv`."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from matchgym._runtime.errors import InputError
from matchgym.core.arrays import Bools, Observation
from matchgym.envs.board import Figures
from matchgym.envs.capacity import check_batch
from matchgym.envs.catalogue import env_id
from matchgym.envs.seeds import called_by_a_model, safe_seeds
from matchgym.envs.vector import MatchingVectorEnv
from matchgym.learning.recipe import TRAINING_SEEDS
from matchgym.views.features import FeatureBank
from matchgym.views.wrapper import feature_space


def make_batch(env: str, size: int, **arguments: Any) -> MatchingVectorEnv:
    """A batched environment that resets as Stable-Baselines3 expects: within the step that ends an episode."""
    batch = gym.make_vec(env_id(env), size, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)
    if not isinstance(batch, MatchingVectorEnv):
        raise InputError(f"{env} is not a matchgym environment; see `matchgym list`")
    return batch


class BatchedVecEnv(VecEnv):
    """One or more batches with the same n, side by side; several without their coordinates.

    The last step's info has the six final figures, `terminal_observation`, and `episode` as from `Monitor`.
    """

    def __init__(self, batches: Sequence[MatchingVectorEnv], space: spaces.Dict | None = None) -> None:
        if len({batch.n for batch in batches}) != 1:
            raise InputError("environments that are stepped together need the same n; give them one n")
        self.batches = list(batches)
        #: For each environment, its batch and its row there.
        self.seats = [(batch, row) for batch in batches for row in range(batch.num_envs)]
        first: Any = batches[0].single_observation_space
        self._returns, self._lengths = np.zeros(len(self.seats)), np.zeros(len(self.seats), np.int64)
        self._keys = [key for key in getattr(first, "spaces", ()) if key not in ("request", "servers")]
        self._cuts = np.cumsum([batch.num_envs for batch in batches])
        self._started, self._own_seed = time.time(), 0
        super().__init__(len(self.seats), space or first, batches[0].single_action_space)

    def _joined(self, parts: Sequence[Any]) -> Any:
        if len(parts) == 1:
            return parts[0]
        return (
            {key: np.concatenate([p[key] for p in parts]) for key in self._keys}
            if self._keys
            else np.concatenate(parts)
        )

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Have environment i start from `seed + i`. A model's own seed is moved far from the benchmark's."""
        if not called_by_a_model("set_random_seed"):
            self._own_seed = seed or 0
        elif seed is not None:
            seed = TRAINING_SEEDS + (seed << 28) + self._own_seed
        return super().seed(seed)

    def reset(self) -> Any:
        """Start every episode, with the seeds and options that were set; for learning, not the benchmark's."""
        self._seeds = safe_seeds(self._seeds)
        if any(options != self._options[0] for options in self._options):
            raise InputError("a batch is reset with one set of options; pass one dict to set_options")
        parts = [
            batch.reset(seed=self._seeds[cut - batch.num_envs : cut], options=self._options[0])[0]
            for batch, cut in zip(self.batches, self._cuts, strict=True)
        ]
        self._returns[:] = self._lengths[:] = 0
        self._reset_seeds()
        self._reset_options()
        return self._joined(parts)

    def step_async(self, actions: np.ndarray) -> None:
        """Keep the actions for `step_wait`."""
        self._actions = np.asarray(actions)

    def step_wait(self) -> VecEnvStepReturn:
        """Step every environment."""
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        steps = []
        for batch, cut in zip(self.batches, self._cuts, strict=True):
            first = cut - batch.num_envs
            steps.append(step := batch.step(self._actions[first:cut]))
            for row in np.flatnonzero(step[2]).tolist():
                info = {name: step[4]["final_info"][name].item(row) for name in Figures._fields}
                infos[first + row] = info | {"terminal_observation": step[4]["final_obs"][row]}
        rewards, dones = (np.concatenate([step[i] for step in steps]) for i in (1, 2))
        self._returns += rewards
        self._lengths += 1
        for i in np.flatnonzero(dones).tolist():
            infos[i]["episode"] = {
                "r": self._returns.item(i),
                "l": self._lengths.item(i),
                "t": time.time() - self._started,
            }
        self._returns[dones] = self._lengths[dones] = 0
        return self._joined([step[0] for step in steps]), rewards.astype(np.float32), dones, infos

    def action_masks(self) -> Bools:
        """Which actions are legal now, a row for each environment."""
        return np.concatenate([batch.action_masks() for batch in self.batches])

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call `action_masks` or `render`, the methods that an environment of a batch has to itself."""
        if method_name not in ("action_masks", "render"):
            raise AttributeError(f"batched environments offer action_masks and render, not {method_name}")
        results = self.action_masks() if method_name == "action_masks" else self.get_images()
        return [results[i] for i in self._get_indices(indices)]

    def get_images(self) -> list[Any]:
        """A frame from each environment."""
        return [frame for batch in self.batches for frame in batch.render() or [None] * batch.num_envs]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Each environment's `setting`, or an attribute of its batch."""
        seats = [self.seats[i] for i in self._get_indices(indices)]
        return [
            batch.setting(row) if attr_name == "setting" else getattr(batch, attr_name)
            for batch, row in seats
        ]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Refuse: the environments of a batch share their arguments."""
        raise AttributeError(f"cannot set {attr_name} on a batched environment; pass it to make_vec_env")

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        """There are no wrappers, but episodes are reported as `Monitor` would."""
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def close(self) -> None:
        """Close the batches."""
        for batch in self.batches:
            batch.close()


class FeatureVecEnv(BatchedVecEnv):
    """The same, with the observations of `FeatureObservation`."""

    def __init__(self, batches: Sequence[MatchingVectorEnv]) -> None:
        for batch in batches:
            check_batch(batch.task, batch.num_envs, tables=1)
        if any(batch.task.view is not None for batch in batches):
            raise InputError(
                'features describe every server of the raw view; leave out view="nearest", or features'
            )
        super().__init__(batches, feature_space(batches[0].n))
        self.bank = FeatureBank(self.num_envs, batches[0].n)

    def _described(self, obs: Observation, fresh: Bools) -> Any:
        for batch, cut in zip(self.batches, self._cuts, strict=True):
            first, task = cut - batch.num_envs, batch.task
            if len(rows := fresh[first:cut].nonzero()[0]):
                batch.game.rows.distances_between(rows, self.bank.kept.between[first:cut])
                self.bank.restart(first + rows, task.limits, task.rounds, task.terms.query_cost)
        return self.bank.observe(obs, crew=self.batches[0].game.crew)

    def reset(self) -> Any:
        return self._described(super().reset(), np.ones(self.num_envs, bool))

    def step_wait(self) -> VecEnvStepReturn:
        obs: Any
        obs, rewards, dones, infos = super().step_wait()
        if len(ended := dones.nonzero()[0]):
            last = {key: obs[key].copy() for key in self._keys}
            for key, array in last.items():
                array[ended] = [infos[i]["terminal_observation"][key] for i in ended]
            seen = self.bank.observe(last, ended)
            for i in ended.tolist():
                infos[i]["terminal_observation"] = {key: array[i].copy() for key, array in seen.items()}
        return self._described(obs, dones), rewards, dones, infos


def make_vec_env(
    id: str, n_envs: int = 1, *, seed: int | None = None, features: bool = False, **kwargs: Any
) -> BatchedVecEnv:
    """A Stable-Baselines3 `VecEnv` over the batched environment, with `action_masks` for MaskablePPO.

    Args:
        id: an id, or a short name such as "Plane".
        seed: environment i starts from `seed + i`. When a model seeds it or starts to learn, the seeds move
            to those kept for training, so that no model trains on a benchmark's episodes.
        features: observe as `FeatureObservation` does.
        kwargs: for the environment.
    """
    env = (FeatureVecEnv if features else BatchedVecEnv)([make_batch(id, n_envs, **kwargs)])
    if seed is not None:
        env.seed(seed)
    return env
