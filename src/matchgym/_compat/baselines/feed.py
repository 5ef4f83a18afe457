"""`Feed` is now `RequestBatch`, and belongs to whole-episode replay."""

import numpy as np

from matchgym.baselines import _replay
from matchgym.core.arrays import Floats, Mask


class SharedRuns(_replay.SharedRuns):
    def name(self, algorithm: object) -> str:
        return repr(algorithm)


class Feed(_replay.RequestBatch):
    @classmethod
    def blind(cls, rows: Floats) -> "Feed":
        return cls(rows, np.zeros(len(rows), np.bool_))

    @classmethod
    def single(cls, row: Floats, prediction: Mask | None) -> "Feed":
        rows = np.array(row, np.float64, ndmin=2)
        if prediction is None:
            return cls.blind(rows)
        return cls(rows, np.ones(1, np.bool_), np.array(prediction, np.int8, ndmin=2))
