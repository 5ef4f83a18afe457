"""Any policy as an algorithm, so that it can be a part of a combination."""

import copy
from typing import Any

import numpy as np

from matchgym._runtime.errors import InputError, UnsupportedSetting
from matchgym.baselines.algorithm import Algorithm, SimpleAlgorithm
from matchgym.core.arrays import Floats, Mask, Observation
from matchgym.core.policy import Policy, as_actions, as_policy, name_of
from matchgym.core.rules import farthest_free


def as_algorithm(thing: Any) -> Algorithm:
    """An algorithm for whatever `evaluate` takes as a policy. An algorithm is copied: it may serve elsewhere too."""
    policy = as_policy(thing)
    return copy.deepcopy(policy) if isinstance(policy, Algorithm) else Shadow(policy)


class Shadow(SimpleAlgorithm):
    """Shows a policy the observations that it would get on its own free set, with its own predictions.

    A masked action gets the farthest free server, as in the environment.
    """

    randomised = True
    fixed_schedule = False

    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self.trusts_predictions = getattr(policy, "trusts_predictions", False)
        self.needs_predictions = getattr(policy, "needs_predictions", False)

    def __repr__(self) -> str:
        return name_of(self.policy)

    def prepare(self, rng: np.random.Generator) -> None:
        self.policy.reset(self.setting, rng)
        self._own_prediction: Observation = {
            "prediction": np.zeros(self.setting.n, np.int8),
            "prediction_round": np.zeros(1, np.int64),
        }

    def restart(self, taken: Mask) -> None:
        super().restart(taken)
        self._obs: Observation | None = None

    def wants_prediction(self, obs: Observation) -> bool:
        self._obs = obs
        self._action = self._action_on(obs)
        return self._action == self.setting.n

    def choose(self, row: Floats, prediction: Mask | None) -> int:
        obs = self._obs
        if obs is None:
            raise UnsupportedSetting(f"{self.name} needs observations, so it cannot be part of a subroutine")
        if prediction is not None:
            self._own_prediction = {"prediction": prediction, "prediction_round": obs["round"]}
            after_query = {
                "action_mask": np.zeros_like(obs["action_mask"]),
                "queries_left": obs["queries_left"] - 1,
            }
            self._action = self._action_on(obs | after_query)
        if self._action == self.setting.n or self.used[self._action]:
            return farthest_free(row, 1 - self.used)
        return self._action

    def _action_on(self, obs: Observation) -> int:
        free = 1 - self.used
        own_servers = {"available": free, "action_mask": np.append(free, obs["action_mask"][-1])}
        shown = obs | self._own_prediction | own_servers
        action = self.policy.act({key: value.copy() for key, value in shown.items()})
        try:
            return int(as_actions([action], 1, self.setting.n + 1)[0])
        except InputError as error:
            raise InputError(f"the action of {self.name} is {action!r}: {error}") from error
