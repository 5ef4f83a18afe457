"""A chunk is now a `FastEpisodes` job, which holds its policies too."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import pandas as pd
from gymnasium.envs.registration import EnvSpec

from matchgym.benchmark._runner.fast import FastEpisodes
from matchgym.benchmark._runner.fast.batches import BATCH, batch_size
from matchgym.benchmark._runner.identity import label
from matchgym.benchmark._runner.jobs import Point, Result, with_price
from matchgym.benchmark._runner.rollout import Rollout
from matchgym.core.policy import Policy
from matchgym.envs.catalogue import env_id

__all__ = ["BATCH", "COLUMNS", "Chunk", "batch_size", "run_chunk", "with_price"]

COLUMNS = ["policy", "episode", "seed", *Rollout._fields[: Rollout._fields.index("seconds") + 1]]


@dataclass(frozen=True)
class Chunk:
    """Some episodes of one environment, under some variants of its arguments."""

    env: str
    arguments: Mapping[str, Any]
    episodes: range
    seed: int
    variants: Sequence[Mapping[str, Any]] = ({},)
    draws: int = 1
    tags: Mapping[str, Any] = field(default_factory=dict)
    compiled: bool = True
    cycle: int = 0
    labels: Sequence[Mapping[str, Any]] = ()
    spec: EnvSpec = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "spec", gym.spec(env_id(self.env)))

    def size(self) -> int:
        """The episodes that each policy plays."""
        return len(self.episodes) * len(self.variants) * self.draws

    def as_job(self, policies: Mapping[str, Policy]) -> FastEpisodes:
        """The job that plays this chunk."""
        gym.registry.setdefault(self.spec.id, self.spec)
        points = [
            Point(variant, {name: label(value) for name, value in labels.items()} | dict(self.tags))
            for variant, labels in zip(self.variants, self.labels or self.variants, strict=True)
        ]
        return _ChunkJob(
            env=self.env,
            arguments=self.arguments,
            policies=policies,
            episodes=self.episodes,
            seed=self.seed,
            points=points,
            draws=self.draws,
            compiled=self.compiled,
            cycle=self.cycle,
        )


@dataclass(frozen=True, kw_only=True)
class _ChunkJob(FastEpisodes):
    """Gives a chunk's columns, in the order of episode, draw, variant and policy."""

    cycle: int

    def rows(self) -> Any:
        variants = {id(point): number for number, point in enumerate(self.points)}
        labels = list(self.policies)
        return sorted(
            super().rows(),
            key=lambda row: (row.seed, row.draw, variants[id(row.point)], labels.index(row.policy)),
        )

    def play(self) -> Result:
        table = super().play().episodes.drop(columns=["query_rounds", "reacting"], errors="ignore")
        if self.cycle:
            table["instance"] = table["seed"] % self.cycle
        return Result(table)


def run_chunk(
    chunk: Chunk, policies: Mapping[str, Policy], advance: Callable[[int], object] = lambda _: None
) -> pd.DataFrame:
    """A row for each episode, variant, draw and policy. `advance` hears how many episodes are newly done."""
    table = chunk.as_job(policies).play().episodes
    advance(chunk.size())
    return table
