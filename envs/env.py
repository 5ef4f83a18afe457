"""The environment: online metric matching with a query action."""

import operator
from typing import Any

import gymnasium as gym
import numpy as np

from matchgym._runtime.errors import InputError
from matchgym.core.arrays import Bools
from matchgym.core.instance import Instance
from matchgym.core.setting import Setting
from matchgym.envs.game import Game
from matchgym.envs.referee import rule_on
from matchgym.envs.render.viewer import Viewer
from matchgym.envs.seeds import safe_seeds
from matchgym.envs.source import Episode
from matchgym.envs.spec import KeepsSpec
from matchgym.envs.task import RENDER_MODES, SourceLike, Task

_ROW = np.zeros(1, np.int64)


class MatchingEnv(KeepsSpec, gym.Env[Any, int]):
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
        forecast_noise: the deviation of the oracle that misplaces the requests once, so that its errors last.
        oracle: "forecast", or a function `(setting, requests) -> servers`.
        optimum: "canonical" or "scipy": which optimum predictions refer to.
        view: "raw", as above; or "nearest", a flat description of the `nearest` (6) free servers and a choice
            among them. There `ask="paced"` makes the queries for the policy, and "policy" adds an action for it.
        reward: "distance"; or "regret", minus what a choice adds to the best total in hindsight, in the view's `unit`.
        info: "end"; "always" gives the figures at every step, NaN while unknown; "cost" leaves OPT, the ratio
            and η NaN, so that no optimum is solved for their sake.
        default_rule: the query rule if none is given.
        invalid_action: "farthest" or "raise".
        render_mode: None, "rgb_array", "human" or "ansi".
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 8}  # noqa: RUF012

    def __init__(self, source: SourceLike | Task, **arguments: Any) -> None:
        self.task = source if isinstance(source, Task) and not arguments else Task(source, **arguments)  # type: ignore[arg-type]
        self.n = self.task.n
        self.render_mode = self.task.render_mode
        self.action_space = self.task.action_space()
        self.observation_space = self.task.observation_space()
        self._game = Game(self.task, 1, compiled=False)
        self.board = self._game.board
        self._plain = self.task.view is None and not self.task.regret
        self._actions = int(self.action_space.n)  # type: ignore[attr-defined]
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

    @property
    def unit(self) -> float:
        """The length that the view, and so a regret, counts in during this episode. In the raw view it is 1."""
        return self._game.units.item()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode. `options={"draw": d}` keeps the instance and gives the oracle other noise."""
        seed = None if seed is None else safe_seeds([operator.index(seed)])[0]
        super().reset(seed=seed)
        self._index = self._index + 1 if seed is None else seed
        self._game.begin(_ROW, [self.task.begin(self.np_random, self._index, options)])
        self._running, self._setting = True, None
        if self.render_mode == "human":
            self.render()
        return self._game.observe(_ROW)[0], self._info()

    def step(self, action: int) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Serve the request or query the oracle."""
        if not self._running:
            raise gym.error.ResetNeeded("no episode is running; call reset() before step()")
        action = self._checked(action)
        if self._plain:
            reward, obs = self._step_plainly(action), self.board.observe(0)
        else:
            rewards, ended = self._game.advance(np.array([action]))
            reward, obs, self._running = rewards.item(), self._game.observe(_ROW)[0], not ended.item()
        if self.render_mode == "human":
            self.render()
        return obs, reward, not self._running, False, self._info()

    def _info(self) -> dict[str, Any]:
        if self._running and not self.task.informs_always:
            return {}
        return {
            name: values.item() for name, values in self._game.figures(_ROW, ended=not self._running).items()
        }

    def _step_plainly(self, action: int) -> float:
        """What `Game.advance` does in the raw view, without the cost of arrays of one row."""
        board = self.board
        mask, distances, available = (
            board.first["action_mask"],
            board.first["distances"],
            board.first["available"],
        )
        if not mask[action]:
            if self.task.strict:
                raise board.masked_error(0, action)
        elif action == self.n:
            board.ask(0)  # First, so that nothing has changed if a user's oracle fails.
        ruling = rule_on(
            action, self.task.limits, distances, available, mask, board.counters[0], board.choices[0]
        )
        if ruling == self.n:
            paid = self.task.terms.query_cost
        else:
            paid = distances.item(ruling)
            board.costs[0] += paid
            self._running = not board.move_on(0, ruling)
        return float(0.0 - paid)

    def _checked(self, action: Any) -> int:
        try:
            if 0 <= (index := operator.index(action)) < self._actions:
                return int(index)
        except TypeError:
            pass
        raise InputError(
            f"action {action!r} is outside the action space; give a whole number from 0 to {self._actions - 1}"
        )

    def render(self) -> Any:
        """The episode so far: a 640 × 640 image for "rgb_array", text for "ansi", a window for "human"."""
        return self._viewer.render(self.render_mode, self.metadata["render_fps"])[0]

    def close(self) -> None:
        """Close the window, if there is one, and free the figure."""
        self._viewer.close()

    def action_masks(self) -> Bools:
        """Which actions are legal now: in the nearest view, all."""
        return np.array(self.board.masks[0], bool) if self.task.view is None else np.ones(self._actions, bool)

    def played(self) -> Instance:
        """The episode that has just ended, with its optimum, rule and predictions, for a replay."""
        if self._running:
            raise InputError("the episode is still running; play it to its end first")
        optimum = self.episode.optimum()
        return optimum.instance.recorded(optimum.matching, self.episode.answers, self.task.terms.rule)
