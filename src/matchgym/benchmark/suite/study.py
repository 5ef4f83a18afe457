"""Playing the suite, and ranking saved results."""

import json
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from matchgym._runtime.errors import InputError, UnsupportedSetting, one_of
from matchgym._runtime.files import PathLike, write_json
from matchgym.baselines.registry import make_policy
from matchgym.benchmark.evaluation import evaluate
from matchgym.benchmark.policies import Policies, labelled, resolve_policies, runs_of, unique
from matchgym.benchmark.running import parquet
from matchgym.benchmark.running.arena import make_env
from matchgym.benchmark.running.folder import EPISODES, check_folder, load_results, owned, read_settings
from matchgym.benchmark.running.settings import describe
from matchgym.benchmark.running.workers import check_workers
from matchgym.benchmark.stress.plan import ERROR_CAP, SEARCHES, Trial
from matchgym.benchmark.stress.study import run_trials
from matchgym.benchmark.stress.trial import Result, run_trial
from matchgym.benchmark.suite import tasks
from matchgym.benchmark.suite.scores import Card
from matchgym.benchmark.suite.tasks import TASKS, TRIPS, WORST, seed_of
from matchgym.core.policy import Policy, RunLabel, method_of
from matchgym.core.rules import QueryRule
from matchgym.envs.user_data import as_trips

BASELINES, QUICK_BASELINES = (
    ("greedy", "parsimonious", "guarded-v1", "learned-v1"),
    ("greedy", "parsimonious"),
)
SKIPPED = "skipped.json"
_EACH_TASK = "{task}"
# A search's find is measured on this many fresh seeds, for the sake of randomised policies.
_PLAYS = 16


class Job(NamedTuple):
    """A task, at full size or for a quick look."""

    name: str
    quick: bool
    trips: Any = None

    @property
    def arguments(self) -> dict[str, Any]:
        """For the environment."""
        return TASKS[self.name].arguments | ({} if self.trips is None else {"trips": self.trips})


def _against_adversary(job: Job, episodes: int, policy: Policy, label: str) -> Result:
    task, seed = TASKS[job.name], seed_of(job.name)
    n, lies = task.arguments["n"], task.arguments.get("lies", 0)
    rule = QueryRule(task.arguments.get("separation"), task.arguments.get("budget"))
    if task.env not in SEARCHES:
        return run_trial(Trial(task.env, n, rule, episodes, seed, lies), policy, label)._replace(worst=None)
    evaluations, rows = tasks.QUICK_EVALUATIONS if job.quick else tasks.EVALUATIONS, []
    for number in range(episodes):
        cap, first = ERROR_CAP * (task.env == "LieSearch"), seed + number * _PLAYS
        found = run_trial(
            Trial(task.env, n, rule, _PLAYS, first, 0, evaluations, error_cap=cap), policy, label
        )
        if not found.episodes:
            return found
        means = pd.DataFrame(found.episodes).drop(columns="origin").mean()
        rows.append({str(key): value for key, value in means.items()} | {"episode": number, "seed": first})
    return Result({}, rows)


def run_task(job: Job, policy: Policy, label: str) -> Result:
    """A task's episodes, or the reason why the policy cannot run it."""
    task = TASKS[job.name]
    episodes = max(math.ceil(task.episodes * tasks.QUICK_SHARE), 2) if job.quick else task.episodes
    if task.group == WORST:
        return _against_adversary(job, episodes, policy, label)
    try:
        played = evaluate(task.env, {str(label): policy}, episodes, seed_of(job.name), **job.arguments)
    except UnsupportedSetting as reason:
        return Result({"note": " ".join(str(reason).split())}, [])
    return Result({}, played.drop(columns="policy").to_dict("records"))  # type: ignore[arg-type]


