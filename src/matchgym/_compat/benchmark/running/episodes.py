"""Now `rollout`, and the accelerators in `benchmark/_runner/fast/`."""

from collections.abc import Sequence
from typing import NamedTuple

from matchgym.baselines._replay import RequestBatch
from matchgym.baselines.algorithm import Algorithm
from matchgym.benchmark._make_env import make_env
from matchgym.benchmark._runner.fast import batches
from matchgym.benchmark._runner.fast.replay import Replay
from matchgym.benchmark._runner.rollout import Rollout, playing, rollout
from matchgym.core.arrays import Bools, Ints
from matchgym.core.policy import Policy
from matchgym.core.rules import QueryRule
from matchgym.envs._dynamics import Outcome as Figures
from matchgym.envs.env import MatchingEnv

__all__ = ["Outcome", "WholeEpisodes", "make_env", "play", "play_together", "playing"]


class Outcome(NamedTuple):
    """An episode's figures, and the seconds spent in the policy itself."""

    figures: Figures
    seconds: float


def _outcome(played: Rollout) -> Outcome:
    return Outcome(Figures(*(getattr(played, name) for name in Figures._fields)), played.seconds)


def play(env: MatchingEnv, policy: Policy, seed: int, draw: int = 0, label: str | None = None) -> Outcome:
    """`rollout`."""
    return _outcome(rollout(env, policy, seed, draw, label))


def play_together(
    env: MatchingEnv, policy: Policy, seeds: Sequence[int], draw: int, label: str
) -> list[tuple[Outcome, dict[str, int]]]:
    """`batches.rollouts`."""
    rollouts = batches.rollouts(env, policy, seeds, draw, label)
    return [(_outcome(played), played.provenance) for played in rollouts]


class WholeEpisodes(Replay):
    """`Replay`."""

    def choices(self, algorithm: Algorithm, rule: QueryRule) -> tuple[Ints, Bools, float]:
        """Each request's server, the rounds that were queried, and the seconds spent in the algorithm."""
        answers = self._current
        seconds = self.rollout(algorithm, rule).seconds
        plan, asked, _, _ = self._start(algorithm, rule, answers.draw)
        batch = RequestBatch(self._optimum.distances, asked, answers.predictions, answers.shared)
        return plan.replay(batch), asked, seconds

    def play(self, algorithm: Algorithm, rule: QueryRule) -> Outcome:
        """`Replay.rollout`."""
        return _outcome(self.rollout(algorithm, rule))
