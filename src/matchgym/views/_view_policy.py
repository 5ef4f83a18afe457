"""`NearestView`: a policy of the nearest view, as an ordinary one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from matchgym.core.arrays import Ints, Observation
from matchgym.core.policy import as_actions, as_policy, is_batched, name_of, reset_batch
from matchgym.core.setting import Setting
from matchgym.views._wrapped import Wrapped, reward_of
from matchgym.views.nearest import NearestBank, View, steady_pace


class NearestView:
    """Shows a policy, or a function of one observation, what an environment with `view="nearest"` would.

    It then stands in one table with the baselines, on any id and at any n. If the policy has `act_batch`, so
    has this. A Stable-Baselines3 model of that view needs no such call.

    Args:
        policy: takes the flat observation, and returns a position among the nearest servers.
        nearest, ask: as in the environment that it was trained on.
    """

    def __init__(self, policy: Any, nearest: int = 6, ask: str = "paced") -> None:
        self.view = View(nearest, ask)
        self.nearest, self.ask, self.fixed_schedule = self.view.nearest, ask, self.view.paced
        self.policy: Any = as_policy(policy)
        self.name = name_of(self.policy)

    @property
    def batched(self) -> bool:
        """Whether `act_batch` may be called."""
        return is_batched(self.policy)

    def _start(self, settings: Sequence[Setting]) -> None:
        first = self._setting = settings[0]
        self._bank = NearestBank(self.view, len(settings), first.n)
        for i, setting in enumerate(settings):
            self._bank.features.start(i, setting)
        self._paced = steady_pace(first.rule.limits(first.rounds), first.rounds) & self.view.paced

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        """Start an episode."""
        self._start([setting])
        self.policy.reset(setting, rng)

    def reset_batch(self, settings: Sequence[Setting], rngs: Sequence[np.random.Generator]) -> None:
        """Start several episodes of one task."""
        self._start(settings)
        reset_batch(self.policy, settings, rngs)

    def _choose(self, obs: Observation, many: bool) -> Ints:
        may_ask = np.atleast_1d(obs["action_mask"][..., -1])
        # Paced episodes of one task are always in the same round.
        if may_ask[0] and self._paced[obs["round"].flat[0] - 1]:
            return np.full(len(may_ask), self._bank.n)
        seen = self._bank.observe(obs)
        many &= hasattr(self.policy, "act_batch")
        actions = self.policy.act_batch(seen) if many else [self.policy.act(seen[0])]
        chosen = self._bank.raw_actions(as_actions(actions, len(seen), self.view.actions), may_ask)
        if isinstance(self.policy, Wrapped):
            price = self._setting.query_cost * self._paced[obs["round"].flat[0] - 1]
            self.policy.hear(reward_of(int(chosen[0]), obs, self._setting) - price)
        return chosen

    def act(self, obs: Observation) -> int:
        """A server, or n to query."""
        return int(self._choose(obs, many=False)[0])

    def act_batch(self, obs: Observation) -> Ints:
        """The same for each row of a batch."""
        return self._choose(obs, many=True)


def through_view(policy: Any, view: View | None) -> Any:
    """A policy of this view as one of the raw view, which is None."""
    return policy if view is None else NearestView(policy, view.nearest, view.ask)
