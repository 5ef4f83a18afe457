"""The environment ids. This module imports nothing heavy, so that `import matchgym` stays quick."""

from typing import Any, NamedTuple

import gymnasium as gym

from matchgym._runtime.errors import InputError, one_of


class Entry(NamedTuple):
    """An id's request source, as `module:class`, and what it is."""

    source: str
    about: str
    version: int = 0


WORKLOADS = {
    "Line": Entry("matchgym.envs.generated:Line", "uniform points on [0, 1]"),
    "Plane": Entry("matchgym.envs.generated:Plane", "uniform points in the unit square"),
    "Taxi": Entry("matchgym.envs.user_data:Taxi", "real trips, from a file"),
    "City": Entry("matchgym.envs.generated:City", "synthetic hot spots, with demand unlike supply"),
    "Tree": Entry("matchgym.envs.generated:Tree", "the leaves of a random 2-HST"),
    "Uniform": Entry("matchgym.envs.generated:Uniform", "independent points in the unit cube"),
    "Booked": Entry("matchgym.envs.generated:Booked", "requests at the servers' places, and a few walk-ins"),
    "Custom": Entry("matchgym.envs.user_data:Custom", "your own instances"),
}
ADVERSARIES = {
    "StarBudget": Entry("matchgym.adversaries.adaptive:StarBudget", "chases a policy that has B queries"),
    "StarSeparation": Entry(
        "matchgym.adversaries.adaptive:StarSeparation", "chases a policy until its first honest answer"
    ),
    "StarRandomBudget": Entry(
        "matchgym.adversaries.randomised:StarRandomBudget", "random leaves, starting over after each query"
    ),
    "StarRandomSeparation": Entry(
        "matchgym.adversaries.randomised:StarRandomSeparation", "random leaves, with the centre after a query"
    ),
    "Chase": Entry(
        "matchgym.adversaries._chase:Chase", "chases a policy on a line, in the plane or on your points"
    ),
    "GreedyTrap": Entry("matchgym.adversaries.greedy_trap:GreedyTrap", "a line on which greedy pays 2^n"),
}
ENVIRONMENTS = WORKLOADS | ADVERSARIES
#: Each workload again with these arguments, for tools that take only an id.
NEAREST = {f"{name}Nearest": entry for name, entry in WORKLOADS.items()}
_NEAREST_ARGUMENTS = {"view": "nearest", "reward": "regret", "default_rule": {"separation": 10}}
TIMING = {"BookedTiming": WORKLOADS["Booked"]}
_TIMING_ARGUMENTS = {"view": "timing", "reward": "regret", "default_rule": {"budget": 5}}


def env_id(name: str) -> str:
    """The registered id for a short name such as "Plane". A registered id stands for itself."""
    if not isinstance(name, str):
        raise InputError(f"the environment is a {type(name).__name__}; give its id or name, such as 'Plane'")
    if name in gym.registry:
        return name
    entries = ENVIRONMENTS | NEAREST | TIMING
    short = {known.lower(): known for known in entries}.get(name.removeprefix("matchgym/").lower(), name)
    one_of("environment", short, entries)
    return f"matchgym/{short}-v{entries[short].version}"


def short_name(identifier: str) -> str:
    """The name within an id: Plane for matchgym/Plane-v0."""
    return identifier.rpartition("/")[2].rpartition("-v")[0]


def workload_of(identifier: str) -> str:
    """The name within an id, whatever its view: Taxi for matchgym/TaxiNearest-v0."""
    return short_name(identifier).removesuffix("Nearest").removesuffix("Timing")


def register(identifier: str, source: type | str, **arguments: Any) -> None:
    """Give a source of your own an id, for `gym.make`, `gym.make_vec` and `evaluate`.

    Args:
        identifier: the id, such as "mine/Drift-v0".
        source: a subclass of `Source`, or its name as `module:class`.
        **arguments: the id's defaults for the environment's arguments.
    """
    gym.register(
        identifier,
        entry_point="matchgym.envs.env:MatchingEnv",
        vector_entry_point="matchgym.envs.vector:MatchingVectorEnv",
        kwargs={"source": source, **arguments},
    )


def register_all() -> None:
    """Register every built-in id."""
    for name, entry in ENVIRONMENTS.items():
        register(env_id(name), entry.source)
    for name, entry in NEAREST.items():
        register(env_id(name), entry.source, **_NEAREST_ARGUMENTS)
    for name, entry in TIMING.items():
        register(env_id(name), entry.source, **_TIMING_ARGUMENTS)
