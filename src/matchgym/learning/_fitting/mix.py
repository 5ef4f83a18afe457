"""The generated tasks behind the shipped `learned-v1` and `learned-v2`."""

from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from matchgym.core.arrays import Ints
from matchgym.core.assignment import solve
from matchgym.core.oracles import Requests
from matchgym.core.setting import Setting
from matchgym.envs.catalogue import env_id
from matchgym.envs.env import MatchingEnv
from matchgym.learning.recipe import TrainingTask


@dataclass(frozen=True)
class Tilted:
    """A biased oracle. It matches the requests so far as if a server's distance from server 0 were a charge on it.

    A positive `strength` favours the servers around that one, and a negative one those far from it.
    """

    strength: float

    def __call__(self, setting: Setting, requests: Requests) -> Ints:
        charges = self.strength * setting.server_distances[0]
        return solve(requests.distances + (charges - charges.min()))


def task_for_v1(rng: np.random.Generator) -> TrainingTask:
    """A generated workload, a size, a rule and an oracle."""
    name = _one(rng, (0.42, "Plane"), (0.23, "Line"), (0.17, "Uniform"), (0.14, "City"), (0.04, "Tree"))
    n = _one(rng, (0.7, 100), (0.28, int(rng.integers(10, 80))), (0.02, 250))
    arguments: dict[str, Any] = {"n": n}
    arguments |= _one(rng, (0.88, {}), (0.12, {"rounds": int(n * rng.uniform(0.5, 0.98))}))
    if name == "Uniform":
        arguments["dimensions"] = _one(rng, (0.15, 1), (0.5, 2), (0.2, 3), (0.15, int(rng.integers(4, 17))))
    arguments |= _one(
        rng,
        (0.25, {}),
        (0.3, {"separation": 10}),
        (0.12, {"separation": 1}),
        (0.15, {"separation": int(rng.choice([2, 3, 5, 20]))}),
        (0.18, {"budget": int(rng.choice([1, 2, 3, 3, 5, 9]))}),
    )
    error = _log_uniform(rng, 0.01, 1.5) * (40 if name == "Tree" else 1)
    return name, arguments | _one(rng, (0.5, {}), (0.2, {"noise": error}), (0.3, {"forecast_noise": error}))


def task_for_v2(rng: np.random.Generator) -> TrainingTask:
    """Half are of `Booked`. The others are those of `learned-v1`, some with another rule or with a biased oracle."""
    timed = _one(
        rng,
        (0.75, {"budget": int(rng.choice([1, 2, 3, 3, 4, 5, 5, 5, 7, 9, 9, 15]))}),
        (0.07, {"cooldown": int(rng.choice([5, 10, 20]))}),
        (0.18, {"separation": 1, "query_cost": _log_uniform(rng, 0.007, 0.4)}),
    )
    tilted = {"oracle": Tilted(float(rng.choice([-1, 1])) * _log_uniform(rng, 0.1, 10))}
    if rng.random() < 0.5:
        booked = {
            "n": _one(rng, (0.85, 100), (0.15, int(rng.integers(20, 150)))),
            "walk_ins": _one(rng, (0.55, 0.05), (0.45, rng.uniform(0.02, 0.2))),
            "jitter": _one(rng, (0.6, 0.0), (0.3, 0.002), (0.1, rng.uniform(0, 0.01))),
            "dimensions": _one(rng, (0.88, 2), (0.08, 1), (0.04, 3)),
        }
        rule = _one(rng, (0.35, {"budget": 5}), (0.55, timed), (0.07, {"separation": 10}), (0.03, {}))
        error = _log_uniform(rng, 0.01, 1.5)
        oracle = _one(
            rng, (0.85, {}), (0.04, {"noise": error}), (0.05, {"forecast_noise": error}), (0.06, tilted)
        )
        return "Booked", booked | rule | oracle

    name, arguments = task_for_v1(rng)
    if rng.random() < 0.25:
        arguments = _without(arguments, "separation", "budget") | timed
    if rng.random() < 0.15 and arguments.keys() & {"separation", "budget", "cooldown"}:
        arguments = _without(arguments, "noise", "forecast_noise") | tilted
    return name, arguments


def is_known_to_v1(task: TrainingTask) -> bool:
    """Whether `learned-v1` was trained on such a workload and oracle."""
    name, arguments = task
    return name != "Booked" and "oracle" not in arguments


def environment(task: TrainingTask) -> MatchingEnv:
    """The environment of a task that was drawn here."""
    name, arguments = task
    env = gym.make(env_id(name), disable_env_checker=True, **arguments).unwrapped
    assert isinstance(env, MatchingEnv)
    return env


def _one(rng: np.random.Generator, *options: tuple[float, Any]) -> Any:
    """One of the options, each of which follows its probability."""
    chances, values = zip(*options, strict=True)
    return values[rng.choice(len(values), p=chances)]


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _without(arguments: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if name not in names}
