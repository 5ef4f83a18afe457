"""Now part of `benchmark/_runner/runner.py`."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from matchgym._compat.benchmark.running.chunks import Chunk
from matchgym._runtime.user_files import T, copy_of
from matchgym.benchmark._runner import parquet
from matchgym.benchmark._runner.fast.workers import Workers
from matchgym.benchmark._runner.jobs import Job, Result
from matchgym.benchmark._runner.runner import check_saved, results
from matchgym.benchmark._runner.store import Store
from matchgym.core.policy import Policy

__all__ = ["T", "check_chunk", "check_replay", "copy_of", "save_chunks", "say_resuming"]


@dataclass(frozen=True, kw_only=True)
class _Call(Job):
    replay: Callable[[], pd.DataFrame]

    def play(self) -> Result:
        return Result(self.replay())

    def __reduce__(self) -> str:
        raise TypeError("the caller has made the copies")


def check_replay(folder: Path, label: str, saved: pd.DataFrame, replay: Callable[[], pd.DataFrame]) -> None:
    """Refuse the folder if a policy's saved episodes now come out otherwise."""
    check_saved(folder, _Call(task=label, replay=replay), Result(saved))


def check_chunk(folder: Path, path: Path, chunk: Chunk, policies: Mapping[str, Policy]) -> None:
    """Replay the start of a chunk, which is also the start of this file."""
    saved = parquet.query(path, f"FROM results LIMIT {chunk.size() * len(policies)}")
    check_saved(folder, chunk.as_job(policies), Result(saved))


def say_resuming(saved: int, total: int, shown: bool) -> None:
    """Tell the user that earlier work is used."""
    if shown and saved:
        print(f"Resuming: {saved:,} of {total:,} chunks are saved.", file=sys.stderr)


class _NamedFiles(Store):
    """A store whose caller has chosen each job's file."""

    def __init__(self, folder: Path, paths: Mapping[int, Path]) -> None:
        super().__init__(folder)
        self._paths = paths

    def table_path(self, job: Job) -> Path:
        return self._paths[id(job)]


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
    work = [chunk.as_job(policies) for chunk in chunks.values()]
    store = _NamedFiles(folder, dict(zip(map(id, work), chunks, strict=True)))
    for _ in results(work, Workers(1 if cluster else jobs, cluster, copies), store, progress=progress):
        pass
