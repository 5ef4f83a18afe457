"""`run_trials` is now the runner's `run`, with a `TrialJob` for each call."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from matchgym.benchmark._runner import jobs as runner_jobs
from matchgym.benchmark._runner import runner
from matchgym.benchmark._runner.fast.workers import Workers
from matchgym.benchmark.stress.trial import Result, run_trial
from matchgym.core.instance import Instance


@dataclass(frozen=True, kw_only=True)
class _Call(runner_jobs.Job):
    run: Callable[[Any, Any, str], Result]
    call: tuple[Any, Any, str]

    def play(self) -> runner_jobs.Result:
        row, episodes, worst = self.run(*self.call)
        return runner_jobs.Result(pd.DataFrame(episodes), {"row": row, "worst": worst and worst.to_json()})


def _as_released(result: runner_jobs.Result) -> Result:
    episodes: Any = result.episodes.to_dict("records")
    worst = result.extra["worst"]
    return Result(result.extra["row"], episodes, worst and Instance.from_json(worst))


def run_trials(
    calls: Sequence[tuple[Any, Any, str]],
    jobs: int,
    progress: bool,
    folder: Path | None = None,
    cluster: str | None = None,
    run: Callable[[Any, Any, str], Result] = run_trial,
) -> list[Result]:
    """The result of each trial, policy and label. In a folder, each is saved, and saved ones are reused."""
    work = [_Call(task=call[2], run=run, call=call) for call in calls]
    results = runner.run(work, Workers(jobs, cluster), folder, progress=progress, unit="trials")
    return list(map(_as_released, results))
