"""The features of the learned baseline, as a Gymnasium wrapper for users' own networks."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from matchgym._runtime.errors import InputError
from matchgym.core.arrays import Bools, Observation
from matchgym.views.features import CONTEXT_FEATURES, LIMIT, SERVER_FEATURES, Features


def feature_space(n: int) -> Any:
    """The `Dict` space of `Features.observe` for n servers."""
    return spaces.Dict(
        action_mask=spaces.Box(0, 1, (n + 1,), np.int8),
        context=spaces.Box(-LIMIT, LIMIT, (CONTEXT_FEATURES,), np.float32),
        features=spaces.Box(-LIMIT, LIMIT, (n, SERVER_FEATURES), np.float32),
    )


class FeatureObservation(
    gym.ObservationWrapper[Observation, int, Observation], gym.utils.RecordConstructorArgs
):
    """Replaces the observation with `features` (a row for each server), `context` and `action_mask`.

    The space is the same for every id with the same n, and does not depend on the unit of distance.
    """

    def __init__(self, env: gym.Env[Observation, int]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        if not isinstance(env.observation_space, spaces.Dict):
            raise InputError('features describe every server of the raw view; leave out view="nearest"')
        self.observation_space = feature_space(env.get_wrapper_attr("n"))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode."""
        obs, info = self.env.reset(seed=seed, options=options)
        self._features = Features(self.env.get_wrapper_attr("setting"))
        return self.observation(obs), info

    def observation(self, observation: Observation) -> Observation:
        """The features of the episode's next observation."""
        return self._features.observe(observation)

    def action_masks(self) -> Bools:
        """Which actions are legal now."""
        masks: Bools = self.env.get_wrapper_attr("action_masks")()
        return masks
