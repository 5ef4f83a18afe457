"""The plain step, compiled for a batch. Tests hold that the two agree step for step."""

import numpy as np

from matchgym._runtime.jit import in_place_kernel, lazy_kernel
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.metrics import distance_row
from matchgym.core.rules import Limits, allowance, farthest_free

# The entries of an episode's counters. They share one array because each argument of a kernel costs time.
ROUND, LAST_QUERY, QUERIES_LEFT, QUERIES, INVALID, ROUNDS = range(6)
COUNTERS = 6
#: In place of an action: this slot does nothing in this step.
NO_ACTION = -1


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


@lazy_kernel
def step_all(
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
    """`step_one` in each running episode that has an action. Return the actions as applied, and the rewards."""
    n = distances.shape[1]
    applied = np.full(len(actions), NO_ACTION)
    rewards = np.zeros(len(actions))
    for i in range(len(actions)):
        if actions[i] < 0 or counters[i, ROUND] > counters[i, ROUNDS]:
            continue
        applied[i] = step_one(
            actions[i], limits, distances[i], available[i], masks[i], counters[i], choices[i]
        )
        if applied[i] == n:
            rewards[i] -= query_cost
        else:
            rewards[i] -= distances[i, applied[i]]
            costs[i] += distances[i, applied[i]]
    return applied, rewards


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
