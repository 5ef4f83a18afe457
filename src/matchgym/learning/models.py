"""Stable-Baselines3 models as policies, scored as they were trained."""

import copy
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from gymnasium.wrappers import NormalizeObservation

from matchgym._runtime.digests import digest
from matchgym._runtime.errors import InputError, UnsupportedSetting
from matchgym.core.arrays import Observation
from matchgym.core.setting import Setting
from matchgym.envs.source import Extent
from matchgym.envs.task import observation_space
from matchgym.learning.model_files import load_model as load_model
from matchgym.learning.player import Player
from matchgym.learning.sight import REMEDY, Sight, of_live, of_named
from matchgym.learning.stages import Featured, Normalised, fits, shapes
from matchgym.views._view_policy import NearestView
from matchgym.views._wrapped import StandIn, Wrapped, layers
from matchgym.views.nearest import MOST_NEAREST, View

#: The parts of raw observations whose bounds are the same in every environment.
_FIXED_BOUNDS = ("available", "prediction", "action_mask", "round", "features", "context")


def _is_changed(space: Any, usual: Any) -> bool:
    """Whether the bounds or types of a model's space show that a wrapper stood in between."""
    if not isinstance(space, spaces.Dict):
        return bool(space != usual)
    boxes: list[Any] = [(space[key], usual[key], key in _FIXED_BOUNDS) for key in space]
    return any(
        box != ours if fixed else box.dtype != ours.dtype or not box.is_bounded()
        for box, ours, fixed in boxes
    )


