"""The results folder: `settings.json`, which carries the format's version, and `episodes.parquet`."""

import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import pandas as pd

from matchgym._runtime import files
from matchgym._runtime.errors import InputError
from matchgym.benchmark.running import parquet
from matchgym.benchmark.running.chunks import Chunk, with_price
from matchgym.benchmark.running.resuming import check_chunk, save_chunks
from matchgym.benchmark.running.settings import describe, versions
from matchgym.core.policy import Policy

FORMAT = "matchgym-results"
VERSION = 1
SETTINGS = "settings.json"
EPISODES = "episodes.parquet"
#: The folder of an unfinished run's saved parts.
PARTS = "chunks"
# Where results that are to replace others are written, and where they stand once they are whole.
_NEXT, _READY = f"{files.PARTIAL}next", f"{files.PARTIAL}ready"
# What a run may write, and so what must not be left over from the one that it replaces.
_OUTPUTS = (
    *(EPISODES, "episodes.csv", "summary.csv", "summary.tex", "report.html", "ratios.png"),
    *(
        "curves.csv",
        "bounds.png",
        "tasks.csv",
        "tasks.tex",
        "method.tex",
        "method.txt",
        "paper.tex",
        "skipped.json",
        "errors.csv",
        "errors.png",
        "worst/[0-9]*--*.json",
    ),
)


def write_settings(folder: Path, kind: str, settings: Mapping[str, Any], command: str | None = None) -> None:
    """Record what produced the folder: the kind of run, its settings, the command, and the versions."""
    content = {"format": FORMAT, "version": VERSION, "kind": kind, "command": command}
    recorded = {"settings": describe(settings), "versions": versions()}
    files.write_json(folder / SETTINGS, content | recorded, overwrite=True)


def read_settings(folder: files.PathLike) -> dict[str, Any]:
    """The content of a folder's `settings.json`."""
    _publish(Path(folder))
    if not (Path(folder) / SETTINGS).is_file():
        raise InputError(f"{folder} has no {SETTINGS}; give a folder that --out wrote")
    return files.read_versioned(Path(folder) / SETTINGS, FORMAT, VERSION)


def episodes_file(folder: files.PathLike) -> Path:
    """The file with a finished run's episodes."""
    path = Path(folder) / EPISODES
    if not path.is_file():
        raise InputError(f"the run in {folder} has not finished; run the same command again")
    return path


def _with_later_columns(runs: pd.DataFrame, settings: Mapping[str, Any]) -> pd.DataFrame:
    """Supply what `summarize` needs and the first release did not store: the price, and which instances repeat."""
    arguments, grid = settings.get("arguments", {}), settings.get("grid")
    if "priced_ratio" not in runs:
        runs = with_price(runs, runs.get("query_cost", arguments.get("query_cost", 0)))
    if "instance" not in runs and isinstance(grid, dict) and "instances" in grid:
        counts = dict(zip(runs["instances"].unique(), map(len, grid["instances"]), strict=True))
        runs["instance"] = runs["seed"] % runs["instances"].map(counts)
    return runs


def load_results(folder: files.PathLike) -> pd.DataFrame:
    """The episodes in a folder that `--out` or `sweep(out=...)` wrote. `.attrs["settings"]` has its settings."""
    settings = read_settings(folder)["settings"]
    runs = parquet.query(episodes_file(folder))
    runs = _with_later_columns(runs, settings)
    runs.attrs.update(settings=settings, grid=list(settings.get("grid", ())))
    return runs


def _without_code(settings: Any) -> Any:
    """Settings without the digests of code, which the first release made in another way."""
    if isinstance(settings, dict):
        is_code = settings.keys() == {"name", "digest"}
        return settings["name"] if is_code else {key: _without_code(value) for key, value in settings.items()}
    return [_without_code(value) for value in settings] if isinstance(settings, list) else settings


def _changes(folder: Path, kind: str, settings: Mapping[str, Any]) -> list[str]:
    """The settings in which the folder's run differs from this one."""
    stored = read_settings(folder)
    then, now = {"kind": stored["kind"], **stored["settings"]}, {"kind": kind, **describe(settings)}
    if not (folder / EPISODES).exists():  # Chunks from other versions must not be mixed.
        then, now = then | stored["versions"], now | versions()
    elif stored["versions"]["matchgym"] == "0.1.0":
        then, now = _without_code(then), _without_code(now)
    return [name for name in then | now if then.get(name) != now.get(name)]


