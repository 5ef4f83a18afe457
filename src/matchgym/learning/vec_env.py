"""The batched environment as a Stable-Baselines3 `VecEnv`."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from matchgym._runtime.errors import InputError, whole_number
from matchgym.core.arrays import Bools, Observation
from matchgym.envs._batch.capacity import check_capacity
from matchgym.envs.catalogue import env_id
from matchgym.envs.seeds import TRAINING_SEEDS, VALIDATION_SEEDS
from matchgym.envs.vector import MatchingVectorEnv
from matchgym.views.features import FeatureBank
from matchgym.views.wrapper import feature_space

#: How far apart the episodes' seeds are for two neighbouring seeds of a model.
_SEEDS_A_RUN = 2**28


def make_vec_env(
    id: str,
    n_envs: int = 1,
    *,
    seed: int | None = None,
    features: bool = False,
    benchmark_seeds: bool = False,
    **kwargs: Any,
) -> "BatchedVecEnv":
    """A Stable-Baselines3 `VecEnv` to train in. It steps all its environments at once, and has `action_masks`.

    Whatever seeds it and the model are given, it plays episodes that are kept for training, and never a
    benchmark's.

    Args:
        id: an id, or a short name such as "Plane".
        n_envs: how many environments it has.
        seed: makes the episodes repeatable. A model's own `seed` does that too.
        features: observe as `FeatureObservation` does.
        benchmark_seeds: for scoring in a loop of your own. After `seed=s` or `env.seed(s)`, environment i then
            plays the episode that `evaluate` plays with the seed s + i.
        kwargs: for the environment, such as `n`, `budget`, `view` or `info`.

    Examples:
        >>> env = make_vec_env("PlaneNearest", n_envs=4, n=20)
        >>> env.reset().shape
        (4, 183)
    """
    kind = FeatureVecEnv if features else BatchedVecEnv
    env = kind([make_batch(id, n_envs, **kwargs)])
    env.benchmark_seeds = benchmark_seeds
    if seed is not None:
        env.first_seed = whole_number("seed", seed, 0)
        env.seed(seed if benchmark_seeds else 0)
    return env


def make_batch(env: str, size: int, **arguments: Any) -> MatchingVectorEnv:
    """A batched environment that resets as Stable-Baselines3 expects: within the step that ends an episode."""
    batch = gym.make_vec(env_id(env), size, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)
    if not isinstance(batch, MatchingVectorEnv):
        raise InputError(f"{env} is not a matchgym environment; see `matchgym list`")
    return batch


class BatchedVecEnv(VecEnv):
    """One or more batches with the same n, side by side; several without their coordinates.

    Its infos are those of a `DummyVecEnv` of `Monitor`s: the last step's has the final figures,
    `terminal_observation` and `episode`, and `reset_infos` has those of the episodes that began.
    """

    #: Whether a seed stands for the benchmark's episode, and not for one that is kept for training.
    benchmark_seeds = False
    #: Added to every training seed.
    first_seed = 0

    def __init__(self, batches: Sequence[MatchingVectorEnv], space: spaces.Dict | None = None) -> None:
        if len({batch.n for batch in batches}) != 1:
            raise InputError("environments that are stepped together need the same n; give them one n")
        self.batches = list(batches)
        #: For each environment, its batch and its row there.
        self.seats = [(batch, row) for batch in batches for row in range(batch.num_envs)]
        ends = np.cumsum([batch.num_envs for batch in batches]).tolist()
        #: Each batch, and which of the environments are its own.
        self._spans = [
            (batch, slice(end - batch.num_envs, end)) for batch, end in zip(batches, ends, strict=True)
        ]
        own_space = batches[0].single_observation_space
        self._keys = [key for key in getattr(own_space, "spaces", ()) if key not in ("request", "servers")]
        self._returns = np.zeros(len(self.seats))
        self._lengths = np.zeros(len(self.seats), np.int64)
        self._started = time.time()
        super().__init__(len(self.seats), space or own_space, batches[0].single_action_space)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Seed the next `reset`, and return each environment's seed. Any that a benchmark might use is moved."""
        seed = super().seed(seed)[0]  # For None, it draws one.
        if seed is not None and seed < VALIDATION_SEEDS and not self.benchmark_seeds:
            seed = TRAINING_SEEDS + int(seed) % 2**32 * _SEEDS_A_RUN + self.first_seed
        return super().seed(seed)

    def reset(self) -> Any:
        """Start every episode, with the seeds and options that were set."""
        if any(options != self._options[0] for options in self._options):
            raise InputError("a batch is reset with one set of options; pass one dict to set_options")
        observations = []
        for batch, span in self._spans:
            obs, infos = batch.reset(seed=self._seeds[span], options=self._options[0])
            observations.append(obs)
            self.reset_infos[span] = _info_of_each(infos, batch.num_envs)
        self._returns[:] = 0
        self._lengths[:] = 0
        self._reset_seeds()
        self._reset_options()
        return self._joined(observations)

    def step_async(self, actions: np.ndarray) -> None:
        """Keep the actions for `step_wait`."""
        self._actions = np.asarray(actions)

    def step_wait(self) -> VecEnvStepReturn:
        """Step every environment."""
        observations = []
        rewards = np.empty(self.num_envs)
        dones = np.empty(self.num_envs, bool)
        infos: list[dict[str, Any]] = []
        for batch, span in self._spans:
            obs, rewards[span], dones[span], _, batch_infos = batch.step(self._actions[span])
            observations.append(obs)
            infos += _info_of_each(batch_infos, batch.num_envs)
        self._returns += rewards
        self._lengths += 1
        for i in np.flatnonzero(dones).tolist():
            infos[i] = self._end_episode(i, infos[i])
        for info in infos:
            info["TimeLimit.truncated"] = False
        return self._joined(observations), rewards.astype(np.float32), dones, infos

    def _end_episode(self, i: int, info: dict[str, Any]) -> dict[str, Any]:
        """The last step's info. Gymnasium nests it within that of the next episode's reset."""
        last: dict[str, Any] = info.pop("final_info")
        last["terminal_observation"] = info.pop("final_obs")
        last["episode"] = {
            "r": self._returns.item(i),
            "l": self._lengths.item(i),
            "t": time.time() - self._started,
        }
        self.reset_infos[i] = info
        self._returns[i] = 0
        self._lengths[i] = 0
        return last

    def _joined(self, observations: Sequence[Any]) -> Any:
        if len(observations) == 1:
            return observations[0]
        if not self._keys:
            return np.concatenate(observations)
        return {key: np.concatenate([obs[key] for obs in observations]) for key in self._keys}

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
        """The attribute as each single environment has it, or else as its batch does."""
        seats = [self.seats[i] for i in self._get_indices(indices)]
        if attr_name in ("observation_space", "action_space"):
            return [getattr(self, attr_name)] * len(seats)
        if attr_name == "setting":
            return [batch.setting(row) for batch, row in seats]
        if attr_name in ("unit", "np_random", "state"):
            return [batch.call(attr_name)[row] for batch, row in seats]
        return [getattr(batch, attr_name) for batch, _ in seats]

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


