"""The results folder. `settings.json` says what was run, and `episodes.parquet` appears when the run has finished.

A run holds its folder with `owned`. Until it finishes, the store keeps its jobs in a subfolder.
"""

import math
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import pandas as pd

from matchgym._runtime import files
from matchgym._runtime.errors import InputError
from matchgym._runtime.user_code import is_blamed
from matchgym.benchmark._runner import parquet
from matchgym.benchmark._runner.identity import describe, versions
from matchgym.benchmark._runner.jobs import ROLLOUT_KEYS, with_price
from matchgym.benchmark._runner.rollout import PlayError
from matchgym.benchmark._runner.store import PARTS, VERSION

FORMAT = "matchgym-results"
SETTINGS = "settings.json"
EPISODES = "episodes.parquet"
# An empty file among the saved jobs, which says that a policy's error stopped the run.
_FAILED = Path(PARTS, "failed")
# Where results that are to replace others are written, and where they stand once they are whole.
_NEXT = f"{files.PARTIAL}next"
_READY = f"{files.PARTIAL}ready"
# What a run may write, and so what must not be left over from the one that it replaces.
_OUTPUTS = (
    EPISODES,
    "audit.csv",
    "audit.png",
    "bounds.png",
    "curves.csv",
    "episodes.csv",
    "errors.csv",
    "errors.png",
    "growth.csv",
    "growth.png",
    "method.tex",
    "method.txt",
    "paper.tex",
    "queries.png",
    "ratios.png",
    "report.html",
    "rows/*.json",
    "scores.png",
    "skipped.json",
    "summary.csv",
    "summary.tex",
    "tasks.csv",
    "tasks.tex",
    "verdict.txt",
    "worst/[0-9]*--*.json",
)


# Reading


def load_results(folder: files.PathLike) -> pd.DataFrame:
    """Read the episodes of a finished run.

    Args:
        folder: one that `--out`, or `out=` in Python, has filled.

    Returns:
        A row for each episode, as `evaluate` gives them. `.attrs["settings"]` has the run's settings.

    Raises:
        InputError: if the run has not finished, or if its table lacks or repeats an episode.

    Examples:
        >>> import tempfile, matchgym
        >>> with tempfile.TemporaryDirectory() as out:
        ...     _ = matchgym.sweep("Line", "greedy", {"n": [4, 8]}, episodes=3, out=out)
        ...     len(matchgym.load_results(out))
        6
    """
    settings = read_settings(folder)["settings"]
    runs = parquet.query(episodes_file(folder))
    runs = _with_later_columns(runs, settings)
    runs.attrs.update(settings=settings, grid=list(settings.get("grid", ())))
    return runs


def read_settings(folder: files.PathLike) -> dict[str, Any]:
    """The content of a folder's `settings.json`."""
    _publish(Path(folder))
    if not (Path(folder) / SETTINGS).is_file():
        raise InputError(f"{folder} has no {SETTINGS}; give a folder that --out wrote")
    return files.read_versioned(Path(folder) / SETTINGS, FORMAT, VERSION)


def episodes_file(folder: files.PathLike) -> Path:
    """The file with a finished run's episodes, once it is known to hold each of them exactly once."""
    path = Path(folder) / EPISODES
    if not path.is_file():
        raise InputError(f"the run in {folder} has not finished; run the same command again")
    _check_episodes(path, read_settings(folder))
    return path


def _check_episodes(path: Path, stored: Mapping[str, Any]) -> int:
    """Refuse a table that repeats or lacks an episode. Return its number of rows."""
    grid = stored["settings"].get("grid")
    rows, distinct = parquet.count(path, [*ROLLOUT_KEYS, *(grid or ())])
    has_keys = grid is not None or stored["kind"] == "bench"
    expected = stored.get("rows") or _rows_called_for(path, stored)
    if has_keys and distinct < rows:
        fault = f"repeats {rows - distinct:,} of its {rows:,} episodes"
    elif expected not in (None, rows):
        fault = f"has {rows:,} episodes where its settings call for {expected:,}"
    else:
        return rows
    raise InputError(
        f"{path} {fault}, so its means would be wrong; run it again in a new folder. Before version 0.3, "
        "resuming with the axes or the policies in another order could cause this"
    )


