"""A random 2-HST over the servers (Fakcharoenphol, Rao and Talwar, 2004; the paper's Theorem C.5)."""

import math
from typing import NamedTuple

import numpy as np

from matchgym._runtime.jit import kernel
from matchgym.core.arrays import Floats, Ints


class Tree(NamedTuple):
    """A hierarchy whose leaves are the servers' places.

    Attributes:
        clusters: a row for each height, from the leaves up; servers with equal labels share a subtree.
            Heights at which nothing merges are left out.
        spans: for each row, the tree distance of two servers that first meet there.
    """

    clusters: Ints
    spans: Floats

    def distances(self) -> Floats:
        """The tree distances between servers. None is below the true one."""
        return self.spans[
            [meeting_heights(self.clusters, server) for server in range(self.clusters.shape[1])]
        ]


@kernel
def meeting_heights(clusters: Ints, leaf: int) -> Ints:
    """The height at which each server meets the server `leaf`."""
    heights = np.zeros(clusters.shape[1], np.int64)
    for labels in clusters:
        own = labels[leaf]
        for server in range(len(heights)):
            heights[server] += 0 if labels[server] == own else 1
    return heights


@kernel
def _least_gap(between: Floats) -> float:
    least = np.inf
    for distance in between.ravel():
        if 0 < distance < least:
            least = distance
    return least


@kernel
def _first_centres(between: Floats, order: Ints, radii: Floats) -> Ints:
    """For each radius and server, the first server in `order` that is within that radius of it."""
    centres = np.empty((len(radii), len(order)), np.int64)
    for server in range(len(order)):
        height = len(radii) - 1
        for centre in order:
            while height >= 0 and between[server, centre] <= radii[height]:
                centres[height, server] = centre
                height -= 1
            if height < 0:
                break
    return centres


def embed(between: Floats, rng: np.random.Generator) -> Tree:
    """Embed servers with these distances. Distances stretch by O(log n) in expectation.

    If the metric is a 2-HST already, the result is that very hierarchy: its balls are its subtrees,
    and a doubling radius stops between any two of its heights.
    """
    n = len(between)
    diameter = float(between.max())
    clusters = [np.zeros(n, np.int64)]  # From the root down.
    spans = [0.0]
    if diameter > 0:
        # Draw the smallest radius and an order of the servers. The radius doubles from each height to the next.
        smallest = _least_gap(between) * 2.0 ** (rng.random() - 1)
        heights = math.ceil(math.log2(diameter) - math.log2(smallest)) + 2
        radii = np.ldexp(smallest, np.arange(heights))
        centres = _first_centres(between, rng.permutation(n), radii)
        # The edge up to height h is as long as the radius there, which covers half the cluster's diameter.
        span_at = 2 * (np.cumsum(radii) - radii[0])
        for height in reversed(range(heights)):
            # Split each cluster by the centre that claims its servers at this radius.
            _, labels = np.unique(clusters[-1] * n + centres[height], return_inverse=True)
            if labels.max() > clusters[-1].max():
                clusters.append(labels)
                spans.append(0.0)
            spans[-1] = span_at[height]
    return Tree(np.array(clusters[::-1]), np.array(spans[::-1]))
