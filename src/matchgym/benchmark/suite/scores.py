"""A task's score, and the aggregates of Agarwal et al. (2021) with their 95% intervals.

An aggregate's interval has two parts, each from a bootstrap that is stratified by task: one over episodes,
paired with greedy's, and one over training runs. A run that serves every task is drawn for all of them at
once. Percentiles of so few runs would be far too narrow, so the two standard errors go into Student's interval.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from matchgym.benchmark.intervals import from_variances
from matchgym.benchmark.suite.tasks import FLOOR, SuiteTask
from matchgym.core.arrays import Floats

RESAMPLES = 500
#: Takes scores whose last two axes are runs and tasks.
Statistic = Callable[..., Any]


def score(task: SuiteTask, ratio: Any, greedy: Any) -> Any:
    """0 at greedy's mean ratio and 1 at the task's best, but no lower than `FLOOR`."""
    scale = np.log if task.logarithmic else np.asarray
    with np.errstate(all="ignore"):
        share_of_gap = (scale(greedy) - scale(ratio)) / (scale(greedy) - scale(task.best))
    return np.fmax(np.where(ratio == greedy, 0.0, share_of_gap), FLOOR)


@dataclass(frozen=True, eq=False)
class Scores:
    """One method's scores.

    Attributes:
        table: a row for each training run and a column for each task.
        resampled: that table for each resampling of the episodes.
        per_task: whether each task had training runs of its own.
    """

    table: Floats
    resampled: Floats
    per_task: bool = False

    def with_runs_resampled(self, rng: np.random.Generator) -> Floats:
        """The table for each resampling of the runs."""
        runs, tasks = self.table.shape
        drawn = rng.integers(runs, size=(RESAMPLES, runs, tasks if self.per_task else 1))
        return np.asarray(self.table[drawn, np.arange(tasks)])

    @property
    def freedom(self) -> float:
        """The degrees of freedom of its runs; Satterthwaite's where each task has runs of its own."""
        of_one_task = len(self.table) - 1
        variances = self.table.var(axis=0)
        if self.per_task and variances.any():
            return float(of_one_task * (variances.sum() ** 2 / np.sum(variances**2)))
        return float(of_one_task)

    def of_tasks(self, chosen: Any) -> "Scores":
        """Only these columns."""
        return Scores(self.table[:, chosen], self.resampled[..., chosen], self.per_task)


def aggregate(statistic: Statistic, *methods: Scores) -> tuple[float, float, float]:
    """A statistic of one method's scores, or of two methods', with the ends of its interval."""
    rng = np.random.default_rng(0)
    tables = [method.table for method in methods]
    over_episodes = statistic(*(method.resampled for method in methods))
    variances = [np.var(over_episodes)]
    freedom = [np.inf]
    for place, method in enumerate(methods):
        runs = len(method.table)
        if runs > 1:
            over_runs = statistic(*tables[:place], method.with_runs_resampled(rng), *tables[place + 1 :])
            variances.append(np.var(over_runs) * runs / (runs - 1))
            freedom.append(method.freedom)
    return from_variances(float(statistic(*tables)), variances, freedom)


def mean(scores: Floats) -> Any:
    """The mean over runs and tasks."""
    return scores.mean(axis=(-2, -1))


def interquartile_mean(scores: Floats) -> Any:
    """The mean of the middle half of all runs' scores on all tasks."""
    return stats.trim_mean(scores.reshape(*scores.shape[:-2], -1), 0.25, axis=-1)


def _share_of_wins(mine: Floats, theirs: Floats) -> Any:
    outcomes = np.sign(mine[..., :, None, :] - theirs[..., None, :, :])  # My runs × their runs × tasks.
    return (outcomes.mean(axis=(-3, -2, -1)) + 1) / 2


def improvement(mine: Scores, theirs: Scores) -> tuple[float, float, float]:
    """The chance that a run of one method beats a run of the other on a task taken at random; a tie is half.

    A bootstrap sees no doubt where a few runs all win. So if either method has several runs, the interval is
    widened to contain Wilson's, with a trial for each independent run.
    """
    if mine is theirs:
        return 0.5, 0.5, 0.5
    chance, low, high = aggregate(_share_of_wins, mine, theirs)
    trained = [method for method in (mine, theirs) if len(method.table) > 1]
    if trained:
        trials = min(method.table.size if method.per_task else len(method.table) for method in trained)
        wilson = stats.binomtest(round(chance * trials), trials).proportion_ci(method="wilson")
        low = min(low, wilson.low)
        high = max(high, wilson.high)
    return chance, max(low, 0.0), min(high, 1.0)
