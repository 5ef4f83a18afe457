"""Policies against every adversary, beside the proven bounds."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from matchgym._runtime.files import PathLike
from matchgym.adversaries.adversary import DEFAULT_BUDGET
from matchgym.baselines.algorithm import is_compiled
from matchgym.benchmark.policies import Policies, resolve_policies
from matchgym.benchmark.running.folder import PARTS, check_folder, owned
from matchgym.benchmark.running.progress import progress_bar
from matchgym.benchmark.running.resuming import check_replay, copy_of, say_resuming
from matchgym.benchmark.running.settings import describe
from matchgym.benchmark.running.workers import check_workers, run_jobs
from matchgym.benchmark.stress.plan import KEYS, SEARCHES, Plan
from matchgym.benchmark.stress.trial import Result, run_trial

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


def run_trials(
    calls: Sequence[tuple[Any, Any, str]],
    jobs: int,
    progress: bool,
    folder: Path | None = None,
    cluster: str | None = None,
    run: Callable[[Any, Any, str], Result] = run_trial,
) -> list[Result]:
    """The result of each trial, policy and label. In a folder, each is saved, and saved ones are not played again."""

    def episodes_of(*call: Any) -> pd.DataFrame:
        return pd.DataFrame(run(*call).episodes)

    paths = (
        []
        if folder is None
        else [folder / PARTS / f"trial-{number:07d}.json" for number in range(len(calls))]
    )
    results = {number: Result.load(path) for number, path in enumerate(paths) if path.exists()}
    latest = {calls[number][2]: number for number, result in results.items() if result.episodes}
    for label, number in latest.items():
        if folder is not None and not is_compiled(calls[number][1]):
            replay = partial(episodes_of, *copy_of(calls[number]))
            check_replay(folder, label, pd.DataFrame(results[number].episodes), replay)
    say_resuming(len(results), len(calls), progress)
    with progress_bar("trials", len(calls), progress) as advance:
        advance(len(results))
        todo = {number: call for number, call in enumerate(calls) if number not in results}
        for number, result in run_jobs(run, todo, jobs, cluster, copies=False):
            results[number] = result
            if paths:
                result.save(paths[number])
            advance(1)
    return [results[number] for number in range(len(calls))]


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
    check_workers(jobs)
    plan = Plan(adversaries, n, separation, budget, cooldown, lies, episodes, seed, evaluations, search_n)
    folder = None if out is None else check_folder(out, overwrite=overwrite)
    resolved = resolve_policies(DEFAULT_POLICIES if policies is None else policies)
    # Described now, before the policies have any state.
    settings = describe({"policies": resolved, **asdict(plan), "grid": KEYS}) if folder else {}
    table = [(trial, label) for trial in plan.table() for label in resolved]
    curves = [(trial, label) for trial in plan.curves() for label in resolved] if folder else []
    errors = [(trial, label) for trial in plan.errors() for label in resolved] if folder else []
    work = list(dict.fromkeys(table + curves + errors))
    calls = [(trial, resolved[label], label) for trial, label in work]
    with owned(folder, "stress", settings, command, overwrite) if folder else nullcontext() as place:
        rows, runs, worst = {}, [], {}
        for (trial, label), result in zip(work, run_trials(calls, jobs, progress, place), strict=True):
            names = {"policy": str(label), **trial.columns()}
            rows[trial, label], worst[trial, label] = names | result.row, result.worst
            if trial.adversary not in SEARCHES or (trial, label) in table:
                runs += [names | episode for episode in result.episodes]
        summary = _frame([rows[key] for key in table], _COLUMNS)
        if place is not None:
            from matchgym.benchmark.stress.report import save_stress, save_worst

            summary["worst_file"] = save_worst(place, summary, [worst[key] for key in table])
            played = _frame(runs, None if runs else ["policy", *KEYS])
            points = [_frame([rows[key] for key in keys], _COLUMNS) for keys in (curves, errors)]
            save_stress(place, summary, points[0], played, settings, command, points[1])
    return summary
