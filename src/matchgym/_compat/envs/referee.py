"""The referee's kernels are now those of the batch."""

import numpy as np

from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.rules import Limits
from matchgym.envs._batch import kernels
from matchgym.envs._batch.kernels import COUNTERS as COUNTERS
from matchgym.envs._batch.kernels import INVALID as INVALID
from matchgym.envs._batch.kernels import LAST_QUERY as LAST_QUERY
from matchgym.envs._batch.kernels import QUERIES as QUERIES
from matchgym.envs._batch.kernels import QUERIES_LEFT as QUERIES_LEFT
from matchgym.envs._batch.kernels import ROUND as ROUND
from matchgym.envs._batch.kernels import ROUNDS as ROUNDS

open_round = kernels.apply_query_rule
rule_on = kernels.step_one


def rule_on_all(
    actions: Ints,
    limits: Limits,
    query_cost: float,
    distances: Floats,
    available: Mask,
    masks: Mask,
    counters: Ints,
    choices: Ints,
    costs: Floats,
) -> tuple[Ints, Floats]:
    state = kernels.StateArrays(distances, available, masks, counters, choices, costs)
    transitions = kernels.Transitions.none(len(actions))
    kernels.step_all(actions, limits, query_cost, state, transitions)
    return transitions.applied, transitions.rewards


def start_rows(
    rows: Ints, limits: Limits, rounds: int, available: Mask, masks: Mask, counters: Ints, choices: Ints
) -> None:
    available[rows] = masks[rows] = 1
    choices[rows] = -1
    counters[rows] = 0
    for i in rows:
        counters[i, [ROUND, ROUNDS]] = 1, rounds
        open_round(limits, masks[i], counters[i])


def show_requests(
    rulings: Ints,
    counters: Ints,
    metric: int,
    requests: Floats,
    axes: Floats,
    points: Floats,
    distances: Floats,
) -> None:
    served = np.flatnonzero((rulings >= 0) & (rulings < distances.shape[1]))
    kernels.show_requests(served, counters, metric, requests, axes, points, distances)
