"""The harmonic algorithm for the line."""

import numpy as np

from matchgym._runtime.errors import UnsupportedSetting
from matchgym._runtime.jit import kernel
from matchgym.baselines.greedy import nearest
from matchgym.baselines.random import RandomisedAlgorithm
from matchgym.core.arrays import Floats, Mask
from matchgym.core.streams import Stream, uniform


class Harmonic(RandomisedAlgorithm):
    """Takes the nearest free server on the left or on the right, with odds inverse to their distances.

    It is from Gupta and Lewi (2012), and is O(log aspect ratio)-competitive in expectation.
    """

    family = "harmonic"
    remembers = False

    def prepare(self, rng: np.random.Generator) -> None:
        if not self.setting.geometry.is_line:
            raise UnsupportedSetting(
                "harmonic needs servers on a line; use Line, or points with one coordinate"
            )
        super().prepare(rng)
        self.places = self.setting.geometry.axes[0]

    def serve(self, row: Floats, prediction: Mask | None = None) -> int:
        return self.take(left_or_right(row, self.places, self.used, self.stream))


@kernel
def left_or_right(row: Floats, places: Floats, used: Mask, stream: Stream) -> int:
    """Draw one of the request's two free neighbours. `places` are the servers' coordinates."""
    near = nearest(row, used)
    excluded = np.empty_like(used)
    for server in range(len(row)):
        # A server is on the request's other side when the request is nearer to it than `near` is.
        excluded[server] = used[server] or row[server] >= abs(places[server] - places[near])
    far = nearest(row, excluded)
    if far >= 0 and uniform(stream) * (row[near] + row[far]) < row[near]:
        return far
    return near
