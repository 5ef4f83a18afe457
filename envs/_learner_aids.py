"""What a learner can ask for on top of the plain step: a view, regrets as rewards, and regrets as labels."""

import warnings
from typing import Any

import numpy as np

from matchgym.core.arrays import Floats
from matchgym.envs import _dynamics
from matchgym.envs._config import Config
from matchgym.envs._dynamics import State
from matchgym.envs.source import Episode
from matchgym.views._timing import ASK, TimingBank
from matchgym.views.nearest import NearestBank
from matchgym.views.regrets import Hindsight

_MANY_MASKED = 1000


class LearnerAids:
    """Plays one episode through the view and with the reward that the config names.

    Attributes:
        unit: the length that the view counts in, and so the regrets too.
        labels: with `info="hindsight"`, what each action would have cost in the round that was just served.
    """

    def __init__(self, config: Config, episode: Episode, state: State) -> None:
        self._config = config
        self._episode = episode
        self._state = state
        self._view = config.view_bank(1)
        self.unit = 1.0
        self.labels = np.full(config.actions, np.nan)
        if self._view is not None:
            self._view.features.start(0, episode.setting())
            self.unit = self._view.features.units.item()
        if config.needs_regrets:
            self._hindsight = Hindsight.of(episode.optimum().distances)
        self._keep_pace()

    def step(self, action: int) -> float:
        """Take an action of the view, and return its reward."""
        config = self._config
        state = self._state
        round_ = state.round
        free = state.available.copy()

        reward = self._plain_step(self._raw_action(action))
        served = state.round > round_
        if served and config.hindsight:
            self.labels = action_labels(self._hindsight.regrets(round_ - 1, free), self._view, 0) / self.unit
        elif config.hindsight:
            self.labels = np.full(config.actions, np.nan)
        if served and config.needs_regrets:
            regret = self._hindsight.serve(round_ - 1, state.choices[-1])
            if config.regret:
                reward = 0.0 - regret
        if served and config.view_makes_queries and state.last_query == round_:
            reward -= config.terms.query_cost  # Such a query is paid for with its request.
        if config.regret:
            reward /= self.unit
        if served:
            self._keep_pace()
        return reward

    def observe(self) -> Any:
        """What the policy sees."""
        observation = _dynamics.observe(self._state)
        return observation if self._view is None else self._view.observe(observation)[0]

    def _plain_step(self, action: int) -> float:
        return _dynamics.step(self._config, self._episode, self._state, action)

    def _raw_action(self, action: int) -> int:
        if isinstance(self._view, NearestBank):
            may_query = np.array([self._state.may_query], np.int8)
            return self._view.raw_actions(np.array([action]), may_query).item()
        if isinstance(self._view, TimingBank):
            if action == ASK and self._state.may_query:
                self._plain_step(self._config.n)
            return self._view.serve(_dynamics.observe(self._state)).item()
        return action

    def _keep_pace(self) -> None:
        if self._config.paced_rounds[self._state.round]:
            self._plain_step(self._config.n)


def action_labels(by_server: Floats, view: NearestBank | TimingBank | None, slot: int) -> Floats:
    """The regret of each action, from that of each server. It is NaN for a taken server and for the query."""
    labels = np.append(by_server, np.nan)
    if not isinstance(view, NearestBank):
        return labels
    shown = np.append(view.chosen[slot], len(by_server))
    return np.take(labels, shown[: view.view.actions])


class MaskedActionCount:
    """Warns once when a learner has taken very many masked actions, as it probably does not read the mask."""

    def __init__(self) -> None:
        self._count = 0

    def add(self, actions: int) -> None:
        """Hear of the masked actions of episodes that have ended."""
        if self._count < _MANY_MASKED <= self._count + actions:
            warnings.warn(
                f"over {_MANY_MASKED:,} masked actions so far, each served with the farthest free server. Use a "
                "learner that reads action_masks(), such as MaskablePPO with MaskableEvalCallback, or "
                'view="nearest", in which every action is legal',
                stacklevel=2,
            )
        self._count += actions
