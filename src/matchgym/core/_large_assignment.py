"""An accelerator of `assignment.solve` for thousands of columns. It gives the very same matching.

The plain search reads a row's n costs in each of its steps, and at n = 10,000 it makes millions of steps. Yet few
columns are ever within a row's reach. So each row keeps a *shortlist* of the columns with the least cost − v, and a
*floor* under cost − v for all the other columns. As v only ever falls, a floor stays true.

A step scans the shortlist alone, and the floor tells how long any path through the rest of the row must be. Only if
the search gets that far is the whole row scanned, and its shortlist made anew. So every pair that could matter is
checked against the duals in time, and the search settles the same columns in the same order as the plain one.
"""

import math
from typing import NamedTuple

import numpy as np

from matchgym._runtime.jit import in_place_kernel, kernel_part, smaller, variable
from matchgym.core._search import (
    INDEX_FIELD,
    TAKEN,
    Matching,
    Search,
    close_search,
    first_rank,
    least_of,
    open_search,
    path_length,
    settle,
)
from matchgym.core.arrays import Floats, Ints
from matchgym.core.assignment import add_row, empty_matching

#: With fewer rows, what it saves is not worth the compiling.
LARGE = 4000
#: The most columns on a shortlist.
_SHORTLIST = 512
#: A floor starts as the largest of the minima of this many groups of columns. About 200 columns lie below that.
_GROUPS = 50
#: Columns are grouped in blocks of this many, so that the nearest is found without reading them all.
_BLOCK = 64
#: Far more than the relative rounding error in a path's length.
_MARGIN = 1e-12
#: If a larger share of the rows must be scanned whole, the plain search is quicker, and takes over.
_MOST_WHOLE = 0.2


class _Shortlists(NamedTuple):
    """For each row: how many columns its shortlist has, those columns, their costs, and its floor."""

    sizes: Ints
    columns: Ints
    costs: Floats
    floors: Floats


class _Blocks(NamedTuple):
    """For each block of columns, the length and the rank of the one that is to be settled first."""

    length: Floats
    rank: Ints


class _Room(NamedTuple):
    """All that a search needs besides the matching: also each settled column's step, and the numbers 0 to n − 1."""

    shortlists: _Shortlists
    blocks: _Blocks
    step_of: Ints
    indices: Ints


@kernel_part
def _make_shortlist(shortlists: _Shortlists, row: int, costs: Floats, v: Floats) -> None:
    """List the columns whose cost − v is below a floor, which is lowered whenever the list overflows."""
    group = len(costs) // _GROUPS + 1
    floor = 0.0
    for first in range(0, len(costs), group):
        least = np.inf
        for column in range(np.uint64(first), np.uint64(min(first + group, len(costs)))):
            least = smaller(least, costs[column] - v[column])
        floor = max(floor, least)

    columns = shortlists.columns[row]
    size = 0
    for column in range(len(costs)):
        if costs[column] - v[column] >= floor:
            continue
        columns[size] = column
        size += 1
        if size == len(columns):
            floor = costs[column] - v[column]
            size = 0
            for listed in columns:
                columns[size] = listed
                size += 1 if costs[listed] - v[listed] < floor else 0
    for place in range(size):
        shortlists.costs[row, place] = costs[columns[place]]
    shortlists.sizes[row] = size
    shortlists.floors[row] = floor


@kernel_part
def _review_block(search: Search, blocks: _Blocks, block: int) -> None:
    lengths = search.length[block * _BLOCK : (block + 1) * _BLOCK]
    ranks = search.rank[block * _BLOCK : (block + 1) * _BLOCK]
    blocks.length[block] = least_of(lengths)
    blocks.rank[block] = first_rank(lengths, ranks, blocks.length[block])


