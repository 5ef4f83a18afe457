"""Keeping a learner off the benchmark's episodes."""

import sys
import traceback
from collections.abc import Sequence

#: Training and validation seeds start here, far from any that a benchmark uses by default.
TRAINING_SEEDS = 2**50
VALIDATION_SEEDS = 2**49
#: A benchmark that starts from seed 0 stays below this one.
_BENCHMARK_SEEDS = 10**7


def called_by_a_model(method: str) -> bool:
    """Stable-Baselines3 seeds and resets an environment by the same calls as a program that means seed 0."""
    base = getattr(sys.modules.get("stable_baselines3.common.base_class"), "BaseAlgorithm", None)
    frames = (frame for frame, _ in traceback.walk_stack(None) if frame.f_code.co_name == method)
    return base is not None and any(isinstance(frame.f_locals.get("self"), base) for frame in frames)


def safe_seeds(seeds: Sequence[int | None]) -> list[int | None]:
    """The seeds, with training seeds in place of the benchmark's if a model is starting to learn."""
    shift = TRAINING_SEEDS * called_by_a_model("_setup_learn")
    return [seed + shift if seed is not None and 0 <= seed < _BENCHMARK_SEEDS else seed for seed in seeds]
