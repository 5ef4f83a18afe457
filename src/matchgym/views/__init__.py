"""What a learner sees, without torch.

Start at `features.py`; `nearest.py` shows a few servers' features, and `regrets.py` is the reward that goes with it.
"""

from typing import TYPE_CHECKING

from matchgym._runtime.exports import lazy_names

if TYPE_CHECKING:
    from matchgym.views.features import Features
    from matchgym.views.wrapper import FeatureObservation

__all__ = ["FeatureObservation", "Features"]
__getattr__ = lazy_names(__name__)
