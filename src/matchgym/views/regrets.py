"""What each choice costs in hindsight. It may reward or teach a learner; no policy ever observes it."""

from typing import NamedTuple

import numpy as np

from matchgym._runtime.jit import kernel
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.assignment import Matching, augment, empty_matching, match_rows, removal_costs
from matchgym.core.sets import gather, inside


@kernel
def regrets(distances: Floats, available: Mask) -> Floats:
    """For each free server: what serving the current request with it adds to the best possible total."""
    free = inside(available)
    rest = gather(distances, np.arange(len(available) - len(free), len(distances)), free, 0)
    totals, least = removal_costs(rest, np.arange(1, len(rest))), np.inf
    for j in range(len(free)):
        totals[j] += rest[0, j]
        least = min(least, totals[j])
    regret = np.zeros(len(available))
    for j in range(len(free)):
        regret[free[j]] = totals[j] - least
    return regret


class Hindsight(NamedTuple):
    """For each of some episodes, a cheapest matching of the requests to come with the free servers.

    A table has a row for each request and then a row of zeros, with which each spare server is matched. The
    problem stays square, so one augmenting path mends the matching after a choice.
    """

    tables: Floats
    u: Floats
    v: Floats
    column_of: Ints
    row_of: Ints

    @classmethod
    def empty(cls, size: int, rounds: int, n: int) -> "Hindsight":
        """Room for `size` episodes."""
        indices = np.zeros((2, size, n), np.int64)
        return cls(np.zeros((size, rounds + 1, n)), np.zeros((size, n)), np.zeros((size, n)), *indices)


@kernel
def look_ahead(rows: Ints, kept: Hindsight) -> None:
    """Solve these episodes, whose tables are filled."""
    for i in rows:
        spare = kept.tables.shape[1] - 1
        state = match_rows(kept.tables[i], np.arange(spare))
        for server in range(len(state.v)):
            if state.row_of[server] < 0:
                state.row_of[server], state.column_of[spare] = spare, server
                spare += 1
        for j in range(len(state.v)):
            kept.u[i, j], kept.v[i, j] = state.u[j], state.v[j]
            kept.column_of[i, j], kept.row_of[i, j] = state.column_of[j], state.row_of[j]


@kernel
def regrets_of(kept: Hindsight, request: int, servers: Ints) -> Floats:
    """What `charge` would give for each of these servers in episode 0, which is left as it is."""
    out, row = np.empty(len(servers)), np.zeros(1, np.int64)
    for j in range(len(servers)):
        trial = Hindsight(
            kept.tables, kept.u.copy(), kept.v.copy(), kept.column_of.copy(), kept.row_of.copy()
        )
        charge(row, trial, row + request, servers[j:], out[j:])
    return out


@kernel
def charge(rows: Ints, kept: Hindsight, requests: Ints, servers: Ints, out: Floats) -> None:
    """In each of these episodes serve a request (counted from 0) with a server, and write its regret."""
    n, rounds = kept.v.shape[1], kept.tables.shape[1] - 1
    room, table_rows = empty_matching(n), np.arange(n)
    for row in range(rounds, n):
        table_rows[row] = rounds
    for i in rows:
        request, server, table = requests[i], servers[i], kept.tables[i]
        state = Matching(kept.u[i], kept.v[i], kept.column_of[i], kept.row_of[i], room.floats, room.ints)
        displaced = state.row_of[server]
        slack = table[request, server] - state.u[request] - state.v[server] - state.u[displaced]
        state.row_of[state.column_of[request]] = state.row_of[server] = -1
        state.v[server], out[i] = -np.inf, 0.0
        if displaced != request:
            state.column_of[displaced] = -1
            augment(table, table_rows, displaced, 1.0, np.bool_(False), state)  # type: ignore[arg-type]
            out[i] = max(slack + state.u[displaced], 0.0)