def _entries(policies: Policies, names: Sequence[str]) -> Iterator[tuple[str, bool, dict[str, list[Policy]]]]:
    """Each method's label, whether it was trained for each task, and its runs for each task."""
    taken: list[str] = []
    for label, given in labelled(policies):
        if per_task := isinstance(given, str | Path) and _EACH_TASK in str(given):
            texts = {name: str(given).replace(_EACH_TASK, name) for name in names}
            found = {name: text for name, text in texts.items() if _exists(text)}
            runs = {name: list(resolve_policies({name: text}).values()) for name, text in found.items()}
            if len(counts := {len(each) for each in runs.values()}) != 1:
                fault = (
                    f"from {min(counts)} to {max(counts)} runs; give each as many"
                    if counts
                    else "no file for any"
                )
                raise InputError(f"for the suite's tasks, {given} has {fault}")
            label = label or str(given)
        else:
            resolved = resolve_policies([given])
            label, runs = (
                label or method_of(next(iter(resolved)))[0],
                {name: list(resolved.values()) for name in names},
            )
        taken.append(unique(label, taken))
        yield taken[-1], per_task, runs


def _exists(text: str) -> bool:
    runs = runs_of(text)
    return (
        bool(runs) if runs is not None else any(Path(text[:end]).is_file() for end in range(len(text), 0, -1))
    )


def _with_baselines(entries: list[Any], baselines: Iterable[str], names: Sequence[str]) -> list[Any]:
    own = {label: runs for label, _, runs in entries}
    for name in dict.fromkeys(["greedy", *baselines]):
        policy = make_policy(name)
        if name not in own:
            entries.append((name, False, {task: [policy] for task in names}))
        elif any(describe(runs) != describe([policy]) for runs in own[name].values()):
            raise InputError(
                f"the label {name!r} belongs to a baseline of the suite; give your policy another"
            )
    return entries


def run_suite(
    policies: Policies = None,
    *,
    out: PathLike | None = None,
    quick: bool = False,
    trips: Any = None,
    baselines: Iterable[str] | None = None,
    reference: str | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
    command: str | None = None,
) -> Card:
    """`suite`, which describes the arguments, with all that follows from its episodes."""
    check_workers(jobs, cluster)
    folder = None if out is None else check_folder(out, overwrite=overwrite)
    trips = None if trips is None else as_trips(trips)
    names = [name for name, task in TASKS.items() if task.group != TRIPS or trips is not None]
    work = {name: Job(name, quick, trips if TASKS[name].group == TRIPS else None) for name in names}
    if trips is not None:  # Too few trips are found now, and not after all the other tasks.
        make_env("Taxi", trips=trips)
    own = list(_entries(() if policies is None else policies, names))
    rivals = (QUICK_BASELINES if quick else BASELINES) if baselines is None else baselines
    entries = _with_baselines(list(own), [rivals] if isinstance(rivals, str) else rivals, names)
    one_of("reference", reference or "greedy", [label for label, *_ in entries])
    per_task, version = [label for label, each, _ in entries if each], f"{tasks.VERSION}{' quick' * quick}"
    described = {label: runs if each else runs[names[0]] for label, each, runs in entries}
    settings = {
        "suite": version,
        "policies": described,
        "per_task": per_task,
        "trips": trips,
        "grid": ["task"],
    }
    skipped = {
        label: {name: "it has no model for this task" for name in names if name not in runs}
        for label, _, runs in entries
    }
    calls = [
        (work[name], policy, RunLabel(label, run) if len(runs[name]) > 1 else label)
        for name in names
        for label, _, runs in entries
        for run, policy in enumerate(runs.get(name, ()))
    ]
    with owned(folder, "suite", describe(settings), command, overwrite) if folder else nullcontext() as place:
        rows = []
        for (job, _, label), result in zip(
            calls, run_trials(calls, jobs, progress, place, cluster, run_task), strict=True
        ):
            method, run = method_of(label)
            rows += [
                {"policy": method, "run": run, "task": job.name} | episode for episode in result.episodes
            ]
            if not result.episodes:
                skipped[method][job.name] = result.row["note"]
        for label, *_ in own:
            if len(skipped[label]) == len(names):
                raise InputError(f"{label} can run no task of the suite: {skipped[label][names[0]]}")
        card = Card(pd.DataFrame(rows), skipped, per_task, version)
        if place is not None:
            from matchgym.benchmark.suite.report import worst_episodes, write_report

            parquet.write(place / EPISODES, card.episodes)
            write_json(place / SKIPPED, skipped, overwrite=True)
            write_report(
                place, card, reference, worst_episodes(card, {label: runs for label, _, runs in own})
            )
    return card


