"""Cheapest matchings by shortest augmenting paths.

One search serves the assignment solver (γ = 1) and the net-cost rule (γ ≥ 1). It keeps duals with
u[row] + v[column] ≤ γ·cost everywhere, and = cost on the matching. It uses no tolerance and no
fast-math, so its answers are the same at every scale and on every machine.
"""

from typing import NamedTuple

import numpy as np

from matchgym._runtime.jit import kernel
from matchgym.core.arrays import Floats, Ints

# The fields of a label, from the most significant: edges on the path, taken or not, a position.
_EDGE = 1 << 40
_TAKEN = 1 << 32
_POSITION = _TAKEN - 1
_LAST = (1 << 63) - 1


class Matching(NamedTuple):
    """A partial matching with its duals. A column with v = −∞ is out of play."""

    u: Floats
    v: Floats
    column_of: Ints
    row_of: Ints
    floats: Floats
    ints: Ints


@kernel
def empty_matching(columns: int) -> Matching:
    """A matching of no rows, with room for as many rows as columns."""
    floats, ints = (
        np.zeros((5, columns)),
        np.empty((6, columns), np.int64),
    )  # Allocating is half of a small solve.
    for j in range(columns):
        ints[0, j] = ints[1, j] = -1
    return Matching(floats[0], floats[1], ints[0], ints[1], floats[2:], ints[2:])


@kernel
def augment(cost: Floats, rows: Ints, new: int, gamma: float, fewest_edges: bool, state: Matching) -> int:
    """Add row `new` along the path of least γ-net cost, and return the free column at its end.

    Row i has the costs `cost[rows[i]]`. Ties go to the fewest edges if asked, then to a free
    column, then to the lowest index. The loops over columns have no branches, so they vectorise;
    lengths are never negative, so they can be compared by their bits.
    """
    u, v, column_of, row_of, floats, ints = state
    length, price, settled_at = floats[0], floats[1], floats[2]
    label, rank, settled, came_from = ints[0], ints[1], ints[2], ints[3]
    bits = length.view(np.int64)
    columns = len(v)
    for j in range(columns):
        length[j] = np.inf
        label[j] = 0
        price[j] = v[j]
        rank[j] = j + (_TAKEN if row_of[j] >= 0 else 0)
    u[new] = 0.0
    row, reached, edges, count = new, 0.0, 0, 0
    while True:
        costs, dual, mark, least = cost[rows[row]], u[row], edges + count, _LAST
        for j in range(columns):
            through = max(reached + gamma * costs[j] - dual - price[j], reached)
            known, known_label = length[j], label[j]
            better = (through < known) | ((through == known) & (mark < known_label))
            shorter = through if better else known
            length[j] = shorter
            label[j] = mark if better else known_label
            least = min(least, np.float64(shorter).view(np.int64))  # type: ignore[assignment]
        first = _LAST
        for j in range(columns):
            key = (label[j] & -_EDGE) + rank[j]
            first = min(first, key if bits[j] == least else _LAST)
        column = first & _POSITION
        reached = length[column]
        step = label[column] & _POSITION
        came_from[column] = new if step == 0 else row_of[settled[step - 1]]
        if row_of[column] < 0:
            break
        settled[count], settled_at[count] = column, reached
        count += 1
        length[column], price[column] = np.inf, -np.inf
        row = row_of[column]
        if fewest_edges:
            edges = (first & -_EDGE) + _EDGE

    u[new] = reached
    for step in range(count):
        gain = reached - settled_at[step]
        v[settled[step]] -= gain
        u[row_of[settled[step]]] += gain
    end = column
    while column >= 0:
        row = came_from[column]
        u[row] -= (gamma - 1.0) * cost[rows[row], column]
        row_of[column] = row
        column, column_of[row] = column_of[row], column
    return end


@kernel
def match_rows(cost: Floats, rows: Ints) -> Matching:
    """A cheapest matching of the rows `cost[rows]`, added in that order, into distinct columns."""
    state = empty_matching(cost.shape[1])
    for new in range(len(rows)):
        augment(cost, rows, new, 1.0, np.bool_(False), state)  # type: ignore[arg-type]
    return state


@kernel
def solve(cost: Floats) -> Ints:
    """Each row's column in a cheapest matching. There must be no more rows than columns."""
    return match_rows(cost, np.arange(len(cost))).column_of[: len(cost)]


@kernel
def total(cost: Floats, columns: Ints) -> float:
    """The cost of giving `columns[i]` to row i, summed in order as the environment sums it."""
    paid = 0.0
    for row in range(len(columns)):
        paid += cost[row, columns[row]]
    return paid


@kernel
def removal_costs(cost: Floats, rows: Ints) -> Floats:
    """For the rows `cost[rows]` and more columns than those: how much dearer matching gets without each column.

    Doing without a column that the matching uses means shifting rows along a path to one that it leaves
    over, so a single shortest-path pass on the slacks prices them all.
    """
    u, v, column_of, row_of, _, _ = match_rows(cost, rows)
    extra = np.zeros(len(v))
    length = np.full(len(rows), np.inf)
    waiting = np.arange(len(rows))
    column, reached = 0, 0.0
    for spare in range(len(v)):
        if row_of[spare] < 0:
            column = spare
            for row in range(len(rows)):
                length[row] = min(length[row], cost[rows[row], spare] - u[row] - v[spare])
    for left in range(len(rows), 0, -1):
        nearest = 0
        for place in range(left):
            row = waiting[place]
            length[place] = min(length[place], reached + cost[rows[row], column] - u[row] - v[column])
            if length[place] < length[nearest]:
                nearest = place
        column, reached = column_of[waiting[nearest]], length[nearest]
        extra[column] = reached - v[column]
        waiting[nearest], length[nearest] = waiting[left - 1], length[left - 1]
    return extra
