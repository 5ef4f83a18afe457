"""What a training run is made of. This module needs no torch."""

from dataclasses import dataclass
from typing import Any, TypeAlias

from matchgym._runtime.errors import InputError, non_negative, whole_number
from matchgym.envs.seeds import TRAINING_SEEDS as TRAINING_SEEDS
from matchgym.envs.seeds import VALIDATION_SEEDS as VALIDATION_SEEDS

#: An environment's name and its arguments.
TrainingTask: TypeAlias = tuple[str, dict[str, Any]]


#: The share of a user's trips or instances that is kept out of training.
HOLDOUT = 0.2

#: The generated tasks behind the shipped `learned`.
GENERAL_MIX: tuple[TrainingTask, ...] = (
    ("Line", {}),
    ("Line", {"separation": 10}),
    ("Line", {"budget": 19}),
    ("Line", {"separation": 10, "noise": 0.1}),
    ("Plane", {}),
    ("Plane", {"separation": 2}),
    ("Plane", {"separation": 10}),
    ("Plane", {"budget": 4}),
    ("Plane", {"budget": 9, "query_cost": 0.02}),
    ("Plane", {"separation": 10, "noise": 0.15}),
    ("Plane", {"separation": 10, "noise": 0.5}),
    ("Plane", {"separation": 3, "noise": 0.08}),
    ("City", {}),
    ("City", {"separation": 10}),
    ("City", {"separation": 1}),
    ("Tree", {"budget": 4}),
)
#: The tasks on which a run of `learned-v2` over its own mix is watched and tested.
MIX_TESTS: tuple[TrainingTask, ...] = (
    ("Booked", {"budget": 5}),
    ("Booked", {"budget": 5, "jitter": 0.002}),
    ("Plane", {"budget": 9}),
    ("Line", {"separation": 10, "noise": 0.05}),
)

_RANGES = ("warm_steps", 0, None), ("steps", 0, None), ("n_envs", 1, 4096), ("seed", 0, 2**31 - 1)


@dataclass(frozen=True)
class Recipe:
    """How long and how to train.

    Attributes:
        warm_steps: steps of the warm start on hindsight regrets.
        steps: steps of PPO after it. For `learned-v2`, which has one phase and one environment, all steps.
        n_envs: environments stepped together, shared evenly among the tasks.
        learning_rate: PPO's first; it falls to 0. By default 3e-5 after a warm start, and 1e-3 without.
    """

    warm_steps: int = 200_000
    steps: int = 100_000
    n_envs: int = 64
    learning_rate: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        for name, least, most in _RANGES:
            object.__setattr__(self, name, whole_number(name, getattr(self, name), least, most))
        if self.learning_rate is not None:
            non_negative("learning_rate", self.learning_rate)
        if self.warm_steps + self.steps == 0:
            raise InputError("there is nothing to train; give steps or warm_steps above 0")
