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
PASSIVE = {"Monitor", "OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "RecordVideo"}
PASSIVE |= {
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
    return type(layer).__name__ in PASSIVE and type(layer).__module__.startswith(
        ("gymnasium.", "stable_baselines3.")
    )


def active_layers(env: Any) -> list[Any]:
    """Those of them that matter to a policy."""
    return [layer for layer in layers(env) if not _is_passive(layer)]


class StandIn(gym.Env[Any, Any]):
    """Has the spaces and the public attributes of the environment, and gets its observations from a policy's caller."""

    def __init__(self, observation_space: Any, action_space: Any, setting: Setting) -> None:
        self.observation_space, self.action_space = observation_space, action_space
        self.setting, self.n = setting, setting.n
        self.latest: Any = None
        #: That of the last action; NaN if it is not to be known.
        self.reward = math.nan

    def action_masks(self) -> Bools:
        """Which actions are legal now."""
        is_raw, actions = isinstance(self.latest, dict), getattr(self.action_space, "n", 0)
        return np.array(self.latest["action_mask"] if is_raw else np.ones(actions), np.bool_)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        return self.latest, {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self.latest = greenlet.getcurrent().parent.switch(action)
        return self.latest, self.reward, False, False, {}


def reward_of(action: Any, obs: Any, setting: Setting) -> float:
    """What the raw view pays for an action."""
    if action not in spaces.Discrete(setting.n + 1):
        return 0.0
    server = action if obs["action_mask"][action] else farthest_free(obs["distances"], obs["available"])
    return -(setting.query_cost if server == setting.n else float(obs["distances"][server]))


def _same(thing: Any) -> Any:
    return thing


class Rewrap:
    """The wrappers around a live environment, as a function that puts fresh copies of them around another."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        inner, passive = env.unwrapped, {id(layer) for layer in layers(env) if _is_passive(layer)}

        self.regret = getattr(getattr(inner, "task", None), "regret", False)

        class Packer(cloudpickle.Pickler):  # type: ignore[misc]
            def persistent_id(self, thing: object) -> str | None:
                return "env" if thing is inner else None

            def reducer_override(self, thing: Any) -> Any:
                return (_same, (thing.env,)) if id(thing) in passive else super().reducer_override(thing)

        try:
            Packer(buffer := io.BytesIO()).dump(env)
        except Exception as error:
            raise UnsupportedSetting(
                f"the wrappers of {env} cannot be copied ({error}); name them in wrappers=, or make them picklable"
            ) from error
        self._packed = buffer.getvalue()

    def __call__(self, env: gym.Env[Any, Any]) -> Any:
        class Unpacker(pickle.Unpickler):
            def persistent_load(self, _: object) -> object:
                return env

        wrapped = Unpacker(io.BytesIO(self._packed)).load()
        for layer in layers(wrapped):
            if isinstance(layer, gym.wrappers.NormalizeObservation):
                layer.update_running_mean = (
                    not layer.obs_rms.count >= 1
                )  # What training measured stays as it is.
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
        self.policy, self.wrap, self._spaces = policy, wrap, (observation_space, action_space)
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
    inner.latest, ended = first, False
    obs = env.reset()[0]
    while not ended:
        if hasattr(policy, "use_masks"):
            policy.use_masks(env.get_wrapper_attr("action_masks")())
        obs, _, terminated, truncated, _ = env.step(policy.act(obs))
        ended = terminated or truncated
        if any(np.isnan(part).any() for part in (obs.values() if isinstance(obs, dict) else [obs])):
            raise UnsupportedSetting(
                f"a wrapper of {env} shows the policy its reward, and a regret holds the future; train with "
                'reward="distance", and score the live model'
            )
    raise InputError(
        f"a wrapper of {env} ended the episode early, so it has no ratio; leave that wrapper out"
    )
