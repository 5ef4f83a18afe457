"""Turning whatever a user names as an environment into a registered id, and its files into data."""

import os
import pkgutil
import re
import uuid
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from matchgym._runtime.errors import InputError
from matchgym._runtime.user_files import load_object
from matchgym.adversaries._chase import LAYOUTS
from matchgym.benchmark._make_env import make_env
from matchgym.benchmark._runner.identity import fingerprint
from matchgym.envs.catalogue import env_id, register, workload_of
from matchgym.envs.fixed import FixedEpisode
from matchgym.envs.source import Source
from matchgym.envs.user_data import as_instances, as_trips

_THIS_PROCESS = uuid.uuid4().hex


def resolve_env(env: Any) -> str:
    """The registered id for an environment, however it is named.

    Args:
        env: an id; a short name such as "Plane"; a `Source` class or an instance of one; or any of these as
            `file.py:object` or `module:object`.

    Returns:
        For a source of the user's own, an id such as "own-3fa2b1c4/Drift-v0", which is registered here. Its
        digits are a digest of the source's files and parameters, so that an edit gives another id.
    """
    given = os.fspath(env) if isinstance(env, os.PathLike) else env
    if isinstance(given, str) and given not in gym.registry and (":" in given or given.endswith(".py")):
        given = load_object(given)
    if isinstance(given, str):
        return env_id(given)
    kind = given if isinstance(given, type) else type(given)
    if not issubclass(kind, Source):
        raise InputError(
            f"the environment is a {kind.__name__}; give an id, a name such as 'Plane', or a subclass of "
            "matchgym.envs.Source"
        )
    # A class made in a function or a notebook may differ from its namesake in nothing but its constants.
    attributes = [value for name, value in vars(kind).items() if not name.startswith("__")]
    constants = [value for value in attributes if isinstance(value, int | float | str)]
    name = re.sub(r"\W", "_", kind.__name__)
    identifier = f"own-{fingerprint([given, constants])[:8]}/{name}-v0"
    gym.registry.pop(identifier, None)
    register(identifier, given)
    return identifier


@dataclass(frozen=True)
class Registration:
    """An id as a job holds it. Unpickled on a worker, it registers the id there.

    Attributes:
        source: for an environment of the user's own, the digest of its code and its registered arguments.
    """

    id: str
    source: str | None
    spec: EnvSpec = field(compare=False, repr=False)

    @classmethod
    def of(cls, env: Any) -> "Registration":
        """For anything that `resolve_env` takes."""
        if isinstance(env, Registration):
            return env
        spec = gym.spec(resolve_env(env))
        if spec.namespace == "matchgym":
            return cls(spec.id, None, spec)
        source = spec.kwargs.get("source")
        if isinstance(source, str):
            source = pkgutil.resolve_name(source)
        made_of = [spec.entry_point, source, list(spec.kwargs), spec.kwargs]
        return cls(spec.id, fingerprint(made_of), spec)

    @property
    def is_own(self) -> bool:
        """Whether the environment is a user's, and not one of this package."""
        return self.source is not None

    def settings(self) -> dict[str, str]:
        """What a results folder records of it."""
        if self.source is None:
            return {"env": self.id}
        return {"env": self.id, "source": self.source}

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrive, (self.spec, self.source, _THIS_PROCESS)


def _arrive(spec: EnvSpec, source: str | None, sender: str) -> Registration:
    if sender != _THIS_PROCESS:  # A worker outlives edits, so what it has under this id may be stale.
        gym.registry[spec.id] = spec
    return Registration(spec.id, source, spec)


def check_repeatable(env: Any, arguments: Mapping[str, Any]) -> None:
    """Warn if a user's source gives other episodes each time for one seed, since policies are then not paired."""
    registration = Registration.of(env)
    if not registration.is_own:
        return
    made = make_env(registration.id, **arguments)
    starts = []
    for _ in range(2):
        distances = made.reset(seed=0)[0]["distances"].tobytes()
        starts.append(
            made.episode.instance.fingerprint if isinstance(made.episode, FixedEpisode) else distances
        )
    if starts[0] != starts[1]:
        warnings.warn(
            f"{type(made.config.source).__name__} gives different episodes for one seed, so the results are not "
            "paired and cannot be repeated; take all randomness from the rng that it is given",
            stacklevel=4,
        )


def with_files_read(env: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Environment arguments with data in place of paths, so that workers need no files and digests see them."""
    readers: dict[str, Callable[[Any], Any]] = {"trips": as_trips, "instances": as_instances}
    if workload_of(env_id(env)) == "Taxi":
        readers["history"] = as_trips
    elif isinstance(arguments.get("history"), str | os.PathLike):
        readers["history"] = as_instances
    layout = arguments.get("layout")
    if (
        workload_of(env_id(env)) == "Chase"
        and isinstance(layout, str | os.PathLike)
        and layout not in LAYOUTS
    ):
        readers["layout"] = lambda path: as_instances(path)[0] if Path(path).exists() else path
    read = dict(arguments)
    for name, reader in readers.items():
        if read.get(name) is not None:
            read[name] = reader(read[name])
    return read
