"""Training with Stable-Baselines3. All names but `FeatureObservation` need the `train` extra.

Start at `vec_env.py` and `_models/` for your own models, and at `trainer.py` for ours.
"""

from typing import TYPE_CHECKING, Any

from matchgym._runtime.errors import require
from matchgym._runtime.exports import lazy_names

if TYPE_CHECKING:
    from matchgym.learning._models.loading import load_model
    from matchgym.learning._models.policy import ModelPolicy
    from matchgym.learning.network import ScoringPolicy
    from matchgym.learning.trainer import Trainer
    from matchgym.learning.vec_env import make_vec_env
    from matchgym.views.wrapper import FeatureObservation

__all__ = ["FeatureObservation", "ModelPolicy", "ScoringPolicy", "Trainer", "load_model", "make_vec_env"]
_find = lazy_names(__name__)


def require_extra() -> None:
    """Say how to install the `train` extra if a part of it is missing."""
    require("train", "torch", "stable_baselines3", "sb3_contrib", "tensorboard")


def __getattr__(name: str) -> Any:
    if name in __all__ and name != "FeatureObservation":
        require_extra()
    return _find(name)
