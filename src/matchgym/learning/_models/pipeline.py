"""Which wrappers stood between the environment and a model: read from a live model, or named by the user."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
from gymnasium.wrappers import FlattenObservation
from stable_baselines3.common import vec_env

from matchgym._runtime.errors import InputError, UnsupportedSetting, whole_number
from matchgym.envs.env import MatchingEnv
from matchgym.learning._models.statistics import Normalisation
from matchgym.learning._models.transforms import Transform, VecFeatures, VecFlatten
from matchgym.learning.vec_env import BatchedVecEnv, FeatureVecEnv
from matchgym.views._wrapped import PASSIVE, Rewrap, active_layers
from matchgym.views.wrapper import FeatureObservation

#: Gymnasium wrappers that have a form for a batch.
_AS_TRANSFORM: dict[Any, Transform] = {FlattenObservation: VecFlatten, FeatureObservation: VecFeatures}
_PASSIVE_VECTORS = (vec_env.VecMonitor, vec_env.VecCheckNan, vec_env.VecVideoRecorder)
_WORDS = {"flatten": FlattenObservation, "features": FeatureObservation}
REMEDY = (
    "name what it saw, from the inside out, as in model.zip+flatten+stats.pkl+stack=4 "
    "or ModelPolicy(model, wrappers=[...])"
)


class Inner(NamedTuple):
    """What is inside all the wrappers: a view, which is None for the raw one, and its observation space."""

    view: Any
    space: Any

    @classmethod
    def of(cls, env: Any) -> "Inner":
        """For an unwrapped environment or a batch."""
        return cls(env.config.view, env.config.observation_space())


@dataclass
class Pipeline:
    """The way of an observation to a model's network, from the inside out.

    Attributes:
        wrappers: each puts Gymnasium wrappers around an environment. They take one episode at a time.
        transforms: the vector wrappers that follow.
        inner: None where it has to be told from the model's spaces.
    """

    wrappers: list[Callable[[Any], Any]] = field(default_factory=list)
    transforms: list[Transform] = field(default_factory=list)
    inner: Inner | None = None

    def wrap(self, env: gym.Env[Any, Any]) -> Any:
        """The environment inside all the Gymnasium wrappers."""
        for wrapper in self.wrappers:
            env = wrapper(env)
        return env

    def hears_distances(self, view: Any) -> bool:
        """Whether the wrappers had distances as rewards. Unless that is known, only the raw view's did."""
        known = [not wrapper.regret for wrapper in self.wrappers if isinstance(wrapper, Rewrap)]
        return all(known) if known else view is None


def live_pipeline(vector: Any) -> Pipeline:
    """The pipeline of the environment that a model still holds."""
    transforms: list[Transform] = []
    while isinstance(vector, vec_env.VecEnvWrapper):
        if not isinstance(vector, _PASSIVE_VECTORS):
            transforms.insert(0, _as_transform(vector))
        vector = vector.venv
    pipeline = _pipeline_within(vector)
    pipeline.transforms += transforms
    return pipeline


def _pipeline_within(vector: Any) -> Pipeline:
    if vector is None:  # A copy of a VecNormalize has lost its environment.
        return Pipeline()
    if isinstance(vector, FeatureVecEnv):
        return Pipeline(transforms=[VecFeatures], inner=Inner.of(vector.batches[0]))
    if isinstance(vector, BatchedVecEnv):
        return Pipeline(inner=Inner.of(vector.batches[0]))
    if isinstance(vector, vec_env.DummyVecEnv):
        return _gymnasium_pipeline(vector.envs[0])
    if isinstance(vector, vec_env.SubprocVecEnv):
        if vector.closed:
            return Pipeline()  # The model is judged as a saved one is.
        # Only the wrappers' names travel safely. An environment prints as <Outer<Inner<MatchingEnv...>>>.
        printed = vector.env_method("__str__", indices=0)[0].partition("<MatchingEnv")[0]
        names = [name for name in reversed(re.findall(r"<(\w+)", printed)) if name not in PASSIVE]
        known = {kind.__name__: transform for kind, transform in _AS_TRANSFORM.items()}
        if all(name in known for name in names):
            return Pipeline(transforms=[known[name] for name in names])
    raise UnsupportedSetting(
        f"the wrappers inside the model's {type(vector).__name__} cannot be seen; {REMEDY}"
    )


def _gymnasium_pipeline(env: Any) -> Pipeline:
    if not isinstance(env.unwrapped, MatchingEnv):
        raise UnsupportedSetting(
            f"the model was trained on {env.unwrapped}, which is no matchgym environment"
        )
    inner = Inner.of(env.unwrapped)
    kinds = [type(layer) for layer in reversed(active_layers(env))]
    if all(kind in _AS_TRANSFORM for kind in kinds):
        return Pipeline(transforms=[_AS_TRANSFORM[kind] for kind in kinds], inner=inner)
    return Pipeline(wrappers=[Rewrap(env)], inner=inner)


def _as_transform(wrapper: Any) -> Transform:
    if type(wrapper) is vec_env.VecNormalize:
        return Normalisation(wrapper)
    if type(wrapper) is vec_env.VecFrameStack:
        return frame_stack(wrapper.stacked_obs.n_stack, _channels_order(wrapper.stacked_obs))
    if type(wrapper) is vec_env.VecExtractDictObs:
        return partial(vec_env.VecExtractDictObs, key=wrapper.key)
    raise UnsupportedSetting(
        f"what {type(wrapper).__name__} did to the model's observations is unknown; {REMEDY}"
    )


def _channels_order(stack: Any) -> Any:
    if hasattr(stack, "sub_stacked_observations"):
        return {key: _channels_order(part) for key, part in stack.sub_stacked_observations.items()}
    return "first" if stack.channels_first else "last"


def frame_stack(frames: int, order: Any = None) -> Transform:
    """The transform that stacks the last `frames` observations."""
    return partial(
        vec_env.VecFrameStack, n_stack=whole_number("stack", frames, 1, 1000), channels_order=order
    )


def named_pipeline(names: Sequence[Any], folder: Path) -> Pipeline:
    """The pipeline for the `wrappers` of `ModelPolicy`. A statistics file is looked for in `folder` first."""
    wrappers = []
    transforms = []
    for name in names:
        given = _WORDS.get(name, name) if isinstance(name, str) else name
        if given in ("plain", None):
            continue
        if isinstance(given, str | Path):
            transforms.append(_named_transform(str(given), folder))
        elif isinstance(given, vec_env.VecEnvWrapper):
            transforms.append(_as_transform(given))
        elif callable(given) and not transforms:
            wrappers.append(given)
        else:
            raise InputError(
                f"cannot apply {given!r} there; give Gymnasium wrappers first, as functions of an environment"
            )
    if all(wrapper in _AS_TRANSFORM for wrapper in wrappers):
        return Pipeline(transforms=[_AS_TRANSFORM[wrapper] for wrapper in wrappers] + transforms)
    return Pipeline(wrappers, transforms)


def _named_transform(name: str, folder: Path) -> Transform:
    if frames := re.fullmatch(r"stack=(\d+)", name):
        return frame_stack(int(frames[1]))
    for path in (folder / name, Path(name)):
        if path.is_file():
            return Normalisation(path)
    raise InputError(
        f"{name!r} is no statistics file, and none of flatten, features, stack=N, plain and sample"
    )
