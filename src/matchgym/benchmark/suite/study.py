"""Playing the suite: list the jobs of each method, run them, and put their rows on a card."""

import sys
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from matchgym._runtime.errors import InputError, one_of, whole_number
from matchgym._runtime.files import PathLike
from matchgym._runtime.user_code import is_blamed
from matchgym.benchmark._make_env import make_env
from matchgym.benchmark._runner import jobs as runner_jobs
from matchgym.benchmark._runner.fast.workers import Workers
from matchgym.benchmark._runner.folder import check_folder, owned
from matchgym.benchmark._runner.identity import describe
from matchgym.benchmark._runner.jobs import Result
from matchgym.benchmark._runner.runner import run
from matchgym.benchmark.policies import Policies
from matchgym.benchmark.suite._cache import baseline_cache
from matchgym.benchmark.suite._card import Card
from matchgym.benchmark.suite._jobs import episodes_of, jobs_of
from matchgym.benchmark.suite._methods import NO_MODEL, NOT_ENTERED, Method, own_methods, with_baselines
from matchgym.benchmark.suite._saved import save_card
from matchgym.benchmark.suite.tasks import GENERAL, PLANE, VERSION, Suite, suite_of
from matchgym.core.policy import RunLabel
from matchgym.envs.user_data import as_trips

QUICK_BASELINES = ("greedy", "parsimonious")


class _Cell(NamedTuple):
    """One training run of a method, on one task."""

    policy: str
    run: int
    task: str


@dataclass(frozen=True)
class _Plan:
    """What one call plays: the user's own methods and the baselines, on the tasks with these names."""

    suite: Suite
    quick: bool
    trips: Any
    names: Sequence[str]
    entered: Sequence[str]
    own: Sequence[Method]
    baselines: Sequence[Method]

    @property
    def methods(self) -> list[Method]:
        return [*self.own, *self.baselines]

    @property
    def version(self) -> str:
        return f"{self.suite.version} quick" if self.quick else str(self.suite.version)

    @property
    def per_task(self) -> list[str]:
        return sorted(method.label for method in self.own if method.per_task)

    def settings(self) -> dict[str, Any]:
        """What a folder records. A run resumes only under the same, in whatever order the methods are given."""
        return {
            "suite": self.version,
            "policies": {method.label: method.described() for method in self.methods},
            "per_task": self.per_task,
            "trips": describe(self.trips),
            "grid": ["task"],
        }

    def jobs(self) -> dict[_Cell, list[runner_jobs.Job]]:
        jobs = {}
        for name in self.names:
            for method in self.methods:
                runs = method.runs.get(name, [])
                for number, policy in enumerate(runs):
                    label = RunLabel(method.label, number) if len(runs) > 1 else method.label
                    own = jobs_of(self.suite, name, label, policy, quick=self.quick, trips=self.trips)
                    jobs[_Cell(method.label, number, name)] = own
        return jobs

    def is_frozen(self, cell: _Cell) -> bool:
        """Whether the cell depends on nothing of the user's, and so is the same in every run."""
        return cell.task in self.suite.scored and any(
            method.label == cell.policy for method in self.baselines
        )

    def card(self, results: dict[_Cell, list[Result]]) -> Card:
        reasons = {name: NO_MODEL if name in self.entered else NOT_ENTERED for name in self.names}
        skipped = {
            method.label: {name: reasons[name] for name in self.names if name not in method.runs}
            for method in self.methods
        }
        tables = []
        for cell, own in results.items():
            declined = [result.declined for result in own if result.declined is not None]
            if declined:
                skipped[cell.policy][cell.task] = declined[0]
            else:
                tables.append(episodes_of(self.suite.tasks[cell.task], own).assign(**cell._asdict()))
        for method in self.own:
            if len(skipped[method.label]) == len(self.names):
                raise InputError(
                    f"{method.label} can run no task of the suite: {skipped[method.label][self.names[0]]}"
                )
        episodes = pd.concat(tables, ignore_index=True)
        cell_first = episodes.set_index(list(_Cell._fields)).reset_index()
        return Card(cell_first, skipped, self.per_task, self.version)


def _plan(
    policies: Policies, suite: Suite, track: str, quick: bool, trips: Any, baselines: Iterable[str] | None
) -> _Plan:
    """Check the arguments of `suite`, and load the policies."""
    if one_of("track", track, (PLANE, GENERAL)) == PLANE and not suite.tracks:
        raise InputError(f"version {suite.version} of the suite has no tracks; ask for version 2")
    names = suite.scored
    if trips is not None:
        names = list(suite.tasks)
        trips = as_trips(trips)
        make_env("Taxi", trips=trips)  # Too few trips are found now, and not after all the other tasks.
    left_out = set(suite.scored) - set(suite.tracks.get(track, suite.scored))
    entered = [name for name in names if name not in left_out]
    if baselines is None:
        baselines = QUICK_BASELINES if quick else suite.baselines
    if isinstance(baselines, str):
        baselines = [baselines]
    own, rivals = with_baselines(own_methods(policies, entered), baselines, names)
    return _Plan(suite, quick, trips, names, entered, own, rivals)