def suite(policies: Policies = None, **options: Any) -> pd.DataFrame:
    """Play the standard suite, beside baselines.

    Args:
        policies: as for `evaluate`, with a list or a pattern of files for the training runs of one method. A
            pattern with `{task}` in it, such as "runs/{task}/*/model.zip", has other runs for each task.
        out: a folder for the results and the report. After an interruption the same call resumes.
        quick: a thirtieth of the episodes, for a first look. Its scores are not the suite's.
        trips: trips or their files, for two more tasks that are no part of the score.
        baselines: the names to play beside yours. `greedy` always is, as scores go by it.
        reference: the method for the report's probability of improvement; `parsimonious` by default.
        jobs, cluster, overwrite, progress, command: as for `sweep` and `stress`.

    Returns:
        A row for each policy and task: `policy`, `group`, `task`, `ratio` and `score` with their 95% intervals,
        `runs`, `episodes`, `queries`, `invalid_actions`, `skipped` and a `note`. `matchgym.benchmark.suite.run_suite`
        returns the ranking too.
    """
    return run_suite(policies, **options).tasks


def compare(folders: Sequence[PathLike]) -> Card:
    """One card from saved results. A method that several of them hold with the same episodes counts once."""
    if isinstance(folders, str | Path) or not folders:
        raise InputError("give a list of folders that `matchgym suite --out` wrote")
    stored = {Path(folder): read_settings(folder) for folder in folders}
    for folder, content in stored.items():
        if content["kind"] != "suite":
            raise InputError(
                f"{folder} holds a {content['kind']} run; give a folder that `matchgym suite` wrote"
            )
    versions = {str(content["settings"]["suite"]): folder for folder, content in stored.items()}
    if len(versions) > 1 or (version := next(iter(versions))).split()[0] != str(tasks.VERSION):
        held = " and ".join(f"{folder} holds version {version}" for version, folder in versions.items())
        raise InputError(
            f"{held} of the suite, whose scores do not compare; run them all with version {tasks.VERSION}, in full"
        )
    same_trips = len({repr(content["settings"]["trips"]) for content in stored.values()}) == 1
    if not same_trips:
        warnings.warn("the folders differ in their trips, so those tasks are left out", stacklevel=2)
    kept: dict[str, pd.DataFrame] = {}
    skipped, per_task = {}, []
    for folder, content in stored.items():
        episodes, reasons = load_results(folder), json.loads((folder / SKIPPED).read_bytes())
        episodes.attrs = {}
        names = [name for name, task in TASKS.items() if same_trips or task.group != TRIPS]
        for label, missing in reasons.items():
            own = episodes[(episodes["policy"] == label) & episodes["task"].isin(names)]
            if label in kept and kept[label]["ratio"].tolist() == own["ratio"].tolist():
                continue
            if label == "greedy" and label in kept:
                raise InputError(
                    f"greedy's episodes in {folder} differ from the others', so the tasks did; run it again"
                )
            name = label if label not in kept else unique(f"{label} ({folder.absolute().name})", kept)
            kept[name] = own.assign(policy=name)
            skipped[name] = {task: reason for task, reason in missing.items() if task in names}
            per_task += [name] * (label in content["settings"]["per_task"])
    return Card(pd.concat(kept.values(), ignore_index=True), skipped, per_task, version)


def save_comparison(
    out: Path, card: Card, folders: Sequence[Path], reference: str | None, *, overwrite: bool, command: str
) -> None:
    """Write the report of what `compare` gave."""
    from matchgym.benchmark.suite.report import write_report

    if any(out.resolve() == folder.resolve() for folder in folders):
        raise InputError(f"{out} is one of the folders compared; choose another for --out")
    with owned(
        out, "compare", {"suite": card.version, "folders": folders, "grid": ["task"]}, command, overwrite
    ) as place:
        write_report(place, card, reference)
        parquet.write(place / EPISODES, card.episodes)
