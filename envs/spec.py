"""An environment's spec, such that it can be stored as JSON whatever its arguments are."""

import os
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from matchgym._runtime.errors import InputError
from matchgym.core.instance import Instance
from matchgym.workloads.trips.table import Trips


def _plain(value: Any) -> Any:
    """A JSON value that the environment takes in place of this one."""
    if isinstance(value, Instance):
        return value.to_json()
    if isinstance(value, Trips):
        return value.origin | {"fingerprint": value.fingerprint}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if callable(value):
        name = getattr(value, "__qualname__", "<unnamed>")
        if "<" in name:
            raise InputError(f"{value!r} has no name to be stored under; define it at the top of a module")
        return f"{value.__module__}:{name}"
    return value


class StorableSpec(EnvSpec):
    """Writes instances, trips, paths, arrays and functions in forms that `gym.make` takes again."""

    def to_json(self) -> str:
        return EnvSpec.to_json(replace(self, kwargs=_plain(self.kwargs)))


class KeepsSpec:
    """Makes the spec that Gymnasium gives an environment a storable one."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """How the environment was made."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = None
        if spec is not None:
            values = {field.name: getattr(spec, field.name) for field in fields(spec) if field.init}
            self._spec = StorableSpec(**values)
