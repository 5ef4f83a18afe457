"""A chunk: some episodes of one environment, under some variants of its arguments, for every policy."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd
from gymnasium.envs.registration import EnvSpec

from matchgym.baselines.algorithm import is_compiled
from matchgym.benchmark.running.arena import Arena
from matchgym.benchmark.running.episodes import Outcome, WholeEpisodes, play, play_together, playing
from matchgym.benchmark.running.settings import label
from matchgym.core.optimum import competitive_ratio
from matchgym.core.policy import Policy, RunLabel, is_batched, method_of
from matchgym.core.rules import QueryRule
from matchgym.envs.board import Figures
from matchgym.envs.catalogue import env_id
from matchgym.envs.env import MatchingEnv
from matchgym.envs.fixed import FixedEpisode, FixedSource

_RULE = ("separation", "budget", "cooldown")
_ORACLE = ("noise", "forecast_noise", "oracle")
#: Chunks of batched policies hold a multiple of this, so that batches are the same whatever the workers.
BATCH = 128
#: The columns of every table of episodes.
COLUMNS = ["policy", "episode", "seed", *Figures._fields, "seconds"]


@dataclass(frozen=True)
class Chunk:
    """A unit of work. Episode i has the seed `seed` + i.

    Attributes:
        variants: each overrides some of the arguments, and gives its values to the result as columns.
        draws: how often each episode is played, with fresh noise for the oracle and the policy.
        tags: further columns, with one value for the whole chunk.
        compiled: False steps the built-in baselines too.
        cycle: if set, the seeds go round this many instances. By default the source says which repeat.
        labels: each variant's values for the columns, where those are not its arguments themselves.
    """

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
    #: The id's registration, which a worker lacks if the id is the user's own.
    spec: EnvSpec = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "spec", gym.spec(env_id(self.env)))

    def size(self) -> int:
        """The episodes that each policy plays."""
        return len(self.episodes) * len(self.variants) * self.draws


def batch_size(env: MatchingEnv) -> int:
    """How many episodes a batched policy plays at once: a power of two, at most `BATCH`."""
    return min(BATCH, 1 << max((2**24 // env.n**2).bit_length() - 1, 0))


@dataclass
class _Variant:
    number: int
    env_name: str
    arguments: Mapping[str, Any]

    _seated: dict[str, tuple[Policy, bool]] = field(default_factory=dict)
    _ahead: dict[tuple[str, int], list[tuple[Outcome, dict[str, int]]]] = field(default_factory=dict)

    @cached_property
    def arena(self) -> Arena:
        return Arena.of(self.env_name, self.arguments)

    @property
    def env(self) -> MatchingEnv:
        return self.arena.env

    def play(self, name: str, policy: Policy, seeds: range, draw: int) -> tuple[Outcome, dict[str, int]]:
        """The first seed's outcome and provenance. A batched policy plays the next ones with it."""
        if name not in self._seated:
            seated = self.arena.seat(policy)
            self._seated[name] = seated, is_batched(seated)
        seated, batched = self._seated[name]
        if not batched:
            return play(self.env, seated, seeds[0], draw, name), self.env.episode.provenance()
        if not self._ahead.get((name, draw)):
            some = seeds[: batch_size(self.env)]
            self._ahead[name, draw] = play_together(self.env, seated, some, draw, name)[::-1]
        return self._ahead[name, draw].pop()

    def without(self, names: tuple[str, ...]) -> tuple[object, ...]:
        """A key that is equal for variants that differ only in these arguments."""
        kept = {name: value for name, value in self.arguments.items() if name not in names}
        return tuple((name, value if np.isscalar(value) else id(value)) for name, value in kept.items())

    def rule_in(self, env: MatchingEnv) -> QueryRule:
        """This variant's rule, worked out by an environment that differs from its own in nothing else."""
        given = QueryRule(*(self.arguments.get(name) for name in _RULE))
        return env.task.accept(replace(env.task.terms, rule=given)).rule


