"""The environments on which `learned` is trained. Their regrets teach the learner; no policy ever observes them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from matchgym.envs.fixed import FixedSource
from matchgym.envs.vector import MatchingVectorEnv
from matchgym.learning.vec_env import FeatureVecEnv
from matchgym.views.regrets import Hindsight


class TrainingEnv(FeatureVecEnv):
    """Rewards a choice with minus its regret, which sums to OPT − cost with far less noise than distances do.

    An adversary's future depends on the choice, so there the reward stays minus the distance. Rewards
    are in the features' unit.
    """

    def __init__(self, batches: Sequence[MatchingVectorEnv]) -> None:
        super().__init__(batches)
        self.has_hindsight = all(isinstance(batch.config.source, FixedSource) for batch in batches)
        #: The regret of each server for the requests now shown, and 0 for a used one.
        self.regrets = np.zeros((self.num_envs, batches[0].n), np.float32)
        self._hindsight: dict[int, Hindsight] = {}

    def reset(self) -> Any:
        obs = super().reset()
        if self.has_hindsight:
            for i in range(self.num_envs):
                self._look_ahead(i, obs, None)
        return obs

    def step_wait(self) -> VecEnvStepReturn:
        units = self.bank.units.copy()
        obs, rewards, dones, infos = super().step_wait()
        rewards = (rewards / units).astype(np.float32)
        if self.has_hindsight:
            # A query leaves the regrets as they are.
            for i in np.flatnonzero(self._actions < self.regrets.shape[1]).tolist():
                server = int(self._actions[i])
                rewards[i] = -self.regrets[i, server]
                self._look_ahead(i, obs, None if dones[i] else server)
        return obs, rewards, dones, infos

    def _look_ahead(self, i: int, obs: Any, served: int | None) -> None:
        """Work out the regrets of environment i, which has just served a request or else begun an episode."""
        free = obs["action_mask"][i, :-1]
        request = len(free) - int(np.count_nonzero(free))
        if served is None:
            batch, row = self.seats[i]
            self._hindsight[i] = Hindsight.of(batch.dynamics.state.episodes[row].optimum().distances)
        else:
            self._hindsight[i].serve(request - 1, served)
        self.regrets[i] = np.nan_to_num(self._hindsight[i].regrets(request, free)) / self.bank.units[i]
