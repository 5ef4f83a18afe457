"""A policy behind Gymnasium wrappers, as an ordinary one.

Wrappers expect to step an environment, while a policy is stepped by one. So the wrappers get a stand-in,
whose `step` hands the action out to our caller and waits, in a greenlet, for the next observation. Any
wrapper works that way, and none can see more than a policy may.
"""

import io
import math
import pickle
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import cloudpickle
import greenlet
import gymnasium as gym
import numpy as np
from gymnasium import spaces

from matchgym._runtime.errors import InputError, UnsupportedSetting
from matchgym.core.arrays import Bools
from matchgym.core.policy import name_of
from matchgym.core.rules import farthest_free
from matchgym.core.setting import Setting

#: Wrappers that change neither what a policy sees nor what its actions do.
PASSIVE = {
    "Monitor",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "HumanRendering",
    "RenderCollection",
    "NormalizeReward",
    "TransformReward",
    "ClipReward",
    "TimeLimit",
}


def layers(env: Any) -> Iterator[Any]:
    """The wrappers around an environment, from the outside in."""
    while isinstance(env, gym.Wrapper):
        yield env
        env = env.env


def _is_passive(layer: object) -> bool:
    kind = type(layer)
    return kind.__name__ in PASSIVE and kind.__module__.startswith(("gymnasium.", "stable_baselines3."))


def active_layers(env: Any) -> list[Any]:
    """The wrappers that matter to a policy, from the outside in."""
    return [layer for layer in layers(env) if not _is_passive(layer)]


class StandIn(gym.Env[Any, Any]):
    """Has the spaces and the public attributes of the environment, and gets its observations from a policy's caller."""

    def __init__(self, observation_space: Any, action_space: Any, setting: Setting) -> None:
        self.observation_space = observation_space
        self.action_space = action_space
        self.setting = setting
        self.n = setting.n
        self.latest: Any = None
        #: That of the last action; NaN if it is not to be known.
        self.reward = math.nan

    def action_masks(self) -> Bools:
        """Which actions are legal now."""
        if isinstance(self.latest, dict):
            return np.array(self.latest["action_mask"], np.bool_)
        return np.ones(spaces.flatdim(self.action_space), np.bool_)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        return self.latest, {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self.latest = greenlet.getcurrent().parent.switch(action)
        return self.latest, self.reward, False, False, {}


def reward_of(action: Any, obs: Any, setting: Setting) -> float:
    """What the raw view pays for an action."""
    if action not in spaces.Discrete(setting.n + 1):
        return 0.0
    if not obs["action_mask"][action]:
        action = farthest_free(obs["distances"], obs["available"])
    if action == setting.n:
        return -setting.query_cost
    return -float(obs["distances"][action])


def _has_measured(layer: object) -> bool:
    return isinstance(layer, gym.wrappers.NormalizeObservation) and layer.obs_rms.count >= 1


def _same(thing: Any) -> Any:
    return thing


class Rewrap:
    """The wrappers around a live environment, as a function that puts fresh copies of them around another."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        inner = env.unwrapped
        passive = {id(layer) for layer in layers(env) if _is_passive(layer)}
        # Statistics that training has measured are shared, so that they move with a live model's weights.
        shared = [layer.obs_rms for layer in layers(env) if _has_measured(layer)]
        self._shared = shared
        places = {id(thing): place for place, thing in enumerate([inner, *shared])}
        #: Whether the wrappers had regrets as rewards.
        self.regret = getattr(getattr(inner, "config", None), "regret", False)

        class Packer(cloudpickle.Pickler):  # type: ignore[misc]
            """Leaves out the environment itself, the shared statistics and the passive wrappers."""

            def persistent_id(self, thing: object) -> int | None:
                return places.get(id(thing))

            def reducer_override(self, thing: Any) -> Any:
                return (_same, (thing.env,)) if id(thing) in passive else super().reducer_override(thing)

        buffer = io.BytesIO()
        try:
            Packer(buffer).dump(env)
        except Exception as error:
            raise UnsupportedSetting(
                f"the wrappers of {env} cannot be copied ({error}); name them in wrappers=, or make them picklable"
            ) from error
        self._packed = buffer.getvalue()

    def __call__(self, env: gym.Env[Any, Any]) -> Any:
        left_out = [env, *self._shared]

        class Unpacker(pickle.Unpickler):
            def persistent_load(self, place: int) -> object:
                return left_out[place]

        wrapped = Unpacker(io.BytesIO(self._packed)).load()
        for layer in layers(wrapped):
            if isinstance(layer, gym.wrappers.NormalizeObservation):
                # What training measured stays as it is.
                layer.update_running_mean = not _has_measured(layer)
        return wrapped


class Wrapped:
    """Plays `policy` through the wrappers that `wrap` puts around an environment of these spaces.

    With `rewarded` they hear minus the distances. A regret is hindsight, so they may not pass one on.
    """

    def __init__(
        self,
        policy: Any,
        wrap: Callable[[Any], Any],
        observation_space: Any,
        action_space: Any,
        rewarded: bool = True,
    ) -> None:
        self.rewarded = rewarded
        self.policy = policy
        self.wrap = wrap
        self._spaces = (observation_space, action_space)
        self.name = name_of(policy)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_play"}

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        """Start an episode."""
        self._inner = StandIn(*self._spaces, setting)
        self._inner.np_random = rng
        self.env = self.wrap(self._inner)
        self.policy.reset(setting, rng)
        self._play = greenlet.greenlet(partial(_run, self.env, self._inner, self.policy))

    def act(self, obs: Any) -> Any:
        """The action that next reaches the environment."""
        action = self._play.switch(obs)
        if isinstance(obs, dict):
            self.hear(reward_of(action, obs, self._inner.setting))
        return action

    def hear(self, reward: float) -> None:
        """Take the reward of the last action."""
        self._inner.reward = reward if self.rewarded else math.nan


def _run(env: Any, inner: StandIn, policy: Any, first: Any) -> None:
    """The usual loop over the wrapped stand-in. It pauses inside every `step` that reaches the stand-in."""
    inner.latest = first
    obs = env.reset()[0]
    ended = False
    while not ended:
        if hasattr(policy, "use_masks"):
            policy.use_masks(env.get_wrapper_attr("action_masks")())
        obs, _, terminated, truncated, _ = env.step(policy.act(obs))
        ended = terminated or truncated
        if _has_nan(obs):
            raise UnsupportedSetting(
                f"a wrapper of {env} shows the policy its reward, and a regret holds the future; train with "
                'reward="distance", and score the live model'
            )
    raise InputError(
        f"a wrapper of {env} ended the episode early, so it has no ratio; leave that wrapper out"
    )


def _has_nan(obs: Any) -> bool:
    if isinstance(obs, dict):
        return any(map(_has_nan, obs.values()))
    return bool(np.isnan(obs).any())
