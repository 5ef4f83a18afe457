"""Playing a list of jobs. With a folder, results are saved as they come, and a second call goes on from them."""

import sys
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from matchgym._runtime.errors import InputError, UnsupportedSetting
from matchgym._runtime.user_files import copy_of
from matchgym.benchmark._runner.fast.workers import HERE, Workers
from matchgym.benchmark._runner.jobs import ROLLOUT_KEYS, Job, Result
from matchgym.benchmark._runner.progress import progress_bar
from matchgym.benchmark._runner.rollout import PlayError
from matchgym.benchmark._runner.store import Store

_COMPARED = ("cost", "optimal_cost", "queries", "prediction_error", "invalid_actions")


def run(
    jobs: Sequence[Job],
    workers: Workers = HERE,
    folder: Path | None = None,
    *,
    progress: bool = False,
    unit: str = "episodes",
) -> list[Result]:
    """Each job's result, in the order of the jobs.

    Args:
        jobs: the work.
        workers: where it is done.
        folder: where results are saved, and where those of an earlier call are found.
        progress: show a bar on standard error.
        unit: what the bar counts.
    """
    store = None if folder is None else Store(folder)
    finished = dict(results(jobs, workers, store, progress=progress, unit=unit))
    return [finished[number] for number in range(len(jobs))]


def results(
    jobs: Sequence[Job], workers: Workers, store: Store | None, *, progress: bool, unit: str = "episodes"
) -> Iterator[tuple[int, Result]]:
    """`run` for results that do not fit in memory together: yield each job's number and result in turn."""
    missing = dict(enumerate(jobs))
    if store is not None:
        store.identify(jobs)
        for number, result in _saved_results(jobs, workers, store):
            del missing[number]
            yield number, result
    if progress and len(missing) < len(jobs):
        print(f"Resuming: {len(jobs) - len(missing):,} of {len(jobs):,} jobs are saved.", file=sys.stderr)

    total = sum(job.size for job in jobs)
    with progress_bar(unit, total, progress) as advance:
        advance(total - sum(job.size for job in missing.values()))
        for number, result in workers.map(attempt, missing):
            if store is not None:
                store.save(jobs[number], result)
            advance(jobs[number].size)
            yield number, result


def attempt(job: Job) -> Result:
    """Play a job. If its policy may decline, that is a result, and any other error says how to decline."""
    if not job.may_decline:
        return job.play()
    advice = (
        f"The task is {job.task}. A policy declines a setting that it cannot run by raising "
        "matchgym.UnsupportedSetting, in reset(setting, rng) or when it is asked to act"
    )
    try:
        return job.play()
    except UnsupportedSetting as reason:
        return Result(declined=" ".join(str(reason).split()))
    except PlayError as error:
        raise PlayError(f"{error}. {advice}") from error
    except Exception as error:
        error.add_note(f"{advice}.")
        raise


def _saved_results(jobs: Sequence[Job], workers: Workers, store: Store) -> Iterator[tuple[int, Result]]:
    """What the store holds of these jobs. The first of each kind is checked before it is trusted."""
    checked = set()
    for number, job in enumerate(jobs):
        result = store.load(job)
        if result is None:
            continue
        kind = store.name(job.kind())
        if kind not in checked:
            check_saved(store.folder, job, result, workers)
            checked.add(kind)
        yield number, result


def check_saved(folder: Path, job: Job, saved: Result, workers: Workers = HERE) -> None:
    """Play a sample of a saved job again, and refuse the folder if that now comes out otherwise.

    No digest sees all that a program depends on. This notices a changed file of weights, for instance.
    """
    sample = job if saved.declined is not None else job.sample(saved)
    if sample is None:
        return
    again = dict(workers.map(attempt, {0: copy_of(sample)}))[0]
    if (again.declined is None) != (saved.declined is None):
        raise _changed(folder, f"a policy on {job.task}")
    differing = _differing(again.episodes, saved.episodes, job.task)
    if not differing:
        return
    erratic = dict(workers.map(_erratic, {0: copy_of(sample)}))[0]
    for label in differing:
        if label not in erratic:
            raise _changed(folder, label)
        warnings.warn(
            f"{label} does not repeat itself, so only its source files and parameters were checked before "
            "resuming; draw from the rng that reset() is given",
            stacklevel=1,
        )


def _erratic(job: Job) -> list[str]:
    """The policies that give other results when they play the job a second time."""
    return _differing(attempt(job).episodes, attempt(job).episodes, job.task)


def _changed(folder: Path, who: str) -> InputError:
    return InputError(
        f"{folder} holds a run with other settings: a saved episode of {who} now gives another result, so its "
        "code, its data or the oracle has changed, or it carries state from one episode to the next; "
        "choose a new folder, or undo the change"
    )


def _differing(sample: pd.DataFrame, table: pd.DataFrame, task: str) -> list[str]:
    """The policies whose rows in the sample are not those of the table. Without labels, the task stands in."""
    if sample.empty:
        return []
    if "policy" not in sample:
        return [] if _is_part_of(sample, table) else [task]
    by_policy = sample.groupby("policy", sort=False)
    return [str(label) for label, rows in by_policy if not _is_part_of(rows, table)]


def _is_part_of(sample: pd.DataFrame, table: pd.DataFrame) -> bool:
    """Whether the table has the sample's figures for the sample's episodes, in whatever order."""
    shared = sample.columns.intersection(table.columns)
    keys = [name for name in ROLLOUT_KEYS if name in shared]
    compared = [name for name in _COMPARED if name in shared]
    if keys:
        table = table.merge(sample[keys].drop_duplicates(), on=keys)
    if len(table) != len(sample):
        return False
    now = sample.sort_values(keys + compared)[compared]
    then = table.sort_values(keys + compared)[compared]
    return np.allclose(now, then, rtol=1e-9, atol=0, equal_nan=True)
