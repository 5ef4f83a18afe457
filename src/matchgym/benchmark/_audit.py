"""`audit`: whether an algorithm can serve as the subroutine of the paper's Theorem 3.1."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from matchgym.benchmark._environments import Registration, with_files_read
from matchgym.benchmark._make_env import make_as_registered, raw_env
from matchgym.benchmark._runner.fast.workers import Workers
from matchgym.benchmark._runner.jobs import Job, Result
from matchgym.benchmark._runner.rollout import rollout
from matchgym.benchmark._runner.runner import run
from matchgym.benchmark.evaluation import first_episodes
from matchgym.benchmark.policies import Policies, resolve_policies
from matchgym.core.arrays import Floats
from matchgym.core.assignment import augment, empty_matching, total
from matchgym.core.optimum import competitive_ratio
from matchgym.core.policy import Policy, as_policy


def _prefix_costs(distances: Floats, choices: Sequence[int] | None = None) -> list[float]:
    """For each t, the cheapest way to serve the first t requests: from all servers, or from the first t `choices`.

    Each round adds one augmenting path to the matching of the round before.
    """
    requests = np.arange(len(distances))
    matching = empty_matching(distances.shape[1])
    if choices is not None:
        matching.v[:] = -np.inf  # No server is in play yet.
    costs = []
    for t in range(len(distances)):
        if choices is not None:  # The server comes into play with a dual that keeps the others feasible.
            matching.v[choices[t]] = np.min(distances[:t, choices[t]] - matching.u[:t], initial=0.0)
        augment(distances, requests, t, 1.0, False, matching)
        costs.append(total(distances, matching.column_of[: t + 1]))
    return costs


def _rounds(distances: Floats, choices: Sequence[int], query_rounds: Sequence[int]) -> pd.DataFrame:
    rounds = np.arange(1, len(choices) + 1)
    costs = np.cumsum(distances[rounds - 1, choices])
    optimal_costs = _prefix_costs(distances)
    rematched_costs = _prefix_costs(distances, choices)
    columns = {
        "round": rounds,
        "queries": np.searchsorted(query_rounds, rounds, side="right"),
        "cost": costs,
        "rematched_cost": rematched_costs,
        "optimal_cost": optimal_costs,
        "adherence": list(map(competitive_ratio, rematched_costs, optimal_costs)),
        "prefix_ratio": list(map(competitive_ratio, costs, optimal_costs)),
    }
    return pd.DataFrame(columns)


@dataclass(frozen=True, kw_only=True)
class AuditJob(Job):
    """One policy's rounds in the episodes with these seeds."""

    env: Registration
    arguments: Mapping[str, Any] = field(default_factory=dict)
    policy: Policy
    label: str
    seeds: range

    def play(self) -> Result:
        made = make_as_registered(self.env.id, **self.arguments)
        env = raw_env(made)
        policy = as_policy(self.policy, made)
        tables = {}
        for episode, seed in enumerate(self.seeds):
            played = rollout(env, policy, seed, label=self.label)
            distances = np.array([env.episode.row(t) for t in range(1, env.config.rounds + 1)], np.float64)
            tables[str(self.label), episode, seed] = _rounds(
                distances, env.state.choices, played.query_rounds
            )
        keys = ["policy", "episode", "seed"]
        return Result(pd.concat(tables, names=keys).reset_index(keys))


def audit(
    policy: Policies,
    env: Any = "Plane",
    episodes: int = 10,
    seed: int = 0,
    *,
    jobs: int = 1,
    **arguments: Any,
) -> pd.DataFrame:
    """Measure, round by round, the two properties that the paper's Theorem 3.1 asks of a subroutine.

    Let OPT_t be the cheapest way to serve the first t requests from all servers. An algorithm is γ-*adherent* if
    the servers that it has used could serve those requests for at most γ·OPT_t. It is *strongly c-competitive*
    if it has paid at most c(t)·OPT_t. For a randomised algorithm both are meant in expectation. A measurement
    can refute either property, but it proves neither.

    Args:
        policy: one policy or several, as for `evaluate`.
        env: an id, a short name such as "Chase", or a `Source` of your own.
        episodes: how many each policy plays.
        seed: episode i is `reset(seed=seed + i)`.
        jobs: the number of processes, or −1 for one a core. Each policy is played in one of them.
        **arguments: for the environment. Give an adversary `budget=0` to allow no query.

    Returns:
        A row for each `policy`, `episode` (with its `seed`) and `round`. It has the `queries` and the `cost` so
        far; `rematched_cost`, the cheapest matching of the requests so far with the servers used; `optimal_cost`,
        which is OPT_t; `adherence`, the rematched cost over OPT_t; and `prefix_ratio`, the cost over OPT_t.

    Examples:
        >>> import matchgym
        >>> rounds = matchgym.audit(["permutation", "greedy"], "GreedyTrap", n=8, episodes=1)
        >>> rounds.groupby("policy")["adherence"].max().round(1).to_dict()
        {'greedy': 125.7, 'permutation': 1.0}
    """
    workers = Workers(jobs)
    numbers, seed = first_episodes(episodes, seed)
    registration = Registration.of(env)
    arguments = with_files_read(registration.id, arguments)
    seeds = range(seed, seed + len(numbers))
    work = [
        AuditJob(env=registration, arguments=arguments, policy=each, label=label, seeds=seeds)
        for label, each in resolve_policies(policy).items()
    ]
    return pd.concat([result.episodes for result in run(work, workers)], ignore_index=True)
