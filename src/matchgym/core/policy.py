"""What a policy is, and `as_policy`, which makes one of whatever a user brings."""

import functools
import inspect
import math
import os
import pkgutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Protocol, runtime_checkable

import gymnasium as gym
import numpy as np

from matchgym._runtime.digests import digest
from matchgym._runtime.errors import InputError
from matchgym._runtime.user_code import blamed, with_seeded_globals
from matchgym.core._policy_text import MODEL_POLICY, from_text
from matchgym.core.arrays import Ints, Observation
from matchgym.core.setting import Setting

_POLICY_STREAM = 1
#: What a policy may declare about itself. An adapter passes these on.
_DECLARATIONS = ("fixed_schedule", "randomised", "trusts_predictions", "needs_predictions")
#: Named and not imported, because views are a layer above this one.
_FOR_ENV = "matchgym.views._for_env:for_env"


@runtime_checkable
class Policy(Protocol):
    """Chooses actions from the setting and the observations alone. Any object with these two methods is one."""

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        """Start an episode, or raise `UnsupportedSetting` with the reason."""

    def act(self, obs: Observation) -> int:
        """Return a server's index, or `setting.n` to query the oracle."""


def as_policy(thing: Any, env: Any = None) -> Policy:
    """Make a policy of a name, a file, a class, a model, an object or a function.

    This is the one rule for what counts as a policy. `evaluate`, `stress`, `suite`, the command line and the
    combiners all apply it.

    Args:
        thing: the first of these that fits.

            - Text: a baseline's name, `file.py:object`, or the path of `.npz` weights or of a `.zip` model.
            - A class, which is built without arguments.
            - A Stable-Baselines3 model.
            - An object with `act(obs)`, or with `act_batch(obs)` for many episodes at once.
            - A function of `obs`, or any other callable.

            If the object, or the owner of a bound method, has a `reset`, it is called before each episode.
        env: an environment from `gymnasium.make`. Your own function or object is then shown that
            environment's view, through its wrappers. The policy that is returned plays the raw view.

    Examples:
        >>> as_policy("greedy").name
        'greedy'
    """
    if isinstance(thing, str | os.PathLike):
        policy = _adapted(from_text(os.fspath(thing)), os.fspath(thing))
    else:
        policy = _adapted(thing, type(thing).__name__)
    if env is None:
        return policy
    for_env: Callable[[Policy, Any], Policy] = pkgutil.resolve_name(_FOR_ENV)
    return for_env(policy, env)


def _adapted(thing: Any, called: str) -> Policy:
    if isinstance(thing, type):
        thing = built(thing)
    if is_model(thing):
        thing = pkgutil.resolve_name(MODEL_POLICY)(thing)
    if hasattr(type(thing), "without_view"):  # A model inside `NearestView` needs none.
        thing = thing.without_view()
    acts = _has_method(thing, "act")
    if acts and hasattr(thing, "reset") and _takes(thing.reset, 2):
        policy: Policy = thing
        return policy
    if hasattr(thing, "act_batch"):
        return Batched(thing)
    if acts or callable(thing):
        return FunctionPolicy(thing)
    raise InputError(
        f"{called} is no policy; give a name, an object with reset(setting, rng) and act(obs), "
        "a function of obs, or a Stable-Baselines3 model"
    )


def is_model(thing: object) -> bool:
    """Whether it is a Stable-Baselines3 model, or the network of one."""
    return any(kind.__module__.startswith("stable_baselines3.") for kind in type(thing).__mro__)


def built(kind: type) -> Any:
    """An instance of a user's class, which must need no arguments."""
    try:
        with suppress(ValueError):  # A class without a signature.
            inspect.signature(kind).bind()
        if inspect.isabstract(kind):
            raise TypeError("it is abstract")
    except TypeError as error:
        raise InputError(f"cannot build {kind.__name__} ({error}); give an instance of it") from error
    with blamed(lambda: f"{kind.__name__} was built"):
        return with_seeded_globals(0, kind)


