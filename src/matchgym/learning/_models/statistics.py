"""The statistics of a `VecNormalize`, and whether they are those that a model was trained with.

A model's file does not hold them. It does hold the last observations of its training, as they came out of the
`VecNormalize`, and those tell on statistics that are missing or are another model's.
"""

import copy
import pickle
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from matchgym._runtime.digests import digest
from matchgym._runtime.errors import InputError, UnsupportedSetting
from matchgym.learning._models.transforms import fits, shapes

_REMEDY = (
    "give those that were saved with it, as in model.zip+stats.pkl or VecNormalize.load('stats.pkl', env)"
)


class Normalisation:
    """The transform that scales observations as a `VecNormalize` or its file does, and never updates them."""

    def __init__(self, source: VecNormalize | Path) -> None:
        saved = _read(source) if isinstance(source, Path) else source
        self.space = saved.observation_space
        self.options = {
            name: getattr(saved, name) for name in ("norm_obs", "norm_obs_keys", "clip_obs", "epsilon")
        }
        # No copy: if a live model trains on, its statistics must move with its weights.
        self._obs_rms = saved.obs_rms if saved.norm_obs else {}
        #: The running mean and variance of each key that is scaled. A flat observation has the one key None.
        self.moments = _by_key(self._obs_rms)
        #: The last batch that went into them.
        self.newest = copy.deepcopy(vars(saved).get("old_obs"))

    def __call__(self, venv: VecEnv) -> VecEnv:
        if not fits(shapes(self.space), shapes(venv.observation_space)):
            raise KeyError("the statistics are of other observations")
        frozen = VecNormalize(venv, training=False, norm_reward=False, **self.options)
        frozen.obs_rms = self._obs_rms
        return frozen

    def refuse_if_blank(self) -> None:
        """Statistics of no samples are wrong whatever the model."""
        if any(each.count < 1 for each in self.moments.values()):
            raise UnsupportedSetting(
                f"the model's VecNormalize has seen no samples, so it lacks the statistics of training; {_REMEDY}"
            )

    def __repr__(self) -> str:
        numbers = [each.mean.tobytes() + each.var.tobytes() for each in self.moments.values()]
        return f"Normalisation({self.options}, {digest(b'', *numbers)})"


def _read(path: Path) -> VecNormalize:
    try:
        saved = pickle.loads(path.read_bytes())
    except Exception as error:
        raise InputError(f"cannot read {path} ({error}); give a file that VecNormalize.save wrote") from error
    if not isinstance(saved, VecNormalize):
        raise InputError(f"{path} holds no VecNormalize; give a file that VecNormalize.save wrote")
    return saved


def _by_key(value: Any) -> dict[Any, Any]:
    return value if isinstance(value, dict) else {None: value}


def complaint(model: Any, normalisation: Normalisation | None) -> str | None:
    """Why these statistics, or their absence, cannot be right for the model; None if nothing shows that."""
    moments = {} if normalisation is None else normalisation.moments
    last = getattr(model, "_last_obs", None)
    was_normalised = getattr(model, "_last_original_obs", None) is not None
    if normalisation is None:
        # Scaled observations are centred on 0, so some of the last ones lie outside the space.
        if was_normalised and (last is None or _is_outside(last, model.observation_space)):
            return (
                "the model seems to have been trained under VecNormalize, whose statistics are not in its file; "
                "give them, as in model.zip+stats.pkl or ModelPolicy(model, wrappers=['stats.pkl']); "
                "or +plain if its observations were not scaled"
            )
        return None
    if moments and last is not None and not was_normalised:
        return "the model was not trained under VecNormalize; leave the statistics out"
    steps = getattr(model, "num_timesteps", 0)
    if any(_is_foreign(normalisation, key, last, steps) for key in moments):
        return f"the statistics are not those that the model was trained with; {_REMEDY}, or add +plain if you are sure"
    return None


def _is_outside(obs: Any, space: Any) -> bool:
    for key, rows in _by_key(obs).items():
        box = space if key is None else space[key]
        if (rows < box.low).any() or (rows > box.high).any():
            return True
    return False


def _is_foreign(normalisation: Normalisation, key: str | None, last: Any, steps: int) -> bool:
    """Whether these statistics cannot be those that scaled the model's `last` observations.

    Many entries sit exactly on a bound, such as 0, and only the right statistics put them back within it.
    That tells nothing of statistics that were saved at another step than the model, since they keep moving.
    """
    moments = normalisation.moments[key]
    too_few = moments.count < steps / 2  # They are another run's, unless they were frozen early on.
    if last is None:
        return bool(too_few)
    box: Any = normalisation.space if key is None else normalisation.space[key]  # type: ignore[index]
    scaled = _by_key(last).get(key)
    if scaled is None or scaled.ndim != len(box.shape) + 1:
        return False
    scaled = scaled[..., -box.shape[-1] :]  # The newest frame of a stack.

    def explains(mean: Any, variance: Any) -> bool:
        deviation = np.sqrt(variance + normalisation.options["epsilon"])
        unscaled = scaled * deviation + mean
        rounding = 1e-5 * (1 + deviation + np.abs(mean))
        return bool(np.all((box.low - rounding <= unscaled) & (unscaled <= box.high + rounding)))

    saved_together = round(moments.count) == steps + len(scaled)  # They have also seen the first reset.
    if not (saved_together or too_few) or explains(moments.mean, moments.var):
        return False
    if normalisation.newest is None:
        return True
    # A callback saves within a step, when the statistics have seen one more batch than the model.
    return not explains(*_without(moments, _by_key(normalisation.newest)[key]))


def _without(moments: Any, batch: Any) -> tuple[Any, Any]:
    """The mean and the variance from before this batch was added."""
    batch = np.asarray(batch, np.float64)
    count = moments.count - len(batch)
    mean = (moments.count * moments.mean - batch.sum(axis=0)) / count
    squares = moments.count * (moments.var + (moments.mean - mean) ** 2) - ((batch - mean) ** 2).sum(axis=0)
    return mean, np.maximum(squares / count, 0)
