"""`ChaseSearch`: the fixed instance on which a policy does worst, among chases over many layouts.

A deterministic policy repeats its walk, so one chase to the end shows where best to stop on a layout, and
annealing moves the layout. A randomised policy does not, so fixed sequences are raced on many of its seeds.
"""

import math
from collections.abc import Sequence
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
FULL_EFFORT_N = 40
#: The number of starting layouts that are annealed, in each dimension.
_ANNEALED = 2
_SPACES = {1: "on the line", 2: "in the plane"}


class _ToTheEnd(Chase):
    """A chase that only a query or the last server ends."""

    default_rule = QueryRule()

    def target(self, rule: QueryRule) -> float:
        return math.inf


def chase(policy: Policy, layout: Layout, rule: QueryRule, seed: int, draw: int = 0) -> Found:
    """Chase a policy to the end, and stop in hindsight where its ratio was highest.

    On the instance found, with the same seed and draw, the policy has at least the ratio found.
    """
    env = MatchingEnv(_ToTheEnd(layout=layout.servers, start=layout.start), **rule.given())
    ratio = rollout(env, policy, seed, draw).ratio
    episode = env.episode
    assert isinstance(episode, ChaseEpisode)
    order = episode.optimum().matching.copy()
    best_stop = max(episode.ratios[: env.n - 1], default=0.0)
    if best_stop > ratio:  # The server taken in that round becomes the partner.
        round_ = episode.ratios.index(best_stop) + 1
        order[[0, round_]] = order[[round_, 0]]
    return Found(chase_instance(layout, order), max(ratio, best_stop))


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
        scorer.draws = range(draws + 2, draws + 2 + more)  # Draw 0 is the measurement's, and 1 the chases'.
        draws += more
        for number in totals:
            totals[number] += more * scorer(instances[number])
        hardest = sorted(totals, key=totals.__getitem__, reverse=True)[: math.ceil(len(totals) / 2)]
        totals = {number: totals[number] for number in hardest}
    ((winner, total),) = totals.items()
    return Found(instances[winner], total / draws)


def _search_in(policy: Policy, rule: QueryRule, layouts: list[Layout], episodes: int, seed: int) -> Found:
    chase_on = partial(chase, policy, rule=rule, seed=seed, draw=1)
    finds = [chase_on(layout) for layout in layouts]
    episodes -= len(layouts)
    scorer = Scorer(policy, rule, finds[0].instance, seed)
    if len(scorer.draws) > 1:
        sweeps = [instance for layout in layouts for instance in _sweeps(layout)]
        return _race(scorer, [found.instance for found in finds] + sweeps, episodes)
    rng = np.random.default_rng(seed)
    for number in np.argsort([-found.ratio for found in finds], kind="stable")[:_ANNEALED]:
        finds.append(
            anneal(layouts[number], partial(nearby_layout, rng=rng), chase_on, episodes // _ANNEALED, rng)
        )
    return highest(finds)


def chase_search(
    policy: Policy, rule: QueryRule, n: int, evaluations: int, seed: int
) -> tuple[Instance, str]:
    """The worst instance found, and a remark if the policy runs only on the line or only in the plane."""
    rng = np.random.default_rng(seed)
    spaces = []
    failures: dict[str, Exception] = {}
    for dimensions, name in _SPACES.items():
        layouts = starting_layouts(n, dimensions, rng)
        try:
            chase(policy, layouts[-1], rule, seed, draw=1)
            spaces.append(layouts)
        except Exception as error:  # A network for two coordinates fails on one in its own way.
            failures[name] = error
    if not spaces:
        raise min(failures.values(), key=lambda error: isinstance(error, UnsupportedSetting))
    episodes = min(evaluations, evaluations * FULL_EFFORT_N // n) // len(spaces)
    found = highest([_search_in(policy, rule, layouts, episodes, seed) for layouts in spaces])
    remarks = [
        f"it does not run {name} ({type(error).__name__}: {error})" for name, error in failures.items()
    ]
    return found.instance, "".join(remarks)
