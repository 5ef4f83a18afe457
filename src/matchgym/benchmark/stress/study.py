"""`stress`: list a job for each trial and policy, have the runner play them, and gather the rows."""

from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import asdict
from typing import Any, TypeAlias

import pandas as pd

from matchgym._runtime.files import PathLike
from matchgym.adversaries.adversary import DEFAULT_BUDGET
from matchgym.benchmark._runner.fast.workers import Workers
from matchgym.benchmark._runner.folder import check_folder, owned
from matchgym.benchmark._runner.identity import describe
from matchgym.benchmark._runner.jobs import Result
from matchgym.benchmark._runner.runner import run
from matchgym.benchmark.policies import Policies, resolve_policies
from matchgym.benchmark.stress.plan import KEYS, Plan, Trial
from matchgym.benchmark.stress.trial import TrialJob, worst_of
from matchgym.core.policy import Policy

#: The result of each trial and policy, by the policy's label.
_Results: TypeAlias = Mapping[tuple[Trial, str], Result]

DEFAULT_POLICIES = ("greedy", "permutation", "parsimonious")
_MEASURED = [
    "ratio",
    "ratio_low",
    "ratio_high",
    "ratio_max",
    "queries",
    "prediction_error",
    "invalid_actions",
]
_CLAIMED = ["lower_bound", "theorem", "holds", "upper_bound", "guarantee", "guarantee_broken"]
_COLUMNS = ["policy", *KEYS, "episodes", *_MEASURED, *_CLAIMED, "skipped", "note", "doubt", "error_ratio"]
_COUNTS = dict.fromkeys(("separation", "budget", "cooldown", "guarantee_broken"), "Int64")


def _jobs(plan: Plan, policies: Mapping[str, Policy], with_report: bool) -> list[TrialJob]:
    table = plan.table()
    trials = table + plan.curves() + plan.errors() if with_report else table
    return [
        TrialJob(
            task=f"{trial.adversary} at n = {trial.n}, {trial.rule}",
            trial=trial,
            policy=policy,
            label=label,
            keeps_worst=with_report and trial in table,
        )
        for trial in dict.fromkeys(trials)
        for label, policy in policies.items()
    ]


def _only(results: _Results, trials: list[Trial]) -> _Results:
    return {key: result for trial in trials for key, result in results.items() if key[0] == trial}


def _frame(rows: list[dict[str, Any]], columns: list[str] | None) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=columns)
    return frame.astype({name: kind for name, kind in _COUNTS.items() if name in frame})


def _summary(results: _Results) -> pd.DataFrame:
    rows = [
        {"policy": str(label), **trial.columns(), **result.extra["row"]}
        for (trial, label), result in results.items()
    ]
    return _frame(rows, _COLUMNS)


def _episodes(results: _Results) -> pd.DataFrame:
    rows: list[Any] = [
        {"policy": str(label), **trial.columns(), **episode}
        for (trial, label), result in results.items()
        for episode in result.episodes.to_dict("records")
    ]
    return _frame(rows, None if rows else ["policy", *KEYS])


def stress(
    policies: Policies = None,
    *,
    adversaries: str | Iterable[str] | None = None,
    n: int = 100,
    separation: int | None = None,
    budget: int = DEFAULT_BUDGET,
    cooldown: int | None = None,
    lies: int = 1,
    episodes: int | None = None,
    seed: int = 0,
    evaluations: int = 1000,
    search_n: int = 8,
    jobs: int = 1,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = False,
    command: str | None = None,
) -> pd.DataFrame:
    """Measure how badly policies can be made to do, beside what is provably unavoidable.

    Args:
        policies: as for `evaluate`. By default `greedy`, `permutation` and `parsimonious`.
        adversaries: names from `matchgym list`, "LineSearch", "PlaneSearch" and "LieSearch". By default all.
        n: the size of the stars, and of GreedyTrap if that is at most 40.
        budget: the rule on the two budget stars.
        separation, cooldown: the rule everywhere else; separation 10 if neither is given.
        lies: the separation stars are played a second time with this many; 0 leaves that out.
        episodes: for each row. By default at least 100 on the random stars and the searches' finds, else 10,
            and doubled while the ratios vary and are too few for their tail.
        evaluations: the episodes that each search may play; 0 turns the searches off.
        search_n: the size of the searches' instances. Their k is at most half of it, rounded up.
        out: a folder for the report, the episodes, the worst instances, and curves against k and B.
            After an interruption the same call resumes.
        command: the command line to record there.

    Returns:
        A row for each adversary and policy: the setting; `ratio` (the mean) with `ratio_low` and
        `ratio_high` (95%) and `ratio_max`; the means of `queries`, `prediction_error`, `error_ratio` (η / OPT)
        and
        `invalid_actions`; `lower_bound`, its `theorem`, and whether it `holds` in every episode or on
        average; the policy's own `upper_bound` on the mean ratio, its `guarantee` in words, and the
        episodes with the `guarantee_broken`; `skipped`; and a `note` with the reason for a skip or a
        missing lower bound. A bound that is not proven is NaN, and so is an interval
        that is in `doubt`. With `out`, also the `worst_file`.
    """
    workers = Workers(jobs)
    plan = Plan(adversaries, n, separation, budget, cooldown, lies, episodes, seed, evaluations, search_n)
    folder = None if out is None else check_folder(out, overwrite=overwrite)
    resolved = resolve_policies(DEFAULT_POLICIES if policies is None else policies)
    # Described now, before the policies have any state.
    settings = describe({"policies": resolved, **asdict(plan), "grid": KEYS}) if folder else {}
    work = _jobs(plan, resolved, with_report=folder is not None)
    with owned(folder, "stress", settings, command, overwrite) if folder else nullcontext() as place:
        played = run(work, workers, place, progress=progress, unit="trials")
        results = {(job.trial, job.label): result for job, result in zip(work, played, strict=True)}
        table = _only(results, plan.table())
        summary = _summary(table)
        if place is not None:
            from matchgym.benchmark.stress.report import save_stress, save_worst

            summary["worst_file"] = save_worst(place, summary, map(worst_of, table.values()))
            curves = _only(results, plan.curves())
            errors = _summary(_only(results, plan.errors()))
            save_stress(
                place, summary, _summary(curves), _episodes({**table, **curves}), settings, command, errors
            )
    return summary
