"""The hidden side of a batch: the requests, oracles and optima of its episodes."""

import numpy as np

from matchgym._runtime.threads import Threads
from matchgym.core.arrays import Floats, Ints
from matchgym.envs._batch.state import BatchState
from matchgym.envs.source import Episode


class EpisodeBatch:
    """Asks each slot's `Episode`, in Python. A source may offer a compiled subclass that agrees with it."""

    def __init__(self, state: BatchState, threads: Threads) -> None:
        self.state = state
        self.threads = threads

    def begin(self, slots: Ints, episodes: list[Episode]) -> None:
        """Put new episodes in these slots, and show their first requests."""
        state = self.state
        state.clear(slots)
        for slot, episode in zip(slots.tolist(), episodes, strict=True):
            state.episodes[slot] = episode
            if state.config.dimensions:
                state.servers[slot] = np.ravel(episode.geometry().points)  # type: ignore[arg-type]
            self._show(slot, 1)

    def _show(self, slot: int, round_: int) -> None:
        state = self.state
        if round_ > state.config.rounds:
            state.distances[slot] = 0
            return
        state.distances[slot] = state.episodes[slot].row(round_)
        if state.config.dimensions:
            state.points[slot] = state.episodes[slot].point(round_)

    def answer(self, slots: Ints) -> None:
        """Show the oracle's answers for the current round."""
        state = self.state
        for slot in slots.tolist():
            state.predictions[slot] = state.episodes[slot].ask(state.round.item(slot))

    def move_on(self, slots: Ints, servers: Ints) -> None:
        """Show the next request in these slots, each of which has just used `servers[slot]`."""
        for slot in slots.tolist():
            round_ = self.state.round.item(slot)
            self.state.episodes[slot].served(round_ - 1, servers.item(slot))
            self._show(slot, round_)

    def measure(self, slots: Ints) -> tuple[Floats, Floats]:
        """OPT and η of episodes that have ended."""
        episodes = [self.state.episodes[slot] for slot in slots.tolist()]
        optimal_costs = [episode.optimum().cost for episode in episodes]
        errors = [episode.prediction_error() for episode in episodes]
        return np.array(optimal_costs), np.array(errors)

    def distances_between(self, slots: Ints, out: Floats) -> None:
        """Write the distances between each episode's servers."""
        for slot in slots.tolist():
            out[slot] = self.state.episodes[slot].geometry().distances

    def fill_tables(self, slots: Ints, out: Floats) -> None:
        """Write the distances from all requests of fixed episodes."""
        for slot in slots.tolist():
            out[slot, : self.state.config.rounds] = self.state.episodes[slot].optimum().distances

    def solved(self, slots: Ints, tables: Floats, matchings: Ints) -> None:
        """Hear our solver's matching of these episodes, which may save solving them again."""