def _rows_called_for(path: Path, stored: Mapping[str, Any]) -> int | None:
    """How many rows a table has in which every policy played every episode, if the kind of run tells."""
    settings = stored["settings"]
    if stored["kind"] == "suite":  # Whoever plays a task plays all of its seeds.
        each_task = (
            "SELECT count(DISTINCT seed) * count(DISTINCT (policy, run)) AS cells FROM results GROUP BY task"
        )
        return int(parquet.query(path, each_task)["cells"].sum())
    grid = settings.get("grid", {})
    if stored["kind"] not in ("bench", "sweep") or "episodes" not in settings or not isinstance(grid, dict):
        return None
    points = math.prod(map(len, grid.values()))
    return int(points * len(settings["policies"]) * settings["episodes"] * settings.get("draws", 1))


def _with_later_columns(runs: pd.DataFrame, settings: Mapping[str, Any]) -> pd.DataFrame:
    """Supply what `summarize` needs and the first release did not store: the price, and which instances repeat."""
    if "priced_ratio" not in runs:
        fixed_price = settings.get("arguments", {}).get("query_cost", 0)
        runs = with_price(runs, runs.get("query_cost", fixed_price))
    grid = settings.get("grid")
    if "instance" not in runs and isinstance(grid, dict) and "instances" in grid:
        counts = dict(zip(runs["instances"].unique(), map(len, grid["instances"]), strict=True))
        runs["instance"] = runs["seed"] % runs["instances"].map(counts)
    return runs


# Writing


@contextmanager
def owned(
    folder: Path, kind: str, settings: Mapping[str, Any], command: str | None, overwrite: bool | None = None
) -> Iterator[Path]:
    """Hold the folder for this run, and yield where to write. An unfinished run of the same settings resumes.

    Args:
        folder: the user's `--out`.
        kind: which study it is, such as "sweep".
        settings: all that the results depend on. Its "grid" names the columns that tell settings apart.
        command: the command line, for the record.
        overwrite: True replaces other results, once the new ones are whole. False refuses a finished run, and
            None accepts one of the same settings.
    """
    if not (overwrite or (folder / SETTINGS).exists()):
        files.check_out_folder(folder, fix="choose a new or empty folder")
    with locked(folder):
        _publish(folder)
        if overwrite is False:
            check_folder(folder, overwrite=False)
        place = _place_to_overwrite_from(folder, kind, settings) if overwrite else folder
        claim_folder(place, kind, settings, command)
        was_finished = not _is_unfinished(place)
        try:
            yield place
            if not was_finished:
                _seal(place)
        except BaseException as error:
            if files.contents(place / PARTS):
                _allow_mending(place, error)
            elif place != folder:
                shutil.rmtree(place, ignore_errors=True)
            raise
        shutil.rmtree(place / PARTS, ignore_errors=True)
        if place != folder:
            place.replace(folder / _READY)
            _publish(folder)
        for leftover in folder.glob(f"{files.PARTIAL}*"):
            if leftover.is_dir():
                shutil.rmtree(leftover)
            else:
                leftover.unlink()


