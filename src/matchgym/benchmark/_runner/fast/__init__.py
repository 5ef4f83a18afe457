"""The accelerators. Each gives the rows of the plain way, and tests hold it to that.

- `replay.py` feeds built-in algorithms whole episodes, and shares the optimum among them.
- `batches.py` lets a policy with `act_batch` play many episodes at once.
- `workers.py` plays jobs in other `processes.py` or on a cluster.

`FastEpisodes` below is where the first two are entered. The runner enters the third.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from matchgym.baselines._replay import can_replay
from matchgym.benchmark._runner.fast import batches, replay
from matchgym.benchmark._runner.jobs import Episodes, Point, Result, Row
from matchgym.core.policy import Policy, is_batched
from matchgym.envs.env import MatchingEnv


@dataclass(frozen=True, kw_only=True)
class FastEpisodes(Episodes):
    """`Episodes`, with each policy played in the quickest way that it allows.

    Attributes:
        compiled: False steps the built-in algorithms too.
    """

    compiled: bool = True
    # The environment that was made last, with what it was made of. The parts of a split job share it.
    _last_made: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)

    def make(self, point: Point) -> Any:
        """Make an environment only once for consecutive jobs, since large data take long to prepare."""
        last = self._last_made
        made_of = id(self.env), id(self.arguments), id(point)
        if last.get("made_of") != made_of:  # All three are kept, so that those ids stay theirs.
            last.update(made=super().make(point), made_of=made_of, kept=(self.env, self.arguments, point))
        return last["made"]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_last_made": {}}

    def rows(self) -> Iterator[Row]:
        """Replay the built-in algorithms, and step the other policies."""
        built_in = {label: policy for label, policy in self.policies.items() if can_replay(policy)}
        if not (self.compiled and built_in):
            yield from super().rows()
            return
        yield from replay.rows(replace(self, policies=built_in, compiled=False))
        others = {label: policy for label, policy in self.policies.items() if label not in built_in}
        if others:
            yield from replace(self, policies=others).rows()

    def rows_at(self, point: Point, env: MatchingEnv, players: Mapping[str, Policy]) -> Iterator[Row]:
        """Step those players in batches that can act on one."""
        batched = [label for label, player in players.items() if is_batched(player)]
        size = batches.batch_size(env)
        starts = range(0, len(self.seeds), size)
        for start, draw, label in itertools.product(starts, range(self.draws), batched):
            seeds = self.seeds[start : start + size]
            rollouts = batches.rollouts(env, players[label], seeds, draw, label)
            for seed, played in zip(seeds, rollouts, strict=True):
                yield Row(label, point, seed, draw, env.config, played)
        single = {label: player for label, player in players.items() if label not in batched}
        yield from super().rows_at(point, env, single)

    @property
    def has_batches(self) -> bool:
        """Whether the job may be cut only at multiples of `BATCH`, so that its batches stay the same."""
        return any(map(is_batched, self.policies.values()))

    def sample(self, saved: Result) -> Episodes | None:
        """A batched policy's results may depend on the batch, so it plays a whole one again."""
        sample = super().sample(saved)
        if sample is None or not self.has_batches:
            return sample
        return replace(sample, episodes=self.episodes[: batches.BATCH])
