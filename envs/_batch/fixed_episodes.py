"""Fixed episodes in a batch, compiled: their requests, their optima, and the built-in oracles."""

import numpy as np

from matchgym._runtime.errors import InputError
from matchgym._runtime.jit import in_place_kernel, kernel_part, lazy_kernel, variable
from matchgym._runtime.threads import Threads
from matchgym.core.arrays import Floats, Ints
from matchgym.core.assignment import solve, total
from matchgym.core.metrics import METRICS, distance_row
from matchgym.core.oracles import lasting_forecast, rounds_used
from matchgym.core.policy import is_ours
from matchgym.core.streams import open_stream
from matchgym.envs._batch.episodes import EpisodeBatch
from matchgym.envs._batch.kernels import show_requests
from matchgym.envs._batch.predictions import answer_slots
from matchgym.envs._batch.state import BatchState
from matchgym.envs.fixed import FixedEpisode, FixedSource
from matchgym.envs.source import Episode

#: Where each slot's servers and requests are: the metric, requests and axes; or −1, and a table of distances.
Places = tuple[int, Floats, Floats]
#: The most bytes that a batch spends on tables which only save time.
_ROOM = 2**30


@in_place_kernel
def _request_distances(places: Places, slot: int, out: Floats) -> None:
    metric, requests, axes = places
    for request in range(requests.shape[1]):
        if metric >= 0:
            distance_row(metric, requests[slot, request], axes[slot], out[request])
        else:
            for server in range(out.shape[1]):
                out[request, server] = requests[slot, request, server]


@in_place_kernel
def _fill_tables(slots: Ints, places: Places, out: Floats) -> None:
    for i in slots:
        _request_distances(places, i, out[i])


@in_place_kernel
def _submatrix(matrix: Floats, rows: Ints, columns: Ints, out: Floats) -> None:
    for i in range(len(rows)):
        for j in range(len(columns)):
            out[i, j] = matrix[np.uint64(rows[i]), np.uint64(columns[j])]


@kernel_part
def _note_rounds(matching: Ints, out: Ints) -> None:
    round_used = rounds_used(matching, len(out))
    for server in range(len(out)):
        out[server] = round_used[server]


@lazy_kernel
def _solve(slots: Ints, places: Places, round_used: Ints, costs: Floats) -> None:
    table = np.empty((places[1].shape[1], round_used.shape[1]))
    for i in slots:
        _request_distances(places, i, table)
        matching = solve(table)
        _note_rounds(matching, round_used[i])
        costs[i] = total(table, matching)


@lazy_kernel
def _keep_solutions(slots: Ints, tables: Floats, matchings: Ints, round_used: Ints, costs: Floats) -> None:
    for i in slots:
        matching = matchings[i, : tables.shape[1] - 1]
        _note_rounds(matching, round_used[i])
        costs[i] = total(tables[i], matching)


@lazy_kernel
def _forecast(
    slots: Ints, places: Places, server_distances: Floats, deviation: float, keys: Ints, round_used: Ints
) -> None:
    metric, requests, axes = places
    for i in slots:
        servers = axes[i] if metric >= 0 else server_distances[i]
        stream = open_stream(keys[i, 0], keys[i, 1], variable(0))
        _note_rounds(lasting_forecast(metric, requests[i], servers, deviation, stream), round_used[i])


