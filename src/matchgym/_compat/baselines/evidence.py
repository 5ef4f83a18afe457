"""The evidence was once a table with a row for each round. Its columns are now the fields of `Signs`."""

import numpy as np

from matchgym.baselines.evidence import Evidence, Signs
from matchgym.core.arrays import Bools, Floats, Mask

GAP, EXCESS, PREDICTIONS, PREDICTED_AT = range(len(Signs._fields))


def _weigh(self: Evidence, rows: Floats, asked: Bools, predictions: Mask) -> Floats:
    table = np.empty((len(rows), len(Signs._fields)))
    for t, row in enumerate(rows):
        self.see(row, predictions[t] if asked[t] else None)
        table[t] = self.signs
    return table


Evidence.weigh = _weigh  # type: ignore[attr-defined]
