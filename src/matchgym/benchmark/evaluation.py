"""Paired episodes of several policies on one environment."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from matchgym._runtime.errors import whole_number
from matchgym.benchmark._environments import check_repeatable, resolve_env, with_files_read
from matchgym.benchmark._make_env import make_env
from matchgym.benchmark._runner.fast import FastEpisodes
from matchgym.benchmark._runner.fast.batches import BATCH
from matchgym.benchmark._runner.fast.workers import Workers
from matchgym.benchmark._runner.runner import run
from matchgym.benchmark.policies import (
    Policies,
    default_policies,
    methods,
    point_out_training_data,
    resolve_policies,
)
from matchgym.core.policy import Policy

MAX_EPISODES = 10_000_000
MAX_SEED = 2**62
# Work that is shared out, saved or watched is cut into about this many jobs, of at most this many episodes.
_JOBS = 16
_EPISODES_A_JOB = 100


def evaluate(
    env: Any,
    policies: Policies = None,
    episodes: int = 100,
    seed: int = 0,
    *,
    jobs: int = 1,
    progress: bool = False,
    compiled: bool = True,
    **arguments: Any,
) -> pd.DataFrame:
    """Play the same episodes with every policy.

    Args:
        env: an id, a short name such as "Plane", or a `Source` of your own, also as "file.py:object".
        policies: names, policies, `obs -> action` functions and Stable-Baselines3 models, as a list or
            a dict by label. By default, every baseline that suits the setting. A list or a pattern of files
            in a policy's place holds the training runs of one method, and gives the rows a `run`.
        episodes: how many each policy plays.
        seed: episode i is `reset(seed=seed + i)`. So seeds 0 and 1 share all episodes but one; for fresh
            episodes, add at least `episodes` to the seed.
        jobs: the number of processes, or −1 for one a core. Above 1, workers get copies of the policies.
        progress: show a bar on standard error.
        compiled: False steps the built-in baselines through the environment too. The results are the same,
            provided that the oracle keeps no state.
        **arguments: for the environment.

    Returns:
        A row for each policy and episode: `policy`, `episode`, `seed`, `cost`, `optimal_cost`, `ratio`,
        `queries`, `prediction_error`, `invalid_actions`, and the `seconds` spent in the policy. Under a query
        rule there is also `query_rounds`, a JSON list such as "[10, 20]". Where data can repeat, there is the
        row's `instance` or `origin`, and where queries have a price, `priced_ratio`.

    Examples:
        >>> import matchgym
        >>> runs = matchgym.evaluate("Line", ["greedy", "parsimonious"], episodes=2, n=12, separation=5)
        >>> runs["query_rounds"].tolist()
        ['[]', '[]', '[5, 10]', '[5, 10]']
    """
    env = resolve_env(env)
    arguments = with_files_read(env, arguments)
    if policies is None:
        probe = make_env(env, **arguments)
        probe.reset(seed=first_episodes(episodes, seed)[1])
        policies = default_policies(probe.setting)[0]
    resolved = resolve_policies(policies)
    return play_episodes(
        env, resolved, episodes, seed, arguments, jobs=jobs, progress=progress, compiled=compiled
    )


def play_episodes(
    env: str,
    policies: Mapping[str, Policy],
    episodes: int,
    seed: int,
    arguments: Mapping[str, Any],
    *,
    jobs: int = 1,
    folder: Path | None = None,
    progress: bool = False,
    compiled: bool = True,
) -> pd.DataFrame:
    """`evaluate` for resolved policies. In a `folder` that the caller owns, finished jobs are saved and reused."""
    workers = Workers(jobs)
    numbers, seed = first_episodes(episodes, seed)
    point_out_training_data(policies, arguments)
    check_repeatable(env, arguments)
    whole = FastEpisodes(
        env=env, arguments=arguments, policies=policies, episodes=numbers, seed=seed, compiled=compiled
    )
    if jobs == 1 and folder is None and not progress:
        work = [whole]
    elif whole.has_batches:
        work = whole.split(BATCH)
    else:
        work = whole.split(min(math.ceil(episodes / _JOBS), _EPISODES_A_JOB))
    results = run(work, workers, folder, progress=progress)

    runs = pd.concat([result.episodes for result in results], ignore_index=True)
    if not runs["queries"].any() and not whole.make(whole.points[0]).unwrapped.config.terms.rule.given():
        del runs["query_rounds"]
    return in_order(runs, policies)


def first_episodes(episodes: int, seed: int) -> tuple[range, int]:
    """The checked `episodes` and `seed` arguments, as a job takes them."""
    return range(whole_number("episodes", episodes, 1, MAX_EPISODES)), whole_number("seed", seed, 0, MAX_SEED)


def in_order(runs: pd.DataFrame, policies: Mapping[str, Policy], *first: Any) -> pd.DataFrame:
    """The rows sorted by the arrays `first`, then by the order of the policies, by run and by seed."""
    position = {name: number for number, name in enumerate(methods(policies))}
    keys = np.broadcast_arrays(*first, runs["policy"].map(position), runs.get("run", 0), runs["seed"])
    return runs.take(np.lexsort(keys[::-1])).reset_index(drop=True)
