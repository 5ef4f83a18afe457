"""A stage is now a transform: a function that puts a vector wrapper around a `VecEnv`."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from stable_baselines3.common.vec_env import VecExtractDictObs

from matchgym.core.setting import Setting
from matchgym.learning._models.pipeline import frame_stack
from matchgym.learning._models.statistics import Normalisation
from matchgym.learning._models.transforms import Transformed, VecFeatures, VecFlatten
from matchgym.learning._models.transforms import fits as fits
from matchgym.learning._models.transforms import shapes as shapes

_ONE_EPISODE: Any = [None]


class Stage:
    transforms: Sequence[Any] = ()
    _given: Any = None
    _transformed: Any = None

    def space(self, given: Any) -> Any:
        self._given = given
        return Transformed(self.transforms, given, _ONE_EPISODE).observation_space

    def start(self, settings: Sequence[Setting]) -> None:
        self._transformed = Transformed(self.transforms, self._given, settings)

    def __call__(self, obs: Any) -> Any:
        if not self.transforms:
            return obs
        if self._transformed is None:  # Stages without a memory needed no start.
            rows = next(iter(obs.values())) if isinstance(obs, dict) else obs
            return Transformed(self.transforms, self._given, _ONE_EPISODE * len(rows))(obs)
        return self._transformed(obs)


class Featured(Stage):
    transforms = (VecFeatures,)


class Flattened(Stage):
    transforms = (VecFlatten,)


class Extracted(Stage):
    def __init__(self, key: str) -> None:
        self.key = key
        self.transforms = [partial(VecExtractDictObs, key=key)]

    def __call__(self, obs: Any) -> Any:
        return obs[self.key]


class Normalised(Stage):
    def __init__(self, source: Any) -> None:
        normalisation = source if isinstance(source, Normalisation) else Normalisation(source)
        self.transforms = [normalisation]
        self._given = normalisation.space
        obs_rms = normalisation.moments.get(None, normalisation.moments)
        self.statistics = normalisation.options | {"obs_rms": obs_rms}


class Stacked(Stage):
    def __init__(self, frames: int, order: Any = None) -> None:
        self.frames = frames
        self.order = order
        self.transforms = [frame_stack(frames, order)]
