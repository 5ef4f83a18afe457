"""Algorithms on a random tree over the servers: `hst-reassign` and `hst-greedy`."""

import numpy as np

from matchgym._runtime.jit import kernel
from matchgym.baselines.embedding import embed, meeting_heights
from matchgym.baselines.feed import Feed
from matchgym.baselines.greedy import nearest
from matchgym.baselines.random import RandomisedAlgorithm, any_of
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.streams import Stream

_FREE = 1 << 62


class _OnTree(RandomisedAlgorithm):
    """Embeds once an episode. A request moves to the leaf of the nearest of its own servers, used or free."""

    def prepare(self, rng: np.random.Generator) -> None:
        super().prepare(rng)
        self.tree = embed(self.setting.server_distances, rng)

    def restart(self, taken: Mask) -> None:
        super().restart(taken)
        self._foreign = taken.copy()


@kernel
def _place(leaf: int, clusters: Ints, levels: Ints, leaves: Ints, stream: Stream) -> int:
    """Add a request at `leaf` to the offline matching, and return the free server at the chain's end."""
    start = 0
    while True:
        reach = np.maximum(meeting_heights(clusters, leaf), start)
        height = _FREE
        for server in range(len(levels)):
            if reach[server] < levels[server]:
                height = min(height, reach[server])
        taken = any_of((reach <= height) & (levels > height), stream)
        start, levels[taken] = levels[taken], height
        leaf, leaves[taken] = leaves[taken], leaf
        if start == _FREE:
            return taken


@kernel
def _reassign(
    rows: Floats, foreign: Mask, used: Mask, clusters: Ints, levels: Ints, leaves: Ints, stream: Stream
) -> Ints:
    choices = np.empty(len(rows), np.int64)
    for i in range(len(rows)):
        choices[i] = _place(nearest(rows[i], foreign), clusters, levels, leaves, stream)
        used[choices[i]] = 1
    return choices


class HSTReassign(_OnTree):
    """Bansal, Buchbinder, Gupta and Naor (2014); the paper's Appendix C.2.

    It keeps an offline matching that is optimal in the tree. A request takes, uniformly, a server in
    the lowest subtree that has one matched from higher up, and the displaced request moves on.
    O(log n)-competitive on a 2-HST and O(log² n) in general, in expectation.
    """

    family = "hst-reassign"
    keeps_own_matching = True

    def restart(self, taken: Mask) -> None:
        super().restart(taken)
        #: The height at which each server meets its offline partner, and that partner's leaf.
        self.levels = np.where(taken, -1, _FREE)
        self.leaves = np.full(len(taken), -1)

    def serve_all(self, feed: Feed) -> Ints:
        return _reassign(
            feed.rows, self._foreign, self.used, self.tree.clusters, self.levels, self.leaves, self.stream
        )


@kernel
def _tree_greedy(rows: Floats, foreign: Mask, used: Mask, clusters: Ints, stream: Stream) -> Ints:
    choices = np.empty(len(rows), np.int64)
    for i in range(len(rows)):
        heights = meeting_heights(clusters, nearest(rows[i], foreign)) + len(clusters) * (used != 0)
        choices[i] = any_of(heights == heights.min(), stream)
        used[choices[i]] = 1
    return choices


class HSTGreedy(_OnTree):
    """Takes, uniformly, one of the free servers that are nearest in the tree.

    After Meyerson, Nanavati and Poplawski (2006), whose proof needs a more widely separated tree: no
    guarantee is claimed here.
    """

    family = "hst-greedy"
    remembers = False

    def serve_all(self, feed: Feed) -> Ints:
        return _tree_greedy(feed.rows, self._foreign, self.used, self.tree.clusters, self.stream)
