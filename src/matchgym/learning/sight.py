"""How a model saw the world: its view, and the wrappers between that and its network."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import gymnasium as gym
from gymnasium.wrappers import FlattenObservation
from stable_baselines3.common import vec_env

from matchgym._runtime.errors import InputError, UnsupportedSetting
from matchgym.envs.env import MatchingEnv
from matchgym.learning.stages import Extracted, Featured, Flattened, Normalised, Stacked, Stage
from matchgym.learning.vec_env import BatchedVecEnv, FeatureVecEnv
from matchgym.views._wrapped import PASSIVE, Rewrap, active_layers
from matchgym.views.wrapper import FeatureObservation

#: Gymnasium wrappers that have a form for a batch.
_AS_STAGES: dict[Any, type[Stage]] = {FlattenObservation: Flattened, FeatureObservation: Featured}
_PASSIVE_VECTORS = (vec_env.VecMonitor, vec_env.VecCheckNan, vec_env.VecVideoRecorder)
_WORDS: dict[str, Any] = {"plain": None, "flatten": FlattenObservation, "features": FeatureObservation}
REMEDY = (
    "name what it saw, from the inside out, as in model.zip+flatten+stats.pkl+stack=4 "
    "or ModelPolicy(model, wrappers=[...])"
)


@dataclass
class Sight:
    """From the inside out.

    Attributes:
        wraps: each puts Gymnasium wrappers around an environment.
        stages: what follows those.
        inner: the task inside them, where it is known; else it is found from the model's spaces.
    """

    wraps: list[Callable[[Any], Any]] = field(default_factory=list)
    stages: list[Stage] = field(default_factory=list)
    inner: Any = None

    def rewards(self, view: Any) -> bool:
        """Whether the wrappers saw distances as rewards. Unless that is known, the nearest view's are regrets."""
        known = [not wrap.regret for wrap in self.wraps if isinstance(wrap, Rewrap)]
        return all(known) if known else view is None

    def wrap(self, env: gym.Env[Any, Any]) -> Any:
        """The environment inside all the Gymnasium wrappers."""
        for wrap in self.wraps:
            env = wrap(env)
        return env


def _stage(wrapper: Any) -> Stage:
    if type(wrapper) is vec_env.VecNormalize:
        return Normalised(wrapper)
    if type(wrapper) is vec_env.VecFrameStack:
        stack = wrapper.stacked_obs
        parts = getattr(stack, "sub_stacked_observations", None) or {None: stack}
        orders = {key: "first" if part.channels_first else "last" for key, part in parts.items()}
        return Stacked(stack.n_stack, orders.get(None, orders))
    if type(wrapper) is vec_env.VecExtractDictObs:
        return Extracted(wrapper.key)
    raise UnsupportedSetting(
        f"what {type(wrapper).__name__} did to the model's observations is unknown; {REMEDY}"
    )


def _of_gymnasium(env: Any, stages: list[Stage]) -> Sight:
    if not isinstance(env.unwrapped, MatchingEnv):
        raise UnsupportedSetting(
            f"the model was trained on {env.unwrapped}, which is no matchgym environment"
        )
    kinds = [type(layer) for layer in reversed(active_layers(env))]
    inner = env.unwrapped.task.view, env.unwrapped.observation_space
    if all(kind in _AS_STAGES for kind in kinds):
        return Sight([], [*(_AS_STAGES[kind]() for kind in kinds), *stages], inner)
    return Sight([Rewrap(env)], stages, inner)


def of_live(vector: Any) -> Sight:
    """From the environment that a model still holds."""
    stages: list[Stage] = []
    while isinstance(vector, vec_env.VecEnvWrapper):
        stages[:0] = [] if isinstance(vector, _PASSIVE_VECTORS) else [_stage(vector)]
        vector = vector.venv
    if isinstance(vector, BatchedVecEnv):
        task = vector.batches[0].task
        features: list[Stage] = [Featured()] * isinstance(vector, FeatureVecEnv)
        return Sight([], features + stages, (task.view, task.observation_space()))
    if isinstance(vector, vec_env.DummyVecEnv):
        return _of_gymnasium(vector.envs[0], stages)
    if (
        isinstance(vector, vec_env.SubprocVecEnv) and not vector.closed
    ):  # Only the wrappers' names travel safely.
        names = re.findall(
            r"<(\w+)(?=<)", vector.env_method("__str__", indices=0)[0].partition("<MatchingEnv")[0] + "<"
        )
        known = {kind.__name__: stage for kind, stage in _AS_STAGES.items()}
        if set(names) <= PASSIVE | known.keys():
            return Sight([], [*(known[name]() for name in reversed(names) if name in known), *stages])
    if isinstance(vector, vec_env.SubprocVecEnv) and vector.closed:  # It is judged as a saved model is.
        return Sight([], stages)
    raise UnsupportedSetting(
        f"the wrappers inside the model's {type(vector).__name__} cannot be seen; {REMEDY}"
    )


def of_named(wrappers: Sequence[Any], folder: Path) -> Sight:
    """From a list such as `ModelPolicy` takes. A statistics file is looked for in the model's folder first."""
    sight, vectorised = Sight(), False
    for given in wrappers:
        if isinstance(given, str | Path):
            given = _WORDS.get(str(given), str(given))
        if given is None:
            continue
        if isinstance(given, str) and (frames := re.fullmatch(r"stack=(\d+)", given)):
            sight.stages.append(Stacked(int(frames[1])))
        elif isinstance(given, str):
            found = next((path for path in (folder / given, Path(given)) if path.is_file()), None)
            if found is None:
                raise InputError(
                    f"{given!r} is no statistics file, and none of flatten, features, stack=N, plain and sample"
                )
            sight.stages.append(Normalised(found))
        elif isinstance(given, vec_env.VecEnvWrapper):
            sight.stages.append(_stage(given))
        elif not callable(given) or vectorised:
            raise InputError(
                f"cannot apply {given!r} there; give Gymnasium wrappers first, as functions of an environment"
            )
        else:
            sight.wraps.append(given)
        vectorised = bool(sight.stages)
    if all(wrap in _AS_STAGES for wrap in sight.wraps):
        return Sight([], [*(_AS_STAGES[wrap]() for wrap in sight.wraps), *sight.stages])
    return sight
