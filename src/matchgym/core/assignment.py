"""Cheapest matchings by shortest augmenting paths.

One search (`_search.py`) serves the assignment solver (γ = 1) and the net-cost rule (γ ≥ 1). It keeps duals with
u[row] + v[column] ≤ γ·cost everywhere, and = cost on the matching. It uses no tolerance and no
fast-math, so its answers are the same at every scale and on every machine.

Which of several optima it finds is part of what a seed gives. So its arithmetic and its ties must stay as they are.
"""

import numpy as np

from matchgym._runtime.jit import in_place_kernel, inlined_part, lazy_kernel, variable
from matchgym.core._search import INDEX_FIELD, close_search, first_rank, open_search, scan, settle, trace_path
from matchgym.core._search import Matching as Matching
from matchgym.core.arrays import Floats, Ints


@lazy_kernel
def empty_matching(columns: int) -> Matching:
    """A matching of no rows, with room for as many rows as columns."""
    floats = np.zeros((5, columns))  # Two blocks, because allocating is half of a small solve.
    ints = np.empty((7, columns), np.int64)
    matching = Matching(floats[0], floats[1], ints[0], ints[1], floats[2:], ints[2:])
    for index in range(columns):
        matching.column_of[index] = -1
        matching.row_of[index] = -1
    return matching


@in_place_kernel
def augment(cost: Floats, rows: Ints, new: int, gamma: float, fewest_edges: bool, state: Matching) -> int:
    """Add row `new` along the path of least γ-net cost, and return the free column at its end.

    Row i has the costs `cost[rows[i]]`. Ties go to the fewest edges if asked, then to a free
    column, then to the lowest index.
    """
    search = open_search(state, new, gamma, fewest_edges)
    step = variable(0)
    while True:
        row = search.row[step]
        least = scan(search, step, cost[rows[row]], state.u[row])
        column = first_rank(search.length, search.rank, least) & INDEX_FIELD
        if state.row_of[column] < 0:
            trace_path(search, step, column, cost, rows, state)
            close_search(search, step, column, cost, rows, state)
            return column
        settle(search, step, column, state.row_of[column])
        step += 1


@inlined_part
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
