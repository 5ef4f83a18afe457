"""Users' own grids of settings."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from matchgym._runtime.errors import InputError, whole_number
from matchgym._runtime.files import PathLike
from matchgym._runtime.user_code import with_seeded_globals
from matchgym._runtime.user_files import copy_of
from matchgym.benchmark._environments import check_repeatable, resolve_env, with_files_read
from matchgym.benchmark._make_env import raw_env
from matchgym.benchmark._runner import parquet
from matchgym.benchmark._runner.fast import FastEpisodes
from matchgym.benchmark._runner.fast.batches import BATCH
from matchgym.benchmark._runner.fast.replay import RULE_ARGUMENTS
from matchgym.benchmark._runner.fast.workers import Workers
from matchgym.benchmark._runner.folder import EPISODES, load_results, owned
from matchgym.benchmark._runner.identity import label
from matchgym.benchmark._runner.jobs import ROLLOUT_KEYS, Point, Result
from matchgym.benchmark._runner.rollout import Rollout, playing
from matchgym.benchmark._runner.runner import check_saved, run
from matchgym.benchmark.evaluation import first_episodes, in_order
from matchgym.benchmark.policies import Policies, point_out_training_data, resolve_policies
from matchgym.core.policy import as_policy, globals_seed, policy_rng

MAX_VARIANTS = 100_000
MAX_CHUNKS = 1_000_000
# A job is the most that an interruption loses. Its size must not depend on the workers.
_ROLLOUTS_A_JOB = 2_000
_MOST_EPISODES_A_JOB = 25
_LEAST_POINTS_A_JOB = 50
_MOST_PROBES = 50
_RESULT_COLUMNS = {
    *ROLLOUT_KEYS,
    *Rollout._fields,
    "episode",
    "instance",
    "origin",
    "priced_ratio",
    "reacting",
}

#: For each argument that a grid varies, its values by the label that they have in tables.
Axes = dict[str, dict[Any, Any]]


class Labelled(dict[Any, Any]):
    """An axis whose values are given by the labels that they are to have in tables."""


def sweep(
    env: Any,
    policies: Policies,
    grid: Mapping[str, Iterable[Any]],
    episodes: int = 100,
    seed: int = 0,
    *,
    draws: int = 1,
    out: PathLike | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    progress: bool = False,
    command: str | None = None,
    **arguments: Any,
) -> pd.DataFrame:
    """`evaluate` at every point of a grid of environment arguments.

    The results depend neither on the workers nor on the order of the policies and the axes.

    Args:
        env: as for `evaluate`.
        policies: as for `evaluate`.
        grid: the values of each argument that is varied, such as `{"separation": [1, 5]}`.
        episodes: how many each policy plays at each point.
        seed: episode i is `reset(seed=seed + i)`, at every point.
        draws: how often each episode is played, with fresh noise for the oracle and the policy.
        out: a folder in which finished jobs are saved. Calling again with it resumes; a folder that
            holds other settings is refused.
        jobs: the number of processes, or −1 for one a core.
        cluster: the address of a Dask scheduler, instead of `jobs`.
        progress: show a bar on standard error.
        command: a note for `settings.json` on how the sweep was started.
        **arguments: for the environment, at every point.

    Returns:
        The columns of `evaluate`, one for each name in the grid, and `draw` if there are several.

    Examples:
        >>> import matchgym
        >>> runs = matchgym.sweep("Line", "parsimonious", {"separation": [2, 5]}, episodes=3, n=12)
        >>> matchgym.summarize(runs)[["separation", "queries"]]
           separation  queries
        0           2      5.0
        1           5      2.0
    """
    workers = Workers(jobs, cluster, copies=True)
    env = resolve_env(env)
    axes = _axes(env, grid, arguments)
    resolved = resolve_policies(policies)
    arguments = with_files_read(env, arguments)
    point_out_training_data(resolved, arguments)
    numbers, seed = first_episodes(episodes, seed)
    whole = FastEpisodes(
        env=env,
        arguments=arguments,
        policies=resolved,
        episodes=numbers,
        seed=seed,
        points=_points(axes),
        draws=whole_number("draws", draws, 1, 100_000),
    )
    _probe(whole, axes)
    check_repeatable(env, {**whole.arguments, **whole.points[0].arguments})
    work = _jobs(whole)
    if out is None:
        return _join(run(work, workers, progress=progress), whole, axes)

    settings = {
        **whole.env.settings(),
        "arguments": arguments,
        "grid": {name: list(values.values()) for name, values in axes.items()},
        "policies": resolved,
        "episodes": episodes,
        "seed": seed,
        "draws": draws,
    }
    with owned(Path(out), "sweep", settings, command) as folder:
        if (folder / EPISODES).exists():
            check_saved(folder, whole, Result(load_results(folder)))
        else:
            results = run(work, workers, folder, progress=progress)
            parquet.write(folder / EPISODES, _join(results, whole, axes))
    return load_results(out)


def _axes(env: str, grid: Mapping[str, Iterable[Any]], arguments: Mapping[str, Any]) -> Axes:
    """The checked grid. Files are read once, here: a job gets the data, and the table the file's name."""
    axes = {}
    for name, given in grid.items():
        if name in arguments:
            raise InputError(f"{name} is both in the grid and fixed; give it once")
        if name in _RESULT_COLUMNS:
            raise InputError(f"the results have a column {name} of their own; give the argument another name")
        listed = isinstance(given, Iterable) and not isinstance(given, str)
        values = list(itertools.islice(given, MAX_VARIANTS + 1)) if listed else []
        labelled = given if isinstance(given, Labelled) else {label(value): value for value in values}
        axes[name] = {key: with_files_read(env, {name: value})[name] for key, value in labelled.items()}
        if not values or len(axes[name]) < len(values):
            raise InputError(
                f"the grid's {name} is {given!r}; give a list of distinct values, and functions distinct names"
            )
    if math.prod(map(len, axes.values())) > MAX_VARIANTS:
        raise InputError(f"the grid has more than {MAX_VARIANTS:,} points; split it into several sweeps")
    return axes


