"""`trust` took a table of evidence. `earned_trust` takes one round's signs."""

import numpy as np

from matchgym.baselines.evidence import Signs
from matchgym.baselines.guarded_v1 import earned_trust
from matchgym.core.arrays import Bools, Floats


def trust(evidence: Floats, unnested: Bools, busy: float) -> Floats:
    trusts = np.zeros(len(evidence))
    for t, row in enumerate(evidence):
        signs = Signs(*row)
        if signs.predictions > 0:
            trusts[t] = earned_trust(signs, not unnested[t], busy)
    return trusts