@kernel_part
def _scan(
    search: Search, blocks: _Blocks, step: int, dual: float, edges: tuple[Ints, Floats], horizon: float
) -> float:
    """Extend the paths through this step's row by some of its edges, given as their columns and their costs.

    A scan may come after those of later steps. `horizon` is the length of the shortest path to a free column so far,
    beyond which nothing will be settled. Return the new horizon.
    """
    columns, costs = edges
    reached = search.reached[step]
    for place in range(len(columns)):
        column = np.uint64(columns[place])  # An unsigned index is quicker.
        through = path_length(reached, costs[place], dual, search.price[column])
        if through > smaller(horizon, search.length[column]):
            continue
        if through < search.length[column] or step < search.found_in[column]:
            search.length[column] = through
            search.found_in[column] = step
            rank = search.rank[column]
            if rank < TAKEN:
                horizon = through
            block = column // np.uint64(_BLOCK)
            if (through, rank) < (blocks.length[block], blocks.rank[block]):
                blocks.length[block] = through
                blocks.rank[block] = rank
    return horizon


@in_place_kernel
def _add_row(cost: Floats, new: int, matching: Matching, room: _Room) -> tuple[int, int]:
    """`assignment.add_row`. Return the number of steps, and how often a whole row had to be read."""
    shortlists, blocks, step_of, indices = room
    search = open_search(matching, new, 1.0, np.bool_(False))  # type: ignore[arg-type]
    for block in range(len(blocks.length)):
        blocks.length[block] = np.inf
    last_step = variable(0)
    horizon = _scan(search, blocks, last_step, 0.0, (indices, cost[new]), np.inf)
    whole_rows = 1
    while True:
        column = first_rank(blocks.length, blocks.rank, least_of(blocks.length)) & INDEX_FIELD
        row = matching.row_of[column]
        if row < 0:
            close_search(search, last_step, column, cost, indices, matching)
            return last_step + 1, whole_rows

        # A settled column stays in the queue, with the least length of a path that leaves its row's shortlist.
        is_settled = search.price[column] == -np.inf
        if is_settled:
            _make_shortlist(shortlists, row, cost[row], matching.v)
            whole_rows += 1
        else:
            settle(search, last_step, column, row)
            last_step += 1
            step_of[column] = last_step
        step = step_of[column]
        dual = matching.u[row]
        beyond = (search.reached[step] + shortlists.floors[row]) * (1 - _MARGIN) - dual * (1 + _MARGIN)
        beyond = np.nextafter(beyond, -np.inf)  # So that it wins a tie.
        size = shortlists.sizes[row]
        edges = shortlists.columns[row, :size], shortlists.costs[row, :size]
        if is_settled and beyond <= search.length[column]:  # Even the new shortlist is too short.
            beyond = np.inf
            edges = indices, cost[row]
        horizon = _scan(search, blocks, step, dual, edges, horizon)
        search.length[column] = beyond
        _review_block(search, blocks, column // _BLOCK)


def solve_large(cost: Floats) -> Ints:
    """What `assignment.solve` gives for these costs, which must be finite and not negative."""
    row_count, column_count = cost.shape
    block_count = math.ceil(column_count / _BLOCK)
    room = _Room(
        shortlists=_Shortlists(
            sizes=np.zeros(row_count, np.int64),
            columns=np.empty((row_count, _SHORTLIST), np.int64),
            costs=np.empty((row_count, _SHORTLIST)),
            floors=np.zeros(row_count),
        ),
        blocks=_Blocks(np.empty(block_count), np.zeros(block_count, np.int64)),
        step_of=np.empty(column_count, np.int64),
        indices=np.arange(column_count),
    )
    matching = empty_matching(column_count)
    scans = 0
    whole_rows = 0
    for new in range(row_count):
        # A row is scanned whole twice before it has a shortlist. After that, many ties can still defeat the lists.
        if whole_rows > 2 * row_count + scans * _MOST_WHOLE:
            add_row(cost, room.indices, new, matching)
            continue
        scanned, whole = _add_row(cost, new, matching, room)
        scans += scanned
        whole_rows += whole
    return matching.column_of[:row_count]
