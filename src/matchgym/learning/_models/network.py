"""A Stable-Baselines3 network behind its transforms, playing a batch of episodes."""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from gymnasium import spaces

from matchgym.core.arrays import Ints
from matchgym.core.policy import Batched
from matchgym.core.setting import Setting
from matchgym.learning._models.transforms import Transform, Transformed


class NetworkPolicy(Batched):
    """Keeps each episode's memory, and samples from each episode's own generator.

    Args:
        network: a model's `policy`.
        transforms: what is done to observations of `space` before the network gets them.
        exploration: None takes the most likely action. Else it samples, a value-based network with this ε.
    """

    def __init__(
        self, network: Any, transforms: Sequence[Transform], space: Any, exploration: float | None
    ) -> None:
        super().__init__(None)
        self.network = network
        self.transforms = transforms
        self.exploration = exploration
        self._space = space
        self._takes_masks = "action_masks" in inspect.signature(network.predict).parameters

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_transformed": None}  # A VecNormalize does not survive copying.

    @property
    def remembers(self) -> bool:
        """Whether an action depends on the steps before it, through a memory or through the generator."""
        return self.exploration is not None or has_memory(self.network, self.transforms)

    def reset_batch(self, settings: Sequence[Setting], rngs: Sequence[np.random.Generator]) -> None:
        self._rngs = rngs
        self._masks = None
        self._memory: Any = None
        self._transformed = Transformed(self.transforms, self._space, settings)

    def use_masks(self, masks: Any) -> None:
        """Take the masks from wrappers, and not from the observation."""
        self._masks = masks

    def act_batch(self, obs: Any) -> Ints:
        options = self._mask_option(obs)
        obs = self._transformed(obs)
        if isinstance(self.network.observation_space, spaces.Dict):
            obs = {key: obs[key] for key in self.network.observation_space}
        if self.exploration is not None and hasattr(self.network, "get_distribution"):
            return self._sample(obs, options)
        actions, self._memory = self.network.predict(obs, self._memory, deterministic=True, **options)
        if self.exploration:
            for row, rng in enumerate(self._rngs):
                if rng.random() < self.exploration:
                    actions[row] = rng.integers(self.network.action_space.n)
        return np.asarray(actions)

    def _mask_option(self, obs: Any) -> dict[str, Any]:
        masks = self._masks
        if masks is None and isinstance(obs, dict):
            masks = obs.get("action_mask")
        if masks is None or not self._takes_masks:
            return {}
        return {"action_masks": np.asarray(masks, bool)}

    @torch.no_grad()
    def _sample(self, obs: Any, options: dict[str, Any]) -> Ints:
        network = self.network
        network.set_training_mode(False)
        tensors = network.obs_to_tensor(obs)[0]
        if hasattr(network, "lstm_actor"):
            layers, _, width = network.lstm_hidden_state_shape
            blank = torch.zeros(layers, len(self._rngs), width, device=network.device)
            starts = torch.zeros(len(self._rngs), device=network.device)
            distribution, self._memory = network.get_distribution(
                tensors, self._memory or (blank, blank), starts
            )
        else:
            distribution = network.get_distribution(tensors, **options)
        totals = distribution.distribution.probs.cpu().numpy().cumsum(axis=1, dtype=np.float64)
        draws = np.array([rng.random() for rng in self._rngs]) * totals[:, -1]
        return np.asarray((totals <= draws[:, None]).sum(axis=1))


def has_memory(network: Any, transforms: Sequence[Transform]) -> bool:
    """Whether the network is recurrent, or sees a stack of observations."""
    stacks = any("n_stack" in getattr(transform, "keywords", ()) for transform in transforms)
    return stacks or hasattr(network, "lstm_actor")
