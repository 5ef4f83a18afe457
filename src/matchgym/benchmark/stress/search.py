"""`LineSearch`, `PlaneSearch` and `LieSearch`: annealing a small instance, with the policy's ratio as the score."""

import math
from statistics import fmean

import numpy as np

from matchgym._runtime.errors import whole_number
from matchgym.adversaries.moves import as_instance, random_layout
from matchgym.adversaries.search import search
from matchgym.baselines._replay import can_replay
from matchgym.benchmark._runner.fast.replay import Replay
from matchgym.benchmark._runner.rollout import Rollout, rollout
from matchgym.core.instance import Instance
from matchgym.core.policy import Policy
from matchgym.core.rules import QueryRule
from matchgym.envs.env import MatchingEnv
from matchgym.envs.fixed import FixedEpisode, FixedSource
from matchgym.envs.generated import Line, Plane

#: The episodes in which a policy that does not say whether it is randomised has to repeat itself.
_PROBES = 8


class _OneInstance(FixedSource):
    """Plays whichever instance was last put in, within the spaces of Line or Plane. It is never shared."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.n = instance.n
        self.extent = (Line if instance.geometry().is_line else Plane)(self.n).extent

    def draw(self, rng: np.random.Generator, index: int) -> Instance:
        return self.instance


def env_of(instance: Instance, rule: QueryRule) -> MatchingEnv:
    """An environment whose every episode is this find of a search."""
    return MatchingEnv(_OneInstance(instance), **rule.given())


class Scorer:
    """A policy's ratio on an instance in the unit interval or square, with the predictions that it records.

    Call it with an instance. A randomised policy is averaged over several random streams. They are the same
    for every instance, and `evaluate` uses none of them, so a later measurement is free of the search's luck.

    Args:
        policy: an object with `reset` and `act`, as `make_policy` gives.
        rule: the limits on its queries.
        first: an instance with the size and the dimension of those to come.
        seed: decides the policy's random streams.
        draws: how many streams a randomised policy gets.
        error_cap: the score falls away where η / OPT is above this.

    Attributes:
        asked: the rounds in which the policy last queried.
    """

    def __init__(
        self,
        policy: Policy,
        rule: QueryRule,
        first: Instance,
        seed: int = 0,
        draws: int = 4,
        error_cap: float = math.inf,
    ) -> None:
        self._policy = policy
        self._seed = seed
        self._error_cap = error_cap
        self._source = _OneInstance(first)
        self.env = MatchingEnv(self._source, **rule.given())
        self.asked: list[int] = []
        randomised = getattr(policy, "randomised", None)
        if randomised is None:  # It does not say, so see whether its choices vary.
            randomised = len({self._choices(draw) for draw in range(_PROBES)}) > 1
        count = whole_number("draws", draws, 1) if randomised else 1
        self.draws = range(1, count + 1)

    def _choices(self, draw: int) -> tuple[int, ...]:
        rollout(self.env, self._policy, self._seed, draw)
        return tuple(self.env.state.choices)

    def put(self, instance: Instance) -> None:
        """Make `env` play this instance from now on."""
        self._source.instance = instance

    def _rollouts(self, instance: Instance) -> list[Rollout]:
        if not can_replay(self._policy):
            self.put(instance)
            return [rollout(self.env, self._policy, self._seed, draw) for draw in self.draws]
        terms = self.env.config.terms
        episode = FixedEpisode(instance, terms, key=0, draw=0, history=None)
        replay = Replay(episode, self._seed)
        rollouts = []
        for draw in self.draws:
            replay.use_oracle_of(episode, draw)
            rollouts.append(replay.rollout(self._policy, terms.rule))
        return rollouts

    def __call__(self, instance: Instance) -> float:
        rollouts = self._rollouts(instance)
        self.asked = list(rollouts[-1].query_rounds)
        if can_replay(self._policy):  # Its whole schedule counts, with any round that the rule refuses.
            self.asked = (self._policy.schedule.nonzero()[0] + 1).tolist()
        return fmean(map(self._within_cap, rollouts))

    def _within_cap(self, played: Rollout) -> float:
        """The ratio, falling away once η / OPT passes the cap. Without one, lies where OPT = 0 would end all."""
        allowed = self._error_cap * played.optimal_cost
        if self._error_cap == math.inf or played.prediction_error <= allowed:
            return played.ratio
        return played.ratio * (allowed / played.prediction_error) ** 4 if allowed else 0.0


def worst_found(
    policy: Policy,
    rule: QueryRule,
    n: int,
    dimensions: int,
    evaluations: int,
    seed: int,
    error_cap: float = 0,
) -> MatchingEnv:
    """An environment that plays the worst instance found within `evaluations` episodes of the policy.

    With an `error_cap`, its predictions may be false, by η up to about that many times OPT.
    """
    first = as_instance(random_layout(n, dimensions, np.random.default_rng(seed)))
    # More instances pay better than a finer average, until the search starts to fit the few streams.
    draws = max(2, math.isqrt(evaluations // 500))
    scorer = Scorer(policy, rule, first, seed, draws, error_cap)
    instances = max(1, evaluations // len(scorer.draws))
    asked = (lambda: scorer.asked) if error_cap else None
    return env_of(search(scorer, n, dimensions, instances, seed, asked).instance, rule)
