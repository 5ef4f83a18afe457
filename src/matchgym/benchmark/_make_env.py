"""The two environments behind an id: the one that a user's policy knows, and the one that is scored.

Every policy plays the same raw episodes. `as_policy(thing, made)` shows a user's policy the id's view and wrappers:

    made = make_as_registered("PlaneNearest", n=20)
    policy = as_policy(thing, made)
    env = raw_env(made)
"""

from typing import Any

import gymnasium as gym

from matchgym._runtime.errors import InputError, UnknownArgument
from matchgym.core.rules import allowance
from matchgym.envs.catalogue import env_id
from matchgym.envs.env import MatchingEnv


def make_as_registered(env: str, **arguments: Any) -> Any:
    """The environment with the view and the wrappers of its id, or of a short name such as "Plane"."""
    try:
        made = gym.make(env_id(env), disable_env_checker=True, **arguments)
    except UnknownArgument as error:
        raise error.__cause__ or error from None  # Gymnasium appends all the arguments.
    if not isinstance(made.unwrapped, MatchingEnv):
        raise InputError(f"{env} is not a matchgym environment; see `matchgym list`")
    config = made.unwrapped.config
    _, most_queries = allowance(config.limits, config.rounds, 1, 0, 0)
    most_steps = config.rounds + most_queries
    limit = made.spec and made.spec.max_episode_steps
    if limit and limit < most_steps:
        raise InputError(
            f"{env} cuts episodes off after {limit} steps, so they have no ratio; raise the limit"
        )
    return made


def raw_env(made: Any) -> MatchingEnv:
    """The same episodes without wrappers, in the raw view, with distances as rewards and no labels."""
    inner: MatchingEnv = made.unwrapped
    raw = inner.config.raw()
    return inner if raw is inner.config else MatchingEnv(raw)


def make_env(env: str, **arguments: Any) -> MatchingEnv:
    """The environment that is scored, for an id or for a short name such as "Plane"."""
    return raw_env(make_as_registered(env, **arguments))
