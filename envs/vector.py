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
from matchgym.envs._batch.capacity import check_capacity
from matchgym.envs._batch.dynamics import BatchDynamics
from matchgym.envs._config import Config, SourceLike, as_config
from matchgym.envs._dynamics import State
from matchgym.envs.env import MatchingEnv
from matchgym.envs.render.viewer import Renderer
from matchgym.envs.spec import KeepsSpec

_MODES = {mode.value: mode for mode in AutoresetMode}


class MatchingVectorEnv(KeepsSpec, VectorEnv[Any, Ints, Any]):
    """`num_envs` copies of `MatchingEnv` in one object, which agree with it step for step under the same seeds.

    Make one with `gym.make_vec`. With `Custom` and more instances than environments, the batch deals the
    instances out: of 8 environments the first plays instances 0, 8, 16, where a single one would play 0, 1, 2.

    Args:
        num_envs: how many episodes are played side by side.
        source: where the requests come from. Each id supplies its own.
        autoreset_mode: when an ended episode starts again: "NextStep", "SameStep" or "Disabled".
        threads: how many threads share the compiled work.
        **arguments: as for `MatchingEnv`.

    Examples:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("matchgym:matchgym/Plane-v0", num_envs=4, n=10)
        >>> obs, info = envs.reset(seed=0)
        >>> obs["distances"].shape
        (4, 10)
    """

    metadata = MatchingEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int,
        source: SourceLike | Config,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        **arguments: Any,
    ) -> None:
        self.num_envs = size = whole_number("num_envs", num_envs, 1)
        if not isinstance(autoreset_mode, AutoresetMode):
            autoreset_mode = _MODES[one_of("autoreset_mode", autoreset_mode, _MODES)]
        self.autoreset_mode = autoreset_mode
        self.metadata = self.metadata | {"autoreset_mode": autoreset_mode}
        self.config = config = as_config(source, arguments)
        check_capacity(config, size)
        self.n = config.n
        self.render_mode = config.render_mode
        self.single_action_space = config.action_space()
        self.single_observation_space = config.observation_space()
        self.action_space = batch_space(self.single_action_space, size)
        self.observation_space = batch_space(self.single_observation_space, size)
        self.dynamics = BatchDynamics(config, size, Threads(threads))
        self._episodes = self.dynamics.state.episodes
        self._renderer = Renderer()
        self._rngs = [seeding.np_random()[0] for _ in range(size)]
        # A source's list of instances is dealt out, unless the batch holds all of it at once.
        self._stride = 1 if 0 < config.source.cycle <= size else size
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
        slots = np.flatnonzero(chosen)
        for i in slots.tolist():
            own_seed = seeds[i]
            if own_seed is not None:
                self._rngs[i] = seeding.np_random(int(own_seed))[0]
                self._indices[i] = int(own_seed) - self._stride
        self._begin(slots, options)
        if self.render_mode == "human" and len(self._episodes) == self.num_envs:
            self.render()
        return self.dynamics.observe(), self._running_results(chosen, {})

    def _begin(self, slots: Ints, options: dict[str, Any] | None = None) -> None:
        episodes = []
        for i in slots.tolist():
            self._indices[i] += self._stride
            episodes.append(self.config.begin(self._rngs[i], self._indices[i], options))
        if episodes:
            self.dynamics.begin(slots, episodes)
            self._ended[slots] = False

    def step(self, actions: Ints) -> tuple[Any, Floats, Bools, Bools, dict[str, Any]]:
        """Take one action in every environment."""
        if len(self._episodes) < self.num_envs:
            raise gym.error.ResetNeeded("not every episode has begun; call reset() before step()")
        waiting = self._ended.nonzero()[0]
        if self.autoreset_mode is AutoresetMode.DISABLED and len(waiting):
            raise gym.error.ResetNeeded('an episode has ended; call reset(options={"reset_mask": ...}) first')
        rewards, terminated = self.dynamics.advance(as_actions(actions, self.num_envs, self.config.actions))
        self._begin(waiting)
        infos = self._finish(terminated) if np.count_nonzero(terminated) else {}
        if self.render_mode == "human":
            self.render()
        infos = self._running_results(~self._ended, infos)
        return self.dynamics.observe(), rewards, terminated, np.zeros(self.num_envs, bool), infos

    def _add_results(self, chosen: Bools, infos: dict[str, Any], *, ended: bool) -> dict[str, Any]:
        """Add the chosen episodes' `info` in Gymnasium's form: an array for each key, and its mask."""
        for name, values in self.dynamics.results(chosen.nonzero()[0], ended=ended).items():
            if name not in infos:
                infos[name] = np.zeros((self.num_envs, *values.shape[1:]), values.dtype)
            infos[name][chosen] = values
            infos[f"_{name}"] = chosen | infos.get(f"_{name}", False)
        return infos

    def _running_results(self, running: Bools, infos: dict[str, Any]) -> dict[str, Any]:
        return self._add_results(running, infos, ended=False) if self.config.informs_always else infos

    def _finish(self, terminated: Bools) -> dict[str, Any]:
        """The infos of a step that ended episodes, which start again now or later as the mode says."""
        ended = terminated.nonzero()[0]
        infos = self._add_results(terminated, {}, ended=True)
        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            self._ended[ended] = True
            return infos
        last = np.full(self.num_envs, None, object)
        for i, obs in zip(ended.tolist(), self.dynamics.observe(ended), strict=True):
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
        moments = [
            (self._episodes[i], self.state(i)) if i in self._episodes else None for i in range(self.num_envs)
        ]
        return self._renderer.render(self.render_mode, self.metadata["render_fps"], moments)

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window, if there is one, and free the figures."""
        self._renderer.close()

    def action_masks(self) -> Bools:
        """Which actions are legal now, a row for each environment."""
        if self.config.view is not None:
            return np.ones((self.num_envs, self.config.actions), bool)
        return self.dynamics.state.masks.astype(bool)

    def setting(self, i: int) -> Setting:
        """What is public in the current episode of environment i."""
        return self._episodes[i].setting()

    def state(self, i: int) -> State:
        """What has happened so far in the current episode of environment i."""
        return self.dynamics.state.of_slot(i)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """For each environment, what its attribute of this name is or returns, as in Gymnasium's own vectors."""
        slots = range(self.num_envs)
        each: dict[str, Callable[[], Iterable[Any]]] = {
            "action_masks": self.action_masks,
            "render": self.render,
            "setting": lambda: map(self.setting, slots),
            "state": lambda: map(self.state, slots),
            "unit": self.dynamics.units.tolist,
            "np_random": lambda: self._rngs,
            "action_space": lambda: [self.single_action_space for _ in slots],
            "observation_space": lambda: [self.single_observation_space for _ in slots],
        }
        if name in each:
            return tuple(each[name](*args, **kwargs))
        if name not in ("n", "config", "task", "spec", "metadata", "render_mode"):
            raise AttributeError(f'the environments of a batch have no {name}; use vectorization_mode="sync"')
        return (getattr(self, name),) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """The same as `call` without arguments."""
        return self.call(name)
