"""The oracle of the task `plane-biased`. It is frozen with version 2 of the suite."""

import numpy as np

from matchgym.core.arrays import Ints
from matchgym.core.assignment import solve
from matchgym.core.oracles import Requests
from matchgym.core.setting import Setting

#: How far from its true place the oracle sees each request: half the gap between neighbouring servers at n = 100.
BIAS = np.array([0.05, 0.0])


def biased_oracle(setting: Setting, requests: Requests) -> Ints:
    """The cheapest servers for the requests so far, if each of them lay further east than it does.

    Its errors all point one way, so they do not cancel as those of noise do. It knows no future request.
    """
    assert requests.points is not None
    return solve(setting.geometry.distances_from(requests.points + BIAS))
