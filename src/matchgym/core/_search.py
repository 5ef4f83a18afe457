"""The steps of Dijkstra's search for an augmenting path. `assignment.augment` puts them together.

The search starts at a new row. Each step *scans* one row, which extends the known paths through it, and then
*settles* the nearest column. If that column is taken, the next step scans its row. If it is free, the path is found.

Only in-place kernels may call these parts, since some return views of arrays whose references are not counted.
"""

from typing import NamedTuple

import numpy as np

from matchgym._runtime.jit import inlined_part, kernel_part, smaller
from matchgym.core.arrays import Floats, Ints

# Of equally near columns, the one of the least *rank* is settled. A rank is a whole number with three fields. From
# the most significant, they are the edges on the column's path, whether the column is taken, and its index.
_EDGE = 1 << 40
TAKEN = 1 << 32
INDEX_FIELD = TAKEN - 1
_EDGES_FIELD = -_EDGE
_LAST_RANK = (1 << 63) - 1


class Matching(NamedTuple):
    """A partial matching with its duals.

    Attributes:
        u: each row's dual.
        v: each column's dual. A column with v = −∞ is out of play.
        column_of: each row's column, or −1.
        row_of: each column's row, or −1.
        floats, ints: room for `augment` to work in.
    """

    u: Floats
    v: Floats
    column_of: Ints
    row_of: Ints
    floats: Floats
    ints: Ints


class Search(NamedTuple):
    """A search that is under way.

    Attributes:
        gamma: the weight of an edge outside the matching.
        fewest_edges: whether ties go to the path with the fewest edges. If not, no edges are counted.
        length: for each column, that of the shortest path to it so far; ∞ once it is settled.
        price: for each column, its dual; −∞ once it is settled, so that no path reaches it again.
        rank: for each column, its place in a tie.
        found_in: for each column on the path that was found, the step that found it.
        row: for each step, the row that it scans.
        reached: for each step, the length of the path to that row.
        edges: for each step, the edges on that path, as a rank holds them.
        column: for each step, the column by which that path came to the row; −1 for the first.
    """

    gamma: float
    fewest_edges: bool
    length: Floats
    price: Floats
    rank: Ints
    found_in: Ints
    row: Ints
    reached: Floats
    edges: Ints
    column: Ints


@inlined_part
def open_search(matching: Matching, new: int, gamma: float, fewest_edges: bool) -> Search:
    """A search whose first step is to scan the row `new`."""
    search = Search(
        gamma=gamma,
        fewest_edges=fewest_edges,
        length=matching.floats[0],
        price=matching.floats[1],
        reached=matching.floats[2],
        rank=matching.ints[0],
        found_in=matching.ints[1],
        row=matching.ints[2],
        edges=matching.ints[3],
        column=matching.ints[4],
    )
    for column in range(len(matching.v)):
        search.length[column] = np.inf
        search.price[column] = matching.v[column]
    for column in range(len(matching.v)):
        search.rank[column] = column + (TAKEN if matching.row_of[column] >= 0 else 0)
    search.row[0] = new
    search.reached[0] = 0.0
    search.edges[0] = 0
    search.column[0] = -1
    matching.u[new] = 0.0
    return search


@inlined_part
def path_length(reached: float, weighted_cost: float, row_dual: float, column_dual: float) -> float:
    """A path's length after one more edge. Rounding must not make it shorter."""
    return max(reached + weighted_cost - row_dual - column_dual, reached)


@inlined_part
def scan(search: Search, step: int, costs: Floats, dual: float) -> float:
    """Extend the paths through this step's row, given its costs and dual. Return the least length of any column.

    This loop and that of `first_rank` take nearly all of the solver's time. They are written so that they vectorise.
    """
    reached = search.reached[step]
    edges = search.edges[step]
    least = np.inf
    for column in range(len(costs)):
        known = search.length[column]
        through = path_length(reached, search.gamma * costs[column], dual, search.price[column])
        if search.fewest_edges:
            rank = search.rank[column]
            offered = edges + (rank & ~_EDGES_FIELD)
            is_better = (through < known) | ((through == known) & (offered < rank))
            search.rank[column] = offered if is_better else rank
        shortest = smaller(known, through)
        search.length[column] = shortest
        least = smaller(least, shortest)
    return least


@kernel_part
def least_of(lengths: Floats) -> float:
    """The least of these lengths, or ∞."""
    least = np.inf
    for index in range(len(lengths)):
        least = smaller(least, lengths[index])
    return least


@kernel_part  # Inlined, it would not vectorise.
def first_rank(lengths: Floats, ranks: Ints, least: float) -> int:
    """The least rank among those whose length is `least`."""
    first = _LAST_RANK
    for index in range(len(lengths)):
        rank = ranks[index]
        first = min(first, rank if lengths[index] == least else _LAST_RANK)
    return first


@inlined_part
def settle(search: Search, step: int, column: int, row: int) -> None:
    """End a step at a column that `row` has taken. The next step is to scan that row."""
    search.row[step + 1] = row
    search.column[step + 1] = column
    search.reached[step + 1] = search.length[column]
    search.edges[step + 1] = (search.rank[column] & _EDGES_FIELD) + _EDGE if search.fewest_edges else 0
    search.length[column] = np.inf
    search.price[column] = -np.inf


@inlined_part
def trace_path(
    search: Search, last_step: int, end: int, cost: Floats, rows: Ints, matching: Matching
) -> None:
    """Fill in `found_in` along the path to the column `end`.

    A column was found in the first step that offers it its length and its edges. Looking for that step afterwards
    takes less time than noting it in every scan would.
    """
    column = end
    length = search.length[end]
    edges = search.rank[end] & _EDGES_FIELD
    step = last_step
    while step >= 0:
        for earlier in range(step):
            row = search.row[earlier]
            weighted_cost = search.gamma * cost[rows[row], column]
            offered = path_length(search.reached[earlier], weighted_cost, matching.u[row], matching.v[column])
            if offered == length and search.edges[earlier] == edges:
                step = earlier
                break
        search.found_in[column] = step
        column = search.column[step]
        length = search.reached[step]
        edges = search.edges[step] - _EDGE if search.fewest_edges else 0
        step -= 1


@inlined_part
def close_search(
    search: Search, last_step: int, end: int, cost: Floats, rows: Ints, matching: Matching
) -> None:
    """Move the duals so that the path to the free column `end` has no slack, and flip it."""
    matching.u[search.row[0]] = search.length[end]
    for step in range(1, last_step + 1):
        gain = search.length[end] - search.reached[step]
        matching.u[search.row[step]] += gain
        matching.v[search.column[step]] -= gain

    column = end
    while column >= 0:
        step = search.found_in[column]
        row = search.row[step]
        matching.u[row] -= (search.gamma - 1.0) * cost[rows[row], column]
        matching.row_of[column] = row
        matching.column_of[row] = column
        column = search.column[step]
