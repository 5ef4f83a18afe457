"""Skipping a policy that needs coordinates where there are none, although it does not say so itself."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from matchgym._runtime.errors import InputError, UnsupportedSetting
from matchgym.core.arrays import Floats, Observation
from matchgym.core.policy import Policy
from matchgym.core.setting import Setting


@dataclass(frozen=True, eq=False)
class _WatchedSetting(Setting):
    """A setting without coordinates, which notes when they are asked for."""

    missed: set[str] = field(default_factory=set)

    @property
    def servers(self) -> Floats | None:
        self.missed.add("servers")
        return None


class WithoutCoordinates:
    """Passes calls on to a policy, and turns a failure for want of coordinates into `UnsupportedSetting`."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        self._setting = _WatchedSetting(**vars(setting))
        self._call(self.policy.reset, self._setting, rng)

    def act(self, obs: Observation) -> Any:
        return self._call(self.policy.act, obs)

    def _call(self, method: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return method(*arguments)
        except InputError:
            raise
        except (LookupError, TypeError, AttributeError, ValueError) as error:
            if isinstance(error, KeyError) and error.args in (("request",), ("servers",)):
                cause = f"it reads obs[{error}]"
            elif self._setting.missed:
                cause = f"it read setting.servers and then failed ({type(error).__name__}: {error})"
            else:
                raise
            raise UnsupportedSetting(f"a star has no coordinates, but {cause}") from error
