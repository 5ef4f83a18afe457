"""`shortlist` is now `choose_nearest`, which takes a batch."""

import numpy as np

from matchgym._runtime.jit import lazy_kernel
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.views.nearest import choose_nearest


@lazy_kernel
def shortlist(row: Floats, available: Mask, chosen: Ints) -> int:
    room = np.empty(len(row)), np.arange(len(row))
    choose_nearest(np.arange(1), row[np.newaxis], available[np.newaxis], chosen[np.newaxis], room)
    return min(len(chosen), int(np.count_nonzero(available)))
