"""Cheapest matchings between sets of servers. Servers in both sets match themselves.

A set is a `Mask`, and `between` is the table of distances between servers.
"""

import numpy as np

from matchgym._runtime.jit import lazy_kernel
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.assignment import solve, total


@lazy_kernel
def difference(these: Mask, those: Mask) -> Ints:
    """The servers in the first set and not in the second, in index order."""
    found = np.empty(len(these), np.int64)
    count = 0
    for server in range(len(these)):
        found[count] = server  # Written before it is known to belong, so that the loop has no branch.
        if these[server] > those[server]:
            count += 1
    return found[:count]


@lazy_kernel
def inside(these: Mask) -> Ints:
    """The servers in the set, in index order."""
    return difference(these, np.zeros(len(these), np.int8))


@lazy_kernel
def outside(these: Mask) -> Ints:
    """The servers that are not in the set, in index order."""
    return difference(np.ones(len(these), np.int8), these)


@lazy_kernel
def gather(table: Floats, rows: Ints, columns: Ints, spare_rows: int) -> Floats:
    """`table[rows][:, columns]`, below `spare_rows` rows that are left for the caller to fill."""
    block = np.empty((spare_rows + len(rows), len(columns)))
    for i in range(len(rows)):
        source = table[rows[i]]
        target = block[spare_rows + i]
        for j in range(len(columns)):
            target[j] = source[columns[j]]
    return block


@lazy_kernel
def set_distance(between: Floats, these: Mask, those: Mask) -> float:
    """The cost of a cheapest matching of `these` into `those`, which has at least as many servers."""
    cost = gather(between, difference(these, those), difference(those, these), 0)
    return total(cost, solve(cost))


@lazy_kernel
def entering(between: Floats, request: Floats, before: Mask, after: Mask) -> int:
    """The request's partner when it and the servers `before` are matched with the servers `after`."""
    joining = difference(after, before)
    if len(joining) == 1:
        return int(joining[0])
    cost = gather(between, difference(before, after), joining, 1)
    for j in range(len(joining)):
        cost[0, j] = request[joining[j]]
    return int(joining[solve(cost)[0]])


@lazy_kernel
def stand_in(between: Floats, wanted: int, led: Mask, used: Mask, partners: Ints) -> int:
    """The free server that stands in for `wanted`, the choice of a leader who has used the servers `led`.

    It is the partner of `wanted` in a cheapest matching of the leader's free servers with the really
    free ones. `partners` keeps that matching, which stays cheapest as pairs leave it; fill it with −1
    when `led` changes in any other way.
    """
    if not used[wanted]:
        return wanted
    if partners[wanted] < 0:
        gone = difference(used, led)
        spare = difference(led, used)
        chosen = solve(gather(between, gone, spare, 0))
        for i in range(len(gone)):
            partners[gone[i]] = spare[chosen[i]]
    return int(partners[wanted])
