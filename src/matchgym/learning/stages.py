"""The steps between an environment's observations and a network, for a batch of episodes at a time."""

import copy
import pickle
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import StackedObservations, VecNormalize

from matchgym._runtime.errors import InputError, whole_number
from matchgym.core.setting import Setting
from matchgym.views.features import FeatureBank
from matchgym.views.wrapper import feature_space


class Stage:
    """Passes observations on as they are."""

    def space(self, given: Any) -> Any:
        """The space that it makes of this one. It is called before `start`."""
        return given

    def start(self, settings: Sequence[Setting]) -> None:
        """Begin an episode for each row."""

    def __call__(self, obs: Any) -> Any:
        return obs


class Featured(Stage):
    """As `FeatureObservation`."""

    def space(self, given: Any) -> Any:
        return feature_space(given["available"].shape[0])

    def start(self, settings: Sequence[Setting]) -> None:
        self._bank = FeatureBank.of(settings)

    def __call__(self, obs: Any) -> Any:
        return self._bank.observe(obs)


class Flattened(Stage):
    """As Gymnasium's `FlattenObservation`."""

    def space(self, given: Any) -> Any:
        self._keys = list(given) if isinstance(given, spaces.Dict) else None
        return spaces.flatten_space(given)

    def __call__(self, obs: Any) -> Any:
        parts = [obs] if self._keys is None else [obs[key] for key in self._keys]
        return np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1)


class Extracted(Stage):
    """As `VecExtractDictObs`."""

    def __init__(self, key: str) -> None:
        self.key = key

    def space(self, given: Any) -> Any:
        return given[self.key]

    def __call__(self, obs: Any) -> Any:
        return obs[self.key]


class Normalised(Stage):
    """As a `VecNormalize`, or the file that it saved, with its statistics frozen."""

    def __init__(self, source: VecNormalize | Path) -> None:
        try:
            self._frozen = (
                pickle.loads(source.read_bytes()) if isinstance(source, Path) else copy.deepcopy(source)
            )
        except Exception as error:
            raise InputError(
                f"cannot read {source} ({error}); give a file that VecNormalize.save wrote"
            ) from error
        if not isinstance(self._frozen, VecNormalize):
            raise InputError(f"{source} holds no VecNormalize; give a file that VecNormalize.save wrote")
        # Without an environment, a VecNormalize cannot be pickled again.
        self.statistics = {name: vars(self._frozen).get(name) for name in _STATISTICS}
        self._shapes = shapes(self._frozen.observation_space)
        del self._frozen

    def space(self, given: Any) -> Any:
        if not fits(self._shapes, shapes(given)):
            raise KeyError("the statistics are of other observations")
        return given

    def __call__(self, obs: Any) -> Any:
        vars(frozen := object.__new__(VecNormalize)).update(self.statistics)
        return frozen.normalize_obs(obs)


_STATISTICS = ("norm_obs", "norm_obs_keys", "obs_rms", "clip_obs", "epsilon")


class Stacked(Stage):
    """As `VecFrameStack`."""

    def __init__(self, frames: int, order: Any = None) -> None:
        self.frames, self.order = whole_number("stack", frames, 1, 1000), order

    def space(self, given: Any) -> Any:
        self._given = given
        return StackedObservations(1, self.frames, given, self.order).stacked_observation_space

    def start(self, settings: Sequence[Setting]) -> None:
        self._stack: Any = StackedObservations(len(settings), self.frames, self._given, self.order)
        self._size = len(settings)

    def __call__(self, obs: Any) -> Any:
        return self._stack.update(obs, np.zeros(self._size, bool), [{}] * self._size)[0]


def shapes(space: Any) -> dict[str | None, Any]:
    """Each key's shape; a space that is no `Dict` has the one key None."""
    return (
        {key: box.shape for key, box in space.items()}
        if isinstance(space, spaces.Dict)
        else {None: space.shape}
    )


def fits(needed: dict[str | None, Any], offered: dict[str | None, Any]) -> bool:
    """Whether all that is needed is on offer."""
    return needed.items() <= offered.items()
