"""Checks on the coordinates, matrices, graphs and server sets that users supply."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from matchgym._runtime.errors import MAX_N, InputError
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.metrics import find_shortcut

#: Squares and sums of anything smaller stay finite.
MAX_MAGNITUDE = 1e100
#: The triangle inequality takes cubic time to check: about ten seconds at this size.
MAX_CHECKED_VERTICES = 4_000
#: The relative slack of the checks on a matrix, enough for one that was computed in float32.
TOLERANCE = 1e-6


def check_counts(servers: int, requests: int) -> None:
    """Refuse more requests than servers, none, or too many servers."""
    if requests > servers:
        raise InputError(
            f"there are {servers} servers and {requests} requests, so more requests than servers; "
            "each request needs a server of its own"
        )
    if not 1 <= servers <= MAX_N:
        raise InputError(f"n is {servers:,}; give from 1 to {MAX_N:,} servers")
    if requests == 0:
        raise InputError(f"there are {servers} servers and 0 requests; give at least one")


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} is not a table of numbers; give numeric rows of one length") from error


def _check_finite(name: str, values: Floats) -> None:
    bad = ~(np.abs(values) <= MAX_MAGNITUDE)
    if bad.any():
        place = tuple(np.argwhere(bad)[0])
        value = "NaN" if np.isnan(values[place]) else f"{values[place]:g}"
        raise InputError(
            f"{name} has {value} in row {place[0]}; give finite numbers of size at most {MAX_MAGNITUDE:g}"
        )


def as_points(name: str, values: ArrayLike, metric: str) -> Floats:
    """A checked copy with a row for each point. A flat list is points on a line."""
    points = _numbers(name, values)
    if points.ndim == 1:
        points = points.reshape(-1, 1)
    if points.ndim != 2 or points.shape[1] == 0:
        raise InputError(f"{name} has shape {points.shape}; give one row of coordinates for each point")
    _check_finite(name, points)
    if metric == "haversine" and (points.shape[1] != 2 or (np.abs(points) > (90, 360)).any()):
        raise InputError(f"{name} are not places on Earth; give haversine (latitude, longitude) in degrees")
    return points


def as_indices(name: str, values: ArrayLike, count: int) -> Ints:
    """A checked copy of a flat list of indices below `count`."""
    numbers = _numbers(name, values)
    if numbers.ndim != 1:
        raise InputError(f"{name} has shape {numbers.shape}; give a flat list of indices")
    bad = ~((numbers >= 0) & (numbers < count) & (numbers == np.floor(numbers)))
    if bad.any():
        raise InputError(f"{name} has {numbers[bad][0]:g}; give whole indices from 0 to {count - 1}")
    return numbers.astype(np.int64)


def as_server_set(name: str, answer: Any, size: int, n: int) -> Mask:
    """The mask of a set of `size` servers, given as indices or as a mask of length n."""
    if isinstance(answer, set | frozenset):
        answer = sorted(answer)
    numbers = _numbers(name, answer)
    may_be_mask = numbers.shape == (n,) and ((numbers == 0) | (numbers == 1)).all()
    # With one or two servers, [0] and [0, 1] are also the indices of them all.
    may_be_indices = size == n <= 2 and not numbers.all() and np.asarray(answer).dtype != bool
    if may_be_mask and not may_be_indices:
        numbers = np.flatnonzero(numbers).astype(np.float64)
    servers = as_indices(name, numbers, n)
    mask = np.zeros(n, np.int8)
    mask[servers] = 1
    if len(servers) != size:
        raise InputError(f"{name} has the wrong size, {len(servers)}; give exactly {size} servers")
    if mask.sum() != size:
        raise InputError(f"{name} names a server twice; give {size} distinct servers")
    return mask


def as_metric(values: ArrayLike, *, triangles: bool) -> Floats:
    """A checked, exactly symmetric copy of a matrix of distances."""
    matrix = _numbers("the distance matrix", values)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"the distance matrix has shape {matrix.shape}; give a square one over all vertices")
    if triangles and len(matrix) > MAX_CHECKED_VERTICES:
        raise InputError(
            f"the triangle inequality is checked on at most {MAX_CHECKED_VERTICES:,} vertices, not "
            f"{len(matrix):,}; pass check_triangles=False if you know that the matrix is a metric"
        )
    _check_finite("the distance matrix", matrix)
    faults = {
        "is negative; give distances of at least 0": matrix < 0,
        "is not 0; give a zero diagonal": np.diag(matrix.diagonal() != 0),
        "is not symmetric; give the same distance both ways": matrix > matrix.T * (1 + TOLERANCE),
    }
    for fault, where in faults.items():
        if where.any():
            a, b = np.argwhere(where)[0]
            raise InputError(f"the matrix is no metric: d({a}, {b}) = {matrix[a, b]:g} {fault}")
    matrix = np.ascontiguousarray(np.minimum(matrix, matrix.T))
    if triangles:
        a, via, b = find_shortcut(matrix, TOLERANCE)
        if a >= 0:
            raise InputError(
                f"the matrix is no metric: d({a}, {b}) = {matrix[a, b]:g} breaks the triangle inequality, "
                f"as the way through {via} is {matrix[a, via] + matrix[via, b]:g}; "
                "use Instance.from_graph to take shortest paths"
            )
    return matrix


def as_graph(adjacency: Any) -> Any:
    """A checked sparse copy of an undirected graph, with the shortest of any parallel edges.

    In a dense matrix, 0 and ∞ mean no edge.
    """
    from scipy import sparse

    if hasattr(adjacency, "edges"):
        raise InputError(
            "this is a graph object; list its edges as scipy.sparse.coo_array((lengths, (tails, heads))). "
            "NetworkX's own conversion adds up the lengths of parallel edges"
        )
    if not sparse.issparse(adjacency):
        adjacency = _numbers("the adjacency matrix", adjacency)
        adjacency[adjacency == np.inf] = 0
    if len(adjacency.shape) != 2 or adjacency.shape[0] != adjacency.shape[1]:
        raise InputError(f"the adjacency matrix has shape {adjacency.shape}; give a square one")
    edges: Any = sparse.coo_array(adjacency)
    lengths = _numbers("the adjacency matrix", edges.data)
    if not ((lengths >= 0) & (lengths <= MAX_MAGNITUDE)).all():
        raise InputError("the graph has a negative, NaN or huge edge; give finite lengths of at least 0")
    # SciPy adds up parallel edges, so only the shortest of each set may reach it.
    by_length = np.argsort(lengths)
    pairs = np.ravel_multi_index(edges.coords, edges.shape)
    shortest = by_length[np.unique(pairs[by_length], return_index=True)[1]]
    graph: Any = sparse.csr_array(
        (lengths[shortest], (edges.row[shortest], edges.col[shortest])), edges.shape
    )
    both_ways = graph.minimum(graph.T)
    longer = graph.multiply(both_ways > 0) > both_ways * (1 + TOLERANCE)
    if longer.nnz:
        a, b = (axis[0] for axis in longer.nonzero())
        raise InputError(f"edge ({a}, {b}) has another length than ({b}, {a}); give an undirected graph")
    return graph


def shortest_paths(graph: Any, vertices: Ints) -> Floats:
    """The shortest-path distances between `vertices`, which must be connected."""
    from scipy.sparse.csgraph import dijkstra

    matrix = np.empty((len(vertices), len(vertices)))
    for start in range(0, len(vertices), 64):
        block = dijkstra(graph, directed=False, indices=vertices[start : start + 64])[:, vertices]
        if np.isinf(block).any():
            a, b = np.argwhere(np.isinf(block))[0]
            raise InputError(
                f"the graph is disconnected: no path joins vertices {vertices[start + a]} and {vertices[b]}; "
                "add edges, or keep servers and requests in one component"
            )
        matrix[start : start + 64] = block
    return np.ascontiguousarray(np.minimum(matrix, matrix.T))
