"""Random instances. Changing what a seed gives here means raising the version of the id that uses it."""

import numpy as np

from matchgym.core.arrays import Floats
from matchgym.core.instance import Instance

HOT_SPOTS = 5
TREE_HEIGHT = 5
#: Leaf edges have length 1 and each level up doubles, so leaves that meet at height h are 2(2^h − 1) apart.
TREE_DIAMETER = 2.0 * (2**TREE_HEIGHT - 1)


def uniform_instance(n: int, dimensions: int, rng: np.random.Generator) -> Instance:
    """The paper's Line and Plane: of 2n uniform points, n are servers, and n with replacement are requests."""
    points = rng.random((2 * n, dimensions))
    return Instance("euclidean", points[:n], points[rng.integers(2 * n, size=n)])


def city_instance(n: int, rng: np.random.Generator) -> Instance:
    """Hot spots in the unit square, which supply and demand weight differently, over a uniform fifth."""
    centres = rng.uniform(0.15, 0.85, (HOT_SPOTS, 2))
    spreads = rng.uniform(0.03, 0.1, (HOT_SPOTS, 1))

    def crowd() -> Floats:
        spot = rng.choice(HOT_SPOTS, size=n, p=rng.dirichlet(np.full(HOT_SPOTS, 2.0)))
        clustered = np.clip(centres[spot] + spreads[spot] * rng.standard_normal((n, 2)), 0, 1)
        return np.where(rng.random((n, 1)) < 0.2, rng.random((n, 2)), clustered)

    return Instance("euclidean", crowd(), crowd())


def tree_instance(n: int, rng: np.random.Generator) -> Instance:
    """A random 2-HST whose nodes have 2 to 4 children, with the servers at the ends of random descents.

    Requests are drawn with replacement from the servers' leaves, as in the paper's Appendix C.2.
    """
    ancestors = []
    node = np.zeros(n, np.int64)
    for _ in range(TREE_HEIGHT):
        children = rng.integers(2, 5, size=node.max() + 1)
        node = np.unique(4 * node + rng.integers(children[node]), return_inverse=True)[1]
        ancestors.append(node)
    one_server = np.unique(node, return_index=True)[1]
    matrix = np.zeros((len(one_server), len(one_server)))
    for height, ancestor in enumerate(reversed(ancestors)):
        matrix += 2.0 ** (height + 1) * (ancestor[one_server, None] != ancestor[one_server])
    return Instance("matrix", node, node[rng.integers(n, size=n)], matrix)
