"""Stable-Baselines3 models as policies."""

import functools
import inspect
import json
import zipfile
from typing import Any

import numpy as np
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm

from matchgym.core.arrays import Observation
from matchgym.core.digests import digest
from matchgym.core.errors import InputError, UnsupportedSetting
from matchgym.core.files import PathLike
from matchgym.core.setting import Setting
from matchgym.envs.source import Extent
from matchgym.envs.task import observation_space
from matchgym.views.features import Features
from matchgym.views.wrapper import feature_space


def _algorithm_of(data: dict[str, Any]) -> type[BaseAlgorithm] | None:
    homes = " ".join(
        str((data.get(key) or {}).get("__module__")) for key in ("policy_class", "rollout_buffer_class")
    )
    if "maskable" in homes:
        return MaskablePPO
    if "sb3_contrib" in homes:
        return None
    marks: dict[str, type[BaseAlgorithm]] = {
        "exploration_fraction": DQN,
        "clip_range": PPO,
        "gae_lambda": A2C,
    }
    return next((algorithm for mark, algorithm in marks.items() if mark in data), None)


def load_model(path: PathLike) -> BaseAlgorithm:
    """Load a saved PPO, MaskablePPO, DQN or A2C model. Such files run code when loaded: load only trusted ones."""
    try:
        with zipfile.ZipFile(path) as archive:
            algorithm = _algorithm_of(json.loads(archive.read("data")))
    except (OSError, KeyError, ValueError, AttributeError, zipfile.BadZipFile) as error:
        raise InputError(f"cannot read {path} ({error}); give a file that model.save() wrote") from error
    if algorithm is None:
        raise InputError(f"{path} is no PPO, MaskablePPO, DQN or A2C model; wrap it in a policy of your own")
    try:
        return algorithm.load(str(path), device="cpu", custom_objects={"buffer_size": 1})
    except Exception as error:
        raise InputError(f"cannot load {path} ({error}); use the versions and code that saved it") from error


@functools.cache
def _shapes(n: int, dimensions: int, features: bool) -> dict[str, Any]:
    extent = Extent(1.0, np.zeros(dimensions), np.ones(dimensions)) if dimensions else Extent(1.0)
    space = feature_space(n) if features else observation_space(n, extent)
    return {key: box.shape for key, box in space.items()}


class ModelPolicy:
    """A model's deterministic choices, with masks if it takes them.

    It runs wherever every observation key that it was trained on has the same shape; bounds may
    differ. A model that was trained on `FeatureObservation` gets features.
    """

    def __init__(self, model: Any) -> None:
        self.name = type(model).__name__
        self._network = getattr(model, "policy", model)
        self._masked = "action_masks" in inspect.signature(self._network.predict).parameters
        space, actions = self._network.observation_space, self._network.action_space
        if not isinstance(space, spaces.Dict) or not isinstance(actions, spaces.Discrete):
            raise UnsupportedSetting(
                f"the model observes a {type(space).__name__} and acts in {actions}, which is another space; "
                "train it on a matchgym environment with MultiInputPolicy, or wrap it in a policy of your own"
            )
        self._n = int(actions.n) - 1
        self._expected = {key: box.shape for key, box in space.items()}

    @property
    def fingerprint(self) -> str:
        """A digest of the parameters."""
        return digest(self._network.parameters_to_vector().tobytes())

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        """Start an episode, or say why the model does not fit."""
        if setting.n != self._n:
            raise UnsupportedSetting(
                f"the model was trained for n = {self._n}, not {setting.n}; use --n {self._n}"
            )
        features = "features" in self._expected or "context" in self._expected
        offered = _shapes(setting.n, 0 if setting.servers is None else setting.servers.shape[1], features)
        for key, shape in self._expected.items():
            if offered.get(key) != shape:
                found = f"has shape {offered[key]}" if key in offered else "is absent"
                raise UnsupportedSetting(
                    f"the model was trained on another observation space: it needs {key!r} of shape {shape}, "
                    f"which {found} here; use an environment like the one it was trained on"
                )
        self._features = Features(setting) if features else None

    def act(self, obs: Observation) -> int:
        """The model's most likely action."""
        masks = {"action_masks": obs["action_mask"].astype(bool)} if self._masked else {}
        seen = obs if self._features is None else self._features.observe(obs)
        return int(
            self._network.predict({key: seen[key] for key in self._expected}, deterministic=True, **masks)[0]
        )
