"""Built-in algorithms on whole episodes, with all that they can share computed once.

An instance's optimum, and the runs that use no prediction, serve every oracle and every query rule. An oracle's
predictions and their errors serve every rule.
"""

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from matchgym._runtime.jit import clock
from matchgym.baselines._replay import Plan, RequestBatch, SharedRuns
from matchgym.baselines.algorithm import Algorithm
from matchgym.benchmark._make_env import raw_env
from matchgym.benchmark._runner.jobs import Episodes, Point, Row, is_users_oracle
from matchgym.benchmark._runner.rollout import Rollout, playing
from matchgym.core.arrays import Bools
from matchgym.core.assignment import total
from matchgym.core.optimum import competitive_ratio
from matchgym.core.policy import is_ours, policy_rng
from matchgym.core.rules import QueryRule, granted
from matchgym.envs._batch.predictions import predict_rounds
from matchgym.envs.env import MatchingEnv
from matchgym.envs.fixed import FixedEpisode

#: The arguments of the environment that make its query rule, and those that make its oracle.
RULE_ARGUMENTS = tuple(field.name for field in fields(QueryRule))
ORACLE_ARGUMENTS = ("noise", "forecast_noise", "oracle")
#: The most bytes of predictions that are held at once.
_MOST_PREDICTED = 2**24
_UNUSED_RNG = np.random.default_rng(0)


class _Answers:
    """What one draw of one oracle has answered so far, and the runs that were made on those answers."""

    def __init__(self, episode: FixedEpisode, draw: int, shared: SharedRuns) -> None:
        instance = episode.instance
        self.episode = episode
        self.draw = draw
        self.shared = replace(shared, informed={})
        self.predictions = np.zeros((instance.rounds, instance.n), np.int8)
        self._known = np.zeros(instance.rounds, np.bool_)
        self._errors = np.zeros(instance.rounds)
        self._totals: dict[bytes, float] = {}

    def ask(self, asked: Bools) -> float:
        """Get the predictions of the rounds that are asked, and return their η."""
        key = asked.tobytes()
        if key not in self._totals:
            new = (asked > self._known).nonzero()[0]
            if len(new):
                predict_rounds(self.episode, new, self.predictions, self._errors)
                self._known[new] = True
            self._totals[key] = float(sum(self._errors[asked].tolist()))
        return self._totals[key]


class _Start(NamedTuple):
    """An algorithm that has been reset: how to replay it, when it gets predictions, and how long the reset took."""

    plan: Plan
    asked: Bools
    query_rounds: tuple[int, ...]
    seconds: float


class Replay:
    """Plays built-in algorithms on one fixed instance, under any rule and with any oracle."""

    def __init__(self, episode: FixedEpisode, seed: int) -> None:
        self._seed = seed
        self._optimum = episode.solved
        self.provenance = episode.provenance()
        # Built-in code does not change the geometry, so it may share the optimum's.
        self._setting = replace(episode.setting(), geometry=episode.solved.geometry)
        self._shared = SharedRuns()
        self.use_oracle_of(episode, 0)

    def answers_of(self, episode: FixedEpisode, draw: int) -> _Answers:
        """The oracle of this episode, which must be on the same instance."""
        episode.solved = self._optimum
        return _Answers(episode, draw, self._shared)

    def use_oracle_of(self, episode: FixedEpisode, draw: int) -> None:
        """Choose the oracle for `rollout`."""
        self._current = self.answers_of(episode, draw)

    def rollout(self, algorithm: Algorithm, rule: QueryRule) -> Rollout:
        """What stepping the algorithm through the environment would give."""
        return self.rollouts(algorithm, rule, [self._current])[0]

    def rollouts(self, algorithm: Algorithm, rule: QueryRule, oracles: Sequence[_Answers]) -> list[Rollout]:
        """`rollout` with each of several oracles."""
        start = self._start(algorithm, rule, oracles[0].draw)
        played = [self._play(start, oracles[0])]
        if not start.query_rounds and not algorithm.randomised:  # No oracle makes a difference to it.
            return played * len(oracles)
        for answers in oracles[1:]:
            if not start.plan.reusable:
                start = self._start(algorithm, rule, answers.draw)
            played.append(self._play(start, answers))
        return played

    def _start(self, algorithm: Algorithm, rule: QueryRule, draw: int) -> _Start:
        rng = policy_rng(self._seed, draw) if algorithm.randomised else _UNUSED_RNG
        setting = self._setting if rule == self._setting.rule else replace(self._setting, rule=rule)
        began = clock()
        algorithm.reset(setting, rng)
        plan = Plan(algorithm)
        seconds = clock() - began
        asked = granted(rule.limits(setting.rounds), plan.schedule)
        return _Start(plan, asked, tuple((asked.nonzero()[0] + 1).tolist()), seconds)

    def _play(self, start: _Start, answers: _Answers) -> Rollout:
        error = answers.ask(start.asked)
        distances = self._optimum.distances
        shared = answers.shared
        # A run that is reused counts with the time that it first took.
        began = clock() + shared.seconds_saved
        choices = start.plan.replay(RequestBatch(distances, start.asked, answers.predictions, shared))
        seconds = clock() + shared.seconds_saved - began
        cost = total(distances, choices)
        return Rollout(
            cost=cost,
            optimal_cost=self._optimum.cost,
            ratio=competitive_ratio(cost, self._optimum.cost),
            queries=len(start.query_rounds),
            prediction_error=error,
            invalid_actions=0,
            seconds=start.seconds + seconds,
            query_rounds=start.query_rounds,
            provenance=self.provenance,
        )


