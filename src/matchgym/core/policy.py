"""What the benchmark asks of a policy."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np

from matchgym._runtime.digests import digest
from matchgym._runtime.errors import InputError
from matchgym.core.arrays import Ints, Observation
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


class Batched:
    """A function from a batch of observations to their actions, or an object with `act_batch`, as a policy.

    `evaluate` then plays many episodes at once, which is what makes a network quick. Row i is the same
    episode in every call. One that has ended shows its last observation again, and its action is ignored.
    """

    def __init__(self, function: Any) -> None:
        self.function = function
        self.name = getattr(function, "__name__", name_of(function))

    @property
    def batched(self) -> bool:
        """Whether a batch may have more than one row."""
        return not hasattr(self.function, "act_batch") or is_batched(self.function)

    def reset_batch(self, settings: Sequence[Setting], rngs: Sequence[np.random.Generator]) -> None:
        """Start an episode for each row."""
        reset_batch(self.function, settings, rngs)

    def act_batch(self, obs: Any) -> Any:
        """An action for each row."""
        return getattr(self.function, "act_batch", self.function)(obs)

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        """Start a batch of one."""
        self.reset_batch([setting], [rng])

    def act(self, obs: Any) -> int:
        """The action for a batch of one."""
        batch = {key: value[None] for key, value in obs.items()} if isinstance(obs, dict) else obs[None]
        return int(as_actions(self.act_batch(batch), 1)[0])


def plain_policy(given: Any) -> Any:
    """A policy as it is, and a function or an object with only `act_batch` as one."""
    if isinstance(given, type):
        raise InputError(f"{given.__name__} is a class; give an instance of it")
    if isinstance(given, Policy):
        return given
    if hasattr(given, "act_batch"):
        return Batched(given)
    if callable(given):
        return FunctionPolicy(given)
    raise InputError(
        f"{type(given).__name__} is no policy; give a name, an object with reset(setting, rng) and act(obs), "
        "a function of obs, or a Stable-Baselines3 model"
    )


def is_batched(policy: object) -> bool:
    """Whether it can play many episodes at once.

    It cannot if it has a `reset` and no `reset_batch`, since it would remember only one of them, or if a
    subclass has changed a method for one episode and not its twin.
    """

    def depth(method: str) -> float:
        owners = [vars(policy) if hasattr(policy, "__dict__") else {}, *map(vars, type(policy).__mro__)]
        return next((place for place, names in enumerate(owners) if method in names), math.inf)

    twins = all(depth(f"{method}_batch") <= depth(method) for method in ("act", "reset"))
    return hasattr(policy, "act_batch") and twins and bool(getattr(policy, "batched", True))


def reset_batch(policy: Any, settings: Sequence[Setting], rngs: Sequence[np.random.Generator]) -> None:
    """Start a batch. Without `reset_batch`, `reset` is called for each episode."""
    if hasattr(policy, "reset_batch"):
        policy.reset_batch(settings, rngs)
    elif hasattr(policy, "reset"):
        for setting, rng in zip(settings, rngs, strict=True):
            policy.reset(setting, rng)


def as_actions(given: Any, size: int, count: int | None = None) -> Ints:
    """`size` actions below `count`, from a list or from any library's array."""
    if isinstance(given, list) and given and isinstance(given[0], tuple):
        raise InputError(
            "the action is a tuple, as from model.predict; give the model itself, or the first part"
        )
    actions = np.asarray(given.cpu() if hasattr(given, "cpu") else given)
    well_formed = actions.shape == (size,) and actions.dtype.kind in "iu"
    if not well_formed or (count is not None and not 0 <= actions.min() <= actions.max() < count):
        span = "" if count is None else f" from 0 to {count - 1}"
        raise InputError(
            f"the actions are outside the action space; give {size} whole number{'s' * (size > 1)}{span}"
        )
    return actions.astype(np.int64)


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


class RunLabel(str):
    """The label of one training run of a `method`. In tables of episodes it becomes two columns."""

    method: str
    run: int

    def __new__(cls, method: str, run: int) -> "RunLabel":
        label = super().__new__(cls, f"{method} [run {run}]")
        label.method, label.run = method, run
        return label

    def __getnewargs__(self) -> tuple[str, int]:  # type: ignore[override]
        return self.method, self.run


def method_of(label: str) -> tuple[str, int]:
    """The method that a label belongs to, and the number of its run."""
    return (label.method, label.run) if isinstance(label, RunLabel) else (label, 0)
