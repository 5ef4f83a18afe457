"""A job is a piece of work that can be played anywhere and saved. `Episodes` is the usual one."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from matchgym.baselines._replay import can_replay
from matchgym.benchmark._environments import Registration
from matchgym.benchmark._make_env import make_as_registered, raw_env
from matchgym.benchmark._runner.rollout import Rollout, rollout, rounds_as_text
from matchgym.core.optimum import competitive_ratio
from matchgym.core.policy import Policy, RunLabel, as_policy, method_of
from matchgym.envs._config import Config
from matchgym.envs.env import MatchingEnv
from matchgym.envs.fixed import FixedSource

#: The columns that tell one rollout of a setting from another. A table has those that it needs.
ROLLOUT_KEYS = ("policy", "run", "seed", "draw")
#: How many episodes are played again on resuming: of a single setting, and of each point of a grid.
_SAMPLED = 8
_SAMPLED_IN_A_GRID = 3


@dataclass(frozen=True, eq=False)
class Result:
    """What a job gives.

    Attributes:
        episodes: a row for each rollout.
        extra: whatever else is to be kept, as JSON: a search's worst instance, say.
        declined: the reason, if the policy cannot run in the job's setting.
    """

    episodes: pd.DataFrame = field(default_factory=pd.DataFrame)
    extra: dict[str, Any] = field(default_factory=dict)
    declined: str | None = None


@dataclass(frozen=True, kw_only=True)
class Job(ABC):
    """The base of all jobs. A job's fields are all that its result depends on, and the store knows it by them.

    Attributes:
        task: what errors call the job.
        may_decline: whether a policy's `UnsupportedSetting` is a result, and not an error.
    """

    task: str = ""
    may_decline: bool = False

    @abstractmethod
    def play(self) -> Result:
        """Do the work."""

    @property
    def size(self) -> int:
        """How far the job moves the progress bar."""
        return 1

    def sample(self, saved: Result) -> "Job | None":
        """A cheap job that gives a few of the saved episodes again, or None if they cannot have changed."""
        return self

    def kind(self) -> "Job":
        """A job that stands for all those that one sample speaks for."""
        return self


@dataclass(frozen=True)
class Point:
    """A point of a grid: its own arguments for the environment, and the columns that mark its rows."""

    arguments: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, Any] = field(default_factory=dict)


class Row(NamedTuple):
    """A rollout, with who played it and where."""

    policy: str
    point: Point
    seed: int
    draw: int
    config: Config
    rollout: Rollout


@dataclass(frozen=True, kw_only=True)
class Episodes(Job):
    """Every policy plays the same episodes, at every point of a grid.

    Attributes:
        env: the environment. Whatever `resolve_env` takes may be given.
        arguments: for the environment, at every point.
        policies: by label.
        episodes: their numbers. Episode i has the seed `seed` + i.
        points: the grid. Without one, there is a single point that changes nothing.
        draws: how often each episode is played, with fresh noise for the oracle and the policy.
    """

    env: Any
    arguments: Mapping[str, Any] = field(default_factory=dict)
    policies: Mapping[str, Policy]
    episodes: range
    seed: int = 0
    points: Sequence[Point] = (Point(),)
    draws: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "env", Registration.of(self.env))

    def play(self) -> Result:
        """A table with a row for each point, episode, draw and policy."""
        return Result(self._table(list(self.rows())))

    def rows(self) -> Iterator[Row]:
        """Play at each point in turn."""
        for point in self.points:
            made = self.make(point)
            players = {label: as_policy(policy, made) for label, policy in self.policies.items()}
            yield from self.rows_at(point, raw_env(made), players)

    def rows_at(self, point: Point, env: MatchingEnv, players: Mapping[str, Policy]) -> Iterator[Row]:
        """Roll out each player on each episode."""
        for seed, draw, label in itertools.product(self.seeds, range(self.draws), players):
            played = rollout(env, players[label], seed, draw, label)
            yield Row(label, point, seed, draw, env.config, played)

    def make(self, point: Point) -> Any:
        """The environment with a point's arguments, and with the view and the wrappers of its id."""
        return make_as_registered(self.env.id, **{**self.arguments, **point.arguments})

    def _table(self, rows: list[Row]) -> pd.DataFrame:
        labels, points, seeds, draws, configs, rollouts = zip(*rows, strict=True)
        table = pd.DataFrame(rollouts, columns=Rollout._fields)
        table["query_rounds"] = table["query_rounds"].map(rounds_as_text)
        provenance = table.pop("provenance").tolist()
        table.insert(0, "policy", [method_of(label)[0] for label in labels])
        table.insert(1, "episode", np.array(seeds) - self.seed)
        table.insert(2, "seed", np.array(seeds))
        if self.draws > 1:
            table["draw"] = np.array(draws)
        if any(isinstance(label, RunLabel) for label in self.policies):
            table["run"] = [method_of(label)[1] for label in labels]
        if any(provenance):
            table = table.join(pd.DataFrame(provenance))
        if not isinstance(configs[0].source, FixedSource):
            table["reacting"] = 1
        table = with_price(table, np.array([config.terms.query_cost for config in configs]))
        for name in self.points[0].columns:
            table[name] = [point.columns[name] for point in points]
        return table

    @property
    def seeds(self) -> range:
        """Each episode's seed."""
        return range(self.seed + self.episodes.start, self.seed + self.episodes.stop, self.episodes.step)

    @property
    def size(self) -> int:
        """How many episodes each policy plays."""
        return len(self.episodes) * len(self.points) * self.draws

    def split(self, episodes_each: int) -> list[Self]:
        """The same work as several jobs."""
        starts = range(0, len(self.episodes), episodes_each)
        return [replace(self, episodes=self.episodes[start : start + episodes_each]) for start in starts]

    def sample(self, saved: Result) -> "Episodes | None":
        """The first episodes at every point, for the policies whose play involves a user's code."""
        doubted = dict(self.policies)
        if not self._setting_runs_users_code():
            doubted = {label: policy for label, policy in doubted.items() if not can_replay(policy)}
        if not doubted:
            return None
        count = _SAMPLED if len(self.points) == 1 else _SAMPLED_IN_A_GRID
        return replace(self, policies=doubted, episodes=self.episodes[:count], draws=min(self.draws, 2))

    def _setting_runs_users_code(self) -> bool:
        oracles = [self.arguments.get("oracle"), *(point.arguments.get("oracle") for point in self.points)]
        return self.env.is_own or any(map(is_users_oracle, oracles))

    def kind(self) -> "Episodes":
        """Jobs that differ only in their episodes are of one kind."""
        return replace(self, episodes=range(0))


def is_users_oracle(oracle: object) -> bool:
    """Whether an `oracle` argument is a function, or names one as `module:function`."""
    return callable(oracle) or (isinstance(oracle, str) and ":" in oracle)


def with_price(table: pd.DataFrame, price: Any) -> pd.DataFrame:
    """The episodes with `priced_ratio`, which counts each query's price as cost, if there is a price."""
    if not np.any(price):
        return table
    paid = table["cost"] + table["queries"] * price
    return table.assign(priced_ratio=list(map(competitive_ratio, paid, table["optimal_cost"])))
