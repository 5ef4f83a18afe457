"""Cheapest matchings by shortest augmenting paths.

One search serves the assignment solver (γ = 1) and the net-cost rule (γ ≥ 1). It keeps duals with
u[row] + v[column] ≤ γ·cost everywhere, and = cost on the matching. It uses no tolerance and no
fast-math, so its answers are the same at every scale and on every machine.

Which of several optima it finds is part of what a seed gives. So its arithmetic and its ties must stay as they are.
"""

from typing import NamedTuple

import numpy as np

from matchgym._runtime.jit import in_place_kernel, kernel_part, lazy_kernel, variable
from matchgym.core.arrays import Floats, Ints

# Ties are broken by one whole number with three fields. From the most significant, they are the number of
# edges on the path, whether the column is taken, and a position.
_EDGE = 1 << 40
_TAKEN = 1 << 32
_EDGES_FIELD = -_EDGE
_POSITION_FIELD = _TAKEN - 1
_LARGEST = (1 << 63) - 1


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


class _Search(NamedTuple):
    """Dijkstra's search from a new row. Each step scans one row and settles one column.

    Attributes:
        length: for each column, the shortest path to it so far; ∞ once it is settled.
        price: for each column, its dual; −∞ once it is settled, so that no path reaches it again.
        label: for each column, the edges on that path, and the step that found it.
        rank: for each column, whether it is taken, and its index.
        settled: for each step, the column that it settled.
        settled_at: for each step, the length of the path to that column.
    """

    length: Floats
    price: Floats
    label: Ints
    rank: Ints
    settled: Ints
    settled_at: Floats


@lazy_kernel
def empty_matching(columns: int) -> Matching:
    """A matching of no rows, with room for as many rows as columns."""
    floats = np.zeros((5, columns))  # Two blocks, because allocating is half of a small solve.
    ints = np.empty((6, columns), np.int64)
    matching = Matching(floats[0], floats[1], ints[0], ints[1], floats[2:], ints[2:])
    for index in range(columns):
        matching.column_of[index] = -1
        matching.row_of[index] = -1
    return matching


@kernel_part
def _scan(search: _Search, costs: Floats, gamma: float, dual: float, reached: float, label: int) -> int:
    """Extend the paths through a row that lies `reached` away, and return the nearest column not yet settled.

    These two loops take nearly all of the solver's time. They have no branches, so that they vectorise.
    """
    length_bits = search.length.view(np.int64)  # Lengths are never negative, so their bits have their order.
    least = _LARGEST
    for column in range(len(costs)):
        through = max(reached + gamma * costs[column] - dual - search.price[column], reached)
        known = search.length[column]
        known_label = search.label[column]
        is_better = (through < known) | ((through == known) & (label < known_label))
        search.label[column] = label if is_better else known_label
        # Without the 0.0 this becomes a masked store, which is very slow on some processors.
        search.length[column] = min(known, through) + 0.0
        least = min(least, length_bits[column])
    first = _LARGEST
    for column in range(len(costs)):
        key = (search.label[column] & _EDGES_FIELD) + search.rank[column]
        first = min(first, key if length_bits[column] == least else _LARGEST)
    return first & _POSITION_FIELD


@in_place_kernel
def augment(cost: Floats, rows: Ints, new: int, gamma: float, fewest_edges: bool, state: Matching) -> int:
    """Add row `new` along the path of least γ-net cost, and return the free column at its end.

    Row i has the costs `cost[rows[i]]`. Ties go to the fewest edges if asked, then to a free
    column, then to the lowest index.
    """
    u, v, column_of, row_of, floats, ints = state
    search = _Search(floats[0], floats[1], ints[0], ints[1], ints[2], floats[2])
    came_from = ints[3]
    for column in range(len(v)):
        search.length[column] = np.inf
        search.price[column] = v[column]
    for column in range(len(v)):
        search.label[column] = 0
        search.rank[column] = column + (_TAKEN if row_of[column] >= 0 else 0)

    # Settle columns until a free one is the nearest.
    u[new] = 0.0
    row = new
    reached = 0.0
    edges = variable(0)
    steps = 0
    while True:
        column = _scan(search, cost[rows[row]], gamma, u[row], reached, edges + steps)
        reached = search.length[column]
        found_in_step = search.label[column] & _POSITION_FIELD
        came_from[column] = new if found_in_step == 0 else row_of[search.settled[found_in_step - 1]]
        row = row_of[column]
        if row < 0:
            break
        search.settled[steps] = column
        search.settled_at[steps] = reached
        search.length[column] = np.inf
        search.price[column] = -np.inf
        steps += 1
        if fewest_edges:
            edges = (search.label[column] & _EDGES_FIELD) + _EDGE

    # Move the duals so that the path has no slack.
    u[new] = reached
    for step in range(steps):
        gain = reached - search.settled_at[step]
        v[search.settled[step]] -= gain
        u[row_of[search.settled[step]]] += gain

    # Flip the path, from its end.
    end = column
    while column >= 0:
        row = came_from[column]
        u[row] -= (gamma - 1.0) * cost[rows[row], column]
        given_up = column_of[row]
        row_of[column] = row
        column_of[row] = column
        column = given_up
    return end


@kernel_part
def add_row(cost: Floats, rows: Ints, new: int, state: Matching) -> int:
    """`augment` as the assignment solver takes it: a cheapest matching stays cheapest."""
    return augment(cost, rows, new, 1.0, np.bool_(False), state)  # type: ignore[arg-type]


@lazy_kernel
def match_rows(cost: Floats, rows: Ints) -> Matching:
    """A cheapest matching of the rows `cost[rows]`, added in that order, into distinct columns."""
    state = empty_matching(cost.shape[1])
    for new in range(len(rows)):
        add_row(cost, rows, new, state)
    return state


@lazy_kernel
def solve(cost: Floats) -> Ints:
    """Each row's column in a cheapest matching. There must be no more rows than columns."""
    return match_rows(cost, np.arange(len(cost))).column_of[: len(cost)]


@in_place_kernel
def total(cost: Floats, columns: Ints) -> float:
    """The cost of giving `columns[i]` to row i, summed in order as the environment sums it."""
    paid = 0.0
    for row in range(len(columns)):
        paid += cost[row, columns[row]]
    return paid


@lazy_kernel
def removal_costs(cost: Floats, rows: Ints) -> Floats:
    """For the rows `cost[rows]` and more columns than those: how much dearer matching gets without each column.

    Doing without a column that the matching uses means shifting rows along a path to one that it leaves
    over, so a single shortest-path pass on the slacks prices them all.
    """
    u, v, column_of, row_of, _, _ = match_rows(cost, rows)
    waiting = np.arange(len(rows))  # The rows that are not settled.
    length = np.full(len(rows), np.inf)  # For each place in `waiting`, the shortest path to a spare column.
    column = 0
    for spare in range(len(v)):
        if row_of[spare] < 0:
            column = spare
            for row in range(len(rows)):
                length[row] = min(length[row], cost[rows[row], spare] - u[row] - v[spare])

    extra = np.zeros(len(v))
    reached = 0.0
    for count in range(len(rows), 0, -1):
        nearest = 0
        for place in range(count):
            row = waiting[place]
            length[place] = min(length[place], reached + cost[rows[row], column] - u[row] - v[column])
            if length[place] < length[nearest]:
                nearest = place
        column = column_of[waiting[nearest]]
        reached = length[nearest]
        extra[column] = reached - v[column]
        waiting[nearest] = waiting[count - 1]
        length[nearest] = length[count - 1]
    return extra
