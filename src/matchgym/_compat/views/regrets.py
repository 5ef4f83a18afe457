"""`regrets` is now `Hindsight.regrets`, which rounds otherwise. So the old name reads the removal costs as it did."""

import numpy as np

from matchgym._runtime.jit import lazy_kernel
from matchgym.core.arrays import Floats, Mask
from matchgym.core.assignment import removal_costs
from matchgym.core.sets import gather, inside


@lazy_kernel
def regrets(distances: Floats, available: Mask) -> Floats:
    free = inside(available)
    rest = gather(distances, np.arange(len(available) - len(free), len(distances)), free, 0)
    totals = removal_costs(rest, np.arange(1, len(rest))) + rest[0]
    regret = np.zeros(len(available))
    regret[free] = totals - totals.min()
    return regret