def _has_method(thing: object, name: str) -> bool:
    if hasattr(thing, "state_dict"):  # A torch module often keeps its activation function as `act`.
        thing = type(thing)
    return callable(getattr(thing, name, None))


def _takes(function: Callable[..., object], arguments: int) -> bool:
    try:
        inspect.signature(function).bind(*range(arguments))
    except TypeError:
        return False
    except ValueError:  # Compiled code may have no signature.
        pass
    return True


class _Adapter:
    """Holds a user's function or object, and resets the object that keeps its state."""

    def __init__(self, function: Any) -> None:
        self.function = function
        for name in _DECLARATIONS:
            if hasattr(self._owner, name):
                setattr(self, name, getattr(self._owner, name))

    @property
    def _owner(self) -> Any:
        return _owner_of(self.function)

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        """Start an episode."""
        owner = self._owner
        if hasattr(owner, "reset"):
            _call_reset(owner, setting, rng)
        elif hasattr(owner, "reset_batch"):
            owner.reset_batch([setting], [rng])


def _owner_of(function: Any) -> Any:
    """What keeps a callable's state: a bound method's object, an argument of a partial, or the callable itself."""
    if inspect.ismethod(function):
        return function.__self__
    if not isinstance(function, functools.partial):
        return function
    held = [_owner_of(each) for each in (function.func, *function.args, *function.keywords.values())]
    keepers = {id(each): each for each in held if _keeps_a_state(each)}
    if len(keepers) > 1:
        raise InputError(
            "the partial holds several objects with a reset; give a class whose reset calls them all"
        )
    return next(iter(keepers.values()), held[0])


def _keeps_a_state(thing: object) -> bool:
    resets = hasattr(thing, "reset") or hasattr(thing, "reset_batch")
    return resets and not isinstance(thing, type | gym.Env | gym.vector.VectorEnv)


def _call_reset(owner: Any, setting: Setting, rng: np.random.Generator) -> None:
    if _takes(owner.reset, 2):
        owner.reset(setting, rng)
    elif _takes(owner.reset, 0):
        owner.reset()
    else:
        raise InputError(f"cannot call {type(owner).__name__}.reset; write reset(setting, rng), or reset()")


