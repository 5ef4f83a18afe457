"""What is now `Workers` and `run`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

import pandas as pd

from matchgym._compat.benchmark.running.chunks import Chunk, run_chunk
from matchgym.benchmark._runner.fast.workers import Workers
from matchgym.core.policy import Policy

T = TypeVar("T")


def check_workers(jobs: int, cluster: str | None = None) -> None:
    """Refuse a number of jobs that makes no sense."""
    Workers(jobs, cluster)


def _call(function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
    return function(*arguments)


def run_jobs(
    function: Callable[..., T],
    work: Mapping[int, tuple[Any, ...]],
    jobs: int = 1,
    cluster: str | None = None,
    *,
    copies: bool = True,
) -> Iterator[tuple[int, T]]:
    """`Workers.map`, for a function of several arguments."""
    workers = Workers(1 if cluster else jobs, cluster, copies)
    return workers.map(partial(_call, function), work)


def run_chunks(
    chunks: Mapping[int, Chunk], policies: Mapping[str, Policy], jobs: int = 1, cluster: str | None = None
) -> Iterator[tuple[int, pd.DataFrame]]:
    """Yield each chunk's number and results as it finishes."""
    return run_jobs(run_chunk, {number: (chunk, policies) for number, chunk in chunks.items()}, jobs, cluster)


def gather_chunks(
    chunks: Sequence[Chunk],
    policies: Mapping[str, Policy],
    advance: Callable[[int], object],
    jobs: int = 1,
    cluster: str | None = None,
) -> pd.DataFrame:
    """The results of all chunks, in the chunks' order."""
    tables = {}
    for number, table in run_chunks(dict(enumerate(chunks)), policies, jobs, cluster):
        tables[number] = table
        advance(chunks[number].size())
    return pd.concat([tables[number] for number in sorted(tables)], ignore_index=True)
