"""Fixed episodes in a batch, compiled: their requests, their optima, and the built-in oracles."""

import numpy as np

from matchgym._runtime.jit import kernel, variable
from matchgym._runtime.threads import Threads
from matchgym.core.arrays import Floats, Ints, Mask
from matchgym.core.assignment import solve, total
from matchgym.core.metrics import METRICS, distance_row
from matchgym.core.oracles import lasting_forecast, perturb
from matchgym.core.sets import set_distance
from matchgym.core.streams import open_stream
from matchgym.envs.board import Board
from matchgym.envs.fixed import FixedEpisode
from matchgym.envs.referee import ROUND, show_requests
from matchgym.envs.rows import Rows
from matchgym.envs.source import Episode

#: Where each row's servers and requests are: the metric, requests and axes; or −1, and a table of distances.
Places = tuple[int, Floats, Floats]
#: The most bytes that a batch spends on tables which only save time.
_ROOM = 2**30


@kernel
def _table(places: Places, i: int, out: Floats) -> None:
    metric, requests, axes = places
    for t in range(requests.shape[1]):
        if metric >= 0:
            distance_row(metric, requests[i, t], axes[i], out[t])
        else:
            for server in range(out.shape[1]):
                out[t, server] = requests[i, t, server]


@kernel
def _tables(rows: Ints, places: Places, out: Floats) -> None:
    for i in rows:
        _table(places, i, out[i])


@kernel
def _pick(matrix: Floats, rows: Ints, columns: Ints, out: Floats) -> None:
    for i in range(len(rows)):
        for j in range(len(columns)):
            out[i, j] = matrix[np.uint64(rows[i]), np.uint64(columns[j])]


@kernel
def _note_rounds(matching: Ints, round_used: Ints) -> None:
    for server in range(len(round_used)):
        round_used[server] = len(round_used) + 1
    for t in range(len(matching)):
        round_used[matching[t]] = t + 1


@kernel
def _keep(table: Floats, matching: Ints, round_used: Ints) -> float:
    _note_rounds(matching, round_used)
    return total(table, matching)


@kernel
def _solve(rows: Ints, places: Places, round_used: Ints, costs: Floats) -> None:
    table = np.empty((places[1].shape[1], round_used.shape[1]))
    for i in rows:
        _table(places, i, table)
        costs[i] = _keep(table, solve(table), round_used[i])


@kernel
def _keep_all(rows: Ints, tables: Floats, matchings: Ints, round_used: Ints, costs: Floats) -> None:
    for i in rows:
        costs[i] = _keep(tables[i], matchings[i, : tables.shape[1] - 1], round_used[i])


@kernel
def _tell(rows: Ints, counters: Ints, round_used: Ints, predictions: Mask) -> None:
    for i in rows:
        for server in range(round_used.shape[1]):
            predictions[i, server] = round_used[i, server] <= counters[i, ROUND]


@kernel
def _forecast(
    rows: Ints, places: Places, between: Floats, deviation: float, keys: Ints, round_used: Ints
) -> None:
    metric, requests, axes = places
    for i in rows:
        servers, stream = (
            axes[i] if metric >= 0 else between[i],
            open_stream(keys[i, 0], keys[i, 1], variable(0)),
        )
        _note_rounds(lasting_forecast(metric, requests[i], servers, deviation, stream), round_used[i])


@kernel
def _err(
    rows: Ints,
    counters: Ints,
    between: Floats,
    radius: float,
    keys: Ints,
    truth: Mask,
    predictions: Mask,
    errors: Floats,
) -> None:
    """Add fresh noise to the predictions, if there is any, and count their errors."""
    for i in rows:
        answer = predictions[i]
        if radius:
            answer = perturb(
                between[i], answer, radius, open_stream(keys[i, 0], keys[i, 1], counters[i, ROUND])
            )
        errors[i] += set_distance(between[i], answer, truth[i])
        for server in range(len(answer)):
            predictions[i, server] = answer[server]


