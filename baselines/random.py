"""Any free server, and the base of the algorithms that draw random numbers."""

import numpy as np

from matchgym._runtime.jit import kernel
from matchgym.baselines.algorithm import Algorithm
from matchgym.core.arrays import Bools, Floats, Mask
from matchgym.core.streams import Stream, below, draw_key, open_stream


class RandomisedAlgorithm(Algorithm):
    """An algorithm whose kernels draw from `stream`, which runs on through restarts."""

    randomised = True

    def prepare(self, rng: np.random.Generator) -> None:
        self.stream = open_stream(draw_key(rng), 0, 0)


class Random(RandomisedAlgorithm):
    """Takes a uniformly random free server. It has no guarantee."""

    family = "random"
    remembers = False

    def serve(self, row: Floats, prediction: Mask | None = None) -> int:
        return self.take(any_of(self.used == 0, self.stream))


@kernel
def any_of(candidates: Bools, stream: Stream) -> int:
    """One of the candidates, uniformly."""
    servers = np.flatnonzero(candidates)
    return int(servers[below(stream, len(servers))])
