"""The user's own workloads and adversaries among those that a stress test is given."""

from collections.abc import Iterable
from typing import Any

import gymnasium as gym

from matchgym._runtime.errors import InputError
from matchgym.benchmark._environments import Registration
from matchgym.benchmark._make_env import make_env
from matchgym.benchmark.policies import unique
from matchgym.envs.catalogue import ADVERSARIES, env_id, short_name


def is_own(given: Any) -> bool:
    """Whether an entry of `adversaries` is an environment other than the built-in adversaries."""
    if not isinstance(given, str):
        return True
    if given in gym.registry:
        return given not in map(env_id, ADVERSARIES)
    return ":" in given or given.endswith(".py")


def by_name(entries: Iterable[Any], taken: Iterable[str]) -> dict[str, Registration]:
    """Each one under the text that gave it, or else the name of its class. The order given plays no part."""
    given = {Registration.of(entry): entry for entry in entries}
    named: dict[str, Registration] = {}
    for env in sorted(given, key=lambda env: (short_name(env.id), env.id)):
        name = given[env] if isinstance(given[env], str) else short_name(env.id)
        named[unique(name, [*taken, *named])] = env
    return named


def accepts(env: Registration, **arguments: Any) -> bool:
    """Whether the environment can be made with these arguments."""
    try:
        make_env(env.id, **arguments)
    except InputError:
        return False
    return True