def check_folder(folder: files.PathLike, *, overwrite: bool) -> Path:
    """Refuse, before any work, a folder that holds files, unless they are an unfinished run or may be replaced."""
    return files.check_out_folder(folder, overwrite=overwrite or _is_unfinished(Path(folder)))


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a folder against other runs. The system lets go when the process ends, however it ends."""
    if folder.is_dir() and not os.access(folder, os.W_OK):  # Nobody here can change it.
        yield
        return
    files.check_out_folder(folder, overwrite=True)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        held = filelock.FileLock(folder / files.LOCK, timeout=0).acquire()
    except filelock.Timeout:
        raise InputError(
            f"another run is writing to {folder}; wait for it, or choose another folder"
        ) from None
    with held:
        yield


def claim_folder(folder: Path, kind: str, settings: Mapping[str, Any], command: str | None) -> None:
    """Start in an empty folder, or check that the folder holds this very run."""
    if _is_unused(folder) or not (folder / SETTINGS).exists():
        files.check_out_folder(folder, overwrite=_is_unused(folder), fix="choose a new or empty folder")
        write_settings(folder, kind, settings, command)
        return
    obstacle = _obstacle(folder, kind, settings)
    if obstacle is not None:
        raise InputError(f"{folder} holds {obstacle}")
    if (folder / _FAILED).exists():
        write_settings(folder, kind, settings, command)
        (folder / _FAILED).unlink()


def write_settings(folder: Path, kind: str, settings: Mapping[str, Any], command: str | None = None) -> None:
    """Record what produced the folder: the kind of run, its settings, the command, and the versions."""
    content = {
        "format": FORMAT,
        "version": VERSION,
        "kind": kind,
        "command": command,
        "settings": describe(settings),
        "versions": versions(),
    }
    files.write_json(folder / SETTINGS, content, overwrite=True)


def _is_unused(folder: Path) -> bool:
    """Whether the folder is empty, or holds a run that never began."""
    held = [path for path in files.contents(folder) if path.name != PARTS or files.contents(path)]
    return not held or (held == [folder / SETTINGS] and bool(read_settings(folder)))


def _is_unfinished(folder: Path) -> bool:
    return (folder / SETTINGS).exists() and ((folder / PARTS).exists() or not (folder / EPISODES).exists())


def _obstacle(folder: Path, kind: str, settings: Mapping[str, Any]) -> str | None:
    """Why the folder's run is not this one, and what to do about it. None if it is this one."""
    stored = read_settings(folder)
    if stored["version"] < VERSION and files.contents(folder / PARTS):
        return (
            f"a run that matchgym {stored['versions']['matchgym']} left unfinished. That release knew saved work "
            "only by its position, so it cannot be told which policy and setting each piece belongs to; "
            "choose a new folder, or finish it with that release and the very same command"
        )
    then = {"kind": stored["kind"], **stored["settings"]}
    now = {"kind": kind, **describe(settings)}
    if not (folder / EPISODES).exists():  # Jobs from other versions must not be mixed.
        then |= stored["versions"]
        now |= versions()
    elif stored["versions"]["matchgym"] == "0.1.0":
        then = _without_code(then)
        now = _without_code(now)
    changed = [name for name in then | now if then.get(name) != now.get(name)]
    if stored["version"] == 1:  # It recorded no digest of a user's source.
        changed = [name for name in changed if name != "source"]
    # The store knows a job by its policy's digest, so a mended policy gets none of its old results.
    if not changed or (changed == ["policies"] and (folder / _FAILED).exists()):
        return None
    names = ", ".join(changed)
    obstacle = f"a run with other settings ({names}); choose a new folder, or repeat those in its {SETTINGS}"
    if "policies" in changed or "source" in changed:
        obstacle += ". An edit to the source files of a policy or an environment counts too"
    return obstacle


def _without_code(settings: Any) -> Any:
    """Settings without the digests of code, which the first release made in another way."""
    if isinstance(settings, list):
        return [_without_code(value) for value in settings]
    if not isinstance(settings, dict):
        return settings
    if settings.keys() == {"name", "digest"}:
        return settings["name"]
    return {key: _without_code(value) for key, value in settings.items()}


def _allow_mending(folder: Path, error: BaseException) -> None:
    """After a policy's error, let the same run go on with that policy changed."""
    if isinstance(error, PlayError) or (isinstance(error, Exception) and is_blamed(error)):
        (folder / _FAILED).touch()
        error.add_note(
            f"The finished jobs are kept in {folder}, and the same call resumes. If you change a policy first, "
            "the jobs that it took part in are played again."
        )


def _seal(folder: Path) -> None:
    """Check the table that a run has written, and record its length for those who read it."""
    path = folder / EPISODES
    if not path.exists():
        return
    stored = read_settings(folder)
    stored.pop("rows", None)
    try:
        stored["rows"] = _check_episodes(path, stored)
    except InputError:
        path.unlink()
        raise
    files.write_json(folder / SETTINGS, stored, overwrite=True)


def _place_to_overwrite_from(folder: Path, kind: str, settings: Mapping[str, Any]) -> Path:
    """The folder itself, unless it holds other results, which must stay whole until the new ones are."""
    if not files.contents(folder) or (_is_unfinished(folder) and not _obstacle(folder, kind, settings)):
        return folder
    place = folder / _NEXT
    if (place / SETTINGS).exists() and _obstacle(place, kind, settings):
        shutil.rmtree(place)
    return place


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
        target = folder / path.relative_to(ready)
        target.parent.mkdir(exist_ok=True)
        path.replace(target)
    shutil.rmtree(ready, ignore_errors=True)
