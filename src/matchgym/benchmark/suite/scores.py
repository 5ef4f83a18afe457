"""From the suite's episodes to scores, and to the aggregates of Agarwal et al. (2021), with 95% intervals.

An aggregate's interval has two parts, each from a bootstrap that is stratified by task: one over episodes,
paired with greedy's, and one over training runs. A run that serves every task is drawn for all of them at
once. Percentiles of so few runs would be far too narrow, so the two standard errors go into Student's interval.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from matchgym.benchmark.intervals import Sample, from_variances
from matchgym.benchmark.suite.tasks import FLOOR, QUESTIONS, TASKS, TRIPS, SuiteTask
from matchgym.benchmark.summary import named
from matchgym.core.arrays import Floats

RESAMPLES = 500
#: Takes scores whose last two axes are runs and tasks.
Statistic = Callable[..., Any]


def score(task: SuiteTask, ratio: Any, greedy: Any) -> Any:
    """0 at greedy's mean ratio and 1 at the task's best, but no lower than the floor."""
    scale = np.log if task.logarithmic else np.asarray
    with np.errstate(all="ignore"):
        value = (scale(greedy) - scale(ratio)) / (scale(greedy) - scale(task.best))
    return np.fmax(np.where(ratio == greedy, 0.0, value), FLOOR)


@dataclass(frozen=True, eq=False)
class Scores:
    """A method's scores, as runs × tasks; and the same for each resampling of the episodes.

    `per_task` says that each task had runs of its own.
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
        """The degrees of freedom of its runs; Satterthwaite's where tasks are independent."""
        variances = self.table.var(axis=0)
        independent = variances.sum() ** 2 / np.sum(variances**2) if self.per_task and variances.any() else 1
        return float((len(self.table) - 1) * independent)

    def of_tasks(self, chosen: Any) -> "Scores":
        """Only these tasks."""
        return Scores(self.table[:, chosen], self.resampled[..., chosen], self.per_task)


def aggregate(statistic: Statistic, *methods: Scores) -> tuple[float, float, float]:
    """A statistic of one method's scores, or of two methods', with its interval."""
    rng, tables = np.random.default_rng(0), [method.table for method in methods]
    variances, freedom = [np.var(statistic(*(method.resampled for method in methods)))], [np.inf]
    for place, method in enumerate(methods):
        if (runs := len(method.table)) > 1:
            varied = [*tables[:place], method.with_runs_resampled(rng), *tables[place + 1 :]]
            variances.append(np.var(statistic(*varied)) * runs / (runs - 1))
            freedom.append(method.freedom)
    return from_variances(float(statistic(*tables)), variances, freedom)


def mean(scores: Floats) -> Any:
    """Over runs and tasks."""
    return scores.mean(axis=(-2, -1))


def interquartile_mean(scores: Floats) -> Any:
    """The mean of the middle half of all runs' scores on all tasks."""
    return stats.trim_mean(scores.reshape(*scores.shape[:-2], -1), 0.25, axis=-1)


def _wins(mine: Floats, theirs: Floats) -> Any:
    return (np.sign(mine[..., :, None, :] - theirs[..., None, :, :]).mean(axis=(-3, -2, -1)) + 1) / 2


def improvement(mine: Scores, theirs: Scores) -> tuple[float, float, float]:
    """The chance that a run of one method beats a run of the other on a task taken at random; a tie is half."""
    if mine is theirs:
        return 0.5, 0.5, 0.5
    chance, low, high = aggregate(_wins, mine, theirs)
    trials = [
        each.table.size if each.per_task else len(each.table)
        for each in (mine, theirs)
        if len(each.table) > 1
    ]
    if trials:  # A bootstrap sees no doubt where a few runs all win; Wilson's interval does.
        wilson = stats.binomtest(round(chance * min(trials)), min(trials)).proportion_ci(method="wilson")
        low, high = min(low, wilson.low), max(high, wilson.high)
    return chance, max(low, 0.0), min(high, 1.0)


def _ratios(episodes: pd.DataFrame) -> "pd.Series[float]":
    return (
        episodes["priced_ratio"].fillna(episodes["ratio"])
        if "priced_ratio" in episodes
        else episodes["ratio"]
    )


