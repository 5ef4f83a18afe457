"""`Player` is now `NetworkPolicy`, which takes transforms in place of stages."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from matchgym.core.setting import Setting
from matchgym.learning._models.network import NetworkPolicy


class Player(NetworkPolicy):
    def __init__(self, network: Any, stages: Sequence[Any], exploration: float | None) -> None:
        super().__init__(network, [], network.observation_space, exploration)
        self.stages = stages

    def reset_batch(self, settings: Sequence[Setting], rngs: Sequence[np.random.Generator]) -> None:
        super().reset_batch(settings, rngs)
        for stage in self.stages:
            stage.start(settings)
        self._transformed: Any = self._through_stages

    def _through_stages(self, obs: Any) -> Any:
        for stage in self.stages:
            obs = stage(obs)
        return obs
