"""The errors that a user's input can cause, and the checks that most arguments need."""

import difflib
import importlib.util
import math
import numbers
from collections.abc import Iterable

#: The most servers an instance may have. One n × n table of distances then takes 800 MB.
MAX_N = 10_000


class InputError(ValueError):
    """A mistake in what the user gave. The message is one line with the cause and the fix."""


class UnsupportedSetting(InputError):
    """A policy cannot run in this setting. The message says why."""


class UnknownArgument(InputError, TypeError):
    """An environment does not take this argument. Tools that probe for one expect a `TypeError`."""


class MissingExtra(InputError, ImportError):
    """An optional dependency is not installed. The message says how to install it."""


class WorkerLost(RuntimeError):
    """A worker died. What a sweep had finished is saved, and running it again resumes."""


def require(extra: str, *modules: str) -> None:
    """Raise if one of an extra's modules is missing, with a command that works in any folder."""
    for module in modules:
        if importlib.util.find_spec(module) is None:
            from importlib.metadata import requires

            needs = (line.partition(";") for line in requires("matchgym") or ())
            packages = " ".join(f'"{need.strip()}"' for need, _, marker in needs if f'"{extra}"' in marker)
            raise MissingExtra(f"this needs {module}, of the {extra} extra; run: pip install {packages}")


def whole_number(name: str, value: object, low: int, high: int | None = None) -> int:
    """Return `value` as an int, or raise if it is not a whole number from `low` to `high`."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= low and (high is None or number <= high):
            return number
    span = f"of at least {low}" if high is None else f"from {low} to {high:,}"
    raise InputError(f"{name} is {value!r}; give a whole number {span}")


def non_negative(name: str, value: object) -> float:
    """Return `value` as a float, or raise if it is negative, infinite or no number."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and 0 <= float(value) < math.inf:
        return float(value)
    raise InputError(f"{name} is {value!r}; give a finite number of at least 0")


def one_of(what: str, value: object, choices: Iterable[str]) -> str:
    """Return `value` if it is among `choices`, or raise with the nearest one as a hint."""
    names = list(choices)
    if isinstance(value, str) and value in names:
        return value
    lowered = {name.lower(): name for name in names}
    close = difflib.get_close_matches(str(value).lower(), lowered, n=1)
    hint = f"did you mean {lowered[close[0]]!r}? Choose" if close else "choose"
    raise InputError(f"unknown {what} {value!r}; {hint} from {', '.join(names)}")