def _combinations(axes: Axes, names: list[str]) -> list[dict[str, Any]]:
    """Each point's labels, with the last of the axes `names` varying fastest."""
    products = itertools.product(*(axes[name] for name in names))
    return [dict(zip(names, labels, strict=True)) for labels in products]


def _point_name(labels: Mapping[str, Any]) -> str:
    return repr(sorted(labels.items()))


def _points(axes: Axes) -> list[Point]:
    """The grid's points, in an order that does not depend on that of the axes.

    The query rule varies fastest, because neighbours that differ only in it share most of their work.
    """
    names = sorted(axes, key=lambda name: (name in RULE_ARGUMENTS, name))
    return [
        Point({name: axes[name][labels[name]] for name in names}, {"point": _point_name(labels)})
        for labels in _combinations(axes, names)
    ]


def _probe(whole: FastEpisodes, axes: Axes) -> None:
    """Find mistakes before the folder is claimed: try each axis's values, or of very many an even spread."""
    for name, axis in axes.items():
        *earlier, last = axis.values()
        stride = len(axis) // _MOST_PROBES + 1
        for value in [*earlier[::stride], last]:
            made = whole.make(Point({**whole.points[0].arguments, name: value}))
            env = raw_env(made)
            env.reset(seed=whole.seed)
            for called, policy in whole.policies.items():
                with playing(env, called, whole.seed):
                    player = as_policy(copy_of(policy), made)
                    reset = partial(player.reset, env.setting, policy_rng(whole.seed))
                    with_seeded_globals(globals_seed(whole.seed), reset)


def _jobs(whole: FastEpisodes) -> list[FastEpisodes]:
    """The work as jobs of some points and some episodes each, with the earliest episodes first."""
    rollouts_a_point = whole.draws * len(whole.policies)
    if whole.has_batches:
        length = BATCH
        width = max(_ROLLOUTS_A_JOB // (rollouts_a_point * BATCH), 1)
    else:
        length = max(_ROLLOUTS_A_JOB // (rollouts_a_point * len(whole.points)), 1)
        length = min(length, _MOST_EPISODES_A_JOB)
        width = max(_ROLLOUTS_A_JOB // rollouts_a_point, _LEAST_POINTS_A_JOB)
    starts = range(0, len(whole.points), width)
    blocks = [replace(whole, points=whole.points[start : start + width]) for start in starts]
    if len(blocks) * len(whole.episodes) > length * MAX_CHUNKS:
        raise InputError(f"the sweep has over {MAX_CHUNKS:,} chunks of work; split it into several")
    jobs = [job for block in blocks for job in block.split(length)]
    return sorted(jobs, key=lambda job: job.episodes.start)


def _join(results: list[Result], whole: FastEpisodes, axes: Axes) -> pd.DataFrame:
    """One table with a column for each axis. Its order is: episode, setting, draw, query rule, policy."""
    runs = pd.concat([result.episodes for result in results], ignore_index=True)
    if "priced_ratio" in runs:  # A job whose queries were all free has no such column.
        runs["priced_ratio"] = runs["priced_ratio"].fillna(runs["ratio"])

    grid = _combinations(axes, sorted(axes, key=lambda name: name in RULE_ARGUMENTS))
    numbers = {_point_name(labels): number for number, labels in enumerate(grid)}
    position = runs.pop("point").map(numbers).to_numpy()
    for name in axes:
        runs[name] = pd.Series([labels[name] for labels in grid]).to_numpy()[position]

    rules = math.prod(len(axes[name]) for name in axes if name in RULE_ARGUMENTS)
    setting, rule = np.divmod(position, rules)
    runs = in_order(runs, whole.policies, runs["episode"], setting, runs.get("draw", 0), rule)
    runs.attrs["grid"] = list(axes)
    return runs
