"""Layouts for the chase: the even ones of `Chase`, those known to be hard, and small changes to them.

All lie in the unit interval or square, as the instances of Line and Plane do.
"""

import math
from typing import NamedTuple

import numpy as np

from matchgym.core.arrays import Floats

#: The most that a trap's largest gap exceeds its least. A float32 still tells its places apart.
_DEEPEST_TRAP = 2.0**120
#: Just below 2, so that in a trap the next server outwards is nearer than the one left behind.
_DOUBLING = 2 - 2.0**-20
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


class Layout(NamedTuple):
    """A row of coordinates for each server, and the coordinates of the first request."""

    servers: Floats
    start: Floats

    @property
    def offsets(self) -> Floats:
        """The servers, as seen from the start."""
        return self.servers - self.start


def _fitted(offsets: Floats) -> Layout:
    """The layout with these offsets, scaled to fill the unit interval or to touch two sides of the square."""
    points = np.vstack([offsets, np.zeros(offsets.shape[1])])
    points -= points.min(axis=0)
    points /= points.max() or 1.0
    return Layout(points[:-1], points[-1])


def _spiral(radii: Floats) -> Layout:
    """Servers at these distances from the start, at most 1, each turned from the last by the golden angle."""
    angles = _GOLDEN_ANGLE * np.arange(len(radii))
    offsets = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return Layout(0.5 + offsets / 2, np.full(2, 0.5))


def even_line(n: int) -> Layout:
    """Evenly spaced servers, with the start halfway between the two in the middle."""
    return Layout((np.arange(n)[:, None] + 0.5) / n, np.array([n // 2 / n]))


def even_plane(n: int) -> Layout:
    """Servers spread evenly over a disc around the start, as a sunflower's seeds are."""
    return _spiral(np.sqrt((np.arange(n) + 0.5) / n))


def _ray(distances: Floats) -> Layout:
    """One server at distance 1 on the left of the start, and the others at these distances on the right."""
    return _fitted(np.append(-1.0, distances)[:, None])


def _trap(n: int, growth: float) -> Layout:
    """A ray whose gaps grow by this factor. Close to 2 it is `GreedyTrap`'s, where `greedy` nears 2^n − 1."""
    powers = np.minimum(np.arange(1, n), math.log(_DEEPEST_TRAP, growth))
    return _ray(growth**powers - 1)


def _two_sides(n: int, growth: float) -> Layout:
    """Servers on alternate sides, each this many times as far as the last.

    Close to 1 they are two tight clusters, where `permutation` nears 2n − 1.
    """
    offsets = np.asarray((-growth) ** np.arange(n), np.float64)
    return _fitted(offsets[:, None])


def _grid(n: int) -> Layout:
    """A square grid, with the start in the middle of a cell."""
    side = math.ceil(math.sqrt(n))
    places = np.column_stack(np.divmod(np.arange(n), side))
    return _fitted(np.asarray(places - side // 2 + 0.5, np.float64))


def _in_plane(layout: Layout) -> Layout:
    """A layout of the line, across the middle of the square."""
    return Layout(np.insert(layout.servers, 1, 0.5, axis=1), np.append(layout.start, 0.5))


def even_road(n: int) -> Layout:
    """The even line, for a policy that needs two coordinates."""
    return _in_plane(even_line(n))


def starting_layouts(n: int, dimensions: int, rng: np.random.Generator) -> list[Layout]:
    """The layouts that are known to be hard, and two random ones."""
    layouts = [even_line(n), _trap(n, _DOUBLING), _two_sides(n, 1 + 1e-4 / n), _ray(np.arange(0.99, n - 1))]
    for span in (30, 1000):
        layouts += [_trap(n, span ** (1 / n)), _two_sides(n, span ** (1 / n))]
    if dimensions == 2:
        shares = np.arange(n) / n
        ring = _spiral(np.ones(n))
        disc_with_a_hole = _spiral(np.sqrt(0.04 + 0.96 * shares))
        thinning_out = _spiral(10 ** (shares - 1))
        layouts = [even_plane(n), ring, disc_with_a_hole, thinning_out, _grid(n), *map(_in_plane, layouts)]
    middle = np.full(dimensions, 0.5)
    return layouts + [Layout(rng.random((n, dimensions)), middle) for _ in range(2)]


def _size(rng: np.random.Generator) -> float:
    """The relative size of a move: as likely to be about 1 as about 1/100."""
    return float(2.0 ** rng.uniform(-7, 0))


def _move_start(offsets: Floats, server: int, rng: np.random.Generator) -> None:
    """Move the first request, by up to about its distance to a server."""
    offsets += rng.normal(0, _size(rng) * np.abs(offsets[server]).max(), offsets.shape[1])


def _move_server(offsets: Floats, server: int, rng: np.random.Generator) -> None:
    """Move a server, by up to about its distance to the start."""
    offsets[server] += rng.normal(0, _size(rng) * np.abs(offsets[server]).max(), offsets.shape[1])


def _join(offsets: Floats, server: int, rng: np.random.Generator) -> None:
    """Put another server beside this one."""
    other = int(rng.integers(len(offsets)))
    offsets[other] = offsets[server]
    _move_server(offsets, other, rng)


def _stretch(offsets: Floats, server: int, rng: np.random.Generator) -> None:
    """Move a server and all that lie beyond it outwards or inwards."""
    reach = offsets @ offsets[server]
    offsets[reach >= reach[server]] += offsets[server] * rng.normal(0, _size(rng))


def _warp(offsets: Floats, server: int, rng: np.random.Generator) -> None:
    """Raise all distances from the start to a power, which spreads or crowds the far servers."""
    distances = np.linalg.norm(offsets, axis=1, keepdims=True)
    power = 2.0 ** rng.normal(0, _size(rng) / 2)
    offsets *= (distances / distances[server]) ** (power - 1)


_MOVES = (_move_start, _move_server, _join, _stretch, _warp)


def nearby_layout(layout: Layout, rng: np.random.Generator) -> Layout:
    """The layout after one random move that leaves the start apart from the servers."""
    while True:
        offsets = layout.offsets
        move = _MOVES[rng.integers(len(_MOVES))]
        move(offsets, int(rng.integers(len(offsets))), rng)
        moved = _fitted(offsets)
        if np.linalg.norm(moved.offsets, axis=1).min() > 0.1 / _DEEPEST_TRAP:
            return moved
