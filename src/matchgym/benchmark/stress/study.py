"""Policies against every adversary, beside the proven bounds."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from matchgym.adversaries.adversary import DEFAULT_BUDGET
from matchgym.benchmark.policies import Policies, resolve_policies
from matchgym.benchmark.running.progress import progress_bar
from matchgym.benchmark.running.settings import describe
from matchgym.benchmark.running.workers import check_workers, run_jobs
from matchgym.benchmark.stress.plan import KEYS, Plan, Trial
from matchgym.benchmark.stress.trial import Result, run_trial
from matchgym.core.files import PathLike, check_out_folder
from matchgym.core.policy import Policy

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
_COLUMNS = ["policy", *KEYS, "episodes", *_MEASURED, *_CLAIMED, "skipped", "note"]
_COUNTS = dict.fromkeys(("separation", "budget", "cooldown", "guarantee_broken"), "Int64")


def _run(
    work: Sequence[tuple[Trial, str]], policies: Mapping[str, Policy], jobs: int
) -> Iterator[tuple[int, Result]]:
    calls = {number: (trial, policies[label]) for number, (trial, label) in enumerate(work)}
    if jobs == 1:
        return ((number, run_trial(*call)) for number, call in calls.items())
    return run_jobs(run_trial, calls, jobs)


def _frame(rows: list[dict[str, Any]], columns: list[str] | None = None) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=columns)
    return frame.astype({name: kind for name, kind in _COUNTS.items() if name in frame})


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
        adversaries: names from `matchgym list`, "LineSearch" and "PlaneSearch". By default all.
        n: the size of the stars, and of GreedyTrap if that is at most 40.
        budget: the rule on the two budget stars.
        separation, cooldown: the rule everywhere else; separation 10 if neither is given.
        lies: the separation stars are played a second time with this many; 0 leaves that out.
        episodes: for each row. By default 100 on the random stars and the searches' finds, else 10.
        evaluations: the episodes that each search may play; 0 turns the searches off.
        search_n: the size of the searches' instances. Their k is at most half of it, rounded up.
        out: a folder for the report, the episodes, the worst instances, and curves against k and B.
        command: the command line to record there.

    Returns:
        A row for each adversary and policy: the setting; `ratio` (the mean) with `ratio_low` and
        `ratio_high` (95%) and `ratio_max`; the means of `queries`, `prediction_error` and
        `invalid_actions`; `lower_bound`, its `theorem`, and whether it `holds` in every episode or on
        average; the policy's own `upper_bound` on the mean ratio, its `guarantee` in words, and the
        episodes with the `guarantee_broken`; `skipped`; and a `note` with the reason for a skip or a
        missing lower bound. A bound that is not proven is NaN. With `out`, also the `worst_file`.
    """
    check_workers(jobs)
    plan = Plan(adversaries, n, separation, budget, cooldown, lies, episodes, seed, evaluations, search_n)
    folder = None if out is None else check_out_folder(out, overwrite=overwrite)
    resolved = resolve_policies(DEFAULT_POLICIES if policies is None else policies)
    # Described now, before the policies have any state.
    settings = describe({"policies": resolved, **asdict(plan), "grid": KEYS}) if folder else {}
    table = [(trial, label) for trial in plan.table() for label in resolved]
    curves = [(trial, label) for trial in plan.curves() for label in resolved] if folder else []
    work = list(dict.fromkeys(table + curves))
    results, rows, runs, worst = {}, {}, [], {}
    with progress_bar("trials", len(work), progress) as advance:
        for number, result in _run(work, resolved, jobs):
            results[number] = result
            advance(1)
    for number, (trial, label) in enumerate(work):
        names, result = {"policy": label, **trial.columns()}, results[number]
        rows[trial, label], worst[trial, label] = names | result.row, result.worst
        runs += [names | episode for episode in result.episodes]
    summary = _frame([rows[key] for key in table], _COLUMNS)
    if folder is None:
        return summary
    from matchgym.benchmark.stress.report import save_stress, save_worst

    summary["worst_file"] = save_worst(folder, summary, [worst[key] for key in table])
    episodes_played = _frame(runs, None if runs else ["policy", *KEYS])
    save_stress(
        folder, summary, _frame([rows[key] for key in curves], _COLUMNS), episodes_played, settings, command
    )
    return summary
