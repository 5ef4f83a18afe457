"""What the benchmark asks of a policy."""

from collections.abc import Callable
from typing import Protocol, runtime_checkable

import numpy as np

from matchgym.core.arrays import Observation
from matchgym.core.digests import digest
from matchgym.core.setting import Setting

_POLICY_STREAM = 1


@runtime_checkable
class Policy(Protocol):
    """Chooses actions from the setting and the observations alone."""

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        """Start an episode, or raise `UnsupportedSetting` with the reason."""

    def act(self, obs: Observation) -> int:
        """Return a server's index, or `setting.n` to query the oracle."""


class FunctionPolicy:
    """A plain `obs -> action` function as a policy."""

    def __init__(self, function: Callable[[Observation], int]) -> None:
        self.function = function
        self.name = getattr(function, "__name__", type(function).__name__)

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        """A function has nothing to reset."""

    def act(self, obs: Observation) -> int:
        """Call the function."""
        return self.function(obs)


def is_ours(thing: object) -> bool:
    """Whether a function, or an object's class, is this package's own."""
    return str(getattr(thing, "__module__", "")).startswith("matchgym.")


def name_of(policy: object) -> str:
    """A policy's label: its `name` if it has one, else that of its class."""
    return str(getattr(policy, "name", type(policy).__name__))


def globals_seed(seed: int, draw: int = 0) -> int:
    """What the global generators are set to while a policy plays the episode with this seed."""
    return int(digest(f"{seed} {draw}"), 16) >> 1


def policy_rng(seed: int, draw: int = 0) -> np.random.Generator:
    """A policy's random stream for the episode with this seed, apart from the instance's and the oracle's."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_POLICY_STREAM, draw)))
