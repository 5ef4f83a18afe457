"""Training with Stable-Baselines3. Names load on first use; all but `FeatureObservation` need the `train` extra."""

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

from matchgym.core.errors import MissingExtra

if TYPE_CHECKING:
    from matchgym.learning.models import ModelPolicy as ModelPolicy
    from matchgym.learning.models import load_model as load_model
    from matchgym.learning.network import ScoringPolicy as ScoringPolicy
    from matchgym.learning.observation import FeatureObservation as FeatureObservation
    from matchgym.learning.trainer import Trainer as Trainer
    from matchgym.learning.vec_env import make_vec_env as make_vec_env

_HOMES = {
    "FeatureObservation": "observation",
    "ModelPolicy": "models",
    "ScoringPolicy": "network",
    "Trainer": "trainer",
    "load_model": "models",
    "make_vec_env": "vec_env",
}


def require_extra() -> None:
    """Say how to install the `train` extra if a part of it is missing."""
    for module in ("torch", "stable_baselines3", "sb3_contrib", "tensorboard"):
        if importlib.util.find_spec(module) is None:
            raise MissingExtra(
                f'this needs {module}, which is not installed; install the extra: pip install ".[train]"'
            )


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'matchgym.learning' has no attribute {name!r}")
    if name != "FeatureObservation":
        require_extra()
    return getattr(importlib.import_module(f"matchgym.learning.{_HOMES[name]}"), name)
