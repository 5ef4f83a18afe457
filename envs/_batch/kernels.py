"""The plain step, compiled for a batch. Tests hold that the two agree step for step."""

from typing import NamedTuple

import numpy as np

from matchgym._runtime.jit import in_place_kernel
from matchgym.core.arrays import Bools, Floats, Ints, Mask
from matchgym.core.metrics import distance_row
from matchgym.core.rules import Limits, allowance, farthest_free

# The entries of an episode's counters. They share one array because each argument of a kernel costs time.
ROUND, LAST_QUERY, QUERIES_LEFT, QUERIES, INVALID, ROUNDS = range(6)
COUNTERS = 6
#: In place of an action: this slot does nothing in this step.
NO_ACTION = -1


class StateArrays(NamedTuple):
    """The arrays of a `BatchState` that a step reads or changes."""

    distances: Floats
    available: Mask
    masks: Mask
    counters: Ints
    choices: Ints
    costs: Floats


class Transitions(NamedTuple):
    """What a step did in each slot.

    Attributes:
        applied: the server that was used, n for a query, or `NO_ACTION`.
        rewards: minus the distance, or minus the price of the query.
        served: whether a request was served.
        ended: whether that was the last.
    """

    applied: Ints
    rewards: Floats
    served: Bools
    ended: Bools

    @classmethod
    def none(cls, size: int) -> "Transitions":
        """Room for a step, in which nothing has happened yet."""
        return cls(
            np.empty(size, np.int64), np.zeros(size), np.zeros(size, np.bool_), np.zeros(size, np.bool_)
        )


@in_place_kernel
def apply_query_rule(limits: Limits, mask: Mask, counters: Ints) -> None:
    """Bring the query action's mask entry and the queries left up to date."""
    n = len(mask) - 1
    mask[n], counters[QUERIES_LEFT] = allowance(
        limits, counters[ROUNDS], counters[ROUND], counters[LAST_QUERY], counters[QUERIES]
    )
    if counters[ROUND] > counters[ROUNDS]:
        for server in range(n):
            mask[server] = server == 0  # Masked samplers need an entry to choose, even after the end.


@in_place_kernel
def step_one(
    action: int, limits: Limits, distances: Floats, available: Mask, mask: Mask, counters: Ints, choices: Ints
) -> int:
    """Apply an action in one episode. Return the server that serves the request, or n for a query."""
    if not mask[action]:
        counters[INVALID] += 1
        action = farthest_free(distances, available)
    if action == len(available):
        counters[LAST_QUERY] = counters[ROUND]
        counters[QUERIES] += 1
    else:
        available[action] = 0
        mask[action] = 0
        choices[counters[ROUND] - 1] = action
        counters[ROUND] += 1
    apply_query_rule(limits, mask, counters)
    return action


@in_place_kernel
def step_all(actions: Ints, limits: Limits, query_cost: float, state: StateArrays, out: Transitions) -> None:
    """`step_one` in each running episode that has an action."""
    for i in range(len(actions)):
        counters = state.counters[i]
        if actions[i] < 0 or counters[ROUND] > counters[ROUNDS]:
            out.applied[i] = NO_ACTION
            continue
        distances = state.distances[i]
        action = step_one(
            actions[i], limits, distances, state.available[i], state.masks[i], counters, state.choices[i]
        )
        out.applied[i] = action
        if action == len(distances):
            out.rewards[i] -= query_cost
            continue
        state.costs[i] += distances[action]
        out.rewards[i] -= distances[action]
        out.served[i] = True
        out.ended[i] = counters[ROUND] > counters[ROUNDS]


@in_place_kernel
def show_requests(
    slots: Ints,
    counters: Ints,
    metric: int,
    requests: Floats,
    axes: Floats,
    points: Floats,
    distances: Floats,
) -> None:
    """Show the waiting request in these slots, and zeros after the last.

    With the metric −1, `requests` holds the distances themselves.
    """
    n = distances.shape[1]
    for i in slots:
        request = counters[i, ROUND] - 1
        if request >= counters[i, ROUNDS]:
            for server in range(n):
                distances[i, server] = 0.0
        elif metric < 0:
            for server in range(n):
                distances[i, server] = requests[i, request, server]
        else:
            for axis in range(points.shape[1]):
                points[i, axis] = requests[i, request, axis]
            distance_row(metric, points[i], axes[i], distances[i])
