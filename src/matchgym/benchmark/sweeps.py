"""Users' own grids of settings."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from matchgym._runtime.errors import InputError, whole_number
from matchgym._runtime.files import PathLike
from matchgym._runtime.user_code import with_seeded_globals
from matchgym.benchmark.evaluation import all_episodes, split
from matchgym.benchmark.policies import Policies, point_out_training_data, resolve_policies
from matchgym.benchmark.running.arena import Arena
from matchgym.benchmark.running.chunks import BATCH, Chunk
from matchgym.benchmark.running.episodes import playing
from matchgym.benchmark.running.folder import load_results, run_resumably
from matchgym.benchmark.running.progress import progress_bar
from matchgym.benchmark.running.resuming import copy_of
from matchgym.benchmark.running.settings import label, with_files_read
from matchgym.benchmark.running.workers import check_workers, gather_chunks
from matchgym.core.policy import Policy, globals_seed, is_batched, policy_rng

MAX_VARIANTS, MAX_CHUNKS = 100_000, 1_000_000
# A chunk is the most that an interruption loses. Its size must not depend on the workers.
_RUNS_A_CHUNK, _EPISODES_A_CHUNK, _VARIANTS_A_CHUNK = 2_000, 25, 50
_MOST_PROBES = 50


def _axes(grid: Mapping[str, Iterable[Any]], arguments: Mapping[str, Any]) -> dict[str, list[Any]]:
    axes = {}
    for name, given in grid.items():
        if name in arguments:
            raise InputError(f"{name} is both in the grid and fixed; give it once")
        listed = isinstance(given, Iterable) and not isinstance(given, str)
        values = list(itertools.islice(given, MAX_VARIANTS + 1)) if listed else []
        if not values or len(set(map(label, values))) < len(values):
            raise InputError(
                f"the grid's {name} is {given!r}; give a list of distinct values, and functions distinct names"
            )
        axes[name] = values
    if math.prod(map(len, axes.values())) > MAX_VARIANTS:
        raise InputError(f"the grid has more than {MAX_VARIANTS:,} points; split it into several sweeps")
    return axes


def _probe(whole: Chunk, axes: Mapping[str, list[Any]], policies: Mapping[str, Policy]) -> None:
    """Find mistakes before the folder is claimed: try each axis's values, or of very many an even spread."""
    for name, values in axes.items():
        for value in [*values[:-1][:: len(values) // _MOST_PROBES + 1], values[-1]]:
            arena = Arena.of(whole.env, {**whole.arguments, **whole.variants[0], name: value})
            probe = arena.env
            probe.reset(seed=whole.seed)
            for called, policy in policies.items():
                with playing(probe, called, whole.seed):
                    trial = partial(arena.seat(copy_of(policy)).reset, probe.setting, policy_rng(whole.seed))
                    with_seeded_globals(globals_seed(whole.seed), trial)


def _chunks(whole: Chunk, policies: Mapping[str, Policy]) -> list[Chunk]:
    runs_a_variant = whole.draws * len(policies)
    width = max(_RUNS_A_CHUNK // runs_a_variant, _VARIANTS_A_CHUNK)
    length = min(max(_RUNS_A_CHUNK // (len(whole.variants) * runs_a_variant), 1), _EPISODES_A_CHUNK)
    if any(map(is_batched, policies.values())):  # Long batches, of fewer variants.
        width, length = max(_RUNS_A_CHUNK // (runs_a_variant * BATCH), 1), BATCH
    parts = [slice(start, start + width) for start in range(0, len(whole.variants), width)]
    blocks = [replace(whole, variants=whole.variants[part], labels=whole.labels[part]) for part in parts]
    if len(blocks) * len(whole.episodes) > length * MAX_CHUNKS:
        raise InputError(f"the sweep has over {MAX_CHUNKS:,} chunks of work; split it into several")
    return [chunk for row in zip(*(split(block, length) for block in blocks), strict=True) for chunk in row]


def sweep(
    env: str,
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
    """`evaluate` at every point of a grid of environment arguments, such as `{"separation": [1, 5]}`.

    The results do not depend on the number of workers.

    Args:
        draws: how often each episode is played, with fresh noise for the oracle and the policy.
        out: a folder in which finished chunks are saved. Calling again with it resumes; a folder that
            holds other settings is refused.
        jobs: the number of processes, or −1 for one a core.
        cluster: the address of a Dask scheduler, instead of `jobs`.
        command: a note for `settings.json` on how the sweep was started.

    Returns:
        The columns of `evaluate`, one for each name in the grid, and `draw` if there are several.
    """
    check_workers(jobs, cluster)
    axes, resolved, arguments = (
        _axes(grid, arguments),
        resolve_policies(policies),
        with_files_read(env, arguments),
    )
    point_out_training_data(resolved, arguments)
    # Files are read once, here: a chunk gets the data, and keeps the name for its column.
    data = {
        name: [with_files_read(env, {name: value})[name] for value in values] for name, values in axes.items()
    }
    variants, labels = (
        [dict(zip(axes, point, strict=True)) for point in itertools.product(*values)]
        for values in (data.values(), [list(map(label, values)) for values in axes.values()])
    )
    draws = whole_number("draws", draws, 1, 100_000)
    whole = replace(
        all_episodes(env, arguments, episodes, seed), variants=variants, draws=draws, labels=labels
    )
    _probe(whole, data, resolved)
    chunks = _chunks(whole, resolved)
    if out is not None:
        settings: dict[str, Any] = {
            "env": whole.env,
            "arguments": arguments,
            "grid": data,
            "policies": resolved,
        }
        settings |= {"episodes": episodes, "seed": seed, "draws": draws}
        run_resumably(
            Path(out),
            "sweep",
            settings,
            chunks,
            resolved,
            jobs=jobs,
            cluster=cluster,
            progress=progress,
            command=command,
        )
        return load_results(out)
    with progress_bar("episodes", whole.size(), progress) as advance:
        runs = gather_chunks(chunks, resolved, advance, jobs, cluster)
    runs.attrs["grid"] = list(axes)
    return runs
