"""A combiner once served a feed of rounds with `follow`. It now serves one round with `decide`."""

from typing import Any

import numpy as np

from matchgym._compat.baselines.algorithm import inherited, is_redefined, single, standing_in
from matchgym.baselines.combiner import Combiner
from matchgym.core.arrays import Floats, Ints, Mask


def _follow(self: Combiner, feed: Any, first: Ints, second: Ints) -> Ints:
    decide = inherited(self, "decide") if is_redefined(type(self), "follow") else self.decide
    return np.array(list(map(decide, feed.rows, feed.answers(), first, second)), np.int64)


def _decide(self: Any, row: Floats, prediction: Mask | None, first: int, second: int) -> int:
    return int(self.follow(single(row, prediction), np.array([first]), np.array([second]))[0])


Combiner.follow = _follow  # type: ignore[attr-defined]
standing_in(Combiner, "follow", "decide", _decide)
