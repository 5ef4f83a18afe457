"""The jobs that play one task with one policy, and the task's episodes from their results."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from matchgym.benchmark._runner.fast import FastEpisodes
from matchgym.benchmark._runner.jobs import Job, Result
from matchgym.benchmark.stress.plan import ERROR_CAP, SEARCHES, Trial
from matchgym.benchmark.stress.trial import TrialJob
from matchgym.benchmark.suite.tasks import EVALUATIONS, QUICK_EVALUATIONS, TRIPS, WORST, Suite, SuiteTask
from matchgym.core.policy import Policy
from matchgym.core.rules import QueryRule

#: What a search finds is measured on this many fresh seeds, for the sake of randomised policies.
_PLAYS = 16


def _trials(task: SuiteTask, seed: int, quick: bool) -> list[Trial]:
    """One trial against an adversary, or one for each independent search."""
    rule = QueryRule(task.arguments.get("separation"), task.arguments.get("budget"))
    episodes = task.episodes_played(quick)
    trial = Trial(task.env, task.arguments["n"], rule, episodes, seed, task.arguments.get("lies", 0))
    if task.env not in SEARCHES:
        return [trial]
    search = replace(
        trial,
        episodes=_PLAYS,
        evaluations=QUICK_EVALUATIONS if quick else EVALUATIONS,
        error_cap=ERROR_CAP if task.env == "LieSearch" else 0.0,
    )
    return [replace(search, seed=seed + number * _PLAYS) for number in range(episodes)]


def jobs_of(suite: Suite, name: str, label: str, policy: Policy, *, quick: bool, trips: Any) -> list[Job]:
    """The jobs of the task with this name."""
    task = suite.tasks[name]
    # The stress test has the searches, and declines a star for a policy that reads coordinates.
    if task.group == WORST and task.env != "Chase":
        trials = _trials(task, suite.seed_of(name), quick)
        return [TrialJob(task=name, trial=trial, policy=policy, label=label) for trial in trials]
    data = {"trips": trips} if task.group == TRIPS else {}
    job = FastEpisodes(
        task=name,
        env=task.env,
        arguments=task.arguments | data,
        policies={label: policy},
        episodes=range(task.episodes_played(quick)),
        seed=suite.seed_of(name),
        may_decline=True,
    )
    return [job]


def episodes_of(task: SuiteTask, results: Sequence[Result]) -> pd.DataFrame:
    """The rows of a task that was not declined. A search counts as one episode, with the means of its plays."""
    if task.env not in SEARCHES:
        return results[0].episodes.drop(columns=["policy", "run"], errors="ignore")
    means = [result.episodes.drop(columns="origin").mean(numeric_only=True) for result in results]
    seeds = [result.episodes["seed"].min() for result in results]
    return pd.DataFrame(means).assign(episode=range(len(results)), seed=seeds)
