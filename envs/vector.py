"""Many episodes stepped at once, behind `gym.make_vec`."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from matchgym.core.arrays import Bools, Floats, Ints, Observation
from matchgym.core.errors import InputError, one_of, whole_number
from matchgym.core.metrics import METRICS
from matchgym.core.setting import Setting
from matchgym.envs.board import Board
from matchgym.envs.capacity import check_batch
from matchgym.envs.env import MatchingEnv
from matchgym.envs.fixed import FixedEpisode
from matchgym.envs.referee import ROUND, rule_on_all, show_requests
from matchgym.envs.render.viewer import Viewer
from matchgym.envs.task import SourceLike, Task

_MODES = {mode.value: mode for mode in AutoresetMode}


class MatchingVectorEnv(VectorEnv[Observation, Ints, Any]):
    """`num_envs` copies of `MatchingEnv`, which agree with it step for step under the same seeds.

    The exception is a list of more instances than rows, which the rows share out and do not each walk.

    It takes the same arguments, and `autoreset_mode`. Steps on coordinates are compiled from end to
    end; matrices, adversaries and imperfect oracles cost a Python call for each episode concerned.
    """

    metadata = MatchingEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int,
        source: SourceLike,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **arguments: Any,
    ) -> None:
        self.num_envs = size = whole_number("num_envs", num_envs, 1)
        if not isinstance(autoreset_mode, AutoresetMode):
            autoreset_mode = _MODES[one_of("autoreset_mode", autoreset_mode, _MODES)]
        self.autoreset_mode = autoreset_mode
        self.metadata = self.metadata | {"autoreset_mode": autoreset_mode}
        self.task = Task(source, **arguments)
        check_batch(self.task, size)
        self.n = n = self.task.n
        self.render_mode = self.task.render_mode
        self.single_action_space = self.task.action_space()
        self.single_observation_space = self.task.observation_space()
        self.action_space = batch_space(self.single_action_space, size)
        self.observation_space = batch_space(self.single_observation_space, size)
        self.board = Board(self.task, size)
        self._viewer = Viewer(self.board)
        self._rngs = [seeding.np_random()[0] for _ in range(size)]
        # The rows share out a source's list of instances, unless they hold all of it at once.
        self._stride = 1 if 0 < self.task.source.cycle <= size else size
        self._indices = [i - self._stride for i in range(size)]
        self._ended = np.zeros(size, bool)
        # What lets a step do without the episodes' Python objects.
        self._metric: int | None = None
        self._requests = np.zeros((size, self.task.rounds, self.board.dimensions))
        self._axes = np.zeros((size, self.board.dimensions, n))
        self._perfect = np.zeros(size, bool)
        self._round_used = np.zeros((size, n), np.int64)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start episodes: all, or those in `options["reset_mask"]`. One seed s stands for s, s + 1, ..."""
        options = dict(options or {})
        chosen = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise InputError(f"reset_mask must be an array of {self.num_envs} booleans, one an environment")
        if isinstance(seed, int | np.integer):
            seed = range(seed, seed + self.num_envs)
        seeds = [None] * self.num_envs if seed is None else list(seed)
        if len(seeds) != self.num_envs:
            raise InputError(
                f"there are {len(seeds)} seeds; give one, or one for each of {self.num_envs} environments"
            )
        for i in np.flatnonzero(chosen).tolist():
            self._begin(i, seeds[i], options)
        if self.render_mode == "human" and len(self.board.episodes) == self.num_envs:
            self.render()
        return self.board.observe(slice(None)), {}

    def _begin(self, i: int, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        self._indices[i] = self._indices[i] + self._stride if seed is None else int(seed)
        if seed is not None:
            self._rngs[i] = seeding.np_random(int(seed))[0]
        episode = self.task.begin(self._rngs[i], self._indices[i], options)
        self.board.seat(i, episode)
        self._ended[i] = False
        if isinstance(episode, FixedEpisode):
            episode.solved.release()
            self._perfect[i], self._round_used[i] = episode.is_perfect, episode.solved.round_used
            if self.board.dimensions:
                self._metric = METRICS.index(episode.instance.metric)
                self._requests[i], self._axes[i] = episode.instance.requests, episode.solved.geometry.axes

    def step(self, actions: Ints) -> tuple[Observation, Floats, Bools, Bools, dict[str, Any]]:
        """Take one action in every environment."""
        actions, board, n = self._checked(actions), self.board, self.n
        self._answer(np.flatnonzero((actions == n) & (board.masks[:, n] == 1)))
        rulings, rewards = rule_on_all(
            actions,
            self.task.limits,
            self.task.terms.query_cost,
            board.distances,
            board.available,
            board.masks,
            board.counters,
            board.choices,
            board.costs,
        )
        served = (rulings >= 0) & (rulings < n)
        terminated = served & (board.counters[:, ROUND] > self.task.rounds)
        if self._metric is not None:
            show_requests(
                rulings,
                board.counters,
                self._metric,
                self._requests,
                self._axes,
                board.points,
                board.distances,
            )
            served = terminated
        for i in np.flatnonzero(served).tolist():
            board.move_on(i, int(rulings[i]))
        for i in np.flatnonzero(self._ended).tolist():
            self._begin(i)
        infos = self._finish(terminated) if terminated.any() else {}
        if self.render_mode == "human":
            self.render()
        return board.observe(slice(None)), rewards, terminated, np.zeros(self.num_envs, bool), infos

    def _checked(self, given: Any) -> Ints:
        if len(self.board.episodes) < self.num_envs:
            raise gym.error.ResetNeeded("not every episode has begun; call reset() before step()")
        if self.autoreset_mode is AutoresetMode.DISABLED and self._ended.any():
            raise gym.error.ResetNeeded('an episode has ended; call reset(options={"reset_mask": ...}) first')
        actions = np.asarray(given)
        well_formed = actions.shape == (self.num_envs,) and actions.dtype.kind in "iu"
        if not well_formed or actions.min() < 0 or actions.max() > self.n:
            raise InputError(
                f"the actions are outside the action space; give {self.num_envs} whole numbers from 0 to {self.n}"
            )
        if self.task.strict:
            masked = (self.board.masks[np.arange(self.num_envs), actions] == 0) & ~self._ended
            if masked.any():
                raise self.board.masked_error(int(masked.argmax()), int(actions[masked.argmax()]))
        return actions.astype(np.int64)

    def _answer(self, asking: Ints) -> None:
        if len(asking) == 0:
            return
        perfect = asking[self._perfect[asking]]
        self.board.predictions[perfect] = (
            self._round_used[perfect] <= self.board.counters[perfect, ROUND, None]
        )
        for i in asking[~self._perfect[asking]].tolist():
            self.board.ask(i)

    def _finish(self, terminated: Bools) -> dict[str, Any]:
        """The infos of a step that ended episodes, which start again now or later as the mode says."""
        ended = np.flatnonzero(terminated).tolist()
        figures = [self.board.figures(i) for i in ended]
        infos: dict[str, Any] = {}
        for name, first in figures[0].items():
            infos[name], infos[f"_{name}"] = np.zeros(self.num_envs, type(first)), terminated.copy()
            infos[name][ended] = [each[name] for each in figures]
        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            self._ended[ended] = True
            return infos
        last = np.full(self.num_envs, None, object)
        for i in ended:
            last[i] = self.board.observe(i)
            self._begin(i)
        return {
            "final_obs": last,
            "_final_obs": terminated.copy(),
            "final_info": infos,
            "_final_info": terminated.copy(),
        }

    def render(self) -> tuple[Any, ...]:
        """A frame for each environment. The window of "human" shows the first two."""
        return self._viewer.render(self.render_mode, self.metadata["render_fps"])

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window, if there is one, and free the figures."""
        self._viewer.close()

    def action_masks(self) -> Bools:
        """Which actions are legal now, a row for each environment."""
        return self.board.masks.astype(bool)

    def setting(self, i: int) -> Setting:
        """What is public in the current episode of environment i."""
        return self.board.episodes[i].setting()
