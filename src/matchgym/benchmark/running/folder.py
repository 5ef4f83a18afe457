"""The results folder: `settings.json`, which carries the format's version, and `episodes.parquet`."""

import shutil
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from matchgym.benchmark.running import parquet
from matchgym.benchmark.running.chunks import Chunk
from matchgym.benchmark.running.progress import progress_bar
from matchgym.benchmark.running.settings import describe, versions
from matchgym.benchmark.running.workers import run_chunks
from matchgym.core import files
from matchgym.core.errors import InputError
from matchgym.core.policy import Policy

FORMAT = "matchgym-results"
VERSION = 1
SETTINGS = "settings.json"
EPISODES = "episodes.parquet"


def write_settings(folder: Path, kind: str, settings: Mapping[str, Any], command: str | None = None) -> None:
    """Record what produced the folder: the kind of run, its settings, the command, and the versions."""
    content = {"format": FORMAT, "version": VERSION, "kind": kind, "command": command}
    recorded = {"settings": describe(settings), "versions": versions()}
    files.write_json(folder / SETTINGS, content | recorded, overwrite=True)


def read_settings(folder: files.PathLike) -> dict[str, Any]:
    """The content of a folder's `settings.json`."""
    if not (Path(folder) / SETTINGS).is_file():
        raise InputError(f"{folder} has no {SETTINGS}; give a folder that --out wrote")
    return files.read_versioned(Path(folder) / SETTINGS, FORMAT, VERSION)


def episodes_file(folder: files.PathLike) -> Path:
    """The file with a finished run's episodes."""
    path = Path(folder) / EPISODES
    if not path.is_file():
        raise InputError(f"the run in {folder} has not finished; run the same command again")
    return path


def load_results(folder: files.PathLike) -> pd.DataFrame:
    """The episodes in a folder that `--out` or `sweep(out=...)` wrote. `.attrs["settings"]` has its settings."""
    settings = read_settings(folder)["settings"]
    runs = parquet.query(episodes_file(folder))
    runs.attrs.update(settings=settings, grid=list(settings.get("grid", ())))
    return runs


def claim_folder(folder: Path, kind: str, settings: Mapping[str, Any], command: str | None) -> None:
    """Start in an empty folder, or check that the folder holds this very run."""
    if not (folder / SETTINGS).exists():
        files.check_out_folder(folder, fix="choose a new or empty folder")
        write_settings(folder, kind, settings, command)
        return
    stored = read_settings(folder)
    if files.contents(folder) == [folder / SETTINGS]:  # That run never began.
        write_settings(folder, kind, settings, command)
        return
    then = {"kind": stored["kind"], **stored["settings"]}
    now = {"kind": kind, **describe(settings)}
    if not (folder / EPISODES).exists():  # Chunks from other versions must not be mixed.
        then, now = then | stored["versions"], now | versions()
    changed = [name for name in then | now if then.get(name) != now.get(name)]
    if changed:
        raise InputError(
            f"{folder} holds a run with other settings ({', '.join(changed)}); "
            f"choose a new folder, or repeat those in its {SETTINGS}"
        )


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
    claim_folder(folder, kind, settings, command)
    scratch = folder / "chunks"
    if not (folder / EPISODES).exists():
        paths = [scratch / f"{number:07d}.parquet" for number in range(len(chunks))]
        todo = {number: chunk for number, chunk in enumerate(chunks) if not paths[number].exists()}
        total = sum(chunk.size() for chunk in chunks)
        if progress and len(todo) < len(chunks):
            print(
                f"Resuming: {len(chunks) - len(todo):,} of {len(chunks):,} chunks are saved.", file=sys.stderr
            )
        with progress_bar("episodes", total, progress) as advance:
            advance(total - sum(chunk.size() for chunk in todo.values()))
            for number, table in run_chunks(todo, policies, jobs, cluster):
                parquet.write(paths[number], table)
                advance(chunks[number].size())
        parquet.merge(folder / EPISODES, paths)
    shutil.rmtree(scratch, ignore_errors=True)
    for leftover in folder.glob(f"{files.PARTIAL}*"):
        leftover.unlink(missing_ok=True)
