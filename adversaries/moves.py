"""Small random changes to an instance, for `search.py`.

A layout has a row of whole coordinates for each of n servers, then for each of n requests in their
order. Whole numbers keep coinciding points exactly together, and distances on the line free of rounding.
"""

import numpy as np

from matchgym.core.arrays import Ints
from matchgym.core.instance import Instance

#: Coordinates run from 0 to this. An instance has them divided by it.
GRID = 2**24


def random_layout(n: int, dimensions: int, rng: np.random.Generator) -> Ints:
    """Independent uniform points."""
    return rng.integers(0, GRID + 1, (2 * n, dimensions))


def as_instance(layout: Ints) -> Instance:
    """The layout in the unit interval or square."""
    points = layout / GRID
    n = len(layout) // 2
    return Instance("euclidean", points[:n], points[n:])


def _pick(count: int, rng: np.random.Generator) -> int:
    return int(rng.random() * count)


def _step(layout: Ints, point: int, rng: np.random.Generator) -> Ints:
    """A random vector, from a little above to far below the distance from this point to another."""
    reach = np.abs(layout[_pick(len(layout), rng)] - layout[point]).max() or GRID
    return np.asarray(rng.normal(0, reach * 2.0 ** (-6 * rng.random()), layout.shape[1]), np.int64)


def nudge(layout: Ints, point: int, rng: np.random.Generator) -> None:
    """Move one point."""
    layout[point] += _step(layout, point, rng)


def shift_together(layout: Ints, point: int, rng: np.random.Generator) -> None:
    """Move a point with all that coincide with it."""
    coinciding = (layout == layout[point]).all(axis=1)
    layout[coinciding] += _step(layout, point, rng)


def stretch(layout: Ints, point: int, rng: np.random.Generator) -> None:
    """Move a point with all that lie on one side of it, which widens or narrows one gap."""
    along = layout[:, _pick(layout.shape[1], rng)] * (1 if rng.random() < 0.5 else -1)
    layout[along >= along[point]] += _step(layout, point, rng)


def copy_onto(layout: Ints, point: int, rng: np.random.Generator) -> None:
    """Put a server on a request, or a request on a server."""
    n = len(layout) // 2
    layout[point] = layout[_pick(n, rng) + (n if point < n else 0)]


def reorder(layout: Ints, point: int, rng: np.random.Generator) -> None:
    """Give a request another place in the order, or a server another index, which decides ties."""
    n = len(layout) // 2
    first, last = sorted((point, _pick(n, rng) + (0 if point < n else n)))
    layout[first : last + 1] = np.roll(layout[first : last + 1], 1 if first == point else -1, axis=0)


def relocate(layout: Ints, point: int, rng: np.random.Generator) -> None:
    """Put a request and its nearest server together somewhere new, and the request anywhere in the order."""
    n = len(layout) // 2
    request = n + point % n
    server = int(np.abs(layout[:n] - layout[request]).sum(axis=1).argmin())
    here = layout[_pick(2 * n, rng)]
    there = layout[_pick(2 * n, rng)]
    layout[server] = layout[request] = here + ((here - there) * rng.uniform(-1, 1)).astype(np.int64)
    reorder(layout, request, rng)


_MOVES = (nudge, shift_together, stretch, copy_onto, reorder, relocate)


def neighbour(layout: Ints, rng: np.random.Generator) -> Ints:
    """A copy after one random move, shrunk to fit the grid if it has outgrown it."""
    moved = layout.copy()
    move = _MOVES[_pick(len(_MOVES), rng)]
    move(moved, _pick(len(layout), rng), rng)
    moved -= moved.min(axis=0)
    while moved.max() > GRID:
        moved >>= 1
    while 0 < moved.max() <= GRID // 2:
        moved <<= 1
    return moved