class _SameOracle(NamedTuple):
    """Points of a grid that differ only in their query rule, with one environment for them all."""

    env: MatchingEnv
    rules: list[tuple[Point, QueryRule]]

    @classmethod
    def of(cls, job: Episodes, points: Sequence[Point]) -> "_SameOracle":
        env = raw_env(job.make(points[0]))
        rules = []
        for point in points:
            arguments = {**job.arguments, **point.arguments}
            given = QueryRule(**{name: arguments[name] for name in RULE_ARGUMENTS if name in arguments})
            with_defaults = env.config.accept(replace(env.config.terms, rule=given)).rule
            rules.append((point, with_defaults))
        return cls(env, rules)


def rows(job: Episodes) -> Iterator[Row]:
    """The rows of a job whose policies are all built in. Where the requests react to them, the job steps them."""
    for same_instance in _grouped(job, job.points, RULE_ARGUMENTS + ORACLE_ARGUMENTS):
        groups = [_SameOracle.of(job, points) for points in _grouped(job, same_instance, RULE_ARGUMENTS)]
        first = _begin(groups[0].env, job.seeds[0], 0)
        if not (isinstance(first, FixedEpisode) and is_ours(first)):
            yield from replace(job, points=same_instance).rows()
            continue
        for seed in job.seeds:
            yield from _rows_of_instance(job, groups, seed)


def _rows_of_instance(job: Episodes, groups: Sequence[_SameOracle], seed: int) -> Iterator[Row]:
    instance = None
    at_once = max(_MOST_PREDICTED // groups[0].env.n ** 2, 1)
    for (env, rules), start in itertools.product(groups, range(0, job.draws, at_once)):
        draws = range(job.draws)[start : start + at_once]
        episodes = [_begin(env, seed, draw) for draw in draws]
        instance = instance or Replay(episodes[0], seed)
        oracles = list(map(instance.answers_of, episodes, draws))
        for (point, rule), (label, algorithm) in itertools.product(rules, job.policies.items()):
            assert isinstance(algorithm, Algorithm)
            try:
                with playing(env, label, seed):
                    rollouts = instance.rollouts(algorithm, rule, oracles)
            except KeyboardInterrupt:
                if (
                    env.config.terms.oracle is None
                ):  # No code of the user's ran, so there is nothing to trace.
                    raise KeyboardInterrupt from None
                raise
            for draw, played in zip(draws, rollouts, strict=True):
                yield Row(label, point, seed, draw, env.config, played)


def _begin(env: MatchingEnv, seed: int, draw: int) -> Any:
    env.reset(seed=seed, options={"draw": draw})
    return env.episode


def _grouped(job: Episodes, points: Sequence[Point], varying: Collection[str]) -> list[list[Point]]:
    """The points, in groups that differ only in the arguments `varying`."""
    groups: dict[object, list[Point]] = {}
    for point in points:
        oracle = point.arguments.get("oracle", job.arguments.get("oracle"))
        # A user's oracle or source sees every argument, so nothing that it gives may serve another point.
        ignored = () if job.env.is_own or is_users_oracle(oracle) else varying
        fixed = {name: value for name, value in point.arguments.items() if name not in ignored}
        key = tuple((name, value if np.isscalar(value) else id(value)) for name, value in fixed.items())
        groups.setdefault(key, []).append(point)
    return list(groups.values())
