"""Many rollouts at once, for a policy that acts on a batch of observations."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from matchgym._runtime.jit import clock
from matchgym._runtime.user_code import with_seeded_globals
from matchgym.benchmark._runner.rollout import Rollout, playing
from matchgym.core.policy import as_actions, globals_seed, policy_rng, reset_batch
from matchgym.envs.env import MatchingEnv
from matchgym.envs.referee import ROUND
from matchgym.envs.vector import MatchingVectorEnv

#: The most episodes in a batch.
BATCH = 128
#: The most distances that the episodes of a batch hold together.
_MOST_DISTANCES = 2**24


def batch_size(env: MatchingEnv) -> int:
    """How many episodes are played at once: a power of two, so that it divides `BATCH`."""
    size = BATCH
    while size > 1 and size * env.n**2 > _MOST_DISTANCES:
        size //= 2
    return size


def rollouts(env: MatchingEnv, policy: Any, seeds: Sequence[int], draw: int, label: str) -> list[Rollout]:
    """What `rollout` gives for each seed. The first seed sets the global random generators."""
    batch = MatchingVectorEnv(len(seeds), env.task)
    with playing(env, label, seeds[0], draw, more=len(seeds) - 1):
        return with_seeded_globals(
            globals_seed(seeds[0], draw), lambda: _step_together(batch, policy, seeds, draw)
        )


def _step_together(batch: MatchingVectorEnv, policy: Any, seeds: Sequence[int], draw: int) -> list[Rollout]:
    size = len(seeds)
    obs, _ = batch.reset(seed=seeds, options={"draw": draw})
    settings = batch.call("setting")
    rngs = [policy_rng(seed, draw) for seed in seeds]

    start = clock()
    reset_batch(policy, settings, rngs)
    seconds = clock() - start

    ended = np.zeros(size, np.bool_)
    asked = np.zeros((size, batch.n + 1), np.bool_)
    last = {key: value.copy() for key, value in obs.items()}
    while not ended.all():
        start = clock()
        actions = as_actions(policy.act_batch(obs), size, batch.n + 1)
        seconds += clock() - start
        ending = (batch.board.counters[:, ROUND] == batch.task.rounds).nonzero()[0]
        if len(ending):
            for key, value in batch.board.shown().items():
                last[key][ending] = value[ending]
        ended |= batch.game.advance(actions)[1]
        obs = batch.game.observe()
        if ended.any():  # An episode that has ended shows its last observation again.
            for key in obs:
                obs[key][ended] = last[key][ended]
        asked[np.arange(size), obs["prediction_round"][:, 0]] = True

    metrics = batch.game.figures(np.arange(size))
    return [
        Rollout(
            **{name: values[slot].item() for name, values in metrics.items()},
            seconds=seconds / size,
            query_rounds=tuple((asked[slot, 1:].nonzero()[0] + 1).tolist()),
            provenance=batch.board.episodes[slot].provenance(),
        )
        for slot in range(size)
    ]
