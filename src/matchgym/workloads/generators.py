"""Random instances. Changing what a seed gives here means raising the version of the id that uses it."""

import numpy as np

from matchgym._runtime.jit import kernel
from matchgym.core.arrays import Floats, Ints
from matchgym.core.instance import Instance

HOT_SPOTS = 5
TREE_HEIGHT = 5
#: Leaf edges have length 1 and each level up doubles, so leaves that meet at height h are 2(2^h − 1) apart.
TREE_DIAMETER = 2.0 * (2**TREE_HEIGHT - 1)


def uniform_instance(n: int, dimensions: int, rng: np.random.Generator) -> Instance:
    """The paper's Line and Plane: of 2n uniform points, n are servers, and n with replacement are requests."""
    points = rng.random((2 * n, dimensions))
    return Instance("euclidean", points[:n], points.take(rng.integers(2 * n, size=n), axis=0))


def city_instance(n: int, rng: np.random.Generator) -> Instance:
    """Hot spots in the unit square, which supply and demand weight differently, over a uniform fifth."""
    centres = rng.uniform(0.15, 0.85, (HOT_SPOTS, 2))
    spreads = rng.uniform(0.03, 0.1, (HOT_SPOTS, 1))

    def crowd() -> Floats:
        spot = rng.choice(HOT_SPOTS, size=n, p=rng.dirichlet(np.full(HOT_SPOTS, 2.0)))
        clustered = np.clip(centres[spot] + spreads[spot] * rng.standard_normal((n, 2)), 0, 1)
        return np.where(rng.random((n, 1)) < 0.2, rng.random((n, 2)), clustered)

    return Instance("euclidean", crowd(), crowd())


def booked_instance(
    n: int, dimensions: int, walk_ins: float, jitter: float, rng: np.random.Generator
) -> Instance:
    """Uniform servers, each booked by a request at its place, but for a share of walk-ins at uniform places.

    There is always at least one walk-in. A booked request is moved by Gaussian noise of deviation `jitter`,
    and kept within the unit cube.
    """
    servers = rng.random((n, dimensions))
    booked = rng.permutation(servers) + jitter * rng.standard_normal((n, dimensions))
    elsewhere = rng.random((n, dimensions))
    lots = rng.random(n)
    walks_in = lots < walk_ins
    walks_in[lots.argmin()] = True  # It is one already, unless there is none.
    requests = np.where(walks_in[:, None], elsewhere, booked.clip(0, 1))
    return Instance("euclidean", servers, requests)


@kernel
def _grow_tree(n: int, rng: np.random.Generator) -> tuple[Ints, Ints, Floats]:
    ancestors, nodes = np.zeros((TREE_HEIGHT + 1, n), np.int64), 1
    for depth in range(TREE_HEIGHT):
        children, numbers = np.empty(nodes, np.int64), np.zeros(4 * nodes, np.int64)
        parents, own = ancestors[depth], ancestors[depth + 1]
        for node in range(nodes):
            children[node] = rng.integers(2, 5)
        for server in range(n):
            own[server] = 4 * parents[server] + rng.integers(0, children[parents[server]])
            numbers[own[server]] = 1
        nodes = 0
        for child in range(len(numbers)):  # Number the children that have servers.
            numbers[child], nodes = nodes, nodes + numbers[child]
        for server in range(n):
            own[server] = numbers[own[server]]
    leaves, requests = ancestors[TREE_HEIGHT], np.empty(n, np.int64)
    above = np.empty((TREE_HEIGHT, nodes), np.int64)
    for server in range(n):
        requests[server] = leaves[rng.integers(0, n)]
        for height in range(TREE_HEIGHT):
            above[height, leaves[server]] = ancestors[TREE_HEIGHT - height, server]
    matrix = np.zeros((nodes, nodes))
    for leaf in range(nodes):
        for height in range(TREE_HEIGHT):
            mine, length = above[height, leaf], 2.0 * (1 << height)
            for other in range(nodes):
                matrix[leaf, other] += length if above[height, other] != mine else 0.0
    return leaves.copy(), requests, matrix


def tree_instance(n: int, rng: np.random.Generator) -> Instance:
    """A random 2-HST whose nodes have 2 to 4 children, with the servers at the ends of random descents.

    Requests are drawn with replacement from the servers' leaves, as in the paper's Appendix C.2.
    """
    return Instance("matrix", *_grow_tree(n, rng))
