"""Built-in algorithms on whole episodes, with all that they can share computed once.

An instance's optimum, and the runs that use no prediction, serve every oracle and every query rule. An oracle's
predictions and their errors serve every rule.
"""

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from matchgym._runtime.jit import clock
from matchgym.baselines.algorithm import Algorithm
from matchgym.baselines._replay import RequestBatch, SharedRuns, replay
from matchgym.benchmark._make_env import raw_env
from matchgym.benchmark._runner.jobs import Episodes, Point, Row, is_users_oracle
from matchgym.benchmark._runner.rollout import Rollout, playing
from matchgym.core.arrays import Bools, Ints
from matchgym.core.assignment import total
from matchgym.core.optimum import competitive_ratio
from matchgym.core.policy import is_ours, policy_rng
from matchgym.core.rules import QueryRule, granted
from matchgym.core.setting import Setting
from matchgym.envs._batch.predictions import predict_rounds
from matchgym.envs.env import MatchingEnv
from matchgym.envs.fixed import FixedEpisode

#: The arguments of the environment that make its query rule, and those that make its oracle.
RULE_ARGUMENTS = tuple(field.name for field in fields(QueryRule))
ORACLE_ARGUMENTS = ("noise", "forecast_noise", "oracle")
_UNUSED_RNG = np.random.default_rng(0)


class Replay:
    """Plays built-in algorithms on one fixed instance, under any rule and with one oracle at a time."""

    def __init__(self, episode: FixedEpisode, seed: int) -> None:
        self._seed = seed
        self._optimum = episode.solved
        self.provenance = episode.provenance()
        # Built-in code does not change the geometry, so it may share the optimum's.
        self._setting = replace(episode.setting(), geometry=episode.solved.geometry)
        self._settings: dict[QueryRule, Setting] = {}
        self._shared = SharedRuns()
        self._blind: dict[object, Rollout] = {}
        self.use_oracle_of(episode, 0)

    def use_oracle_of(self, episode: FixedEpisode, draw: int) -> None:
        """Take predictions from this episode, which must be on the same instance."""
        rounds = self._setting.rounds
        episode.solved = self._optimum
        self._episode = episode
        self._draw = draw
        self._known = np.zeros(rounds, np.bool_)
        self._predictions = np.zeros((rounds, self._setting.n), np.int8)
        self._errors = np.zeros(rounds)
        self._shared.informed.clear()

    def rollout(self, algorithm: Algorithm, rule: QueryRule) -> Rollout:
        """What stepping the algorithm through the environment would give."""
        key = self._shared.name(algorithm), rule
        if key in self._blind:
            return self._blind[key]
        choices, asked, seconds = self.choices(algorithm, rule)
        cost = total(self._optimum.distances, choices)
        errors = self._errors[asked].tolist()
        played = Rollout(
            cost=cost,
            optimal_cost=self._optimum.cost,
            ratio=competitive_ratio(cost, self._optimum.cost),
            queries=len(errors),
            prediction_error=float(sum(errors)),
            invalid_actions=0,
            seconds=seconds,
            query_rounds=tuple((asked.nonzero()[0] + 1).tolist()),
            provenance=self.provenance,
        )
        if not errors and not algorithm.randomised:
            self._blind[key] = played
        return played

    def choices(self, algorithm: Algorithm, rule: QueryRule) -> tuple[Ints, Bools, float]:
        """Each request's server, the rounds that were queried, and the seconds spent in the algorithm."""
        if rule not in self._settings:
            self._settings[rule] = replace(self._setting, rule=rule)
        rng = policy_rng(self._seed, self._draw) if algorithm.randomised else _UNUSED_RNG
        start = clock()
        algorithm.reset(self._settings[rule], rng)
        seconds = clock() - start

        asked = granted(rule.limits(self._setting.rounds), algorithm.schedule)
        self._ask(asked)
        batch = RequestBatch(self._optimum.distances, asked, self._predictions, self._shared)
        # A run that is reused counts with the time that it first took.
        start = clock() + self._shared.seconds_saved
        choices = replay(algorithm, batch)
        seconds += clock() + self._shared.seconds_saved - start
        return choices, asked, seconds

    def _ask(self, asked: Bools) -> None:
        new = (asked & ~self._known).nonzero()[0]
        if len(new):
            predict_rounds(self._episode, new, self._predictions, self._errors)
            self._known[new] = True


class _SameOracle:
    """Points of a grid that differ only in their query rule, with one environment for them all."""

    def __init__(self, job: Episodes, points: Sequence[Point]) -> None:
        self.env = raw_env(job.make(points[0]))
        self.rules = [(point, _rule_in(self.env, {**job.arguments, **point.arguments})) for point in points]

    def begin(self, seed: int, draw: int) -> Any:
        self.env.reset(seed=seed, options={"draw": draw})
        return self.env.episode


def rows(job: Episodes) -> Iterator[Row]:
    """The rows of a job whose policies are all built in. Where the requests react to them, the job steps them."""
    for points in _grouped(job, job.points, RULE_ARGUMENTS + ORACLE_ARGUMENTS):
        oracles = [_SameOracle(job, group) for group in _grouped(job, points, RULE_ARGUMENTS)]
        episode = oracles[0].begin(job.seeds[0], 0)
        if not (isinstance(episode, FixedEpisode) and is_ours(episode)):
            yield from replace(job, points=points).rows()
            continue
        for seed in job.seeds:
            yield from _rows_of_instance(job, oracles, seed)


def _rows_of_instance(job: Episodes, oracles: Sequence[_SameOracle], seed: int) -> Iterator[Row]:
    replay = None
    for oracle, draw in itertools.product(oracles, range(job.draws)):
        episode = oracle.begin(seed, draw)
        replay = replay or Replay(episode, seed)
        replay.use_oracle_of(episode, draw)
        query_cost = episode.terms.query_cost
        for label, algorithm in job.policies.items():
            assert isinstance(algorithm, Algorithm)
            with playing(oracle.env, label, seed, draw):
                played = [
                    Row(label, point, seed, draw, query_cost, replay.rollout(algorithm, rule))
                    for point, rule in oracle.rules
                ]
            yield from played


def _grouped(job: Episodes, points: Sequence[Point], varying: Collection[str]) -> list[list[Point]]:
    """The points, in groups that differ only in the arguments `varying`."""
    groups: dict[object, list[Point]] = {}
    for point in points:
        fixed = {name: value for name, value in point.arguments.items() if name not in varying}
        if is_users_oracle(point.arguments.get("oracle", job.arguments.get("oracle"))):
            fixed = dict(
                point.arguments
            )  # Such an oracle sees the rule, so its answers cannot serve another.
        key = tuple((name, value if np.isscalar(value) else id(value)) for name, value in fixed.items())
        groups.setdefault(key, []).append(point)
    return list(groups.values())


def _rule_in(env: MatchingEnv, arguments: dict[str, Any]) -> QueryRule:
    """The rule that these arguments give, with the defaults of an environment that differs in nothing else."""
    given = QueryRule(**{name: arguments[name] for name in RULE_ARGUMENTS if name in arguments})
    return env.config.accept(replace(env.config.terms, rule=given)).rule