@dataclass(frozen=True, eq=False)
class Card:
    """What was played, and the scores that follow from it.

    Attributes:
        episodes: a row for each method, run, task and episode.
        skipped: for each method, the tasks that it could not run, with the reason.
        per_task: the methods that were trained for each task.
        version: the suite's, with "quick" if it was only a look.
    """

    episodes: pd.DataFrame
    skipped: Mapping[str, Mapping[str, str]]
    per_task: Collection[str]
    version: str

    @cached_property
    def methods(self) -> list[str]:
        """Their labels."""
        return list(dict.fromkeys([*self.episodes["policy"], *self.skipped]))

    @cached_property
    def names(self) -> list[str]:
        """The tasks that were played, in the suite's order."""
        return [name for name in TASKS if name in set(self.episodes["task"])]

    @cached_property
    def _played(self) -> dict[Any, pd.DataFrame]:
        episodes = self.episodes.assign(counted=_ratios(self.episodes))
        return {
            key: rows
            for key, rows in episodes.groupby(["policy", "task"])
            if key[1] not in self.skipped.get(str(key[0]), ())
        }

    def _matrix(self, method: str, name: str) -> Floats:
        """Runs × episodes."""
        return np.asarray(self._played[method, name].pivot(index="run", columns="seed", values="counted"))

    @cached_property
    def scores(self) -> dict[str, Scores]:
        """For each method."""
        rng, greedy = np.random.default_rng(0), {name: self._matrix("greedy", name)[0] for name in self.names}
        draws = {name: rng.integers(len(row), size=(RESAMPLES, len(row))) for name, row in greedy.items()}
        # A search has only a few values, whose resampling has to be widened to Student's interval.
        counts = np.array([len(row) for row in greedy.values()])
        widening, found = (
            np.sqrt(counts / (counts - 1)) * stats.t.ppf(0.975, counts - 1) / stats.norm.ppf(0.975),
            {},
        )
        for method in self.methods:
            played = {
                name: self._matrix(method, name) for name in self.names if (method, name) in self._played
            }
            shape = max(map(len, played.values()), default=1), len(self.names)
            table, resampled = np.full(shape, FLOOR), np.full((RESAMPLES, *shape), FLOOR)
            for name, ratios in played.items():
                task, column, drawn = TASKS[name], self.names.index(name), draws[name]
                table[:, column] = score(task, ratios.mean(axis=1), greedy[name].mean())
                resampled[..., column] = score(
                    task, ratios[:, drawn].mean(axis=2), greedy[name][drawn].mean(axis=1)
                ).T
            found[method] = Scores(table, table + widening * (resampled - table), method in self.per_task)
        return found

    def _task_row(self, method: str, name: str) -> dict[str, Any]:
        row: dict[str, Any] = {"policy": method, "group": TASKS[name].group, "task": name}
        own, scores = self._played.get((method, name)), self.scores[method].of_tasks([self.names.index(name)])
        if own is None:
            return row | {"score": FLOOR, "skipped": True, "note": self.skipped[method][name]}
        sample = Sample.of(own, own["counted"])
        # Where the ratio has no interval the score has none; nor on trips, whose moments repeat.
        plain = sample.doubt or TASKS[name].group == TRIPS
        row |= named("ratio", sample.interval()) | named(
            "score", (mean(scores.table), np.nan, np.nan) if plain else aggregate(mean, scores)
        )
        counts = {"runs": own["run"].nunique(), "episodes": own["seed"].nunique()}
        return (
            row
            | counts
            | {key: own[key].mean() for key in ("queries", "invalid_actions")}
            | {"skipped": False, "note": sample.doubt}
        )

    @cached_property
    def tasks(self) -> pd.DataFrame:
        """A row for each method and task. Where queries have a price, `ratio` includes it."""
        rows = pd.DataFrame(self._task_row(method, name) for method in self.methods for name in self.names)
        rows.attrs["version"] = self.version
        return rows

    def _scored(self, groups: Sequence[str]) -> dict[str, Scores]:
        chosen = [TASKS[name].group in groups for name in self.names]
        return {method: scores.of_tasks(chosen) for method, scores in self.scores.items()}

    def ranking(self, reference: str = "greedy") -> pd.DataFrame:
        """A row for each method, best first: `score`, `iqm`, `improvement` over the reference, and each group's."""
        groups = [group for group in QUESTIONS if any(TASKS[name].group == group for name in self.names)]
        scored, rows = self._scored([group for group in groups if group != TRIPS]), []
        for method, scores in scored.items():
            row = {"policy": method, "runs": len(scores.table), "per_task": scores.per_task}
            row |= named("score", aggregate(mean, scores)) | named(
                "iqm", aggregate(interquartile_mean, scores)
            )
            row |= named("improvement", improvement(scores, scored[reference])) | {"reference": reference}
            row |= {group: mean(self._scored([group])[method].table) for group in groups}
            rows.append(row | {"skipped": len(self.skipped.get(method, ())), "version": self.version})
        return pd.DataFrame(rows).sort_values("score", ascending=False, kind="stable", ignore_index=True)
