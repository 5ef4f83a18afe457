"""The rules of a step, compiled. The single and the batched environment both play by these."""

import numpy as np

from matchgym._runtime.jit import kernel
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.metrics import distance_row
from matchgym.core.rules import Limits, allowance, farthest_free

# The entries of an episode's counters.
ROUND, LAST_QUERY, QUERIES_LEFT, QUERIES, INVALID, ROUNDS = range(6)
COUNTERS = 6


@kernel
def open_round(limits: Limits, mask: Mask, counters: Ints) -> None:
    """Bring the query action's mask entry and the queries left up to date."""
    n = len(mask) - 1
    mask[n], counters[QUERIES_LEFT] = allowance(
        limits, counters[ROUNDS], counters[ROUND], counters[LAST_QUERY], counters[QUERIES]
    )
    if counters[ROUND] > counters[ROUNDS]:
        for server in range(n):
            mask[server] = server == 0  # Masked samplers need an entry to choose, even after the end.


@kernel
def start_rows(
    rows: Ints, limits: Limits, rounds: int, available: Mask, masks: Mask, counters: Ints, choices: Ints
) -> None:
    """Make these rows those of episodes in their first round."""
    for i in rows:
        for server in range(available.shape[1]):
            available[i, server], masks[i, server], choices[i, server] = 1, 1, -1
        for counter in range(COUNTERS):
            counters[i, counter] = 0
        counters[i, ROUND], counters[i, ROUNDS] = 1, rounds
        open_round(limits, masks[i], counters[i])


@kernel
def rule_on(
    action: int, limits: Limits, distances: Floats, available: Mask, mask: Mask, counters: Ints, choices: Ints
) -> int:
    """Apply an action. Return the server that serves the request, or n if the oracle is queried."""
    if not mask[action]:
        counters[INVALID] += 1
        action = farthest_free(distances, available)
    if action == len(available):
        counters[LAST_QUERY] = counters[ROUND]
        counters[QUERIES] += 1
    else:
        available[action] = mask[action] = 0
        choices[counters[ROUND] - 1] = action
        counters[ROUND] += 1
    open_round(limits, mask, counters)
    return action


@kernel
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
    """`rule_on` for each episode that has not ended and has an action. Return the rulings (or −1) and the rewards."""
    n = distances.shape[1]
    rulings, rewards = np.full(len(actions), -1), np.zeros(len(actions))
    for i in range(len(actions)):
        if actions[i] >= 0 and counters[i, ROUND] <= counters[i, ROUNDS]:
            rulings[i] = rule_on(
                actions[i], limits, distances[i], available[i], masks[i], counters[i], choices[i]
            )
            if rulings[i] == n:
                rewards[i] -= query_cost
            else:
                rewards[i] -= distances[i, rulings[i]]
                costs[i] += distances[i, rulings[i]]
    return rulings, rewards


@kernel
def show_requests(
    rulings: Ints,
    counters: Ints,
    metric: int,
    requests: Floats,
    axes: Floats,
    points: Floats,
    distances: Floats,
) -> None:
    """Show the next request in each episode that has just served one, and zeros after the last.

    With the metric −1, `requests` holds the distances themselves.
    """
    n = distances.shape[1]
    for i in range(len(rulings)):
        if 0 <= rulings[i] < n:
            t = counters[i, ROUND] - 1
            if t >= counters[i, ROUNDS]:
                for server in range(n):
                    distances[i, server] = 0.0
            elif metric < 0:
                for server in range(n):
                    distances[i, server] = requests[i, t, server]
            else:
                for axis in range(points.shape[1]):
                    points[i, axis] = requests[i, t, axis]
                distance_row(metric, points[i], axes[i], distances[i])
