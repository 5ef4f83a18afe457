"""The score card: the suite's episodes, with the scores and the ranking that follow from them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from matchgym._runtime.errors import one_of
from matchgym.benchmark.intervals import Sample
from matchgym.benchmark.suite.scores import (
    RESAMPLES,
    Scores,
    aggregate,
    improvement,
    interquartile_mean,
    mean,
    score,
)
from matchgym.benchmark.suite.tasks import FLOOR, GROUPS, TRIPS, Suite, suite_of
from matchgym.benchmark.summary import named
from matchgym.core.arrays import Floats, Ints


def with_price(episodes: pd.DataFrame) -> "pd.Series[float]":
    """The ratio that is scored: it includes the price of the queries, where they have one."""
    return episodes.get("priced_ratio", episodes["ratio"]).fillna(episodes["ratio"])


def _widening(episodes: int) -> float:
    """By how much a bootstrap of so few values falls short of Student's interval. A search has only four."""
    return float(
        np.sqrt(episodes / (episodes - 1)) * stats.t.ppf(0.975, episodes - 1) / stats.norm.ppf(0.975)
    )


@dataclass(frozen=True, eq=False)
class Card:
    """The results of the suite: what was played, and the scores that follow from it.

    A *method* is a policy, or several training runs of one, under one label.

    Attributes:
        episodes: a row for each method, run, task and episode.
        skipped: for each method, the tasks that it could not run, with the reason.
        per_task: the methods that were trained for each task apart.
        version: the suite's version, followed by " quick" if it was only a look.
    """

    episodes: pd.DataFrame
    skipped: Mapping[str, Mapping[str, str]]
    per_task: Collection[str]
    version: str

    @property
    def suite(self) -> Suite:
        """The version that was played."""
        return suite_of(self.version)

    @property
    def quick(self) -> bool:
        """Whether it was only a look."""
        return self.version.endswith("quick")

    @cached_property
    def methods(self) -> list[str]:
        """The labels of the methods."""
        return list(dict.fromkeys([*self.episodes["policy"], *self.skipped]))

    @cached_property
    def names(self) -> list[str]:
        """The tasks that were played, in the suite's order."""
        played = set(self.episodes["task"])
        return [name for name in self.suite.tasks if name in played]

    @cached_property
    def _played(self) -> dict[Any, pd.DataFrame]:
        """The episodes by method and task. A task is left out if any run of the method declined it."""
        groups: Any = self.episodes.assign(counted=with_price(self.episodes)).groupby(["policy", "task"])
        return {
            (method, name): rows
            for (method, name), rows in groups
            if name not in self.skipped.get(method, ())
        }

    def _ratios(self, method: str, name: str) -> Floats:
        """A row for each run and a column for each episode."""
        return np.asarray(self._played[method, name].pivot(index="run", columns="seed", values="counted"))

    @cached_property
    def _resamplings(self) -> dict[str, Ints]:
        """For each task, the episodes of each resampling. All methods share them, so they stay paired."""
        rng = np.random.default_rng(0)
        counts = {name: len(self._played["greedy", name]) for name in self.names}
        return {name: rng.integers(count, size=(RESAMPLES, count)) for name, count in counts.items()}

    def _scores_of(self, method: str) -> Scores:
        played = {name: self._ratios(method, name) for name in self.names if (method, name) in self._played}
        runs = max(map(len, played.values()), default=1)
        if_not_run = np.nan if self.suite.tracks else FLOOR
        table = np.full((runs, len(self.names)), if_not_run)
        resampled = np.full((RESAMPLES, *table.shape), if_not_run)
        for name, ratios in played.items():
            task = self.suite.tasks[name]
            (greedy,) = self._ratios("greedy", name)
            drawn = self._resamplings[name]
            measured = score(task, ratios.mean(axis=1), greedy.mean())
            varied = score(task, ratios[:, drawn].mean(axis=2), greedy[drawn].mean(axis=1)).T
            column = self.names.index(name)
            table[:, column] = measured
            resampled[..., column] = measured + _widening(len(greedy)) * (varied - measured)
        return Scores(table, resampled, method in self.per_task)

    @cached_property
    def scores(self) -> dict[str, Scores]:
        """The scores of each method, with a column for each of `names`."""
        return {method: self._scores_of(method) for method in self.methods}

    def _scores_on(self, method: str, names: Collection[str]) -> Scores:
        return self.scores[method].of_tasks([name in names for name in self.names])

    def _task_row(self, method: str, name: str) -> dict[str, Any]:
        row = {"policy": method, "group": self.suite.tasks[name].group, "task": name}
        scores = self._scores_on(method, [name])
        if (method, name) not in self._played:
            return {**row, "score": mean(scores.table), "skipped": True, "note": self.skipped[method][name]}
        episodes = self._played[method, name]
        ratios = Sample.of(episodes, episodes["counted"])
        score_interval = aggregate(mean, scores)
        if ratios.doubt or row["group"] == TRIPS:  # The bootstrap does not know that moments of trips repeat.
            score_interval = score_interval[0], np.nan, np.nan
        return {
            **row,
            **named("ratio", ratios.interval()),
            **named("score", score_interval),
            "runs": episodes["run"].nunique(),
            "episodes": episodes["seed"].nunique(),
            "queries": episodes["queries"].mean(),
            "invalid_actions": episodes["invalid_actions"].mean(),
            "skipped": False,
            "note": ratios.doubt,
        }

    @cached_property
    def tasks(self) -> pd.DataFrame:
        """A row for each method and task. Where queries have a price, `ratio` includes it."""
        rows = pd.DataFrame(self._task_row(method, name) for method in self.methods for name in self.names)
        rows.attrs["version"] = self.version
        return rows

    def _group_scores(self, method: str, names: Collection[str]) -> dict[str, float]:
        groups = {
            group: [name for name in names if self.suite.tasks[name].group == group] for group in GROUPS
        }
        return {group: mean(self._scores_on(method, own).table) for group, own in groups.items() if own}

    def _ranked(self, methods: Collection[str], names: Collection[str], reference: str) -> pd.DataFrame:
        """The ranking of these methods on these tasks."""
        scored = {method: self._scores_on(method, names) for method in methods}
        on_trips = [name for name in self.names if name not in self.suite.scored]
        rows = []
        for method, scores in scored.items():
            chance = (
                improvement(scores, scored[reference]) if reference in scored else (np.nan, np.nan, np.nan)
            )
            rows.append(
                {
                    "policy": method,
                    "runs": len(scores.table),
                    "per_task": scores.per_task,
                    **named("score", aggregate(mean, scores)),
                    **named("iqm", aggregate(interquartile_mean, scores)),
                    **named("improvement", chance),
                    "reference": reference,
                    **self._group_scores(method, [*names, *on_trips]),
                    "skipped": len(self.skipped.get(method, ())),
                    "version": self.version,
                }
            )
        return pd.DataFrame(rows).sort_values("score", ascending=False, kind="stable", ignore_index=True)

    def missing(self, method: str, track: str) -> dict[str, str]:
        """The tasks of a track that a method did not run, with the reasons. It is ranked there if there are none."""
        reasons = self.skipped.get(method, {})
        return {name: reasons[name] for name in self.suite.tracks[track] if name in reasons}

    def ranking(self, reference: str = "greedy") -> pd.DataFrame:
        """The methods, best first. Where the suite has tracks, each `track` in turn with those that complete it.

        Args:
            reference: the method that the probability of `improvement` refers to.

        Returns:
            `policy`, `runs`, `per_task`; the mean `score`, the `iqm` and the `improvement`, each with the ends
            of its interval as `_low` and `_high`; each group's mean score; and the number of tasks `skipped`.
        """
        one_of("reference", reference, self.methods)
        if not self.suite.tracks:
            return self._ranked(
                self.methods, [name for name in self.names if name in self.suite.scored], reference
            )
        rankings = {}
        for track, names in self.suite.tracks.items():
            complete = [method for method in self.methods if not self.missing(method, track)]
            rankings[track] = self._ranked(complete, names, reference)
        return pd.concat(rankings, names=["track"]).reset_index("track").reset_index(drop=True)
