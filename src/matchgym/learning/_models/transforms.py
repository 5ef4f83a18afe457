"""Vector wrappers, applied to observations that a policy is handed.

A *transform* is a function that puts one `VecEnvWrapper` around a `VecEnv`, such as the class `VecFlatten` or
`partial(VecFrameStack, n_stack=4)`. Stable-Baselines3's own wrappers do the work wherever it has one.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from matchgym.core.setting import Setting
from matchgym.views.features import FeatureBank
from matchgym.views.wrapper import feature_space

Transform: TypeAlias = Callable[[VecEnv], VecEnv]


class Transformed:
    """The transforms around a stand-in environment, for one episode in each of the `settings`."""

    def __init__(self, transforms: Sequence[Transform], space: Any, settings: Sequence[Setting]) -> None:
        self._inner = _VecStandIn(space, settings)
        self._outer: VecEnv = self._inner
        for transform in transforms:
            self._outer = transform(self._outer)
        self.observation_space = self._outer.observation_space
        self._started = False

    def __call__(self, obs: Any) -> Any:
        """The episodes' next observations, as they come out of the last transform."""
        self._inner.latest = obs
        if self._started:
            return self._outer.step_wait()[0]
        self._started = True
        return self._outer.reset()


class _VecStandIn(VecEnv):
    """Returns the observations that are put in `latest`. No episode ends in it, and nothing is paid."""

    def __init__(self, space: Any, settings: Sequence[Setting]) -> None:
        self.latest: Any = None
        self._settings = list(settings)
        super().__init__(len(settings), space, spaces.Discrete(1))

    def reset(self) -> Any:
        return self.latest

    def step_wait(self) -> Any:
        size = self.num_envs
        return self.latest, np.zeros(size), np.zeros(size, bool), [{}] * size

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return self._settings if attr_name == "setting" else [None] * self.num_envs

    def _unused(self, *args: Any, **kwargs: Any) -> Any:
        raise NotImplementedError("a stand-in only passes observations on")

    step_async = set_attr = env_method = env_is_wrapped = close = _unused


class _VecObservation(VecEnvWrapper):
    """Changes each observation by its `observation` method."""

    observation: Callable[..., Any]

    def reset(self) -> Any:
        return self.observation(self.venv.reset())

    def step_wait(self) -> Any:
        obs, rewards, dones, infos = self.venv.step_wait()
        return self.observation(obs), rewards, dones, infos


class VecFlatten(_VecObservation):
    """Gymnasium's `FlattenObservation`, for a batch."""

    def __init__(self, venv: VecEnv) -> None:
        super().__init__(venv, spaces.flatten_space(venv.observation_space))

    def observation(self, obs: Any) -> Any:
        space = self.venv.observation_space
        parts = [obs[key] for key in space] if isinstance(space, spaces.Dict) else [obs]
        return np.concatenate([part.reshape(self.num_envs, -1) for part in parts], axis=1)


class VecFeatures(_VecObservation):
    """`FeatureObservation`, for a batch."""

    def __init__(self, venv: VecEnv) -> None:
        super().__init__(venv, feature_space(shapes(venv.observation_space)["available"][0]))

    def reset(self) -> Any:
        self._bank = FeatureBank.of(self.get_attr("setting"))
        return super().reset()

    def observation(self, obs: Any) -> Any:
        return self._bank.observe(obs)


def shapes(space: Any) -> dict[str | None, Any]:
    """Each key's shape. A space that is no `Dict` has the one key None."""
    if isinstance(space, spaces.Dict):
        return {key: box.shape for key, box in space.items()}
    return {None: space.shape}


def fits(needed: dict[str | None, Any], offered: dict[str | None, Any]) -> bool:
    """Whether every shape that is needed is on offer."""
    return needed.items() <= offered.items()
