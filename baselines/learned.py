"""`learned`: a trained network, run with NumPy."""

from pathlib import Path

import numpy as np

from matchgym.baselines.weights import Weights
from matchgym.core.arrays import Observation
from matchgym.core.digests import digest
from matchgym.core.errors import InputError
from matchgym.core.files import PathLike
from matchgym.core.setting import Setting
from matchgym.views.features import Features, Singles

SHIPPED = Path(__file__).with_name("shipped") / "general.npz"


class Learned:
    """Serves with the free server whose distance plus learned correction is least, and queries by a head of its own.

    All servers share the weights, so one network runs on every metric and every n. It has no worst-case
    guarantee; `Guarded(Learned(), Permutation())` has one. By default the shipped weights are used.
    """

    name = "learned"
    randomised = False

    def __init__(self, weights: Weights | PathLike = SHIPPED) -> None:
        self.weights = weights if isinstance(weights, Weights) else Weights.load(weights)

    @property
    def fingerprint(self) -> str:
        """A digest of the weights."""
        return digest(*(array.tobytes() for _, array in sorted(self.weights.arrays.items())))

    def _layer(self, name: str, inputs: Singles) -> Singles:
        outputs: Singles = inputs @ self.weights.arrays[f"{name}.weight"].T
        outputs += self.weights.arrays[f"{name}.bias"]
        return outputs

    def prices(self, servers: Singles, context: Singles) -> Singles:
        """For each row of server features, its distance plus the correction, in the features' unit."""
        first = np.maximum(self._layer("server", servers[:, 1:]) + self._layer("context", context), 0)
        return servers[:, 0] + self._layer("correction", np.maximum(self._layer("hidden", first), 0))[:, 0]

    def urge(self, context: Singles) -> float:
        """Positive when the policy would query."""
        return float(self._layer("query", np.maximum(self._layer("query_hidden", context), 0))[0])

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        """Start an episode."""
        self._features, self._rounds = Features(setting), setting.rounds

    def act(self, obs: Observation) -> int:
        """Query, or serve."""
        if obs["round"].item() > self._rounds:
            raise InputError(
                "the episode is over, so learned has no move; call reset(setting, rng) for the next"
            )
        seen = self._features.observe(obs)
        if obs["action_mask"][-1] and self.urge(seen["context"]) > 0:
            return len(obs["available"])
        free = obs["available"].nonzero()[0]
        return int(free[self.prices(seen["features"][free], seen["context"]).argmin()])
