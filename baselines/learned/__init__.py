"""The shipped networks and their inputs. They run without torch; `matchgym.learning` trains them.

- `_v0.py` is `learned`, which scores every free server from the features of `matchgym.views`.
- `_v1.py` is `learned-v1`, which scores a few candidates. `_candidates.py` picks and describes those, with the help
  of `_demand.py`.
- `_v2.py` is `learned-v2`, which adds to that the decision in `_asking.py`, when to ask.
- `_weights.py` is the stored form of all three, `_layers.py` is their arithmetic, and `shipped/` has their files.

Stored weights depend on every line here, in `evidence.py` and in the features. A change needs a new format version.
"""

from matchgym._runtime.files import PathLike
from matchgym.baselines.learned._v0 import SHIPPED as SHIPPED
from matchgym.baselines.learned._v0 import Learned
from matchgym.baselines.learned._v1 import LearnedV1, WeightsV1
from matchgym.baselines.learned._v2 import LearnedV2, WeightsV2

__all__ = ["Learned", "LearnedV1", "LearnedV2", "load_policy"]


def load_policy(path: PathLike) -> Learned | LearnedV1 | LearnedV2:
    """The policy whose weights are in a file, whichever of the three networks it is.

    Args:
        path: a `policy.npz` that `matchgym train` wrote.
    """
    if WeightsV2.is_in(path):
        return LearnedV2(path)
    if WeightsV1.is_in(path):
        return LearnedV1(path)
    return Learned(path)
