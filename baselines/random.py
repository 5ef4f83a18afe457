"""Any free server."""

import numpy as np

from matchgym._runtime.jit import kernel
from matchgym.baselines.algorithm import Algorithm
from matchgym.baselines.feed import Feed
from matchgym.core.arrays import Bools, Ints, Mask
from matchgym.core.streams import Stream, below, draw_key, open_stream


class RandomisedAlgorithm(Algorithm):
    """An algorithm whose kernel draws from `stream`, which runs on through restarts."""

    randomised = True

    def prepare(self, rng: np.random.Generator) -> None:
        self.stream = open_stream(draw_key(rng), 0, 0)


@kernel
def any_of(candidates: Bools, stream: Stream) -> int:
    """One of the candidates, uniformly."""
    servers = np.flatnonzero(candidates)
    return int(servers[below(stream, len(servers))])


@kernel
def _serve(rounds: int, used: Mask, stream: Stream) -> Ints:
    choices = np.empty(rounds, np.int64)
    for i in range(rounds):
        choices[i] = any_of(used == 0, stream)
        used[choices[i]] = 1
    return choices


class Random(RandomisedAlgorithm):
    """Takes a uniformly random free server. It has no guarantee."""

    family = "random"
    remembers = False

    def serve_all(self, feed: Feed) -> Ints:
        return _serve(len(feed.rows), self.used, self.stream)
