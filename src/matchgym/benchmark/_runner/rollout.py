"""One policy plays one episode, step by step."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from gymnasium import spaces

from matchgym._runtime.errors import InputError, UnsupportedSetting
from matchgym._runtime.evaluation_mode import evaluation_mode
from matchgym._runtime.jit import clock
from matchgym._runtime.user_code import blamed, with_seeded_globals
from matchgym.core.policy import Policy, globals_seed, name_of, policy_rng
from matchgym.envs.env import MatchingEnv


class Rollout(NamedTuple):
    """What came of an episode. The first six fields are the `info` of its last step.

    Attributes:
        seconds: the time spent in the policy itself, compiling aside.
        query_rounds: the rounds in which the policy queried, counted from 1.
        provenance: the columns by which repeats of the same data are known, such as `instance` or `origin`.
    """

    cost: float
    optimal_cost: float
    ratio: float
    queries: int
    prediction_error: float
    invalid_actions: int
    seconds: float
    query_rounds: tuple[int, ...]
    provenance: dict[str, int]

    def columns(self) -> dict[str, Any]:
        """The rollout as one row of a table."""
        columns = self._asdict()
        columns["query_rounds"] = rounds_as_text(self.query_rounds)
        provenance: dict[str, Any] = columns.pop("provenance")
        return columns | provenance


@functools.lru_cache(maxsize=1024)
def rounds_as_text(rounds: tuple[int, ...]) -> str:
    """Rounds as a JSON list, such as "[10, 20]". Unlike a list, text comes back from a CSV file as it was."""
    return str([int(round_) for round_ in rounds])


def rollout(env: MatchingEnv, policy: Policy, seed: int, draw: int = 0, label: str | None = None) -> Rollout:
    """Play the episode with this seed. Meanwhile the seed also sets the global random generators.

    Args:
        env: an environment in the raw view.
        policy: who plays.
        seed: which episode is played.
        draw: which of the independent noise streams the oracle and the policy get.
        label: what errors call the policy.
    """
    with playing(env, label or name_of(policy), seed, draw):
        return with_seeded_globals(globals_seed(seed, draw), lambda: _step_through(env, policy, seed, draw))


def _step_through(env: MatchingEnv, policy: Policy, seed: int, draw: int) -> Rollout:
    obs, info = env.reset(seed=seed, options={"draw": draw})
    setting = env.setting
    rng = policy_rng(seed, draw)

    with evaluation_mode(policy):
        start = clock()
        policy.reset(setting, rng)
        seconds = clock() - start

        terminated = False
        while not terminated:
            start = clock()
            action = policy.act(obs)
            seconds += clock() - start
            obs, _, terminated, _, info = env.step(action)

    query_rounds = tuple(env.state.query_rounds)
    return Rollout(**info, seconds=seconds, query_rounds=query_rounds, provenance=env.episode.provenance())


class PlayError(InputError):
    """A mistake made in the course of an episode, such as an action outside the action space."""


@contextmanager
def playing(env: MatchingEnv, label: str, seed: int, draw: int = 0, more: int = 0) -> Iterator[None]:
    """Name the policy, the seed, the setting and its shapes in whatever goes wrong.

    `more` counts the further episodes that are played together with this one.
    """
    episode = f"seed {seed}"
    if more:
        episode += f" and the next {more}"
    if draw:
        episode += f", draw {draw}"
    try:
        with blamed(lambda: f"{label} played {episode} of {_with_shapes(env)}"):
            yield
    except (UnsupportedSetting, PlayError):
        raise
    except InputError as error:
        raise PlayError(f"{label}, on {episode}: {error} (in {_with_shapes(env)})") from error


def _with_shapes(env: MatchingEnv) -> str:
    space = env.observation_space
    if not isinstance(space, spaces.Dict):
        return f"{env.config}; an observation has the shape {space.shape}"
    shapes = ", ".join(f"{key} {box.shape}" for key, box in space.items())
    return f"{env.config}; an observation has {shapes}"
