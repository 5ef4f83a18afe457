"""A Stable-Baselines3 network behind its stages, playing a batch of episodes."""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from gymnasium import spaces

from matchgym.core.arrays import Ints
from matchgym.core.policy import Batched
from matchgym.core.setting import Setting
from matchgym.learning.stages import Stage


class Player(Batched):
    """Keeps each episode's memory, and samples from each episode's own generator.

    Args:
        exploration: None takes the most likely action. Else it samples, a value-based network with this ε.
    """

    def __init__(self, network: Any, stages: Sequence[Stage], exploration: float | None) -> None:
        super().__init__(None)
        self.network, self.stages, self.exploration = network, stages, exploration
        self._masked = "action_masks" in inspect.signature(network.predict).parameters
        space = network.observation_space
        self._keys = list(space) if isinstance(space, spaces.Dict) else None

    def reset_batch(self, settings: Sequence[Setting], rngs: Sequence[np.random.Generator]) -> None:
        self._rngs, self._masks = rngs, None
        self._state: Any = None
        for stage in self.stages:
            stage.start(settings)

    def use_masks(self, masks: Any) -> None:
        """Take the masks from wrappers, and not from the observation."""
        self._masks = masks

    def act_batch(self, obs: Any) -> Ints:
        masks = obs.get("action_mask") if self._masks is None and isinstance(obs, dict) else self._masks
        options = {"action_masks": np.asarray(masks, bool)} if self._masked and masks is not None else {}
        for stage in self.stages:
            obs = stage(obs)
        obs = obs if self._keys is None else {key: obs[key] for key in self._keys}
        if self.exploration is not None and hasattr(self.network, "get_distribution"):
            return self._sample(obs, options)
        actions, self._state = self.network.predict(obs, self._state, deterministic=True, **options)
        for i, rng in enumerate(self._rngs if self.exploration else ()):
            if rng.random() < (self.exploration or 0):
                actions[i] = rng.integers(self.network.action_space.n)
        return np.asarray(actions)

    def _sample(self, obs: Any, options: dict[str, Any]) -> Ints:
        network, size = self.network, len(self._rngs)
        network.set_training_mode(False)
        with torch.no_grad():
            tensors = network.obs_to_tensor(obs)[0]
            if hasattr(network, "lstm_actor"):
                layers, _, width = network.lstm_hidden_state_shape
                memory = self._state or (torch.zeros(layers, size, width, device=network.device),) * 2
                starts = torch.zeros(size, device=network.device)
                distribution, self._state = network.get_distribution(tensors, memory, starts)
            else:
                distribution = network.get_distribution(tensors, **options)
            totals = distribution.distribution.probs.cpu().numpy().cumsum(axis=1, dtype=np.float64)
        draws = np.array([rng.random() for rng in self._rngs]) * totals[:, -1]
        return np.asarray((totals <= draws[:, None]).sum(axis=1))