def run_chunk(
    chunk: Chunk, policies: Mapping[str, Policy], advance: Callable[[int], object] = lambda _: None
) -> pd.DataFrame:
    """A row for each episode, variant, draw and policy. `advance` hears how many episodes are newly done."""
    gym.registry.setdefault(chunk.spec.id, chunk.spec)
    groups: dict[object, list[_Variant]] = {}
    for number, overrides in enumerate(chunk.variants):
        variant = _Variant(number, chunk.env, {**chunk.arguments, **overrides})
        # A user's oracle sees the rule, so its answers cannot serve another.
        shared_by = () if callable(variant.arguments.get("oracle")) else _RULE
        groups.setdefault(variant.without(shared_by), []).append(variant)
    rules = {member.number: member.rule_in(group[0].env) for group in groups.values() for member in group}
    fast = {name: policy for name, policy in policies.items() if chunk.compiled and is_compiled(policy)}
    rows, facts, episodes = [], [], chunk.episodes
    seeds = range(chunk.seed + episodes.start, chunk.seed + episodes.stop, episodes.step)
    for place, (episode, seed) in enumerate(zip(episodes, seeds, strict=True)):
        shared: dict[object, WholeEpisodes] = {}
        for group in groups.values():
            for draw in range(chunk.draws):
                whole = _whole_episodes(group[0], seed, draw, shared) if fast else None
                for variant in group:
                    for name, policy in policies.items():
                        if whole is not None and name in fast:
                            try:
                                figures, seconds = whole.play(fast[name], rules[variant.number])
                            except BaseException:  # Entering that context costs as much as some episodes do.
                                with playing(group[0].env, name, seed, draw):
                                    raise
                            provenance = whole.provenance
                        else:
                            (figures, seconds), provenance = variant.play(name, policy, seeds[place:], draw)
                        rows.append((name, episode, seed, *figures, seconds, variant.number, draw))
                        facts.append(provenance)
                advance(len(group))
    prices = {
        member.number: group[0].env.task.terms.query_cost for group in groups.values() for member in group
    }
    return _table(chunk, rows, facts, prices)


def _whole_episodes(
    variant: _Variant, seed: int, draw: int, shared: dict[object, WholeEpisodes]
) -> WholeEpisodes | None:
    env = variant.env
    if not isinstance(env.task.source, FixedSource):
        return None  # An adversary has to be stepped.
    env.reset(seed=seed, options={"draw": draw})
    assert isinstance(env.episode, FixedEpisode)
    instance = variant.without(_RULE + _ORACLE)
    if instance not in shared:
        shared.clear()
        shared[instance] = WholeEpisodes(env.episode, seed)
    shared[instance].use_oracle_of(env.episode, draw)
    return shared[instance]


def with_price(table: pd.DataFrame, price: Any) -> pd.DataFrame:
    """The episodes with `priced_ratio`, which counts each query's price as cost, if there is a price."""
    if not np.any(price):
        return table
    paid = table["cost"] + table["queries"] * price
    return table.assign(priced_ratio=list(map(competitive_ratio, paid, table["optimal_cost"])))


def _table(
    chunk: Chunk, rows: list[tuple[Any, ...]], facts: list[dict[str, int]], prices: Mapping[int, float]
) -> pd.DataFrame:
    table = pd.DataFrame.from_records(rows, columns=[*COLUMNS, "variant", "draw"])
    if any(isinstance(row[0], RunLabel) for row in rows):
        table["policy"], table["run"] = map(list, zip(*(method_of(row[0]) for row in rows), strict=True))
    numbers = table.pop("variant")
    if chunk.draws == 1:
        del table["draw"]
    table = with_price(table.join(pd.DataFrame(facts)) if any(facts) else table, numbers.map(prices))
    if chunk.cycle:
        table["instance"] = table["seed"] % chunk.cycle
    for name in chunk.variants[0]:
        values = pd.Series([label(variant[name]) for variant in chunk.labels or chunk.variants])
        table[name] = values.to_numpy()[numbers]
    return table.assign(**chunk.tags) if chunk.tags else table
