"""Keeping a learner off the benchmark's episodes."""

import sys
import traceback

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


def safe_seed(seed: int | None) -> int | None:
    """The seed, or a training seed in its place if a model starts to learn with one of the benchmark's."""
    if seed is not None and 0 <= seed < _BENCHMARK_SEEDS and called_by_a_model("_setup_learn"):
        return seed + TRAINING_SEEDS
    return seed
