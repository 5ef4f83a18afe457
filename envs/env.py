"""The Gymnasium environment. `_dynamics.py` has what a step does."""

import operator
from typing import Any

import gymnasium as gym
import numpy as np

from matchgym._runtime.errors import InputError
from matchgym.core.arrays import Bools
from matchgym.core.instance import Instance
from matchgym.core.setting import Setting
from matchgym.envs import _dynamics
from matchgym.envs._config import RENDER_MODES, Config, SourceLike, as_config
from matchgym.envs._dynamics import State
from matchgym.envs._learner_aids import LearnerAids, MaskedActionCount
from matchgym.envs.render.viewer import Renderer
from matchgym.envs.source import Episode
from matchgym.envs.spec import KeepsSpec
from matchgym.views._timing import Timing


class MatchingEnv(KeepsSpec, gym.Env[Any, int]):
    """Online metric matching: n servers are known, and each request in turn takes a free server for good.

    Make one with `gym.make` and an id such as `"matchgym/Plane-v0"`.

    **Action.** `i < n` serves the request with server i. `n` queries the oracle: the same request stays, now
    with the prediction. A masked action serves with the farthest free server and is counted.

    **Observation.** `distances` from the request to every server; the masks `available`, `prediction` (the
    latest) and `action_mask`; the counters `round`, `prediction_round` and `queries_left`; and, where there
    are coordinates, `request` and `servers`.

    **Reward.** Minus the distance, or minus `query_cost` for a query.

    **End.** `terminated` after the last request. Then `info` has `cost`, `optimal_cost`, `ratio`, `queries`,
    `prediction_error` and `invalid_actions`.

    Args:
        source: where the requests come from: a `Source`, its class, or `module:class`. Each id supplies its own.
        **arguments: those below. Any other, such as the number of servers `n`, goes to the source.

    Keyword Args:
        rounds (int): the number of requests; n by default. With fewer, some servers are left over.
        order (str): "given", or "random" to have the seed shuffle the requests.
        separation (int): allow a query in rounds k, 2k, 3k and so on.
        budget (int): allow at most this many queries.
        cooldown (int): allow a query once this many rounds have passed since the start or the last query.
            All the query rules that are given apply. With none, no query is allowed.
        default_rule (dict): the query rule to use if none is given.
        query_cost (float): the price of a query. It is taken from the reward, and is no part of `cost`.
        noise (float): the radius of the noisy oracle; 0 is the perfect one.
        forecast_noise (float): the deviation of the oracle that misplaces the requests once, so its errors last.
        oracle (Callable): "forecast", or a function `(setting, requests) -> servers`.
        optimum (str): "canonical" or "scipy": which of several optima the predictions refer to.
        history (ArrayLike): the places of past requests, for policies and oracles that guess at the future.
        view (str): "raw" is described above. "nearest" shows the features of the nearest free servers, and the
            policy chooses among those. In "timing" the policy decides only when to query.
        nearest (int): how many servers the nearest view shows; 6 by default.
        ask (str): in the nearest view, "paced" makes the queries for the policy, and "policy" adds an action.
        reward (str): "distance"; or "regret", which is minus what the choice adds to the best total in hindsight.
        info (str): "end"; "always" fills `info` at every step, with NaN for what is not known yet; "hindsight"
            also adds the `regrets` of all actions; "cost" leaves OPT, the ratio and η NaN, to save time.
        invalid_action (str): "farthest", or "raise" to make a masked action an error.
        render_mode (str): None, "rgb_array", "human" or "ansi".

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("matchgym:matchgym/Line-v0", n=3, budget=1)
        >>> obs, info = env.reset(seed=0)
        >>> obs, reward, terminated, truncated, info = env.step(3)  # Query the oracle.
        >>> obs["prediction"].sum().item(), obs["round"].item()
        (1, 1)
        >>> for server in range(3):
        ...     obs, reward, terminated, truncated, info = env.step(server)
        >>> terminated, info["queries"]
        (True, 1)
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 8}  # noqa: RUF012

    def __init__(self, source: SourceLike | Config, **arguments: Any) -> None:
        self.config = as_config(source, arguments)
        self.n = self.config.n
        self.render_mode = self.config.render_mode
        self.action_space = self.config.action_space()
        self.observation_space = self.config.observation_space()
        self._episode: Episode | None = None
        self._state: State | None = None
        self._setting: Setting | None = None
        self._aids: LearnerAids | None = None
        self._episode_index = -1
        self._masked_actions = MaskedActionCount()
        self._renderer = Renderer()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode. `options={"draw": d}` keeps the seed's instance and gives the oracle other noise."""
        if seed is not None:
            seed = operator.index(seed)
        super().reset(seed=seed)
        self._episode_index = self._episode_index + 1 if seed is None else seed
        self._episode = self.config.begin(self.np_random, self._episode_index, options)
        self._state = _dynamics.start(self.config, self._episode)
        self._setting = None
        if self.config.aids_a_learner:
            self._aids = LearnerAids(self.config, self._episode, self._state)
        if self.render_mode == "human":
            self.render()
        return self._observe(self._state), self._info(self._state)

    def step(self, action: int) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Serve the request, or query the oracle."""
        state = self._state
        if state is None or state.ended:
            raise gym.error.ResetNeeded("no episode is running; call reset() before step()")
        action = self._checked(action)
        if self._aids is None:
            reward = _dynamics.step(self.config, self.episode, state, action)
        else:
            reward = self._aids.step(action)
        if state.ended:
            self._masked_actions.add(state.invalid_actions)
        if self.render_mode == "human":
            self.render()
        return self._observe(state), reward, state.ended, False, self._info(state)

    def _checked(self, action: Any) -> int:
        actions = self.config.actions
        index = action if type(action) is int else self._as_index(action)
        if not 0 <= index < actions:
            raise InputError(
                f"action {action!r} is outside the action space; give a whole number from 0 to {actions - 1}"
            )
        return index

    def _as_index(self, action: Any) -> int:
        """The number in any library's integer, or −1. True is no server, but it can say "ask"."""
        try:
            value = action.item() if hasattr(action, "item") else action
            if isinstance(value, bool) and not isinstance(self.config.view, Timing):
                return -1
            return int(operator.index(value))
        except (TypeError, ValueError, RuntimeError):
            return -1

    def _observe(self, state: State) -> Any:
        return _dynamics.observe(state) if self._aids is None else self._aids.observe()

    def _info(self, state: State) -> dict[str, Any]:
        if not (state.ended or self.config.informs_always):
            return {}
        info = _dynamics.outcome(self.config, self.episode, state)._asdict()
        if self._aids is not None and self.config.hindsight:
            info["regrets"] = self._aids.labels
        return info

    def action_masks(self) -> Bools:
        """Which actions are legal now. In the nearest and the timing view, all are."""
        if self.config.view is not None:
            return np.ones(self.config.actions, bool)
        if self._state is None:
            return np.zeros(self.config.actions, bool)
        return _dynamics.action_mask(self._state).astype(bool)

    @property
    def setting(self) -> Setting:
        """What a policy may know at the start of the current episode."""
        if self._setting is None:
            self._setting = self.episode.setting()
        return self._setting

    @property
    def state(self) -> State:
        """What has happened so far in the current episode, such as its `choices` and `query_rounds`."""
        if self._state is None:
            raise gym.error.ResetNeeded("there is no episode yet; call reset() first")
        return self._state

    @property
    def episode(self) -> Episode:
        """The hidden side of the current episode. It knows the future: never hand it to a policy."""
        if self._episode is None:
            raise gym.error.ResetNeeded("there is no episode yet; call reset() first")
        return self._episode

    @property
    def unit(self) -> float:
        """The length that the view, and so a regret, counts in during this episode. In the raw view it is 1."""
        return 1.0 if self._aids is None else self._aids.unit

    def played(self) -> Instance:
        """The episode that has just ended, with its optimum, rule and predictions, for a replay."""
        if not self.state.ended:
            raise InputError("the episode is still running; play it to its end first")
        optimum = self.episode.optimum()
        return optimum.instance.recorded(optimum.matching, self.episode.answers, self.config.terms.rule)

    def render(self) -> Any:
        """The episode so far: a 640 × 640 image for "rgb_array", text for "ansi", a window for "human"."""
        moment = None if self._state is None else (self.episode, self._state)
        return self._renderer.render(self.render_mode, self.metadata["render_fps"], [moment])[0]

    def close(self) -> None:
        """Close the window, if there is one, and free the figure."""
        self._renderer.close()
