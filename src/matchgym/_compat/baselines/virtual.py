"""Virtual predictions are now part of `Parsimonious`."""

from matchgym._runtime.jit import lazy_kernel
from matchgym.baselines.parsimonious import Parsimonious
from matchgym.core.arrays import Ints, Mask

VirtualPredictions = Parsimonious


@lazy_kernel
def advance(predicted: Mask, added: Ints, real: Mask, i: int) -> bool:
    before = predicted.copy()
    if added[i] >= 0:
        predicted[added[i]] = 1
    else:
        predicted[:] = real[i]
    return bool((predicted != before).any())
