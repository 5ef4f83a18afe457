"""Distances between points, and the geometry of the servers."""

import math
from functools import cached_property

import numpy as np

from matchgym._runtime.errors import InputError
from matchgym._runtime.jit import in_place_kernel, kernel, kernel_part, lazy_kernel
from matchgym.core.arrays import Floats

#: The metrics on coordinates. Kernels take a metric as its position here.
METRICS = ("euclidean", "manhattan", "haversine")
_EUCLIDEAN = METRICS.index("euclidean")
_HAVERSINE = METRICS.index("haversine")
EARTH_RADIUS_KM = 6371.0088


@kernel_part
def _haversine_row(point: Floats, axes: Floats, out: Floats) -> None:
    latitude = math.radians(point[0])
    for j in range(len(out)):
        north = math.sin(math.radians(abs(axes[0, j] - point[0])) / 2)
        east = math.sin(math.radians(abs(axes[1, j] - point[1])) / 2)
        chord = north * north + math.cos(latitude) * math.cos(math.radians(axes[0, j])) * east * east
        out[j] = 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(min(chord, 1.0)))


@in_place_kernel
def distance_row(metric: int, point: Floats, axes: Floats, out: Floats) -> None:
    """Fill `out` with the distances from `point` to the points that are the columns of `axes`."""
    if metric == _HAVERSINE:
        _haversine_row(point, axes, out)
        return
    squared = metric == _EUCLIDEAN and len(point) > 1
    for j in range(len(out)):
        out[j] = 0.0
    for axis in range(len(point)):
        here = point[axis]
        there = axes[axis]
        for j in range(len(out)):
            gap = abs(there[j] - here)
            out[j] += gap * gap if squared else gap
    if squared:
        for j in range(len(out)):
            out[j] = math.sqrt(out[j])


@lazy_kernel
def distance_table(metric: int, points: Floats, axes: Floats) -> Floats:
    """`distance_row` for each point."""
    table = np.empty((len(points), axes.shape[1]))
    for i in range(len(points)):
        distance_row(metric, points[i], axes, table[i])
    return table


@kernel
def find_shortcut(distances: Floats, tolerance: float) -> tuple[int, int, int]:
    """Vertices (a, via, b) that break the triangle inequality, or three times −1."""
    for a in range(len(distances)):
        direct = distances[a]
        for via in range(len(distances)):
            onward = distances[via]
            is_broken = False
            for b in range(a):  # Without an early exit, so that it vectorises.
                is_broken |= direct[b] > (direct[via] + onward[b]) * (1 + tolerance)
            if is_broken:
                excess = direct[:a] - (direct[via] + onward[:a]) * (1 + tolerance)
                return a, via, int(np.argmax(excess))
    return -1, -1, -1


class Geometry:
    """Where the servers are. A policy finds it as `setting.geometry`.

    Args:
        metric: "euclidean", "manhattan", "haversine" or "matrix".
        values: a row of coordinates for each server; or for "matrix", the distances between servers.

    Attributes:
        n: the number of servers.
        points: the coordinates, or None for "matrix".

    Examples:
        >>> geometry = Geometry("manhattan", np.array([[0.0, 0.0], [1.0, 2.0]]))
        >>> geometry.distances_from(np.array([[1.0, 0.0]]))
        array([[1., 2.]])
    """

    def __init__(self, metric: str, values: Floats) -> None:
        self.metric = metric
        self.n = len(values)
        self.points: Floats | None = None if metric == "matrix" else values
        if self.points is None:
            self.distances = values

    @property
    def is_line(self) -> bool:
        """Whether the servers have one coordinate each."""
        return self.points is not None and self.points.shape[1] == 1

    @cached_property
    def axes(self) -> Floats:
        """The points as columns, which is how kernels read them."""
        if self.points is None:
            raise InputError("these servers have no coordinates; use an instance made from points")
        return np.ascontiguousarray(self.points.T)

    @cached_property
    def distances(self) -> Floats:
        """The n × n distances between servers."""
        return self.distances_from(self.axes.T)

    def distances_from(self, points: Floats) -> Floats:
        """A row for each point: its distance to every server."""
        axes = self.axes
        if points.ndim != 2 or points.shape[1] != len(axes):
            raise InputError(f"the points have shape {points.shape}; give {len(axes)} coordinates for each")
        return distance_table(METRICS.index(self.metric), np.ascontiguousarray(points, np.float64), axes)
