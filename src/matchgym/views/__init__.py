"""What a learner sees, without torch.

Start at `features.py`. `nearest.py` shows a few servers' features, `_timing.py` only what bears on a query, and
`regrets.py` is the reward that goes with both. `_view_policy.py` lets a policy of either view play raw observations,
`_wrapped.py` does the same for one behind Gymnasium wrappers, and `_for_env.py` applies the two for an id.
"""

from typing import TYPE_CHECKING

from matchgym._runtime.exports import lazy_names

if TYPE_CHECKING:
    from matchgym.views.features import Features
    from matchgym.views.wrapper import FeatureObservation

__all__ = ["FeatureObservation", "Features"]
__getattr__ = lazy_names(__name__)
