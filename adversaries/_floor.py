"""The floor of a layout: the ratio that the chase forces on every policy.

A chased policy walks from the first request r through the servers s_1, s_2, ..., and has walked L_t after
t rounds. It stays below the ratio c only if it reaches every server s by the *deadline* c·d(r, s). A walk
is *on time* while it has met the deadlines of its servers, and could still meet that of any one other
server by going straight there. The floor is the least c that allows a walk to stay on time until the policy
can get a true answer from the oracle, or to the end. Bisection finds it.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree

from matchgym._runtime.jit import kernel
from matchgym.core.arrays import Floats
from matchgym.core.metrics import Geometry

#: Off the line, the exact floor takes a table over all subsets of the servers. This many is quick.
_MOST_FOR_SUBSETS = 16
#: The numbers of nearest places whose spanning trees are tried as well.
_TREE_SIZES = (32, 64, 128, 256, 512)
#: A floor is rounded down by this share, so that no rounding of an episode's sums gets below it.
_ROUNDING = 1e-11


@kernel
def _on_time_on_line(left: Floats, right: Floats, steps: int, ratio: float) -> bool:
    """Whether a walk of `steps` servers on a line stays on time.

    `left` and `right` are the sorted distances of the servers on each side, after a 0 and before an ∞. The best
    walk takes every server that it passes, so its state is the number taken on the left, and the side it is on.
    """
    lengths = np.full((len(left), 2), np.inf)
    lengths[0, 0] = 0.0
    for step in range(steps + 1):
        longer = np.full((len(left), 2), np.inf)
        on_time = False
        for on_left in range(min(step + 1, len(left) - 1)):
            on_right = step - on_left
            for side in range(2):
                length = lengths[on_left, side]
                if length == np.inf:
                    continue
                here = right[on_right] if side else -left[on_left]
                to_left = length + (left[on_left + 1] + here)
                to_right = length + (right[on_right + 1] - here)
                if to_left <= ratio * left[on_left + 1] and to_right <= ratio * right[on_right + 1]:
                    on_time = True
                    longer[on_left + 1, 0] = min(longer[on_left + 1, 0], to_left)
                    longer[on_left, 1] = min(longer[on_left, 1], to_right)
        if not on_time:
            return False
        lengths = longer
    return True


@kernel
def _on_time_anywhere(distances: Floats, detours: Floats, steps: int, ratio: float) -> bool:
    """Whether a walk of `steps` servers stays on time, in any metric.

    `distances` has a row for each server and a last one for the start, and a column for each server.
    A walk's state is the set of servers taken, as bits, and the last of them. `detours` has the same distances
    by way of a server that the table leaves out. A walk that can get to one of those on time is let off.
    """
    n = distances.shape[1]
    lengths = np.full((1 << n, n + 1), np.inf)
    lengths[0, n] = 0.0
    for taken in range(1 << n):
        for last in range(n + 1):
            length = lengths[taken, last]
            if length == np.inf:
                continue
            free = [server for server in range(n) if not (taken >> server) & 1]
            late = False
            held = False
            for server in free:
                deadline = ratio * distances[n, server]
                late |= length + distances[last, server] > deadline
                held |= length + detours[last, server] > deadline
            if late:
                continue
            if len(free) == n - steps or not held:
                return True
            for server in free:
                more = taken | (1 << server)
                lengths[more, server] = min(lengths[more, server], length + distances[last, server])
    return False


def _least_ratio(on_time: Callable[[float], bool], n: int) -> float:
    """Bisect between 1 and 2n − 1, which is enough for the walk that goes outwards from the start."""
    low = 1.0
    high = 2.0 * n - 1
    while high > low * (1 + _ROUNDING):
        middle = (low + high) / 2
        if on_time(middle):
            high = middle
        else:
            low = middle
    return max(1.0, low * (1 - _ROUNDING))


def _floor_on_line(offsets: Floats, steps: int) -> float:
    left = np.sort([0.0, *-offsets[offsets < 0], np.inf])
    right = np.sort([0.0, *offsets[offsets > 0], np.inf])
    return _least_ratio(partial(_on_time_on_line, left, right, steps), len(offsets))


def _floor_by_subsets(near: Floats, far: Floats, start: Floats, metric: str, steps: int) -> float:
    """The floor that the deadlines of the `near` servers give, for a walk that may also visit the `far` ones."""
    points = np.vstack([near, start])
    distances = Geometry(metric, near).distances_from(points)
    to_far = Geometry(metric, far).distances_from(points)
    detours = (to_far[:, None] + to_far[None, :-1]).min(axis=2, initial=np.inf)
    return _least_ratio(partial(_on_time_anywhere, distances, detours, steps), len(near))


def _floor_by_tree(servers: Floats, start: Floats, metric: str) -> float:
    """When a walk takes the last of these servers, it is at least as long as their spanning tree."""
    distances = Geometry(metric, np.vstack([servers, start])).distances
    lengths = np.maximum(distances / distances[-1].max(), np.finfo(float).tiny)  # 0 would mean no edge.
    tree = minimum_spanning_tree(csr_array(lengths))
    return float(tree.sum()) * (1 - _ROUNDING)


def _outwards(servers: Floats, start: Floats, metric: str) -> Floats:
    from_start = Geometry(metric, servers).distances_from(start[None]).ravel()
    return servers[np.argsort(from_start, kind="stable")]


def floor(servers: Floats, start: Floats, metric: str, steps: int) -> float:
    """The ratio that the chase forces on every policy.

    It is exact on a line and for at most 16 servers. Otherwise it comes from the servers nearest to the start,
    and the exact floor may be higher.

    Args:
        servers: a row of coordinates for each server.
        start: the first request, which is at no server's place.
        metric: as in `Instance.from_points`.
        steps: the servers that a policy has to take before it gets a true answer; n − 1 if it never does.
    """
    offsets = servers - start
    varying = offsets.any(axis=0)
    if varying.sum() == 1 and metric != "haversine":
        return _floor_on_line(offsets[:, varying].ravel(), steps)
    if steps < len(servers) - 1:
        near, far = np.split(_outwards(servers, start, metric), [_MOST_FOR_SUBSETS])
        return _floor_by_subsets(near, far, start, metric, steps)
    # A walk to the end takes any part of the servers, and leaving out the rest only makes it shorter.
    places = _outwards(np.unique(servers, axis=0), start, metric)
    near = places[:_MOST_FOR_SUBSETS]
    by_trees = [_floor_by_tree(places[:size], start, metric) for size in _TREE_SIZES]
    return max(_floor_by_subsets(near, places[:0], start, metric, len(near) - 1), *by_trees)
