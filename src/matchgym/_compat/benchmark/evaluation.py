"""What is now `play_episodes` and `Episodes.split`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from matchgym._compat.benchmark.running.chunks import Chunk
from matchgym.benchmark._environments import resolve_env
from matchgym.benchmark.evaluation import first_episodes, play_episodes
from matchgym.core.policy import Policy


def split(whole: Chunk, episodes_each: int) -> list[Chunk]:
    """The same work as several chunks."""
    return [replace(whole, episodes=job.episodes) for job in whole.as_job({}).split(episodes_each)]


def all_episodes(env: str, arguments: dict[str, Any], episodes: int, seed: int) -> Chunk:
    """The whole work as one chunk."""
    return Chunk(resolve_env(env), arguments, *first_episodes(episodes, seed))


def evaluate_saving(folder: Path, whole: Chunk, policies: Mapping[str, Policy], jobs: int) -> pd.DataFrame:
    """`evaluate` in a folder that the caller owns, where finished jobs are kept until all are done."""
    first = whole.episodes.start
    runs = play_episodes(
        whole.env,
        policies,
        len(whole.episodes),
        whole.seed + first,
        whole.arguments,
        jobs=jobs,
        folder=folder,
        progress=True,
        compiled=whole.compiled,
    )
    return runs.assign(episode=runs["episode"] + first)
