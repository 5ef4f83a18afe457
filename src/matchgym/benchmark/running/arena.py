"""What an id means for a benchmark: raw episodes for all, and its view and wrappers for a user's own policy."""

from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import gymnasium as gym

from matchgym._runtime.errors import InputError, UnknownArgument
from matchgym.baselines.algorithm import Algorithm
from matchgym.core.policy import Batched, FunctionPolicy, Policy, is_ours
from matchgym.envs.catalogue import env_id
from matchgym.envs.env import MatchingEnv
from matchgym.views.nearest import View
from matchgym.views.nearest_policy import NearestView
from matchgym.views.wrapped import Rewrap, Wrapped, active_layers


class Arena(NamedTuple):
    """An id, taken apart: its episodes in the raw view, and what the id shows a user's own policy.

    Attributes:
        view: the id's nearest view, if it has one.
        wrapped: the environment as the id makes it, if wrappers change it.
    """

    env: MatchingEnv
    view: View | None
    wrapped: Any

    @classmethod
    def of(cls, env: str, arguments: Mapping[str, Any]) -> "Arena":
        """For an id, or for a short name such as "Plane"."""
        try:
            made = gym.make(env_id(env), disable_env_checker=True, **arguments)
        except UnknownArgument as error:
            raise error.__cause__ or error from None  # Gymnasium appends all the arguments.
        if not isinstance(inner := made.unwrapped, MatchingEnv):
            raise InputError(f"{env} is not a matchgym environment; see `matchgym list`")
        limit = made.spec and made.spec.max_episode_steps
        if limit and limit < inner.task.rounds + min(
            inner.task.limits[2], inner.task.rounds // inner.task.limits[0]
        ):
            raise InputError(
                f"{env} cuts episodes off after {limit} steps, so they have no ratio; raise the limit"
            )
        raw = inner if (task := inner.task.raw()) is inner.task else MatchingEnv(task)
        return cls(raw, inner.task.view, made if active_layers(made) else None)

    def seat(self, policy: Policy) -> Policy:
        """The policy, such that it can play `env`. This package's own know what they have to see."""
        wrap = None if self.wrapped is None else Rewrap(self.wrapped)
        if wrap is not None and hasattr(policy, "by_default_behind"):
            return cast(Policy, policy.by_default_behind(wrap, self.wrapped.unwrapped))
        if isinstance(policy, Algorithm) or (
            is_ours(policy) and not isinstance(policy, FunctionPolicy | Batched)
        ):
            return policy
        if wrap is not None:
            inner = self.wrapped.unwrapped
            policy = Wrapped(policy, wrap, inner.observation_space, inner.action_space, not wrap.regret)
        return policy if self.view is None else NearestView(policy, self.view.nearest, self.view.ask)


def make_env(env: str, **arguments: Any) -> MatchingEnv:
    """The unwrapped environment in the raw view, for an id or for a short name such as "Plane"."""
    return Arena.of(env, arguments).env
