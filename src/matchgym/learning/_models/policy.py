"""`ModelPolicy`: finds the view that a model was trained on, and plays the model through it."""

import copy
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from gymnasium.wrappers import NormalizeObservation

from matchgym._runtime.digests import digest
from matchgym._runtime.errors import InputError, UnsupportedSetting
from matchgym._runtime.user_code import with_seeded_globals
from matchgym.core.arrays import Observation
from matchgym.core.setting import Setting
from matchgym.envs._config import observation_space
from matchgym.envs.source import Extent
from matchgym.learning._models.loading import load_model as load_model
from matchgym.learning._models.network import NetworkPolicy, has_memory
from matchgym.learning._models.pipeline import REMEDY, Inner, Pipeline, live_pipeline, named_pipeline
from matchgym.learning._models.statistics import Normalisation, complaint
from matchgym.learning._models.transforms import Transformed, VecFeatures, fits, shapes
from matchgym.views._view_policy import check_view, through_view, views_with
from matchgym.views._wrapped import StandIn, Wrapped, layers

#: The parts of raw observations whose bounds are the same in every environment.
_FIXED_BOUNDS = ("available", "prediction", "action_mask", "round", "features", "context")


class ModelPolicy:
    """A Stable-Baselines3 model as a policy, with its masks, its memory, and the view and wrappers of its training.

    `evaluate` makes one of any model. Make it yourself to name the wrappers of a saved model, or to sample.
    A model of the nearest or the timing view runs anywhere. One of the raw view runs wherever every key that
    it was trained on has the same shape; bounds may differ.

    Args:
        model: a model, its `policy`, or the path of its file. One that holds its environment brings its wrappers.
        wrappers: what stood between the environment and the model, from the inside out: functions that wrap a
            Gymnasium environment, "flatten", "features"; then a `VecNormalize` or the path of its file, and
            "stack=N" for a `VecFrameStack`. An empty list, or "plain" in it, is your word that the list is right.
        deterministic: False samples the actions; a value-based model explores as it did when it was saved.
    """

    #: The arguments of the view that the benchmark was given, which the model's own view must agree with.
    asked_of_view: Mapping[str, Any] = {}

    def __init__(self, model: Any, wrappers: Sequence[Any] | None = None, deterministic: bool = True) -> None:
        folder = Path()
        if isinstance(model, str | os.PathLike):
            folder = Path(model).parent
            model = load_model(model)
        if isinstance(wrappers, str | os.PathLike):
            wrappers = [wrappers]
        self.name = type(model).__name__
        self.randomised = not deterministic
        self._network = getattr(model, "policy", model)
        self._exploration = None if deterministic else _exploration(model)
        self._pipeline = _own_pipeline(model) if wrappers is None else named_pipeline(wrappers, folder)
        #: Whether nothing tells which Gymnasium wrappers it had.
        self._unknown = wrappers is None and self._pipeline.inner is None
        if self._unknown and {"features", "context"} & shapes(self._network.observation_space).keys():
            others = [transform for transform in self._pipeline.transforms if transform is not VecFeatures]
            self._pipeline.transforms = [VecFeatures, *others]
        self._scalings = [each for each in self._pipeline.transforms if isinstance(each, Normalisation)]
        vouched = wrappers is not None and (not wrappers or "plain" in wrappers)
        outermost = self._scalings[-1] if self._scalings else None
        self._complaint = None if vouched else complaint(model, outermost)
        self._fitted: dict[object, Any] = {}
        self._playing: Any = None

    def __copy__(self) -> Self:
        """A copy that shares the network, and fits it anew."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _fitted={})
        return twin

    def __deepcopy__(self, memo: object) -> Self:
        """The same, since playing changes no weight, and torch cannot copy a network fresh from training."""
        return copy.copy(self)

    @property
    def fingerprint(self) -> str:
        """A digest of the parameters, and of how they are used."""
        how = (self._exploration, self._pipeline.transforms, len(self._pipeline.wrappers))
        return digest(self._network.parameters_to_vector().tobytes(), repr(how).encode())

    @property
    def batched(self) -> bool:
        """Whether `act_batch` may be called."""
        if self._pipeline.wrappers:
            return False
        may_be_timing = self._network.action_space == spaces.Discrete(2)
        remembers = self.randomised or has_memory(self._network, self._pipeline.transforms)
        return not (may_be_timing and remembers)  # `TimingView` says why.

    @property
    def fixed_schedule(self) -> bool:
        """Whether its queries were paced for it when it last played."""
        return bool(getattr(self._playing, "fixed_schedule", False))

    def by_default_behind(self, wrap: Callable[[Any], Any], inner: Any) -> Self:
        """The policy for an id that has these wrappers: a model that does not know its own takes them."""
        if not self._unknown:
            return self
        transforms = [transform for transform in self._pipeline.transforms if transform is not VecFeatures]
        behind = copy.copy(self)
        behind._pipeline = replace(
            self._pipeline, wrappers=[wrap], transforms=transforms, inner=Inner.of(inner)
        )
        return behind

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        """Start an episode, or say why the model does not fit."""
        self._fit(setting)
        self._playing.reset(setting, rng)

    def reset_batch(self, settings: Sequence[Setting], rngs: Sequence[np.random.Generator]) -> None:
        """Start several episodes of one task."""
        self._fit(settings[0])
        self._playing.reset_batch(settings, rngs)

    def act(self, obs: Observation) -> int:
        """The model's action."""
        return int(self._playing.act(obs))

    def act_batch(self, obs: Observation) -> Any:
        """The same for each row of a batch."""
        return self._playing.act_batch(obs)

    def _fit(self, setting: Setting) -> None:
        """Choose the policy that plays the model in this setting. It depends on n and the dimensions alone."""
        dimensions = 0 if setting.servers is None else setting.servers.shape[1]
        key = (setting.n, dimensions)
        if key not in self._fitted:
            inner = with_seeded_globals(
                0, lambda: self._find_inner(setting, _raw_space(setting.n, dimensions))
            )
            self._fitted[key] = self._play_through(inner, setting)
        self._playing = self._fitted[key]

    def _find_inner(self, setting: Setting, raw_space: Any) -> Inner:
        """The view that the model's pipeline turns into the model's spaces."""
        known = self._pipeline.inner
        raw = Inner(None, raw_space)
        if known is None:
            views = views_with(getattr(self._network.action_space, "n", 0), self.asked_of_view)
            candidates = [Inner(view, view.observation_space()) for view in views] + [raw]
        elif known.view is not None or fits(shapes(known.space), shapes(raw_space)):
            candidates = [known]
        else:
            candidates = [raw]
        misfits = {inner.view: self._misfit(inner, setting) for inner in candidates}
        fitting = [inner for inner in candidates if misfits[inner.view] is None]
        if not fitting:
            raise UnsupportedSetting(misfits[candidates[-1].view])
        if len(fitting) == 1:
            return fitting[0]
        # A wrapper that declares its own spaces may fit around any view, so try it on each small one.
        working = [inner for inner in fitting if inner.view is not None and self._runs_on(inner, setting)]
        if len(working) > 1 and working[0] is not candidates[0]:
            raise UnsupportedSetting(
                "the model's wrappers fit several views; score it on the id that it was trained on, "
                "with its nearest= and ask="
            )
        return working[0] if working else fitting[-1]

    def _wrapped_stand_in(self, inner: Inner, setting: Setting) -> Any:
        stand_in = StandIn(inner.space, _action_space(inner, setting), setting)
        return self._pipeline.wrap(stand_in)

    def _misfit(self, inner: Inner, setting: Setting) -> str | None:
        """Why the pipeline around this view does not give the model's spaces; None if it does."""
        needed = shapes(self._network.observation_space)
        actions = getattr(self._network.action_space, "n", 0)
        no_view_fits = (
            f"the model has {actions} actions and observes shape {needed.get(None, needed)}, which is another space "
            f"than any view gives at n = {setting.n}; use the setting that it was trained on, or {REMEDY}"
        )
        try:
            outer = self._wrapped_stand_in(inner, setting)
            seen = Transformed(self._pipeline.transforms, outer.observation_space, [setting])
        except Exception as error:  # Most likely, the wrappers are for another view.
            return f"{no_view_fits} (on the last view tried, a wrapper raised {error!r})"
        offered = shapes(seen.observation_space)
        if outer.action_space == self._network.action_space and fits(needed, offered):
            return None
        if None in needed or self._pipeline.wrappers:
            return no_view_fits
        if actions != setting.n + 1:
            return f"the model was trained for n = {actions - 1}, not {setting.n}; use --n {actions - 1}"
        key = next(key for key in needed if offered.get(key) != needed[key])
        found = f"has shape {offered[key]}" if key in offered else "is absent"
        return (
            f"the model was trained on another observation space: it needs {key!r} of shape {needed[key]}, "
            f"which {found} here; use an environment like the one it was trained on, or {REMEDY}"
        )

    def _runs_on(self, inner: Inner, setting: Setting) -> bool:
        """Whether the wrappers make of this view's observations what they declare."""
        outer = self._wrapped_stand_in(inner, setting)
        outer.unwrapped.latest = np.zeros(inner.space.shape, inner.space.dtype)
        try:
            flat: Any = spaces.flatten(outer.observation_space, outer.reset()[0])
        except Exception:
            return False
        return len(flat) == spaces.flatdim(outer.observation_space)

    def _play_through(self, inner: Inner, setting: Setting) -> Any:
        """The network behind its transforms, its wrappers and its view; or a refusal, if a part is missing."""
        pipeline = self._pipeline
        outer = self._wrapped_stand_in(inner, setting)
        check_view(inner.view, self.asked_of_view)
        for scaling in self._scalings:
            scaling.refuse_if_blank()
        if self._complaint is not None:
            raise UnsupportedSetting(self._complaint)
        if any(
            isinstance(layer, NormalizeObservation) and layer.obs_rms.count < 1 for layer in layers(outer)
        ):
            raise UnsupportedSetting(
                "a new NormalizeObservation lacks the statistics of training; give the live model"
            )
        if self._unknown and pipeline.transforms in ([], [VecFeatures]):
            usual = Transformed(pipeline.transforms, outer.observation_space, [setting]).observation_space
            if _is_changed(self._network.observation_space, usual):
                raise UnsupportedSetting(
                    f"the model's observations had other bounds or types, so a wrapper changed them; {REMEDY}"
                )
        policy: Any = NetworkPolicy(
            self._network, pipeline.transforms, outer.observation_space, self._exploration
        )
        if pipeline.wrappers:
            actions = _action_space(inner, setting)
            policy = Wrapped(
                policy, pipeline.wrap, inner.space, actions, pipeline.hears_distances(inner.view)
            )
        return through_view(policy, inner.view)


