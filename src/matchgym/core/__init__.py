"""The problem itself: metrics, instances, assignment kernels, query rules, oracles and the policy protocol.

Start at `instance.py` and `setting.py`. `assignment.py` has the one solver behind every matching.
"""

from typing import TYPE_CHECKING

from matchgym._runtime.exports import lazy_names

if TYPE_CHECKING:
    from matchgym._runtime.errors import MissingExtra, WorkerLost
    from matchgym._runtime.jit import kernel
    from matchgym.core.metrics import Geometry
    from matchgym.core.optimum import Optimum
    from matchgym.core.policy import policy_rng

__all__ = ["Geometry", "MissingExtra", "Optimum", "WorkerLost", "kernel", "policy_rng"]
__getattr__ = lazy_names(__name__)
