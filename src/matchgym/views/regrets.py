"""What each choice costs in hindsight. It may reward or teach a learner; no policy ever observes it.

The *regret* of serving a request with a server is what that choice adds to the least total that is still possible:

    regret = the distance + the optimum of the later requests without the server − the optimum before the choice.

It is 0 for a best choice, and an episode's regrets sum to cost − OPT. `Hindsight` keeps the optimum of the requests
to come, and `_serve` mends it after a choice and reads the regret off its duals.
"""

from typing import NamedTuple

import numpy as np

from matchgym._runtime.jit import in_place_kernel, kernel_part, lazy_kernel
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.assignment import Matching, add_row, empty_matching, match_rows


class Hindsight(NamedTuple):
    """For each of some episodes, a cheapest matching of the requests to come with the free servers.

    For one episode, use `of`, `regrets` and `serve`. For a batch, make an `empty` one, fill `tables`, and use
    the kernels `look_ahead` and `charge`.

    Attributes:
        tables: for each episode, a row of distances for each request, and then a row of zeros. Each spare server is
            matched with that row. The problem is then square, so one augmenting path mends it after a choice.
        u, v, column_of, row_of: for each episode, those of its `Matching`.

    Examples:
        >>> hindsight = Hindsight.of(np.array([[1.0, 2.0], [0.0, 3.0]]))
        >>> hindsight.regrets(0, available=np.ones(2, np.int8))
        array([2., 0.])
        >>> hindsight.serve(0, server=0)
        2.0
    """

    tables: Floats
    u: Floats
    v: Floats
    column_of: Ints
    row_of: Ints

    @classmethod
    def empty(cls, size: int, rounds: int, n: int) -> "Hindsight":
        """Room for `size` episodes."""
        return cls(
            tables=np.zeros((size, rounds + 1, n)),
            u=np.zeros((size, n)),
            v=np.zeros((size, n)),
            column_of=np.zeros((size, n), np.int64),
            row_of=np.zeros((size, n), np.int64),
        )

    @classmethod
    def of(cls, distances: Floats) -> "Hindsight":
        """One episode at its start, from a row of distances for each request."""
        hindsight = cls.empty(1, *distances.shape)
        hindsight.tables[0, :-1] = distances
        look_ahead(np.arange(1), hindsight)
        return hindsight

    def regrets(self, request: int, available: Mask, slot: int = 0) -> Floats:
        """Each server's regret for an episode's next request, which is counted from 0. It is NaN for a used server."""
        episode = Hindsight._make(array[slot : slot + 1] for array in self)
        free = np.flatnonzero(available)
        regret = np.full(len(available), np.nan)
        regret[free] = regrets_of(episode, request, free)
        return regret

    def serve(self, request: int, server: int) -> float:
        """Serve the next request, which is counted from 0, and return the regret."""
        regret = np.empty(1)
        charge(np.arange(1), self, np.array([request]), np.array([server]), regret)
        return regret.item()


@kernel_part
def _matching_of(kept: Hindsight, slot: int, room: Matching) -> Matching:
    """One episode's matching, in the arrays of `kept`."""
    return Matching(
        kept.u[slot], kept.v[slot], kept.column_of[slot], kept.row_of[slot], room.floats, room.ints
    )


@kernel_part
def _copy(source: Matching, target: Matching) -> None:
    for index in range(len(source.v)):
        target.u[index] = source.u[index]
        target.v[index] = source.v[index]
        target.column_of[index] = source.column_of[index]
        target.row_of[index] = source.row_of[index]


@kernel_part
def _table_rows(kept: Hindsight) -> Ints:
    """For each row of the square problem, its row in a table: its request's, or else the zeros."""
    table_rows = np.arange(kept.v.shape[1])
    zeros = kept.tables.shape[1] - 1
    for row in range(zeros, len(table_rows)):
        table_rows[row] = zeros
    return table_rows


@in_place_kernel
def _serve(table: Floats, table_rows: Ints, matching: Matching, request: int, server: int) -> float:
    """Take a request and a server out of the matching, mend it, and return the regret.

    The regret is the slack of the chosen pair, plus that of the path by which the server's partner finds another.
    """
    displaced = matching.row_of[server]
    slack = table[request, server] - matching.u[request] - matching.v[server]
    matching.row_of[matching.column_of[request]] = -1
    matching.row_of[server] = -1
    matching.v[server] = -np.inf
    if displaced == request:
        return 0.0
    dual_before = matching.u[displaced]
    matching.column_of[displaced] = -1
    add_row(table, table_rows, displaced, matching)
    return float(max(slack - dual_before + matching.u[displaced], 0.0))


@lazy_kernel
def look_ahead(rows: Ints, kept: Hindsight) -> None:
    """Solve the episodes in these slots, whose tables are filled."""
    rounds = kept.tables.shape[1] - 1
    for slot in rows:
        solved = match_rows(kept.tables[slot], np.arange(rounds))
        spare_row = rounds
        for server in range(len(solved.v)):
            if solved.row_of[server] < 0:
                solved.row_of[server] = spare_row
                solved.column_of[spare_row] = server
                spare_row += 1
        _copy(solved, _matching_of(kept, slot, solved))


@lazy_kernel
def charge(rows: Ints, kept: Hindsight, requests: Ints, servers: Ints, out: Floats) -> None:
    """In each of these slots serve a request (counted from 0) with a server, and write the regret."""
    room = empty_matching(kept.v.shape[1])
    table_rows = _table_rows(kept)
    for slot in rows:
        matching = _matching_of(kept, slot, room)
        out[slot] = _serve(kept.tables[slot], table_rows, matching, requests[slot], servers[slot])


@lazy_kernel
def regrets_of(kept: Hindsight, request: int, servers: Ints) -> Floats:
    """What `charge` would give for each of these servers in the first episode, which is left as it is."""
    trial = empty_matching(kept.v.shape[1])
    table_rows = _table_rows(kept)
    regret = np.empty(len(servers))
    for place in range(len(servers)):
        _copy(_matching_of(kept, 0, trial), trial)
        regret[place] = _serve(kept.tables[0], table_rows, trial, request, servers[place])
    return regret
