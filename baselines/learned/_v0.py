"""`learned`: the first and smallest network, run with NumPy."""

from collections.abc import Sequence

import numpy as np

from matchgym._runtime.errors import InputError
from matchgym._runtime.files import PathLike
from matchgym.baselines.learned._weights import SHIPPED_FOLDER, Weights
from matchgym.core.arrays import Ints, Observation
from matchgym.core.setting import Setting
from matchgym.views.features import FeatureBank, Singles

SHIPPED = SHIPPED_FOLDER / "general.npz"
# A layer's outputs for this many servers stay in the processor's cache.
_SERVERS_AT_ONCE = 512
# Rounding may put scores that are this close in either order.
_TIE = 1e-3


class Learned:
    """Serves with the free server whose distance plus a learned correction is least. It asks at about a steady pace.

    All servers share the weights, so one network runs on every metric and at every n. It has no worst-case
    guarantee; `Guarded(Learned(), Permutation())` has one. `LearnedV2` is the newest network.

    Args:
        weights: a `policy.npz` from `matchgym train`. By default the shipped weights are used.
    """

    name = "learned"
    randomised = False

    def __init__(self, weights: Weights | PathLike = SHIPPED) -> None:
        self.weights = Weights.given(weights)

    @property
    def fingerprint(self) -> str:
        """A digest of the weights."""
        return self.weights.fingerprint

    def reset(self, setting: Setting, rng: np.random.Generator) -> None:
        """Start an episode."""
        self.reset_batch([setting], [rng])

    def act(self, obs: Observation) -> int:
        """Query if the query's logit is positive, and otherwise take the server with the least score."""
        if obs["round"].item() > self._rounds:
            raise InputError(
                "the episode is over, so learned has no move; call reset(setting, rng) for the next"
            )
        features, servers, _, (context,) = self._bank.choices(obs)
        if obs["action_mask"][-1] and self.urge(context) > 0:
            return len(obs["available"])
        return int(servers[self.prices(features, context).argmin()])

    def prices(self, servers: Singles, context: Singles) -> Singles:
        """The score of each row of server features: its distance plus the correction, in the features' unit."""
        return self._scores(servers, self.weights.apply("context", context))

    def urge(self, context: Singles) -> float:
        """The query's logit."""
        return float(self._query_logits(context))

    def _scores(self, features: Singles, of_context: Singles) -> Singles:
        first = self.weights.apply("server", features[:, 1:])
        first += of_context
        second = self.weights.apply("hidden", np.maximum(first, 0, out=first))
        corrections = self.weights.apply("correction", np.maximum(second, 0, out=second))
        return features[:, 0] + corrections[:, 0]

    def _query_logits(self, context: Singles) -> Singles:
        hidden = np.maximum(self.weights.apply("query_hidden", context), 0)
        return self.weights.apply("query", hidden)[..., 0]

    # The same for many episodes at once, which is quicker.

    @property
    def batched(self) -> bool:
        """Whether `act_batch` may be called. A subclass may have other scores."""
        return type(self) is Learned

    def reset_batch(self, settings: Sequence[Setting], rngs: Sequence[np.random.Generator]) -> None:
        """Start several episodes of one task."""
        self._bank = FeatureBank.of(settings)
        self._rounds = settings[0].rounds

    def act_batch(self, obs: Observation) -> Ints:
        """What `act` gives, for each episode of a batch."""
        features, servers, ends, context = self._bank.choices(obs)
        query = obs["available"].shape[1]
        asking = (obs["action_mask"][:, -1] > 0) & (self._query_logits(context) > 0)
        if asking.all():
            return np.full(len(ends), query)

        starts = np.append(0, ends[:-1])
        episode_of = np.repeat(np.arange(len(ends)), ends - starts)
        of_context = self.weights.apply("context", context)
        scores = np.empty(len(servers), np.float32)
        for first in range(0, len(servers), _SERVERS_AT_ONCE):
            some = slice(first, first + _SERVERS_AT_ONCE)
            scores[some] = self._scores(features[some], of_context[episode_of[some]])

        least = np.minimum.reduceat(scores, starts)
        best = np.flatnonzero(scores <= least[episode_of] + _TIE)
        chosen = best[np.searchsorted(best, starts)]
        # Rounding decides a tie, and depends on a row's place in the product. So score those as `act` does.
        is_tied = np.bincount(episode_of[best]) > 1
        for i in np.flatnonzero(is_tied & ~asking):
            chosen[i] = starts[i] + self.prices(features[starts[i] : ends[i]], context[i]).argmin()
        return np.where(asking, query, servers[chosen])
