"""What is now `run` within `owned`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matchgym._compat.benchmark.running.chunks import Chunk
from matchgym._compat.benchmark.running.resuming import check_chunk, save_chunks
from matchgym.benchmark._runner import parquet
from matchgym.benchmark._runner.folder import EPISODES, owned
from matchgym.benchmark._runner.store import Store
from matchgym.core.policy import Policy


def run_resumably(
    folder: Path,
    kind: str,
    settings: Mapping[str, Any],
    chunks: Sequence[Chunk],
    policies: Mapping[str, Policy],
    *,
    jobs: int = 1,
    cluster: str | None = None,
    progress: bool = False,
    command: str | None = None,
) -> None:
    """Run the chunks that the folder lacks, saving each atomically, then join them in order."""
    with owned(folder, kind, settings, command):
        if (folder / EPISODES).exists():
            check_chunk(folder, folder / EPISODES, chunks[0], policies)
            return
        store = Store(folder)
        paths = [store.table_path(chunk.as_job(policies)) for chunk in chunks]
        save_chunks(folder, dict(zip(paths, chunks, strict=True)), policies, jobs, cluster, progress)
        parquet.merge(folder / EPISODES, paths)
