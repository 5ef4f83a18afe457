"""What each choice costs in hindsight. It teaches the learner; no policy ever observes it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from matchgym.envs.fixed import FixedEpisode, FixedSource
from matchgym.envs.referee import ROUND
from matchgym.envs.vector import MatchingVectorEnv
from matchgym.learning.vec_env import FeatureVecEnv
from matchgym.views.regrets import regrets as regrets


class TrainingEnv(FeatureVecEnv):
    """Rewards a choice with minus its regret, which sums to OPT − cost with far less noise than distances do.

    An adversary's future depends on the choice, so there the reward stays minus the distance. Rewards
    are in the features' unit.
    """

    def __init__(self, batches: Sequence[MatchingVectorEnv]) -> None:
        super().__init__(batches)
        self.has_hindsight = all(isinstance(batch.task.source, FixedSource) for batch in batches)
        #: The regret of each server for the requests now shown.
        self.regrets = np.zeros((self.num_envs, batches[0].n), np.float32)

    def _look_ahead(self) -> None:
        for i, (batch, row) in enumerate(self.seats if self.has_hindsight else ()):
            board, episode = batch.board, batch.board.episodes[row]
            assert isinstance(episode, FixedEpisode)
            if board.counters[row, ROUND] != self._rounds[i]:  # A query leaves the regrets as they are.
                self._rounds[i] = board.counters[row, ROUND]
                self.regrets[i] = regrets(episode.solved.distances, board.available[row]) / self.bank.units[i]

    def reset(self) -> Any:
        obs = super().reset()
        self._rounds = np.zeros(self.num_envs, np.int64)
        self._look_ahead()
        return obs

    def step_wait(self) -> VecEnvStepReturn:
        units = self.bank.units.copy()
        obs, rewards, dones, infos = super().step_wait()
        rewards = (rewards / units).astype(np.float32)
        if self.has_hindsight:
            serving = np.flatnonzero(self._actions < self.regrets.shape[1])
            rewards[serving] = -self.regrets[serving, self._actions[serving]]
            self._rounds[dones] = 0
            self._look_ahead()
        return obs, rewards, dones, infos
