"""Scoring a policy on the instances that the search proposes."""

import math
from collections.abc import Iterator
from math import isqrt
from statistics import fmean

import numpy as np

from matchgym._runtime.errors import whole_number
from matchgym.adversaries.moves import as_instance, random_layout
from matchgym.adversaries.search import search
from matchgym.baselines.algorithm import is_compiled
from matchgym.benchmark.running.episodes import WholeEpisodes, play
from matchgym.core.instance import Instance
from matchgym.core.policy import Policy
from matchgym.core.rules import QueryRule
from matchgym.envs.board import Figures
from matchgym.envs.env import MatchingEnv
from matchgym.envs.fixed import FixedEpisode, FixedSource
from matchgym.envs.generated import Line, Plane

#: The episodes in which a policy that does not say whether it is randomised has to repeat itself.
_PROBES = 8


class _Slot(FixedSource):
    """Plays whichever instance was last put in, within the spaces of Line or Plane. It is never shared."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.n = instance, instance.n
        self.extent = (Line if instance.geometry().is_line else Plane)(self.n).extent

    def draw(self, rng: np.random.Generator, index: int) -> Instance:
        return self.instance


class Scorer:
    """A policy's ratio on an instance in the unit interval or square, with the predictions that it records.

    A randomised policy is averaged over `draws` random streams. They are the same for every instance,
    and none of them is used by `evaluate`, so a later measurement is free of the search's luck.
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
        self._error_cap = error_cap
        #: The rounds in which the policy last queried.
        self.asked: list[int] = []
        self._policy, self._seed, self._slot = policy, seed, _Slot(first)
        self.env = MatchingEnv(self._slot, **rule.given())
        randomised = getattr(policy, "randomised", None)
        if randomised is None:  # It does not say, so see whether its choices vary.
            randomised = len({self._choices(draw) for draw in range(_PROBES)}) > 1
        self.draws = range(1, whole_number("draws", draws, 1) + 1 if randomised else 2)

    def _choices(self, draw: int) -> bytes:
        play(self.env, self._policy, self._seed, draw)
        return self.env.board.choices.tobytes()

    def put(self, instance: Instance) -> None:
        """Make `env` play this instance from now on."""
        self._slot.instance = instance

    def _play(self, instance: Instance) -> Iterator[Figures]:
        policy, terms = self._policy, self.env.task.terms
        if not is_compiled(policy):
            self.put(instance)
            for draw in self.draws:
                yield play(self.env, policy, self._seed, draw).figures
            self.asked = list(self.env.episode.answers)
            return
        episode = FixedEpisode(instance, terms, 0, 0, None)
        whole = WholeEpisodes(episode, self._seed)
        for draw in self.draws:
            whole.use_oracle_of(episode, draw)
            yield whole.play(policy, terms.rule).figures
        self.asked = (policy.schedule.nonzero()[0] + 1).tolist()

    def __call__(self, instance: Instance) -> float:
        return fmean(map(self._within_cap, self._play(instance)))

    def _within_cap(self, figures: Figures) -> float:
        """The ratio, falling away once η / OPT passes the cap. Without one, lies where OPT = 0 would end all."""
        allowed = self._error_cap * figures.optimal_cost
        if self._error_cap == math.inf or figures.prediction_error <= allowed:
            return figures.ratio
        return figures.ratio * (allowed / figures.prediction_error) ** 4 if allowed else 0.0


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
    scorer = Scorer(policy, rule, first, seed, max(2, isqrt(evaluations // 500)), error_cap)
    asked = (lambda: scorer.asked) if error_cap else None
    scorer.put(search(scorer, n, dimensions, max(1, evaluations // len(scorer.draws)), seed, asked).instance)
    return scorer.env
