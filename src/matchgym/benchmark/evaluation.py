"""Paired episodes of several policies on one environment."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from matchgym._runtime.errors import whole_number
from matchgym.benchmark.policies import (
    Policies,
    default_policies,
    methods,
    point_out_training_data,
    resolve_policies,
)
from matchgym.benchmark.running import parquet
from matchgym.benchmark.running.chunks import BATCH, Chunk, run_chunk
from matchgym.benchmark.running.episodes import make_env
from matchgym.benchmark.running.folder import PARTS
from matchgym.benchmark.running.progress import progress_bar
from matchgym.benchmark.running.resuming import save_chunks
from matchgym.benchmark.running.settings import with_files_read
from matchgym.benchmark.running.workers import check_workers, gather_chunks
from matchgym.core.policy import Policy, is_batched
from matchgym.envs.catalogue import env_id

MAX_EPISODES = 10_000_000
MAX_SEED = 2**62


def split(whole: Chunk, episodes_each: int) -> list[Chunk]:
    """The same work as several chunks."""
    starts = range(0, len(whole.episodes), episodes_each)
    return [replace(whole, episodes=whole.episodes[start : start + episodes_each]) for start in starts]


def first_episodes(episodes: int, seed: int) -> tuple[range, int]:
    """The checked `episodes` and `seed` arguments, as a chunk takes them."""
    return range(whole_number("episodes", episodes, 1, MAX_EPISODES)), whole_number("seed", seed, 0, MAX_SEED)


def all_episodes(env: str, arguments: dict[str, Any], episodes: int, seed: int) -> Chunk:
    """The whole work as one chunk."""
    return Chunk(env_id(env), arguments, *first_episodes(episodes, seed))


def _shares(whole: Chunk, policies: Mapping[str, Policy]) -> list[Chunk]:
    batched = any(map(is_batched, policies.values()))
    return split(whole, BATCH if batched else min(100, -(-len(whole.episodes) // 16)))


def _by_policy(runs: pd.DataFrame, policies: Mapping[str, Policy]) -> pd.DataFrame:
    position = {name: i for i, name in enumerate(methods(policies))}
    order = np.lexsort((runs.get("run", 0 * runs["seed"]), runs["policy"].map(position)))
    return runs.take(order).reset_index(drop=True)


def evaluate_saving(folder: Path, whole: Chunk, policies: Mapping[str, Policy], jobs: int) -> pd.DataFrame:
    """`evaluate` in a folder that the caller owns, where finished chunks are kept until all are done."""
    chunks = {
        folder / PARTS / f"{number:07d}.parquet": chunk
        for number, chunk in enumerate(_shares(whole, policies))
    }
    point_out_training_data(policies, whole.arguments)
    save_chunks(folder, chunks, policies, jobs, None, True, copies=False)
    return _by_policy(parquet.read(list(chunks)), policies)


def evaluate(
    env: str,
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
        env: an id, or a short name such as "Plane".
        policies: names, policies, `obs -> action` functions and Stable-Baselines3 models, as a list or
            a dict by label. By default, every baseline that suits the setting. A list or a pattern of files
            in a policy's place holds the training runs of one method, and gives the rows a `run`.
        episodes: episode i is `reset(seed=seed + i)`.
        jobs: the number of processes, or −1 for one a core. Above 1, workers get copies of the policies.
        progress: show a bar on standard error.
        compiled: False steps the built-in baselines through the environment too. The results are the same,
            provided that the oracle keeps no state.
        arguments: for the environment.

    Returns:
        A row for each policy and episode: `policy`, `episode`, `seed`, `cost`, `optimal_cost`, `ratio`,
        `queries`, `prediction_error`, `invalid_actions`, and the `seconds` spent in the policy. Where
        data can repeat, also the row's `instance` or `origin`; where queries have a price, `priced_ratio`.
    """
    check_workers(jobs)
    whole = replace(all_episodes(env, with_files_read(env, arguments), episodes, seed), compiled=compiled)
    if policies is None:
        probe = make_env(env, **whole.arguments)
        probe.reset(seed=seed)
        policies = default_policies(probe.setting)[0]
    resolved = resolve_policies(policies)
    point_out_training_data(resolved, whole.arguments)
    with progress_bar("episodes", whole.size(), progress) as advance:
        if jobs == 1:
            runs = run_chunk(whole, resolved, advance)
        else:
            runs = gather_chunks(_shares(whole, resolved), resolved, advance, jobs)
    return _by_policy(runs, resolved)