class FunctionPolicy(_Adapter):
    """An `obs -> action` function, or an object with `act`, as a policy."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._has_act = _has_method(function, "act")
        own_name = name_of(function) if self._has_act else type(function).__name__
        self.name = getattr(function, "__name__", own_name)

    def act(self, obs: Observation) -> int:
        """Call the function."""
        action: int = self.function.act(obs) if self._has_act else self.function(obs)
        return action


class Batched(_Adapter):
    """A policy that is given the observations of many episodes at once, which is what makes a network quick.

    Each array of the observation has a row for each episode, and row i is the same episode in every call.
    An episode that has ended shows its last observation again, and its action is ignored.

    Args:
        function: from a batch of observations to their actions; or an object with `act_batch`.

    Examples:
        >>> import matchgym
        >>> def nearest(obs):
        ...     return np.where(obs["available"], obs["distances"], np.inf).argmin(axis=1)
        >>> runs = matchgym.evaluate("Line", [Batched(nearest), "greedy"], episodes=3, n=5)
        >>> runs.groupby("episode")["cost"].nunique().tolist()
        [1, 1, 1]
    """

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self.name = getattr(function, "__name__", name_of(function))

    @property
    def batched(self) -> bool:
        """Whether a batch may have more than one row."""
        if hasattr(self.function, "act_batch"):
            return is_batched(self.function)
        return _has_twin(self._owner, "reset") and bool(getattr(self._owner, "batched", True))

    @property
    def remembers(self) -> bool:
        """Whether it keeps a state between steps, as a `reset` or a `reset_batch` shows."""
        return bool(getattr(self._owner, "remembers", _keeps_a_state(self._owner)))

    def reset_batch(self, settings: Sequence[Setting], rngs: Sequence[np.random.Generator]) -> None:
        """Start an episode for each row."""
        reset_batch(self._owner, settings, rngs)

    def act_batch(self, obs: Any) -> Any:
        """An action for each row."""
        return getattr(self.function, "act_batch", self.function)(obs)

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        """Start a batch of one."""
        self.reset_batch([setting], [rng])

    def act(self, obs: Any) -> int:
        """The action for a batch of one."""
        actions = self.act_batch(batch_of_one(obs))
        return int(as_actions(actions, 1)[0])


def batch_of_one(obs: Any) -> Any:
    """An observation with a leading axis of length 1."""
    if isinstance(obs, dict):
        return {key: value[None] for key, value in obs.items()}
    return obs[None]


def is_batched(policy: object) -> bool:
    """Whether a policy can play many episodes at once.

    It cannot if it has a `reset` and no `reset_batch`, since it would remember only one of the episodes, or if
    a subclass has changed a method for one episode and not its twin for a batch.
    """
    if not hasattr(policy, "act_batch") or not getattr(policy, "batched", True):
        return False
    return _has_twin(policy, "reset") and (_has_twin(policy, "act") or not _has_method(policy, "act"))


def _has_twin(thing: object, method: str) -> bool:
    """Whether the method is absent, or has a form for a batch that is defined no further up the classes."""
    namespaces = [getattr(thing, "__dict__", {}), *map(vars, type(thing).__mro__)]

    def depth(name: str) -> float:
        return next((place for place, names in enumerate(namespaces) if name in names), math.inf)

    return depth(f"{method}_batch") <= depth(method)


def reset_batch(policy: Any, settings: Sequence[Setting], rngs: Sequence[np.random.Generator]) -> None:
    """Start a batch. Without `reset_batch`, `reset` is called for each episode."""
    if hasattr(policy, "reset_batch") and _has_twin(policy, "reset"):
        policy.reset_batch(settings, rngs)
    elif hasattr(policy, "reset"):
        for setting, rng in zip(settings, rngs, strict=True):
            _call_reset(policy, setting, rng)


def as_actions(given: Any, size: int, count: int | None = None, *, booleans: bool = False) -> Ints:
    """`size` actions below `count`, from a list or from any library's array. True is one only with `booleans`."""
    kinds = set(map(type, given)) if isinstance(given, list) else set()
    if tuple in kinds:
        raise InputError(
            "the action is a tuple, as from model.predict; give the model itself, or the first part"
        )
    actions = np.asarray(given.cpu() if hasattr(given, "cpu") else given)
    has_booleans = actions.dtype.kind == "b" or not kinds.isdisjoint((bool, np.bool_))
    well_formed = actions.shape == (size,) and actions.dtype.kind in "iub" and (booleans or not has_booleans)
    if well_formed:
        actions = actions.astype(np.int64)
        # Read as unsigned, a negative action is huge, so one comparison checks both ends.
        if count is None or not np.count_nonzero(actions.view(np.uint64) >= count):
            return actions
    wanted = "1 whole number" if size == 1 else f"{size} whole numbers"
    span = "" if count is None else f" from 0 to {count - 1}"
    raise InputError(f"the actions are outside the action space; give {wanted}{span}")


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
    """The generator that a policy's `reset` gets, apart from the instance's and the oracle's.

    Args:
        seed: the episode's seed.
        draw: which repetition of that episode it is.
    """
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_POLICY_STREAM, draw)))


class RunLabel(str):
    """The label of one training run of a `method`. In tables of episodes it becomes two columns."""

    method: str
    run: int

    def __new__(cls, method: str, run: int) -> "RunLabel":
        label = super().__new__(cls, f"{method} [run {run}]")
        label.method = method
        label.run = run
        return label

    def __getnewargs__(self) -> tuple[str, int]:  # type: ignore[override]
        return self.method, self.run


def method_of(label: str) -> tuple[str, int]:
    """The method that a label belongs to, and the number of its run."""
    return (label.method, label.run) if isinstance(label, RunLabel) else (label, 0)
