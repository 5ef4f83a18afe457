"""The figures of docs/learned.md.

Usage: python docs/scripts/learned.py timing|suite|oracles WEIGHTS ...

Each of WEIGHTS is `learned-v2` or a `policy.npz`. The seeds start at 10^6, and nothing was trained or tuned on them.
"""

import sys

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import matchgym
from matchgym.benchmark.suite import TASKS

SEED = 10**6


def ratios(env, policy, episodes, **arguments):
    runs = matchgym.evaluate(env, policy, episodes, SEED, **arguments)
    return runs.get("priced_ratio", runs["ratio"]).to_numpy()


def margin(values):
    """Half the width of the mean's 95% interval."""
    return 1.96 * values.std(ddof=1) / len(values) ** 0.5


def timing(policies):
    """The mean ratio where the policy chooses when to ask."""
    for env, episodes, arguments in (
        ("Booked", 1500, {"budget": 5}),
        ("Booked", 500, {"budget": 5, "jitter": 0.002}),
        ("Plane", 600, {"budget": 9}),
    ):
        for policy in policies:
            found = ratios(env, policy, episodes, **arguments)
            print(env, arguments, policy, f"{found.mean():.4f} ± {margin(found):.4f}", flush=True)


def suite(policies):
    """The mean ratio over that of `learned-v1`, on the tasks of the first suite that have no adversary."""
    for name, task in TASKS.items():
        if task.group in ("worst case", "real trips"):
            continue
        episodes = task.episodes * 2 // 3
        v1 = ratios(task.env, "learned-v1", episodes, **task.arguments)
        found = [ratios(task.env, policy, episodes, **task.arguments) / v1.mean() for policy in policies]
        paired = margin(np.mean(found, axis=0) - v1 / v1.mean())
        print(
            name, f"{v1.mean():.3f}", *(f"{each.mean():.4f}" for each in found), f"± {paired:.4f}", flush=True
        )


def leftmost(setting, requests):
    return np.argsort(setting.servers[:, 0])[: len(requests)]


def at_random(setting, requests):
    return requests.rng.choice(setting.n, len(requests), replace=False)


def central(setting, requests):
    """Greedy, with a charge on each server for its mean distance from the others."""
    used = np.zeros(setting.n, bool)
    charges = 2 * setting.server_distances.mean(axis=1)
    for row in requests.distances:
        used[np.where(used, np.inf, row + charges).argmin()] = True
    return used


def mirrored(setting, requests):
    return linear_sum_assignment(cdist(1 - requests.points, setting.servers))[1]


def shifted(setting, requests):
    return linear_sum_assignment(cdist(requests.points + 0.15, setting.servers))[1]


def oracles(policies):
    """The mean ratio over that of `greedy`, under wrong oracles that training never saw."""
    settings = {"Plane, k = 10": ("Plane", {"separation": 10}), "Line, k = 2": ("Line", {"separation": 2})}
    settings["Booked, B = 5"] = "Booked", {"budget": 5}
    rows = []
    for label, (env, rule) in settings.items():
        greedy = ratios(env, "greedy", 40).mean()
        for oracle in (leftmost, at_random, central, mirrored, shifted):
            found = {
                policy: ratios(env, policy, 40, oracle=oracle, **rule).mean() / greedy for policy in policies
            }
            rows.append({"task": label, "oracle": oracle.__name__, **found})
    print(pd.DataFrame(rows).round(3).to_string())


if __name__ == "__main__":
    {"timing": timing, "suite": suite, "oracles": oracles}[sys.argv[1]](sys.argv[2:])