class FixedRows(Rows):
    """An optimum is solved when something first needs it. What is not compiled here is left to the episode."""

    def __init__(self, board: Board, crew: Threads) -> None:
        super().__init__(board, crew)
        (size, n), rounds, dimensions = board.distances.shape, board.task.rounds, board.dimensions
        self._metric = -1
        self._requests, self._axes = (
            np.zeros((size, rounds, dimensions or n)),
            np.zeros((size, dimensions, n)),
        )
        self._errs = bool(board.task.terms.noise or board.task.terms.forecast_noise)
        self._between, self._truth = np.zeros((size * self._errs, n, n)), np.zeros((size, n), np.int8)
        self._round_forecast = np.zeros((size, n), np.int64)
        self._round_used, self._keys = np.zeros((size, n), np.int64), np.zeros((size, 2), np.int64)
        self._optimal_costs, self._errors = np.zeros((2, size))
        #: For each row: whether the optimum is known; whether it is our solver's; whether the oracle is compiled.
        self._known, self._by_solver, self._compiled = np.zeros((3, size), np.bool_)

    @staticmethod
    def suits(board: Board) -> bool:
        """Whether a table for each row, which episodes without coordinates need, is small enough."""
        return board.dimensions > 0 or 8 * board.distances.size * board.task.rounds <= _ROOM

    @property
    def _places(self) -> Places:
        return self._metric, self._requests, self._axes

    def begin(self, rows: Ints, episodes: list[Episode]) -> None:
        board, terms = self.board, self.board.task.terms
        own = terms.optimum == "canonical" and board.dimensions != 1
        for i, episode in zip(rows.tolist(), episodes, strict=True):
            assert isinstance(episode, FixedEpisode)
            board.episodes[i], instance = episode, episode.instance
            if instance.matrix is None:
                self._requests[i], board.servers[i] = instance.requests, instance.servers.ravel()
            else:
                _pick(instance.matrix, instance.requests, instance.servers, self._requests[i])
            self._by_solver[i], self._keys[i] = own and instance.matching is None, episode.noise_key
            self._compiled[i] = type(episode) is FixedEpisode and (episode.is_perfect or self._errs)
        board.clear(rows)
        self._known[rows] = self._errors[rows] = 0
        if board.dimensions:
            self._metric = METRICS.index(instance.metric)
            self._axes[rows] = board.servers[rows].reshape(len(rows), -1, board.dimensions).swapaxes(1, 2)
        if self._errs:
            self.distances_between(rows, self._between)
        if deviation := terms.forecast_noise:
            self.crew.parallel_for(
                _forecast, rows, self._places, self._between, deviation, self._keys, self._round_forecast
            )
        self.move_on(rows, np.zeros(len(board.costs), np.int64))

    def _solve(self, rows: Ints) -> None:
        if len(rows := rows[~self._known[rows]]):
            if len(ours := rows[self._by_solver[rows]]):
                self.crew.parallel_for(_solve, ours, self._places, self._round_used, self._optimal_costs)
            for i in rows[~self._by_solver[rows]].tolist():
                optimum = self.board.episodes[i].optimum()
                self._round_used[i], self._optimal_costs[i] = optimum.round_used, optimum.cost
                optimum.release()
            self._known[rows] = True

    def solved(self, rows: Ints, tables: Floats, matchings: Ints) -> None:
        rows = rows[self._by_solver[rows]]
        _keep_all(rows, tables, matchings, self._round_used, self._optimal_costs)
        self._known[rows] = True

    def answer(self, rows: Ints) -> None:
        board = self.board
        super().answer(rows[~self._compiled[rows]])
        self._solve(rows := rows[self._compiled[rows]])
        terms = board.task.terms
        _tell(
            rows,
            board.counters,
            self._round_forecast if terms.forecast_noise else self._round_used,
            board.predictions,
        )
        if self._errs:
            _tell(rows, board.counters, self._round_used, self._truth)
            given = board.counters, self._between, terms.noise, self._keys, self._truth
            self.crew.parallel_for(_err, rows, *given, board.predictions, self._errors)

    def move_on(self, rows: Ints, rulings: Ints) -> None:
        board, shown = self.board, np.full(len(rulings), -1)
        shown[rows] = 0
        show_requests(shown, board.counters, *self._places, board.points, board.distances)

    def measure(self, rows: Ints) -> tuple[Floats, Floats]:
        for i in rows[~self._compiled[rows]].tolist():
            self._errors[i], self._optimal_costs[i] = (
                self.board.episodes[i].prediction_error(),
                self.board.episodes[i].optimum().cost,
            )
        self._solve(rows[self._compiled[rows]])
        return self._optimal_costs[rows], self._errors[rows]

    def distances_between(self, rows: Ints, out: Floats) -> None:
        if self.board.dimensions:
            servers = self.board.servers.reshape(len(out), -1, self.board.dimensions)
            self.crew.parallel_for(_tables, rows, (self._metric, servers, self._axes), out)
        else:
            for i in rows.tolist():
                instance = self.board.episodes[i].optimum().instance
                _pick(instance.matrix, instance.servers, instance.servers, out[i])  # type: ignore[arg-type]

    def fill_tables(self, rows: Ints, out: Floats) -> None:
        self.crew.parallel_for(_tables, rows, self._places, out)
