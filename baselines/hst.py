"""Algorithms on a random tree over the servers (the paper's Appendix C.2). `embedding.py` draws the tree.

A leaf is a server's place. Two leaves *meet* at the height of the lowest subtree that holds both.
"""

import numpy as np

from matchgym._runtime.jit import kernel
from matchgym.baselines.embedding import embed, meeting_heights
from matchgym.baselines.greedy import nearest
from matchgym.baselines.random import RandomisedAlgorithm, any_of
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.streams import Stream

#: The level of a free server, which stands for ∞.
_FREE = 1 << 62


class _OnTree(RandomisedAlgorithm):
    """Embeds the servers once in an episode."""

    def prepare(self, rng: np.random.Generator) -> None:
        super().prepare(rng)
        self.tree = embed(self.setting.server_distances, rng)

    def restart(self, taken: Mask) -> None:
        super().restart(taken)
        self._foreign = taken.copy()

    def _leaf_of(self, row: Floats) -> int:
        """A request moves to its nearest server, used or free. A subroutine looks only among its own."""
        return nearest(row, self._foreign)


class HSTReassign(_OnTree):
    """Keeps an offline matching that is optimal in a random tree (the paper's Lemma C.6).

    It is from Bansal, Buchbinder, Gupta and Naor (2014). In expectation it is O(log n)-competitive on a 2-HST,
    and O(log² n)-competitive in general.
    """

    family = "hst-reassign"
    keeps_own_matching = True

    def restart(self, taken: Mask) -> None:
        super().restart(taken)
        #: Each server's level, which is the height at which it meets its offline partner.
        self.levels = np.where(taken, -1, _FREE)
        #: The leaf of each server's offline partner.
        self.leaves = np.full(len(taken), -1)

    def serve(self, row: Floats, prediction: Mask | None = None) -> int:
        return self.take(
            _place(self._leaf_of(row), self.tree.clusters, self.levels, self.leaves, self.stream)
        )


@kernel
def _place(leaf: int, clusters: Ints, levels: Ints, leaves: Ints, stream: Stream) -> int:
    """Add a request at `leaf` to the offline matching, and return the free server at the chain's end."""
    own_level = 0
    while True:
        # From the request's own level up, find the lowest subtree that holds a server of a higher level.
        reach = np.maximum(meeting_heights(clusters, leaf), own_level)
        height = _FREE
        for server in range(len(levels)):
            if reach[server] < levels[server]:
                height = min(height, reach[server])

        # Take one of those servers uniformly.
        taken = any_of((reach <= height) & (levels > height), stream)
        own_level = levels[taken]
        displaced = leaves[taken]
        levels[taken] = height
        leaves[taken] = leaf

        # If that displaces a request, place it in the same way.
        if own_level == _FREE:
            return taken
        leaf = displaced


class HSTGreedy(_OnTree):
    """Takes, uniformly, one of the free servers that are nearest in a random tree.

    It follows Meyerson, Nanavati and Poplawski (2006). Their proof needs a more widely separated tree, so no
    guarantee is claimed here.
    """

    family = "hst-greedy"
    remembers = False

    def serve(self, row: Floats, prediction: Mask | None = None) -> int:
        return self.take(_nearest_in_tree(self._leaf_of(row), self.tree.clusters, self.used, self.stream))


@kernel
def _nearest_in_tree(leaf: int, clusters: Ints, used: Mask, stream: Stream) -> int:
    heights = np.where(used, len(clusters), meeting_heights(clusters, leaf))
    return any_of(heights == heights.min(), stream)
