"""`learned`: a trained network, run with NumPy."""

from pathlib import Path

import numpy as np

from matchgym.baselines.weights import Weights
from matchgym.core.arrays import Observation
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
        return self.weights.fingerprint

    def prices(self, servers: Singles, context: Singles) -> Singles:
        """For each row of server features, its distance plus the correction, in the features' unit."""
        first = np.maximum(
            self.weights.apply("server", servers[:, 1:]) + self.weights.apply("context", context), 0
        )
        return (
            servers[:, 0]
            + self.weights.apply("correction", np.maximum(self.weights.apply("hidden", first), 0))[:, 0]
        )

    def urge(self, context: Singles) -> float:
        """Positive when the policy would query."""
        return float(
            self.weights.apply("query", np.maximum(self.weights.apply("query_hidden", context), 0))[0]
        )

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
