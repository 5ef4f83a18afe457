"""Going on from saved work, once a replay has shown that the policies still play as they did."""

import sys
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle
import numpy as np
import pandas as pd

from matchgym._runtime.errors import InputError
from matchgym.baselines.algorithm import is_compiled
from matchgym.benchmark.running import parquet
from matchgym.benchmark.running.chunks import BATCH, Chunk, run_chunk
from matchgym.benchmark.running.progress import progress_bar
from matchgym.benchmark.running.user_files import pickled
from matchgym.benchmark.running.workers import run_jobs
from matchgym.core.policy import Policy, is_batched, method_of

T = TypeVar("T")

_FIGURES = ["cost", "optimal_cost", "queries", "prediction_error", "invalid_actions"]
_REPLAYED = 8


def copy_of(thing: T) -> T:
    """A copy such as a worker would get, or the thing itself if there can be none."""
    with suppress(InputError):
        thing = cloudpickle.loads(pickled(thing))
    return thing


def _agree(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    return len(one) == len(other) and (one.empty or np.allclose(one[_FIGURES], other[_FIGURES], 1e-9, 0))


def check_replay(folder: Path, label: str, saved: pd.DataFrame, replay: Callable[[], pd.DataFrame]) -> None:
    """Refuse the folder if a policy's saved episodes now come out otherwise, and do so repeatably."""
    if _agree(saved, again := replay()):
        return
    if _agree(again, replay()):
        raise InputError(
            f"{folder} holds a run with other settings: a saved episode of {label} now gives another result, so "
            "its code, its data or the oracle has changed; choose a new folder, or undo the change"
        )
    warnings.warn(
        f"{label} does not repeat itself, so only its source files and parameters were checked before resuming; "
        "draw from the rng that reset() is given",
        stacklevel=2,
    )


def check_chunk(folder: Path, path: Path, chunk: Chunk, policies: Mapping[str, Policy]) -> None:
    """Replay the start of a chunk, which is also the start of this file, for all that runs a user's code."""
    length = BATCH if any(map(is_batched, policies.values())) else _REPLAYED
    first = copy_of(replace(chunk, episodes=chunk.episodes[:length]))
    arguments: list[Mapping[str, Any]] = [chunk.arguments, *chunk.variants]
    foreign = chunk.spec.namespace != "matchgym" or any(callable(given.get("oracle")) for given in arguments)
    doubted = {label: policy for label, policy in policies.items() if foreign or not is_compiled(policy)}
    if doubted:
        saved = parquet.query(path, f"FROM results LIMIT {first.size() * len(policies)}")
    for label, policy in copy_of(doubted).items():
        method, run = method_of(label)
        own = saved[(saved["policy"] == method) & (saved.get("run", 0) == run)]
        check_replay(folder, label, own, partial(run_chunk, first, {label: policy}))


def say_resuming(saved: int, total: int, shown: bool) -> None:
    """Tell the user that earlier work is used."""
    if shown and saved:
        print(f"Resuming: {saved:,} of {total:,} chunks are saved.", file=sys.stderr)


def save_chunks(
    folder: Path,
    chunks: Mapping[Path, Chunk],
    policies: Mapping[str, Policy],
    jobs: int,
    cluster: str | None,
    progress: bool,
    *,
    copies: bool = True,
) -> None:
    """Run each chunk whose file is missing, and write that file atomically."""
    paths = list(chunks)
    todo = {number: (chunks[path], policies) for number, path in enumerate(paths) if not path.exists()}
    if first := next((path for number, path in enumerate(paths) if number not in todo), None):
        check_chunk(folder, first, chunks[first], policies)
    say_resuming(len(paths) - len(todo), len(paths), progress)
    total = sum(chunk.size() for chunk in chunks.values())
    with progress_bar("episodes", total, progress) as advance:
        advance(total - sum(chunk.size() for chunk, _ in todo.values()))
        for number, table in run_jobs(run_chunk, todo, jobs, cluster, copies=copies):
            parquet.write(paths[number], table)
            advance(todo[number][0].size())