class FixedEpisodeBatch(EpisodeBatch):
    """Keeps the instances of a `FixedSource` in arrays. An optimum is solved when something first needs it.

    What is not compiled here, such as a user's oracle, is left to the episode.
    """

    def __init__(self, state: BatchState, threads: Threads) -> None:
        super().__init__(state, threads)
        config = state.config
        size, n = state.distances.shape
        self._metric = -1
        self._requests = np.zeros((size, config.rounds, config.dimensions or n))
        self._axes = np.zeros((size, config.dimensions, n))

        self._optimal_costs = np.zeros(size)
        self._round_used = np.zeros((size, n), np.int64)
        self._is_solved = np.zeros(size, np.bool_)
        self._uses_our_solver = np.zeros(size, np.bool_)

        self._is_noisy = bool(config.terms.noise or config.terms.forecast_noise)
        self._has_compiled_oracle = np.zeros(size, np.bool_)
        self._server_distances = np.zeros((size if self._is_noisy else 0, n, n))
        self._round_forecast = np.zeros((size, n), np.int64)
        self._noise_keys = np.zeros((size, 2), np.int64)
        self._errors = np.zeros(size)

    @staticmethod
    def suits(state: BatchState) -> bool:
        """Whether the episodes are plain instances, and small enough where each needs a table of distances."""
        config = state.config
        if not (isinstance(config.source, FixedSource) and is_ours(config.source.begin)):
            return False
        if config.dimensions:
            return True
        return is_ours(config.source.draw) and 8 * state.distances.size * config.rounds <= _ROOM

    @property
    def _places(self) -> Places:
        return self._metric, self._requests, self._axes

    def begin(self, slots: Ints, episodes: list[Episode]) -> None:
        state = self.state
        config = state.config
        for slot, episode in zip(slots.tolist(), episodes, strict=True):
            assert isinstance(episode, FixedEpisode)
            self._keep(slot, episode)
        state.clear(slots)
        self._is_solved[slots] = False
        self._errors[slots] = 0
        if config.dimensions:
            servers = state.servers[slots].reshape(len(slots), config.n, config.dimensions)
            self._axes[slots] = servers.swapaxes(1, 2)
        if self._is_noisy:
            self.distances_between(slots, self._server_distances)
        if config.terms.forecast_noise:
            noise = config.terms.forecast_noise, self._noise_keys
            given = self._places, self._server_distances, *noise
            self.threads.parallel_for(_forecast, slots, *given, self._round_forecast)
        show_requests(slots, state.counters, *self._places, state.points, state.distances)

    def _keep(self, slot: int, episode: FixedEpisode) -> None:
        state = self.state
        instance = episode.instance
        if instance.matrix is None:
            metric = METRICS.index(instance.metric)
            if self._metric not in (-1, metric):
                raise InputError("the instances of one batch need one metric; use vectorization_mode='sync'")
            self._metric = metric
            self._requests[slot] = instance.requests
            state.servers[slot] = instance.servers.ravel()
        else:
            _submatrix(instance.matrix, instance.requests, instance.servers, self._requests[slot])
        state.episodes[slot] = episode
        is_general = episode.terms.optimum == "canonical" and state.config.dimensions != 1
        self._uses_our_solver[slot] = is_general and instance.matching is None
        self._has_compiled_oracle[slot] = episode.is_perfect or self._is_noisy
        self._noise_keys[slot] = episode.noise_key

    def _solve(self, slots: Ints) -> None:
        slots = slots[~self._is_solved[slots]]
        if not len(slots):
            return
        ours = slots[self._uses_our_solver[slots]]
        if len(ours):
            self.threads.parallel_for(_solve, ours, self._places, self._round_used, self._optimal_costs)
        for slot in slots[~self._uses_our_solver[slots]].tolist():
            optimum = self.state.episodes[slot].optimum()
            self._round_used[slot] = optimum.round_used
            self._optimal_costs[slot] = optimum.cost
            optimum.release()
        self._is_solved[slots] = True

    def solved(self, slots: Ints, tables: Floats, matchings: Ints) -> None:
        slots = slots[self._uses_our_solver[slots]]
        _keep_solutions(slots, tables, matchings, self._round_used, self._optimal_costs)
        self._is_solved[slots] = True

    def answer(self, slots: Ints) -> None:
        state = self.state
        terms = state.config.terms
        is_compiled = self._has_compiled_oracle[slots]
        super().answer(slots[~is_compiled])
        slots = slots[is_compiled]
        self._solve(slots)
        if not self._is_noisy:
            state.predictions[slots] = self._round_used[slots] <= state.round[slots, np.newaxis]
            return
        round_believed = self._round_forecast if terms.forecast_noise else self._round_used
        oracle = (round_believed, self._round_used), state.round.copy(), terms.noise, self._noise_keys
        self.threads.parallel_for(
            answer_slots, slots, self._server_distances, *oracle, state.predictions, self._errors
        )

    def move_on(self, slots: Ints, servers: Ints) -> None:
        state = self.state
        show_requests(slots, state.counters, *self._places, state.points, state.distances)

    def measure(self, slots: Ints) -> tuple[Floats, Floats]:
        others = slots[~self._has_compiled_oracle[slots]]
        self._optimal_costs[others], self._errors[others] = super().measure(others)
        self._solve(slots[self._has_compiled_oracle[slots]])
        return self._optimal_costs[slots], self._errors[slots]

    def distances_between(self, slots: Ints, out: Floats) -> None:
        state = self.state
        if state.config.dimensions:
            servers = state.servers.reshape(len(out), -1, state.config.dimensions)
            self.threads.parallel_for(_fill_tables, slots, (self._metric, servers, self._axes), out)
            return
        for slot in slots.tolist():
            instance = state.episodes[slot].optimum().instance
            assert instance.matrix is not None
            _submatrix(instance.matrix, instance.servers, instance.servers, out[slot])

    def fill_tables(self, slots: Ints, out: Floats) -> None:
        self.threads.parallel_for(_fill_tables, slots, self._places, out)
