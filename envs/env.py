"""The environment: online metric matching with a query action."""

import operator
from typing import Any

import gymnasium as gym
import numpy as np

from matchgym.core.arrays import Bools, Observation
from matchgym.core.errors import InputError
from matchgym.core.instance import Instance
from matchgym.core.setting import Setting
from matchgym.envs.board import Board
from matchgym.envs.referee import rule_on
from matchgym.envs.render.viewer import Viewer
from matchgym.envs.source import Episode
from matchgym.envs.task import RENDER_MODES, SourceLike, Task


class MatchingEnv(gym.Env[Observation, int]):
    """n servers are known; requests arrive one by one, and each takes a free server for good.

    **Action.** `i < n` serves the request with server i. `n` queries the oracle: the same request
    stays, now with the prediction. A masked action serves with the farthest free server and is counted.

    **Observation.** `distances` from the request to every server; the masks `available`, `prediction`
    (the latest) and `action_mask`; the counters `round`, `prediction_round` and `queries_left`; and,
    where there are coordinates, `request` and `servers`.

    **Reward.** Minus the distance, or minus `query_cost` for a query.

    **End.** `terminated` after the last request. Only then `info` has `cost`, `optimal_cost`, `ratio`,
    `queries`, `prediction_error` and `invalid_actions`.

    Args:
        source: a `Source`, its class, or `module:class`. Each registered id supplies its own.
        n: the number of servers, at most 10,000. It goes to the source, like any argument not listed here.
        rounds: the number of requests; n by default. With fewer, the first ones come and servers are to spare.
        order: "given", or "random" to have the seed shuffle the requests.
        separation, budget, cooldown: the query rules. All that are given apply; with none, no query does.
        query_cost: taken from the reward for each query; not part of `cost`.
        noise: the radius of the noisy oracle; 0 is the perfect one.
        oracle: "forecast", or a function `(setting, requests) -> servers`.
        optimum: "canonical" or "scipy": which optimum predictions refer to.
        invalid_action: "farthest" or "raise".
        render_mode: None, "rgb_array", "human" or "ansi".
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 8}  # noqa: RUF012

    def __init__(self, source: SourceLike, **arguments: Any) -> None:
        self.task = Task(source, **arguments)
        self.n = self.task.n
        self.render_mode = self.task.render_mode
        self.action_space = self.task.action_space()
        self.observation_space = self.task.observation_space()
        self.board = Board(self.task, 1)
        self._viewer = Viewer(self.board)
        self._index = -1
        self._running = False
        self._setting: Setting | None = None

    @property
    def episode(self) -> Episode:
        """The hidden side of the current episode. It knows the future: never hand it to a policy."""
        if not self.board.episodes:
            raise gym.error.ResetNeeded("there is no episode yet; call reset() first")
        return self.board.episodes[0]

    @property
    def setting(self) -> Setting:
        """What is public at the start of the current episode."""
        if self._setting is None:
            self._setting = self.episode.setting()
        return self._setting

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode. `options={"draw": d}` keeps the instance and gives the oracle other noise."""
        seed = None if seed is None else operator.index(seed)
        super().reset(seed=seed)
        self._index = self._index + 1 if seed is None else seed
        self.board.seat(0, self.task.begin(self.np_random, self._index, options))
        self._running, self._setting = True, None
        if self.render_mode == "human":
            self.render()
        return self.board.observe(0), {}

    def step(self, action: int) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Serve the request or query the oracle."""
        if not self._running:
            raise gym.error.ResetNeeded("no episode is running; call reset() before step()")
        action, board = self._checked(action), self.board
        mask, distances = board.masks[0], board.distances[0]
        if not mask[action]:
            if self.task.strict:
                raise board.masked_error(0, action)
        elif action == self.n:
            board.ask(0)  # First, so that nothing has changed if a user's oracle fails.
        ruling = rule_on(
            action, self.task.limits, distances, board.available[0], mask, board.counters[0], board.choices[0]
        )
        if ruling == self.n:
            paid = self.task.terms.query_cost
        else:
            paid = distances.item(ruling)
            board.costs[0] += paid
            self._running = not board.move_on(0, ruling)
        if self.render_mode == "human":
            self.render()
        return (
            board.observe(0),
            0.0 - paid,
            not self._running,
            False,
            {} if self._running else board.figures(0),
        )

    def _checked(self, action: Any) -> int:
        try:
            if 0 <= (index := operator.index(action)) <= self.n:
                return int(index)
        except TypeError:
            pass
        raise InputError(
            f"action {action!r} is outside the action space; give a whole number from 0 to {self.n}"
        )

    def render(self) -> Any:
        """The episode so far: a 640 × 640 image for "rgb_array", text for "ansi", a window for "human"."""
        return self._viewer.render(self.render_mode, self.metadata["render_fps"])[0]

    def close(self) -> None:
        """Close the window, if there is one, and free the figure."""
        self._viewer.close()

    def action_masks(self) -> Bools:
        """Which actions are legal now."""
        return np.array(self.board.masks[0], bool)

    def played(self) -> Instance:
        """The episode that has just ended, with its optimum, rule and predictions, for a replay."""
        if self._running:
            raise InputError("the episode is still running; play it to its end first")
        optimum = self.episode.optimum()
        return optimum.instance.recorded(optimum.matching, self.episode.answers, self.task.terms.rule)