def _is_unused(folder: Path) -> bool:
    """Whether the folder is empty, or holds a run that never began."""
    held = [path for path in files.contents(folder) if path.name != PARTS or files.contents(path)]
    return not held or (held == [folder / SETTINGS] and bool(read_settings(folder)))


def _is_unfinished(folder: Path) -> bool:
    return (folder / SETTINGS).exists() and ((folder / PARTS).exists() or not (folder / EPISODES).exists())


def claim_folder(folder: Path, kind: str, settings: Mapping[str, Any], command: str | None) -> None:
    """Start in an empty folder, or check that the folder holds this very run."""
    if _is_unused(folder) or not (folder / SETTINGS).exists():
        files.check_out_folder(folder, overwrite=_is_unused(folder), fix="choose a new or empty folder")
        write_settings(folder, kind, settings, command)
    elif changed := _changes(folder, kind, settings):
        raise InputError(
            f"{folder} holds a run with other settings ({', '.join(changed)}); "
            f"choose a new folder, or repeat those in its {SETTINGS}"
            + ". An edit to a policy's source files counts too"
            * ("policies" in changed)
        )


def check_folder(folder: files.PathLike, *, overwrite: bool) -> Path:
    """Refuse, before any work, a folder that holds files, unless they are an unfinished run or may be replaced."""
    return files.check_out_folder(folder, overwrite=overwrite or _is_unfinished(Path(folder)))


def _publish(folder: Path) -> None:
    """Move finished results over the old ones. That needs no room, and is completed if it was cut short."""
    ready = folder / _READY
    if not ready.is_dir():
        return
    if (ready / SETTINGS).exists():
        for stale in [path for pattern in _OUTPUTS for path in folder.glob(pattern)]:
            stale.unlink(missing_ok=True)
        shutil.rmtree(folder / PARTS, ignore_errors=True)
        (ready / SETTINGS).replace(folder / SETTINGS)
    for path in [path for path in ready.rglob("*") if path.is_file()]:
        (target := folder / path.relative_to(ready)).parent.mkdir(exist_ok=True)
        path.replace(target)
    shutil.rmtree(ready, ignore_errors=True)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder against other runs. The system lets go when the process ends, however it ends."""
    if folder.is_dir() and not os.access(folder, os.W_OK):  # Nobody here can change it.
        yield
        return
    files.check_out_folder(folder, overwrite=True)
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / files.LOCK, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"another run is writing to {folder}; wait for it, or choose another folder"
        ) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def owned(
    folder: Path, kind: str, settings: Mapping[str, Any], command: str | None, overwrite: bool | None = None
) -> Iterator[Path]:
    """Hold the folder for this run, and yield where to write. An unfinished run of the same settings resumes.

    Args:
        overwrite: True replaces other results, once the new ones are whole. False refuses a finished run, and
            None accepts one of the same settings.
    """
    if not (overwrite or (folder / SETTINGS).exists()):
        files.check_out_folder(folder, fix="choose a new or empty folder")
    with locked(folder):
        _publish(folder)
        work = folder
        if overwrite is False:
            check_folder(folder, overwrite=False)
        elif (
            overwrite
            and files.contents(folder)
            and (not _is_unfinished(folder) or _changes(folder, kind, settings))
        ):
            work = folder / _NEXT
            if (work / SETTINGS).exists() and _changes(work, kind, settings):
                shutil.rmtree(work)
        try:
            claim_folder(work, kind, settings, command)
            yield work
        except BaseException:
            if work != folder and not files.contents(work / PARTS):
                shutil.rmtree(work, ignore_errors=True)
            raise
        shutil.rmtree(work / PARTS, ignore_errors=True)
        if work != folder:
            work.replace(folder / _READY)
            _publish(folder)
        for leftover in folder.glob(f"{files.PARTIAL}*"):
            shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink()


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
        paths = [folder / PARTS / f"{number:07d}.parquet" for number in range(len(chunks))]
        if (folder / EPISODES).exists():
            check_chunk(folder, folder / EPISODES, chunks[0], policies)
        else:
            save_chunks(folder, dict(zip(paths, chunks, strict=True)), policies, jobs, cluster, progress)
            parquet.merge(folder / EPISODES, paths)
