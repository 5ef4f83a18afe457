"""`ChaseSearch`: the fixed instance on which a policy does worst, among chases over many layouts.

A deterministic policy repeats its walk, so one chase to the end shows where best to stop on a layout, and
annealing moves the layout. A randomised policy does not, so fixed sequences are raced on many of its seeds.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from matchgym._runtime.errors import UnsupportedSetting
from matchgym.adversaries._chase import Chase, ChaseEpisode, chase_instance
from matchgym.adversaries._layouts import Layout, nearby_layout, starting_layouts
from matchgym.adversaries.search import Found, anneal, highest
from matchgym.benchmark._runner.rollout import rollout
from matchgym.benchmark.stress.search import Scorer
from matchgym.core.instance import Instance
from matchgym.core.policy import Policy
from matchgym.core.rules import QueryRule
from matchgym.envs.env import MatchingEnv

#: Above this n the search plays fewer episodes than `evaluations`, so that its rounds stay as many.
FULL_EFFORT_N = 50
#: How many of the starting layouts are annealed, in each dimension.
_ANNEALED = 2
#: The policy's random stream while it is chased. The final measurement has draw 0, and the race later ones.
_CHASING_DRAW = 1
_SPACES = {1: "on the line", 2: "in the plane"}


class _ToTheEnd(Chase):
    """A chase that only a true answer or the last server ends."""

    default_rule = QueryRule()

    def target(self, rule: QueryRule) -> float:
        return math.inf


def chase(policy: Policy, layout: Layout, rule: QueryRule, seed: int, draw: int = 0, lies: int = 0) -> Found:
    """Chase a policy to the end, and stop in hindsight where its ratio was highest.

    On the instance found, with the same seed and draw, the policy has at least the ratio found.
    """
    env = MatchingEnv(_ToTheEnd(layout=layout.servers, start=layout.start, lies=lies), **rule.given())
    ratio = rollout(env, policy, seed, draw).ratio
    episode = env.episode
    assert isinstance(episode, ChaseEpisode)
    order = episode.optimum().matching.copy()
    last_round = env.n
    best_stop = max(episode.ratios[: env.n - 1], default=0.0)
    if best_stop > ratio:  # The server taken in that round becomes the partner.
        last_round = episode.ratios.index(best_stop) + 1
        order[[0, last_round]] = order[[last_round, 0]]
    decoys = {round_: episode.answers[round_] for round_ in episode.lied if round_ <= last_round}
    return Found(replace(chase_instance(layout, order), predictions=decoys), max(ratio, best_stop))


def _sweeps(layout: Layout) -> list[Instance]:
    """Requests at the servers from the start outwards, where a policy that stays near has probably been.

    The partner is the nearest server or the second nearest, so that one of them is often passed over.
    """
    outwards = np.argsort(np.linalg.norm(layout.offsets, axis=1), kind="stable")
    second_first = np.concatenate([outwards[1::-1], outwards[2:]])
    return [chase_instance(layout, outwards), chase_instance(layout, second_first)]


def _race(scorer: Scorer, instances: Sequence[Instance], episodes: int) -> Found:
    """Successive halving: score all on new random streams, drop the easier half, and repeat with the rest."""
    stages = math.ceil(math.log2(len(instances)))
    totals = dict.fromkeys(range(len(instances)), 0.0)
    draws = 0
    for _ in range(stages):
        more = max(1, episodes // (stages * len(totals)))
        first = _CHASING_DRAW + 1 + draws
        scorer.draws = range(first, first + more)
        draws += more
        for number in totals:
            totals[number] += more * scorer(instances[number])
        hardest = sorted(totals, key=totals.__getitem__, reverse=True)[: math.ceil(len(totals) / 2)]
        totals = {number: totals[number] for number in hardest}
    winner, total = totals.popitem()
    return Found(instances[winner], total / draws)


@dataclass
class ChaseSearch:
    """One search against one policy. A layout on which the policy raises is passed over.

    Attributes:
        failures: the first such error, on the line and in the plane.
    """

    policy: Policy
    rule: QueryRule
    seed: int
    lies: int = 0
    failures: dict[str, Exception] = field(default_factory=dict)

    def run(self, n: int, evaluations: int) -> Instance:
        """The worst instance found, in the dimensions that the policy runs in."""
        rng = np.random.default_rng(self.seed)
        spaces = []
        for dimensions in _SPACES:
            chased = [(layout, self._chase(layout)) for layout in starting_layouts(n, dimensions, rng)]
            starts = [(layout, found) for layout, found in chased if found.ratio > 0]
            if starts:
                spaces.append(starts)
        if not spaces:
            raise min(self.failures.values(), key=lambda error: isinstance(error, UnsupportedSetting))
        episodes = min(evaluations, evaluations * FULL_EFFORT_N // n) // len(spaces)
        return highest([self._improve(starts, episodes - len(starts), rng) for starts in spaces]).instance

    def _chase(self, layout: Layout) -> Found:
        try:
            return chase(self.policy, layout, self.rule, self.seed, _CHASING_DRAW, self.lies)
        except Exception as error:  # A network for two coordinates fails on one in a way of its own.
            self.failures.setdefault(_SPACES[len(layout.start)], error)
            return Found(_sweeps(layout)[0], ratio=0.0)

    def _improve(self, starts: list[tuple[Layout, Found]], episodes: int, rng: np.random.Generator) -> Found:
        finds = [found for _, found in starts]
        scorer = Scorer(self.policy, self.rule, finds[0].instance, self.seed)
        if len(scorer.draws) > 1:
            sweeps = [instance for layout, _ in starts for instance in _sweeps(layout)]
            return _race(scorer, [found.instance for found in finds] + sweeps, episodes)
        hardest = sorted(starts, key=lambda start: start[1].ratio, reverse=True)[:_ANNEALED]
        move = partial(nearby_layout, rng=rng)
        finds += [anneal(layout, move, self._chase, episodes // _ANNEALED, rng) for layout, _ in hardest]
        return highest(finds)

    def remark(self) -> str | None:
        """What the user should know of the layouts that were passed over."""
        causes = [f"{space} ({in_words(error)})" for space, error in self.failures.items()]
        return f"the search passed over layouts where it failed {' and '.join(causes)}" if causes else None


def in_words(error: Exception) -> str:
    """An error as part of a sentence."""
    message = " ".join(str(error).split())
    return message if isinstance(error, UnsupportedSetting) else f"{type(error).__name__}: {message}"