def _exploration(model: Any) -> float:
    """The ε with which a model samples. It is 0 for one that has a distribution over its actions."""
    if hasattr(model, "exploration_rate"):
        return float(model.exploration_rate)
    if not hasattr(getattr(model, "policy", model), "get_distribution"):
        name = type(model).__name__
        raise InputError(f"{name} has no distribution over actions to sample; score it deterministically")
    return 0.0


def _own_pipeline(model: Any) -> Pipeline:
    if getattr(model, "env", None) is not None:
        return live_pipeline(model.env)
    if not isinstance(model.action_space, spaces.Discrete):
        raise UnsupportedSetting(f"the model acts in {model.action_space}, which is another space; {REMEDY}")
    if not hasattr(model, "policy"):
        warnings.warn(
            "a model's policy alone does not tell which wrappers it saw, and is scored without any; give the "
            "model, or ModelPolicy(policy, wrappers=[...])",
            stacklevel=3,
        )
    return Pipeline()


def _raw_space(n: int, dimensions: int) -> Any:
    """The raw view's space, with the bounds of a unit cube."""
    if dimensions == 0:
        return observation_space(n, Extent(1.0))
    return observation_space(n, Extent(dimensions**0.5, np.zeros(dimensions), np.ones(dimensions)))


def _action_space(inner: Inner, setting: Setting) -> Any:
    return spaces.Discrete(setting.n + 1 if inner.view is None else inner.view.actions)


def _is_changed(space: Any, usual: Any) -> bool:
    """Whether the bounds or types of a model's space show that a wrapper stood in between."""
    if not isinstance(space, spaces.Dict):
        return bool(space != usual)
    boxes: Any = space.spaces
    for key, box in boxes.items():
        if key in _FIXED_BOUNDS and box != usual[key]:
            return True
        if box.dtype != usual[key].dtype or not box.is_bounded():
            return True
    return False