def _play(
    plan: _Plan, workers: Workers, folder: Path | None, cache: Path | None, progress: bool
) -> dict[_Cell, list[Result]]:
    """Run the jobs. The baselines' are saved in the cache if there is one, and all others in the folder."""
    jobs = plan.jobs()
    cached = [cell for cell in jobs if cache is not None and plan.is_frozen(cell)]
    fresh = [cell for cell in jobs if cell not in cached]

    def play(cells: list[_Cell], store: Path | None) -> dict[_Cell, list[Result]]:
        results = iter(run([job for cell in cells for job in jobs[cell]], workers, store, progress=progress))
        return {cell: [next(results) for _ in jobs[cell]] for cell in cells}

    played = play(fresh, folder) if fresh else {}
    if cached:
        if progress:
            print(f"The baselines' episodes are kept in {cache}.", file=sys.stderr)
        played |= play(cached, cache)
    return {cell: played[cell] for cell in jobs}


def run_suite(
    policies: Policies = None,
    *,
    version: int = VERSION,
    track: str = GENERAL,
    out: PathLike | None = None,
    quick: bool = False,
    trips: Any = None,
    baselines: Iterable[str] | None = None,
    reference: str | None = None,
    cache: bool = True,
    jobs: int = 1,
    cluster: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
    command: str | None = None,
) -> Card:
    """Play the standard suite of frozen tasks with these policies, beside baselines.

    Args:
        policies: as for `evaluate`, with a list or a pattern of files for the training runs of one method. A
            pattern with `{task}` in it, such as "runs/{task}/*/model.zip", has other runs for each task.
        version: 2 is the current suite. The default is 1, so that older programs give what they gave.
        track: "plane" gives your policies only the tasks with points in two dimensions. It needs version 2.
        out: a folder for the results and the report. After an interruption the same call resumes.
        quick: play a thirtieth of the episodes, for a first look. Its scores are not the suite's.
        trips: trips or their files, for two more tasks that are no part of the score.
        baselines: the names to play beside yours. `greedy` always is, as scores go by it.
        reference: the method for the report's probability of improvement; `parsimonious` by default.
        cache: keep the baselines' episodes of a full run in the user's cache, and take them from there.
            A run on a cluster never does, since its workers may have other code.
        jobs: the number of processes, or −1 for one a core.
        cluster: the address of a Dask scheduler to run on.
        overwrite: replace the results that `out` holds.
        progress: show a bar on standard error.
        command: the command line to record in `out`.

    Returns:
        The `Card` with the episodes, each task's scores and the ranking.

    Examples:
        >>> card = run_suite("robust", version=2, quick=True, baselines=[])
        >>> sorted(set(card.ranking()["track"]))
        ['general', 'plane']
    """
    workers = Workers(jobs, cluster)
    folder = None if out is None else check_folder(out, overwrite=overwrite)
    plan = _plan(policies, suite_of(whole_number("version", version, 1)), track, quick, trips, baselines)
    one_of("reference", reference or "greedy", [method.label for method in plan.methods])
    cache_folder = baseline_cache() if cache and not quick and cluster is None else None
    with owned(folder, "suite", plan.settings(), command, overwrite) if folder else nullcontext() as place:
        try:
            card = plan.card(_play(plan, workers, place, cache_folder, progress))
        except Exception as error:
            if is_blamed(error) and plan.suite.tracks and track == GENERAL:
                error.add_note(
                    "If it is for points in the plane only, enter it with --track plane (track='plane')."
                )
            raise
        if place is not None:
            from matchgym.benchmark.suite.report import worst_episodes, write_report

            save_card(place, card)
            write_report(
                place, card, reference, worst_episodes(card, {own.label: own.runs for own in plan.own})
            )
    return card


def suite(policies: Policies = None, **options: Any) -> pd.DataFrame:
    """Score policies on the standard suite of frozen tasks, beside baselines.

    Args:
        policies: as for `evaluate`, with a list or a pattern of files for the training runs of one method.
        **options: as for `matchgym.benchmark.suite.run_suite`. Give `version=2` for the current suite, `out` for
            a folder with the report, and `quick=True` for a first look.

    Returns:
        A row for each policy and task: `policy`, `group`, `task`, `ratio` and `score` with their 95% intervals,
        `runs`, `episodes`, `queries`, `invalid_actions`, `skipped` and a `note`.
        `matchgym.benchmark.suite.run_suite` returns the ranking too.

    Examples:
        >>> rows = suite("robust", version=2, quick=True, baselines=[])
        >>> rows.groupby("policy")["task"].nunique().to_dict()
        {'greedy': 24, 'robust': 24}
    """
    return run_suite(policies, **options).tasks
