"""The harmonic algorithm for the line."""

import numpy as np

from matchgym._runtime.errors import UnsupportedSetting
from matchgym._runtime.jit import kernel
from matchgym.baselines.feed import Feed
from matchgym.baselines.greedy import nearest
from matchgym.baselines.random import RandomisedAlgorithm
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.streams import Stream, uniform


@kernel
def _serve(rows: Floats, places: Floats, used: Mask, stream: Stream) -> Ints:
    choices = np.empty(len(rows), np.int64)
    excluded = np.empty_like(used)
    for i in range(len(rows)):
        row = rows[i]
        near = nearest(row, used)
        for server in range(len(row)):
            # A server is on the request's other side when the request is nearer to it than `near` is.
            excluded[server] = used[server] or row[server] >= abs(places[server] - places[near])
        far = nearest(row, excluded)
        crosses = far >= 0 and uniform(stream) * (row[near] + row[far]) < row[near]
        choices[i] = far if crosses else near
        used[choices[i]] = 1
    return choices


class Harmonic(RandomisedAlgorithm):
    """Takes the nearest free server on the left or on the right, with odds inverse to their distances.

    From Gupta and Lewi (2012): O(log aspect ratio)-competitive in expectation.
    """

    family = "harmonic"
    remembers = False

    def prepare(self, rng: np.random.Generator) -> None:
        if not self.setting.geometry.is_line:
            raise UnsupportedSetting(
                "harmonic needs servers on a line; use Line, or points with one coordinate"
            )
        super().prepare(rng)

    def serve_all(self, feed: Feed) -> Ints:
        return _serve(feed.rows, self.setting.geometry.axes[0], self.used, self.stream)
