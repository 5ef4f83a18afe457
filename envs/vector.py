"""Many episodes stepped at once, behind `gym.make_vec`."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from matchgym._runtime.errors import InputError, one_of, whole_number
from matchgym._runtime.threads import Threads
from matchgym.core.arrays import Bools, Floats, Ints
from matchgym.core.policy import as_actions
from matchgym.core.setting import Setting
from matchgym.envs.capacity import check_batch
from matchgym.envs.env import MatchingEnv
from matchgym.envs.game import Game
from matchgym.envs.render.viewer import Viewer
from matchgym.envs.spec import KeepsSpec
from matchgym.envs.task import SourceLike, Task

_MODES = {mode.value: mode for mode in AutoresetMode}


class MatchingVectorEnv(KeepsSpec, VectorEnv[Any, Ints, Any]):
    """`num_envs` copies of `MatchingEnv`, which agree with it step for step under the same seeds.

    The exception is a list of more instances than rows, which the rows share out and do not each walk.

    It takes the same arguments, `autoreset_mode`, and `threads` to share the compiled work among. A user's own
    oracle or adversary costs a Python call for each episode concerned.
    """

    metadata = MatchingEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int,
        source: SourceLike | Task,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        **arguments: Any,
    ) -> None:
        self.num_envs = size = whole_number("num_envs", num_envs, 1)
        if not isinstance(autoreset_mode, AutoresetMode):
            autoreset_mode = _MODES[one_of("autoreset_mode", autoreset_mode, _MODES)]
        self.autoreset_mode = autoreset_mode
        self.metadata = self.metadata | {"autoreset_mode": autoreset_mode}
        self.task = source if isinstance(source, Task) and not arguments else Task(source, **arguments)  # type: ignore[arg-type]
        check_batch(self.task, size)
        self.n = self.task.n
        self.render_mode = self.task.render_mode
        self.single_action_space = self.task.action_space()
        self.single_observation_space = self.task.observation_space()
        self.action_space = batch_space(self.single_action_space, size)
        self.observation_space = batch_space(self.single_observation_space, size)
        self.game = Game(self.task, size, Threads(threads))
        self.board = self.game.board
        self._viewer = Viewer(self.board)
        self._rngs = [seeding.np_random()[0] for _ in range(size)]
        # The rows share out a source's list of instances, unless they hold all of it at once.
        self._stride = 1 if 0 < self.task.source.cycle <= size else size
        self._indices = [i - self._stride for i in range(size)]
        self._ended = np.zeros(size, bool)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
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
        for i in (rows := np.flatnonzero(chosen)).tolist():
            if (own := seeds[i]) is not None:
                self._rngs[i], self._indices[i] = seeding.np_random(int(own))[0], int(own) - self._stride
        self._begin(rows, options)
        if self.render_mode == "human" and len(self.board.episodes) == self.num_envs:
            self.render()
        return self.game.observe(), self._running_figures(chosen, {})

    def _begin(self, rows: Ints, options: dict[str, Any] | None = None) -> None:
        episodes = []
        for i in rows.tolist():
            self._indices[i] += self._stride
            episodes.append(self.task.begin(self._rngs[i], self._indices[i], options))
        if episodes:
            self.game.begin(rows, episodes)
            self._ended[rows] = False

    def step(self, actions: Ints) -> tuple[Any, Floats, Bools, Bools, dict[str, Any]]:
        """Take one action in every environment."""
        if len(self.board.episodes) < self.num_envs:
            raise gym.error.ResetNeeded("not every episode has begun; call reset() before step()")
        waiting = self._ended.nonzero()[0]
        if self.autoreset_mode is AutoresetMode.DISABLED and len(waiting):
            raise gym.error.ResetNeeded('an episode has ended; call reset(options={"reset_mask": ...}) first')
        count = int(self.single_action_space.n)  # type: ignore[attr-defined]
        rewards, terminated = self.game.advance(as_actions(actions, self.num_envs, count))
        self._begin(waiting)
        infos = self._finish(terminated) if terminated.any() else {}
        if self.render_mode == "human":
            self.render()
        infos = self._running_figures(~self._ended, infos)
        return self.game.observe(), rewards, terminated, np.zeros(self.num_envs, bool), infos

    def _add_figures(self, chosen: Bools, infos: dict[str, Any], *, ended: bool) -> dict[str, Any]:
        for name, values in self.game.figures(chosen.nonzero()[0], ended=ended).items():
            infos.setdefault(name, np.zeros(self.num_envs, values.dtype))[chosen] = values
            infos[f"_{name}"] = chosen | infos.get(f"_{name}", False)
        return infos

    def _running_figures(self, running: Bools, infos: dict[str, Any]) -> dict[str, Any]:
        return self._add_figures(running, infos, ended=False) if self.task.informs_always else infos

    def _finish(self, terminated: Bools) -> dict[str, Any]:
        """The infos of a step that ended episodes, which start again now or later as the mode says."""
        ended, infos = terminated.nonzero()[0], self._add_figures(terminated, {}, ended=True)
        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            self._ended[ended] = True
            return infos
        last = np.full(self.num_envs, None, object)
        for i, obs in zip(ended.tolist(), self.game.observe(ended), strict=True):
            last[i] = obs
        self._begin(ended)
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
        if self.task.view is not None:
            return np.ones((self.num_envs, self.task.view.actions), bool)
        return self.board.masks.astype(bool)

    def setting(self, i: int) -> Setting:
        """What is public in the current episode of environment i."""
        return self.board.episodes[i].setting()

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """For each environment, what its attribute of this name is or returns, as in Gymnasium's own vectors."""
        rows = range(self.num_envs)
        each: dict[str, Callable[[], Iterable[Any]]] = {
            "action_masks": self.action_masks,
            "render": self.render,
            "setting": lambda: map(self.setting, rows),
            "unit": self.game.units.tolist,
            "np_random": lambda: self._rngs,
            "action_space": lambda: [self.single_action_space for _ in rows],
            "observation_space": lambda: [self.single_observation_space for _ in rows],
        }
        if name in each:
            return tuple(each[name](*args, **kwargs))
        if name not in ("n", "task", "spec", "metadata", "render_mode"):
            raise AttributeError(f'the environments of a batch have no {name}; use vectorization_mode="sync"')
        return (getattr(self, name),) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """The same as `call` without arguments."""
        return self.call(name)
