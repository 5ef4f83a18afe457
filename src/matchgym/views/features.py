"""What a learned policy sees: numbers for each free server, and a context for the round.

They come from the setting and the observations alone, and from distances rather than coordinates. Lengths are in
units of the servers' spacing, so nothing depends on the unit of distance or on the servers' order.

`_describe.py` names and defines each feature, from what `_memory.py` keeps of an episode. Here `FeatureBank` takes a
batch of observations through the two, and `Features` a single episode's.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from matchgym._runtime.jit import in_place_kernel
from matchgym._runtime.threads import ONE_THREAD, Threads
from matchgym.core.arrays import Floats, Ints, Mask, Observation
from matchgym.core.rules import Limits
from matchgym.core.setting import Setting
from matchgym.views._describe import CONTEXT_FEATURES as CONTEXT_FEATURES
from matchgym.views._describe import LIMIT as LIMIT
from matchgym.views._describe import SERVER_FEATURES as SERVER_FEATURES
from matchgym.views._describe import Context, describe
from matchgym.views._describe import Singles as Singles
from matchgym.views._memory import UNIT_BAND, bandwidths
from matchgym.views._memory import Memory as Memory
from matchgym.views._memory import remember as remember

# Positions in the context.
DUE = Context._fields.index("due")
NEAREST = Context._fields.index("nearest")
FLATNESS = Context._fields.index("flatness")
PRICE = Context._fields.index("query_cost")


class Seen(NamedTuple):
    """The parts of a batch of raw observations that features are made of. Each has a row for each episode."""

    distances: Floats
    available: Mask
    prediction: Mask
    round: Ints
    prediction_round: Ints


def as_seen(obs: Observation) -> Seen:
    """One raw observation, or a batch of them, as kernels take it."""
    n = obs["distances"].shape[-1]
    return Seen(
        np.ascontiguousarray(obs["distances"], np.float64).reshape(-1, n),
        np.ascontiguousarray(obs["available"], np.int8).reshape(-1, n),
        np.ascontiguousarray(obs["prediction"], np.int8).reshape(-1, n),
        np.ascontiguousarray(obs["round"], np.int64).reshape(-1, 1),
        np.ascontiguousarray(obs["prediction_round"], np.int64).reshape(-1, 1),
    )


@in_place_kernel
def _remember_and_describe(
    slots: Ints, kept: Memory, seen: Seen, shown: Ints, ends: Ints, features: Singles, context: Singles
) -> None:
    for slot in slots:
        distances = seen.distances[slot]
        now = seen.round[slot, 0]
        predicted_at = seen.prediction_round[slot, 0]
        remember(kept, slot, distances, seen.available[slot], seen.prediction[slot], now, predicted_at)
        start = ends[slot - 1] if slot else 0
        describe(
            kept, slot, distances, shown[start : ends[slot]], features[start : ends[slot]], context[slot]
        )


class FeatureBank:
    """Follows `size` episodes with n servers each, one in each slot. Show it every observation of each, in order."""

    def __init__(self, size: int, n: int) -> None:
        #: All slots.
        self.rows = np.arange(size)
        self.kept = Memory.empty(size, n, SERVER_FEATURES)

    @classmethod
    def of(cls, settings: Sequence[Setting]) -> "FeatureBank":
        """With an episode begun for each setting."""
        bank = cls(len(settings), settings[0].n)
        for slot, setting in enumerate(settings):
            bank.start(slot, setting)
        return bank

    @property
    def units(self) -> Floats:
        """For each episode, the length that its features count in."""
        return self.kept.widths[:, UNIT_BAND]

    def start(self, i: int, setting: Setting) -> None:
        """Begin an episode in slot i."""
        if len(self.rows) == 1:  # No copy, which at the largest n is 800 MB.
            between = np.require(setting.server_distances, np.float64, ["C", "W"])
            self.kept = self.kept._replace(between=between[np.newaxis])
        else:
            self.kept.between[i] = setting.server_distances
        limits = setting.rule.limits(setting.rounds)
        self.restart(self.rows[i : i + 1], limits, setting.rounds, setting.query_cost)

    def restart(self, rows: Ints, limits: Limits, rounds: int, price: float) -> None:
        """Begin episodes in these slots, once the caller has put their servers' distances in `kept.between`."""
        kept = self.kept
        for slot in rows.tolist():
            kept.widths[slot] = bandwidths(kept.between[slot])
        for array in (kept.density, kept.free, kept.predicted, kept.facts):
            array[rows] = 0
        kept.closest[rows] = np.inf
        kept.facts["rounds"][rows] = rounds
        kept.facts["query_cost"][rows] = price
        kept.limits[rows] = limits

    def describe(
        self, seen: Seen, shown: Ints, ends: Ints, slots: Ints | None = None, threads: Threads = ONE_THREAD
    ) -> tuple[Singles, Singles]:
        """Take in a batch of observations, and describe some of their servers. Every view goes through here.

        Args:
            seen: the observations.
            shown: the free servers to describe, one episode's after another's. A −1 among them gets zeros.
            ends: for each episode, where its servers end in `shown`.
            slots: the episodes that count; all by default. The others get zeros.
            threads: those to share the episodes among.

        Returns:
            A row of features for each server shown, and a context for each episode.
        """
        features = np.zeros((len(shown), SERVER_FEATURES), np.float32)
        context = np.zeros((len(ends), CONTEXT_FEATURES), np.float32)
        slots = self.rows if slots is None else slots
        threads.parallel_for(_remember_and_describe, slots, self.kept, seen, shown, ends, features, context)
        return features, context

    def observe(self, obs: Observation, rows: Ints | None = None, crew: Threads = ONE_THREAD) -> Observation:
        """A batch of observations as `features`, `context` and `action_mask`; given `rows`, only those count."""
        seen = as_seen(obs)
        size, n = seen.available.shape
        shown = np.where(seen.available, np.arange(n), -1)
        features, context = self.describe(seen, shown.ravel(), n * (self.rows + 1), rows, crew)
        features = features.reshape(size, n, SERVER_FEATURES)
        return {"action_mask": obs["action_mask"], "context": context, "features": features}

    def choices(self, obs: Observation) -> tuple[Singles, Ints, Ints, Singles]:
        """For running episodes: rows of features, each row's server, where each episode's rows end, and the contexts.

        The rows are of the free servers or, if just one is at the request's own place, of that one.
        """
        seen = as_seen(obs)
        free = seen.available != 0
        on_the_spot = free & (seen.distances == 0)
        is_clear = on_the_spot.sum(axis=1, keepdims=True) == 1
        worth_a_look = np.where(is_clear, on_the_spot, free)
        shown = np.flatnonzero(worth_a_look) % free.shape[1]
        ends = worth_a_look.sum(axis=1).cumsum()
        features, context = self.describe(seen, shown, ends)
        return features, shown, ends, context


class Features:
    """Turns one episode's raw observations into features. Show it every observation, in order.

    Args:
        setting: that of the episode, as a policy's `reset` is given it.

    Attributes:
        unit: the length that the features count in.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("matchgym/Plane-v0", n=5).unwrapped
        >>> obs, _ = env.reset(seed=0)
        >>> Features(env.setting).observe(obs)["features"].shape
        (5, 28)
    """

    def __init__(self, setting: Setting) -> None:
        self._bank = FeatureBank.of([setting])
        self.unit = self._bank.units.item()

    def observe(self, obs: Observation) -> Observation:
        """The observation as `features` (n × 28, all zeros for a used server), `context` (15) and `action_mask`."""
        batch = self._bank.observe(obs)
        return batch | {"context": batch["context"][0], "features": batch["features"][0]}

    def fill(self, obs: Observation, servers: Singles, context: Singles) -> None:
        """Write what `observe` gives into these two arrays."""
        described = self.observe(obs)
        servers[:] = described["features"]
        context[:] = described["context"]