class ModelPolicy:
    """A model's choices, with its masks and its memory, through the view and the wrappers that it was trained with.

    A model of the nearest view runs anywhere. One of the raw view runs wherever every key that it was trained on
    has the same shape; bounds may differ.

    Args:
        model: a model, its `policy`, or the path of its file. One that holds its environment brings its wrappers.
        wrappers: what stood between the environment and the model, from the inside out: functions that wrap a
            Gymnasium environment, "flatten", "features"; then a `VecNormalize` or the path of its file, and
            "stack=N" for a `VecFrameStack`. An empty list, or "plain", vouches that nothing did.
        deterministic: False samples the actions; a value-based model explores as it did when it was saved.
    """

    def __init__(self, model: Any, wrappers: Sequence[Any] | None = None, deterministic: bool = True) -> None:
        folder = Path()
        if isinstance(model, str | os.PathLike):
            folder, model = Path(model).parent, load_model(model)
        self.name, self.randomised = type(model).__name__, not deterministic
        self._network = getattr(model, "policy", model)
        if (
            not isinstance(self._network.action_space, spaces.Discrete)
            and wrappers is None
            and getattr(model, "env", None) is None
        ):
            raise UnsupportedSetting(
                f"the model acts in {self._network.action_space}, which is another space; {REMEDY}"
            )
        if not (
            deterministic or hasattr(self._network, "get_distribution") or hasattr(model, "exploration_rate")
        ):
            raise InputError(
                f"{self.name} has no distribution over actions to sample; score it deterministically"
            )
        self._exploration = None if deterministic else getattr(model, "exploration_rate", 0.0)
        self._last = getattr(model, "_last_obs", None)
        self._was_normalised = getattr(model, "_last_original_obs", None) is not None
        if wrappers is None and self._network is model:
            warnings.warn(
                "a model's policy alone does not tell which wrappers it saw, and is scored without any; give the "
                "model, or ModelPolicy(policy, wrappers=[...])",
                stacklevel=2,
            )
        if wrappers is not None:
            self._sight = of_named(
                [wrappers] if isinstance(wrappers, str | os.PathLike) else wrappers, folder
            )
        else:
            self._sight = Sight() if getattr(model, "env", None) is None else of_live(model.env)
        self._vouched = wrappers is not None and not self._sight.stages and not self._sight.wraps
        self._unnamed = wrappers is None and self._sight.inner is None
        self._players: dict[object, Any] = {}
        self._offered: dict[str | None, Any] = {}

    @property
    def fingerprint(self) -> str:
        """A digest of the parameters, and of how they are used."""
        stages = [(type(stage).__name__, getattr(stage, "frames", 0)) for stage in self._sight.stages]
        how = repr((self._exploration, stages, len(self._sight.wraps))).encode()
        return digest(self._network.parameters_to_vector().tobytes(), how)

    @property
    def batched(self) -> bool:
        """Whether `act_batch` may be called. Gymnasium's wrappers take one episode at a time."""
        return not self._sight.wraps

    @property
    def fixed_schedule(self) -> bool:
        """Whether its queries were paced for it when it last played."""
        return bool(getattr(getattr(self, "_playing", None), "fixed_schedule", False))

    def by_default_behind(self, wrap: Callable[[Any], Any], inner: Any) -> Self:
        """The policy for an id that has these wrappers: a model that does not know its own takes them."""
        if not self._unnamed:
            return self
        behind = copy.copy(self)
        behind._sight = Sight([wrap], self._sight.stages, (inner.task.view, inner.observation_space))
        behind._players = {}
        return behind

    def _inners(self, setting: Setting) -> Iterator[tuple[View | None, Any]]:
        """The views, each with its space, that may be inside the wrappers."""
        dimensions = 0 if setting.servers is None else setting.servers.shape[1]
        extent = (
            Extent(dimensions**0.5, np.zeros(dimensions), np.ones(dimensions)) if dimensions else Extent(1.0)
        )
        raw = observation_space(setting.n, extent)
        if self._sight.inner is not None:
            view, space = self._sight.inner
            yield view, space if view is not None or fits(shapes(space), shapes(raw)) else raw
            return
        yield None, raw
        count = int(getattr(self._network.action_space, "n", 0))
        for nearest, ask in ((count, "paced"), (count - 1, "policy")):
            if 1 <= nearest <= MOST_NEAREST:
                yield View(nearest, ask), View(nearest, ask).observation_space()

    def _build(self, setting: Setting, view: View | None, space: Any) -> Any:
        """The policy that plays through this view, or None if the model's spaces are not those that result."""
        network, sight, actions = (
            self._network,
            self._sight,
            spaces.Discrete(view.actions if view else setting.n + 1),
        )
        stages = copy.deepcopy(sight.stages)
        if (
            self._unnamed
            and not sight.wraps
            and view is None
            and {"features", "context"} & shapes(network.observation_space).keys()
        ):
            stages = [Featured(), *(stage for stage in stages if not isinstance(stage, Featured))]
        outer = sight.wrap(StandIn(space, actions, setting))
        seen = outer.observation_space
        for stage in stages:
            seen = stage.space(seen)
        self._offered = self._offered or shapes(seen)
        if outer.action_space != network.action_space or not fits(
            shapes(network.observation_space), shapes(seen)
        ):
            return None
        if not self._vouched:
            self._check_unchanged(seen, stages)
        if any(
            isinstance(layer, NormalizeObservation) and layer.obs_rms.count < 1 for layer in layers(outer)
        ):
            raise UnsupportedSetting(
                "a new NormalizeObservation lacks the statistics of training; give the live model"
            )
        player: Any = Player(network, stages, self._exploration)
        player = Wrapped(player, sight.wrap, space, actions, sight.rewards(view)) if sight.wraps else player
        return player if view is None else NearestView(player, view.nearest, view.ask)

    def _check_unchanged(self, seen: Any, stages: Sequence[Any]) -> None:
        space, last = self._network.observation_space, self._last
        scaled = any(isinstance(stage, Normalised) for stage in stages)
        if scaled and self._sight.inner is None and last is not None and not self._was_normalised:
            raise UnsupportedSetting("the model was not trained under VecNormalize; leave the statistics out")
        if self._was_normalised and not scaled:
            # Scaled observations are centred on 0, so some of the last ones lie outside the space.
            pairs = [(last[key], space[key]) for key in last] if isinstance(last, dict) else [(last, space)]
            if last is None or any(((rows < box.low) | (rows > box.high)).any() for rows, box in pairs):
                raise UnsupportedSetting(
                    "the model was trained under VecNormalize, whose statistics are not in its file; give them, as in "
                    "model.zip+stats.pkl or ModelPolicy(model, wrappers=['stats.pkl']); "
                    "or +plain if it scaled only rewards"
                )
        if self._unnamed and not self._sight.stages and _is_changed(space, seen):
            raise UnsupportedSetting(
                f"the model's observations had other bounds or types, so a wrapper changed them; {REMEDY}"
            )

    def _misfit(self, setting: Setting) -> str:
        needed, actions = shapes(self._network.observation_space), getattr(self._network.action_space, "n", 0)
        if None in needed or self._sight.wraps or not self._offered:
            return (
                f"the model has {actions} actions and observes shape {needed.get(None, needed)}, which is "
                f"another space than any view gives at n = {setting.n}; use the setting that it was trained on, "
                f"or {REMEDY}"
            )
        if actions != setting.n + 1:
            return f"the model was trained for n = {actions - 1}, not {setting.n}; use --n {actions - 1}"
        key = next(key for key in needed if self._offered.get(key) != needed[key])
        found = f"has shape {self._offered[key]}" if key in self._offered else "is absent"
        return (
            f"the model was trained on another observation space: it needs {key!r} of shape {needed[key]}, "
            f"which {found} here; use an environment like the one it was trained on, or {REMEDY}"
        )

    def _player_for(self, setting: Setting) -> Any:
        key = setting.n, None if setting.servers is None else setting.servers.shape[1]
        if key not in self._players:
            self._offered = {}
            for view, space in self._inners(setting):
                with suppress(
                    KeyError, IndexError, TypeError, AssertionError
                ):  # The wrappers are for another view.
                    if (player := self._build(setting, view, space)) is not None:
                        self._players[key] = player
                        break
            else:
                raise UnsupportedSetting(self._misfit(setting))
        self._playing = self._players[key]
        return self._playing

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        """Start an episode, or say why the model does not fit."""
        self._player_for(setting).reset(setting, rng)

    def reset_batch(self, settings: Sequence[Setting], rngs: Sequence[np.random.Generator]) -> None:
        """Start several episodes of one task."""
        self._player_for(settings[0]).reset_batch(settings, rngs)

    def act(self, obs: Observation) -> int:
        """The model's action."""
        return int(self._playing.act(obs))

    def act_batch(self, obs: Observation) -> Any:
        """The same for each row of a batch."""
        return self._playing.act_batch(obs)
