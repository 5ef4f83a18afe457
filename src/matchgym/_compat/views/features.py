"""The steps of the features are now in `_memory.py` and `_describe.py`, and `Memory` has named what it kept in rows."""

import numpy as np

from matchgym._runtime.jit import lazy_kernel
from matchgym.core.arrays import Floats, Ints
from matchgym.views._describe import SERVER_FEATURES, describe_shown
from matchgym.views._describe import describe_round as describe_round
from matchgym.views._describe import due as due
from matchgym.views._describe import nearest_free as nearest_free
from matchgym.views._memory import BANDS as BANDS
from matchgym.views._memory import Memory


@lazy_kernel
def describe_servers(kept: Memory, i: int, row: Floats, servers: Ints, nearest: Ints, count: int) -> Floats:
    out = np.empty((len(servers), SERVER_FEATURES))
    describe_shown(kept, i, row, servers, nearest, count, out)  # type: ignore[arg-type]
    return out.T.copy()


Memory.sets = property(lambda kept: np.stack([kept.free, kept.predicted], axis=1))  # type: ignore[attr-defined]
Memory.terms = property(lambda kept: np.column_stack([kept.limits, kept.facts["rounds"]]))  # type: ignore[attr-defined]
