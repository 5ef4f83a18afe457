"""Choosing the layout that suits an episode's servers."""

import math

import numpy as np

from matchgym.core.arrays import Floats
from matchgym.envs.fixed import FixedEpisode
from matchgym.envs.render.layout import Globe, Layout, Map, Rings, Timeline
from matchgym.envs.render.tree import Tree
from matchgym.envs.source import Episode

#: The most servers that fix the map of a bare matrix.
_LANDMARKS = 200


def layout_of(episode: Episode) -> Layout:
    """The layout for this episode. It reads no request but the first, which every picture shows."""
    geometry = episode.geometry()
    points = geometry.points
    if points is None:
        return _from_distances(geometry.distances)
    if geometry.is_line:
        return Timeline("line", points, np.asarray)
    if points.shape[1] > 2:
        return _principal_plane(points)
    if geometry.metric == "haversine":
        return Globe("map", points, longitude=1)
    if isinstance(episode, FixedEpisode) and episode.instance.start_time is not None:
        return Globe("trips", points, longitude=0)
    start = episode.point(1)
    if start is not None and Rings.suits(points, start):
        return Rings(points, start)
    return Map("plane", points, np.asarray, ("", ""))


def _principal_plane(points: Floats) -> Layout:
    centre = points.mean(axis=0)
    directions = np.eye(2, points.shape[1])
    if len(points) > 1:
        directions = np.linalg.svd(points - centre, full_matrices=False)[2][:2]
    return Map(
        f"{points.shape[1]} coordinates, projected",
        points,
        lambda given: np.einsum("pc,dc->pd", given - centre, directions),  # Equal points stay equal.
        ("first principal axis of the servers", "second principal axis"),
    )


def _from_distances(distances: Floats) -> Layout:
    """A tree if they form one; else classical scaling, which places a point by distances to landmarks."""
    # Servers at distance 0 share a place, which the first of them stands for.
    places, place_of = np.unique((distances == 0).argmax(axis=1), return_inverse=True)
    if tree := Tree.recognise(distances[np.ix_(places, places)], place_of):
        return tree
    landmarks = places[:: math.ceil(len(places) / _LANDMARKS)]
    unit = distances.max()  # Keeps the squares within range.
    squares = (distances[np.ix_(landmarks, landmarks)] / unit) ** 2
    means = squares.mean(axis=0)
    spreads, vectors = np.linalg.eigh((means + means[:, None] - squares - means.mean()) / 2)
    kept = [-1, -2] if spreads[-2] > 1e-9 * spreads[-1] else [-1]
    directions = unit * vectors[:, kept] / np.sqrt(spreads[kept])

    def project(rows: Floats) -> Floats:
        offsets = np.ascontiguousarray(means - (rows[:, landmarks] / unit) ** 2)
        return np.einsum("pl,ld->pd", offsets / 2, directions)  # type: ignore[no-any-return]

    kind = Map if len(kept) == 2 else Timeline
    return kind("matrix, mapped approximately", distances, project)
