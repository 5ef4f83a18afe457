"""What an algorithm is fed: one round when it is stepped, or a whole episode at once."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from matchgym.core.arrays import Bools, Floats, Ints, Mask

_NONE = np.zeros((0, 0), np.int8)


@dataclass
class SharedRuns:
    """Whole runs of deterministic algorithms on one instance, kept so that none is made twice.

    Attributes:
        blind: runs that saw no prediction, which hold under any rule and any oracle.
        informed: the others, which hold until the oracle changes.
        names: each algorithm's `repr` by its `id`, which is quicker to look up than to make.
        seconds_saved: the time that the reused runs first took, so that timings stay comparable.
    """

    blind: dict[object, tuple[Ints, float]] = field(default_factory=dict)
    informed: dict[object, tuple[Ints, float]] = field(default_factory=dict)
    seconds_saved: float = 0.0
    names: dict[int, tuple[str, object]] = field(default_factory=dict)

    def name(self, algorithm: object) -> str:
        """What is equal for algorithms that behave alike."""
        if id(algorithm) not in self.names:
            self.names[id(algorithm)] = repr(algorithm), algorithm  # Kept, so that its id stays its own.
        return self.names[id(algorithm)][0]


class Feed(NamedTuple):
    """Consecutive rounds. The choice for a round may depend on that round and earlier ones only.

    Attributes:
        rows: each request's distance to every server.
        asked: the rounds that come with a prediction.
        predictions: a mask for each round, to be read only where `asked` is set.
        shared: set when the feed is a whole episode.
    """

    rows: Floats
    asked: Bools
    predictions: Mask = _NONE
    shared: SharedRuns | None = None

    @classmethod
    def blind(cls, rows: Floats) -> "Feed":
        """Rounds without predictions."""
        return cls(rows, np.zeros(len(rows), np.bool_))

    @classmethod
    def single(cls, row: Floats, prediction: Mask | None) -> "Feed":
        """One round."""
        rows = np.array(row, np.float64, ndmin=2)
        if prediction is None:
            return cls.blind(rows)
        return cls(rows, np.ones(1, np.bool_), np.array(prediction, np.int8, ndmin=2))