def _info_of_each(infos: dict[str, Any], size: int) -> list[dict[str, Any]]:
    """A dict for each environment, from Gymnasium's dict of arrays, in which `_key` says who has `key`."""
    each: list[dict[str, Any]] = [{} for _ in range(size)]
    for key, values in infos.items():
        if key.startswith("_"):
            continue
        if isinstance(values, dict):
            values = _info_of_each(values, size)
        elif values.ndim == 1:
            values = values.tolist()
        for row in np.flatnonzero(infos[f"_{key}"]).tolist():
            each[row][key] = values[row]
    return each


class FeatureVecEnv(BatchedVecEnv):
    """The same, with the observations of `FeatureObservation`."""

    def __init__(self, batches: Sequence[MatchingVectorEnv]) -> None:
        for batch in batches:
            check_capacity(batch.config, batch.num_envs, tables=1)
        if any(batch.config.view is not None for batch in batches):
            raise InputError(
                "features describe every server of the raw view; leave out the view, or features"
            )
        super().__init__(batches, feature_space(batches[0].n))
        self.bank = FeatureBank(self.num_envs, batches[0].n)

    def _described(self, obs: Observation, fresh: Bools) -> Any:
        for batch, span in self._spans:
            config = batch.config
            rows = np.flatnonzero(fresh[span])
            if len(rows):
                batch.dynamics.episodes.distances_between(rows, self.bank.kept.between[span])
                self.bank.restart(span.start + rows, config.limits, config.rounds, config.terms.query_cost)
        return self.bank.observe(obs, crew=self.batches[0].dynamics.threads)

    def reset(self) -> Any:
        return self._described(super().reset(), np.ones(self.num_envs, bool))

    def step_wait(self) -> VecEnvStepReturn:
        obs: Any
        obs, rewards, dones, infos = super().step_wait()
        ended = np.flatnonzero(dones)
        if len(ended):
            last = {key: obs[key].copy() for key in self._keys}
            for key, array in last.items():
                array[ended] = [infos[i]["terminal_observation"][key] for i in ended]
            seen = self.bank.observe(last, ended)
            for i in ended.tolist():
                infos[i]["terminal_observation"] = {key: array[i].copy() for key, array in seen.items()}
        return self._described(obs, dones), rewards, dones, infos
