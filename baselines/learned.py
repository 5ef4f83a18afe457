"""`learned`: a trained network, run with NumPy."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from matchgym._runtime.errors import InputError
from matchgym._runtime.files import PathLike
from matchgym.baselines.weights import Weights
from matchgym.core.arrays import Ints, Observation
from matchgym.core.setting import Setting
from matchgym.views.features import FeatureBank, Singles

SHIPPED = Path(__file__).with_name("shipped") / "general.npz"
# A layer's outputs for this many servers stay in the processor's cache.
_ROWS_AT_ONCE = 512
_TIE = 1e-3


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

    def _prices(self, servers: Singles, shared: Singles) -> Singles:
        first = self.weights.apply("server", servers[:, 1:])
        first += shared
        second = self.weights.apply("hidden", np.maximum(first, 0, out=first))
        return servers[:, 0] + self.weights.apply("correction", np.maximum(second, 0, out=second))[:, 0]

    def prices(self, servers: Singles, context: Singles) -> Singles:
        """For each row of server features, its distance plus the correction, in the features' unit."""
        return self._prices(servers, self.weights.apply("context", context))

    def _urges(self, context: Singles) -> Singles:
        return self.weights.apply("query", np.maximum(self.weights.apply("query_hidden", context), 0))[..., 0]

    def urge(self, context: Singles) -> float:
        """Positive when the policy would query."""
        return float(self._urges(context))

    @property
    def batched(self) -> bool:
        """Whether `act_batch` may be called. A subclass may price otherwise."""
        return type(self) is Learned

    def reset_batch(self, settings: Sequence[Setting], rngs: Sequence[np.random.Generator]) -> None:
        """Start several episodes of one task."""
        self._bank, self._rounds = FeatureBank.of(settings), settings[0].rounds

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        """Start an episode."""
        self.reset_batch([setting], [rng])

    def act(self, obs: Observation) -> int:
        """Query, or serve."""
        if obs["round"].item() > self._rounds:
            raise InputError(
                "the episode is over, so learned has no move; call reset(setting, rng) for the next"
            )
        servers, which, _, (context,) = self._bank.choices(obs)
        if obs["action_mask"][-1] and self.urge(context) > 0:
            return len(obs["available"])
        return int(which[self.prices(servers, context).argmin()])

    def act_batch(self, obs: Observation) -> Ints:
        """The same for each row of a batch."""
        servers, which, ends, context = self._bank.choices(obs)
        asking = (obs["action_mask"][:, -1] > 0) & (self._urges(context) > 0)
        prices, starts = np.zeros(len(servers), np.float32), np.append(0, ends[:-1])
        owners, shared = (
            np.repeat(np.arange(len(ends)), ends - starts),
            self.weights.apply("context", context),
        )
        for at in range(0, len(servers) * (not asking.all()), _ROWS_AT_ONCE):
            some = slice(at, at + _ROWS_AT_ONCE)
            prices[some] = self._prices(servers[some], shared[owners[some]])
        cheapest = np.flatnonzero(prices <= np.minimum.reduceat(prices, starts)[owners] + _TIE)
        chosen = cheapest[np.searchsorted(cheapest, starts)]
        # Rounding decides ties, and depends on a row's place in the product: so price those as `act` does.
        for i in np.flatnonzero((np.bincount(owners[cheapest]) > 1) & ~asking).tolist():
            chosen[i] = starts[i] + self.prices(servers[starts[i] : ends[i]], context[i]).argmin()
        return np.where(asking, obs["available"].shape[1], which[chosen])
