"""Playing one episode: step by step for any policy, or all at once for the built-in baselines."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from matchgym._runtime.errors import InputError, UnsupportedSetting
from matchgym._runtime.jit import clock
from matchgym._runtime.user_code import blamed, with_seeded_globals
from matchgym.baselines.algorithm import Algorithm, is_compiled
from matchgym.baselines.feed import Feed, SharedRuns
from matchgym.benchmark.running.arena import make_env as make_env
from matchgym.core.arrays import Bools, Ints
from matchgym.core.assignment import total
from matchgym.core.policy import (
    Policy,
    as_actions,
    globals_seed,
    name_of,
    policy_rng,
    reset_batch,
)
from matchgym.core.rules import QueryRule, granted
from matchgym.core.setting import Setting
from matchgym.envs.board import Figures
from matchgym.envs.env import MatchingEnv
from matchgym.envs.fixed import FixedEpisode
from matchgym.envs.referee import ROUND
from matchgym.envs.vector import MatchingVectorEnv

_UNUSED_RNG = np.random.default_rng(0)


class Outcome(NamedTuple):
    """An episode's figures, and the seconds spent in the policy itself, compiling aside."""

    figures: Figures
    seconds: float


def _step_through(env: MatchingEnv, policy: Policy, seed: int, draw: int) -> Outcome:
    obs, info = env.reset(seed=seed, options={"draw": draw})
    setting, rng = env.setting, policy_rng(seed, draw)
    start = clock()
    policy.reset(setting, rng)
    seconds, ended = clock() - start, False
    while not ended:
        start = clock()
        action = policy.act(obs)
        seconds += clock() - start
        obs, _, ended, _, info = env.step(action)
    return Outcome(Figures(**info), seconds)


@contextmanager
def playing(env: MatchingEnv, label: str, seed: int, draw: int = 0, more: int = 0) -> Iterator[None]:
    """Name the policy, the task and the seed in whatever goes wrong."""
    episode = f"seed {seed}" + f" and the next {more}" * bool(more) + f", draw {draw}" * bool(draw)
    try:
        with blamed(
            lambda: (
                f"{label} played {episode} of {env.task}; an observation has {', '.join(env.board.observe(0))}"
            )
        ):
            yield
    except UnsupportedSetting:
        raise
    except InputError as error:
        raise InputError(f"{label}, on {episode}: {error}") from error


def play(env: MatchingEnv, policy: Policy, seed: int, draw: int = 0, label: str | None = None) -> Outcome:
    """Step a policy through the episode with this seed, which also sets the global generators meanwhile."""
    with playing(env, label or name_of(policy), seed, draw):
        if is_compiled(policy):
            return _step_through(env, policy, seed, draw)
        return with_seeded_globals(globals_seed(seed, draw), lambda: _step_through(env, policy, seed, draw))


def _step_together(batch: MatchingVectorEnv, policy: Any, seeds: Sequence[int], draw: int) -> list[Outcome]:
    obs, size = batch.reset(seed=seeds, options={"draw": draw})[0], len(seeds)
    settings, rngs = batch.call("setting"), [policy_rng(seed, draw) for seed in seeds]
    start = clock()
    reset_batch(policy, settings, rngs)
    seconds, ended = clock() - start, np.zeros(size, np.bool_)
    last = {key: value.copy() for key, value in obs.items()}
    while not ended.all():
        start = clock()
        actions = as_actions(policy.act_batch(obs), size, batch.n + 1)
        seconds += clock() - start
        ending = (batch.board.counters[:, ROUND] == batch.task.rounds).nonzero()[0]
        for key, value in batch.board.shown().items() if len(ending) else ():
            last[key][ending] = value[ending]
        ended |= batch.game.advance(actions)[1]
        obs = batch.game.observe()
        for key in obs if ended.any() else ():
            obs[key][ended] = last[key][ended]
    figures = batch.game.figures(np.arange(size)).values()
    return [
        Outcome(Figures(*row), seconds / size) for row in zip(*(f.tolist() for f in figures), strict=True)
    ]


def play_together(
    env: MatchingEnv, policy: Policy, seeds: Sequence[int], draw: int, label: str
) -> list[tuple[Outcome, dict[str, int]]]:
    """What `play` gives for each seed, and its provenance, from a policy that acts on a batch."""
    batch = MatchingVectorEnv(len(seeds), env.task)
    with playing(env, label, seeds[0], draw, more=len(seeds) - 1):
        played = with_seeded_globals(
            globals_seed(seeds[0], draw), lambda: _step_together(batch, policy, seeds, draw)
        )
    return [(outcome, batch.board.episodes[i].provenance()) for i, outcome in enumerate(played)]


class WholeEpisodes:
    """Runs compiled baselines on one fixed instance, and computes only once what they can share.

    The optimum and the runs that use no prediction serve every oracle and rule; an oracle's
    predictions and their errors serve every rule.
    """

    def __init__(self, episode: FixedEpisode, seed: int) -> None:
        self._seed = seed
        self._optimum, self.provenance = episode.solved, episode.provenance()
        # Built-in code does not change the geometry, so it may share the referee's.
        self._setting = replace(episode.setting(), geometry=episode.solved.geometry)
        self._settings: dict[QueryRule, tuple[Setting, tuple[int, int, int]]] = {}
        self._shared = SharedRuns()
        self._blind: dict[object, Outcome] = {}
        self.use_oracle_of(episode, 0)

    def use_oracle_of(self, episode: FixedEpisode, draw: int) -> None:
        """Take predictions from this episode, which must be on the same instance."""
        n, rounds = self._setting.n, self._setting.rounds
        episode.solved = self._optimum
        self._episode, self._draw = episode, draw
        self._known = np.zeros(rounds, np.bool_)
        self._predictions = np.zeros((rounds, n), np.int8)
        self._errors = np.zeros(rounds)
        self._shared.informed.clear()

    def _learn(self, asked: Bools) -> None:
        if len(new := (asked > self._known).nonzero()[0]):
            self._episode.predict_all(new, self._predictions, self._errors)
            self._known[new] = True

    def choices(self, algorithm: Algorithm, rule: QueryRule) -> tuple[Ints, Bools, float]:
        """Each request's server, the rounds that were queried, and the seconds spent in the algorithm."""
        if rule not in self._settings:
            self._settings[rule] = replace(self._setting, rule=rule), rule.limits(self._setting.rounds)
        setting, limits = self._settings[rule]
        start = clock()
        algorithm.reset(setting, policy_rng(self._seed, self._draw) if algorithm.randomised else _UNUSED_RNG)
        seconds = clock() - start
        asked = granted(limits, algorithm.schedule)
        self._learn(asked)
        feed = Feed(self._optimum.distances, asked, self._predictions, self._shared)
        start = clock() + self._shared.seconds_saved
        choices = algorithm.run(feed)
        return choices, asked, seconds + clock() + self._shared.seconds_saved - start

    def play(self, algorithm: Algorithm, rule: QueryRule) -> Outcome:
        """What stepping the algorithm through the environment would give."""
        key = self._shared.name(algorithm), rule
        if key in self._blind:
            return self._blind[key]
        choices, asked, seconds = self.choices(algorithm, rule)
        cost, errors = total(self._optimum.distances, choices), self._errors[asked].tolist()
        outcome = Outcome(Figures.of(cost, self._optimum.cost, len(errors), float(sum(errors)), 0), seconds)
        if not (errors or algorithm.randomised):
            self._blind[key] = outcome
        return outcome
