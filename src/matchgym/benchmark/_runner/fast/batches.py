"""Many rollouts at once, for a policy that acts on a batch of observations."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from matchgym._runtime.evaluation_mode import evaluation_mode
from matchgym._runtime.jit import clock
from matchgym._runtime.user_code import with_seeded_globals
from matchgym.benchmark._runner.rollout import Rollout, playing
from matchgym.core.arrays import Observation
from matchgym.core.policy import as_actions, globals_seed, policy_rng, reset_batch
from matchgym.envs.env import MatchingEnv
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
    batch = MatchingVectorEnv(len(seeds), env.config)
    with playing(env, label, seeds[0], draw, more=len(seeds) - 1):
        return with_seeded_globals(
            globals_seed(seeds[0], draw), lambda: _step_together(batch, policy, seeds, draw)
        )


def _step_together(batch: MatchingVectorEnv, policy: Any, seeds: Sequence[int], draw: int) -> list[Rollout]:
    obs, _ = batch.reset(seed=seeds, options={"draw": draw})
    settings = batch.call("setting")
    rngs = [policy_rng(seed, draw) for seed in seeds]
    with evaluation_mode(policy):
        start = clock()
        reset_batch(policy, settings, rngs)
        seconds = clock() - start
        seconds += _play_out(batch, policy, obs)

    state = batch.dynamics.state
    info = batch.dynamics.results(np.arange(len(seeds)))
    return [
        Rollout(
            **{name: values[slot].item() for name, values in info.items()},
            seconds=seconds / len(seeds),
            query_rounds=tuple(state.queried[slot].nonzero()[0].tolist()),
            provenance=state.episodes[slot].provenance(),
        )
        for slot in range(len(seeds))
    ]


def _play_out(batch: MatchingVectorEnv, policy: Any, obs: Observation) -> float:
    """Step until all episodes have ended, and return the seconds spent in the policy.

    An episode that has ended does not start again. It shows its last observation, and its action is ignored.
    """
    dynamics = batch.dynamics
    seconds = 0.0
    ended = np.zeros(batch.num_envs, np.bool_)
    last = {key: value.copy() for key, value in obs.items()}
    while not ended.all():
        start = clock()
        actions = as_actions(policy.act_batch(obs), batch.num_envs, batch.n + 1)
        seconds += clock() - start

        ending = dynamics.state.round == batch.config.rounds
        if ending.any():
            for key, value in dynamics.state.shown().items():
                last[key][ending] = value[ending]
        _, terminated = dynamics.advance(actions)
        ended |= terminated
        obs = dynamics.observe()
        if ended.any():
            for key in obs:
                obs[key][ended] = last[key][ended]
    return seconds
