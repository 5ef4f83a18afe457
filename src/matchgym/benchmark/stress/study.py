"""`stress`: list a job for each trial and policy, have the runner play them, and gather the rows."""

from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from matchgym._runtime.files import PathLike
from matchgym.benchmark._runner.fast.workers import Workers
from matchgym.benchmark._runner.folder import check_folder, owned
from matchgym.benchmark._runner.identity import describe
from matchgym.benchmark._runner.jobs import Result
from matchgym.benchmark._runner.runner import run
from matchgym.benchmark.policies import Policies, resolve_policies
from matchgym.benchmark.stress import _worst
from matchgym.benchmark.stress._verdict import verdict_lines
from matchgym.benchmark.stress.plan import KEYS, Plan, Trial
from matchgym.benchmark.stress.trial import TrialJob, worst_of
from matchgym.core.policy import Policy

#: Jobs, each with its result.
_Played: TypeAlias = list[tuple[TrialJob, Result]]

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
_CLAIMED = ["lower_bound", "theorem", "holds", "upper_bound", "guarantee"]
_BROKEN = ["guarantee_broken", "lower_bound_broken"]
_REMARKS = ["skipped", "note", "doubt", "error_ratio", "remark", "reacts", "randomised"]
_COLUMNS = ["policy", *KEYS, "episodes", *_MEASURED, *_CLAIMED, *_BROKEN, *_REMARKS]
_COUNTS = dict.fromkeys(("separation", "budget", "cooldown", *_BROKEN), "Int64")


def _jobs(plan: Plan, policies: Mapping[str, Policy], with_report: bool) -> list[TrialJob]:
    table = plan.table()
    trials = table + plan.curves() + plan.errors() + plan.growth() if with_report else table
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


def _only(played: _Played, trials: list[Trial]) -> _Played:
    return [(job, result) for trial in dict.fromkeys(trials) for job, result in played if job.trial == trial]


def _frame(rows: list[dict[str, Any]], columns: list[str] | None) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=columns)
    return frame.astype({name: kind for name, kind in _COUNTS.items() if name in frame})


def _names(job: TrialJob) -> dict[str, Any]:
    return {"policy": str(job.label), **job.trial.columns()}


def _summary(played: _Played) -> pd.DataFrame:
    unless_played = {"reacts": False, "randomised": False}
    return _frame([_names(job) | unless_played | result.extra["row"] for job, result in played], _COLUMNS)


def _episodes(played: _Played) -> pd.DataFrame:
    rows: list[Any] = [
        {**_names(job), **episode} for job, result in played for episode in result.episodes.to_dict("records")
    ]
    return _frame(rows, None if rows else ["policy", *KEYS])


def stress(
    policies: Policies = None,
    *,
    adversaries: Any = None,
    n: int = 100,
    separation: int | None = None,
    budget: int | None = None,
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
    finds: PathLike | None = None,
) -> pd.DataFrame:
    """Measure how badly policies can be made to do, beside what is provably unavoidable.

    Args:
        policies: as for `evaluate`. By default `greedy`, `permutation` and `parsimonious`.
        adversaries: by default all built-in ones and all searches. Give the name of an adversary from
            `matchgym list`; "ChaseSearch", "LyingChaseSearch", "LineSearch", "PlaneSearch" or "LieSearch"; a
            workload or an adversary of your own, as an id, a `Source` or "file.py:object"; or a list of these.
        n: the number of servers. GreedyTrap has 12 if this is above 40.
        separation: the query rule, except on the two budget stars. It is 10 unless a cooldown is given.
        budget: the query rule on the two budget stars; 9 by default. If you give it alone, or give 0, it is also
            the rule of the chases and of your own sources.
        cooldown: a query rule in place of the separation, or beside it.
        lies: how many false answers LyingChaseSearch and a second play of the separation stars give; 0 for none.
        episodes: for each row. By default at least 100 where chance matters and 10 elsewhere, and doubled while
            the ratios vary and are too few for their tail.
        seed: of the searches, and of each row's first episode.
        evaluations: the episodes that each search may play; 0 turns the searches off.
        search_n: the size for LineSearch, PlaneSearch and LieSearch. Their k is at most half of it, rounded up.
        jobs: the number of processes, or −1 for one a core.
        out: a folder for the report, the episodes and the worst instances. After an interruption or an error,
            the same call resumes.
        overwrite: replace earlier results in `out`.
        progress: show a bar on standard error.
        command: the command line to record in `out`.
        finds: without `out`, a folder in which to save just the instances that the searches find.

    Returns:
        A row for each adversary and policy. Besides the setting, it has:

        - `ratio`, the mean, with `ratio_low` and `ratio_high` (95%; NaN if in `doubt`) and `ratio_max`;
        - the means of `queries`, `prediction_error`, `error_ratio` (η / OPT) and `invalid_actions`;
        - `lower_bound`, its `theorem` and how it `holds`, or else NaN and a `note` with the reason;
        - the policy's own `upper_bound` on the mean ratio, and its `guarantee` in words;
        - the number of episodes with the `guarantee_broken`, and with the `lower_bound_broken`;
        - `skipped`, with the reason in `note`, and a `remark` if a search passed over layouts;
        - whether the adversary `reacts` to the policy's choices, and whether the policy is known to be `randomised`;
        - `replay_options` for `matchgym render`, and with `out` or `finds` the `worst_file` in that folder.

    Examples:
        >>> import matchgym
        >>> table = matchgym.stress(["greedy", "permutation"], adversaries="ChaseSearch", n=8, evaluations=50)
        >>> table["ratio"].round().tolist()
        [255.0, 15.0]
    """
    workers = Workers(jobs)
    plan = Plan(adversaries, n, separation, budget, cooldown, lies, episodes, seed, evaluations, search_n)
    folder = None if out is None else check_folder(out, overwrite=overwrite)
    if policies is None or isinstance(policies, Iterator):
        policies = list(policies or DEFAULT_POLICIES)
    resolved = resolve_policies(policies)
    texts = _worst.policy_texts(policies, resolved)
    # Described now, before the policies have any state.
    settings = describe({"policies": resolved, **plan.settings(), "grid": KEYS}) if folder else {}
    work = _jobs(plan, resolved, with_report=folder is not None)
    with owned(folder, "stress", settings, command, overwrite) if folder else nullcontext() as place:
        played = list(zip(work, run(work, workers, place, progress=progress, unit="trials"), strict=True))
        table = _only(played, plan.table())
        summary = _summary(table)
        summary["replay_options"] = [_worst.replay_options(job, result, texts) for job, result in table]
        if saved_in := place or finds:
            instances = (worst_of(result) for _, result in table)
            summary["worst_file"] = _worst.save_worst(Path(saved_in), summary, instances)
        if place is not None:
            from matchgym.benchmark.stress.report import Findings, save_stress

            findings = Findings(
                verdict=verdict_lines(summary, out),
                growth=_summary(_only(played, plan.growth())),
                audits=_worst.audits(summary, table, workers),
                pictures=_worst.pictures(summary, table),
            )
            curves = _summary(_only(played, plan.curves()))
            errors = _summary(_only(played, plan.errors()))
            runs = _episodes(_only(played, plan.table() + plan.curves()))
            save_stress(place, summary, curves, runs, settings, command, errors, findings=findings)
    return summary
